"""Ray casting against a mesh's tree of boxes, and the horizons that spare most faces any ray.

Points and directions are in the mesh's axes. `stack` is scratch space for the search of the tree.
"""

import math

from f2bp.arrays import Floats, Ints, Record
from f2bp.compiler.decorators import bare_kernel, inlined, routine
from f2bp.geometry.contact.box_tree import box_at, node_at, triangle_at
from f2bp.geometry.vectors import Vector, apply, cross, dot, load, norm, scale, subtract

# A face's row: its centroid, its unit normal, its area, its radius about the centroid, and the sine
# of the elevation above which none of the body's other faces hides any of it.
CENTROID, NORMAL, AREA, RADIUS, HORIZON, FACE_SIZE = 0, 3, 6, 7, 8, 9
_MARGIN = 1e-9  # of a triangle; it keeps round-off from opening a crack along an edge


@inlined
def is_blocked(tree: Record, origin: Vector, direction: Vector, stack: Ints) -> bool:
    """Return whether a ray enters the solid. It passes any face that it meets from behind."""
    return count_crossings(tree, origin, direction, math.inf, 1.0, 1, stack) > 0


@routine
def count_crossings(
    tree: Record,
    origin: Vector,
    direction: Vector,
    max_distance: float,
    sense: float,
    max_count: int,
    stack: Ints,
) -> int:
    """Count how often a ray enters (`sense` 1) or leaves (-1) the solid, up to `max_count`.

    The ray is origin + t direction, for 0 < t <= `max_distance`.
    """
    corners, boxes, nodes = tree
    stack[0], size = 0, 1
    count = 0
    while size:
        size -= 1
        node = stack[size]
        centre, axes, half_widths, _ = box_at(boxes, node)
        start, box_direction = apply(axes, subtract(origin, centre)), apply(axes, direction)
        enter, leave = 0.0, max_distance
        for axis in range(3):
            per_length = 1 / (box_direction[axis] + 1e-300)
            middle = -start[axis] * per_length
            reach = (half_widths[axis] + _MARGIN * half_widths[0]) * abs(per_length)
            enter, leave = max(enter, middle - reach), min(leave, middle + reach)
        if enter > leave:
            continue
        child, first, last = node_at(nodes, node)
        if child:
            stack[size], stack[size + 1], size = child, child + 1, size + 2
            continue
        for face in range(first, last):
            count += _crosses(corners, face, origin, direction, max_distance, sense)
            if count == max_count:
                return count
    return count


@inlined
def _crosses(
    corners: Floats, face: int, origin: Vector, direction: Vector, max_distance: float, sense: float
) -> bool:
    """Return whether the ray crosses one face in the given sense, by barycentric coordinates."""
    a, b, c = triangle_at(corners, face)
    ab, ac, offset = scale(sense, subtract(b, a)), subtract(c, a), subtract(origin, a)
    normal, moment = cross(ab, ac), cross(offset, direction)
    determinant, u, v = -dot(normal, direction), sense * dot(ac, moment), -dot(ab, moment)
    height = dot(offset, normal)
    within_range = (height > 0) & (height <= max_distance * determinant)
    within_edges = min(u, v, determinant - u - v) >= -_MARGIN * determinant
    return (determinant > 0) & within_range & within_edges


@bare_kernel
def find_horizons(tree: Record, faces: Floats, stack: Ints) -> None:
    """Write into each face's row the sine of an elevation above which nothing hides it.

    Another face rises no higher than its height over its distance allows. And a ray meets it from
    the front only below the angle between their normals.
    """
    corners, boxes, nodes = tree
    for index in range(len(faces)):
        point, normal = load(faces[index], CENTROID), load(faces[index], NORMAL)
        radius, horizon = faces[index, RADIUS], 0.0
        stack[0], size = 0, 1
        while size and horizon < 1:
            size -= 1
            node = stack[size]
            centre, axes, half_widths, _ = box_at(boxes, node)
            offset, box_normal = apply(axes, subtract(centre, point)), apply(axes, normal)
            height, outside = dot(offset, box_normal), 0.0
            for axis in range(3):
                height += half_widths[axis] * abs(box_normal[axis])
                outside += max(abs(offset[axis]) - half_widths[axis], 0.0) ** 2
            if height <= horizon * max(math.sqrt(outside) - radius, 0.0):
                continue
            child, first, last = node_at(nodes, node)
            if child:
                stack[size], stack[size + 1], size = child, child + 1, size + 2
                continue
            for face in range(first, last):
                a, b, c = triangle_at(corners, face)
                height = max(dot(a, normal), dot(b, normal), dot(c, normal)) - dot(point, normal)
                if height > _MARGIN * radius:
                    distance = norm(subtract(load(faces[face], CENTROID), point))
                    distance -= radius + faces[face, RADIUS]
                    cosine = min(max(dot(normal, load(faces[face], NORMAL)), 0.0), 1.0)
                    sine = math.sqrt(1 - cosine * cosine)
                    horizon = max(horizon, min(sine, height / distance) if distance > 0 else sine)
        faces[index, HORIZON] = horizon
