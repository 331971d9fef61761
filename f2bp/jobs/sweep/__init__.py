"""Sweeps: many members of one scenario, with different values of some keys."""
