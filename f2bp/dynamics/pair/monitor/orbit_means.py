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
from f2bp.geometry.vectors import Vector, add, add_scaled, arctangent, dot, load, scale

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
    arc: Arc, elapsed: float, X: Vector, r: float, rate: float, directions: tuple[Vector, ...]
) -> None:
    """Add one sample to the orbit's means, `elapsed` seconds after the start of the arc.

    X is the relative position (m), r its length and `rate` its angular rate (rad/s). `directions`
    holds the orbit normal, the eccentricity vector and the pole. All are in `arc.frame`.
    """
    normal, apse, pole = directions
    x, y = _in_plane(normal, X)
    longitude = arctangent(y, x)
    gap = elapsed - arc.held[ELAPSED]
    if arc.samples:
        longitude = arc.held[TRUE_LONGITUDE] + _wrapped(longitude - arc.held[TRUE_LONGITUDE])
        turn = abs(longitude - arc.held[TRUE_LONGITUDE])
        arc.widest_turn = max(arc.widest_turn, turn, gap * min(rate, arc.held_rate))
        arc.held[WEIGHT] += gap / 2
        _add_held(arc)
        while _quarters(arc, longitude) >= arc.quarters + 1:
            _end_quarter(arc, _quarters(arc, longitude), gap, rate)
    else:
        arc.first_longitude = longitude
    arc.held[WEIGHT], arc.held[ELAPSED] = gap / 2, elapsed
    arc.held[TRUE_LONGITUDE], arc.held_rate = longitude, rate
    arc.held[RADIUS], arc.held[E_SQUARED] = r, dot(apse, apse)
    arc.held[APSE_X], arc.held[APSE_Y] = _in_plane(normal, apse)
    arc.held[TILT_X], arc.held[TILT_Y] = _in_plane(pole, normal)


@inlined
def _in_plane(normal: Vector, v: Vector) -> tuple[float, float]:
    """Return v in the equinoctial axes: x and y after the least rotation of z to the normal."""
    along = (dot(normal, v) + v[2]) / (1 + normal[2] + 1e-300)
    return v[0] - normal[0] * along, v[1] - normal[1] * along


@inlined
def _wrapped(angle: float) -> float:
    return angle - math.tau * np.rint(angle * (1 / math.tau))


@inlined
def _quarters(arc: Arc, longitude: float) -> float:
    return arc.direction * (longitude - arc.first_longitude) * (1 / QUARTER)


@inlined
def _add_held(arc: Arc) -> None:
    """Add the previous sample to the sums of its quarter turn, times 1, u and u^2."""
    u = _quarters(arc, arc.held[TRUE_LONGITUDE]) - arc.quarters
    weight = arc.held[WEIGHT]
    moments = arc.moments[np.uint64(arc.quarters) % _QUARTERS]
    for i in range(ORBIT_SIZE):
        value = weight if i == WEIGHT else weight * arc.held[i]
        moments[0, i] += value
        moments[1, i] += value * u
        moments[2, i] += value * u * u


@routine
def _end_quarter(arc: Arc, reached: float, gap: float, rate: float) -> None:
    arc.quarters += 1
    if arc.quarters < PASSAGES:  # Time as a cubic in the longitude, with its slope index both ends.
        before = _quarters(arc, arc.held[TRUE_LONGITUDE])
        u = (arc.quarters - before) / (reached - before)
        turn = (reached - before) * QUARTER
        bend = (1 - u) * (turn / arc.held_rate - gap) + u * (gap - turn / rate)
        arc.passages[arc.quarters] = arc.held[ELAPSED] + u * gap + u * (1 - u) * bend
    if arc.quarters >= QUARTERS_AVERAGED:
        _average(arc)
        _add_latest(arc)
    moments = arc.moments[arc.quarters % QUARTERS_AVERAGED]
    for i in range(ORBIT_SIZE):
        moments[0, i] = moments[1, i] = moments[2, i] = 0.0


@inlined
def _weighted(arc: Arc, first: int) -> Vector:
    """Return the sums of three quantities under the spline; three at once keep the CPU busy."""
    total = 0.0, 0.0, 0.0
    for quarter in range(QUARTERS_AVERAGED):
        moments = arc.moments[np.uint64(arc.quarters + quarter) % _QUARTERS]
        c = _SPLINE[quarter]
        term = add_scaled(scale(c[0], load(moments[0], first)), c[1], load(moments[1], first))
        total = add(total, add_scaled(term, c[2], load(moments[2], first)))
    return total


@inlined
def _average(arc: Arc) -> None:
    sums = _weighted(arc, WEIGHT) + _weighted(arc, RADIUS) + _weighted(arc, TILT_X)
    inverse = 1 / sums[WEIGHT]
    arc.latest[MEAN_TIME] = inverse * sums[ELAPSED]
    arc.latest[LONGITUDE] = inverse * sums[TRUE_LONGITUDE]
    arc.latest[MEAN_RADIUS] = inverse * sums[RADIUS]
    arc.latest[OSCULATING] = inverse * sums[E_SQUARED]
    apse = _turn_to(arc, APSE, ECCENTRICITY, inverse * sums[APSE_X], inverse * sums[APSE_Y])
    node = _turn_to(arc, NODE, INCLINATION, -inverse * sums[TILT_Y], inverse * sums[TILT_X])
    if arc.mean_count:
        arc.apse_jump, arc.node_jump = max(arc.apse_jump, apse), max(arc.node_jump, node)


@routine
def _turn_to(arc: Arc, angle: int, length: int, x: float, y: float) -> float:
    """Set the latest mean vector to (x, y), and return the change (rad) of its direction."""
    jump = _wrapped(arctangent(y, x) - arc.latest[angle])
    arc.latest[angle] += jump
    arc.latest[length] = math.sqrt(x * x + y * y)
    return abs(jump)


@inlined
def _add_latest(arc: Arc) -> None:
    if arc.mean_count == MEAN_ROWS * arc.mean_block:
        arc.mean_block *= 2
        for k in range(MEAN_ROWS // 2):
            for i in range(MEAN_SIZE):
                arc.means[k, i] = (arc.means[2 * k, i] + arc.means[2 * k + 1, i]) / 2
        for k in range(MEAN_ROWS // 2, MEAN_ROWS):
            for i in range(MEAN_SIZE):
                arc.means[k, i] = 0.0
    row = arc.means[arc.mean_count // arc.mean_block]
    weight = 1 / arc.mean_block
    for i in range(MEAN_SIZE):
        row[i] += weight * arc.latest[i]
    arc.mean_count += 1
