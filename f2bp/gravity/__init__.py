"""Mutual gravity: each model takes a relative pose (X, R) to (U, dU/dX, M)."""
