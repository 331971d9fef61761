"""A binary tree of oriented boxes over triangles.

Each box lies flat on its patch of surface, so it thins with the square of its width, and bounds on
distances tighten far faster down the tree than with spheres or axis-aligned boxes.
"""

import math
from typing import NamedTuple

import numpy as np

from f2bp.arrays import Floats, Ints
from f2bp.compiler.decorators import bare_kernel, inlined, routine
from f2bp.geometry.contact.triangle_distance import Triangle
from f2bp.geometry.vectors import (
    Matrix,
    Vector,
    add,
    apply,
    apply_transpose,
    cross,
    dot,
    load,
    load_matrix,
    norm,
    scale,
    store,
    store_matrix,
    subtract,
)

# The centre, the axes by rows, the half-widths, and a landmark: a point of the surface inside.
Box = tuple[Vector, Matrix, Vector, Vector]

_BOX_SIZE = 18
_LEAF_FACES = 8
# Below this depth a node is halved by count, which bounds the depth for any mesh.
_UNEVEN_DEPTH = 32
MAX_DEPTH = _UNEVEN_DEPTH + 32


class BoxTree(NamedTuple):
    """Node 0 is the root. The arrays are flat: 9 numbers a triangle, 18 a box and 3 a node."""

    corners: Floats
    boxes: Floats
    nodes: Ints


def build_tree(triangles: Floats) -> BoxTree:
    corners = np.array(triangles, dtype=np.float64, order="C").reshape(-1)
    # Pages that the tree does not reach are never touched, and so cost no memory.
    most = 2 * len(triangles)
    boxes, nodes = np.empty(most * _BOX_SIZE), np.empty(most * 3, dtype=np.int64)
    nodes[:3] = 0, 0, len(triangles)
    count = _grow(corners, boxes, nodes)
    return BoxTree(corners, boxes[: count * _BOX_SIZE], nodes[: count * 3])


@inlined
def triangle_at(corners: Floats, face: int) -> Triangle:
    return load_matrix(corners, 9 * face)


@inlined
def box_at(boxes: Floats, node: int) -> Box:
    at = _BOX_SIZE * node
    return load(boxes, at), load_matrix(boxes, at + 3), load(boxes, at + 12), load(boxes, at + 15)


@inlined
def node_at(nodes: Ints, node: int) -> tuple[int, int, int]:
    """The first of two adjacent children (0 for a leaf), and the start and end of its faces."""
    return nodes[3 * node], nodes[3 * node + 1], nodes[3 * node + 2]


@inlined
def _centroid(corners: Floats, face: int) -> Vector:
    a, b, c = triangle_at(corners, face)
    return scale(1 / 3, add(add(a, b), c))


@routine
def _patch_frame(corners: Floats, start: int, end: int) -> tuple[Vector, Matrix]:
    """The mean corner, and axes: the patch's principal directions, then its mean normal."""
    mean = normal = (0.0, 0.0, 0.0)
    for face in range(start, end):
        a, b, c = triangle_at(corners, face)
        normal = add(normal, cross(subtract(b, a), subtract(c, a)))
        mean = add(mean, _centroid(corners, face))
    mean = scale(1 / (end - start), mean)
    normal = scale(1 / norm(normal), normal) if norm(normal) > 0 else (0.0, 0.0, 1.0)
    u = cross(normal, (1.0, 0.0, 0.0) if abs(normal[0]) < 0.7 else (0.0, 1.0, 0.0))
    u = scale(1 / norm(u), u)
    v = cross(normal, u)
    excess = skew = 0.0
    for corner in range(3 * start, 3 * end):
        offset = subtract(load(corners, 3 * corner), mean)
        x, y = dot(offset, u), dot(offset, v)
        excess += x * x - y * y
        skew += 2 * x * y
    angle = math.atan2(skew, excess) / 2
    u = add(scale(math.cos(angle), u), scale(math.sin(angle), v))
    return mean, (u, cross(normal, u), normal)


@routine
def _fit(corners: Floats, start: int, end: int, mean: Vector, axes: Matrix) -> Box:
    low = high = (0.0, 0.0, 0.0)
    landmark, least = mean, math.inf
    for corner in range(3 * start, 3 * end):
        point = load(corners, 3 * corner)
        x = apply(axes, subtract(point, mean))
        low = min(low[0], x[0]), min(low[1], x[1]), min(low[2], x[2])
        high = max(high[0], x[0]), max(high[1], x[1]), max(high[2], x[2])
        if dot(x, x) < least:
            landmark, least = point, dot(x, x)
    centre = add(mean, apply_transpose(axes, scale(0.5, add(low, high))))
    return centre, axes, scale(0.5, subtract(high, low)), landmark


@routine
def _partition(corners: Floats, start: int, end: int, point: Vector, normal: Vector) -> int:
    """Move the faces behind a plane to the front, and return where the others start."""
    middle = start
    for face in range(start, end):
        if dot(subtract(_centroid(corners, face), point), normal) < 0:
            moved = triangle_at(corners, face)
            store_matrix(corners, 9 * face, triangle_at(corners, middle))
            store_matrix(corners, 9 * middle, moved)
            middle += 1
    return middle


@bare_kernel
def _grow(corners: Floats, boxes: Floats, nodes: Ints) -> int:
    """Split the root level by level, reordering the triangles. Returns the number of nodes."""
    node, count, depth, level_end = 0, 1, 0, 1
    while node < count:
        start, end = nodes[3 * node + 1], nodes[3 * node + 2]
        mean, axes = _patch_frame(corners, start, end)
        centre, axes, half, landmark = _fit(corners, start, end, mean, axes)
        at = _BOX_SIZE * node
        store(boxes, at, centre)
        store_matrix(boxes, at + 3, axes)
        store(boxes, at + 12, half)
        store(boxes, at + 15, landmark)
        nodes[3 * node] = 0
        if end - start > _LEAF_FACES:
            middle = _partition(corners, start, end, mean, axes[2 if half[2] > half[0] else 0])
            if middle in (start, end) or depth >= _UNEVEN_DEPTH:
                middle = (start + end) // 2
            nodes[3 * node] = count
            nodes[3 * count + 1], nodes[3 * count + 2] = start, middle
            nodes[3 * count + 4], nodes[3 * count + 5] = middle, end
            count += 2
        node += 1
        if node == level_end:
            depth, level_end = depth + 1, count
    return count
