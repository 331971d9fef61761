"""A pull as a sum of irregular solid harmonics, at eight points side by side.

I_lm = (l - m)! P_lm(z / r) exp(i m phi) / r^(l + 1), with no Condon-Shortley sign. A potential is
the real part of the sum of c_lm I_lm over m >= 0, and each component of a pull is such a sum too.
"""

import functools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from f2bp.arrays import Floats
from f2bp.compiler.cache_keys import source_digest
from f2bp.compiler.simd import Memory, Rows
from f2bp.compiler.tracing import compile_formula

LANES = 8  # A processor with shorter vectors takes them in parts.
POINT, PULL, BLOCK_ROWS = 0, 3, 6  # A block has these rows, and one column a lane.
_SOURCE = source_digest(Path(__file__))


class Variant(NamedTuple):
    degree: int
    shared: bool  # whether all lanes have the same coefficients; if not, each is a row of lanes

    def __str__(self) -> str:
        return f"{self.degree}-{int(self.shared)}"


def potential_terms(moments: Floats) -> np.ndarray:
    """c by l and m in the last two axes, from the series' moments, one degree after another."""
    count = math.isqrt(moments.shape[-1])
    terms = np.zeros((*moments.shape[:-1], count, count), complex)
    for l in range(count):
        for m in range(l + 1):
            size = math.sqrt((2 if m else 1) / (math.factorial(l - m) * math.factorial(l + m)))
            cos, sin = moments[..., l * l + l + m], moments[..., l * l + l - m] * (m > 0)
            terms[..., l, m] = size * (cos - 1j * sin)
    return terms


def gradient_terms(c: np.ndarray) -> np.ndarray:
    """For x, y and z, to one degree more."""
    count = len(c)
    raised, lowered, along = np.zeros((3, count + 1, count + 1), complex)
    # d/dx + i d/dy raises m, and d/dx - i d/dy lowers it. For m = 0 the second is the first's
    # conjugate.
    raised[1:, 1:], along[1:, :-1], lowered[1:, :-2] = -c, -c, c[:, 1:]
    raised[1:, 1] *= 2
    return np.array([(raised + lowered) / 2, (raised - lowered) / 2j, along])


def _order(degree: int) -> Iterator[tuple[int, int]]:
    return ((l, m) for m in range(degree + 1) for l in range(m, degree + 1))


def flattened(terms: np.ndarray, degree: int) -> Floats:
    """From the last three axes, of component, l and m, to the order in which the sum reads them."""
    parts = []
    for l, m in _order(degree):
        parts += [terms[..., l, m].real, *([-terms[..., l, m].imag] if m else [])]
    return np.concatenate(parts, axis=-1)


@functools.cache
def expansion_address(variant: Variant) -> int:
    """Of `void f(double *coefficients, double *block)`."""
    return compile_formula(_expansion, variant, _SOURCE)


def _expansion(variant: Variant, table: Memory, memory: Memory) -> None:
    block, read = Rows(memory, LANES), table.spread if variant.shared else table.row
    x, y, z = (block[POINT + i] for i in range(3))
    inverse = 1 / (x * x + y * y + z * z)
    x, y, z = x * inverse, y * inverse, z * inverse
    pull: list[Any] = [0, 0, 0]
    sectoral: list[Any] = [inverse.sqrt()]  # the real part, and for m > 0 the imaginary one
    at = 0
    for l, m in _order(variant.degree):
        if l == m:
            if m:
                a, b = sectoral[0], sectoral[1] if m > 1 else 0.0
                sectoral = [(2 * m - 1) * (a * x - b * y), (2 * m - 1) * (a * y + b * x)]
            latest, before = sectoral, [0.0, 0.0]
        else:
            up, back = (2 * l - 1) * z, ((l - 1) ** 2 - m * m) * inverse
            latest, before = (
                [up * a - back * b for a, b in zip(latest, before, strict=False)],
                latest,
            )
        for part in latest:
            pull = [pull[i] + read(at + i, LANES) * part for i in range(3)]
            at += 3
    for i in range(3):
        block[PULL + i] = pull[i]
    block.store()
