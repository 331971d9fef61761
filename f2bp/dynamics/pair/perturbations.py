"""The forces beside mutual gravity, as the integrators apply them, with their work and torque.

A load is three vectors, as in `forces/interface.py`: the acceleration of X and the torque on the
primary, in the primary's axes, and the torque on the secondary in its own. The velocities are
likewise three: V and the two spins.
"""

import math
from collections.abc import Sequence

import numpy as np

from f2bp.arrays import Floats, Record
from f2bp.compiler.decorators import bare_kernel, inlined, routine
from f2bp.compiler.linking import address_of, call_at
from f2bp.dynamics.pair.layout import (
    ANGULAR_IMPULSE,
    PAIR_POSE,
    PAIR_STATE,
    PRIMARY_ATTITUDE,
    VELOCITY,
    WORK,
)
from f2bp.dynamics.pair.substeps import kick
from f2bp.forces.interface import LOAD, NO_LOAD, Kernel
from f2bp.forces.loads import load_sum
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
# Lengths of a kick, in the shortest damping time of the forces that depend on velocities
EULER_KICK = 1e-8  # Up to here one evaluation is exact to round-off,
MIDPOINT_KICK = 1e-5  # and up to here two are.
RK4_KICK = 0.01  # Up to here one Runge-Kutta step has the forces' effect right to 1e-10.
LONGEST_KICK = 0.5  # Beyond it the step does not resolve them, however exact the kick.


def link_forces(c: Record, kernels: Sequence[Kernel], point: Floats) -> None:
    """Enter the addresses of these kernels in the constants. The caller must keep the kernels."""
    total = np.zeros(1, LOAD)[0]
    for k, kernel in enumerate(sorted(kernels, key=lambda kernel: bool(kernel.damping_rate))):
        entry, parameters = c["forces"][k], kernel.parameters
        pair = point.view(PAIR_STATE if kernel.damping_rate else PAIR_POSE)[0]
        entry["parameters"] = parameters.base.ctypes.data
        entry["add_load"] = address_of(kernel.add_load, parameters, pair, total)
        if kernel.damping_rate:
            entry["damping_rate"] = address_of(kernel.damping_rate, parameters, pair)
    c["force_count"] = len(kernels)
    c["pose_force_count"] = sum(not kernel.damping_rate for kernel in kernels)
    if not kernels or not c["stages"]:
        return
    if c["longest_drift"] and c["pose_force_count"] < len(kernels):
        c["forcing_kick"], c["first_node"] = address_of(gauss_kick, c, point, 0.0), GAUSS_NODE
    else:
        c["forcing_kick"], c["first_node"] = address_of(forcing_kick, c, point, 0.0), 0.5


@inlined
def _add_load(c: Record, k: int, point: Floats) -> None:
    # A record is passed as its address, so the kernel reads the point itself as its `pair`.
    force = c.forces[k]
    call_at(force.add_load, (force.parameters, point.ctypes.data, c.load.ctypes.data))


@inlined
def _pose_load(c: Record, point: Floats) -> Matrix:
    """Sum the forces that do not depend on the velocities."""
    if not c.pose_force_count:
        return NO_LOAD
    store_matrix(c.load, 0, NO_LOAD)
    for k in range(c.pose_force_count):
        _add_load(c, k, point)
    return load_matrix(c.load, 0)


@inlined
def _damping_rate(c: Record, point: Floats) -> float:
    """Tell the forces that depend on velocities of a new pose, and sum their damping rates."""
    rate = 0.0
    for k in range(c.pose_force_count, c.force_count):
        rate += call_at(c.forces[k].damping_rate, (c.forces[k].parameters, point.ctypes.data))
    return rate


@inlined
def _full_load(c: Record, point: Floats, pose_load: Matrix, velocities: Matrix) -> Matrix:
    """Add the forces that depend on velocities to the others. The point takes these velocities."""
    store_matrix(point, VELOCITY, velocities)
    store_matrix(c.load, 0, pose_load)
    for k in range(c.pose_force_count, c.force_count):
        _add_load(c, k, point)
    return load_matrix(c.load, 0)


@routine
def outside_load(c: Record, point: Floats) -> Matrix:
    """Sum all the forces at a point."""
    total = _pose_load(c, point)
    if c.force_count == c.pose_force_count:
        return total
    _damping_rate(c, point)
    store_matrix(c.load, 0, total)
    for k in range(c.pose_force_count, c.force_count):
        _add_load(c, k, point)
    return load_matrix(c.load, 0)


@bare_kernel
def forcing_kick(c: Record, point: Floats, h: float) -> float:
    """Apply the forces for a time h at a fixed pose, and return the work that they do.

    The compositions merge neighbouring kicks, so they keep their order only if a kick is all but
    exact. If h is too long for a damping rate, the velocities become NaN, which fails the step.
    """
    total = _pose_load(c, point)
    if c.force_count > c.pose_force_count:
        rate, start = _damping_rate(c, point), load_matrix(point, VELOCITY)
        total = _mean_load(c, point, rate, start, h, total)
        store_matrix(point, VELOCITY, start)
    return apply_load(c, point, load_matrix(point, VELOCITY), h, total)


@bare_kernel
def gauss_kick(c: Record, point: Floats, h: float) -> float:
    """Apply the forces at the two Gauss nodes of a time h, with gravity's kick between them.

    A splitting's kick changes the radial velocity so much that one node would miss the work of a
    force that depends on velocities.
    """
    pose_load, rate, work = _pose_load(c, point), _damping_rate(c, point), 0.0
    for node in range(2):
        if node:
            kick(c, point, (1 - 2 * GAUSS_NODE) * h)
        start = load_matrix(point, VELOCITY)
        total = _mean_load(c, point, rate, start, h / 2, pose_load)
        work += apply_load(c, point, start, h / 2, total)
    return work


@inlined
def apply_load(c: Record, point: Floats, start: Matrix, h: float, total: Matrix) -> float:
    """Apply a constant load for a time h, from the velocities `start`, and return its work."""
    middle = _accelerated(c, start, h / 2, total)
    store_matrix(point, VELOCITY, _accelerated(c, start, h, total))
    power, torque = power_and_torque(c, point, total, middle)
    point[WORK] += h * power
    store(point, ANGULAR_IMPULSE, add_scaled(load(point, ANGULAR_IMPULSE), h, torque))
    return h * power


@routine
def power_and_torque(
    c: Record, point: Floats, total: Matrix, velocities: Matrix
) -> tuple[float, Vector]:
    """Give the rates at which a load changes the pair's energy and inertial angular momentum."""
    acceleration, primary_torque, secondary_torque = total
    on_spins = add(primary_torque, apply(load_matrix(point, ATTITUDE), secondary_torque))
    torque = add_scaled(on_spins, c.mass, cross(load(point, POSITION), acceleration))
    power = c.mass * dot(acceleration, velocities[0]) + dot(primary_torque, velocities[1])
    power += dot(secondary_torque, velocities[2])
    return power, apply(load_matrix(point, PRIMARY_ATTITUDE), torque)


@inlined
def _mean_load(
    c: Record, point: Floats, rate: float, start: Matrix, h: float, pose_load: Matrix
) -> Matrix:
    """Average the whole load over a kick of length h, whose damping `rate` is given."""
    length = abs(h) * rate
    if length <= MIDPOINT_KICK:
        first = pose_load if length <= EULER_KICK else _full_load(c, point, pose_load, start)
        return _full_load(c, point, pose_load, _accelerated(c, start, h / 2, first))
    if not length <= LONGEST_KICK:
        unresolved = (math.nan, math.nan, math.nan)
        return unresolved, unresolved, unresolved
    pieces = 1 if length <= RK4_KICK else math.ceil(length / RK4_KICK)
    share = 1 / pieces
    mean = NO_LOAD
    for _ in range(pieces):
        here, step = _accelerated(c, start, h, mean), share * h
        k1 = _full_load(c, point, pose_load, here)
        k2 = _full_load(c, point, pose_load, _accelerated(c, here, step / 2, k1))
        k3 = _full_load(c, point, pose_load, _accelerated(c, here, step / 2, k2))
        k4 = _full_load(c, point, pose_load, _accelerated(c, here, step, k3))
        weighted = load_sum(load_sum(k1, 1.0, k4), 2.0, load_sum(k2, 1.0, k3))
        mean = load_sum(mean, share / 6, weighted)
    return mean


@inlined
def _accelerated(c: Record, velocities: Matrix, h: float, total: Matrix) -> Matrix:
    """Give the velocities after a constant load has acted for a time h."""
    return (
        add_scaled(velocities[0], h, total[0]),
        add_scaled(velocities[1], h, multiply(load(c.primary.inverse_inertia, 0), total[1])),
        add_scaled(velocities[2], h, multiply(load(c.secondary.inverse_inertia, 0), total[2])),
    )
