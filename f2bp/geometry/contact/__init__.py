"""Distances between the true surfaces of two bodies."""
