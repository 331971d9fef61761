"""split8: exact free motion and kicks from gravity, in turns whose lengths are optimised.

The kinetic energy is quadratic in the momenta, and the potential does not depend on them. So the
Runge-Kutta-Nystrom coefficients of Blanes, Casas and Escorihuela-Tomas (2022) hold here too.
"""

import math

import numpy as np

from f2bp.arrays import Floats, Record
from f2bp.compiler.decorators import bare_kernel, inlined
from f2bp.compiler.linking import call_at
from f2bp.dynamics.free_rotation import LARGEST_TURN
from f2bp.dynamics.pair.gravity_call import evaluate_gravity, rotate_freely
from f2bp.dynamics.pair.layout import SPIN1, SPIN2, TIME, TURN_INCREMENTS, TURN_SPIN, TURN_TIME
from f2bp.dynamics.pair.substeps import free_spin, kick, move_by, with_tops
from f2bp.geometry.vectors import Matrix, Vector, dot, load, store

_SPIN_GAIN = 1.15  # what a spin may gain within a step
_MOST_PIECES = 1000


@bare_kernel
def split_step(c: Record, point: Floats, seconds: float) -> float:
    """Advance the point in place. Returns 0, or infinity if it is too long for a spin or a tide."""
    spin2, spin1 = load(point, SPIN2), load(point, SPIN1)
    fastest = max(0.0 if c.top2 else dot(spin2, spin2), 0.0 if c.top1 else dot(spin1, spin1))
    h, pieces = seconds * c.per_second, drift_pieces(c, fastest, seconds)
    if not pieces <= _MOST_PIECES:
        return math.inf
    for stage in range(c.stages):
        for _ in range(int(pieces)):
            _drift(c, point, c.drifts[stage] * (h / pieces))
        evaluate_gravity(c, point)
        share = c.weights[stage] * h
        if c.forced:
            point[TIME] += c.drifts[stage] * seconds
            kick(c, point, share * c.first_node)
            call_at(c.forcing_kick, (c, point, share))
            share *= c.first_node
        kick(c, point, share)
    return math.inf if math.isnan(point[SPIN1]) else 0.0


@inlined
def drift_pieces(c: Record, spin_squared: float, seconds: float) -> float:
    """Into how many pieces each drift of this step must be cut, to stay exact at that spin."""
    turn = _SPIN_GAIN * c.longest_drift * abs(seconds) * c.per_second * math.sqrt(spin_squared)
    return np.floor(turn / LARGEST_TURN) + 1


@inlined
def _drift(c: Record, point: Floats, h: float) -> None:
    c.turns[2 * TURN_TIME] = h
    rotate_freely(c, point)
    D2, D1 = with_tops(c, point, h, _increment(c.turns, 1), _increment(c.turns, 0))
    move_by(point, h, D2, D1)
    spin2, spin1 = _in_lane(c.turns, TURN_SPIN, 1), _in_lane(c.turns, TURN_SPIN, 0)
    if c.top2:
        spin2 = free_spin(load(point, SPIN2), D2, load(c.J2, 0), load(c.inverse_J2, 0))
    if c.top1:
        spin1 = free_spin(load(point, SPIN1), D1, load(c.J1, 0), load(c.inverse_J1, 0))
    store(point, SPIN2, spin2)
    store(point, SPIN1, spin1)


@inlined
def _increment(turns: Floats, lane: int) -> Matrix:
    at = TURN_INCREMENTS
    return _in_lane(turns, at, lane), _in_lane(turns, at + 3, lane), _in_lane(turns, at + 6, lane)


@inlined
def _in_lane(turns: Floats, row: int, lane: int) -> Vector:
    return turns[2 * row + lane], turns[2 * row + 2 + lane], turns[2 * row + 4 + lane]
