"""An acceleration as a sum of irregular solid harmonics, at eight points at once.

    I_lm = (l - m)! P_lm(z / r) exp(i m phi) / r^(l + 1)

There is no Condon-Shortley sign. A potential is the real part of the sum of c_lm I_lm over m >= 0,
and each component of an acceleration is such a sum too.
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
POINT, ACCELERATION, BLOCK_ROWS = 0, 3, 6  # A block has these rows, and one column a lane.
_SOURCE = source_digest(Path(__file__))


class ExpansionVariant(NamedTuple):
    """What distinguishes one compiled sum of harmonics from another."""

    degree: int
    shared: bool  # whether all lanes have the same coefficients; if not, each is a row of lanes

    def __str__(self) -> str:
        return f"{self.degree}-{int(self.shared)}"


def potential_terms(moments: Floats) -> np.ndarray:
    """Convert a row of harmonic moments to the coefficients c_lm, in the last two axes."""
    count = math.isqrt(moments.shape[-1])
    terms = np.zeros((*moments.shape[:-1], count, count), complex)
    for l in range(count):
        for m in range(l + 1):
            normalisation = math.sqrt(
                (2 if m else 1) / (math.factorial(l - m) * math.factorial(l + m))
            )
            cos = moments[..., l * l + l + m]
            sin = moments[..., l * l + l - m] if m else 0.0
            terms[..., l, m] = normalisation * (cos - 1j * sin)
    return terms


def gradient_terms(c: np.ndarray) -> np.ndarray:
    """Return the c_lm of a potential's derivatives by x, y and z, which go one degree higher."""
    count = len(c)
    raised, lowered, along = np.zeros((3, count + 1, count + 1), complex)
    # d/dx + i d/dy raises m, and d/dx - i d/dy lowers it. For m = 0 the second is the first's
    # conjugate.
    raised[1:, 1:], along[1:, :-1], lowered[1:, :-2] = -c, -c, c[:, 1:]
    raised[1:, 1] *= 2
    return np.array([(raised + lowered) / 2, (raised - lowered) / 2j, along])


def _order(degree: int) -> Iterator[tuple[int, int]]:
    return ((l, m) for m in range(degree + 1) for l in range(m, degree + 1))


def flatten_terms(terms: np.ndarray, degree: int) -> Floats:
    """Flatten the last three axes (component, l and m) into the order that the sum reads."""
    parts = []
    for l, m in _order(degree):
        parts.append(terms[..., l, m].real)
        if m:
            parts.append(-terms[..., l, m].imag)
    return np.concatenate(parts, axis=-1)


@functools.cache
def expansion_address(variant: ExpansionVariant) -> int:
    """Return the address of the compiled sum, `void f(double *coefficients, double *block)`."""
    return compile_formula(_expansion, variant, _SOURCE)


def _expansion(variant: ExpansionVariant, table: Memory, memory: Memory) -> None:
    """Trace the sum of harmonics, by the recurrences along the diagonal l = m and then in l."""
    block = Rows(memory, LANES)
    read = table.spread if variant.shared else table.row
    x, y, z = (block[POINT + i] for i in range(3))
    inverse_r_squared = 1 / (x * x + y * y + z * z)
    x, y, z = x * inverse_r_squared, y * inverse_r_squared, z * inverse_r_squared
    acceleration: list[Any] = [0, 0, 0]
    sectoral: list[Any] = [
        inverse_r_squared.sqrt()
    ]  # the real part, and for m > 0 the imaginary one
    index = 0
    for l, m in _order(variant.degree):
        if l == m:
            if m:
                a, b = sectoral[0], sectoral[1] if m > 1 else 0.0
                sectoral = [(2 * m - 1) * (a * x - b * y), (2 * m - 1) * (a * y + b * x)]
            current, previous = sectoral, [0.0, 0.0]
        else:
            up, back = (2 * l - 1) * z, ((l - 1) ** 2 - m * m) * inverse_r_squared
            following = [up * a - back * b for a, b in zip(current, previous, strict=False)]
            current, previous = following, current
        for part in current:
            acceleration = [acceleration[i] + read(index + i, LANES) * part for i in range(3)]
            index += 3
    for i in range(3):
        block[ACCELERATION + i] = acceleration[i]
    block.store()
