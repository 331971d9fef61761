"""Quantities that are derived from a run: tables, metrics, observables and sensitivity."""
