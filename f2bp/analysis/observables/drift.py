"""The slow change of the mean motion and of the separation, under tides and sunlight."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from f2bp.analysis.observables.estimate import PARTS_MARGIN, Estimate, missing, parts, window
from f2bp.analysis.observables.method_error import Stepping
from f2bp.analysis.observables.rates import Orbit, Precession, measure_orbit
from f2bp.arrays import Floats
from f2bp.dynamics.pair.monitor import arc as kept
from f2bp.dynamics.pair.monitor.arc import Arc

_FEWEST_MEANS = 29  # Ten orbits give that many.
_FEWEST_YEARS = 2.5
_ROUND_OFF = 1e-12  # of the separation
_CYCLES_MARGIN = 2  # on what the control shows, whose cycles are not quite those of the run


class _Kind(NamedTuple):
    column: int  # of the means
    order: int  # of its derivative
    unit: str


_KINDS = _Kind(kept.LONGITUDE, 2, "rad/s^2"), _Kind(kept.MEAN_RADIUS, 1, "m/s")


class Control(NamedTuple):
    """The same stretch of the same run, without tides and sunlight."""

    stretch: Arc | None
    reason: str = ""  # why there is none
    sunlit: bool = False  # whether the run itself is


class Drift(NamedTuple):
    mean_motion: Estimate  # rad/s^2
    separation: Estimate  # m/s
    final_separation: float = math.nan

    @classmethod
    def unknown(cls, reason: str) -> "Drift":
        return cls(missing(reason), missing(reason))


def measure_drift(
    stretch: Arc, orbit: Orbit, energy_error: float, control: Callable[[], Control]
) -> Drift:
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
    floors = 1.5 * own * math.tau / orbit.period.value, own * radii[-1]
    found = []
    for kind, floor in zip(_KINDS, floors, strict=True):
        rate, scatter = _derivative(t, means[:, kind.column], kind.order)
        uncertainty, mean = floor + scatter, f"its mean is {rate:.2g} {kind.unit}"
        if abs(rate) > uncertainty:
            found.append(_beyond_cycles(Estimate(rate, uncertainty), kind, means, control()))
        else:
            found.append(missing(f"{mean}, but it varies by {uncertainty:.2g} within the run"))
    return Drift(found[0], found[1], float(radii[-1]))


def _beyond_cycles(rate: Estimate, kind: _Kind, means: Floats, control: Control) -> Estimate:
    """Part of a cycle that is longer than the run looks just like a drift within it."""
    others = np.empty(0) if control.stretch is None else kept.means(control.stretch)
    if len(others) < _FEWEST_MEANS // 2:
        reason = control.reason or "without tides and sunlight there are too few orbits"
        return missing(f"it cannot be told from a longer cycle, as {reason}")
    cycles = abs(_derivative(others[:, kept.MEAN_TIME], others[:, kind.column], kind.order)[0])
    if control.sunlit and kind.column == kept.MEAN_RADIUS:
        # The light's pressure drives cycles of e itself, and the mean distance is a (1 + e^2 / 2).
        from_e = means[:, kept.MEAN_RADIUS].mean() * means[:, kept.ECCENTRICITY] ** 2 / 2
        cycles += abs(_derivative(means[:, kept.MEAN_TIME], from_e, 1)[0])
    uncertainty = rate.uncertainty + _CYCLES_MARGIN * cycles
    if abs(rate.value) > uncertainty:
        return Estimate(rate.value, uncertainty)
    return missing(
        f"its mean is {rate.value:.2g} {kind.unit}, but a cycle that is longer than the run can "
        f"give {cycles:.2g}; run longer"
    )


def allowing_for_cycles(orbit: Orbit, stepping: Stepping, control: Callable[[], Control]) -> Orbit:
    """A steady change of e or i is put down to tides. If it is a slow beat, it biases the rate."""
    for name in ("apse", "node"):
        own: Precession = getattr(orbit, name)
        if not PARTS_MARGIN * own.growth > own.rate.uncertainty:  # Also if there is no rate.
            continue
        beat = own.growth
        if (stretch := control().stretch) is not None:
            beat = min(beat, getattr(measure_orbit(stretch, stepping), name).growth)
        rate = own.rate._replace(uncertainty=own.rate.uncertainty + PARTS_MARGIN * beat)
        if not abs(rate.value) > rate.uncertainty:
            rate = missing("it cannot be told from a cycle that is longer than the run; run longer")
        changes: dict[str, Any] = {name: own._replace(rate=rate)}
        orbit = orbit._replace(**changes)
    return orbit


def _derivative(t: Floats, values: Floats, order: int) -> tuple[float, float]:
    """By a polynomial of that degree, under the window; and its scatter within the run."""
    found = []
    for part in (slice(None), *parts(len(t))):
        since, weights = t[part] - t[part].mean(), np.sqrt(window(t[part]))
        fitted = np.polyfit(since / since[-1], values[part] - values[part][0], order, w=weights)
        found.append(math.factorial(order) * float(fitted[0]) / since[-1] ** order)
    return found[0], PARTS_MARGIN * max(abs(each - found[0]) for each in found)
