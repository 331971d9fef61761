"""Least squares and the posterior, for any model that answers many trials at once."""
