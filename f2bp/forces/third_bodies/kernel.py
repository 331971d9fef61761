"""The pull of distant point masses on the mutual orbit, and their torque on each body."""

import math

import numpy as np

from f2bp.arrays import Floats, Record
from f2bp.compiler.decorators import bare_kernel, inlined, routine
from f2bp.compiler.linking import double_at
from f2bp.dynamics.pair.layout import (
    ATTITUDE2,
    THIRD_E,
    THIRD_EPOCH,
    THIRD_FIRST,
    THIRD_GM,
    THIRD_MOTION,
    THIRD_NODES,
    THIRD_P,
    THIRD_PER_METRE,
    THIRD_Q,
    THIRD_SIZE,
    THIRD_SPACING,
    THIRD_TRACK,
    TIME,
)
from f2bp.geometry.vectors import (
    Matrix,
    Vector,
    add,
    add_scaled,
    apply,
    apply_transpose,
    cross,
    dot,
    load,
    load_matrix,
    multiply,
    norm,
    scale,
    store,
    subtract,
)
from f2bp.gravity.model import ATTITUDE, POSITION

NO_LOAD = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)


@routine
def third_body_load(c: Record, point: Floats) -> Matrix:
    """The acceleration of X and the torque on the primary, in the primary's axes, and the torque
    on the secondary in its own."""
    total = NO_LOAD
    for at in range(0, c.third_count * THIRD_SIZE, THIRD_SIZE):
        inertial = third_position(c.third_bodies, at, point[TIME])
        total = with_pull(c, point, total, c.third_bodies[at + THIRD_GM], inertial)
    return total


@inlined
def with_pull(c: Record, point: Floats, total: Matrix, GM: float, inertial: Vector) -> Matrix:
    """That load, with the pull of one more body."""
    X, R = load(point, POSITION), load_matrix(point, ATTITUDE)
    from_barycentre = apply_transpose(load_matrix(point, ATTITUDE2), inertial)
    from_primary = add_scaled(from_barycentre, c.m / c.m2, X)
    from_secondary = apply_transpose(R, subtract(from_primary, X))
    force2, pull2 = _figure_pull(from_primary, load(c.J2, 0))
    force1, pull1 = _figure_pull(from_secondary, load(c.J1, 0))
    figures = add_scaled(scale(1 / c.m1, apply(R, force1)), -1 / c.m2, force2)
    acceleration = add_scaled(total[0], GM, add(distant_tide(from_primary, X), figures))
    return acceleration, add_scaled(total[1], GM, pull2), add_scaled(total[2], GM, pull1)


@inlined
def distant_tide(d: Vector, X: Vector) -> Vector:
    """(d - X) / |d - X|^3 - d / |d|^3, without the cancellation when d is far (Battin's form)."""
    q = dot(X, add_scaled(X, -2.0, d)) / dot(d, d)
    growth = q * (3 + q * (3 + q)) / (1 + (1 + q) * math.sqrt(1 + q))
    return scale(-1 / norm(subtract(d, X)) ** 3, add_scaled(X, growth, d))


@inlined
def _figure_pull(d: Vector, J: Vector) -> tuple[Vector, Vector]:
    """Force and torque per unit GM at d on a body's second moments (MacCullagh's formula)."""
    Jd, d_squared = multiply(J, d), dot(d, d)
    size = 3 / (d_squared**2 * math.sqrt(d_squared))
    radial = (J[0] + J[1] + J[2] - 5 * dot(d, Jd) / d_squared) / 2
    return scale(size, add_scaled(Jd, radial, d)), scale(size, cross(d, Jd))


@inlined
def third_position(rows: Floats, at: int, t: float) -> Vector:
    """Of the body whose row starts at `at`."""
    return _track_position(rows, at, t) if rows[at + THIRD_TRACK] else _conic_position(rows, at, t)


@routine
def _track_position(rows: Floats, at: int, t: float) -> Vector:
    """By Hermite's cubic."""
    spacing, first = rows[at + THIRD_SPACING], rows[at + THIRD_FIRST]
    node = min(max(np.floor(t / spacing), first), first + rows[at + THIRD_NODES] - 2)
    address, start, u = int(rows[at + THIRD_TRACK]), 6 * int(node - first), t / spacing - node
    rise, bend = u * u * (3 - 2 * u), u * (1 - u) * spacing
    weights, position = (1 - rise, bend * (1 - u), rise, -bend * u), (0.0, 0.0, 0.0)
    for k in range(4):
        i = start + 3 * k
        part = double_at(address, i), double_at(address, i + 1), double_at(address, i + 2)
        position = add_scaled(position, weights[k], part)
    return scale(rows[at + THIRD_PER_METRE], position)


@inlined
def _conic_position(rows: Floats, at: int, t: float) -> Vector:
    """Kepler's equation by Newton's method, from Danby's starting values."""
    e, M = rows[at + THIRD_E], rows[at + THIRD_MOTION] * (t - rows[at + THIRD_EPOCH])
    if e < 1:
        M -= math.tau * math.floor(M / math.tau + 0.5)
        E = M + math.copysign(0.85 * e, M)
    else:
        E = math.copysign(math.log(2 * abs(M) / e + 1.8), M)
    sign = 1.0 if e < 1 else -1.0
    cos = sin = change = 0.0
    for _ in range(100):
        cos, sin = (math.cos(E), math.sin(E)) if e < 1 else (math.cosh(E), math.sinh(E))
        change = (E - e * sin - sign * M) / (1 - e * cos)
        E -= change
        if abs(change) < 1e-9:
            break
    cos, sin = cos + sign * sin * change, sin - cos * change
    return add_scaled(scale(cos - e, load(rows, at + THIRD_P)), sin, load(rows, at + THIRD_Q))


@bare_kernel
def third_positions(rows: Floats, times: Floats, out: Floats) -> None:
    """Of the first body in the rows."""
    for k in range(len(times)):
        store(out[k], 0, third_position(rows, 0, times[k]))
