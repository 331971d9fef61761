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
    normalised,
    scale,
    store,
    store_matrix,
    subtract,
)

# The centre, the axes by rows, the half-widths, and a landmark: a point of the surface inside.
Box = tuple[Vector, Matrix, Vector, Vector]

_AXES, _HALF_WIDTHS, _LANDMARK, _BOX_SIZE = 3, 12, 15, 18
_LEAF_FACES = 8
# Below this depth a node is halved by count, which bounds the depth for any mesh.
_UNEVEN_DEPTH = 32
MAX_DEPTH = _UNEVEN_DEPTH + 32


class BoxTree(NamedTuple):
    """A tree in flat arrays: 9 numbers for a triangle, 18 for a box and 3 for a node.

    Node 0 is the root.
    """

    corners: Floats
    boxes: Floats
    nodes: Ints


def build_tree(triangles: Floats) -> BoxTree:
    """Build the tree over (n, 3, 3) triangles, of which it holds a reordered copy."""
    corners = np.array(triangles, dtype=np.float64, order="C").reshape(-1)
    # Pages that the tree does not reach are never touched, and so cost no memory.
    max_nodes = 2 * len(triangles)
    boxes, nodes = np.empty(max_nodes * _BOX_SIZE), np.empty(max_nodes * 3, dtype=np.int64)
    nodes[:3] = 0, 0, len(triangles)
    count = _grow(corners, boxes, nodes)
    return BoxTree(corners, boxes[: count * _BOX_SIZE], nodes[: count * 3])


@inlined
def triangle_at(corners: Floats, face: int) -> Triangle:
    """Read the three corners of one face of a tree."""
    return load_matrix(corners, 9 * face)


@inlined
def box_at(boxes: Floats, node: int) -> Box:
    """Read the box of one node of a tree."""
    at = _BOX_SIZE * node
    centre, axes = load(boxes, at), load_matrix(boxes, at + _AXES)
    return centre, axes, load(boxes, at + _HALF_WIDTHS), load(boxes, at + _LANDMARK)


@inlined
def node_at(nodes: Ints, node: int) -> tuple[int, int, int]:
    """Return the first of a node's two adjacent children (0 for a leaf), and its range of faces."""
    return nodes[3 * node], nodes[3 * node + 1], nodes[3 * node + 2]


@inlined
def _add_leaf(nodes: Ints, node: int, start: int, end: int) -> None:
    nodes[3 * node], nodes[3 * node + 1], nodes[3 * node + 2] = 0, start, end


@inlined
def _centroid(corners: Floats, face: int) -> Vector:
    a, b, c = triangle_at(corners, face)
    return scale(1 / 3, add(add(a, b), c))


@routine
def _patch_frame(corners: Floats, start: int, end: int) -> tuple[Vector, Matrix]:
    """Return some faces' mean corner, and axes: their principal directions and mean normal."""
    mean = normal = (0.0, 0.0, 0.0)
    for face in range(start, end):
        a, b, c = triangle_at(corners, face)
        normal = add(normal, cross(subtract(b, a), subtract(c, a)))
        mean = add(mean, _centroid(corners, face))
    mean = scale(1 / (end - start), mean)
    normal = normalised(normal) if norm(normal) > 0 else (0.0, 0.0, 1.0)
    u = cross(normal, (1.0, 0.0, 0.0) if abs(normal[0]) < 0.7 else (0.0, 1.0, 0.0))
    u = normalised(u)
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
    """Return the smallest box with these axes that holds the faces start:end."""
    low = high = (0.0, 0.0, 0.0)
    landmark, nearest = mean, math.inf
    for corner in range(3 * start, 3 * end):
        point = load(corners, 3 * corner)
        x = apply(axes, subtract(point, mean))
        low = min(low[0], x[0]), min(low[1], x[1]), min(low[2], x[2])
        high = max(high[0], x[0]), max(high[1], x[1]), max(high[2], x[2])
        if dot(x, x) < nearest:
            landmark, nearest = point, dot(x, x)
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
    node = depth = 0
    count = level_end = 1
    while node < count:
        _, start, end = node_at(nodes, node)
        mean, axes = _patch_frame(corners, start, end)
        centre, axes, half_widths, landmark = _fit(corners, start, end, mean, axes)
        at = _BOX_SIZE * node
        store(boxes, at, centre)
        store_matrix(boxes, at + _AXES, axes)
        store(boxes, at + _HALF_WIDTHS, half_widths)
        store(boxes, at + _LANDMARK, landmark)
        if end - start > _LEAF_FACES:
            middle = _partition(
                corners, start, end, mean, axes[2 if half_widths[2] > half_widths[0] else 0]
            )
            if middle in (start, end) or depth >= _UNEVEN_DEPTH:
                middle = (start + end) // 2
            nodes[3 * node] = count
            _add_leaf(nodes, count, start, middle)
            _add_leaf(nodes, count + 1, middle, end)
            count += 2
        node += 1
        if node == level_end:
            depth, level_end = depth + 1, count
    return count
