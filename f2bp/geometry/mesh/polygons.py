"""Splitting polygons, convex or not, into triangles."""

import numpy as np

from f2bp.arrays import Floats, Ints
from f2bp.geometry.mesh.topology import MeshError

# Clipping ears takes a time that grows with at least the square of this.
MAX_CONCAVE_CORNERS = 1000


def triangulate(vertices: Floats, corners: Ints, sizes: Ints) -> Ints:
    """Return size - 2 triangles for each polygon, in order. `corners` lists them end to end."""
    if (sizes == 3).all():
        return corners.reshape(-1, 3)
    triangles = np.empty(((sizes - 2).sum(), 3), dtype=np.int64)
    starts, targets = np.cumsum(sizes) - sizes, np.cumsum(sizes - 2) - (sizes - 2)
    for size in np.unique(sizes):
        indices = np.flatnonzero(sizes == size)
        polygons = corners[starts[indices, None] + np.arange(size)]
        triangles[targets[indices, None] + np.arange(size - 2)] = _split(
            vertices, polygons, indices
        )
    return triangles


def _split(vertices: Floats, polygons: Ints, numbers: Ints) -> Ints:
    """Split polygons of one size, as a fan from the first corner wherever that stays inside."""
    size = polygons.shape[1]
    fan = np.column_stack([np.zeros(size - 2, int), np.arange(1, size - 1), np.arange(2, size)])
    triangles = polygons[:, fan]
    if size == 3:
        return triangles
    spokes = vertices[polygons] - vertices[polygons[:, :1]]
    areas = np.cross(spokes[:, 1:-1], spokes[:, 2:])
    normals = areas.sum(axis=1)
    folded = np.flatnonzero((np.einsum("ijk,ik->ij", areas, normals) < 0).any(axis=1))
    if size == 4:
        triangles[folded] = np.roll(polygons[folded], -1, axis=1)[:, fan]
        return triangles
    for index in folded:
        ears = _clip_ears(spokes[index], normals[index]) if size <= MAX_CONCAVE_CORNERS else None
        if ears is None:
            raise MeshError(
                f"this polygon crosses itself, or is concave with over {MAX_CONCAVE_CORNERS} "
                "corners; export the mesh as triangles",
                numbers[index : index + 1],
            )
        triangles[index] = polygons[index, ears]
    return triangles


def _clip_ears(points: Floats, normal: Floats) -> Ints | None:
    """Triangulate one polygon by ear clipping, or return None if it crosses itself."""
    axis = int(np.abs(normal).argmax())
    # As complex numbers, counterclockwise in the coordinate plane nearest the polygon's own.
    flat = points[:, (axis + 1) % 3] + 1j * np.sign(normal[axis]) * points[:, (axis + 2) % 3]
    ring = list(range(len(points)))
    ears = []
    position = failures = 0
    tolerance = 1e-12 * abs(normal[axis])
    while len(ring) > 3:
        position %= len(ring)
        ear = [ring[position - 1], ring[position], ring[(position + 1) % len(ring)]]
        a, b, c = flat[ear]
        rest = flat[ring]
        rest = rest[(rest != a) & (rest != b) & (rest != c)]
        clearance = np.minimum.reduce([_side(a, b, rest), _side(b, c, rest), _side(c, a, rest)])
        if _side(a, b, c) > tolerance and (clearance < -tolerance).all():
            ears.append(ear)
            del ring[position]
            failures = 0
        else:
            failures += 1
        if failures > len(ring):
            return None
        position += 1
    return np.array([*ears, ring]) if _side(*flat[ring]) >= -tolerance else None


def _side(a: complex, b: complex, c: np.ndarray) -> Floats:
    """Return a number that is positive where c is to the left of the line from a to b."""
    return ((b - a).conjugate() * (c - a)).imag
