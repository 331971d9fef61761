"""The distance from a box tree to another or to an ellipsoid, by branch and bound.

Both searches open the box with the least bound first, until none can beat the best pair so far by
more than the slack, and return a lower bound with that pair. `pose` is the second body's origin
and then, by rows, its rotation; points are in the first body's axes. Surfaces within `tolerance`,
a length at the level of round-off, touch.
"""

import math

from f2bp.arrays import Floats, Ints
from f2bp.compiler.decorators import bare_kernel, inlined, routine
from f2bp.geometry.contact.box_tree import MAX_DEPTH, Box, box_at, node_at, triangle_at
from f2bp.geometry.contact.ellipsoid_distance import facing_point, to_triangle
from f2bp.geometry.contact.triangle_distance import Pair, Triangle, between_triangles
from f2bp.geometry.vectors import (
    Matrix,
    Vector,
    add,
    apply,
    dot,
    load,
    load_matrix,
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


@routine
def _push(queue: Floats, count: int, entry: Vector) -> int:
    at = count
    while 0 < 3 * at < len(queue) - STACK_SIZE and entry[0] < queue[3 * ((at - 1) // 2)]:
        store(queue, 3 * at, load(queue, 3 * ((at - 1) // 2)))
        at = (at - 1) // 2
    store(queue, 3 * at, entry)
    return count + 1


@routine
def _pop(queue: Floats, count: int) -> tuple[Vector, int]:
    count -= 1
    last = load(queue, 3 * count)
    if 3 * count >= len(queue) - STACK_SIZE:
        return last, count
    least, at = load(queue, 0), 0
    while 2 * at + 1 < count:
        child = 2 * at + 1
        child += queue[3 * child + 3] < queue[3 * child]
        if last[0] <= queue[3 * child]:
            break
        store(queue, 3 * at, load(queue, 3 * child))
        at = child
    store(queue, 3 * at, last)
    return least, count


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
    """The distance of a point from an axis-aligned box about the origin; negative inside."""
    x, y, z = subtract(_absolute(offset), half)
    return norm((max(x, 0.0), max(y, 0.0), max(z, 0.0))) + min(max(x, y, z), 0.0)


@routine
def _box_bound(first: Box, second: Box) -> float:
    """A lower bound on the distance, from each box's axes and from the line of centres."""
    centre, axes, half, _ = first
    other_centre, other_axes, other_half, _ = second
    offset = subtract(other_centre, centre)
    here, there = apply(axes, offset), apply(other_axes, offset)
    cosines = (
        _absolute(apply(other_axes, axes[0])),
        _absolute(apply(other_axes, axes[1])),
        _absolute(apply(other_axes, axes[2])),
    )
    bound = max(
        _outside(here, add(half, apply(cosines, other_half))),
        _outside(there, add(other_half, apply(transpose(cosines), half))),
    )
    length = norm(offset)
    if length == 0:
        return bound
    reach = dot(_absolute(here), half) + dot(_absolute(there), other_half)
    return max(bound, length - reach / length)


@inlined
def _triangle_bound(first: Triangle, second: Triangle) -> float:
    """A lower bound on the distance, from the line of centroids; NaN if they coincide."""
    (a, b, c), (d, e, f) = first, second
    line = add(add(subtract(d, a), subtract(e, b)), subtract(f, c))
    return (min(apply(second, line)) - max(apply(first, line))) / norm(line)


@routine
def _ellipsoid_bound(semi_axes: Vector, box: Box, normal: Vector) -> float:
    """A lower bound on the distance, from the box's axes and from one unit normal."""
    centre, axes, half, _ = box
    reaches = (
        norm(multiply(semi_axes, axes[0])),
        norm(multiply(semi_axes, axes[1])),
        norm(multiply(semi_axes, axes[2])),
    )
    reach = norm(multiply(semi_axes, normal)) + dot(_absolute(apply(axes, normal)), half)
    return max(_outside(apply(axes, centre), add(half, reaches)), dot(centre, normal) - reach)


@inlined
def _cutoff(best: float, slack: float, tolerance: float) -> float:
    # Without the tolerance, round-off would open every box of two parallel faces.
    return min((1 - slack) * best, best - tolerance)


@bare_kernel
def between_trees(
    corners: Floats,
    boxes: Floats,
    nodes: Ints,
    other_corners: Floats,
    other_boxes: Floats,
    other_nodes: Ints,
    pose: Floats,
    slack: float,
    tolerance: float,
    queue: Floats,
) -> Pair:
    X, R = load(pose, 0), load_matrix(pose, 3)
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
        larger = max(box_at(boxes, i)[2]) > max(box_at(other_boxes, j)[2])
        split_first = other_child == 0 or (child != 0 and larger)
        for k in range(2):
            i, j = (child + k, j) if split_first else (i, other_child + k)
            box, other_box = box_at(boxes, i), _moved_box(box_at(other_boxes, j), X, R)
            distance = norm(subtract(other_box[3], box[3]))
            if distance < best[0]:
                best = (distance, box[3], other_box[3])
            bound = _box_bound(box, other_box)
            if bound < _cutoff(best[0], slack, tolerance):
                count = _push(queue, count, (bound, float(i), float(j)))
            else:
                skipped = min(skipped, bound)
    return min(best[0], skipped), best[1], best[2]


@bare_kernel
def ellipsoid_to_tree(
    ellipsoid_semi_axes: Floats,
    corners: Floats,
    boxes: Floats,
    nodes: Ints,
    pose: Floats,
    slack: float,
    tolerance: float,
    queue: Floats,
) -> Pair:
    semi_axes, X, R = load(ellipsoid_semi_axes, 0), load(pose, 0), load_matrix(pose, 3)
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
            point, normal = facing_point(semi_axes, box[3])
            # The margin lets the exact pair, found in a leaf, displace this rough one.
            distance = norm(subtract(box[3], point)) + 4 * tolerance
            if distance < best[0]:
                best = (distance, point, box[3])
            bound = _ellipsoid_bound(semi_axes, box, normal)
            count = _push(queue, count, (bound, 0.0, float(node)))
    return min(best[0], skipped), best[1], best[2]
