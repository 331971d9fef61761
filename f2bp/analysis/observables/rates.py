"""The mean period of one arc, and the precession of its periapsis and node."""

import math
from typing import NamedTuple

import numpy as np

from f2bp.analysis.observables.estimate import SCATTER_FACTOR, Estimate, missing, trend_slopes
from f2bp.analysis.observables.method_error import MethodError, Stepping, method_error, perturbation
from f2bp.arrays import Floats
from f2bp.constants import DAY
from f2bp.dynamics.pair.monitor import arc as record
from f2bp.dynamics.pair.monitor.arc import Arc
from f2bp.notices import Notice

DEG_PER_DAY = math.degrees(DAY)  # in 1 rad/s
LONG_STEPS = Notice("long-steps", "the steps are too long to follow it; use a smaller --h or --tol")
RADIAL = Notice("radial-motion", "the motion is radial, and has no plane")
_FEWEST_MEANS = 9  # Five orbits give that many.
_WIDEST_TURN = 0.55 * math.pi  # between samples; whole turns might pass unseen in a wider one
_WIDEST_JUMP = 0.6  # rad in a quarter orbit; a direction that jumps more has been lost
_LEAST_SIZE = 1e-7  # of an eccentricity or an inclination that has a direction


class Precession(NamedTuple):
    """The precession of the periapsis or the node, less the method's known false precession."""

    rate: Estimate  # rad/s
    t: Floats = np.empty(0)  # s
    angle: Floats = np.empty(0)  # rad, at those times
    size: float = 0.0  # the mean e, or sin i
    false_share: float = 0.0  # the method's false precession divided by a significant rate
    growth: float = math.inf  # 1/s: |d ln(size) / dt|


class Orbit(NamedTuple):
    """The mean period (s) and the precessions of one arc."""

    period: Estimate
    apse: Precession
    node: Precession
    error: MethodError | None = None

    @classmethod
    def unknown(cls, reason: Notice) -> "Orbit":
        absent = Estimate(reason=reason)
        return cls(absent, Precession(absent), Precession(absent))


class _Element(NamedTuple):
    """The eccentricity or the inclination, as a vector that precesses."""

    name: str
    angle: int  # its direction's column of the means
    size: int  # its length's column of the means
    jump: str  # the arc's field with its largest change of direction
    third_body_swing: float  # the swing of its rate, in units of a third body's tide over n


_APSE = _Element("eccentricity", record.APSE, record.ECCENTRICITY, "apse_jump", 3.75)
_NODE = _Element("inclination", record.NODE, record.INCLINATION, "node_jump", 0.75)


def measure_orbit(arc: Arc, stepping: Stepping, too_sparse: Notice = LONG_STEPS) -> Orbit:
    """Measure an arc's orbit. `too_sparse` is the reason to give if its samples are far apart."""
    if arc["radial"]:
        return Orbit.unknown(RADIAL)
    if not arc["widest_turn"] < _WIDEST_TURN:
        return Orbit.unknown(too_sparse)
    if arc["quarters"] < 4:
        return Orbit.unknown(Notice("too-few-orbits", "there is less than one orbit"))
    means = record.means(arc)
    rates = _mean_rates(means) if len(means) >= _FEWEST_MEANS else None
    period, scatter = _counted_period(arc) if rates is None else _fitted_period(rates)
    error = method_error(arc, stepping, period, _eccentricity(arc, means))
    swing = _unresolved_tide(arc) * (period / math.tau) ** 2
    estimate = Estimate(period, scatter + period * (error.period + swing))
    if not estimate.uncertainty < 0.2 * period:
        text = "the orbit changes too much to have a period"
        return Orbit.unknown(Notice("unsteady-orbit", text))
    if rates is None:
        too_short = Precession(missing("too-few-orbits", "there are fewer than five orbits"))
        return Orbit(estimate, too_short, too_short, error)
    apse = _precession(_APSE, arc, means, rates, period, error, stepping)
    node_error = error._replace(known_precession=0.0, precession=0.0)
    node = _precession(_NODE, arc, means, rates, period, node_error, stepping)
    # An asymmetric body makes eccentricity force a slight inclination, and the reverse. The forced
    # element only follows its cause, and has no precession of its own.
    if math.isclose(apse.rate.value, node.rate.value, rel_tol=0.01):
        if node.size < 0.1 * apse.size:
            text = "the inclination is only forced by the eccentricity"
            node = Precession(missing("forced-element", text))
        elif apse.size < 0.1 * node.size:
            text = "the eccentricity is only forced by the inclination"
            apse = Precession(missing("forced-element", text))
    return Orbit(estimate, apse, node, error)


def _mean_rates(means: Floats) -> Floats:
    """Return the `trend_slopes` of the means, with ln e and ln sin i in place of e and sin i."""
    columns = means.copy()
    sizes = slice(record.ECCENTRICITY, record.INCLINATION + 1, 2)
    columns[:, sizes] = np.log(means[:, sizes] + 1e-300)
    return trend_slopes(means[:, record.MEAN_TIME], columns)


def _fitted_period(rates: Floats) -> tuple[float, float]:
    period, *by_segment = (math.tau / rates[:, record.LONGITUDE]).tolist()
    return period, SCATTER_FACTOR * max(abs(other - period) for other in by_segment)


def _counted_period(arc: Arc) -> tuple[float, float]:
    """Return the period and its scatter from whole turns, which cancel the equation of centre."""
    passages = arc["passages"][: arc["quarters"] + 1]
    turns = max(1, (len(passages) - 4) // 4)
    periods = (passages[4 * turns :] - passages[: -4 * turns]) / turns
    period = float(periods.mean())
    return period, float(np.ptp(periods)) / 2 + period * perturbation(arc) / turns


def _unresolved_tide(arc: Arc) -> float:
    """Return the third bodies' tide (1/s^2), faded once its half year shows in the scatter."""
    cycles = arc["held"][record.ELAPSED] * arc["third_motion"] / math.pi
    return float(arc["third_tide"] / (1 + cycles**6))


def _eccentricity(arc: Arc, means: Floats) -> float:
    if len(means):
        return min(float(means[:, record.ECCENTRICITY].mean()), 0.9999)
    # The angular rate of a Kepler orbit ranges from (1 - e)^2 to (1 + e)^2 times a constant.
    slowest, fastest = map(math.sqrt, record.bounds(arc)[:, record.ORBIT_RATE])
    return (fastest - slowest) / (fastest + slowest)


def _precession(
    element: _Element,
    arc: Arc,
    means: Floats,
    rates: Floats,
    period: float,
    error: MethodError,
    stepping: Stepping,
) -> Precession:
    t, sizes = means[:, record.MEAN_TIME], means[:, element.size]
    size = float(sizes.mean())
    least_size = _LEAST_SIZE
    if element is _APSE:  # Averaging leaves a little of the osculating eccentricity.
        least_size += 1e-3 * math.sqrt(means[:, record.OSCULATING].mean())
    if size < least_size:
        return Precession(missing("zero-element", f"the mean {element.name} is zero"))
    if arc[element.jump] > _WIDEST_JUMP or sizes.min() < 0.05 * size:
        text = f"the {element.name} passes near zero, where its direction is undefined"
        return Precession(missing("element-near-zero", text))
    turning, growing = rates[:, element.angle].tolist(), rates[:, element.size].tolist()
    rate = turning[0] - error.known_precession
    if any(math.isclose(abs(rate), k * arc["third_motion"], rel_tol=0.02) for k in (2, 3)):
        return Precession(missing("forced-element", "its direction only follows the third body"))

    # A slow beat looks like a precession. It shows in the segments' slopes, or in the size.
    growth = growing[0] if arc["tidal"] else 0.0  # Dissipation does change the size.
    beat = max(math.hypot(turning[k] - turning[0], growing[k] - growth) for k in (1, 2, 3))
    swing = element.third_body_swing * _unresolved_tide(arc) / (math.tau / period)
    scatter = SCATTER_FACTOR * beat + swing
    duration = float(t[-1] - t[0])
    numerical = error.precession + error.fast * abs(rate) + error.noise / size / duration
    significant = abs(rate) > scatter + 0.05 * error.precession + numerical - error.precession
    false_share = error.precession / abs(rate) if significant else 0.0
    if abs(rate) > numerical + scatter:
        angle = means[:, element.angle] - error.known_precession * (t - t[0])
        estimate = Estimate(rate, numerical + scatter)
        return Precession(estimate, t, angle, size, false_share, abs(growing[0]))
    bound = (abs(rate) + numerical + scatter) * DEG_PER_DAY
    text = f"any precession is below {bound:.2g} deg/day, and is hidden by"
    if numerical > scatter:
        absent = missing("below-method-error", f"{text} the method's error; try {stepping.remedy}")
    else:
        absent = missing("below-scatter", f"{text} periodic variations; run longer")
    return Precession(absent, false_share=false_share)
