"""How a mesh's faces meet along their edges, and the ways in which a mesh is no solid."""

import numpy as np

from f2bp.arrays import Ints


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
    """Side 3 f + k runs from corner k of face f to its next corner. Sides pair up into edges."""

    def __init__(self, faces: Ints) -> None:
        self.starts, self.ends = faces.ravel(), faces[:, [1, 2, 0]].ravel()
        keys = np.minimum(self.starts, self.ends) << 32 | np.maximum(self.starts, self.ends)
        self._order = np.argsort(keys)
        firsts = np.flatnonzero(np.diff(keys[self._order], prepend=-1))
        self._counts = np.diff(firsts, append=len(keys))
        self.closed = bool((self._counts == 2).all())

    def lone_sides(self) -> Ints:
        return self._order[np.repeat(self._counts == 1, self._counts)]

    def crowded_sides(self) -> Ints:
        return self._order[np.repeat(self._counts > 2, self._counts)]

    def pairs(self) -> tuple[Ints, Ints]:
        """The two sides of each edge of a closed mesh."""
        return self._order[::2], self._order[1::2]


def is_closed(faces: Ints) -> bool:
    return Edges(faces).closed


def next_corners(sizes: Ints) -> Ints:
    """For polygons of these sizes laid end to end, the place of each corner's successor."""
    ends = np.cumsum(sizes)
    following = np.arange(1, ends[-1] + 1)
    following[ends - 1] = ends - sizes
    return following


def components(count: int, first: Ints, second: Ints) -> Ints:
    """For each of `count` nodes, the lowest node that these links connect it to."""
    roots = np.arange(count)
    while len(first):
        np.minimum.at(roots, np.maximum(first, second), np.minimum(first, second))
        while not np.array_equal(further := roots[roots], roots):
            roots = further
        first, second = roots[first], roots[second]
        apart = first != second
        first, second = first[apart], second[apart]
    return roots
