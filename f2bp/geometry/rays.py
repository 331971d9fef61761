"""Rays against a mesh's tree of boxes, and the horizon that spares most faces any ray."""

import math

from f2bp.arrays import Floats, Ints, Record
from f2bp.compiler.decorators import bare_kernel, inlined, routine
from f2bp.geometry.contact.box_tree import box_at, node_at, triangle_at
from f2bp.geometry.vectors import Vector, apply, cross, dot, load, norm, scale, subtract

# A face's row: its centroid, its unit normal, its area, its radius about the centroid, and the sine
# of the elevation above which none of the body's other faces hides any of it.
CENTROID, NORMAL, AREA, RADIUS, HORIZON, FACE_SIZE = 0, 3, 6, 7, 8, 9
_SLACK = 1e-9  # of a triangle; it keeps round-off from opening a crack along an edge


@inlined
def is_blocked(tree: Record, origin: Vector, direction: Vector, stack: Ints) -> bool:
    """Whether the ray enters the solid. It passes any face that it meets from behind."""
    return crossings(tree, origin, direction, math.inf, 1.0, 1, stack) > 0


@routine
def crossings(
    tree: Record,
    origin: Vector,
    direction: Vector,
    far: float,
    sense: float,
    most: int,
    stack: Ints,
) -> int:
    """How often, up to `most`, it enters (sense 1) or leaves (-1) within `far` directions."""
    corners, boxes, nodes = tree
    stack[0], size, count = 0, 1, 0
    while size:
        size -= 1
        node = stack[size]
        centre, axes, half, _ = box_at(boxes, node)
        start, way = apply(axes, subtract(origin, centre)), apply(axes, direction)
        enter, leave = 0.0, far
        for axis in range(3):
            per_length = 1 / (way[axis] + 1e-300)
            middle, reach = (
                -start[axis] * per_length,
                (half[axis] + _SLACK * half[0]) * abs(per_length),
            )
            enter, leave = max(enter, middle - reach), min(leave, middle + reach)
        if enter > leave:
            continue
        child, first, last = node_at(nodes, node)
        if child:
            stack[size], stack[size + 1], size = child, child + 1, size + 2
            continue
        for face in range(first, last):
            count += _crosses(corners, face, origin, direction, far, sense)
            if count == most:
                return count
    return count


@inlined
def _crosses(
    corners: Floats, face: int, origin: Vector, direction: Vector, far: float, sense: float
) -> bool:
    a, b, c = triangle_at(corners, face)
    ab, ac, offset = scale(sense, subtract(b, a)), subtract(c, a), subtract(origin, a)
    normal, moment = cross(ab, ac), cross(offset, direction)
    size, u, v = -dot(normal, direction), sense * dot(ac, moment), -dot(ab, moment)
    height = dot(offset, normal)
    return (
        (size > 0)
        & (height > 0)
        & (height <= far * size)
        & (min(u, v, size - u - v) >= -_SLACK * size)
    )


@bare_kernel
def find_horizons(tree: Record, faces: Floats, stack: Ints) -> None:
    """Another face rises no higher than its height over its distance allows. And a ray meets it
    from the front only below the angle between their normals.
    """
    corners, boxes, nodes = tree
    for own in range(len(faces)):
        point, up = load(faces[own], CENTROID), load(faces[own], NORMAL)
        radius, highest = faces[own, RADIUS], 0.0
        stack[0], size = 0, 1
        while size and highest < 1:
            size -= 1
            node = stack[size]
            centre, axes, half, _ = box_at(boxes, node)
            offset, slopes = apply(axes, subtract(centre, point)), apply(axes, up)
            height, outside = dot(offset, slopes), 0.0
            for axis in range(3):
                height += half[axis] * abs(slopes[axis])
                outside += max(abs(offset[axis]) - half[axis], 0.0) ** 2
            if height <= highest * max(math.sqrt(outside) - radius, 0.0):
                continue
            child, first, last = node_at(nodes, node)
            if child:
                stack[size], stack[size + 1], size = child, child + 1, size + 2
                continue
            for face in range(first, last):
                a, b, c = triangle_at(corners, face)
                height = max(dot(a, up), dot(b, up), dot(c, up)) - dot(point, up)
                if height > _SLACK * radius:
                    apart = norm(subtract(load(faces[face], CENTROID), point))
                    apart -= radius + faces[face, RADIUS]
                    cosine = min(max(dot(up, load(faces[face], NORMAL)), 0.0), 1.0)
                    sine = math.sqrt(1 - cosine * cosine)
                    highest = max(highest, min(sine, height / apart) if apart > 0 else sine)
        faces[own, HORIZON] = highest
