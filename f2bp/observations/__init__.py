"""Observations of a system: one registered class for each kind, and the tables they read."""
