"""Tidal dissipation in either body."""
