"""Figures and animations."""

PLOT_KINDS = ("deviations", "trajectory", "elements", "spins", "observables")  # of each run
