"""What the integrator itself does to periods and rates, from its error on a Kepler orbit."""

import math
from typing import NamedTuple

from f2bp.dynamics.methods import METHODS
from f2bp.dynamics.pair.monitor.arc import (
    FASTEST_RATE,
    INVERSE_A,
    ORBIT_RATE,
    Arc,
    extremes,
    overall,
)

_ROUND_OFF = 1e-15  # of one step, relative


class Stepping(NamedTuple):
    method: str
    h: float | None
    tol: float | None
    steps: int
    evaluations: int

    @property
    def remedy(self) -> str:
        if self.tol:
            return "a smaller --tol"
        return "--method lgvi6" if METHODS[self.method].order < 6 else "a smaller --h"


class MethodError(NamedTuple):
    period: float  # relative
    fast: float  # the relative error of the fastest motions, and of all that they force
    known_precession: float  # rad/s, signed: the false precession, where it has a closed form
    precession: float  # rad/s: a bound on it
    noise: float  # the random error in the eccentricity and inclination by the end


def perturbation(stretch: Arc) -> float:
    """How far the orbit is from Kepler's: the relative range of its osculating 1/a."""
    least, greatest = (values[INVERSE_A] for values in overall(extremes(stretch)))
    return min(float((greatest - least) / abs(greatest)), 1.0) if greatest else 1.0


def method_error(stretch: Arc, stepping: Stepping, period: float, e: float) -> MethodError:
    method, n = METHODS[stepping.method], math.tau / period
    noise = _ROUND_OFF * math.sqrt(stepping.evaluations)
    if stepping.h is None:  # Every step may err by the tolerance, and all the same way.
        assert stepping.tol is not None
        drift = noise + stepping.tol * stepping.steps
        return MethodError(3 * drift / (1 - e), drift, 0.0, 0.0, drift)

    def error(rate: float) -> float:
        assert stepping.h is not None
        return method.error_constant * (rate * stepping.h) ** method.order

    greatest = overall(extremes(stretch))[1]
    # A body's figure pulls twice a turn.
    orbit, fast = error(greatest[ORBIT_RATE]), error(2 * greatest[FASTEST_RATE])
    relative = orbit / (1 - e) + fast * perturbation(stretch) + noise
    if method.order > 2:
        return MethodError(relative, fast, 0.0, n * orbit, noise)
    # The orbit average of the leapfrog's modified Hamiltonian
    known = -n * (n * stepping.h) ** 2 / 4 * (1 + e**2 / 4) / (1 - e**2) ** 3
    return MethodError(relative, fast, known, -known, noise)
