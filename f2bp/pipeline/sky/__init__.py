"""A finished run as a telescope or a mission has it."""
