"""The gap between two bodies' outlines, in perspective from a point.

A view has its z axis towards that point, at the distance 1 / `nearness` from its origin. A mesh's
outline is a set of segments with the body on their left, as rows of x, y, x, y.
"""

import math

import numpy as np

from f2bp.arrays import Floats, Record
from f2bp.compiler.decorators import inlined, routine
from f2bp.geometry.outline import CENTRE, SHAPE_MATRIX
from f2bp.geometry.vectors import (
    Matrix,
    Vector,
    add,
    apply,
    apply_transpose,
    dot,
    load,
    load_matrix,
)

Ellipse = tuple[float, float, float, float, float]  # the centre, and its shape's xx, xy and yy
Box = tuple[float, float, float, float]  # the least x and y, then the greatest
_PROBES = 8  # points of an outline that are tried inside the other


@routine
def ellipse_of(form: Floats, rotation: Matrix, position: Vector, nearness: float) -> Ellipse:
    """The outline of an ellipsoid whose origin is at `position`, in the view's axes.

    `rotation` takes the body's axes to the view's.
    """
    x, y, z = add(position, apply(rotation, load(form, CENTRE)))
    shape = load_matrix(form, SHAPE_MATRIX)
    first, second, third = (
        apply(shape, rotation[0]),
        apply(shape, rotation[1]),
        apply(shape, rotation[2]),
    )
    depth, zz = 1 - nearness * z, dot(rotation[2], third) * nearness**2
    size = 1 / (depth * depth - zz)
    # Each is written about the ellipsoid's own line of sight, so that nothing large cancels.
    u, v = x / depth, y / depth
    xz, yz = (
        dot(rotation[0], third) * nearness + u * zz,
        dot(rotation[1], third) * nearness + v * zz,
    )
    xx = dot(rotation[0], first) + u * (2 * xz - u * zz)
    xy = dot(rotation[0], second) + u * yz + v * xz - u * v * zz
    yy = dot(rotation[1], second) + v * (2 * yz - v * zz)
    du, dv = size * xz, size * yz
    return u + du, v + dv, size * xx + du * du, size * xy + du * dv, size * yy + dv * dv


@routine
def contour_of(
    outline: Record,
    rotation: Matrix,
    position: Vector,
    nearness: float,
    facing: Record,
    segments: Floats,
) -> int:
    """Fill in the edges between a face that is seen and one that is not, and count them."""
    _, vertices, planes, edges = outline
    x, y, z = apply_transpose(
        rotation, (-nearness * position[0], -nearness * position[1], 1 - nearness * position[2])
    )
    for face in range(len(planes)):
        plane = planes[face]
        facing[face] = plane[0] * x + plane[1] * y + plane[2] * z > nearness * plane[3]
    count = 0
    for edge in range(len(edges)):
        forwards = facing[np.uint64(edges[edge, 2])]
        if forwards != facing[np.uint64(edges[edge, 3])]:
            for end in range(2):
                vertex = load(vertices, 3 * edges[edge, end if forwards else 1 - end])
                point = add(position, apply(rotation, vertex))
                for axis in range(2):
                    segments[count, 2 * end + axis] = point[axis] / (1 - nearness * point[2])
            count += 1
    return count


@inlined
def _minor_axis(ellipse: Ellipse) -> float:
    _, _, xx, xy, yy = ellipse
    major_squared = (xx + yy) / 2 + math.hypot((xx - yy) / 2, xy)
    return math.sqrt(max(xx * yy - xy * xy, 0.0) / major_squared)


@routine
def between_ellipses(a: Ellipse, b: Ellipse) -> float:
    """A lower bound on the gap between two ellipses, which is zero only if they overlap.

    It comes from the factor by which both could grow (Perram and Wertheim 1985).
    """
    x, y = b[0] - a[0], b[1] - a[1]
    ratio = math.sqrt((b[2] + b[4]) / (a[2] + a[4]))
    growth = 0.0
    for _ in range(500):
        p, q = 1 + ratio, 1 + 1 / ratio
        xx, xy, yy = p * a[2] + q * b[2], p * a[3] + q * b[3], p * a[4] + q * b[4]
        u, v = yy * x - xy * y, xx * y - xy * x  # along the common normal
        first = math.sqrt(a[2] * u * u + 2 * a[3] * u * v + a[4] * v * v)
        second = math.sqrt(b[2] * u * u + 2 * b[3] * u * v + b[4] * v * v)
        before = growth
        growth = (u * x + v * y) / (first + second)
        ratio = second / first
        if not growth - before > 1e-13 * growth:
            break
    return (growth - 1) * (_minor_axis(a) + _minor_axis(b)) if growth > 1 else 0.0


@routine
def from_ellipse(ellipse: Ellipse, segments: Floats) -> float:
    """A lower bound on the gap from an ellipse to a contour, which is zero only in an overlap."""
    x, y, xx, xy, yy = ellipse
    if _encloses(segments, x, y):
        return 0.0
    # In axes in which the ellipse is the unit circle
    across, shear, along = 1 / math.sqrt(xx), xy / xx, 1 / math.sqrt(yy - xy * xy / xx)
    least = math.inf
    for k in range(len(segments)):
        x0, y0 = segments[k, 0] - x, segments[k, 1] - y
        x1, y1 = segments[k, 2] - x, segments[k, 3] - y
        ends = across * x0, along * (y0 - shear * x0), across * x1, along * (y1 - shear * x1)
        least = min(least, _squared_distance(0.0, 0.0, ends))
    return max(math.sqrt(least) - 1, 0.0) * _minor_axis(ellipse)


@routine
def between_contours(a: Floats, b: Floats, direction: tuple[float, float], reach: float) -> float:
    """A lower bound on the gap between two contours, which is the gap itself within `reach`.

    `direction` is a unit vector from the first towards the second. The rows are reordered.
    """
    ahead, behind = -math.inf, math.inf
    for k in range(len(a)):
        ahead = max(ahead, direction[0] * a[k, 0] + direction[1] * a[k, 1])
    for k in range(len(b)):
        behind = min(behind, direction[0] * b[k, 0] + direction[1] * b[k, 1])
    if behind - ahead > reach:
        return behind - ahead
    for probe in range(_PROBES):
        i, j = probe * len(a) // _PROBES, probe * len(b) // _PROBES
        if _encloses(a, b[j, 0], b[j, 1]) or _encloses(b, a[i, 0], a[i, 1]):
            return 0.0
    a = a[: _keep_inside(a, _bounding_box(b, reach))]
    b = b[: _keep_inside(b, _bounding_box(a, reach))]
    least = reach
    for i in range(len(a)):
        first, box = _ends(a, i), _bounding_box(a[i : i + 1], least)
        for j in range(len(b)):
            second = _ends(b, j)
            if _meets(second, box):
                least = min(least, _between_segments(first, second))
    return least


@inlined
def _ends(segments: Floats, k: int) -> Box:
    return segments[k, 0], segments[k, 1], segments[k, 2], segments[k, 3]


@inlined
def _encloses(segments: Floats, x: float, y: float) -> bool:
    """Whether the contour winds around this point."""
    winding = 0
    for k in range(len(segments)):
        if (segments[k, 1] <= y) != (segments[k, 3] <= y):
            rising = segments[k, 1] <= y
            if (_side_of(_ends(segments, k), x, y) > 0) == rising:
                winding += 1 if rising else -1
    return winding != 0


@inlined
def _side_of(s: Box, x: float, y: float) -> float:
    return (s[2] - s[0]) * (y - s[1]) - (s[3] - s[1]) * (x - s[0])


@inlined
def _bounding_box(segments: Floats, margin: float) -> Box:
    left = bottom = math.inf
    right = top = -math.inf
    for k in range(len(segments)):
        x0, y0, x1, y1 = _ends(segments, k)
        left, right = min(left, x0, x1), max(right, x0, x1)
        bottom, top = min(bottom, y0, y1), max(top, y0, y1)
    return left - margin, bottom - margin, right + margin, top + margin


@inlined
def _meets(s: Box, box: Box) -> bool:
    across = (max(s[0], s[2]) >= box[0]) & (min(s[0], s[2]) <= box[2])
    return across & (max(s[1], s[3]) >= box[1]) & (min(s[1], s[3]) <= box[3])


@routine
def _keep_inside(segments: Floats, box: Box) -> int:
    """Move the segments that may meet the box to the front, and count them."""
    count = 0
    for k in range(len(segments)):
        ends = _ends(segments, k)
        if _meets(ends, box):
            for i in range(4):
                segments[count, i] = ends[i]
            count += 1
    return count


@inlined
def _squared_distance(x: float, y: float, s: Box) -> float:
    dx, dy = s[2] - s[0], s[3] - s[1]
    x, y = x - s[0], y - s[1]
    along = min(max((x * dx + y * dy) / (dx * dx + dy * dy + 1e-300), 0.0), 1.0)
    return (x - along * dx) ** 2 + (y - along * dy) ** 2


@routine
def _between_segments(a: Box, b: Box) -> float:
    straddles = _side_of(a, b[0], b[1]) * _side_of(a, b[2], b[3]) < 0
    if straddles and _side_of(b, a[0], a[1]) * _side_of(b, a[2], a[3]) < 0:
        return 0.0
    from_a = min(_squared_distance(a[0], a[1], b), _squared_distance(a[2], a[3], b))
    from_b = min(_squared_distance(b[0], b[1], a), _squared_distance(b[2], b[3], a))
    return math.sqrt(min(from_a, from_b))
