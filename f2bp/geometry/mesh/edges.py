"""The basics of a triangle mesh: its edges, normals and topology, and its kinds of defect."""

import numpy as np

from f2bp.arrays import Floats, Ints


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
