"""The physical system, the integration methods, and the engine that integrates a pair."""
