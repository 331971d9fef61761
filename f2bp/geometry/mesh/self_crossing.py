"""Self-intersections of a closed surface, and the volume that they make count wrongly."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from f2bp.arrays import Floats, Ints
from f2bp.geometry.mesh.shell_overlap import edges_pierce
from f2bp.geometry.mesh.topology import bounding_boxes, winding_number

_DIRECTION_CELLS = 64
_BATCH = 2**16
# Pairs of faces that are compared, for each face and in all: fans of slivers need the square.
_PAIRS_PER_FACE = 50
_SPARE_PAIRS = 2_000_000
# Lobes that only touch spoil less than this fraction of the volume, by round-off.
_NOISE = 1e-4
_RAYS = 96  # along each side
_RAY_BATCH = 2**18
# The rays run along no axis and no diagonal, so that they miss the edges of regular meshes.
_TILT = np.linalg.qr(np.sqrt(np.reshape([2, 3, 5, 7, 1, 13, 17, 29, 3], (3, 3))))[0]


@dataclass(frozen=True, eq=False)
class SelfIntersections:
    """The result of a search for self-intersections."""

    faces: Ints  # none, if the surface is sound
    point: Floats  # the centroid of the first of them
    share: float  # the volume that counts twice or negatively, over the volume enclosed
    complete: bool  # whether every pair of faces was searched


def find_self_intersections(vertices: Floats, faces: Ints) -> SelfIntersections:
    """Search a closed mesh with outward faces for faces that pass through one another."""
    points = vertices - vertices.mean(axis=0)
    points /= np.ptp(points, axis=0).max()
    triangles = points[faces]
    candidates = _candidate_faces(points, faces, triangles)
    if not len(candidates):
        return SelfIntersections(candidates, np.zeros(3), 0.0, True)
    crossing, complete = _pierced(triangles[candidates])
    crossing = candidates[crossing]
    fraction, bounding = _miscounted_volume(triangles)
    # Faces that cross exactly along their edges pierce nothing.
    if not len(crossing) and fraction > _NOISE:
        crossing = bounding
    point = vertices[faces[crossing[0]]].mean(axis=0) if len(crossing) else np.zeros(3)
    return SelfIntersections(crossing, point, fraction, complete)


def _candidate_faces(points: Floats, faces: Ints, triangles: Floats) -> Ints:
    """Return the faces that may cross others. A star-shaped mesh has none.

    A ray from the origin that meets the surface twice also meets a face that looks inward. So only
    faces in the direction of such a face can cross.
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
    low, high = bounding_boxes(directions[faces])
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
    """Return the faces that pass through one another, and whether the search reached its end."""
    pierced = np.zeros(len(triangles), dtype=bool)
    budget = _SPARE_PAIRS + _PAIRS_PER_FACE * len(triangles)
    for first, second in _close_pairs(triangles):
        budget -= len(first)
        if budget < 0:
            break
        hit = edges_pierce(triangles[first], triangles[second])
        hit |= edges_pierce(triangles[second], triangles[first])
        pierced[first[hit]] = pierced[second[hit]] = True
    return np.flatnonzero(pierced), budget >= 0


def _close_pairs(triangles: Floats) -> Iterator[tuple[Ints, Ints]]:
    """Yield batches of the pairs whose boxes meet, from a binary tree in Morton order."""
    low, high = bounding_boxes(triangles)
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


def _miscounted_volume(triangles: Floats) -> tuple[float, Ints]:
    """Return the fraction of the volume that is wrapped twice or inside out, and faces around it.

    The winding number is integrated along a grid of parallel rays.
    """
    x, y, z = np.tensordot(_TILT * np.linalg.det(_TILT), triangles, (1, 2)).transpose(0, 2, 1)
    x, y = ((u - u.min()) / np.ptp(u) * _RAYS - 0.382 for u in (x, y))
    rays, depths, signs, faces = _hits(x, y, z)
    order = np.lexsort((depths, rays))
    rays, depths, signs, faces = rays[order], depths[order], signs[order], faces[order]
    # A ray that grazes an edge may enter more often than it leaves.
    balanced = np.bincount(rays, signs)[rays] == 0
    winding, lengths = np.cumsum(signs[balanced])[:-1], np.diff(depths[balanced])
    wrong = np.abs(winding - winding.clip(0, 1)) * lengths
    enclosed = lengths[winding != 0].sum()
    fraction = float(wrong.sum() / enclosed) if enclosed else 0.0
    return fraction, np.unique(faces[balanced][:-1][wrong > 0.1 * wrong.max(initial=0)])


def _hits(x: Floats, y: Floats, z: Floats) -> list[np.ndarray]:
    """Cast rays along z at integer x and y. Return each hit's ray, depth, sign (+1 in) and face."""
    left, bottom = (np.ceil(u.min(axis=0)).astype(int) for u in (x, y))
    widths = np.floor(x.max(axis=0)).astype(int) - left + 1
    counts = widths * (np.floor(y.max(axis=0)).astype(int) - bottom + 1)
    breaks = np.flatnonzero(np.diff(np.cumsum(counts) // _RAY_BATCH)) + 1
    hits = []
    for batch in np.split(np.arange(len(counts)), breaks):
        batch_counts = counts[batch]
        faces = np.repeat(batch, batch_counts)
        cells = np.arange(len(faces)) - np.repeat(
            np.cumsum(batch_counts) - batch_counts, batch_counts
        )
        i, j = left[faces] + cells % widths[faces], bottom[faces] + cells // widths[faces]
        u, v = x[:, faces] - i, y[:, faces] - j
        weights = u[[1, 2, 0]] * v[[2, 0, 1]] - u[[2, 0, 1]] * v[[1, 2, 0]]
        inside = (weights > 0).all(axis=0) | (weights < 0).all(axis=0)
        faces, weights = faces[inside], weights[:, inside]
        areas = weights.sum(axis=0)
        depths = (weights * z[:, faces]).sum(axis=0) / areas
        hits.append(((i * _RAYS + j)[inside], depths, -np.sign(areas), faces))
    return [np.concatenate(column) for column in zip(*hits, strict=True)]
