"""3-vectors, 3x3 matrices (by rows) and a fast arctangent, for compiled code.

Vectors and matrices are tuples, which live in registers.
"""

import math

import numpy as np

from f2bp.arrays import Floats
from f2bp.compiler.decorators import inlined

Vector = tuple[float, float, float]
Matrix = tuple[Vector, Vector, Vector]


@inlined
def load(values: Floats, offset: int) -> Vector:
    """Read a vector from three consecutive entries of an array."""
    return values[offset], values[offset + 1], values[offset + 2]


@inlined
def store(values: Floats, offset: int, a: Vector) -> None:
    """Write a vector into three consecutive entries of an array."""
    values[offset], values[offset + 1], values[offset + 2] = a


@inlined
def load_matrix(values: Floats, offset: int) -> Matrix:
    """Read a matrix, by rows, from nine consecutive entries of an array."""
    return load(values, offset), load(values, offset + 3), load(values, offset + 6)


@inlined
def store_matrix(values: Floats, offset: int, A: Matrix) -> None:
    """Write a matrix, by rows, into nine consecutive entries of an array."""
    store(values, offset, A[0])
    store(values, offset + 3, A[1])
    store(values, offset + 6, A[2])


@inlined
def add(a: Vector, b: Vector) -> Vector:
    """Return a + b."""
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inlined
def subtract(a: Vector, b: Vector) -> Vector:
    """Return a - b."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def scale(s: float, a: Vector) -> Vector:
    """Return s a."""
    return s * a[0], s * a[1], s * a[2]


@inlined
def add_scaled(a: Vector, s: float, b: Vector) -> Vector:
    """Return a + s b."""
    return a[0] + s * b[0], a[1] + s * b[1], a[2] + s * b[2]


@inlined
def multiply(a: Vector, b: Vector) -> Vector:
    """Multiply element by element, as a diagonal matrix does."""
    return a[0] * b[0], a[1] * b[1], a[2] * b[2]


@inlined
def dot(a: Vector, b: Vector) -> float:
    """Return a . b."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def norm(a: Vector) -> float:
    """Return |a|."""
    return math.sqrt(dot(a, a))


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    """Return a x b."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def apply(A: Matrix, x: Vector) -> Vector:
    """Return A x."""
    return dot(A[0], x), dot(A[1], x), dot(A[2], x)


@inlined
def apply_transpose(A: Matrix, x: Vector) -> Vector:
    """Return A^T x."""
    return add_scaled(add_scaled(scale(x[0], A[0]), x[1], A[1]), x[2], A[2])


@inlined
def transpose(A: Matrix) -> Matrix:
    """Return A^T."""
    a, b, c = A
    return (a[0], b[0], c[0]), (a[1], b[1], c[1]), (a[2], b[2], c[2])


@inlined
def normalised(a: Vector) -> Vector:
    """Return a / |a|."""
    return scale(1 / norm(a), a)


_KNOTS = 32
_AT_KNOTS = np.arctan(np.arange(_KNOTS + 1) / _KNOTS)


@inlined
def arctangent(y: float, x: float) -> float:
    """Return atan2(y, x) in radians, or zero where it is undefined.

    It is the nearest tabulated angle, plus five terms of the series t - t^3 / 3 + ... for the rest.
    That is accurate to round-off, and several times faster than the C library's.
    """
    smaller, larger = min(abs(x), abs(y)), max(abs(x), abs(y))
    ratio = smaller / larger
    if not ratio <= 1:
        return 0.0
    knot = np.uint64(ratio * _KNOTS + 0.5)
    t = (smaller * _KNOTS - larger * knot) / (larger * _KNOTS + smaller * knot)
    s = t * t
    angle = _AT_KNOTS[knot] + t * (1 - s * (1 / 3 - s * (1 / 5 - s * (1 / 7 - s / 9))))
    angle = math.pi / 2 - angle if abs(y) > abs(x) else angle
    return math.copysign(math.pi - angle if x < 0 else angle, y)
