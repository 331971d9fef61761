"""What the fixed-step methods are made of: a kick from gravity, and a torque-free drift.

Each rotation is applied as an increment, x + (F - I) x, so that round-off adds up like a random
walk instead of in one direction. A body's "turn" is that F - I, in its own axes.
"""

from f2bp.arrays import Floats, Record
from f2bp.compiler.decorators import inlined
from f2bp.compiler.linking import call_traced
from f2bp.dynamics.free_rotation import top_increment
from f2bp.dynamics.pair.layout import PRIMARY_ATTITUDE, PRIMARY_SPIN, SECONDARY_SPIN, VELOCITY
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
def evaluate_gravity(c: Record, point: Floats) -> None:
    """Fill in the point's U, dU/dX and M from its X and R, by calling the model's address."""
    call_traced(c.gravity, c.gravity_table, point)


@inlined
def kick(c: Record, point: Floats, h: float) -> None:
    """Change the velocity and the spins by the point's mutual gravity, acting for a time h."""
    dUdX, M = load(point, GRADIENT), load(point, MOMENT)
    primary_torque = add(cross(load(point, POSITION), dUdX), M)
    secondary_moment = apply_transpose(load_matrix(point, ATTITUDE), M)
    store(point, VELOCITY, add_scaled(load(point, VELOCITY), -h * c.inverse_mass, dUdX))
    _spin_up(c.primary, point, PRIMARY_SPIN, h, primary_torque)
    _spin_up(c.secondary, point, SECONDARY_SPIN, -h, secondary_moment)


@inlined
def _spin_up(body: Record, point: Floats, at: int, h: float, torque: Vector) -> None:
    store(
        point, at, add(load(point, at), multiply(scale(h, load(body.inverse_inertia, 0)), torque))
    )


@inlined
def turn_if_top(body: Record, point: Floats, at: int, h: float, turn: Matrix) -> Matrix:
    """Give a symmetric top's exact turn for the spin at `at`, and for another body `turn`."""
    if body.is_top:
        spin, J = load(point, at), load(body.inertia, 0)
        turn = top_increment(h, spin, J, load(body.top_axis, 0), body.transverse_moment)
    return turn


@inlined
def move_by(point: Floats, h: float, primary_turn: Matrix, secondary_turn: Matrix) -> None:
    """Drift the position, the velocity and the attitudes for a time h, with these two turns."""
    V = load(point, VELOCITY)
    store(point, POSITION, _turn_back(primary_turn, add_scaled(load(point, POSITION), h, V)))
    store(point, VELOCITY, _turn_back(primary_turn, V))
    # The paper's F is R F1 R^T, so its F2^T F R is F2^T R F1.
    R = _times(load_matrix(point, ATTITUDE), secondary_turn)
    store_matrix(point, ATTITUDE, transpose(_times(transpose(R), primary_turn)))
    store_matrix(
        point, PRIMARY_ATTITUDE, _times(load_matrix(point, PRIMARY_ATTITUDE), primary_turn)
    )


@inlined
def _turn_back(D: Matrix, x: Vector) -> Vector:
    """Give (I + D)^T x."""
    return add(x, apply_transpose(D, x))


@inlined
def _times(A: Matrix, D: Matrix) -> Matrix:
    """Give A (I + D)."""
    return _turn_back(D, A[0]), _turn_back(D, A[1]), _turn_back(D, A[2])


@inlined
def free_spin(body: Record, spin: Vector, turn: Matrix) -> Vector:
    """Give a body's spin after a torque-free turn: J^-1 F^T J spin."""
    J, inverse_J = load(body.inertia, 0), load(body.inverse_inertia, 0)
    return add(spin, multiply(inverse_J, apply_transpose(turn, multiply(J, spin))))
