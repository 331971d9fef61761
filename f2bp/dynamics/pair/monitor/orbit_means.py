"""The orbit's slow motion: its longitude, periapsis and node with each turn averaged out.

The weight is a quadratic B-spline in the true longitude, three turns wide. It removes whatever
repeats with the orbit, whose period need not be known, and leaves little of anything faster.
"""

import math

import numpy as np

from f2bp.compiler.decorators import inlined, routine
from f2bp.dynamics.pair.monitor.arc import (
    APSE,
    APSE_X,
    APSE_Y,
    E_SQUARED,
    ECCENTRICITY,
    ELAPSED,
    INCLINATION,
    LONGITUDE,
    MEAN_RADIUS,
    MEAN_ROWS,
    MEAN_SIZE,
    MEAN_TIME,
    NODE,
    ORBIT_SIZE,
    OSCULATING,
    PASSAGES,
    QUARTERS_AVERAGED,
    RADIUS,
    TILT_X,
    TILT_Y,
    TRUE_LONGITUDE,
    WEIGHT,
    Arc,
)
from f2bp.geometry.arctangent import arctangent
from f2bp.geometry.vectors import Vector, add, add_scaled, dot, load, scale

QUARTER = math.pi / 2
_QUARTERS = np.uint64(QUARTERS_AVERAGED)  # Without a sign, a remainder is quicker.
# Within each quarter turn the spline is c0 + c1 u + c2 u^2, where u runs from 0 to 1.
_SPLINE = np.array(
    [
        (a + (b + c * y) * y, (b + 2 * c * y) / 4, c / 16)
        for a, b, c in ((0, 0, 0.5), (0.5, 1, -1), (0.5, -1, 0.5))
        for y in (0, 0.25, 0.5, 0.75)
    ]
)


@inlined
def follow_orbit(
    s: Arc, elapsed: float, X: Vector, r: float, rate: float, frame: tuple[Vector, ...]
) -> None:
    """`frame` holds the orbit normal, the eccentricity vector and the pole, in `s.frame`."""
    normal, apse, pole = frame
    x, y = _in_plane(normal, X)
    longitude, gap = arctangent(y, x), elapsed - s.held[ELAPSED]
    if s.samples:
        longitude = s.held[TRUE_LONGITUDE] + _wrapped(longitude - s.held[TRUE_LONGITUDE])
        turn = abs(longitude - s.held[TRUE_LONGITUDE])
        s.widest_turn = max(s.widest_turn, turn, gap * min(rate, s.held_rate))
        s.held[WEIGHT] += gap / 2
        _add_held(s)
        while _quarters(s, longitude) >= s.quarters + 1:
            _end_quarter(s, _quarters(s, longitude), gap, rate)
    else:
        s.first_longitude = longitude
    s.held[WEIGHT], s.held[ELAPSED], s.held[TRUE_LONGITUDE] = gap / 2, elapsed, longitude
    s.held[RADIUS], s.held[E_SQUARED], s.held_rate = r, dot(apse, apse), rate
    s.held[APSE_X], s.held[APSE_Y] = _in_plane(normal, apse)
    s.held[TILT_X], s.held[TILT_Y] = _in_plane(pole, normal)


@inlined
def _in_plane(normal: Vector, v: Vector) -> tuple[float, float]:
    """Along x and y, once the smallest turn has taken z to the normal: the equinoctial axes."""
    along = (dot(normal, v) + v[2]) / (1 + normal[2] + 1e-300)
    return v[0] - normal[0] * along, v[1] - normal[1] * along


@inlined
def _wrapped(angle: float) -> float:
    return angle - math.tau * np.rint(angle * (1 / math.tau))


@inlined
def _quarters(s: Arc, longitude: float) -> float:
    return s.direction * (longitude - s.first_longitude) * (1 / QUARTER)


@inlined
def _add_held(s: Arc) -> None:
    u = _quarters(s, s.held[TRUE_LONGITUDE]) - s.quarters
    weight, moments = s.held[WEIGHT], s.moments[np.uint64(s.quarters) % _QUARTERS]
    for i in range(ORBIT_SIZE):
        value = weight if i == WEIGHT else weight * s.held[i]
        moments[0, i] += value
        moments[1, i] += value * u
        moments[2, i] += value * u * u


@routine
def _end_quarter(s: Arc, reached: float, gap: float, rate: float) -> None:
    s.quarters += 1
    if s.quarters < PASSAGES:  # Time as a cubic in the longitude, with its slope at both ends.
        before = _quarters(s, s.held[TRUE_LONGITUDE])
        u, turn = (s.quarters - before) / (reached - before), (reached - before) * QUARTER
        bend = (1 - u) * (turn / s.held_rate - gap) + u * (gap - turn / rate)
        s.passages[s.quarters] = s.held[ELAPSED] + u * gap + u * (1 - u) * bend
    if s.quarters >= QUARTERS_AVERAGED:
        _average(s)
        _add_latest(s)
    moments = s.moments[s.quarters % QUARTERS_AVERAGED]
    for i in range(ORBIT_SIZE):
        moments[0, i] = moments[1, i] = moments[2, i] = 0.0


@inlined
def _weighted(s: Arc, first: int) -> Vector:
    """Three channels' sums under the spline. Side by side, they do not wait for each other."""
    total = 0.0, 0.0, 0.0
    for quarter in range(QUARTERS_AVERAGED):
        moments, c = s.moments[np.uint64(s.quarters + quarter) % _QUARTERS], _SPLINE[quarter]
        own = add_scaled(scale(c[0], load(moments[0], first)), c[1], load(moments[1], first))
        total = add(total, add_scaled(own, c[2], load(moments[2], first)))
    return total


@inlined
def _average(s: Arc) -> None:
    sums = _weighted(s, 0) + _weighted(s, 3) + _weighted(s, 6)
    share = 1 / sums[WEIGHT]
    s.latest[MEAN_TIME], s.latest[LONGITUDE] = share * sums[ELAPSED], share * sums[TRUE_LONGITUDE]
    s.latest[MEAN_RADIUS], s.latest[OSCULATING] = share * sums[RADIUS], share * sums[E_SQUARED]
    apse = _turn_to(s, APSE, ECCENTRICITY, share * sums[APSE_X], share * sums[APSE_Y])
    node = _turn_to(s, NODE, INCLINATION, -share * sums[TILT_Y], share * sums[TILT_X])
    if s.mean_count:
        s.apse_jump, s.node_jump = max(s.apse_jump, apse), max(s.node_jump, node)


@routine
def _turn_to(s: Arc, angle: int, length: int, x: float, y: float) -> float:
    jump = _wrapped(arctangent(y, x) - s.latest[angle])
    s.latest[angle] += jump
    s.latest[length] = math.sqrt(x * x + y * y)
    return abs(jump)


@inlined
def _add_latest(s: Arc) -> None:
    if s.mean_count == MEAN_ROWS * s.mean_block:
        s.mean_block *= 2
        for at in range(MEAN_ROWS):
            for i in range(MEAN_SIZE):
                kept = 2 * at < MEAN_ROWS
                s.means[at, i] = (s.means[2 * at, i] + s.means[2 * at + 1, i]) / 2 if kept else 0
    row, share = s.means[s.mean_count // s.mean_block], 1 / s.mean_block
    for i in range(MEAN_SIZE):
        row[i] += share * s.latest[i]
    s.mean_count += 1
