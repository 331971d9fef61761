"""The first thing that a particle meets within a step: a surface, a shadow's edge, or escape.

It is followed in chords, which are short only near a body or its shadow. A chord that meets
something is halved until it is located.
"""

import math

from f2bp.arrays import Floats, Ints, Record
from f2bp.compiler.decorators import inlined, routine
from f2bp.geometry.rays import crossings
from f2bp.geometry.vectors import (
    Vector,
    add_scaled,
    apply,
    apply_transpose,
    dot,
    load,
    load_matrix,
    norm,
    subtract,
)
from f2bp.geometry.visibility import BOUNDING, CENTRE, SHRINK
from f2bp.particles.layout import (
    ESCAPED,
    FIRST,
    FLYING,
    LAST,
    LENGTH,
    ON_PRIMARY,
    SHADOW,
    SOURCES,
    START,
)
from f2bp.particles.motion import attitude, from_body, in_body, place_pair, within

_CHORD = 0.03  # rad; it may miss a graze of 1e-4 of the body's radius
_LOCATED = 1e-10  # of the step
_SPEED_MARGIN = 1.3
_ANY_WAY = (0.5377, 0.3188, 0.7805)  # along no edge that a model is likely to have


@routine
def enters(surface: Record, origin: Vector, way: Vector, far: float, stack: Ints) -> bool:
    """Within `far` times `way`."""
    form, faces, tree = surface
    if len(faces):
        return crossings(tree, origin, way, far, 1.0, 1, stack) > 0
    shrink = load_matrix(form, SHRINK)
    origin, way = apply(shrink, subtract(origin, load(form, CENTRE))), apply(shrink, way)
    along = -dot(origin, way) / dot(way, way)
    return along > 0 and norm(add_scaled(origin, min(along, far), way)) < 1


@routine
def is_inside(surface: Record, point: Vector, stack: Ints) -> bool:
    form, faces, tree = surface
    if not len(faces):
        return norm(apply(load_matrix(form, SHRINK), subtract(point, load(form, CENTRE)))) < 1
    leaving = crossings(tree, point, _ANY_WAY, math.inf, -1.0, len(faces), stack)
    return leaving > crossings(tree, point, _ANY_WAY, math.inf, 1.0, len(faces), stack)


@inlined
def sun_in(pair: Floats, gms: Floats) -> Vector:
    return load(pair, SOURCES + 3 * (len(gms) - 1))


@routine
def is_dark(
    c: Record, surfaces: Record, pair: Floats, sun: Vector, position: Vector, stack: Ints
) -> bool:
    way = subtract(sun, position)
    for body in range(2):
        surface, offset = surfaces[body], from_body(c, pair, body, position)
        if _from_shadow(offset, way) < surface[0][BOUNDING]:
            R = attitude(pair, body)
            if enters(
                surface, apply_transpose(R, offset), apply_transpose(R, way), math.inf, stack
            ):
                return True
    return False


@inlined
def _from_shadow(offset: Vector, to_sun: Vector) -> float:
    """The distance from the half line that runs from a body's centre away from the Sun."""
    return norm(add_scaled(offset, -min(dot(offset, to_sun), 0.0) / dot(to_sun, to_sun), to_sun))


@inlined
def has_escaped(c: Record, position: Vector, velocity: Vector) -> bool:
    r = norm(position)
    leaving = r >= c.escape_distance and dot(position, velocity) > 0
    return leaving and dot(velocity, velocity) * r >= 2 * c.escape_binding


@inlined
def first_event(
    world: Record, step: Floats, dark: bool, lit_matters: bool, pair: Floats, stack: Ints
) -> tuple[float, int]:
    """Its share of the step, and its kind; or `FLYING`."""
    c, terms, gms, _, surfaces = world
    c, h = c[0], step[LENGTH]
    speed = _SPEED_MARGIN * max(norm(load(step, FIRST + 3)), norm(load(step, LAST + 3)))
    s, chord, misses, trial = 0.0, 0.0, 2, 0.0
    here = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    near = False, False
    while True:
        position, velocity = within(step, trial)
        place_pair(c, terms, step[START] + trial * h, pair)
        there = in_body(c, pair, 0, position), in_body(c, pair, 1, position)
        sun, kind = sun_in(pair, gms) if lit_matters else (1.0, 0.0, 0.0), FLYING
        if trial:
            if lit_matters and is_dark(c, surfaces, pair, sun, position, stack) != dark:
                kind = SHADOW
            if has_escaped(c, position, velocity):
                kind = ESCAPED
            for body in range(2):
                way = subtract(there[body], here[body])
                if near[body] and enters(surfaces[body], here[body], way, 1.0, stack):
                    kind = ON_PRIMARY + body
        if kind != FLYING:
            if trial - s < _LOCATED:
                return trial, kind
            chord, misses = (trial - s) / 2, 0
        else:
            s, here, misses = trial, there, misses + 1
            if s == 1:
                return s, FLYING
            if misses >= 2:  # Else the other half of a chord is still to come.
                first, second = (
                    _reach(c, pair, 0, position, sun, lit_matters, speed),
                    _reach(c, pair, 1, position, sun, lit_matters, speed),
                )
                chord = max(min(first[0], second[0]) / h, _LOCATED)
                near = first[1] < 1.001 * chord * h, second[1] < 1.001 * chord * h
        trial = min(s + chord, 1.0)


@inlined
def _reach(
    c: Record,
    pair: Floats,
    body: int,
    position: Vector,
    sun: Vector,
    lit_matters: bool,
    speed: float,
) -> tuple[float, float]:
    """How long the next chord may last, and how soon the bounding sphere could be met."""
    offset, radius = from_body(c, pair, body, position), c.radii[body]
    speed += c.speeds[body]
    soonest = clear = (norm(offset) - radius) / speed
    if lit_matters:
        clear = (_from_shadow(offset, sun) - radius) / speed
    return max(clear, _CHORD / (c.spins[body] + speed / radius)), soonest
