"""The exact pull of a uniform ellipsoid, inside it or outside, at eight points side by side.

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
from f2bp.gravity.one_body.expansion import LANES, POINT, PULL

_GM, _LARGEST, _SQUARES, _CENTRE, _AXES = 0, 1, 2, 5, 8
_SOURCE = source_digest(Path(__file__))


def ellipsoid_table(shape: Ellipsoid, gm: float) -> Floats:
    squares = shape.semi_axes**2
    return np.concatenate([[gm, squares.max()], squares, shape.centre, shape.axes.T.ravel()])


def ellipsoid_address(shape: Ellipsoid) -> int:
    """Of `void f(double *table, double *block)`, with enough iterations for 1e-11."""
    ratio = shape.semi_axes.max() / shape.semi_axes.min()
    return _address(4 if ratio < 2 else 7 if ratio < 10 else 16)


@functools.cache
def _address(iterations: int) -> int:
    return compile_formula(_pull, iterations, _SOURCE)


def _pull(iterations: int, table: Memory, memory: Memory) -> None:
    def three(at: int) -> list[Any]:
        return [table.spread(at + i, LANES) for i in range(3)]

    block, squares = Rows(memory, LANES), three(_SQUARES)
    axes = [three(_AXES + 3 * i) for i in range(3)]
    offset = [block[POINT + i] - centre for i, centre in enumerate(three(_CENTRE))]
    x = [_dot(axis, offset) for axis in axes]
    # Newton's method rises to the root from below, on a form that is linear for a sphere.
    excess = (_dot(x, x) - table.spread(_LARGEST, LANES)).above_zero()
    for _ in range(iterations):
        ratios = [each / (square + excess) for each, square in zip(x, squares, strict=True)]
        total = _dot(ratios, x)
        excess = (excess + total * (total - 1) / (_dot(ratios, ratios) + 1e-200)).above_zero()
    integrals = _carlson([square + excess for square in squares], min(iterations, 7))
    own = [-table.spread(_GM, LANES) * each * rd for each, rd in zip(x, integrals, strict=True)]
    for i in range(3):
        block[PULL + i] = _dot([axis[i] for axis in axes], own)
    block.store()


def _dot(a: list[Any], b: list[Any]) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _carlson(s: list[Lanes], duplications: int) -> list[Lanes]:
    """R_D with each of the three last, by Carlson's (1995) duplication, which they share."""
    sums: list[Any] = [0, 0, 0]
    for n in range(duplications):
        roots = [each.sqrt() for each in s]
        mixed = roots[0] * roots[1] + roots[2] * (roots[0] + roots[1])
        s = [(each + mixed) * 0.25 for each in s]
        sums = [sums[i] + 0.75 / 4**n / (roots[i] * s[i]) for i in range(3)]
    found = []
    for i in range(3):
        inverse = 5 / (s[0] + s[1] + s[2] + 2 * s[i])
        X, Y, Z = (1 - s[(i + k) % 3] * inverse for k in (1, 2, 0))
        second, third = X * Y - 6 * Z * Z, (3 * X * Y - 8 * Z * Z) * Z
        fourth = 3 * (X * Y - Z * Z) * Z * Z
        series = 1 + second * (9 / 88 * second - 3 / 14) + third * (1 / 6) - 3 / 22 * fourth
        found.append(sums[i] + 4.0**-duplications * series * inverse * inverse.sqrt())
    return found
