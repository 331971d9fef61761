"""Points of a body's surface, with their outward normals."""

import numpy as np

from f2bp.arrays import Floats
from f2bp.geometry.body import Body, Ellipsoid
from f2bp.geometry.rotations import cross, dot, unit


def on_ellipsoid(shape: Ellipsoid, directions: Floats) -> tuple[Floats, Floats]:
    """Along these directions from the origin, which is inside it."""
    inverse = np.linalg.inv(shape.shape_matrix)
    a, b = dot(directions @ inverse, directions), directions @ inverse @ shape.centre
    points = (
        directions
        * ((b + np.sqrt(b * b + a * (1 - shape.centre @ inverse @ shape.centre))) / a)[:, None]
    )
    return points, unit((points - shape.centre) @ inverse)


def face_centroids(body: Body) -> tuple[Floats, Floats]:
    a, b, c = body.surface.transpose(1, 0, 2)
    return (a + b + c) / 3, unit(cross(b - a, c - a))


def outermost(body: Body, direction: Floats) -> tuple[Floats, Floats] | None:
    """Where a ray from the origin leaves the body for good, if it meets it."""
    if body.ellipsoid:
        points, normals = on_ellipsoid(body.ellipsoid, direction[None])
        return points[0], normals[0]
    a, b, c = body.surface.transpose(1, 0, 2)
    weights = np.column_stack([cross(p, q) @ direction for p, q in ((a, b), (b, c), (c, a))])
    total = weights.sum(axis=1)
    met = np.flatnonzero(
        (total > 0) & (weights.min(axis=1) >= -1e-9 * total) & (dot(a, cross(b, c)) > 0)
    )
    if not len(met):
        return None
    distances = dot(a, cross(b, c))[met] / total[met]
    return distances.max() * direction, face_centroids(body)[1][met[distances.argmax()]]


def least_radius(body: Body) -> float:
    """About how near the surface comes to the origin."""
    if body.ellipsoid:
        return float(body.ellipsoid.semi_axes.min() - np.linalg.norm(body.ellipsoid.centre))
    return float(np.linalg.norm(face_centroids(body)[0], axis=1).min())
