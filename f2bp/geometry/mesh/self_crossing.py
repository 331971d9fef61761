"""Where a closed surface passes through itself, and how much of its volume that spoils."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from f2bp.arrays import Floats, Ints
from f2bp.geometry.mesh.miscount import miscounted
from f2bp.geometry.mesh.shell_overlap import edges_pierce
from f2bp.geometry.mesh.winding import winding_number

_DIRECTION_CELLS = 64
_BATCH = 2**16
# Pairs of faces that are compared, for each face and in all: fans of slivers need the square.
_PAIRS_PER_FACE = 50
_SPARE_PAIRS = 2_000_000
# Lobes that only touch spoil less than this share of the volume, by round-off.
_NOISE = 1e-4


@dataclass(frozen=True, eq=False)
class Crossing:
    faces: Ints  # none, if the surface is sound
    point: Floats  # the middle of the first of them
    share: float  # the volume that counts twice or negatively, over the volume enclosed
    complete: bool  # whether every pair of faces was searched


def self_crossing(vertices: Floats, faces: Ints) -> Crossing:
    """For a closed and outward mesh."""
    points = vertices - vertices.mean(axis=0)
    points /= np.ptp(points, axis=0).max()
    triangles = points[faces]
    suspects = _suspects(points, faces, triangles)
    if not len(suspects):
        return Crossing(suspects, np.zeros(3), 0.0, True)
    found, complete = _pierced(triangles[suspects])
    found = suspects[found]
    share, bounding = miscounted(triangles)
    # Faces that cross exactly along their edges pierce nothing.
    if not len(found) and share > _NOISE:
        found = bounding
    point = vertices[faces[found[0]]].mean(axis=0) if len(found) else np.zeros(3)
    return Crossing(found, point, share, complete)


def _suspects(points: Floats, faces: Ints, triangles: Floats) -> Ints:
    """A ray from the origin that meets the surface twice also meets a face that looks inward.

    So only faces in the direction of such a face can cross, and a star-shaped mesh has none.
    """
    if winding_number(triangles, np.zeros(3))[0] > 1.25:
        return np.arange(len(faces))
    a, b, c = triangles.transpose(1, 0, 2)
    inward = np.einsum("ij,ij->i", a, np.cross(b, c)) <= 0
    if not inward.any():
        return np.zeros(0, dtype=np.int64)
    if len(faces) < _DIRECTION_CELLS**2 / 4:
        return np.arange(len(faces))
    directions = points / np.linalg.norm(points, axis=1, keepdims=True).clip(1e-300)
    low, high = _boxes(directions[faces])
    # A spherical triangle bulges beyond its corners by less than this.
    bulge = ((high - low) ** 2).sum(axis=0) / 3
    size = _DIRECTION_CELLS
    ends = [
        ((end + 1) * size / 2).clip(0, size - 1).astype(int) for end in (low - bulge, high + bulge)
    ]
    ends[1] += 1
    corners = [
        ((-1) ** (i + j + k), (ends[i][0], ends[j][1], ends[k][2]))
        for i, j, k in product((0, 1), repeat=3)
    ]
    # Sums along each axis turn marks at a box's corners into a filled box, and back.
    marks = np.zeros((size + 1,) * 3, dtype=np.int32)
    for sign, (x, y, z) in corners:
        np.add.at(marks, (x[inward], y[inward], z[inward]), sign)
    shaded = np.pad(marks.cumsum(0).cumsum(1).cumsum(2) > 0, (1, 0))
    totals = shaded.cumsum(0).cumsum(1).cumsum(2)
    return np.flatnonzero(sum(sign * totals[corner] for sign, corner in corners))


def _pierced(triangles: Floats) -> tuple[Ints, bool]:
    """The faces that pass through one another, and whether the search reached its end."""
    found = np.zeros(len(triangles), dtype=bool)
    budget = _SPARE_PAIRS + _PAIRS_PER_FACE * len(triangles)
    for first, second in _close_pairs(triangles):
        if (budget := budget - len(first)) < 0:
            break
        hit = edges_pierce(triangles[first], triangles[second])
        hit |= edges_pierce(triangles[second], triangles[first])
        found[first[hit]] = found[second[hit]] = True
    return np.flatnonzero(found), budget >= 0


def _close_pairs(triangles: Floats) -> Iterator[tuple[Ints, Ints]]:
    """Batches of the pairs whose boxes meet, from a binary tree over the faces in Morton order."""
    low, high = _boxes(triangles)
    cells = (((low + high) / 2 + 1) * 2**15).astype(np.int64)
    codes = np.zeros(len(triangles), dtype=np.int64)
    for bit, axis in product(range(16), range(3)):
        codes |= (cells[axis] >> bit & 1) << 3 * bit + axis
    order = np.argsort(codes)
    padding = ((0, 0), (0, 2 ** len(order).bit_length() - len(order)))
    low = np.pad(low[:, order], padding, constant_values=np.inf)
    high = np.pad(high[:, order], padding, constant_values=-np.inf)
    levels: list[tuple[Floats, Floats]] = []
    stack: list[tuple[int, np.ndarray, np.ndarray]] = []
    while low.shape[1] > 1:
        siblings = np.arange(0, low.shape[1], 2)
        stack.append((len(levels), siblings, siblings + 1))
        levels.append((low, high))
        low, high = np.minimum(low[:, ::2], low[:, 1::2]), np.maximum(high[:, ::2], high[:, 1::2])
    while stack:
        level, first, second = stack.pop()
        if len(first) > _BATCH:
            stack += [(level, first[half::2], second[half::2]) for half in (0, 1)]
            continue
        for low, high in zip(*levels[level], strict=True):
            meet = (low[first] <= high[second]) & (low[second] <= high[first])
            first, second = first[meet], second[meet]
        if level == 0:
            yield order[first], order[second]
        elif len(first):
            first, second = 2 * first[:, None] + [0, 0, 1, 1], 2 * second[:, None] + [0, 1, 0, 1]
            stack.append((level - 1, first.ravel(), second.ravel()))


def _boxes(triangles: Floats) -> tuple[Floats, Floats]:
    """The lowest and the highest corner of each triangle's box, as (3, m)."""
    a, b, c = triangles.transpose(1, 2, 0)
    return np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)
