"""One stage of split8 in every lane: the formulas of a single run, traced at the full width.

Its two arrays have one column a lane. `block` holds a point's numbers, and `table` the rows below.
"""

import functools
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple, cast

import numpy as np

from f2bp.arrays import Floats
from f2bp.compiler.cache_keys import processor, source_digest
from f2bp.compiler.simd import Lanes, Memory, Rows, TwoLanes
from f2bp.compiler.tracing import compile_formula, traceable
from f2bp.dynamics.free_rotation import free_motion, top_increment
from f2bp.dynamics.pair.layout import (
    SPIN1,
    SPIN2,
    THIRD_GM,
    THIRD_SIZE,
    TURN_CONSTANTS,
    TURN_INCREMENTS,
)
from f2bp.dynamics.pair.paired_rotation import constants_in
from f2bp.dynamics.pair.perturbations import push
from f2bp.dynamics.pair.stepper import Stepper
from f2bp.dynamics.pair.substeps import free_spin, kick, move_by
from f2bp.dynamics.system import System
from f2bp.forces.third_bodies.kernel import NO_LOAD, with_pull
from f2bp.geometry.roles import Role
from f2bp.gravity.series.formula import mirror_zeros, series_formula
from f2bp.gravity.series.moments import moment_row
from f2bp.limits import MAX_THIRD_BODIES

# The first row starts with the stage's two shares of the step, which is in the second. Then come
# the third bodies' positions at this stage, and from CONSTANTS on what a run never changes.
SHARES, STEP, THIRD_POSITIONS = range(3)
DRIFT, KICK = range(2)
CONSTANTS = THIRD_POSITIONS + 3 * MAX_THIRD_BODIES
_SCALAR_NAMES = ("inverse_m", "m", "m1", "m2", "across1", "across2")
_VECTOR_NAMES = ("J1", "J2", "inverse_J1", "inverse_J2", "top_axis1", "top_axis2")
_VECTORS = CONSTANTS + len(_SCALAR_NAMES)
_THIRD_GMS = _VECTORS + 3 * len(_VECTOR_NAMES)
_TURNS = _THIRD_GMS + MAX_THIRD_BODIES  # the constant rows of `turns`, by pairs
GRAVITY = _TURNS + 2 * (TURN_INCREMENTS - TURN_CONSTANTS)  # The series' own table follows.

_SOURCE = source_digest(Path(__file__))


class Variant(NamedTuple):
    """Runs share lanes if they have this in common."""

    order: int
    # Whether each body has an ellipsoid's three mirror planes, so that most moments are zero
    secondary_mirrored: bool
    primary_mirrored: bool
    third_count: int
    # Whether each is a symmetric top, which turns exactly however long the step
    secondary_top: bool
    primary_top: bool

    @classmethod
    def of(cls, order: int, system: System) -> "Variant":
        def mirrored(role: Role) -> bool:
            rows = (moment_row(body, max(order, 1)) for body in system.figures(role))
            return not any(row[mirror_zeros(order)].any() for row in rows)

        def top(role: Role) -> bool:
            return all(body.symmetry_axis is not None for body in system.figures(role))

        roles: tuple[Role, Role] = "secondary", "primary"
        (mirrored1, mirrored2), (top1, top2) = map(mirrored, roles), map(top, roles)
        return cls(order, mirrored1, mirrored2, len(system.third_bodies), top1, top2)

    def __str__(self) -> str:
        return "-".join(str(int(value)) for value in self)


@functools.cache
def simd_width() -> int:
    features = processor().features.split(",")
    return 8 if "+avx512f" in features else 4 if "+avx" in features else 2


def column(stepper: Stepper) -> Floats:
    """One run's part of the table, from the row CONSTANTS on."""
    c = stepper.constants[0]
    return np.concatenate(
        [
            [c[name] for name in _SCALAR_NAMES],
            *(c[name] for name in _VECTOR_NAMES),
            c["third_bodies"][THIRD_GM::THIRD_SIZE],
            c["turns"][2 * TURN_CONSTANTS : 2 * TURN_INCREMENTS],
            stepper.gravity.table,
        ]
    )


@functools.cache
def stage_address(variant: Variant) -> int:
    """Of `void f(double *table, double *block)`."""
    return compile_formula(_stage, variant, _SOURCE)


def _stage(variant: Variant, table_memory: Memory, block: Memory) -> None:
    table, point = Rows(table_memory, simd_width()), Rows(block, simd_width())
    vectors = {
        name: [table[_VECTORS + 3 * row + i] for i in range(3)]
        for row, name in enumerate(_VECTOR_NAMES)
    }
    scalars = {name: table[CONSTANTS + row] for row, name in enumerate(_SCALAR_NAMES)}
    c = SimpleNamespace(**scalars, **vectors)
    drift, share = (table[STEP] * table_memory.spread(at, simd_width()) for at in (DRIFT, KICK))
    (D1, spin1), (D2, spin2) = _free_motions(variant, c, table, point, drift)
    traceable(move_by)(point, drift, D2, D1)
    for i in range(3):
        point[SPIN1 + i], point[SPIN2 + i] = spin1[i], spin2[i]
    zeros = np.outer(mirror_zeros(variant.order), variant[1:3])
    series = _Paired(table, GRAVITY, set(np.flatnonzero(zeros)))
    series_formula(variant.order, cast(Memory, series), cast(Memory, _Paired(point, 0)))
    if variant.third_count:
        share, total = share / 2, NO_LOAD
        for body in range(variant.third_count):
            position = [table[THIRD_POSITIONS + 3 * body + i] for i in range(3)]
            total = traceable(with_pull)(c, point, total, table[_THIRD_GMS + body], position)
        traceable(kick)(c, point, share)
        traceable(push)(c, point, 2 * share, total)
    traceable(kick)(c, point, share)
    point.store()


def _free_motions(variant: Variant, c: Any, table: Rows, point: Rows, h: Lanes) -> list[Any]:
    """The secondary's increment and spin, then the primary's. What is not used is not compiled."""
    # The two bodies' instructions alternate, so that each fills the other's waits.
    spin = [TwoLanes(point[SPIN1 + i], point[SPIN2 + i]) for i in range(3)]
    constants = constants_in(_Paired(table, _TURNS - 2 * TURN_CONSTANTS))
    general = traceable(free_motion)(TwoLanes(h, h), spin, constants)
    J, inverse_J, axis = (
        list(map(TwoLanes, getattr(c, f"{name}1"), getattr(c, f"{name}2")))
        for name in ("J", "inverse_J", "top_axis")
    )
    increment = traceable(top_increment)(
        TwoLanes(h, h), spin, J, axis, TwoLanes(c.across1, c.across2)
    )
    as_top = increment, traceable(free_spin)(spin, increment, J, inverse_J)

    def own(values: Any, body: str) -> Any:
        return (
            getattr(values, body)
            if isinstance(values, TwoLanes)
            else [own(v, body) for v in values]
        )

    tops = {"first": variant.secondary_top, "second": variant.primary_top}
    return [own(as_top if top else general, body) for body, top in tops.items()]


class _Paired:
    """Rows as the series reads a `Memory`, in which it pairs the two bodies' numbers."""

    def __init__(self, rows: Rows, first: int, zeros: set[Any] | None = None) -> None:
        self._rows, self._first, self._zeros = rows, first, zeros or set()

    def __getitem__(self, index: int) -> TwoLanes:
        return TwoLanes(*[self._rows[self._first + index]] * 2)

    def __setitem__(self, index: int, value: Any) -> None:
        self._rows[self._first + index] = value.first

    def pair(self, index: int) -> TwoLanes:
        places = 2 * index, 2 * index + 1
        return TwoLanes(
            *(0.0 if at in self._zeros else self._rows[self._first + at] for at in places)
        )
