"""Outside forces as the integrators take them, with the work and the torque that they do.

A load is (acceleration of X, torque on the primary, torque on the secondary); the last is in the
secondary's axes, the others in the primary's.
"""

from f2bp.arrays import Floats
from f2bp.compiled import inlined, routine
from f2bp.dynamics.layout import ANGULAR_IMPULSE, ATTITUDE2, VELOCITY, WORK, Record
from f2bp.dynamics.third_bodies import third_body_load
from f2bp.dynamics.tides import tidal_load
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


@routine
def outside_load(c: Record, point: Floats) -> Matrix:
    return _with_tides(c, point, third_body_load(c, point), load_matrix(point, VELOCITY))


@routine
def forcing_kick(c: Record, point: Floats, h: float) -> None:
    """Apply the load for a time h at a fixed pose.

    Tides depend on the velocities, so this is the implicit midpoint rule: it is symmetric, which
    the compositions need for their order.
    """
    start = middle = load_matrix(point, VELOCITY)  # V, Omega2 and Omega1 lie side by side.
    total = steady = third_body_load(c, point)
    for _ in range(12):
        total = _with_tides(c, point, steady, middle)
        before, middle = middle, _pushed(c, start, h / 2, total)
        if middle == before:
            break
    store_matrix(point, VELOCITY, _pushed(c, start, h, total))
    power, torque = power_and_torque(c, point, total, middle)
    point[WORK] += h * power
    store(point, ANGULAR_IMPULSE, add_scaled(load(point, ANGULAR_IMPULSE), h, torque))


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
def _with_tides(c: Record, point: Floats, steady: Matrix, velocities: Matrix) -> Matrix:
    if c.tide1 == 0 and c.tide2 == 0:
        return steady
    tidal = tidal_load(c, point, velocities)
    return add(steady[0], tidal[0]), add(steady[1], tidal[1]), add(steady[2], tidal[2])


@inlined
def _pushed(c: Record, velocities: Matrix, h: float, total: Matrix) -> Matrix:
    return (
        add_scaled(velocities[0], h, total[0]),
        add_scaled(velocities[1], h, multiply(load(c.inverse_J2, 0), total[1])),
        add_scaled(velocities[2], h, multiply(load(c.inverse_J1, 0), total[2])),
    )
