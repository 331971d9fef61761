"""The first event within a particle's step: an impact, the edge of a shadow, or escape.

The step is followed in chords, which are short only near a body or its shadow. A chord that
contains an event is bisected until the event is located.
"""

import math

from f2bp.arrays import Floats, Ints, Record
from f2bp.compiler.decorators import inlined, routine
from f2bp.geometry import vectors
from f2bp.geometry.rays import count_crossings
from f2bp.geometry.vectors import Vector, add_scaled, apply, dot, load, load_matrix, norm, subtract
from f2bp.geometry.visibility import BOUNDING_RADIUS, CENTRE, TO_SPHERE
from f2bp.particles import motion
from f2bp.particles.layout import BODY_COUNT, ESCAPE, IMPACT, IN_FLIGHT, SHADOW_EDGE
from f2bp.particles.motion import from_body, in_body_frame

_CHORD_ANGLE = 0.03  # rad; such a chord may miss a graze of 1e-4 of the body's radius
_EVENT_TOLERANCE = 1e-10  # of the step
_SPEED_MARGIN = 1.3  # The speed within a step may exceed those at its ends.
_GENERIC_DIRECTION = (0.5377, 0.3188, 0.7805)  # along no edge that a mesh is likely to have
_ENTERING, _LEAVING = 1.0, -1.0


@routine
def _ray_enters(surface: Record, origin: Vector, ray: Vector, far: float, stack: Ints) -> bool:
    """Say whether a ray enters a body within `far` times its length, all in the body's axes."""
    form, faces, tree = surface
    if len(faces):
        return count_crossings(tree, origin, ray, far, _ENTERING, 1, stack) > 0
    to_sphere = load_matrix(form, TO_SPHERE)
    origin = apply(to_sphere, subtract(origin, load(form, CENTRE)))
    ray = apply(to_sphere, ray)
    nearest = -dot(origin, ray) / dot(ray, ray)
    return nearest > 0 and norm(add_scaled(origin, min(nearest, far), ray)) < 1


@routine
def is_inside(surface: Record, point: Vector, stack: Ints) -> bool:
    """Say whether a point, in a body's axes, is inside its surface."""
    form, faces, tree = surface
    if not len(faces):
        return norm(apply(load_matrix(form, TO_SPHERE), subtract(point, load(form, CENTRE)))) < 1
    exits = count_crossings(tree, point, _GENERIC_DIRECTION, math.inf, _LEAVING, len(faces), stack)
    entries = count_crossings(
        tree, point, _GENERIC_DIRECTION, math.inf, _ENTERING, len(faces), stack
    )
    return exits > entries


@routine
def is_in_shadow(
    segment: Record, surfaces: Record, config: Floats, sun: Vector, position: Vector, stack: Ints
) -> bool:
    """Say whether any body hides the Sun from a position. Both are barycentric and inertial."""
    to_sun = subtract(sun, position)
    for body in range(BODY_COUNT):
        form, _, _ = surfaces[body]
        offset = from_body(segment, config, body, position)
        if _from_shadow_axis(offset, to_sun) < form[BOUNDING_RADIUS]:
            R = motion.attitude(config, body)
            origin, ray = vectors.apply_transpose(R, offset), vectors.apply_transpose(R, to_sun)
            if _ray_enters(surfaces[body], origin, ray, math.inf, stack):
                return True
    return False


@inlined
def _from_shadow_axis(offset: Vector, to_sun: Vector) -> float:
    """Return the distance from the half line that runs from a body's centre away from the Sun."""
    return norm(add_scaled(offset, -min(dot(offset, to_sun), 0.0) / dot(to_sun, to_sun), to_sun))


@inlined
def has_escaped(segment: Record, position: Vector, velocity: Vector) -> bool:
    """Say whether a particle is moving outwards beyond the escape distance, fast enough."""
    r = norm(position)
    leaving = r >= segment.escape_distance and dot(position, velocity) > 0
    return leaving and dot(velocity, velocity) * r >= 2 * segment.escape_mu


@inlined
def first_event(
    model: Record, particle: Record, step: Record, config: Floats, stack: Ints
) -> tuple[float, int]:
    """Return the fraction of the step at which its first event lies, and its kind or IN_FLIGHT."""
    segments, terms, gms, _, surfaces = model
    segment, h = segments[0], step.h
    feels_light = segment.sunlight * particle.area_to_mass != 0
    speed = _SPEED_MARGIN * max(norm(load(step.v0, 0)), norm(load(step.v1, 0)))
    s = trial = chord = 0.0  # Fractions of the step. There is no event up to s.
    empty_chords = 2  # in a row
    chord_start = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)  # in each body's axes
    near = False, False
    while True:
        x, v = motion.interpolate_step(step, trial)
        motion.interpolate_track(segment, terms, step.start + trial * h, config)
        chord_end = in_body_frame(segment, config, 0, x), in_body_frame(segment, config, 1, x)
        sun = motion.sun_position(config, gms) if feels_light else (1.0, 0.0, 0.0)
        event = IN_FLIGHT
        if trial:
            in_shadow = feels_light and is_in_shadow(segment, surfaces, config, sun, x, stack)
            if in_shadow != particle.in_shadow:
                event = SHADOW_EDGE
            if has_escaped(segment, x, v):
                event = ESCAPE
            for body in range(BODY_COUNT):
                ray = subtract(chord_end[body], chord_start[body])
                if near[body] and _ray_enters(surfaces[body], chord_start[body], ray, 1.0, stack):
                    event = IMPACT + body
        if event != IN_FLIGHT:
            if trial - s < _EVENT_TOLERANCE:
                return trial, event
            chord = (trial - s) / 2
            empty_chords = 0
        else:
            s, chord_start = trial, chord_end
            empty_chords += 1
            if s == 1:
                return s, IN_FLIGHT
            if empty_chords >= 2:  # Otherwise the second half of a bisected chord comes next.
                safe0, soonest0 = _safe_times(segment, config, 0, x, sun, feels_light, speed)
                safe1, soonest1 = _safe_times(segment, config, 1, x, sun, feels_light, speed)
                chord = max(min(safe0, safe1) / h, _EVENT_TOLERANCE)
                near = soonest0 < 1.001 * chord * h, soonest1 < 1.001 * chord * h
        trial = min(s + chord, 1.0)


@inlined
def _safe_times(
    segment: Record, config: Floats, body: int, x: Vector, sun: Vector, shadow: bool, speed: float
) -> tuple[float, float]:
    """Return how long a chord from `x` may last, and how soon it could meet the bounding sphere.

    With `shadow`, the chord must not jump over the body's shadow either.
    """
    offset = from_body(segment, config, body, x)
    radius = segment.radii[body]
    speed += segment.speeds[body]
    soonest = clear = (norm(offset) - radius) / speed
    if shadow:
        clear = (_from_shadow_axis(offset, sun) - radius) / speed
    return max(clear, _CHORD_ANGLE / (segment.spins[body] + speed / radius)), soonest
