"""Least squares and posterior sampling, for any model."""
