"""The distance from a box tree to another or to an ellipsoid, by branch and bound.

Both searches open the box with the least bound first, until none can beat the best pair so far by
more than the slack, and return a lower bound with that pair. `pose` is the second body's origin
and then, by rows, its rotation; points are in the first body's axes. Surfaces within `tolerance`,
a length at the level of round-off, touch.
"""

import math
from typing import Final

from f2bp.arrays import Floats, Record
from f2bp.compiler.decorators import bare_kernel, inlined, routine
from f2bp.geometry.contact.box_tree import MAX_DEPTH, Box, box_at, node_at, triangle_at
from f2bp.geometry.contact.ellipsoid_distance import facing_point, to_triangle
from f2bp.geometry.contact.triangle_distance import (
    NearestPoints,
    Triangle,
    between_triangles,
    load_pose,
)
from f2bp.geometry.vectors import (
    Matrix,
    Vector,
    add,
    apply,
    dot,
    load,
    multiply,
    norm,
    store,
    subtract,
    transpose,
)

# A waiting entry is its lower bound and a node of each tree. The queue is a binary heap, and what
# does not fit is stacked on top of it: the search then goes depth first, in bounded memory.
STACK_SIZE = 3 * (2 * MAX_DEPTH + 2)
QUEUE_SIZE = 3 * 4096 + STACK_SIZE
_HALF_WIDTHS: Final = 2  # within a `Box`
_LANDMARK: Final = 3


@routine
def _push(queue: Floats, count: int, entry: Vector) -> int:
    index = count
    while 0 < 3 * index < len(queue) - STACK_SIZE and entry[0] < queue[3 * ((index - 1) // 2)]:
        store(queue, 3 * index, load(queue, 3 * ((index - 1) // 2)))
        index = (index - 1) // 2
    store(queue, 3 * index, entry)
    return count + 1


@routine
def _pop(queue: Floats, count: int) -> tuple[Vector, int]:
    count -= 1
    last = load(queue, 3 * count)
    if 3 * count >= len(queue) - STACK_SIZE:
        return last, count
    lowest, index = load(queue, 0), 0
    while 2 * index + 1 < count:
        child = 2 * index + 1
        if queue[3 * (child + 1)] < queue[3 * child]:
            child += 1
        if last[0] <= queue[3 * child]:
            break
        store(queue, 3 * index, load(queue, 3 * child))
        index = child
    store(queue, 3 * index, last)
    return lowest, count


@routine
def _moved_triangle(triangle: Triangle, X: Vector, R: Matrix) -> Triangle:
    a, b, c = triangle
    return add(X, apply(R, a)), add(X, apply(R, b)), add(X, apply(R, c))


@routine
def _moved_box(box: Box, X: Vector, R: Matrix) -> Box:
    centre, (u, v, w), half, landmark = box
    axes = apply(R, u), apply(R, v), apply(R, w)
    return add(X, apply(R, centre)), axes, half, add(X, apply(R, landmark))


@inlined
def _absolute(a: Vector) -> Vector:
    return abs(a[0]), abs(a[1]), abs(a[2])


@inlined
def _outside(offset: Vector, half: Vector) -> float:
    """Return a point's distance from an axis-aligned box about the origin; negative inside."""
    x, y, z = subtract(_absolute(offset), half)
    return norm((max(x, 0.0), max(y, 0.0), max(z, 0.0))) + min(max(x, y, z), 0.0)


@routine
def _box_bound(first: Box, second: Box) -> float:
    """Bound the distance from below, by each box's axes and by the line of centres."""
    centre, axes, half, _ = first
    other_centre, other_axes, other_half, _ = second
    offset = subtract(other_centre, centre)
    offset_in_first, offset_in_second = apply(axes, offset), apply(other_axes, offset)
    u, v, w = apply(other_axes, axes[0]), apply(other_axes, axes[1]), apply(other_axes, axes[2])
    cosines = _absolute(u), _absolute(v), _absolute(w)
    bound = max(
        _outside(offset_in_first, add(half, apply(cosines, other_half))),
        _outside(offset_in_second, add(other_half, apply(transpose(cosines), half))),
    )
    length = norm(offset)
    if length == 0:
        return bound
    extent = dot(_absolute(offset_in_first), half) + dot(_absolute(offset_in_second), other_half)
    return max(bound, length - extent / length)


@inlined
def _triangle_bound(first: Triangle, second: Triangle) -> float:
    """Bound the distance from below, by the line of centroids. It is NaN if they coincide."""
    (a, b, c), (d, e, f) = first, second
    line = add(add(subtract(d, a), subtract(e, b)), subtract(f, c))
    return (min(apply(second, line)) - max(apply(first, line))) / norm(line)


@routine
def _ellipsoid_bound(semi_axes: Vector, box: Box, normal: Vector) -> float:
    """Bound the distance from below, by the box's axes and by one unit normal."""
    centre, axes, half, _ = box
    u, v, w = axes
    radii = norm(multiply(semi_axes, u)), norm(multiply(semi_axes, v)), norm(multiply(semi_axes, w))
    extent = norm(multiply(semi_axes, normal)) + dot(_absolute(apply(axes, normal)), half)
    return max(_outside(apply(axes, centre), add(half, radii)), dot(centre, normal) - extent)


@inlined
def _cutoff(best: float, slack: float, tolerance: float) -> float:
    # Without the tolerance, round-off would open every box of two parallel faces.
    return min((1 - slack) * best, best - tolerance)


@bare_kernel
def between_trees(
    tree: Record, other_tree: Record, pose: Floats, slack: float, tolerance: float, queue: Floats
) -> NearestPoints:
    """Return a lower bound on the distance of two meshes, and the nearest points found on each."""
    corners, boxes, nodes = tree
    other_corners, other_boxes, other_nodes = other_tree
    X, R = load_pose(pose)
    best, skipped = (math.inf, X, X), math.inf
    store(queue, 0, (-math.inf, 0.0, 0.0))
    count = 1
    while count > 0 and best[0] > tolerance:
        entry, count = _pop(queue, count)
        bound, i, j = entry[0], int(entry[1]), int(entry[2])
        if not bound < _cutoff(best[0], slack, tolerance):
            skipped = min(skipped, bound)
            continue
        child, start, end = node_at(nodes, i)
        other_child, other_start, other_end = node_at(other_nodes, j)
        if child == 0 and other_child == 0:
            for other_face in range(other_start, other_end):
                other = _moved_triangle(triangle_at(other_corners, other_face), X, R)
                for face in range(start, end):
                    triangle = triangle_at(corners, face)
                    if _triangle_bound(triangle, other) >= best[0]:
                        continue
                    pair = between_triangles(triangle, other)
                    if pair[0] < best[0]:
                        best = pair
            continue
        width = max(box_at(boxes, i)[_HALF_WIDTHS])
        larger = width > max(box_at(other_boxes, j)[_HALF_WIDTHS])
        split_first = other_child == 0 or (child != 0 and larger)
        for k in range(2):
            i, j = (child + k, j) if split_first else (i, other_child + k)
            box, other_box = box_at(boxes, i), _moved_box(box_at(other_boxes, j), X, R)
            distance = norm(subtract(other_box[_LANDMARK], box[_LANDMARK]))
            if distance < best[0]:
                best = (distance, box[_LANDMARK], other_box[_LANDMARK])
            bound = _box_bound(box, other_box)
            if bound < _cutoff(best[0], slack, tolerance):
                count = _push(queue, count, (bound, float(i), float(j)))
            else:
                skipped = min(skipped, bound)
    return min(best[0], skipped), best[1], best[2]


@bare_kernel
def ellipsoid_to_tree(
    ellipsoid: Floats, tree: Record, pose: Floats, slack: float, tolerance: float, queue: Floats
) -> NearestPoints:
    """Return a lower bound on a mesh's distance from an ellipsoid, and the nearest points found.

    `ellipsoid` holds the semi-axes of the first body, which lies along the axes about the origin.
    """
    semi_axes = load(ellipsoid, 0)
    corners, boxes, nodes = tree
    X, R = load_pose(pose)
    best, skipped = (math.inf, X, X), math.inf
    store(queue, 0, (-math.inf, 0.0, 0.0))
    count = 1
    while count > 0 and best[0] > tolerance:
        entry, count = _pop(queue, count)
        bound, node = entry[0], int(entry[2])
        if not bound < _cutoff(best[0], slack, tolerance):
            skipped = min(skipped, bound)
            continue
        child, start, end = node_at(nodes, node)
        if child == 0:
            for face in range(start, end):
                pair = to_triangle(semi_axes, _moved_triangle(triangle_at(corners, face), X, R))
                if pair[0] < best[0]:
                    best = pair
            continue
        for node in range(child, child + 2):
            box = _moved_box(box_at(boxes, node), X, R)
            point, normal = facing_point(semi_axes, box[_LANDMARK])
            # The margin lets the exact pair, found in a leaf, displace this rough one.
            distance = norm(subtract(box[_LANDMARK], point)) + 4 * tolerance
            if distance < best[0]:
                best = (distance, point, box[_LANDMARK])
            bound = _ellipsoid_bound(semi_axes, box, normal)
            count = _push(queue, count, (bound, 0.0, float(node)))
    return min(best[0], skipped), best[1], best[2]
