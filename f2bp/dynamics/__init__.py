"""Integrators, outside forces, events and the loop that drives them."""
