"""The secondary's libration in yaw: the strongest oscillation, and the free and forced ones."""

import functools
import math
from typing import NamedTuple

from f2bp.analysis.observables.estimate import Estimate, missing, slope
from f2bp.analysis.observables.rates import Orbit
from f2bp.analysis.observables.spectrum import FEWEST_CYCLES, RESOLUTION, Line, Spectrum
from f2bp.analysis.observables.spin_state import SpinState, stiffness
from f2bp.constants import DAY
from f2bp.dynamics.pair.monitor import arc as record
from f2bp.dynamics.pair.monitor.arc import Arc
from f2bp.dynamics.pair.summary import Masses
from f2bp.notices import Notice

_WIDEST_SPIN = 1.0  # rad between samples; in a wider one, the primary's pull could alias
_LEAST_AMPLITUDE = 1e-9  # rad; any less is round-off
_FORCING_TOLERANCE = 0.1  # the relative error of a forcing frequency from linear theory
_FREE_BAND = 1.35  # The free frequency is within this factor of the linear theory's.
_WIDEST_PENDULUM = 1.2  # rad; a wider libration may be slower without bound
_UNSTEADY = Notice("unsteady-libration", "its frequency varies by over 10% within the run")
_TOO_SLOW = Notice("slow-libration", "the run is too short for its slowest libration")
_NOT_LOCKED = Notice("not-locked", "the secondary is not locked")
_ROLLING = Notice("barrel-roll", "the secondary rolls about its long axis")
_UNRESOLVED = Notice("close-modes", "the run is too short to separate free and forced libration")
_HIDDEN = Notice("hidden-by-overtone", "an overtone of the free libration hides the forced one")

_Mode = tuple[Estimate, Estimate]  # the amplitude (rad) and the period (s)


class Libration(NamedTuple):
    """The periods (s) of the libration in yaw, and its mean and amplitudes (rad)."""

    period: Estimate  # of the strongest line
    mean: Estimate
    free: Estimate
    free_period: Estimate
    forced: Estimate
    forced_period: Estimate

    @classmethod
    def unknown(cls, reason: Notice | None) -> "Libration":
        return cls(*[Estimate(reason=reason)] * len(cls._fields))


def _no_mode(reason: Notice) -> _Mode:
    return Estimate(reason=reason), Estimate(reason=reason)


def measure_libration(
    arc: Arc, masses: Masses, orbit: Orbit, spin: SpinState, order: int | None, too_sparse: Notice
) -> Libration:
    """Measure the libration of a locked secondary. `order` is that of the gravity series."""
    if spin.name not in ("locked", "barrel_roll"):
        return Libration.unknown(_NOT_LOCKED if spin.name else spin.remark)
    alias_limit = _lowest_alias(arc, order)
    if not alias_limit:
        return Libration.unknown(too_sparse)
    spectrum = Spectrum(arc, spin.start, spin.end)
    orbits = (spin.end - spin.start) / orbit.period.value
    if spectrum.longest is None or orbits < FEWEST_CYCLES + 1.5:
        return Libration.unknown(Notice("too-few-orbits", "there are fewer than four orbits"))
    assert orbit.error is not None
    method_error = orbit.error.fast + orbit.error.period
    lines = [line for line in spectrum.lines if line.amplitude > _LEAST_AMPLITUDE]

    @functools.cache  # The strongest line is usually the free or the forced one.
    def measured(line: Line) -> _Mode:
        if line.frequency > alias_limit:
            return _no_mode(too_sparse)
        if line.frequency < FEWEST_CYCLES * line.series.fundamental:
            return _no_mode(_TOO_SLOW)
        line, scatter = line.refined()
        period = math.tau / line.frequency
        relative_error = scatter / line.frequency + method_error
        if relative_error < 0.1:
            return Estimate(line.amplitude), Estimate(period, period * relative_error)
        return Estimate(line.amplitude), Estimate(reason=_UNSTEADY)

    def too_weak(level: float, kind: str) -> _Mode:
        text = f"the {kind} libration is too weak to give a period"
        return Estimate(level), missing("weak-libration", text)

    strongest = missing("no-libration", "the yaw does not oscillate")
    if lines:
        _, strongest = measured(lines[0])
    mean = Estimate(spectrum.longest.mean)
    if spin.name == "barrel_roll":
        return Libration.unknown(_ROLLING)._replace(period=strongest, mean=mean)

    free_frequency, epicyclic = _linear_frequencies(arc, masses, orbit.period.value)
    level, fundamental = spectrum.level_at(free_frequency)
    if abs(free_frequency - epicyclic) < RESOLUTION * fundamental:
        return Libration.unknown(_UNRESOLVED)._replace(mean=mean)
    forcing = _forcing_frequencies(arc, orbit.period.value, epicyclic)
    free_line = next((line for line in lines if _is_free(line, free_frequency, forcing)), None)
    if free_frequency < FEWEST_CYCLES * fundamental:
        days = float(f"{(FEWEST_CYCLES + 0.5) * math.tau / free_frequency / DAY:.2g}")
        text = f"the free libration needs a run of about {days:,g} days"
        free = _no_mode(Notice("slow-libration", text))
        # Its amplitude shows in the yaw's offset and trend.
        trend = slope(spectrum.longest.t, spectrum.longest.yaw)
        if not lines or 2 * math.hypot(mean.value, trend / free_frequency) > lines[0].amplitude:
            strongest = free[0]
        mean = free[0]
    else:
        free = measured(free_line) if free_line else too_weak(level, "free")

    harmonics = [line for line in lines if free_line and _is_harmonic(line, free_line)]
    others = (line for line in lines if line not in harmonics)
    forced_line = next((line for line in others if _is_forced(line, forcing, epicyclic)), None)
    level, fundamental = spectrum.level_at(epicyclic)
    forced = measured(forced_line) if forced_line else too_weak(level, "forced")
    for line in harmonics:
        overlaps = abs(line.frequency - epicyclic) < RESOLUTION * fundamental
        if overlaps and line is not free_line and line.amplitude > forced[0].value / 2:
            forced = _no_mode(_HIDDEN)
    return Libration(strongest, mean, *free, *forced)


def _lowest_alias(arc: Arc, order: int | None) -> float:
    """Return a frequency (rad/s) below which the primary's pull has no alias; it may be zero."""
    if arc["widest_spin"] < _WIDEST_SPIN:
        return math.inf
    if order is None or not arc["widest_turn"] < _WIDEST_SPIN / 2:
        return 0.0
    least, greatest = record.bounds(arc)
    spin, orbit = greatest[record.FASTEST_RATE], greatest[record.ORBIT_RATE]
    # The series pulls at up to `order` times the primary's rotation against the line of centres.
    prograde = least[record.PRIMARY_RATE] > 0.99 * spin
    synodic = spin - least[record.ORBIT_RATE] if prograde else spin + orbit
    pull = max(order, 2) * synodic + 2 * orbit
    sampling = math.tau * spin / arc["widest_spin"]
    lowest_alias = min(sampling - pull, sampling / 2)
    return float(lowest_alias) if lowest_alias > 3 * orbit else 0.0


def _linear_frequencies(arc: Arc, masses: Masses, period: float) -> tuple[float, float]:
    """Return the coupled frequencies (rad/s) of the free libration and of the orbit's epicycle."""
    M, m = masses.primary_mass, masses.secondary_mass
    n = math.tau / period
    r_squared = math.cbrt(arc["mu"] / n**2) ** 2
    (Ap, Bp, Cp), (A, B, C) = sorted(masses.primary_inertia), sorted(masses.secondary_inertia)
    figures = arc["figures"] @ [(2 * Cp - Ap - Bp) / M, (B + C - 2 * A) / m]
    extra = 0.75 * float(figures) / r_squared  # The figures' force, over the point masses'
    # In units of n^2: (f^2 - pendulum - coupling) (f^2 - epicyclic) = 4 coupling
    epicyclic = max((1 - extra) / (1 + extra), 0.0)
    pendulum = stiffness(arc, masses) / (1 + extra)
    coupling = pendulum * C * (m + M) / (m * M * r_squared)
    middle = (pendulum + coupling + epicyclic) / 2
    half_gap = (pendulum + coupling - epicyclic) / 2
    split = math.copysign(math.sqrt(half_gap**2 + 4 * coupling), half_gap)
    free = max(middle + split, 0.01 * pendulum)
    return n * math.sqrt(free), n * math.sqrt(max(middle - split, 0.0))


def _forcing_frequencies(arc: Arc, period: float, epicyclic: float) -> list[float]:
    """Return the frequencies (rad/s) of the eccentricity, the primary's figure and a third body."""
    spin = float(record.bounds(arc)[:, record.PRIMARY_RATE].sum()) / 2
    n, third = math.tau / period, float(arc["third_motion"])
    frequencies = [k * epicyclic for k in (1, 2, 3)] + [k * abs(spin - n) for k in (1, 2, 3, 4)]
    return frequencies + ([2 * (n - third), 2 * (n + third)] if third else [])


def _is_free(line: Line, linear: float, forcing: list[float]) -> bool:
    """Tell whether a line has the frequency of a pendulum of its amplitude, and no forcing's."""
    a, b = 1.0, math.cos(min(line.amplitude, _WIDEST_PENDULUM))
    for _ in range(5):  # The arithmetic-geometric mean
        a, b = (a + b) / 2, math.sqrt(a * b)
    expected = linear * a
    slowest = expected / _FREE_BAND if line.amplitude < _WIDEST_PENDULUM else 0.0
    tolerance = min(abs(line.frequency - expected) / 2, _FORCING_TOLERANCE * expected)
    forced = any(abs(line.frequency - frequency) < tolerance for frequency in forcing)
    return slowest < line.frequency < expected * _FREE_BAND and not forced


def _is_forced(line: Line, forcing: list[float], epicyclic: float) -> bool:
    tolerance = line.series.fundamental / 2 + _FORCING_TOLERANCE * epicyclic
    resolved = line.frequency > FEWEST_CYCLES * line.series.fundamental
    return resolved and any(abs(line.frequency - frequency) < tolerance for frequency in forcing)


def _is_harmonic(line: Line, free: Line) -> bool:
    """Tell whether a line is the free one, or one of a pendulum's odd overtones of it.

    The overtones fall faster than the powers of the squared half amplitude.
    """
    number = max(round((line.frequency / free.frequency - 1) / 2), 0)
    largest = free.amplitude * min((free.amplitude / 2) ** 2, 0.8) ** number
    return line.is_near((2 * number + 1) * free.frequency) and line.amplitude <= largest
