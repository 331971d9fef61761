"""The basics of a triangle mesh: its edges, normals, winding number and kinds of defect."""

import numpy as np

from f2bp.arrays import Floats, Ints

# Triangle-point pairs at a time: few enough that the temporaries stay in the cache.
_BLOCK = 2**14


def winding_number(triangles: Floats, points: Floats) -> Floats:
    """Return 1 for points (k, 3) inside a surface of outward triangles (m, 3, 3), and 0 outside.

    It is the sum of the triangles' solid angles over 4 pi, by Van Oosterom and Strackee's formula.
    """
    points = np.asarray(points, dtype=float).reshape(-1, 3)
    total = np.zeros(len(points))
    for first in range(0, len(triangles), _BLOCK):
        block = np.ascontiguousarray(triangles[first : first + _BLOCK].transpose(1, 2, 0))
        step = _BLOCK // block.shape[2]
        for start in range(0, len(points), step):
            a, b, c = block[:, :, None, :] - points[start : start + step].T[:, :, None]
            la, lb, lc = (np.sqrt(_dot(corner, corner)) for corner in (a, b, c))
            triple = (
                a[0] * (b[1] * c[2] - b[2] * c[1])
                + a[1] * (b[2] * c[0] - b[0] * c[2])
                + a[2] * (b[0] * c[1] - b[1] * c[0])
            )
            denominator = la * lb * lc + _dot(a, b) * lc + _dot(b, c) * la + _dot(c, a) * lb
            total[start : start + step] += np.arctan2(triple, denominator).sum(axis=1)
    return total / (2 * np.pi)


def _dot(u: Floats, v: Floats) -> Floats:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


class MeshError(ValueError):
    """A defect that cannot be repaired, and the faces that have it."""

    def __init__(self, problem: str, faces: Ints) -> None:
        super().__init__(problem)
        self.faces = faces


class OpenMeshError(MeshError):
    """Some edge is not shared by exactly two faces."""


class HiddenShellError(MeshError):
    """A shell inside the material that is not a cavity."""


class Edges:
    """The edges of a mesh, each made of the sides of the faces that share it.

    Side 3 f + k runs from corner k of face f to its next corner.
    """

    def __init__(self, faces: Ints) -> None:
        self.starts, self.ends = faces.ravel(), faces[:, [1, 2, 0]].ravel()
        keys = np.minimum(self.starts, self.ends) << 32 | np.maximum(self.starts, self.ends)
        self._order = np.argsort(keys)
        firsts = np.flatnonzero(np.diff(keys[self._order], prepend=-1))
        self._counts = np.diff(firsts, append=len(keys))
        self.closed = bool((self._counts == 2).all())

    def boundary_sides(self) -> Ints:
        """Return the sides whose edge belongs to only one face."""
        return self._order[np.repeat(self._counts == 1, self._counts)]

    def non_manifold_sides(self) -> Ints:
        """Return the sides whose edge belongs to more than two faces."""
        return self._order[np.repeat(self._counts > 2, self._counts)]

    def pairs(self) -> tuple[Ints, Ints]:
        """Return the two sides of each edge of a closed mesh."""
        return self._order[::2], self._order[1::2]


def is_closed(faces: Ints) -> bool:
    """Return whether every edge of these triangles is shared by exactly two of them."""
    return Edges(faces).closed


def next_corners(sizes: Ints) -> Ints:
    """Return the index of each corner's successor, for polygons of these sizes laid end to end."""
    ends = np.cumsum(sizes)
    following = np.arange(1, ends[-1] + 1)
    following[ends - 1] = ends - sizes
    return following


def components(count: int, first: Ints, second: Ints) -> Ints:
    """Label each of `count` nodes with the lowest node that these links connect it to."""
    roots = np.arange(count)
    while len(first):
        np.minimum.at(roots, np.maximum(first, second), np.minimum(first, second))
        while not np.array_equal(further := roots[roots], roots):
            roots = further
        first, second = roots[first], roots[second]
        unjoined = first != second
        first, second = first[unjoined], second[unjoined]
    return roots


def area_normals(triangles: Floats) -> Floats:
    """Return the normals of (n, 3, 3) triangles, with lengths of twice their areas."""
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])


def bounding_boxes(triangles: Floats) -> tuple[Floats, Floats]:
    """Return the lowest and the highest corner of each triangle's box, as (3, n) arrays."""
    a, b, c = triangles.transpose(1, 2, 0)
    return np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)
