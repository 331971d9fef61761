"""The secular change of the mean motion and of the separation, under tides and sunlight."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from f2bp.analysis.observables.estimate import SCATTER_FACTOR, Estimate, missing, segments, window
from f2bp.analysis.observables.method_error import Stepping
from f2bp.analysis.observables.rates import Orbit, Precession, measure_orbit
from f2bp.analysis.observables.spin_state import SpinState, masses_during
from f2bp.arrays import Floats
from f2bp.dynamics.pair.log import PairLog
from f2bp.dynamics.pair.monitor import arc as record
from f2bp.dynamics.pair.monitor.arc import Arc
from f2bp.notices import Notice

_FEWEST_MEANS = 29  # Ten orbits give that many.
_FEWEST_YEARS = 2.5  # In fewer, the seasons can outweigh the drift, and reverse it.
_ROUND_OFF = 1e-12  # of the separation
_CYCLES_MARGIN = 2  # on the control's rate, since its cycles are not quite those of the run
_STEP_MARGIN = 3  # A sudden step gives a windowed slope of under 3 times its size over the run.
_WORK_MARGIN = 10  # A tide moves more energy than it dissipates, if a spin is nearly synchronous.
_IRREGULAR_STATES = ("barrel_roll", "tumbling", "circulating")
_IRREGULAR_SPIN = 0.05  # of the mean motion; a primary's spin that varies more may be chaotic


class _Rate(NamedTuple):
    column: int  # of the means
    order: int  # of the derivative
    unit: str


_MEAN_MOTION = _Rate(record.LONGITUDE, 2, "rad/s^2")
_SEPARATION = _Rate(record.MEAN_RADIUS, 1, "m/s")


class Control(NamedTuple):
    """The same arc of the same run, without tides and sunlight."""

    arc: Arc | None
    reason: str = ""  # why there is none, as the end of a sentence
    sunlit: bool = False  # whether the run itself is


class Drift(NamedTuple):
    """The mean rates of change of the orbit over one arc."""

    mean_motion: Estimate  # rad/s^2
    separation: Estimate  # m/s
    final_separation: float = math.nan  # m

    @classmethod
    def unknown(cls, reason: Notice | None, final_separation: float = math.nan) -> "Drift":
        return cls(Estimate(reason=reason), Estimate(reason=reason), final_separation)


def exchange_range(arc: Arc, period: float, spin: SpinState, end: PairLog) -> tuple[float, float]:
    """Return the range of relative changes of the orbit's size that are no drift, but exchange.

    An irregular spin trades energy and angular momentum with the orbit at random, so one control
    run can miss it. The range runs from what the work of outside forces could explain, up to what
    the spins have had to give. `end` is the run's last row.
    """
    masses = masses_during(arc, end.masses)
    least, greatest = record.bounds(arc)
    spin_range = greatest - least
    n = math.tau / period
    energy = momentum = 0.0
    if spin.name in _IRREGULAR_STATES or spin.overall_name in _IRREGULAR_STATES:
        A, _, C = sorted(masses.secondary_inertia)
        energy += (C * greatest[record.SPIN_RATE] ** 2 - A * least[record.SPIN_RATE] ** 2) / 2
        momentum += C * spin_range[record.SPIN_ON_NORMAL] + (C - A) * greatest[record.SPIN_RATE]
    if spin_range[record.PRIMARY_RATE] > _IRREGULAR_SPIN * n:
        traded = max(masses.primary_inertia) * spin_range[record.PRIMARY_RATE]
        energy += traded * greatest[record.FASTEST_RATE]
        momentum += traded
    orbit_momentum = end.reduced_mass * math.cbrt(end.mu**2 / n)
    orbit_energy = orbit_momentum * n / 2
    # The mean distance a (1 + e^2 / 2) changes by up to 1.5 dE / E + dL / L of itself.
    most = _STEP_MARGIN * (1.5 * energy / orbit_energy + momentum / orbit_momentum)
    # The work of impulses and third bodies would hide that of the dissipation.
    work = 0.0 if masses.impulse_times or arc["third_tide"] else abs(end.column("work")[-1])
    return _WORK_MARGIN * work / orbit_energy, most


def measure_drift(
    arc: Arc,
    orbit: Orbit,
    energy_error: float,
    exchange: tuple[float, float],
    control: Callable[[], Control],
) -> Drift:
    """Measure the drifts that exceed their uncertainties.

    `energy_error` is relative to the orbit's energy, and is zero if the method keeps it bounded.
    `exchange` is the result of `exchange_range`.
    """
    if not orbit.period.known:
        return Drift.unknown(orbit.period.reason)
    means = record.means(arc)
    if len(means) < _FEWEST_MEANS:
        return Drift.unknown(Notice("too-few-orbits", "there are fewer than ten orbits"))
    duration = means[-1, record.MEAN_TIME] - means[0, record.MEAN_TIME]
    separation = float(means[-1, record.MEAN_RADIUS])
    years = duration * arc["third_motion"] / math.tau
    if 0 < years < _FEWEST_YEARS:
        text = (
            f"the run lasts {years:.2g} of the pair's years, and in under {_FEWEST_YEARS} the "
            "seasons look like a drift; run longer"
        )
        return Drift.unknown(Notice("too-few-years", text), separation)

    def significant(rate: _Rate, scale: float, numerical_error: float) -> Estimate:
        """Measure a rate that is `scale` times that of the logarithm of the orbit's size."""
        value, scatter = _derivative(means, means[:, rate.column], rate.order)
        uncertainty = numerical_error + scatter
        mean = f"its mean is {value:.2g} {rate.unit}"
        if not abs(value) > uncertainty:
            text = f"{mean}, but it varies by {uncertainty:.2g} within the run"
            return missing("below-scatter", text)
        if exchange[0] < abs(value) * duration / scale < exchange[1]:
            text = f"{mean}, but an irregular spin can exchange that much with the orbit"
            return missing("spin-orbit-exchange", text)
        cycles = _rate_of_cycles(rate, means, control())
        if cycles is None:
            why = control().reason or "without tides and sunlight there are too few orbits"
            return missing("no-control-run", f"it may be part of a longer cycle, as {why}")
        uncertainty += _CYCLES_MARGIN * cycles
        if abs(value) > uncertainty:
            return Estimate(value, uncertainty)
        text = f"{mean}, but a cycle that is longer than the run can give {cycles:.2g}; run longer"
        return missing("longer-cycle", text)

    period = orbit.period.value
    relative_error = (3 * energy_error + _ROUND_OFF) / duration  # of d ln(separation) / dt
    return Drift(
        significant(
            _MEAN_MOTION, 1.5 * math.tau / period, 1.5 * relative_error * math.tau / period
        ),
        significant(_SEPARATION, separation, relative_error * separation),
        separation,
    )


def _rate_of_cycles(rate: _Rate, means: Floats, control: Control) -> float | None:
    """Return the false drift from cycles longer than the run, if the control can show it."""
    control_means = np.empty(0) if control.arc is None else record.means(control.arc)
    if len(control_means) < _FEWEST_MEANS // 2:
        return None
    cycles = abs(_derivative(control_means, control_means[:, rate.column], rate.order)[0])
    if control.sunlit and rate is _SEPARATION:
        # Radiation pressure drives cycles of e itself, and the mean distance is a (1 + e^2 / 2).
        from_e = means[:, record.MEAN_RADIUS].mean() * means[:, record.ECCENTRICITY] ** 2 / 2
        cycles += abs(_derivative(means, from_e, 1)[0])
    return cycles


def allowing_for_cycles(orbit: Orbit, stepping: Stepping, control: Callable[[], Control]) -> Orbit:
    """Widen the precessions' uncertainties by any steady change of e or i that the control shares.

    Such a change is no effect of tides but a slow beat, which biases the rate.
    """

    def widened(name: str) -> Precession:
        precession: Precession = getattr(orbit, name)
        beat = precession.growth
        if not SCATTER_FACTOR * beat > precession.rate.uncertainty:  # Also if there is no rate.
            return precession
        if (arc := control().arc) is not None:
            beat = min(beat, getattr(measure_orbit(arc, stepping), name).growth)
        rate = Estimate(precession.rate.value, precession.rate.uncertainty + SCATTER_FACTOR * beat)
        if not abs(rate.value) > rate.uncertainty:
            text = "it may be part of a cycle that is longer than the run; run longer"
            rate = missing("longer-cycle", text)
        return precession._replace(rate=rate)

    return orbit._replace(apse=widened("apse"), node=widened("node"))


def _derivative(means: Floats, values: Floats, order: int) -> tuple[float, float]:
    """Return a derivative and its scatter, from a windowed polynomial over the means' times."""
    t = means[:, record.MEAN_TIME]
    derivatives = []
    for rows in (slice(None), *segments(len(t))):
        centred = t[rows] - t[rows].mean()
        weights = np.sqrt(window(t[rows]))
        fitted = np.polyfit(centred / centred[-1], values[rows] - values[rows][0], order, w=weights)
        derivatives.append(math.factorial(order) * float(fitted[0]) / centred[-1] ** order)
    whole = derivatives[0]
    return whole, SCATTER_FACTOR * max(abs(other - whole) for other in derivatives)
