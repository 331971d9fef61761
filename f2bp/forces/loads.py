"""Compiled helpers that read and write a kernel's records, which `interface.py` describes."""

from f2bp.arrays import Record
from f2bp.compiler.decorators import inlined
from f2bp.compiler.linking import double_at
from f2bp.geometry.vectors import Matrix, Vector, add_scaled, load, load_matrix, store


@inlined
def read_pose(pair: Record) -> tuple[Vector, Matrix, Matrix]:
    """Read a pair's position, its relative attitude and the primary's attitude."""
    X, R = load(pair.position, 0), load_matrix(pair.relative_attitude, 0)
    return X, R, load_matrix(pair.primary_attitude, 0)


@inlined
def read_load(total: Record) -> Matrix:
    """Read a load's acceleration, its torque on the primary and its torque on the secondary."""
    acceleration = load(total.acceleration, 0)
    return acceleration, load(total.primary_torque, 0), load(total.secondary_torque, 0)


@inlined
def write_load(total: Record, vectors: Matrix) -> None:
    """Replace a load's acceleration and its two torques."""
    store(total.acceleration, 0, vectors[0])
    store(total.primary_torque, 0, vectors[1])
    store(total.secondary_torque, 0, vectors[2])


@inlined
def add_to(total: Record, vectors: Matrix) -> None:
    """Add an acceleration, a torque on the primary and a torque on the secondary to a load."""
    write_load(total, load_sum(read_load(total), 1.0, vectors))


@inlined
def vector_at_address(address: int, at: int) -> Vector:
    """Read three numbers, from the index `at` on, of an array that a record holds by address."""
    return double_at(address, at), double_at(address, at + 1), double_at(address, at + 2)


@inlined
def load_sum(A: Matrix, s: float, B: Matrix) -> Matrix:
    """Give A + s B, for two loads of three vectors each."""
    return add_scaled(A[0], s, B[0]), add_scaled(A[1], s, B[1]), add_scaled(A[2], s, B[2])
