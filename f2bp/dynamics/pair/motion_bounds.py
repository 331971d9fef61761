"""Cheap bounds on what happens between the two ends of a step."""

import math

from f2bp.arrays import Floats, Record
from f2bp.compiler.decorators import bare_kernel, inlined, routine
from f2bp.dynamics.pair.layout import PRIMARY_SPIN, SECONDARY_SPIN, TIME, VELOCITY
from f2bp.geometry.vectors import Vector, add, apply, cross, dot, load, load_matrix, norm, subtract
from f2bp.gravity.model import ATTITUDE, POSITION

# Speeds are known at the ends of a step only. This covers what they may gain in between.
SPEED_MARGIN = 1.25
_CUBIC_ROUND_OFF = 1e-14  # of the squared distance at the start of a step


@inlined
def spheres_stay_apart(c: Record, start: Floats, end: Floats) -> bool:
    """Tell whether the bounding spheres cannot have met between two points."""
    h = abs(end[TIME] - start[TIME]) * c.per_second
    V0, V1 = load(start, VELOCITY), load(end, VELOCITY)
    X0, X1 = load(start, POSITION), load(end, POSITION)
    half_path = SPEED_MARGIN * h / 2 * math.sqrt(max(dot(V0, V0), dot(V1, V1)))
    # Gravity pulls inward, so r'' <= V^2 / r: over a short path, r can dip only at second order.
    dip = half_path * min(1.0, 2 * half_path / c.watch_distance)
    return min(dot(X0, X0), dot(X1, X1)) > (c.watch_distance + dip) ** 2


@routine
def surface_travel(c: Record, start: Floats, end: Floats) -> float:
    """Bound how far any point of the secondary has moved in a step, as seen from the primary."""
    h = abs(end[TIME] - start[TIME]) * c.per_second
    radius, speed = c.secondary.radius, 0.0
    for point in (start, end):
        # The primary's spin and the secondary's, both in the primary's axes
        X, V, spin = load(point, POSITION), load(point, VELOCITY), load(point, PRIMARY_SPIN)
        other_spin = apply(load_matrix(point, ATTITUDE), load(point, SECONDARY_SPIN))
        relative = norm(add(V, cross(X, spin))) + norm(subtract(other_spin, spin)) * radius
        # Those are differences, which may vanish at both ends while their terms turn.
        terms = norm(V) + norm(spin) * (norm(X) + radius) + norm(other_spin) * radius
        angle = h * (norm(V) / norm(X) + norm(spin) + norm(other_spin))
        speed = max(speed, SPEED_MARGIN * relative + min(angle**2 / 8, 1.0) * terms)
    return h * speed


@bare_kernel
def travel_near(constants: Record, start: Floats, end: Floats) -> float:
    """Bound the surfaces' relative travel in a step, or give -1 if the spheres stay apart."""
    c = constants[0]
    return -1.0 if spheres_stay_apart(c, start, end) else surface_travel(c, start, end)


@inlined
def least_distance(c: Record, start: Floats, end: Floats) -> tuple[float, float]:
    """Give the least r^2 of a step after its start, and its time, by cubic interpolation."""
    X0, X1 = load(start, POSITION), load(end, POSITION)
    seconds = end[TIME] - start[TIME]
    slope0 = 2 * seconds * c.per_second * dot(X0, load(start, VELOCITY))
    slope1 = 2 * seconds * c.per_second * dot(X1, load(end, VELOCITY))
    if not slope0 < 0 < slope1:
        return dot(X1, X1), end[TIME]
    s, rise = slope0 / (slope0 - slope1), dot(X1, X1) - dot(X0, X0)
    bend = (1 - s) * (slope0 - rise) + s * (rise - slope1)
    least = dot(X0, X0) + s * rise + s * (1 - s) * bend
    if least <= _CUBIC_ROUND_OFF * dot(X0, X0):  # The step has skipped a close passage.
        least = _periapsis(c, X0, load(start, VELOCITY)) ** 2
    return least, start[TIME] + s * seconds


@routine
def _periapsis(c: Record, X: Vector, V: Vector) -> float:
    """Give the periapsis distance p / (1 + e) of the conic through this position and velocity."""
    normal = cross(X, V)
    p = dot(normal, normal) / c.mu
    return p / (1 + math.sqrt(max(1 + p * (dot(V, V) / c.mu - 2 / norm(X)), 0.0)))
