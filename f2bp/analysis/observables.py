"""What observers measure: the mean period, precession and libration.

Rates are slopes of angles against time, fitted under a smooth window so that periodic terms
leave no bias. A quantity that the logs cannot give (too short a span, too few rows an orbit, no
eccentricity or inclination to follow) is NaN.
"""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from f2bp.analysis.libration import libration_angles, libration_columns
from f2bp.analysis.trajectory import Trajectory
from f2bp.arrays import Floats
from f2bp.geometry.orbits import eccentricity_vector
from f2bp.geometry.rotations import plane_frame, unit

DEG_PER_DAY = math.degrees(86400)  # in 1 rad/s
_FEWEST_ROWS_AN_ORBIT = 4


class Angle(NamedTuple):
    """An angle (rad) that grows without wrapping, and its mean rate (rad/s)."""

    t: Floats
    values: Floats
    rate: float


UNKNOWN = Angle(np.empty(0), np.empty(0), math.nan)


def window(t: Floats) -> Floats:
    """Weights for rows at rising times: their spacing, tapered to zero at both ends."""
    return np.gradient(t) * np.sin(np.pi * (t - t[0]) / (t[-1] - t[0])) ** 4


def fitted(t: Floats, values: Floats) -> Angle:
    weights = window(t)
    centred = t - np.average(t, weights=weights)
    return Angle(
        t, values, float(np.sum(weights * centred * values) / np.sum(weights * centred**2))
    )


def between_impulses(path: Trajectory) -> list[Trajectory]:
    """One stretch more than there are impulses, with rising times. Any may be empty."""
    rising = path if path.t[0] <= path.t[-1] else path[::-1]
    edges = [-math.inf, *path.masses.impulse_times, math.inf]
    return [rising[(rising.t > early) & (rising.t < late)] for early, late in pairwise(edges)]


def longitude(stretch: Trajectory) -> Angle:
    """The inertial direction to the secondary, in the mean plane of the orbit."""
    if len(stretch) < 8:
        return UNKNOWN
    momentum = np.cross(stretch.position, stretch.velocity)
    in_plane = stretch.position @ plane_frame(unit(momentum.mean(axis=0)))
    turned = np.diff(np.arctan2(in_plane[:, 1], in_plane[:, 0])) % math.tau
    # Whole turns between two rows would pass unseen, but for the known angular speed.
    speed = np.linalg.norm(momentum, axis=1) / np.sum(stretch.position**2, axis=1)
    least = np.minimum(speed[1:], speed[:-1]) * np.diff(stretch.t)
    if not (least.max() < math.tau / _FEWEST_ROWS_AN_ORBIT and turned.max() < 1.5 * math.pi):
        return UNKNOWN
    return fitted(stretch.t, np.concatenate([[0], turned.cumsum()]))


def mean_period(stretch: Trajectory) -> float:
    """Sidereal, in seconds. It takes at least one whole orbit."""
    t, angle, rate = longitude(stretch)
    if not (len(t) and angle[-1] > math.tau):
        return math.nan
    if angle[-1] > 8 * math.tau:
        return math.tau / rate
    # Over few orbits the window cannot hide the equation of the centre, but whole turns can.
    turns = max(1, math.floor(angle[-1] / math.tau / 2))
    starts = angle <= angle[-1] - turns * math.tau
    return float(np.mean(np.interp(angle[starts] + turns * math.tau, angle, t) - t[starts]) / turns)


def precession(stretch: Trajectory, period: float) -> tuple[Angle, Angle]:
    """The longitudes of periapsis and of the node on the invariable plane.

    Both are positive in the direction of the orbital motion.
    """
    if not math.isfinite(period):
        return UNKNOWN, UNKNOWN
    normal = unit(np.cross(stretch.position, stretch.velocity))
    pole = unit(stretch.angular_momentum.mean(axis=0))
    frame = plane_frame(pole if normal.mean(axis=0) @ pole >= 0 else -pole)
    normal = normal @ frame
    apse = eccentricity_vector(stretch.mu, stretch.position, stretch.velocity) @ frame
    untilted = np.einsum("ni,nij->nj", apse, plane_frame(normal))
    periapsis, e = _slow_phase(stretch.t, untilted[:, 0] + 1j * untilted[:, 1], period)
    node, i = _slow_phase(stretch.t, 1j * normal[:, 0] - normal[:, 1], period)
    # A lopsided body makes eccentricity force a slight inclination, and the other way round. The
    # forced one only follows its cause, and has no precession of its own to report.
    if math.isclose(periapsis.rate, node.rate, rel_tol=0.01) and min(e, i) < 0.1 * max(e, i):
        return (periapsis, UNKNOWN) if e > i else (UNKNOWN, node)
    return periapsis, node


def _slow_phase(t: Floats, vector: np.ndarray, period: float) -> tuple[Angle, float]:
    """The direction and length of a plane vector, with what turns with the orbit averaged out."""
    size = np.abs(vector).mean()
    for _ in range(3):
        inner = (t >= t[0] + period / 2) & (t <= t[-1] - period / 2)
        if inner.sum() < 8:
            return UNKNOWN, 0.0
        area = np.concatenate([[0], np.cumsum(np.diff(t) * (vector[1:] + vector[:-1]) / 2)])
        after, before = (np.interp(t[inner] + sign * period / 2, t, area) for sign in (1, -1))
        t, vector = t[inner], (after - before) / period
    # A vector that is mostly noise, or that passes near zero, has no direction to follow.
    length = np.abs(vector)
    if not (length.mean() > max(0.02 * size, 1e-7) and length.min() > 0.05 * length.mean()):
        return UNKNOWN, 0.0
    angle = fitted(t, np.unwrap(np.angle(vector)))
    # Over too short a span a slow beat passes for a drift, and the two ends then disagree with it.
    end_to_end = (angle.values[-1] - angle.values[0]) / (t[-1] - t[0])
    steady = math.isclose(angle.rate, end_to_end, rel_tol=0.2)
    return (angle, float(length.mean())) if steady else (UNKNOWN, 0.0)


def libration_period(stretch: Trajectory, period: float) -> float:
    """Of the strongest oscillation in yaw, if the secondary stays locked and shows two cycles."""
    if not math.isfinite(period):
        return math.nan
    t, yaw = stretch.t - stretch.t[0], libration_angles(stretch, stretch)[:, 2]
    if not (np.abs(yaw).max() < math.pi / 2 and np.ptp(yaw) > 1e-9):
        return math.nan
    even = np.linspace(0, t[-1], len(t))
    weights = window(even)
    signal = np.interp(even, t, yaw)
    signal = weights * (signal - np.average(signal, weights=weights))
    padded = 2 ** math.ceil(math.log2(4 * len(t)))
    spectrum = np.abs(np.fft.rfft(signal, padded))
    peak = int(spectrum[1:-1].argmax()) + 1
    below, top, above = np.log(spectrum[peak - 1 : peak + 2] + 1e-300)
    found = padded * even[1] / (peak + (below - above) / (2 * (below - 2 * top + above)))
    return float(found) if 0 < 2 * found < t[-1] else math.nan


def observable_columns(path: Trajectory) -> dict[str, Any]:
    """Periods around each impulse; the rest of the rates after the last one that the run met."""
    stretches = between_impulses(path)
    periods = [mean_period(stretch) for stretch in stretches]
    last = max((i for i, stretch in enumerate(stretches) if len(stretch)), default=0)
    apse, node = precession(stretches[last], periods[last])
    columns: dict[str, Any] = {"period": periods[last]}
    for number, (before, after) in enumerate(pairwise(periods), start=1):
        columns[f"period_before_{number}"], columns[f"period_after_{number}"] = before, after
        columns[f"period_change_{number}"] = after - before
    columns["apsidal_rate_deg_day"] = apse.rate * DEG_PER_DAY
    columns["nodal_rate_deg_day"] = node.rate * DEG_PER_DAY
    columns["libration_period"] = libration_period(stretches[last], periods[last])
    return columns | libration_columns(path)
