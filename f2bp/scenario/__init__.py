"""Scenarios: their schema, and how one becomes the bodies and the initial state of a run."""
