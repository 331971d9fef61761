"""The integrator's own effect on periods and rates, from its error on a Kepler orbit."""

import math
from typing import NamedTuple

from f2bp.dynamics.methods import METHODS
from f2bp.dynamics.pair.monitor import arc as record
from f2bp.dynamics.pair.monitor.arc import Arc

_ROUND_OFF = 1e-15  # of one step, relative


class Stepping(NamedTuple):
    """The method of a run, its step (s) or tolerance, and the work that it has done."""

    method: str
    h: float | None
    tol: float | None
    steps: int
    evaluations: int

    @property
    def remedy(self) -> str:
        """The option that would make the run more accurate, for messages."""
        if self.tol:
            return "a smaller --tol"
        return "--method lgvi6" if METHODS[self.method].order < 6 else "a smaller --h"


class MethodError(NamedTuple):
    """Estimates of the errors that the integrator makes in one arc."""

    period: float  # relative
    fast: float  # the relative error of the fastest motions, and of all that they force
    known_precession: float  # rad/s, signed: the false precession, where it has a closed form
    precession: float  # rad/s: a bound on the false precession
    noise: float  # the random error in the eccentricity and inclination by the end


def perturbation(arc: Arc) -> float:
    """Return how far the orbit is from Kepler's: the relative range of its osculating 1/a."""
    least, greatest = record.bounds(arc)[:, record.INVERSE_A]
    return min(float((greatest - least) / abs(greatest)), 1.0) if greatest else 1.0


def method_error(arc: Arc, stepping: Stepping, period: float, e: float) -> MethodError:
    """Estimate the integrator's errors on an orbit of this period (s) and eccentricity."""
    method, h = METHODS[stepping.method], stepping.h
    noise = _ROUND_OFF * math.sqrt(stepping.evaluations)
    if h is None:  # Every step may err by the tolerance, and all in the same direction.
        assert stepping.tol is not None
        drift = noise + stepping.tol * stepping.steps
        return MethodError(3 * drift / (1 - e), drift, 0.0, 0.0, drift)
    n = math.tau / period
    _, greatest = record.bounds(arc)
    orbit = method.error_constant * (greatest[record.ORBIT_RATE] * h) ** method.order
    # The pull of a body's figure repeats twice in each turn.
    fast = method.error_constant * (2 * greatest[record.FASTEST_RATE] * h) ** method.order
    relative = orbit / (1 - e) + fast * perturbation(arc) + noise
    if method.order > 2:
        return MethodError(relative, fast, 0.0, n * orbit, noise)
    # The orbit average of the leapfrog's modified Hamiltonian
    known = -n * (n * h) ** 2 / 4 * (1 + e**2 / 4) / (1 - e**2) ** 3
    return MethodError(relative, fast, known, -known, noise)
