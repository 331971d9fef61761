"""Figures and animations."""

PLOT_KINDS = ("deviations", "trajectory", "elements", "spins", "observables")  # drawn for each run
