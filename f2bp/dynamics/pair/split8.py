"""split8: exact free motion and kicks from gravity, in stages whose lengths are optimised.

The kinetic energy is quadratic in the momenta, and the potential does not depend on them. So the
Runge-Kutta-Nystrom coefficients of Blanes, Casas and Escorihuela-Tomas (2022) hold here too.
"""

import math

import numpy as np

from f2bp.arrays import Floats, Record
from f2bp.compiler.decorators import bare_kernel, inlined
from f2bp.compiler.linking import address_of, call_at, call_on_arrays
from f2bp.dynamics.free_rotation import LARGEST_TURN
from f2bp.dynamics.pair.layout import (
    PRIMARY_SPIN,
    SECONDARY_SPIN,
    TIME,
    TURN_INCREMENTS,
    TURN_SPIN,
    TURN_TIME,
)
from f2bp.dynamics.pair.paired_rotation import rotation_address
from f2bp.dynamics.pair.substeps import evaluate_gravity, free_spin, kick, move_by, turn_if_top
from f2bp.geometry.vectors import Matrix, Vector, dot, load, store

_SPIN_GAIN = 1.15  # what a spin may gain within a step
_MOST_PIECES = 1000  # of a drift; a step that needs more is absurd


def link(c: Record, point: Floats, work: Floats) -> int:
    """Give the address of the step, and enter that of the free rotations in the constants."""
    c["rotation"] = rotation_address()
    return address_of(split_step, c, point, 0.0)


@bare_kernel
def split_step(c: Record, point: Floats, seconds: float) -> float:
    """Advance the point in place. Return 0, or infinity if a spin or a force is too fast."""
    h = seconds * c.per_second
    pieces = drift_pieces(c, point, c.primary.is_top, c.secondary.is_top, seconds)
    if not pieces <= _MOST_PIECES:
        return math.inf
    for stage in range(c.stages):
        for _ in range(int(pieces)):
            _drift(c, point, c.drifts[stage] * (h / pieces))
        evaluate_gravity(c, point)
        share = c.weights[stage] * h
        if c.force_count:
            point[TIME] += c.drifts[stage] * seconds
            kick(c, point, share * c.first_node)
            if share:  # The last stage gives no kick.
                call_at(c.forcing_kick, (c, point, share))
            share *= c.first_node
        kick(c, point, share)
    return math.inf if math.isnan(point[SECONDARY_SPIN]) else 0.0


@inlined
def drift_pieces(
    c: Record, point: Floats, primary_is_top: int, secondary_is_top: int, seconds: float
) -> float:
    """Count the pieces into which each drift of a step must be cut, for its turns to stay exact."""
    primary_spin, secondary_spin = load(point, PRIMARY_SPIN), load(point, SECONDARY_SPIN)
    spin_squared = max(
        0.0 if primary_is_top else dot(primary_spin, primary_spin),
        0.0 if secondary_is_top else dot(secondary_spin, secondary_spin),
    )
    turn = _SPIN_GAIN * c.longest_drift * abs(seconds) * c.per_second * math.sqrt(spin_squared)
    return np.floor(turn / LARGEST_TURN) + 1


@inlined
def _drift(c: Record, point: Floats, h: float) -> None:
    c.turns[2 * TURN_TIME] = h
    call_on_arrays(c.rotation, c.turns, point)
    primary_turn, secondary_turn = _increment(c.turns, 0), _increment(c.turns, 1)
    primary_turn = turn_if_top(c.primary, point, PRIMARY_SPIN, h, primary_turn)
    secondary_turn = turn_if_top(c.secondary, point, SECONDARY_SPIN, h, secondary_turn)
    move_by(point, h, primary_turn, secondary_turn)
    primary_spin, secondary_spin = _in_lane(c.turns, TURN_SPIN, 0), _in_lane(c.turns, TURN_SPIN, 1)
    if c.primary.is_top:
        primary_spin = free_spin(c.primary, load(point, PRIMARY_SPIN), primary_turn)
    if c.secondary.is_top:
        secondary_spin = free_spin(c.secondary, load(point, SECONDARY_SPIN), secondary_turn)
    store(point, PRIMARY_SPIN, primary_spin)
    store(point, SECONDARY_SPIN, secondary_spin)


@inlined
def _increment(turns: Floats, lane: int) -> Matrix:
    at = TURN_INCREMENTS
    return _in_lane(turns, at, lane), _in_lane(turns, at + 3, lane), _in_lane(turns, at + 6, lane)


@inlined
def _in_lane(turns: Floats, row: int, lane: int) -> Vector:
    return turns[2 * row + lane], turns[2 * row + 2 + lane], turns[2 * row + 4 + lane]
