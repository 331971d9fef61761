"""What the fixed-step methods are made of: a kick from gravity, and a torque-free drift.

Each rotation is applied as an increment, x + (F - I) x, so that round-off adds up like a random
walk instead of in one direction.
"""

from f2bp.arrays import Floats, Record
from f2bp.compiler.decorators import inlined
from f2bp.dynamics.free_rotation import top_increment
from f2bp.dynamics.pair.layout import ATTITUDE2, SPIN1, SPIN2, VELOCITY
from f2bp.geometry.vectors import (
    Matrix,
    Vector,
    add,
    add_scaled,
    apply_transpose,
    cross,
    load,
    load_matrix,
    multiply,
    scale,
    store,
    store_matrix,
    transpose,
)
from f2bp.gravity.model import ATTITUDE, GRADIENT, MOMENT, POSITION


@inlined
def kick(c: Record, point: Floats, h: float) -> None:
    dUdX, M = load(point, GRADIENT), load(point, MOMENT)
    torque2 = add(cross(load(point, POSITION), dUdX), M)
    M1 = apply_transpose(load_matrix(point, ATTITUDE), M)
    store(point, VELOCITY, add_scaled(load(point, VELOCITY), -h * c.inverse_m, dUdX))
    store(point, SPIN2, add(load(point, SPIN2), multiply(scale(h, load(c.inverse_J2, 0)), torque2)))
    store(point, SPIN1, add(load(point, SPIN1), multiply(scale(-h, load(c.inverse_J1, 0)), M1)))


@inlined
def with_tops(c: Record, point: Floats, h: float, D2: Matrix, D1: Matrix) -> tuple[Matrix, Matrix]:
    """The two increments, but a symmetric top's own, which is exact for any h."""
    if c.top2:
        D2 = top_increment(h, load(point, SPIN2), load(c.J2, 0), load(c.top_axis2, 0), c.across2)
    if c.top1:
        D1 = top_increment(h, load(point, SPIN1), load(c.J1, 0), load(c.top_axis1, 0), c.across1)
    return D2, D1


@inlined
def drift_by(c: Record, point: Floats, h: float, D2: Matrix, D1: Matrix) -> None:
    """For a time h, in which the primary turns by I + D2 and the secondary by I + D1."""
    move_by(point, h, D2, D1)
    store(point, SPIN2, free_spin(load(point, SPIN2), D2, load(c.J2, 0), load(c.inverse_J2, 0)))
    store(point, SPIN1, free_spin(load(point, SPIN1), D1, load(c.J1, 0), load(c.inverse_J1, 0)))


@inlined
def move_by(point: Floats, h: float, D2: Matrix, D1: Matrix) -> None:
    """All of the drift but the spins'."""
    V = load(point, VELOCITY)
    store(point, POSITION, _turn_back(D2, add_scaled(load(point, POSITION), h, V)))
    store(point, VELOCITY, _turn_back(D2, V))
    # The paper's F is R F1 R^T, so its F2^T F R is F2^T R F1.
    R = _times(load_matrix(point, ATTITUDE), D1)
    store_matrix(point, ATTITUDE, transpose(_times(transpose(R), D2)))
    store_matrix(point, ATTITUDE2, _times(load_matrix(point, ATTITUDE2), D2))


@inlined
def _turn_back(D: Matrix, x: Vector) -> Vector:
    """(I + D)^T x."""
    return add(x, apply_transpose(D, x))


@inlined
def _times(A: Matrix, D: Matrix) -> Matrix:
    """A (I + D)."""
    return _turn_back(D, A[0]), _turn_back(D, A[1]), _turn_back(D, A[2])


@inlined
def free_spin(spin: Vector, D: Matrix, J: Vector, inverse_J: Vector) -> Vector:
    """J^-1 F^T J spin."""
    return add(spin, multiply(inverse_J, apply_transpose(D, multiply(J, spin))))
