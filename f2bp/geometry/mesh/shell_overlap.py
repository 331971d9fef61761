"""Whether one closed shell lies outside another, inside it, or partly both. Touching is allowed."""

from collections.abc import Iterator
from enum import Enum, auto

import numpy as np

from f2bp.arrays import Floats, Ints
from f2bp.geometry.mesh.topology import area_normals, bounding_boxes, winding_number

# Shells that meet within this fraction of the smaller one's size touch, rather than cross.
_TOUCH = 1e-6
_LEAF_PAIRS = 2**14
_FACE_PROBES = 16
_CONTACT_PROBES = 128
_PROBE_STEPS = (0.1, 1e-3)


class Overlap(Enum):
    """Where one shell lies relative to another."""

    OUTSIDE = auto()
    INSIDE = auto()
    CROSSING = auto()


class Shell:
    """A closed surface of outward triangles, and their boxes."""

    def __init__(self, triangles: Floats) -> None:
        self.triangles = triangles
        self._lows, self._highs = map(np.ascontiguousarray, bounding_boxes(triangles))
        self.low, self.high = self._lows.min(axis=1), self._highs.max(axis=1)

    def reaching(self, low: Floats, high: Floats) -> Floats:
        """Return the triangles whose boxes meet the box from `low` to `high`."""
        meet = (self._lows <= high[:, None]) & (self._highs >= low[:, None])
        return self.triangles[meet.all(axis=0)]

    def contains(self, points: Floats) -> np.ndarray:
        return winding_number(self.triangles, points) > 0.5


def overlap(smaller: Shell, larger: Shell) -> tuple[Overlap, Ints]:
    """Return where `smaller` lies relative to `larger`, and some of its faces that show it."""
    origin, size = smaller.low, (smaller.high - smaller.low).max()
    nearby = larger.reaching(smaller.low - _TOUCH * size, smaller.high + _TOUCH * size)
    if not len(nearby):
        inside = larger.contains(smaller.triangles[0, :1])[0]
        return (Overlap.INSIDE if inside else Overlap.OUTSIDE), np.zeros(1, dtype=np.int64)
    small, large = (smaller.triangles - origin) / size, (nearby - origin) / size
    small_probes, large_probes = [np.zeros((0, 3))], [np.zeros((0, 3))]
    for small_faces, large_faces in _near_faces(small, large):
        small_pierces, in_small = _contacts(small[small_faces], large[large_faces])
        large_pierces, in_large = _contacts(large[large_faces], small[small_faces])
        if (pierced := small_pierces | large_pierces).any():
            return Overlap.CROSSING, small_faces[pierced]
        small_probes.append(in_small)
        large_probes.append(in_large)
    # Edges that meet other edges exactly may cross or only touch: the points beside them tell.
    areas = np.linalg.norm(area_normals(small), axis=1)
    faces = _evenly_spaced(np.flatnonzero(areas > 1e-3 * areas.max()), _FACE_PROBES)
    probes = _just_inside(small[faces], small[faces].mean(axis=1))
    probes = np.concatenate([probes, _evenly_spaced(np.concatenate(small_probes), _CONTACT_PROBES)])
    probes = origin + size * probes
    inside = larger.contains(probes[smaller.contains(probes)])
    if inside.any():
        return (Overlap.INSIDE if inside.all() else Overlap.CROSSING), faces
    probes = origin + size * _evenly_spaced(np.concatenate(large_probes), _CONTACT_PROBES)
    shared = smaller.contains(probes) & larger.contains(probes)
    return (Overlap.CROSSING if shared.any() else Overlap.OUTSIDE), faces


def _near_faces(first: Floats, second: Floats) -> Iterator[tuple[Ints, Ints]]:
    """Yield batches of the pairs of triangles whose boxes meet, by halving the larger set."""
    lows = first.min(axis=1) - _TOUCH, second.min(axis=1)
    highs = first.max(axis=1) + _TOUCH, second.max(axis=1)

    def within(side: int, faces: Ints, others: Ints) -> Ints:
        low = lows[1 - side][others].min(axis=0, initial=np.inf)
        high = highs[1 - side][others].max(axis=0, initial=-np.inf)
        return faces[((lows[side][faces] <= high) & (highs[side][faces] >= low)).all(axis=1)]

    stack: list[tuple[Ints, Ints]] = [(np.arange(len(first)), np.arange(len(second)))]
    while stack:
        left, right = stack.pop()
        right = within(1, right, left)
        left = within(0, left, right)
        if len(left) * len(right) > _LEAF_PAIRS:
            side = int(len(right) > len(left))
            larger = (left, right)[side]
            centres = lows[side][larger] + highs[side][larger]
            order = np.argpartition(centres[:, np.ptp(centres, axis=0).argmax()], len(larger) // 2)
            for half in np.split(larger[order], [len(larger) // 2]):
                stack.append((left, half) if side else (half, right))
            continue
        meet = (lows[0][left, None] <= highs[1][right]) & (highs[0][left, None] >= lows[1][right])
        rows, columns = meet.all(axis=2).nonzero()
        if len(rows):
            yield left[rows], right[columns]


def edges_pierce(piercing: Floats, other: Floats) -> np.ndarray:
    """Return for each pair of triangles whether an edge of the first passes through the second.

    The mesh must be scaled to a size of 1.
    """
    pairs, *_, margins = _passages(piercing, other)
    return np.bincount(pairs[margins > _TOUCH], minlength=len(piercing)) > 0


def _passages(piercing: Floats, other: Floats) -> tuple[Ints, Floats, Floats, Floats, Floats]:
    """Find the edges of `piercing` that pass through the plane of `other`.

    Returns for each the pair's index, the edge's two ends, the point in the plane, and how far that
    lies inside `other`.
    """
    normals = _unit(area_normals(other))
    heights = np.einsum("ijk,ik->ij", piercing - other[:, :1], normals)
    following = np.roll(heights, -1, axis=1)
    through = (heights * following < 0) & (np.minimum(abs(heights), abs(following)) > _TOUCH)
    pairs, sides = through.nonzero()
    start, end = piercing[pairs, sides], piercing[pairs, (sides + 1) % 3]
    fractions = heights[through] / (heights[through] - following[through])
    hits = start + fractions[:, None] * (end - start)
    corners = other[pairs]
    inward = np.cross(normals[pairs, None], _unit(np.roll(corners, -1, axis=1) - corners))
    margins = np.einsum("ijk,ijk->ij", hits[:, None] - corners, inward).min(axis=1)
    return pairs, start, end, hits, margins


def _contacts(piercing: Floats, other: Floats) -> tuple[np.ndarray, Floats]:
    """Return `edges_pierce` for pairs of triangles, and points that settle the doubtful cases.

    They lie just inside the first triangle's shell, on both sides of wherever one of its edges
    passes through the rim of `other`.
    """
    pairs, start, end, hits, margins = _passages(piercing, other)
    pierced = np.bincount(pairs[margins > _TOUCH], minlength=len(piercing)) > 0
    rim = np.abs(margins) <= _TOUCH
    triangles, hits = piercing[pairs[rim]], hits[rim]
    # Along the edge, and a little towards the middle of the face.
    sideways = _unit(triangles.mean(axis=1) - hits)
    beside = []
    for along in (start[rim] - hits, end[rim] - hits):
        aim = along + 0.1 * np.linalg.norm(along, axis=1, keepdims=True) * sideways
        beside += [hits + step * aim for step in _PROBE_STEPS]
    return pierced, np.concatenate([_just_inside(triangles, points) for points in beside])


def _just_inside(triangles: Floats, points: Floats) -> Floats:
    """Move points of these triangles a little under the surface."""
    return points - 2 * _TOUCH * _unit(area_normals(triangles))


def _unit(vectors: Floats) -> Floats:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1)


def _evenly_spaced(items: np.ndarray, max_count: int) -> np.ndarray:
    return items[np.linspace(0, len(items) - 1, min(max_count, len(items))).astype(int)]
