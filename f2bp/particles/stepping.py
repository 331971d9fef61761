"""The particles' compiled loop: Dormand and Prince's 8(5,3) pair, with one particle in each lane.

Each has its own time and step, and a lane takes up the next as soon as its own has ended. So no
result depends on a neighbour. The light holds through a step, which ends at a shadow's edge.

`world` holds the stretch's constants, the pair's polynomials, each distant body's GM, and the two
bodies' fields and surfaces.
"""

import math

import numpy as np
from scipy.integrate import DOP853

from f2bp.arrays import Floats, Ints, Record
from f2bp.compiler.decorators import bare_kernel, inlined
from f2bp.forces.third_bodies.kernel import distant_tide
from f2bp.geometry.vectors import (
    Vector,
    add,
    add_scaled,
    apply,
    dot,
    load,
    norm,
    scale,
    store,
    subtract,
)
from f2bp.geometry.visibility import new_stack
from f2bp.gravity.one_body.expansion import BLOCK_ROWS, LANES, POINT, PULL
from f2bp.gravity.one_body.field import acceleration_at, new_workspace, tier_at
from f2bp.gravity.one_body.polyhedron import column
from f2bp.particles.events import first_event, has_escaped, is_dark, is_inside, sun_in
from f2bp.particles.layout import (
    AREA_TO_MASS,
    DARK,
    DUE,
    END,
    ESCAPED,
    EVENT,
    FAILED,
    FATE,
    FIRST,
    FLYING,
    LAST,
    LENGTH,
    NUMBER,
    ON_PRIMARY,
    POSITION,
    SHADOW,
    SOURCES,
    START,
    STEP,
    STEP_SIZE,
    TIME,
    VELOCITY,
)
from f2bp.particles.motion import attitude, from_body, in_body, place_pair

# The last stage is the step's end.
_STAGES = DOP853.n_stages + 1
_WEIGHTS, _NODES = np.vstack([DOP853.A, DOP853.B]), np.append(DOP853.C, 1.0)
_ERRORS = np.array([DOP853.E5, DOP853.E3])
_LONGEST = 0.7  # of the time to reach a body's centre, lest no stage come near it
_ON_SURFACE = 1e-6  # of its distance from the centre: a start this deep is lifted
_IDLE = -1


def new_work(width: int) -> tuple[object, ...]:
    """By lane: the particle, its step, the stages' rates, the latest stage, and the pair then."""
    lanes = np.empty(LANES, np.int64), np.empty((LANES, STEP_SIZE))
    stages = np.zeros((_STAGES, 6, LANES)), np.zeros((6, LANES)), np.empty((LANES, width))
    gravity = np.ones((BLOCK_ROWS, LANES)), np.empty(LANES, np.int64), new_workspace()
    return *lanes, *stages, *gravity, new_stack()


@bare_kernel
def fly(world: Record, swarm: Floats, work: Record, log: Floats, rounds: int) -> tuple[bool, int]:
    """Try so many steps in each lane. Returns whether all are done, and the steps logged."""
    c, (lanes, steps, rates, stage, pairs, _, _, _, stack) = world[0][0], work
    waiting = logged = 0
    for lane in range(LANES):
        lanes[lane] = _IDLE
    for _ in range(rounds):
        busy = False
        for lane in range(LANES):
            while lanes[lane] == _IDLE or not _is_flying(c, swarm[lanes[lane]]):
                if waiting == len(swarm):
                    lanes[lane] = _IDLE
                    break
                lanes[lane], row, waiting = waiting, swarm[waiting], waiting + 1
                if row[FATE] == FLYING and row[TIME] <= c.end and not row[STEP]:
                    _set_up(world, row, pairs[lane], stack)
            if lanes[lane] != _IDLE:
                busy = True
                _plan(swarm[lanes[lane]], lanes[lane], steps[lane])
        if not busy:
            return True, logged
        for number in range(_STAGES):
            _take_stage(world, swarm, work, number)
        for lane in range(LANES):
            if lanes[lane] != _IDLE:
                row, step = swarm[lanes[lane]], steps[lane]
                store(step, FIRST + 6, column(rates[0], 3, lane))
                store(step, LAST, column(stage, 0, lane))
                store(step, LAST + 3, column(stage, 3, lane))
                store(step, LAST + 6, column(rates[_STAGES - 1], 3, lane))
                if _conclude(world, row, step, rates, lane, pairs[lane], stack) and len(log):
                    for i in range(STEP_SIZE):
                        log[logged, i] = step[i]
                    logged += 1
    return False, logged


@inlined
def _is_flying(c: Record, row: Floats) -> bool:
    return row[FATE] == FLYING and row[TIME] < c.end


@inlined
def _set_up(world: Record, row: Floats, pair: Floats, stack: Ints) -> None:
    c, terms, gms, _, surfaces = world
    c, position = c[0], load(row, POSITION)
    place_pair(c, terms, row[TIME], pair)
    for body in range(2):
        own = in_body(c, pair, body, position)
        if norm(own) < c.radii[body] * (1 + _ON_SURFACE) and is_inside(
            surfaces[body], scale(1 - _ON_SURFACE, own), stack
        ):
            if is_inside(surfaces[body], scale(1 + _ON_SURFACE, own), stack):
                row[FATE] = ON_PRIMARY + body
            else:
                position = add_scaled(position, _ON_SURFACE, from_body(c, pair, body, position))
    store(row, POSITION, position)
    if has_escaped(c, position, load(row, VELOCITY)):
        row[FATE] = ESCAPED
    if c.light * row[AREA_TO_MASS]:
        row[DARK] = is_dark(c, surfaces, pair, sun_in(pair, gms), position, stack)
    row[STEP], row[DUE], row[EVENT] = 0.1 * _longest_step(c, pair, row), c.end, FLYING


@inlined
def _longest_step(c: Record, pair: Floats, row: Floats) -> float:
    position, speed, longest = load(row, POSITION), norm(load(row, VELOCITY)), math.inf
    for body in range(2):
        distance = norm(from_body(c, pair, body, position))
        longest = min(
            longest,
            distance / (speed + c.speeds[body] + math.sqrt(c.mu / (distance + norm(position)))),
        )
    return _LONGEST * longest


@inlined
def _plan(row: Floats, number: int, step: Floats) -> None:
    step[NUMBER], step[START], step[END] = number, row[TIME], min(row[TIME] + row[STEP], row[DUE])
    step[LENGTH] = step[END] - step[START]
    store(step, FIRST, load(row, POSITION))
    store(step, FIRST + 3, load(row, VELOCITY))


@inlined
def _take_stage(world: Record, swarm: Floats, work: Record, number: int) -> None:
    c, terms, gms, fields, _ = world
    c, (lanes, steps, rates, stage, pairs, block, tiers, room, _) = c[0], work
    for i in range(6):
        for lane in range(LANES):
            stage[i, lane] = 0.0
    for earlier in range(number):
        weight = _WEIGHTS[number, earlier]
        if weight:
            for i in range(6):
                for lane in range(LANES):
                    stage[i, lane] += weight * rates[earlier, i, lane]
    own = rates[number]
    for lane in range(LANES):
        if lanes[lane] == _IDLE:
            continue
        step, row, pair = steps[lane], swarm[lanes[lane]], pairs[lane]
        for i in range(6):
            stage[i, lane] = step[FIRST + i] + step[LENGTH] * stage[i, lane]
        place_pair(c, terms, step[START] + _NODES[number] * step[LENGTH], pair)
        _put(own, 0, lane, column(stage, 3, lane))
        _put(own, 3, lane, _from_afar(c, gms, pair, column(stage, 0, lane), row))
    for body in range(2):
        field = fields[body]
        for lane in range(LANES):
            tiers[lane] = _IDLE
            if lanes[lane] != _IDLE:
                point = in_body(c, pairs[lane], body, column(stage, 0, lane))
                _put(block, POINT, lane, point)
                tiers[lane] = tier_at(field, norm(point))
        acceleration_at(field, block, tiers, room)
        for lane in range(LANES):
            if lanes[lane] != _IDLE:
                pull = apply(attitude(pairs[lane], body), column(block, PULL, lane))
                _put(own, 3, lane, add(column(own, 3, lane), pull))


@inlined
def _put(block: Floats, row: int, lane: int, vector: Vector) -> None:
    block[row, lane], block[row + 1, lane], block[row + 2, lane] = vector


@inlined
def _from_afar(c: Record, gms: Floats, pair: Floats, position: Vector, row: Floats) -> Vector:
    """The distant bodies' tides, and the light's push."""
    total = 0.0, 0.0, 0.0
    for source in range(len(gms)):
        total = add_scaled(
            total, gms[source], distant_tide(load(pair, SOURCES + 3 * source), position)
        )
    push = c.light * row[AREA_TO_MASS]
    if push and not row[DARK]:
        away = subtract(position, sun_in(pair, gms))
        total = add_scaled(total, push / norm(away) ** 3, away)
    return total


@inlined
def _conclude(
    world: Record, row: Floats, step: Floats, rates: Floats, lane: int, pair: Floats, stack: Ints
) -> bool:
    """Whether the step is taken. `pair` is at its end."""
    c, h = world[0][0], step[LENGTH]
    error = _error(c, step, rates, lane, pair) / c.tolerance
    proposal = h * min(4.0, max(0.2, 0.9 * error**-0.125)) if error < math.inf else 0.2 * h
    if not error <= 1 or (h == 0 and row[TIME] < row[DUE]):
        row[STEP] = proposal
        if row[TIME] + proposal == row[TIME]:
            row[FATE] = FAILED
        return False
    if row[EVENT] == FLYING:
        lit_matters = c.light * row[AREA_TO_MASS] != 0
        share, kind = first_event(world, step, row[DARK] != 0, lit_matters, pair, stack)
        if kind != FLYING:  # The step is taken again, that far.
            row[DUE], row[EVENT] = min(step[START] + share * h, step[END]), kind
            return False
    row[TIME] = step[END]
    store(row, POSITION, load(step, LAST))
    store(row, VELOCITY, load(step, LAST + 3))
    if row[TIME] < row[DUE]:
        row[STEP] = min(proposal, _longest_step(c, pair, row))
    elif row[EVENT] == SHADOW:
        row[DARK], row[DUE], row[EVENT] = 1 - row[DARK], c.end, FLYING
    else:
        row[FATE] = row[EVENT]
    return h > 0


@inlined
def _error(c: Record, step: Floats, rates: Floats, lane: int, pair: Floats) -> float:
    """Relative to the distance from the nearer body, and to the speed or a circular one."""
    position, velocity = load(step, LAST), load(step, LAST + 3)
    nearer = min(norm(from_body(c, pair, 0, position)), norm(from_body(c, pair, 1, position)))
    speed_squared = dot(velocity, velocity) + c.mu / (nearer + norm(position))
    fifth = third = 0.0
    for order in range(2):
        of_position = of_velocity = 0.0, 0.0, 0.0
        for number in range(_STAGES):
            of_position = add_scaled(
                of_position, _ERRORS[order, number], column(rates[number], 0, lane)
            )
            of_velocity = add_scaled(
                of_velocity, _ERRORS[order, number], column(rates[number], 3, lane)
            )
        fifth, third = (
            third,
            dot(of_position, of_position) / nearer**2
            + dot(of_velocity, of_velocity) / speed_squared,
        )
    return step[LENGTH] * fifth / math.sqrt(fifth + 0.01 * third + 1e-300)
