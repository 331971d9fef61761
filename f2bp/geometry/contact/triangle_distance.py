"""Nearest points of segments and triangles, right to round-off for slivers and parallel edges."""

import math

from f2bp.arrays import Floats
from f2bp.compiler.decorators import inlined, routine
from f2bp.geometry.vectors import (
    Matrix,
    Vector,
    add_scaled,
    cross,
    dot,
    load,
    load_matrix,
    norm,
    scale,
    subtract,
)

Triangle = tuple[Vector, Vector, Vector]
NearestPoints = tuple[
    float, Vector, Vector
]  # A distance, and the two points that are so far apart.
# A corner, unit vectors along the longest edge and across it, that edge's length, and the opposite
# corner's coordinates. Unlike barycentric coordinates, these stay accurate on a sliver.
Face = tuple[Vector, Vector, Vector, float, float, float]


@inlined
def load_pose(pose: Floats) -> tuple[Vector, Matrix]:
    """Read the second body's origin and then, by rows, its rotation into the first body's axes."""
    return load(pose, 0), load_matrix(pose, 3)


@inlined
def _fraction(part: float, whole: float) -> float:
    return min(max(part / whole, 0.0), 1.0) if whole > 0 else 0.0


@routine
def _face(triangle: Triangle) -> Face:
    a, b, c = triangle
    ab, bc, ca = norm(subtract(b, a)), norm(subtract(c, b)), norm(subtract(a, c))
    if bc > max(ab, ca):
        a, b, c = b, c, a
    elif ca > ab:
        a, b, c = c, a, b
    length = max(ab, bc, ca)
    along, side = scale(1 / length, subtract(b, a)), subtract(c, a)
    across = cross(cross(along, side), along)
    height = norm(across)
    return a, along, scale(1 / height, across), length, dot(side, along), height


@routine
def _foot(face: Face, point: Vector) -> tuple[bool, Vector]:
    """Return whether a point's projection lies on the face, and that projection.

    A face of no area has NaN axes, and so holds no projection: its edges stand for it.
    """
    corner, along, across, length, apex, height = face
    offset = subtract(point, corner)
    x, y = dot(offset, along), dot(offset, across)
    inside = (
        (x >= 0)
        & (x <= length)
        & (y >= 0)
        & (y * apex <= height * x)
        & (y * (length - apex) <= height * (length - x))
    )
    return inside, add_scaled(add_scaled(corner, x, along), y, across)


@routine
def _between_segments(a: Vector, b: Vector, c: Vector, d: Vector) -> NearestPoints:
    u, v, offset = subtract(b, a), subtract(d, c), subtract(c, a)
    # By cross products: the usual determinant cancels to nothing at angles below 1e-8.
    normal = cross(u, v)
    s = _fraction(dot(cross(offset, v), normal), dot(normal, normal))
    t = _fraction(s * dot(u, v) - dot(offset, v), dot(v, v))
    s = _fraction(t * dot(u, v) + dot(offset, u), dot(u, u))
    p, q = add_scaled(a, s, u), add_scaled(c, t, v)
    return norm(subtract(q, p)), p, q


@routine
def _face_to_outline(triangle: Triangle, other: Triangle) -> NearestPoints:
    """Find where an edge of `other` pierces the face, or else its nearest corner over the face."""
    face = _face(triangle)
    corner, along, across, _, _, _ = face
    normal = cross(along, across)
    a, b, c = other
    best = (math.inf, a, a)
    for _ in range(3):
        above_a, above_b = dot(subtract(a, corner), normal), dot(subtract(b, corner), normal)
        if above_a * above_b < 0:
            inside, foot = _foot(face, add_scaled(a, above_a / (above_a - above_b), subtract(b, a)))
            if inside:
                return 0.0, foot, foot
        inside, foot = _foot(face, a)
        if inside and abs(above_a) < best[0]:
            best = (abs(above_a), foot, a)
        a, b, c = b, c, a
    return best


@routine
def between_triangles(first: Triangle, second: Triangle) -> NearestPoints:
    """Return the distance (0 if they cross), and the nearest point of each triangle."""
    best = _face_to_outline(first, second)
    distance, on_second, on_first = _face_to_outline(second, first)
    if distance < best[0]:
        best = (distance, on_first, on_second)
    a, b, c = first
    d, e, f = second
    for _ in range(3):
        for _ in range(3):
            pair = _between_segments(a, b, d, e)
            if pair[0] < best[0]:
                best = pair
            d, e, f = e, f, d
        a, b, c = b, c, a
    return best


@routine
def nearest_to_origin(triangle: Triangle) -> Vector:
    """Return the point of a triangle that is nearest to the origin."""
    inside, best = _foot(_face(triangle), (0.0, 0.0, 0.0))
    if inside:
        return best
    a, b, c = triangle
    best = a
    for _ in range(3):
        edge = subtract(b, a)
        point = add_scaled(a, _fraction(-dot(a, edge), dot(edge, edge)), edge)
        if dot(point, point) < dot(best, best):
            best = point
        a, b, c = b, c, a
    return best
