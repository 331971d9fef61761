"""What light needs of a body's surface, and how much of a patch of one another body hides."""

import math
import weakref
from typing import NamedTuple

import numpy as np

from f2bp.arrays import Floats, Ints, Record
from f2bp.compiler.decorators import inlined, routine
from f2bp.geometry.body import Body
from f2bp.geometry.contact.box_tree import MAX_DEPTH, build_tree
from f2bp.geometry.rays import FACE_SIZE, find_horizons, is_blocked
from f2bp.geometry.vectors import (
    Matrix,
    Vector,
    add_scaled,
    apply,
    dot,
    load,
    load_matrix,
    norm,
    scale,
    subtract,
)

# A `form` is the bounding radius, which is 0 for a point mass; and for an ellipsoid its centre, the
# matrix that makes it of the unit sphere, that matrix's inverse, and its determinant.
BOUNDING, CENTRE, STRETCH, SHRINK, VOLUME, FORM_SIZE = 0, 1, 4, 13, 22, 23
_CUTS = 4
_NEGLIGIBLE = 0.01  # of the other body's radius: a smaller patch counts as a point

# The other body as this one has it: its origin, and the rotation into its axes.
Placing = tuple[Vector, Matrix]


class Surface(NamedTuple):
    """An ellipsoid has no faces."""

    form: Floats
    faces: Floats  # in the tree's order
    tree: tuple[Floats, Floats, Ints]


_known: weakref.WeakKeyDictionary[Body, Surface] = weakref.WeakKeyDictionary()


def new_stack() -> Ints:
    return np.empty(MAX_DEPTH + 2, np.int64)


def surface_of(body: Body) -> Surface:
    if body not in _known:
        _known[body] = _surface(body)
    return _known[body]


def _surface(body: Body) -> Surface:
    form = np.zeros(FORM_SIZE)
    form[BOUNDING] = 0.0 if body.point_mass else body.bounding_radius
    if shape := body.ellipsoid:
        stretch, shrink = ((shape.axes * shape.semi_axes**k) @ shape.axes.T for k in (1, -1))
        form[CENTRE:] = *shape.centre, *stretch.flat, *shrink.flat, shape.semi_axes.prod()
        nothing = np.empty(0), np.empty(0), np.empty(0, np.int64)
        return Surface(form, np.empty((0, FACE_SIZE)), nothing)
    corners, boxes, nodes = build_tree(body.surface)
    triangles = corners.reshape(-1, 3, 3)
    middles = triangles.mean(axis=1)
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    twice = np.linalg.norm(normals, axis=1)
    radii = np.linalg.norm(triangles - middles[:, None], axis=2).max(axis=1)
    faces = np.column_stack([middles, normals / (twice[:, None] + 1e-300), twice / 2, radii, radii])
    find_horizons((corners, boxes, nodes), faces, new_stack())
    return Surface(form, faces, (corners, boxes, nodes))


@inlined
def may_hide(other: Record, placing: Placing, point: Vector, way: Vector, margin: float) -> bool:
    """Whether its bounding sphere lies this way from anywhere within `margin` of the point."""
    offset, radius = subtract(placing[0], point), other[0][BOUNDING]
    along = max(dot(offset, way), 0.0)
    return (radius > 0) & (dot(offset, offset) - along * along < (radius + margin) ** 2)


@routine
def share_in_view(
    other: Record,
    placing: Placing,
    point: Vector,
    sides: tuple[Vector, Vector],
    way: Vector,
    stack: Ints,
) -> float:
    """Of a small parallelogram, past the other body. It is cut up where an edge crosses it."""
    form, faces, _ = other
    turn = placing[1]
    origin, direction = apply(turn, subtract(point, placing[0])), apply(turn, way)
    u, v = apply(turn, sides[0]), apply(turn, sides[1])
    if len(faces):
        return _past_mesh(other, origin, u, v, direction, stack)
    shrink = load_matrix(form, SHRINK)
    direction = apply(shrink, direction)
    direction = scale(1 / norm(direction), direction)
    origin = apply(shrink, subtract(origin, load(form, CENTRE)))
    if dot(origin, direction) >= 0:
        return 1.0
    u, v = _across(apply(shrink, u), direction), _across(apply(shrink, v), direction)
    return _past_unit_disc(_across(origin, direction), u, v)


@inlined
def _across(vector: Vector, direction: Vector) -> Vector:
    return add_scaled(vector, -dot(vector, direction), direction)


@inlined
def _within(origin: Vector, u: Vector, v: Vector, number: int, cuts: int) -> Vector:
    """The centre of one of a parallelogram's cuts^2 equal parts."""
    i, j = divmod(number, cuts)
    return add_scaled(add_scaled(origin, (i + 0.5) / cuts - 0.5, u), (j + 0.5) / cuts - 0.5, v)


@inlined
def _past_unit_disc(origin: Vector, u: Vector, v: Vector) -> float:
    """The edge crosses each part smoothly, so that the light has no steps to mislead a fit."""
    if (norm(origin) - 1) ** 2 >= (dot(u, u) + dot(v, v)) * 0.75:
        return 1.0 if norm(origin) > 1 else 0.0
    total = 0.0
    for number in range(_CUTS**2):
        part = _within(origin, u, v, number, _CUTS)
        miss = norm(part)
        width = math.sqrt(dot(part, u) ** 2 + dot(part, v) ** 2) / _CUTS
        total += min(max(0.5 + (miss - 1) * miss / (width + 1e-300), 0.0), 1.0)
    return total / _CUTS**2


@inlined
def _past_mesh(
    other: Record, origin: Vector, u: Vector, v: Vector, way: Vector, stack: Ints
) -> float:
    if dot(u, u) + dot(v, v) < (_NEGLIGIBLE * other[0][BOUNDING]) ** 2:
        return 0.0 if is_blocked(other[2], origin, way, stack) else 1.0
    blocked = 0
    for corner in range(4):
        blocked += is_blocked(
            other[2], _within(origin, scale(2.0, u), scale(2.0, v), corner, 2), way, stack
        )
    if blocked % 4 == 0:
        return 1 - blocked / 4
    blocked = 0
    for number in range(_CUTS**2):
        blocked += is_blocked(other[2], _within(origin, u, v, number, _CUTS), way, stack)
    return 1 - blocked / _CUTS**2
