"""Whether one closed shell lies outside another, inside it, or partly both. Touching is allowed."""

from collections.abc import Iterator
from enum import Enum, auto

import numpy as np

from f2bp.arrays import Floats, Ints
from f2bp.geometry.mesh.winding import winding_number

# Shells that meet within this fraction of the smaller one's size touch, rather than cross.
_TOUCH = 1e-6
_LEAF_PAIRS = 2**14
_FACE_PROBES = 16
_CONTACT_PROBES = 128
_PROBE_STEPS = (0.1, 1e-3)


class Overlap(Enum):
    OUTSIDE = auto()
    INSIDE = auto()
    CROSSING = auto()


class Shell:
    """A closed surface of outward triangles, and their boxes."""

    def __init__(self, triangles: Floats) -> None:
        self.triangles = triangles
        a, b, c = triangles.transpose(1, 2, 0)
        self._lows = np.ascontiguousarray(np.minimum(np.minimum(a, b), c))
        self._highs = np.ascontiguousarray(np.maximum(np.maximum(a, b), c))
        self.low, self.high = self._lows.min(axis=1), self._highs.max(axis=1)

    def reaching(self, low: Floats, high: Floats) -> Floats:
        """The triangles whose boxes meet this one."""
        meet = (self._lows <= high[:, None]) & (self._highs >= low[:, None])
        return self.triangles[meet.all(axis=0)]

    def holds(self, points: Floats) -> np.ndarray:
        return winding_number(self.triangles, points) > 0.5


def overlap(smaller: Shell, larger: Shell) -> tuple[Overlap, Ints]:
    """Where `smaller` lies against `larger`, and some faces of `smaller` that show it."""
    origin, size = smaller.low, (smaller.high - smaller.low).max()
    nearby = larger.reaching(smaller.low - _TOUCH * size, smaller.high + _TOUCH * size)
    if not len(nearby):
        inside = larger.holds(smaller.triangles[0, :1])[0]
        return (Overlap.INSIDE if inside else Overlap.OUTSIDE), np.zeros(1, dtype=np.int64)
    small, large = (smaller.triangles - origin) / size, (nearby - origin) / size
    small_probes, large_probes = [np.zeros((0, 3))], [np.zeros((0, 3))]
    for ours, theirs in _near_faces(small, large):
        ours_pierce, our_probes = _contacts(small[ours], large[theirs])
        theirs_pierce, their_probes = _contacts(large[theirs], small[ours])
        if (pierced := ours_pierce | theirs_pierce).any():
            return Overlap.CROSSING, ours[pierced]
        small_probes.append(our_probes)
        large_probes.append(their_probes)
    # Edges that meet other edges exactly may cross or only touch: the points beside them tell.
    areas = np.linalg.norm(_normals(small), axis=1)
    faces = _spread(np.flatnonzero(areas > 1e-3 * areas.max()), _FACE_PROBES)
    probes = _just_inside(small[faces], small[faces].mean(axis=1))
    probes = np.concatenate([probes, _spread(np.concatenate(small_probes), _CONTACT_PROBES)])
    probes = origin + size * probes
    inside = larger.holds(probes[smaller.holds(probes)])
    if inside.any():
        return (Overlap.INSIDE if inside.all() else Overlap.CROSSING), faces
    probes = origin + size * _spread(np.concatenate(large_probes), _CONTACT_PROBES)
    shared = smaller.holds(probes) & larger.holds(probes)
    return (Overlap.CROSSING if shared.any() else Overlap.OUTSIDE), faces


def _near_faces(first: Floats, second: Floats) -> Iterator[tuple[Ints, Ints]]:
    """Batches of the pairs of triangles whose boxes meet, found by halving the larger set."""
    lows = first.min(axis=1) - _TOUCH, second.min(axis=1)
    highs = first.max(axis=1) + _TOUCH, second.max(axis=1)

    def within(side: int, own: Ints, others: Ints) -> Ints:
        low = lows[1 - side][others].min(axis=0, initial=np.inf)
        high = highs[1 - side][others].max(axis=0, initial=-np.inf)
        return own[((lows[side][own] <= high) & (highs[side][own] >= low)).all(axis=1)]

    stack: list[tuple[Ints, Ints]] = [(np.arange(len(first)), np.arange(len(second)))]
    while stack:
        ours, theirs = stack.pop()
        theirs = within(1, theirs, ours)
        ours = within(0, ours, theirs)
        if len(ours) * len(theirs) > _LEAF_PAIRS:
            side = int(len(theirs) > len(ours))
            larger = (ours, theirs)[side]
            centres = lows[side][larger] + highs[side][larger]
            order = np.argpartition(centres[:, np.ptp(centres, axis=0).argmax()], len(larger) // 2)
            for half in np.split(larger[order], [len(larger) // 2]):
                stack.append((ours, half) if side else (half, theirs))
            continue
        meet = (lows[0][ours, None] <= highs[1][theirs]) & (highs[0][ours, None] >= lows[1][theirs])
        rows, columns = meet.all(axis=2).nonzero()
        if len(rows):
            yield ours[rows], theirs[columns]


def edges_pierce(own: Floats, other: Floats) -> np.ndarray:
    """For pairs of triangles of a mesh of size 1: whether an edge of `own` pierces `other`."""
    pairs, *_, margins = _passages(own, other)
    return np.bincount(pairs[margins > _TOUCH], minlength=len(own)) > 0


def _passages(own: Floats, other: Floats) -> tuple[Ints, Floats, Floats, Floats, Floats]:
    """For each edge of `own` through the plane of `other`: the pair, the edge's ends, the point in
    the plane, and how far that lies inside `other`."""
    normals = _unit(_normals(other))
    heights = np.einsum("ijk,ik->ij", own - other[:, :1], normals)
    following = np.roll(heights, -1, axis=1)
    through = (heights * following < 0) & (np.minimum(abs(heights), abs(following)) > _TOUCH)
    pairs, sides = through.nonzero()
    start, end = own[pairs, sides], own[pairs, (sides + 1) % 3]
    hits = start + (heights[through] / (heights[through] - following[through]))[:, None] * (
        end - start
    )
    corners = other[pairs]
    inward = np.cross(normals[pairs, None], _unit(np.roll(corners, -1, axis=1) - corners))
    margins = np.einsum("ijk,ijk->ij", hits[:, None] - corners, inward).min(axis=1)
    return pairs, start, end, hits, margins


def _contacts(own: Floats, other: Floats) -> tuple[np.ndarray, Floats]:
    """For pairs of triangles: whether an edge of `own` passes clean through `other`, and points
    just inside `own`'s shell on both sides of wherever an edge passes through its rim."""
    pairs, start, end, hits, margins = _passages(own, other)
    pierced = np.zeros(len(own), dtype=bool)
    pierced[pairs[margins > _TOUCH]] = True
    rim = np.abs(margins) <= _TOUCH
    triangles, hits = own[pairs[rim]], hits[rim]
    # Along the edge, and a little towards the middle of the face.
    sideways = _unit(triangles.mean(axis=1) - hits)
    beside = []
    for along in (start[rim] - hits, end[rim] - hits):
        aim = along + 0.1 * np.linalg.norm(along, axis=1, keepdims=True) * sideways
        beside += [hits + step * aim for step in _PROBE_STEPS]
    return pierced, np.concatenate([_just_inside(triangles, points) for points in beside])


def _just_inside(triangles: Floats, points: Floats) -> Floats:
    """Points of these triangles, moved a little under the surface."""
    return points - 2 * _TOUCH * _unit(_normals(triangles))


def _normals(triangles: Floats) -> Floats:
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])


def _unit(vectors: Floats) -> Floats:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1)


def _spread(items: np.ndarray, most: int) -> np.ndarray:
    return items[np.linspace(0, len(items) - 1, min(most, len(items))).astype(int)]
