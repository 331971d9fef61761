"""The engine for two bodies, whose state is in the primary's rotating axes."""
