"""The slow change of the mean motion and of the separation, under tides and sunlight."""

import math
from typing import NamedTuple

import numpy as np

from f2bp.analysis.observables.estimate import PARTS_MARGIN, Estimate, missing, parts, window
from f2bp.analysis.observables.rates import Orbit
from f2bp.arrays import Floats
from f2bp.dynamics.monitor import stretch as kept
from f2bp.dynamics.monitor.stretch import Stretch

_FEWEST_MEANS = 29  # Ten orbits give that many.
_FEWEST_YEARS = 2.5
_ROUND_OFF = 1e-12  # of the separation


class Drift(NamedTuple):
    mean_motion: Estimate  # rad/s^2
    separation: Estimate  # m/s
    final_separation: float = math.nan

    @classmethod
    def unknown(cls, reason: str) -> "Drift":
        return cls(missing(reason), missing(reason))


def measure_drift(stretch: Stretch, orbit: Orbit, energy_error: float) -> Drift:
    """`energy_error` is over the orbit's energy; zero for a method whose error is bounded."""
    if not orbit.period.known:
        return Drift.unknown(orbit.period.reason)
    if len(means := kept.means(stretch)) < _FEWEST_MEANS:
        return Drift.unknown("there are fewer than ten orbits")
    t, radii = means[:, kept.MEAN_TIME], means[:, kept.MEAN_RADIUS]
    own = (3 * energy_error + _ROUND_OFF) / (t[-1] - t[0])
    years = (t[-1] - t[0]) * stretch["third_motion"] / math.tau
    if 0 < years < _FEWEST_YEARS:
        reason = (
            f"it lasts {years:.2g} of the pair's years, and in under {_FEWEST_YEARS} the seasons "
            "pass for a drift; run longer"
        )
        return Drift(missing(reason), missing(reason), float(radii[-1]))
    found = (
        _derivative(
            t, means[:, kept.LONGITUDE], 2, 1.5 * own * math.tau / orbit.period.value, "rad/s^2"
        ),
        _derivative(t, radii, 1, own * radii[-1], "m/s"),
    )
    return Drift(*found, float(radii[-1]))


def _derivative(t: Floats, values: Floats, order: int, own: float, unit: str) -> Estimate:
    """By a polynomial of that degree, under the window."""
    found = []
    for part in (slice(None), *parts(len(t))):
        since, weights = t[part] - t[part].mean(), np.sqrt(window(t[part]))
        fitted = np.polyfit(since / since[-1], values[part] - values[part][0], order, w=weights)
        found.append(math.factorial(order) * float(fitted[0]) / since[-1] ** order)
    uncertainty = own + PARTS_MARGIN * max(abs(each - found[0]) for each in found)
    if abs(found[0]) > uncertainty:
        return Estimate(found[0], uncertainty)
    return missing(
        f"its mean is {found[0]:.2g} {unit}, but it varies by {uncertainty:.2g} within the run"
    )
