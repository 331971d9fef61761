"""Fehlberg's 7(8) pair on the continuous equations (the paper's section III).

As in the paper it advances the eighth-order solution, and never re-orthogonalises R or R2.
"""

import math

import numpy as np

from f2bp.arrays import Floats, Record
from f2bp.compiler.decorators import bare_kernel, inlined, routine
from f2bp.compiler.linking import address_of
from f2bp.dynamics.methods import ADAPTIVE_STAGES
from f2bp.dynamics.pair.layout import (
    ANGULAR_IMPULSE,
    POINT_SIZE,
    PRIMARY_ATTITUDE,
    PRIMARY_SPIN,
    SECONDARY_MOMENTUM,
    SECONDARY_SPIN,
    TIME,
    VELOCITY,
    WORK,
)
from f2bp.dynamics.pair.perturbations import outside_load, power_and_torque
from f2bp.dynamics.pair.substeps import evaluate_gravity
from f2bp.geometry.vectors import (
    Matrix,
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
    store_matrix,
    subtract,
    transpose,
)
from f2bp.gravity.model import ATTITUDE, GRADIENT, MOMENT, POSITION

STAGES = ADAPTIVE_STAGES
# fmt: off
_ROWS = [  # Fehlberg (1968). Row s gives stage s + 2; the last gives the eighth-order solution.
    [2/27],
    [1/36, 1/12],
    [1/24, 0, 1/8],
    [5/12, 0, -25/16, 25/16],
    [1/20, 0, 0, 1/4, 1/5],
    [-25/108, 0, 0, 125/108, -65/27, 125/54],
    [31/300, 0, 0, 0, 61/225, -2/9, 13/900],
    [2, 0, 0, -53/6, 704/45, -107/9, 67/90, 3],
    [-91/108, 0, 0, 23/108, -976/135, 311/54, -19/60, 17/6, -1/12],
    [2383/4100, 0, 0, -341/164, 4496/1025, -301/82, 2133/4100, 45/82, 45/164, 18/41],
    [3/205, 0, 0, 0, 0, -6/41, -3/205, -3/41, 3/41, 6/41],
    [-1777/4100, 0, 0, -341/164, 4496/1025, -289/82, 2193/4100, 51/82, 33/164, 12/41, 0, 1],
    [0, 0, 0, 0, 0, 34/105, 9/35, 9/35, 9/280, 9/280, 0, 41/840, 41/840],
]
# fmt: on
TABLEAU = np.array([row + [0.0] * (STAGES - len(row)) for row in _ROWS])


def link(c: Record, point: Floats, work: Floats) -> int:
    """Give the address of the step."""
    return address_of(rkf78_step, c, point, 0.0, work)


@bare_kernel
def rkf78_step(c: Record, point: Floats, seconds: float, work: Floats) -> float:
    """Advance the point in place, and return the step's relative error estimate."""
    h, start = seconds * c.per_second, work[STAGES]
    for i in range(POINT_SIZE):
        start[i] = point[i]
    for stage in range(STAGES):
        _rates(c, point, work[stage])
        for i in range(POINT_SIZE):
            point[i] = 0.0
        for earlier in range(stage + 1):
            weight = TABLEAU[stage, earlier]
            if weight != 0:
                for i in range(POINT_SIZE):
                    point[i] += weight * work[earlier, i]
        for i in range(POINT_SIZE):
            point[i] = start[i] + h * point[i]
        inverse = _inverse_transpose(load_matrix(point, ATTITUDE))
        body_momentum = apply_transpose(inverse, load(point, SECONDARY_MOMENTUM))
        store(point, SECONDARY_SPIN, multiply(load(c.secondary.inverse_inertia, 0), body_momentum))
        evaluate_gravity(c, point)
    return abs(h) * 41 / 840 * _relative_defect(c, start, work)


@inlined
def _inverse_transpose(R: Matrix) -> Matrix:
    """Give R^-T, which is R itself until R drifts from a rotation.

    The paper's Omega is (R J1 R^T)^-1 times the angular momentum even then.
    """
    a, b, c = R
    s = 1 / dot(a, cross(b, c))
    return scale(s, cross(b, c)), scale(s, cross(c, a)), scale(s, cross(a, b))


@inlined
def _rates(c: Record, point: Floats, rate: Floats) -> None:
    """Fill in the time derivative of each number of a point. `spin` is the primary's."""
    X, V, spin = load(point, POSITION), load(point, VELOCITY), load(point, PRIMARY_SPIN)
    R, R2 = load_matrix(point, ATTITUDE), load_matrix(point, PRIMARY_ATTITUDE)
    dUdX, M = load(point, GRADIENT), load(point, MOMENT)
    acceleration = add_scaled(cross(V, spin), -c.inverse_mass, dUdX)
    primary_torque = add(
        cross(multiply(load(c.primary.inertia, 0), spin), spin), add(cross(X, dUdX), M)
    )
    secondary_torque = subtract(cross(load(point, SECONDARY_MOMENTUM), spin), M)
    if c.force_count:
        outside = outside_load(c, point)
        acceleration, primary_torque = (
            add(acceleration, outside[0]),
            add(primary_torque, outside[1]),
        )
        secondary_torque = add(secondary_torque, apply(R, outside[2]))
        rate[WORK], torque = power_and_torque(c, point, outside, load_matrix(point, VELOCITY))
        store(rate, ANGULAR_IMPULSE, torque)
    store(rate, POSITION, add(V, cross(X, spin)))
    store(rate, VELOCITY, acceleration)
    store(rate, PRIMARY_SPIN, multiply(load(c.primary.inverse_inertia, 0), primary_torque))
    store(rate, SECONDARY_MOMENTUM, secondary_torque)
    relative = subtract(apply(_inverse_transpose(R), load(point, SECONDARY_SPIN)), spin)
    axes = transpose(R)
    turning = cross(relative, axes[0]), cross(relative, axes[1]), cross(relative, axes[2])
    store_matrix(rate, ATTITUDE, transpose(turning))
    store_matrix(
        rate, PRIMARY_ATTITUDE, (cross(R2[0], spin), cross(R2[1], spin), cross(R2[2], spin))
    )
    rate[TIME] = 1 / c.per_second


@inlined
def _relative_defect(c: Record, start: Floats, work: Floats) -> float:
    """Find the largest part of k1 + k11 - k12 - k13, each vector measured against its own size.

    Circular-orbit values set a floor under the sizes, so that a body at rest has one.
    """
    r = norm(load(start, POSITION))
    n = math.sqrt(c.mu / r**3)
    worst = (_defect(work, POSITION) / r) ** 2
    for at, floor in (
        (VELOCITY, n * r),
        (PRIMARY_SPIN, n),
        (SECONDARY_MOMENTUM, n * c.secondary.inertia[2]),
    ):
        value = load(start, at)
        worst = max(worst, _defect(work, at) ** 2 / max(dot(value, value), floor**2))
    for row in range(0, 9, 3):
        worst = max(
            worst, _defect(work, ATTITUDE + row) ** 2, _defect(work, PRIMARY_ATTITUDE + row) ** 2
        )
    return math.sqrt(worst)


@routine
def _defect(work: Floats, at: int) -> float:
    at_start = subtract(load(work[0], at), load(work[11], at))
    return norm(add(at_start, subtract(load(work[10], at), load(work[12], at))))
