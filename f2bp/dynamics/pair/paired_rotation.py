"""Both bodies' free rotations at once, in two lanes: the primary's, then the secondary's."""

import functools
from pathlib import Path
from typing import Any

from f2bp.compiler.cache_keys import source_digest
from f2bp.compiler.simd import Memory
from f2bp.compiler.tracing import compile_formula, traceable
from f2bp.dynamics.free_rotation import free_motion
from f2bp.dynamics.pair.layout import (
    PRIMARY_SPIN,
    SECONDARY_SPIN,
    TURN_CONSTANTS,
    TURN_INCREMENTS,
    TURN_TIME,
)

_SOURCE = source_digest(Path(__file__))


@functools.cache
def rotation_address() -> int:
    """Give the address of `void f(double *turns, double *point)`, which fills in `turns`."""
    return compile_formula(_rotations, 0, _SOURCE)


def _rotations(_: int, turns: Memory, point: Memory) -> None:
    spin = tuple(point[PRIMARY_SPIN + i].beside(point[SECONDARY_SPIN + i]) for i in range(3))
    increment, spin = traceable(free_motion)(turns[2 * TURN_TIME], spin, constants_in(turns))
    for i, value in enumerate(value for row in (*increment, spin) for value in row):
        turns.store_row(TURN_INCREMENTS + i, value)


def constants_in(turns: Any) -> list[list[Any]]:
    """Read both bodies' `free_constants` from traced `turns`, as three vectors."""
    return [[turns.pair(TURN_CONSTANTS + at + i) for i in range(3)] for at in (0, 3, 6)]
