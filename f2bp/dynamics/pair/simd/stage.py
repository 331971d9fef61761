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
    PRIMARY_ATTITUDE,
    PRIMARY_SPIN,
    SECONDARY_SPIN,
    TURN_CONSTANTS,
    TURN_INCREMENTS,
    VELOCITY,
)
from f2bp.dynamics.pair.paired_rotation import constants_in
from f2bp.dynamics.pair.perturbations import apply_load
from f2bp.dynamics.pair.stepper import Stepper
from f2bp.dynamics.pair.substeps import free_spin, kick, move_by
from f2bp.dynamics.system import System
from f2bp.forces.interface import NO_LOAD
from f2bp.forces.third_bodies.kernel import with_attraction
from f2bp.geometry.roles import ROLES, Role
from f2bp.geometry.vectors import load, load_matrix
from f2bp.gravity.model import ATTITUDE, POSITION
from f2bp.gravity.series.formula import mirror_zeros, series_formula
from f2bp.gravity.series.moments import moment_row
from f2bp.limits import MAX_THIRD_BODIES

# The first row starts with the stage's two shares of the step, which is in the second. Then come
# the third bodies' positions at this stage, and from CONSTANTS on what a run never changes.
SHARES, STEP, THIRD_POSITIONS = range(3)
DRIFT, KICK = range(2)
CONSTANTS = THIRD_POSITIONS + 3 * MAX_THIRD_BODIES
# The constants that a stage reads, with their numbers of rows: the pair's, each body's, and the
# masses that the third bodies' kernel has
_PAIR = {"mass": 1, "inverse_mass": 1}
_BODY = {"inertia": 3, "inverse_inertia": 3, "top_axis": 3, "transverse_moment": 1}
_MASSES = {"mass_fraction": 1, "primary_weight": 1, "secondary_weight": 1}
_BODIES = CONSTANTS + len(_PAIR)
_THIRD_MASSES = _BODIES + len(ROLES) * sum(_BODY.values())
_THIRD_GMS = _THIRD_MASSES + len(_MASSES)
_TURNS = _THIRD_GMS + MAX_THIRD_BODIES  # the constant rows of `turns`, by pairs
GRAVITY = _TURNS + 2 * (TURN_INCREMENTS - TURN_CONSTANTS)  # The series' own table follows.

_SOURCE = source_digest(Path(__file__))


class Variant(NamedTuple):
    """What runs must have in common to share the lanes."""

    order: int
    # Whether each body has an ellipsoid's three mirror planes, so that most moments are zero
    primary_mirrored: bool
    secondary_mirrored: bool
    third_count: int
    # Whether each is a symmetric top, which turns exactly however long the step
    primary_top: bool
    secondary_top: bool

    @classmethod
    def of(cls, order: int, system: System) -> "Variant":
        """Find the variant of a system, with the series of this order."""

        def mirrored(role: Role) -> bool:
            rows = (moment_row(body, max(order, 1)) for body in system.figures(role))
            return not any(row[mirror_zeros(order)].any() for row in rows)

        def top(role: Role) -> bool:
            return all(body.symmetry_axis is not None for body in system.figures(role))

        primary, secondary = map(mirrored, ROLES)
        return cls(order, primary, secondary, len(system.third_bodies), *map(top, ROLES))

    def __str__(self) -> str:
        return "-".join(str(int(value)) for value in self)


@functools.cache
def simd_width() -> int:
    """Give the number of doubles in this processor's widest vectors."""
    features = processor().features.split(",")
    return 8 if "+avx512f" in features else 4 if "+avx" in features else 2


def column(stepper: Stepper) -> Floats:
    """Give one run's part of the table, from the row CONSTANTS on."""
    c, third_bodies = stepper.constants[0], np.zeros(_TURNS - _THIRD_MASSES)
    if stepper.kernels:
        parameters = stepper.kernels[0].parameters
        third_bodies[:] = *(parameters["masses"][name] for name in _MASSES), *parameters["gms"]
    bodies = [c[role][name] for role in ROLES for name in _BODY]
    turns = c["turns"][2 * TURN_CONSTANTS : 2 * TURN_INCREMENTS]
    pair = [c[name] for name in _PAIR]
    return np.hstack([*pair, *bodies, third_bodies, turns, stepper.gravity.table])


@functools.cache
def stage_address(variant: Variant) -> int:
    """Give the address of the traced stage, `void f(double *table, double *block)`."""
    return compile_formula(_stage, variant, _SOURCE)


def _stage(variant: Variant, table_memory: Memory, block: Memory) -> None:
    table, point = Rows(table_memory, simd_width()), Rows(block, simd_width())
    c = _record(table, CONSTANTS, _PAIR)
    c.primary = _record(table, _BODIES, _BODY)
    c.secondary = _record(table, _BODIES + sum(_BODY.values()), _BODY)
    drift, share = (table[STEP] * table_memory.spread(at, simd_width()) for at in (DRIFT, KICK))
    turns, spins = zip(*_free_motions(variant, c, table, point, drift), strict=True)
    traceable(move_by)(point, drift, *turns)
    for i in range(3):
        point[PRIMARY_SPIN + i], point[SECONDARY_SPIN + i] = spins[0][i], spins[1][i]
    # The series has the paper's order of the bodies.
    mirrored = variant.secondary_mirrored, variant.primary_mirrored
    zeros = set(np.flatnonzero(np.outer(mirror_zeros(variant.order), mirrored)))
    series = _Paired(table, GRAVITY, zeros)
    series_formula(variant.order, cast(Memory, series), cast(Memory, _Paired(point, 0)))
    if variant.third_count:
        share = share / 2
        total = _third_body_load(variant.third_count, c, table, point)
        traceable(kick)(c, point, share)
        traceable(apply_load)(c, point, traceable(load_matrix)(point, VELOCITY), 2 * share, total)
    traceable(kick)(c, point, share)
    point.store()


def _record(table: Rows, first: int, sizes: dict[str, int]) -> SimpleNamespace:
    """Name the rows from `first` on, as the fields of a compiled record are named."""
    record = SimpleNamespace()
    for name, size in sizes.items():
        setattr(record, name, table[first] if size == 1 else traceable(load)(table, first))
        first += size
    return record


def _third_body_load(count: int, c: Any, table: Rows, point: Rows) -> Any:
    masses, total = _record(table, _THIRD_MASSES, _MASSES), NO_LOAD
    masses.primary_inertia, masses.secondary_inertia = c.primary.inertia, c.secondary.inertia
    attitudes = [traceable(load_matrix)(point, at) for at in (ATTITUDE, PRIMARY_ATTITUDE)]
    pose = traceable(load)(point, POSITION), *attitudes
    for body in range(count):
        position = traceable(load)(table, THIRD_POSITIONS + 3 * body)
        total = traceable(with_attraction)(total, masses, pose, table[_THIRD_GMS + body], position)
    return total


def _free_motions(variant: Variant, c: Any, table: Rows, point: Rows, h: Lanes) -> list[Any]:
    """Give each body's turn and spin after a time h. What is not used is not compiled."""
    # The two bodies' instructions alternate, so that each fills the other's waits.
    spin = [TwoLanes(point[PRIMARY_SPIN + i], point[SECONDARY_SPIN + i]) for i in range(3)]
    constants = constants_in(_Paired(table, _TURNS - 2 * TURN_CONSTANTS))
    general = traceable(free_motion)(TwoLanes(h, h), spin, constants)
    both = SimpleNamespace()
    for name, size in _BODY.items():
        values = getattr(c.primary, name), getattr(c.secondary, name)
        setattr(both, name, TwoLanes(*values) if size == 1 else list(map(TwoLanes, *values)))
    top = both.inertia, both.top_axis, both.transverse_moment
    turn = traceable(top_increment)(TwoLanes(h, h), spin, *top)
    as_top = turn, traceable(free_spin)(both, spin, turn)
    tops = {"first": variant.primary_top, "second": variant.secondary_top}
    return [_one_lane(as_top if is_top else general, lane) for lane, is_top in tops.items()]


def _one_lane(values: Any, lane: str) -> Any:
    if isinstance(values, TwoLanes):
        return getattr(values, lane)
    return [_one_lane(value, lane) for value in values]


class _Paired:
    """Rows as the series reads a `Memory`, in which it pairs the two bodies' numbers."""

    def __init__(self, rows: Rows, first: int, zeros: set[Any] | None = None) -> None:
        self._rows, self._first, self._zeros = rows, first, zeros or set()

    def __getitem__(self, index: int) -> TwoLanes:
        return TwoLanes(*[self._rows[self._first + index]] * 2)

    def __setitem__(self, index: int, value: Any) -> None:
        self._rows[self._first + index] = value.first

    def pair(self, index: int) -> TwoLanes:
        indices = 2 * index, 2 * index + 1
        return TwoLanes(
            *(0.0 if at in self._zeros else self._rows[self._first + at] for at in indices)
        )
