"""Mutual gravity: a pose (X, R) to (U, dU/dX, M), by each model."""
