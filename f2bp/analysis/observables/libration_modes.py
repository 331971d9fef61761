"""The secondary's libration in yaw: the strongest oscillation, and the free and forced ones."""

import functools
import math
from typing import NamedTuple

from f2bp.analysis.observables.estimate import Estimate, missing, slope
from f2bp.analysis.observables.rates import Orbit
from f2bp.analysis.observables.spectrum import FEWEST_CYCLES, RESOLUTION, Line, Spectrum
from f2bp.analysis.observables.spin_state import SpinState, stiffness
from f2bp.dynamics.pair.monitor import arc as kept
from f2bp.dynamics.pair.monitor.arc import Arc
from f2bp.dynamics.pair.summary import Masses

_WIDEST_SPIN = 1.0  # rad between samples; in a wider one, the primary's pull could alias
_LEAST_AMPLITUDE = 1e-9  # rad
_UNSTEADY = "its frequency differs by over 10% between the parts of the run"
_DOUBT = 0.1  # of the epicyclic frequency: how far off a driver's may be
_BAND = 1.35  # The free frequency is within this factor of the linear theory's.


class Libration(NamedTuple):
    """Angles are in radians."""

    period: Estimate
    mean: Estimate
    free: Estimate
    free_period: Estimate
    forced: Estimate
    forced_period: Estimate

    @classmethod
    def unknown(cls, reason: str) -> "Libration":
        return cls(*[missing(reason)] * len(cls._fields))


def measure_libration(
    stretch: Arc,
    masses: Masses,
    orbit: Orbit,
    spin: SpinState,
    order: int | None,
    too_sparse: str,
) -> Libration:
    """`order` is that of the series."""
    if spin.name not in ("locked", "barrel_roll"):
        return Libration.unknown("the secondary is not locked" if spin.name else spin.remark)
    trusted = _trusted_frequency(stretch, order)
    if not trusted:
        return Libration.unknown(too_sparse)
    spectrum = Spectrum(stretch, spin.early, spin.late)
    orbits = (spin.late - spin.early) / orbit.period.value
    if spectrum.longest is None or orbits < FEWEST_CYCLES + 1.5:
        return Libration.unknown("there are fewer than four orbits")
    assert orbit.error is not None
    relative_error = orbit.error.fast + orbit.error.period
    lines = [line for line in spectrum.lines if line.amplitude > _LEAST_AMPLITUDE]

    refined = functools.cache(Line.refined)  # The strongest is mostly the free or the forced one.

    def measured(line: Line | None, floor: float, kind: str) -> tuple[Estimate, Estimate]:
        if line is None:
            return Estimate(floor), missing(f"there is too little {kind} libration to time")
        if line.frequency > trusted:
            return (missing(too_sparse),) * 2
        if line.frequency < FEWEST_CYCLES * line.series.cycle:
            return (missing("the run is too short for its slowest libration"),) * 2
        line, scatter = refined(line)
        period, share = math.tau / line.frequency, scatter / line.frequency + relative_error
        steady = Estimate(period, period * share) if share < 0.1 else missing(_UNSTEADY)
        return Estimate(line.amplitude), steady

    strongest = measured(lines[0], 0.0, "")[1] if lines else missing("yaw does not oscillate")
    mean = Estimate(spectrum.longest.mean)
    if spin.name == "barrel_roll":
        return Libration.unknown("the secondary rolls")._replace(period=strongest, mean=mean)

    free_frequency, epicyclic = _linear_frequencies(stretch, masses, orbit.period.value)
    floor, cycle = spectrum.level_at(free_frequency)
    if abs(free_frequency - epicyclic) < RESOLUTION * cycle:
        merged = "the run is too short to tell free from forced libration"
        return Libration.unknown(merged)._replace(mean=mean)
    drivers = _drivers(stretch, orbit.period.value, epicyclic)
    free = next((line for line in lines if _is_free(line, free_frequency, drivers)), None)
    if free_frequency < FEWEST_CYCLES * cycle:
        days = float(f"{(FEWEST_CYCLES + 0.5) * math.tau / free_frequency / 86400:.2g}")
        of_free = (missing(f"the free libration needs a run of about {days:,g} days"),) * 2
        # Its size shows in the yaw's offset and drift.
        swing = math.hypot(
            mean.value, slope(spectrum.longest.span.t, spectrum.longest.yaw) / free_frequency
        )
        if not lines or 2 * swing > lines[0].amplitude:
            strongest = of_free[0]
        mean = of_free[0]
    else:
        of_free = measured(free, floor, "free")
    own = [line for line in lines if free and _is_overtone(line, free)]
    lines = [line for line in lines if line not in own]
    forced = next((line for line in lines if _is_driven(line, drivers, epicyclic)), None)
    floor, cycle = spectrum.level_at(epicyclic)
    of_forced = measured(forced, floor, "forced")
    hiding = (line for line in own if abs(line.frequency - epicyclic) < RESOLUTION * cycle)
    if any(line is not free and line.amplitude > of_forced[0].value / 2 for line in hiding):
        of_forced = (missing("an overtone of the free libration hides the forced one"),) * 2
    return Libration(strongest, mean, *of_free, *of_forced)


def _trusted_frequency(stretch: Arc, order: int | None) -> float:
    """Below this (rad/s), no line is an alias of the primary's pull. Zero if any might be."""
    if stretch["widest_spin"] < _WIDEST_SPIN:
        return math.inf
    greatest = kept.overall(kept.extremes(stretch))[1]
    spin, orbit = greatest[kept.FASTEST_RATE], greatest[kept.ORBIT_RATE]
    if order is None or not stretch["widest_turn"] < _WIDEST_SPIN / 2:
        return 0.0
    # The series pulls at up to `order` times the primary's turning against the line of centres.
    prograde = kept.extremes(stretch)[:, 0, kept.PRIMARY_RATE].min() > 0.99 * spin
    slowest = kept.extremes(stretch)[:, 0, kept.ORBIT_RATE].min()
    pull = max(order, 2) * (spin - slowest if prograde else spin + orbit) + 2 * orbit
    sampling = math.tau * spin / stretch["widest_spin"]
    lowest_alias = min(sampling - pull, sampling / 2)
    return float(lowest_alias) if lowest_alias > 3 * orbit else 0.0


def _linear_frequencies(stretch: Arc, masses: Masses, period: float) -> tuple[float, float]:
    """Of the free libration and of the orbit's epicycle, which trade angular momentum."""
    m2, m1, n = masses.primary_mass, masses.secondary_mass, math.tau / period
    r_squared = math.cbrt(stretch["mu"] / n**2) ** 2
    (A2, B2, C2), (A, B, C) = sorted(masses.primary_inertia), sorted(masses.secondary_inertia)
    figures = stretch["figures"] @ [(2 * C2 - A2 - B2) / m2, (B + C - 2 * A) / m1]
    extra = 0.75 * float(figures) / r_squared  # The figures' force, over the point masses'
    epicyclic, own = max((1 - extra) / (1 + extra), 0.0), stiffness(stretch, masses) / (1 + extra)
    trade = own * C * (m1 + m2) / (m1 * m2 * r_squared)
    # (f^2 - own - trade) (f^2 - epicyclic) = 4 trade, in units of n^2
    middle, half_gap = (own + trade + epicyclic) / 2, (own + trade - epicyclic) / 2
    split = math.copysign(math.sqrt(half_gap**2 + 4 * trade), half_gap)
    free = max(middle + split, 0.01 * own)
    return n * math.sqrt(free), n * math.sqrt(max(middle - split, 0.0))


def _drivers(stretch: Arc, period: float, epicyclic: float) -> list[float]:
    """The frequencies at which the eccentricity, the primary's figure and a third body pull."""
    rates = kept.extremes(stretch)[..., kept.PRIMARY_RATE]
    spin = float(rates[:, 0].min() + rates[:, 1].max()) / 2
    n, third = math.tau / period, float(stretch["third_motion"])
    drivers = [k * epicyclic for k in (1, 2, 3)] + [k * abs(spin - n) for k in (1, 2, 3, 4)]
    return drivers + ([2 * (n - third), 2 * (n + third)] if third else [])


def _is_free(line: Line, linear: float, drivers: list[float]) -> bool:
    """A pendulum slows as its swing widens, and without bound near 90 degrees."""
    a, b = 1.0, math.cos(min(line.amplitude, 1.2))
    for _ in range(5):  # The arithmetic-geometric mean
        a, b = (a + b) / 2, math.sqrt(a * b)
    expected = linear * a
    slowest = expected / _BAND if line.amplitude < 1.2 else 0.0
    distance = abs(line.frequency - expected)
    driven = any(abs(line.frequency - d) < min(distance / 2, _DOUBT * expected) for d in drivers)
    return slowest < line.frequency < expected * _BAND and not driven


def _is_driven(line: Line, drivers: list[float], epicyclic: float) -> bool:
    doubt = line.series.cycle / 2 + _DOUBT * epicyclic
    timed = line.frequency > FEWEST_CYCLES * line.series.cycle
    return timed and any(abs(line.frequency - driver) < doubt for driver in drivers)


def _is_overtone(line: Line, free: Line) -> bool:
    """A pendulum has odd ones, which fade faster than the powers of its squared half swing."""
    number = max(round((line.frequency / free.frequency - 1) / 2), 0)
    largest = free.amplitude * min((free.amplitude / 2) ** 2, 0.8) ** number
    return line.is_near((2 * number + 1) * free.frequency) and line.amplitude <= largest
