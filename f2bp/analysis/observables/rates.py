"""The mean period of one stretch, and the precession of its periapsis and node."""

import math
from typing import NamedTuple

import numpy as np

from f2bp.analysis.observables.estimate import PARTS_MARGIN, Estimate, missing, trend_slopes
from f2bp.analysis.observables.method_error import MethodError, Stepping, method_error, perturbation
from f2bp.arrays import Floats
from f2bp.dynamics.pair.monitor import arc as kept
from f2bp.dynamics.pair.monitor.arc import Arc

DEG_PER_DAY = math.degrees(86400)  # in 1 rad/s
LONG_STEPS = "the steps are too long to follow it; use a smaller --h or --tol"
_FEWEST_MEANS = 9  # Five orbits give that many.
_WIDEST_TURN = 0.55 * math.pi  # between samples; whole turns might pass unseen in a wider one
_WIDEST_JUMP = 0.6  # rad in a quarter orbit; a direction that jumps more has been lost
_LEAST_SIZE = 1e-7  # of an eccentricity or an inclination that has a direction


class Precession(NamedTuple):
    rate: Estimate  # rad/s
    t: Floats = np.empty(0)
    angle: Floats = np.empty(0)  # less the method's known false precession, as is the rate
    size: float = 0.0  # the mean e, or sin i
    false_share: float = 0.0  # the method's false precession over a rate that is real
    growth: float = math.inf  # 1/s, of the logarithm of `size`, without its sign


class Orbit(NamedTuple):
    period: Estimate
    apse: Precession
    node: Precession
    error: MethodError | None = None

    @classmethod
    def unknown(cls, reason: str) -> "Orbit":
        return cls(missing(reason), Precession(missing(reason)), Precession(missing(reason)))


def measure_orbit(stretch: Arc, stepping: Stepping, too_sparse: str = LONG_STEPS) -> Orbit:
    """`too_sparse` is the reason to give if the samples were too far apart."""
    if stretch["radial"]:
        return Orbit.unknown("the motion is radial, and has no plane")
    if not stretch["widest_turn"] < _WIDEST_TURN:
        return Orbit.unknown(too_sparse)
    if stretch["quarters"] < 4:
        return Orbit.unknown("there is less than one orbit")
    means = kept.means(stretch)
    long_enough = len(means) >= _FEWEST_MEANS
    if long_enough:
        rates = _mean_rates(means)
    period, scatter = _fitted_period(rates) if long_enough else _counted_period(stretch)
    e = _eccentricity(stretch, means)
    error = method_error(stretch, stepping, period, e)
    swing = _third_body_swing(stretch) * (period / math.tau) ** 2
    estimate = Estimate(period, scatter + period * (error.period + swing))
    if not estimate.uncertainty < 0.2 * period:
        return Orbit.unknown("the orbit changes too much to have a period")
    if not long_enough:
        few = Precession(missing("there are fewer than five orbits"))
        return Orbit(estimate, few, few, error)
    apse, node = (
        _Angle(stretch, means, name, period, error).fit(rates, stepping) for name in _ANGLES
    )
    # A lopsided body makes eccentricity force a slight inclination, and the other way round. The
    # forced one only follows its cause, and has no precession of its own.
    if math.isclose(apse.rate.value, node.rate.value, rel_tol=0.01):
        if node.size < 0.1 * apse.size:
            node = Precession(missing("the inclination is only forced by the eccentricity"))
        elif apse.size < 0.1 * node.size:
            apse = Precession(missing("the eccentricity is only forced by the inclination"))
    return Orbit(estimate, apse, node, error)


def _mean_rates(means: Floats) -> Floats:
    """The `trend_slopes` of the means, with the logarithms of e and sin i in place of those."""
    columns, sizes = means.copy(), slice(kept.ECCENTRICITY, kept.INCLINATION + 1, 2)
    columns[:, sizes] = np.log(means[:, sizes] + 1e-300)
    return trend_slopes(means[:, kept.MEAN_TIME], columns)


def _fitted_period(rates: Floats) -> tuple[float, float]:
    period, *others = (math.tau / rates[:, kept.LONGITUDE]).tolist()
    return period, PARTS_MARGIN * max(abs(other - period) for other in others)


def _counted_period(stretch: Arc) -> tuple[float, float]:
    """From whole turns, which hide the equation of the centre over however few orbits."""
    passages = stretch["passages"][: stretch["quarters"] + 1]
    turns = max(1, (len(passages) - 4) // 4)
    periods = (passages[4 * turns :] - passages[: -4 * turns]) / turns
    period = float(periods.mean())
    return period, float(np.ptp(periods)) / 2 + period * perturbation(stretch) / turns


def _third_body_swing(stretch: Arc) -> float:
    """The third bodies' tide (1/s^2), faded once their half year shows in the scatter itself."""
    cycles = stretch["held"][kept.ELAPSED] * stretch["third_motion"] / math.pi
    return float(stretch["third_tide"] / (1 + cycles**6))


def _eccentricity(stretch: Arc, means: Floats) -> float:
    if len(means):
        return min(float(means[:, kept.ECCENTRICITY].mean()), 0.9999)
    slowest, fastest = (math.sqrt(v[kept.ORBIT_RATE]) for v in kept.overall(kept.extremes(stretch)))
    return (fastest - slowest) / (fastest + slowest)


class _Kind(NamedTuple):
    angle: int
    size: int
    jump: str
    absent: str
    third_body_swing: float  # how far a third body swings the rate, in its tide over n


_ANGLES = (
    _Kind(kept.APSE, kept.ECCENTRICITY, "apse_jump", "the orbit is circular on average", 3.75),
    _Kind(kept.NODE, kept.INCLINATION, "node_jump", "the orbit has no tilt that precesses", 0.75),
)


class _Angle:
    def __init__(
        self, stretch: Arc, means: Floats, kind: _Kind, period: float, error: MethodError
    ) -> None:
        self.stretch, self.kind, self.n = stretch, kind, math.tau / period
        self.t, self.sizes = means[:, kept.MEAN_TIME], means[:, kind.size]
        self.angle, self.span = means[:, kind.angle], float(self.t[-1] - self.t[0])
        self.least_size = _LEAST_SIZE
        self.error = error._replace(known_precession=0.0, precession=0.0)
        if kind.angle == kept.APSE:  # Averaging leaves a little of the osculating eccentricity.
            self.error = error
            self.least_size += 1e-3 * math.sqrt(means[:, kept.OSCULATING].mean())

    def fit(self, rates: Floats, stepping: Stepping) -> Precession:
        size, error = float(self.sizes.mean()), self.error
        if size < self.least_size:
            return Precession(missing(self.kind.absent))
        if self.stretch[self.kind.jump] > _WIDEST_JUMP or self.sizes.min() < 0.05 * size:
            name = "eccentricity" if self.kind.angle == kept.APSE else "inclination"
            return Precession(missing(f"the {name} passes near zero, where its direction is lost"))
        angle = self.angle - error.known_precession * (self.t - self.t[0])
        rate = float(rates[0, self.kind.angle]) - error.known_precession
        scatter = self._scatter(
            rates[:, self.kind.angle].tolist(), rates[:, self.kind.size].tolist()
        )
        own = error.precession + error.fast * abs(rate) + error.noise / size / self.span
        forcing = self.stretch["third_motion"]
        if any(math.isclose(abs(rate), k * forcing, rel_tol=0.02) for k in (2, 3)):
            return Precession(missing("its direction only follows the third body"))
        real = abs(rate) > scatter + 0.05 * error.precession + own - error.precession
        share = error.precession / abs(rate) if real else 0.0
        if abs(rate) > own + scatter:
            growth = abs(float(rates[0, self.kind.size]))
            return Precession(Estimate(rate, own + scatter), self.t, angle, size, share, growth)
        bound = f"{(abs(rate) + own + scatter) * DEG_PER_DAY:.2g} deg/day"
        if own > scatter:
            cause = f"cannot be told from the method's own; try {stepping.remedy}"
        else:
            cause = "cannot be told from its swings; run longer"
        return Precession(
            missing(f"any precession is below {bound}, and {cause}"), false_share=share
        )

    def _scatter(self, turning: list[float], growing: list[float]) -> float:
        """A slow beat passes for a drift. It shows in the parts' slopes, or in the length."""
        growth = growing[0] if self.stretch["tidal"] else 0.0  # Tides do change it.
        scatter = max(math.hypot(turning[k] - turning[0], growing[k] - growth) for k in (1, 2, 3))
        swing = self.kind.third_body_swing * _third_body_swing(self.stretch) / self.n
        return PARTS_MARGIN * scatter + swing
