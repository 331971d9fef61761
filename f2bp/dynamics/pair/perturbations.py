"""Outside forces as the integrators take them, with the work and the torque that they do.

A load is (acceleration of X, torque on the primary, torque on the secondary); the last is in the
secondary's axes, the others in the primary's.
"""

import math

from f2bp.arrays import Floats, Record
from f2bp.compiler.decorators import bare_kernel, inlined, routine
from f2bp.compiler.linking import call_at
from f2bp.dynamics.pair.layout import ANGULAR_IMPULSE, ATTITUDE2, VELOCITY, WORK
from f2bp.dynamics.pair.substeps import kick
from f2bp.forces.third_bodies.kernel import NO_LOAD, third_body_load
from f2bp.forces.tides.kernel import TidalPose, damping_rate, has_tides, tidal_load, tidal_pose
from f2bp.geometry.vectors import (
    Matrix,
    Vector,
    add,
    add_scaled,
    apply,
    cross,
    dot,
    load,
    load_matrix,
    multiply,
    store,
    store_matrix,
)
from f2bp.gravity.model import ATTITUDE, POSITION

GAUSS_NODE = 0.5 - math.sqrt(3) / 6
# Lengths of a kick, in the tides' shortest damping time.
EULER_KICK = 1e-8  # Up to here one evaluation is exact to round-off,
MIDPOINT_KICK = 1e-5  # and up to here two are.
RK4_KICK = 0.01  # Up to here one Runge-Kutta step has the tides' effect right to 1e-10.
LONGEST_KICK = 0.5  # Beyond it the step does not resolve them, however exact the kick.


@inlined
def _steady_load(c: Record, point: Floats) -> Matrix:
    """All that does not depend on the velocities."""
    total = third_body_load(c, point)
    if not c.light:
        return total
    call_at(c.light, (c, point))
    return _add_scaled(total, 1.0, load_matrix(c.light_load, 0))


@routine
def outside_load(c: Record, point: Floats) -> Matrix:
    steady = _steady_load(c, point)
    if not has_tides(c):
        return steady
    return _load(c, tidal_pose(c, point), steady, load_matrix(point, VELOCITY))


@bare_kernel
def forcing_kick(c: Record, point: Floats, h: float) -> float:
    """Apply the load for a time h at a fixed pose, and return the work done.

    Tides depend on the velocities. The compositions merge neighbouring kicks, so they keep their
    order only if a kick is all but exact. If h is too long for the tides, the velocities become
    NaN, which fails the step.
    """
    start = load_matrix(point, VELOCITY)  # V, Omega2 and Omega1 lie side by side.
    total = _steady_load(c, point)
    if has_tides(c):
        total = _mean_load(c, tidal_pose(c, point), start, h, total)
    return push(c, point, h, total)


@bare_kernel
def tidal_kick(c: Record, point: Floats, h: float) -> float:
    """The same at both of Gauss's nodes, with gravity's kick between them.

    A splitting's kick changes the radial velocity so much that one node would miss the tides' work.
    """
    steady, pose, work = _steady_load(c, point), tidal_pose(c, point), 0.0
    for node in range(2):
        if node:
            kick(c, point, (1 - 2 * GAUSS_NODE) * h)
        work += push(
            c, point, h / 2, _mean_load(c, pose, load_matrix(point, VELOCITY), h / 2, steady)
        )
    return work


@inlined
def push(c: Record, point: Floats, h: float, total: Matrix) -> float:
    """The same, for a load that does not change within the kick."""
    start = load_matrix(point, VELOCITY)
    middle = _pushed(c, start, h / 2, total)
    store_matrix(point, VELOCITY, _pushed(c, start, h, total))
    power, torque = power_and_torque(c, point, total, middle)
    point[WORK] += h * power
    store(point, ANGULAR_IMPULSE, add_scaled(load(point, ANGULAR_IMPULSE), h, torque))
    return h * power


@routine
def power_and_torque(
    c: Record, point: Floats, total: Matrix, velocities: Matrix
) -> tuple[float, Vector]:
    """The rates at which a load changes the pair's energy and inertial angular momentum."""
    acceleration, torque2, torque1 = total
    V, spin2, spin1 = velocities
    on_spins = add(torque2, apply(load_matrix(point, ATTITUDE), torque1))
    torque = add_scaled(on_spins, c.m, cross(load(point, POSITION), acceleration))
    power = c.m * dot(acceleration, V) + dot(torque2, spin2) + dot(torque1, spin1)
    return power, apply(load_matrix(point, ATTITUDE2), torque)


@inlined
def _mean_load(c: Record, pose: TidalPose, start: Matrix, h: float, steady: Matrix) -> Matrix:
    """The steady load plus the tides', averaged over the kick."""
    length = abs(h) * damping_rate(c, pose)
    if length <= MIDPOINT_KICK:
        first = steady if length <= EULER_KICK else _load(c, pose, steady, start)
        return _load(c, pose, steady, _pushed(c, start, h / 2, first))
    if not length <= LONGEST_KICK:
        unresolved = (math.nan, math.nan, math.nan)
        return unresolved, unresolved, unresolved
    pieces = 1 if length <= RK4_KICK else math.ceil(length / RK4_KICK)
    share = 1 / pieces
    mean = NO_LOAD
    for _ in range(pieces):
        here, step = _pushed(c, start, h, mean), share * h
        k1 = _load(c, pose, steady, here)
        k2 = _load(c, pose, steady, _pushed(c, here, step / 2, k1))
        k3 = _load(c, pose, steady, _pushed(c, here, step / 2, k2))
        k4 = _load(c, pose, steady, _pushed(c, here, step, k3))
        weighted = _add_scaled(_add_scaled(k1, 1.0, k4), 2.0, _add_scaled(k2, 1.0, k3))
        mean = _add_scaled(mean, share / 6, weighted)
    return mean


@inlined
def _load(c: Record, pose: TidalPose, steady: Matrix, velocities: Matrix) -> Matrix:
    return _add_scaled(steady, 1.0, tidal_load(c, pose, velocities))


@inlined
def _add_scaled(A: Matrix, s: float, B: Matrix) -> Matrix:
    return add_scaled(A[0], s, B[0]), add_scaled(A[1], s, B[1]), add_scaled(A[2], s, B[2])


@inlined
def _pushed(c: Record, velocities: Matrix, h: float, total: Matrix) -> Matrix:
    return (
        add_scaled(velocities[0], h, total[0]),
        add_scaled(velocities[1], h, multiply(load(c.inverse_J2, 0), total[1])),
        add_scaled(velocities[2], h, multiply(load(c.inverse_J1, 0), total[2])),
    )
