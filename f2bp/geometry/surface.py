"""A body's surface: its points (m), outward unit normals and equivalent ellipsoid, in its axes."""

import math

import numpy as np

from f2bp.arrays import Floats
from f2bp.geometry.body import Body, Ellipsoid, cached_per_body
from f2bp.geometry.rotations import cross, dot, unit


@cached_per_body
def equivalent_ellipsoid(body: Body) -> Ellipsoid:
    """Return the ellipsoid with the volume and the ratios of second moments of a body's shape."""
    if body.ellipsoid:
        return body.ellipsoid
    count = len(body.surface)
    inertia = Body(body.surface, np.ones(count), np.zeros(count, np.int64)).inertia_tensor
    squares, axes = np.linalg.eigh(inertia.trace() / 2 * np.eye(3) - inertia)
    semi_axes = np.sqrt(squares)
    semi_axes *= body.equivalent_radius / math.cbrt(semi_axes.prod())
    return Ellipsoid(semi_axes, 1.0, axes=axes)


def on_ellipsoid(shape: Ellipsoid, directions: Floats) -> tuple[Floats, Floats]:
    """Return the points and normals along these directions from the origin, which is inside."""
    inverse = np.linalg.inv(shape.shape_matrix)
    a, b = dot(directions @ inverse, directions), directions @ inverse @ shape.centre
    distances = (b + np.sqrt(b * b + a * (1 - shape.centre @ inverse @ shape.centre))) / a
    points = directions * distances[:, None]
    return points, unit((points - shape.centre) @ inverse)


def face_centroids(body: Body) -> tuple[Floats, Floats]:
    """Return the centroid and the normal of each face of the surface."""
    a, b, c = body.surface.transpose(1, 0, 2)
    return (a + b + c) / 3, unit(cross(b - a, c - a))


def outermost_point(body: Body, direction: Floats) -> tuple[Floats, Floats] | None:
    """Return the point and normal where a ray from the origin last leaves the body, if it does."""
    if body.ellipsoid:
        points, normals = on_ellipsoid(body.ellipsoid, direction[None])
        return points[0], normals[0]
    a, b, c = body.surface.transpose(1, 0, 2)
    weights = np.column_stack([cross(p, q) @ direction for p, q in ((a, b), (b, c), (c, a))])
    total = weights.sum(axis=1)
    volumes = dot(a, cross(b, c))
    # The margin keeps round-off from opening a crack along an edge.
    hit = np.flatnonzero((total > 0) & (weights.min(axis=1) >= -1e-9 * total) & (volumes > 0))
    if not len(hit):
        return None
    distances = volumes[hit] / total[hit]
    return distances.max() * direction, face_centroids(body)[1][hit[distances.argmax()]]


def min_radius(body: Body) -> float:
    """Estimate the smallest distance of the surface from the origin."""
    if body.ellipsoid:
        return float(body.ellipsoid.semi_axes.min() - np.linalg.norm(body.ellipsoid.centre))
    return float(np.linalg.norm(face_centroids(body)[0], axis=1).min())
