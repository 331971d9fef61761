"""The exact acceleration from a uniform ellipsoid, inside or outside it, at eight points at once.

Along each axis it is -GM x_i R_D(s_j, s_k, s_i), with Carlson's integral. s_i is the squared
semi-axis of the confocal ellipsoid through the point, or inside of the body itself.
"""

import functools
from pathlib import Path
from typing import Any

import numpy as np

from f2bp.arrays import Floats
from f2bp.compiler.cache_keys import source_digest
from f2bp.compiler.simd import Lanes, Memory, Rows
from f2bp.compiler.tracing import compile_formula
from f2bp.geometry.body import Ellipsoid
from f2bp.gravity.one_body.expansion import ACCELERATION, LANES, POINT

# The table: GM, the largest squared semi-axis, all three, the centre, and the axes by rows
_GM, _LARGEST, _SQUARES, _CENTRE, _AXES = 0, 1, 2, 5, 8
_SOURCE = source_digest(Path(__file__))


def ellipsoid_table(shape: Ellipsoid, gm: float) -> Floats:
    """Return the table that the function at `ellipsoid_address` reads."""
    squares = shape.semi_axes**2
    return np.concatenate([[gm, squares.max()], squares, shape.centre, shape.axes.T.ravel()])


def ellipsoid_address(shape: Ellipsoid) -> int:
    """Return the address of `void f(double *table, double *block)`, accurate to 1e-11.

    A more elongated ellipsoid needs more iterations for that.
    """
    ratio = shape.semi_axes.max() / shape.semi_axes.min()
    return _address(4 if ratio < 2 else 7 if ratio < 10 else 16)


@functools.cache
def _address(iterations: int) -> int:
    return compile_formula(_acceleration, iterations, _SOURCE)


def _acceleration(iterations: int, table: Memory, memory: Memory) -> None:
    """Trace the acceleration at a block's points. Both are in the body's axes."""

    def vector_at(at: int) -> list[Any]:
        return [table.spread(at + i, LANES) for i in range(3)]

    block, squares = Rows(memory, LANES), vector_at(_SQUARES)
    axes = [vector_at(_AXES + 3 * i) for i in range(3)]
    offset = [block[POINT + i] - centre for i, centre in enumerate(vector_at(_CENTRE))]
    x = [_dot(axis, offset) for axis in axes]
    # Newton's method rises to the root from below, on a form that is linear for a sphere.
    confocal = (_dot(x, x) - table.spread(_LARGEST, LANES)).above_zero()
    for _ in range(iterations):
        ratios = [
            component / (square + confocal) for component, square in zip(x, squares, strict=True)
        ]
        total = _dot(ratios, x)
        confocal = (confocal + total * (total - 1) / (_dot(ratios, ratios) + 1e-200)).above_zero()
    integrals = _carlson([square + confocal for square in squares], min(iterations, 7))
    acceleration = [
        -table.spread(_GM, LANES) * component * rd
        for component, rd in zip(x, integrals, strict=True)
    ]
    for i in range(3):
        block[ACCELERATION + i] = _dot([axis[i] for axis in axes], acceleration)
    block.store()


def _dot(a: list[Any], b: list[Any]) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _carlson(s: list[Lanes], duplications: int) -> list[Lanes]:
    """Return R_D(s_j, s_k, s_i) for each i, by one shared duplication (Carlson 1995)."""
    sums: list[Any] = [0, 0, 0]
    for n in range(duplications):
        roots = [value.sqrt() for value in s]
        mixed = roots[0] * roots[1] + roots[2] * (roots[0] + roots[1])
        s = [(value + mixed) * 0.25 for value in s]
        sums = [sums[i] + 0.75 / 4**n / (roots[i] * s[i]) for i in range(3)]
    integrals = []
    for i in range(3):
        inverse = 5 / (s[0] + s[1] + s[2] + 2 * s[i])
        X, Y, Z = (1 - s[(i + k) % 3] * inverse for k in (1, 2, 0))
        E2, E3 = X * Y - 6 * Z * Z, (3 * X * Y - 8 * Z * Z) * Z
        E4 = 3 * (X * Y - Z * Z) * Z * Z
        series = 1 + E2 * (9 / 88 * E2 - 3 / 14) + E3 * (1 / 6) - 3 / 22 * E4
        integrals.append(sums[i] + 4.0**-duplications * series * inverse * inverse.sqrt())
    return integrals
