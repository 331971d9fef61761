"""The particles' compiled loop: Dormand and Prince's 8(5,3) pair, with one particle a SIMD lane.

Each particle has its own time and step size, and a lane takes the next particle as soon as its own
has ended. So no result depends on a neighbour. A step ends at the edge of a shadow, so that the
radiation pressure is smooth within it.

`model` holds the segment's constants, the track's polynomials, each third body's GM, and the
bodies' gravity fields and surfaces. `layout` describes the records.
"""

import math

import numpy as np
from scipy.integrate import DOP853

from f2bp.arrays import Floats, Ints, Record
from f2bp.compiler.decorators import bare_kernel, inlined
from f2bp.forces.third_bodies.kernel import tidal_acceleration
from f2bp.geometry import vectors
from f2bp.geometry.vectors import Vector, add, add_scaled, apply, dot, load, norm, scale, store
from f2bp.geometry.visibility import new_stack
from f2bp.gravity.one_body.expansion import ACCELERATION, BLOCK_ROWS, LANES, POINT
from f2bp.gravity.one_body.field import acceleration_at, new_workspace, tier_at
from f2bp.gravity.one_body.polyhedron import lane_vector
from f2bp.particles import layout, motion
from f2bp.particles.events import first_event, has_escaped, is_in_shadow, is_inside
from f2bp.particles.layout import BODY_COUNT, IN_FLIGHT
from f2bp.particles.motion import attitude, from_body, in_body_frame, interpolate_track

_STAGES = DOP853.n_stages + 1  # The last stage is the step's end.
_WEIGHTS, _NODES = np.vstack([DOP853.A, DOP853.B]), np.append(DOP853.C, 1.0)
_ERROR_WEIGHTS = np.array([DOP853.E5, DOP853.E3])
_LONGEST_STEP = 0.7  # of the time to reach a body's centre, so that no step jumps over the body
_ON_SURFACE = 1e-6  # of the distance from the centre: a particle that starts this deep is lifted
_IDLE = -1
_X, _V = 0, 3  # The rows at which a stage, or its rate, has the position and the velocity


def new_work(width: int) -> tuple[object, ...]:
    """Allocate the scratch arrays of `advance`, for a track with this many columns."""
    lanes = np.empty(LANES, np.int64)  # which particle each lane has
    steps = np.empty(LANES, layout.STEP)
    rates = np.zeros((_STAGES, 6, LANES))
    stage = np.zeros((6, LANES))  # the state at the latest stage
    configs = np.empty((LANES, width))  # the bodies at that stage's time
    gravity = np.ones((BLOCK_ROWS, LANES)), np.empty(LANES, np.int64), new_workspace()
    return lanes, steps, rates, stage, configs, gravity, new_stack()


@bare_kernel
def advance(
    model: Record, particles: np.ndarray, work: Record, log: np.ndarray, rounds: int
) -> tuple[bool, int]:
    """Try `rounds` steps in each lane, and put the accepted ones in the `log`, unless it is empty.

    Returns whether all particles have ended or reached the segment's end, and the number logged.
    """
    segment = model[0][0]
    lanes, steps, rates, stage, configs, _, stack = work
    waiting = logged = 0
    for lane in range(LANES):
        lanes[lane] = _IDLE
    for _ in range(rounds):
        busy = False
        for lane in range(LANES):
            while lanes[lane] == _IDLE or not _is_moving(segment, particles[lanes[lane]]):
                if waiting == len(particles):
                    lanes[lane] = _IDLE
                    break
                lanes[lane] = waiting
                particle = particles[waiting]
                waiting += 1
                if particle.fate == IN_FLIGHT and particle.t <= segment.end and not particle.h:
                    _initialise(model, particle, configs[lane], stack)
            if lanes[lane] != _IDLE:
                busy = True
                _begin_step(particles[lanes[lane]], lanes[lane], steps[lane])
        if not busy:
            return True, logged
        for number in range(_STAGES):
            _take_stage(model, particles, work, number)
        for lane in range(LANES):
            if lanes[lane] != _IDLE:
                particle, step = particles[lanes[lane]], steps[lane]
                store(step.a0, 0, lane_vector(rates[0], _V, lane))
                store(step.x1, 0, lane_vector(stage, _X, lane))
                store(step.v1, 0, lane_vector(stage, _V, lane))
                store(step.a1, 0, lane_vector(rates[_STAGES - 1], _V, lane))
                moved = _finish_step(model, particle, step, rates, lane, configs[lane], stack)
                if moved and len(log):
                    log[logged] = step
                    logged += 1
    return False, logged


@inlined
def _is_moving(segment: Record, particle: Record) -> bool:
    return particle.fate == IN_FLIGHT and particle.t < segment.end


@inlined
def _initialise(model: Record, particle: Record, config: Floats, stack: Ints) -> None:
    """Find whether a particle is buried, escaped or in a shadow, and choose its first step."""
    segments, terms, gms, _, surfaces = model
    segment = segments[0]
    x = load(particle.position, 0)
    interpolate_track(segment, terms, particle.t, config)
    for body in range(BODY_COUNT):
        point = in_body_frame(segment, config, body, x)
        near = norm(point) < segment.radii[body] * (1 + _ON_SURFACE)
        if near and is_inside(surfaces[body], scale(1 - _ON_SURFACE, point), stack):
            if is_inside(surfaces[body], scale(1 + _ON_SURFACE, point), stack):
                particle.fate = layout.IMPACT + body
            else:
                x = add_scaled(x, _ON_SURFACE, from_body(segment, config, body, x))
    store(particle.position, 0, x)
    if has_escaped(segment, x, load(particle.velocity, 0)):
        particle.fate = layout.ESCAPE
    if segment.sunlight * particle.area_to_mass:
        sun = motion.sun_position(config, gms)
        particle.in_shadow = is_in_shadow(segment, surfaces, config, sun, x, stack)
    particle.h = 0.1 * _longest_step(segment, config, particle)
    particle.t_event, particle.event = segment.end, IN_FLIGHT


@inlined
def _longest_step(segment: Record, config: Floats, particle: Record) -> float:
    x = load(particle.position, 0)
    speed = norm(load(particle.velocity, 0))
    shortest = math.inf
    for body in range(BODY_COUNT):
        distance = norm(from_body(segment, config, body, x))
        circular_speed = math.sqrt(segment.mu / (distance + norm(x)))
        shortest = min(shortest, distance / (speed + segment.speeds[body] + circular_speed))
    return _LONGEST_STEP * shortest


@inlined
def _begin_step(particle: Record, number: int, step: Record) -> None:
    step.particle = number
    step.start, step.end = particle.t, min(particle.t + particle.h, particle.t_event)
    step.h = step.end - step.start
    store(step.x0, 0, load(particle.position, 0))
    store(step.v0, 0, load(particle.velocity, 0))


@inlined
def _take_stage(model: Record, particles: np.ndarray, work: Record, number: int) -> None:
    """Form the state y0 + h sum_j a_ij k_j of stage i in all lanes, and then its rate k_i."""
    segments, terms, gms, fields, _ = model
    segment = segments[0]
    lanes, steps, rates, stage, configs, (block, tiers, workspace), _ = work
    for i in range(6):
        for lane in range(LANES):
            stage[i, lane] = 0.0
    for earlier in range(number):
        weight = _WEIGHTS[number, earlier]
        if weight:
            for i in range(6):
                for lane in range(LANES):
                    stage[i, lane] += weight * rates[earlier, i, lane]
    rate = rates[number]
    for lane in range(LANES):
        if lanes[lane] != _IDLE:
            step, config = steps[lane], configs[lane]
            for i in range(3):
                stage[_X + i, lane] = step.x0[i] + step.h * stage[_X + i, lane]
                stage[_V + i, lane] = step.v0[i] + step.h * stage[_V + i, lane]
            interpolate_track(segment, terms, step.start + _NODES[number] * step.h, config)
            x = lane_vector(stage, _X, lane)
            _put(rate, _X, lane, lane_vector(stage, _V, lane))
            _put(rate, _V, lane, _perturbations(segment, gms, config, x, particles[lanes[lane]]))
    for body in range(BODY_COUNT):
        field = fields[body]
        for lane in range(LANES):
            tiers[lane] = _IDLE
            if lanes[lane] != _IDLE:
                point = in_body_frame(segment, configs[lane], body, lane_vector(stage, _X, lane))
                _put(block, POINT, lane, point)
                tiers[lane] = tier_at(field, norm(point))
        acceleration_at(field, block, tiers, workspace)
        for lane in range(LANES):
            if lanes[lane] != _IDLE:
                gravity = apply(
                    attitude(configs[lane], body), lane_vector(block, ACCELERATION, lane)
                )
                _put(rate, _V, lane, add(lane_vector(rate, _V, lane), gravity))


@inlined
def _put(block: Floats, row: int, lane: int, vector: Vector) -> None:
    block[row, lane], block[row + 1, lane], block[row + 2, lane] = vector


@inlined
def _perturbations(
    segment: Record, gms: Floats, config: Floats, x: Vector, particle: Record
) -> Vector:
    """Return the acceleration at `x` by the third bodies' tides and by radiation pressure."""
    total = 0.0, 0.0, 0.0
    for k in range(len(gms)):
        third_body = load(config, layout.THIRD_BODIES + 3 * k)
        total = add_scaled(total, gms[k], tidal_acceleration(third_body, x))
    radiation = segment.sunlight * particle.area_to_mass
    if radiation and not particle.in_shadow:
        from_sun = vectors.subtract(x, motion.sun_position(config, gms))
        total = add_scaled(total, radiation / norm(from_sun) ** 3, from_sun)
    return total


@inlined
def _finish_step(
    model: Record, particle: Record, step: Record, k: Floats, lane: int, config: Floats, stack: Ints
) -> bool:
    """Accept or reject a step, choose the next step size, and say whether the particle moved.

    `k` are the rates of its stages, and `config` is at the step's end.
    """
    segment, h = model[0][0], step.h
    error = _error(segment, step, k, lane, config) / segment.tolerance
    # The usual controller for an error of order 8, with a safety factor and limits on its change
    proposal = h * min(4.0, max(0.2, 0.9 * error**-0.125)) if error < math.inf else 0.2 * h
    if not error <= 1 or (h == 0 and particle.t < particle.t_event):
        particle.h = proposal
        if particle.t + proposal == particle.t:
            particle.fate = layout.FAILURE
        return False
    if particle.event == IN_FLIGHT:
        fraction, event = first_event(model, particle, step, config, stack)
        if event != IN_FLIGHT:  # The step is taken again, up to the event.
            particle.t_event, particle.event = min(step.start + fraction * h, step.end), event
            return False
    particle.t = step.end
    store(particle.position, 0, load(step.x1, 0))
    store(particle.velocity, 0, load(step.v1, 0))
    if particle.t < particle.t_event:
        particle.h = min(proposal, _longest_step(segment, config, particle))
    elif particle.event == layout.SHADOW_EDGE:
        particle.in_shadow = not particle.in_shadow
        particle.t_event, particle.event = segment.end, IN_FLIGHT
    else:
        particle.fate = particle.event
    return h > 0


@inlined
def _error(segment: Record, step: Record, rates: Floats, lane: int, config: Floats) -> float:
    """Estimate a step's error as DOP853 does: h e5^2 / sqrt(e5^2 + e3^2 / 100).

    It is relative to the distance from the nearer body, and to the speed or a circular speed.
    """
    x, v = load(step.x1, 0), load(step.v1, 0)
    nearer = min(norm(from_body(segment, config, 0, x)), norm(from_body(segment, config, 1, x)))
    speed_squared = dot(v, v) + segment.mu / (nearer + norm(x))
    fifth = third = 0.0  # the squared errors of these two orders
    for order in range(2):
        dx = dv = 0.0, 0.0, 0.0
        for number in range(_STAGES):
            dx = add_scaled(dx, _ERROR_WEIGHTS[order, number], lane_vector(rates[number], _X, lane))
            dv = add_scaled(dv, _ERROR_WEIGHTS[order, number], lane_vector(rates[number], _V, lane))
        fifth, third = third, dot(dx, dx) / nearer**2 + dot(dv, dv) / speed_squared
    return step.h * fifth / math.sqrt(fifth + 0.01 * third + 1e-300)
