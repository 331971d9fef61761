"""Surfaces prepared for ray casting, and the occultation of a patch of one body by another.

Lengths are in m. Points and unit directions are in the axes of the body that has the patch.
"""

import math
from typing import NamedTuple

import numpy as np

from f2bp.arrays import Floats, Ints, Record
from f2bp.compiler.decorators import inlined, routine
from f2bp.geometry.body import Body, cached_per_body
from f2bp.geometry.contact.box_tree import MAX_DEPTH, build_tree
from f2bp.geometry.mesh.topology import area_normals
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
    normalised,
    scale,
    subtract,
)

# A `form` is the bounding radius, which is 0 for a point mass; and for an ellipsoid its centre, the
# matrix that maps the unit sphere onto it, that matrix's inverse, and its determinant.
BOUNDING_RADIUS, CENTRE, FROM_SPHERE, TO_SPHERE, VOLUME, FORM_SIZE = 0, 1, 4, 13, 22, 23
_DIVISIONS = 4  # along each side of a patch that a limb crosses
_NEGLIGIBLE = 0.01  # of the other body's radius: a smaller patch counts as a point

# The other body's origin in this body's axes, and the rotation from these axes to the other's
Pose = tuple[Vector, Matrix]


class Surface(NamedTuple):
    """A body's surface for compiled code, in its own axes. An ellipsoid has no faces."""

    form: Floats
    faces: Floats  # in the tree's order
    tree: tuple[Floats, Floats, Ints]


def new_stack() -> Ints:
    """Allocate the scratch array that a ray needs to search a tree of boxes."""
    return np.empty(MAX_DEPTH + 2, np.int64)


@cached_per_body
def surface_of(body: Body) -> Surface:
    """Prepare a body's surface for ray casting, with the horizon of each face."""
    form = np.zeros(FORM_SIZE)
    form[BOUNDING_RADIUS] = 0.0 if body.point_mass else body.bounding_radius
    if shape := body.ellipsoid:
        from_sphere, to_sphere = ((shape.axes * shape.semi_axes**k) @ shape.axes.T for k in (1, -1))
        form[CENTRE:] = *shape.centre, *from_sphere.flat, *to_sphere.flat, shape.semi_axes.prod()
        no_tree = np.empty(0), np.empty(0), np.empty(0, np.int64)
        return Surface(form, np.empty((0, FACE_SIZE)), no_tree)
    corners, boxes, nodes = build_tree(body.surface)
    triangles = corners.reshape(-1, 3, 3)
    centroids = triangles.mean(axis=1)
    normals = area_normals(triangles)
    double_areas = np.linalg.norm(normals, axis=1)
    radii = np.linalg.norm(triangles - centroids[:, None], axis=2).max(axis=1)
    normals = normals / (double_areas[:, None] + 1e-300)
    faces = np.column_stack([centroids, normals, double_areas / 2, radii, radii])
    find_horizons((corners, boxes, nodes), faces, new_stack())
    return Surface(form, faces, (corners, boxes, nodes))


@inlined
def may_occult(other: Record, pose: Pose, point: Vector, direction: Vector, margin: float) -> bool:
    """Return whether a ray within `margin` of the point can meet the other's bounding sphere."""
    form, _, _ = other
    offset, radius = subtract(pose[0], point), form[BOUNDING_RADIUS]
    along = max(dot(offset, direction), 0.0)
    return (radius > 0) & (dot(offset, offset) - along * along < (radius + margin) ** 2)


@routine
def visible_fraction(
    other: Record,
    pose: Pose,
    point: Vector,
    sides: tuple[Vector, Vector],
    line_of_sight: Vector,
    stack: Ints,
) -> float:
    """Return the fraction of a small parallelogram that the other body does not hide.

    It has its centre at `point`, and the two `sides`. It is subdivided where a limb crosses it.
    """
    form, faces, _ = other
    position, rotation = pose
    origin, direction = apply(rotation, subtract(point, position)), apply(rotation, line_of_sight)
    u, v = apply(rotation, sides[0]), apply(rotation, sides[1])
    if len(faces):
        return _past_mesh(other, origin, u, v, direction, stack)
    to_sphere = load_matrix(form, TO_SPHERE)
    direction = normalised(apply(to_sphere, direction))
    origin = apply(to_sphere, subtract(origin, load(form, CENTRE)))
    if dot(origin, direction) >= 0:
        return 1.0
    u, v = (
        _perpendicular(apply(to_sphere, u), direction),
        _perpendicular(apply(to_sphere, v), direction),
    )
    return _past_unit_disc(_perpendicular(origin, direction), u, v)


@inlined
def _perpendicular(vector: Vector, direction: Vector) -> Vector:
    return add_scaled(vector, -dot(vector, direction), direction)


@inlined
def _part_centre(origin: Vector, u: Vector, v: Vector, number: int, divisions: int) -> Vector:
    """Return the centre of one of a parallelogram's divisions^2 equal parts."""
    i, j = divmod(number, divisions)
    return add_scaled(
        add_scaled(origin, (i + 0.5) / divisions - 0.5, u), (j + 0.5) / divisions - 0.5, v
    )


@inlined
def _past_unit_disc(origin: Vector, u: Vector, v: Vector) -> float:
    """Return the fraction of a parallelogram outside the unit disc.

    The limb crosses each part smoothly, so that a light curve has no steps to mislead a fit.
    """
    if (norm(origin) - 1) ** 2 >= (dot(u, u) + dot(v, v)) * 0.75:
        return 1.0 if norm(origin) > 1 else 0.0
    total = 0.0
    for number in range(_DIVISIONS**2):
        part = _part_centre(origin, u, v, number, _DIVISIONS)
        distance = norm(part)
        width = math.sqrt(dot(part, u) ** 2 + dot(part, v) ** 2) / _DIVISIONS
        total += min(max(0.5 + (distance - 1) * distance / (width + 1e-300), 0.0), 1.0)
    return total / _DIVISIONS**2


@inlined
def _past_mesh(
    other: Record, origin: Vector, u: Vector, v: Vector, direction: Vector, stack: Ints
) -> float:
    """Return the fraction of a parallelogram whose rays miss a mesh, trying its corners first."""
    form, _, tree = other
    if dot(u, u) + dot(v, v) < (_NEGLIGIBLE * form[BOUNDING_RADIUS]) ** 2:
        return 0.0 if is_blocked(tree, origin, direction, stack) else 1.0
    blocked = 0
    for corner in range(4):
        point = _part_centre(origin, scale(2.0, u), scale(2.0, v), corner, 2)
        blocked += is_blocked(tree, point, direction, stack)
    if blocked % 4 == 0:
        return 1 - blocked / 4
    blocked = 0
    for number in range(_DIVISIONS**2):
        blocked += is_blocked(
            tree, _part_centre(origin, u, v, number, _DIVISIONS), direction, stack
        )
    return 1 - blocked / _DIVISIONS**2
