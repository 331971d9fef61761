"""Fitting a scenario's keys to observations."""
