"""The public Python interface. docs/python.md describes it."""

from f2bp.api.binary import Binary
from f2bp.api.body import Body
from f2bp.api.fit import Fit
from f2bp.api.one_call import mass_properties, mutual_gravity, simulate
from f2bp.api.particles import Particles
from f2bp.api.run import Run, read_run
from f2bp.api.sweeps import plot_sweep, read_sweep

__all__ = [
    "Binary",
    "Body",
    "Fit",
    "Particles",
    "Run",
    "mass_properties",
    "mutual_gravity",
    "plot_sweep",
    "read_run",
    "read_sweep",
    "simulate",
]
