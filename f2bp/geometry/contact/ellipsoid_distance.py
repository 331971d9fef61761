"""Nearest points of a solid ellipsoid and a point, a triangle or another ellipsoid.

The ellipsoid is given by its semi-axes a, and everything is in its own axes about its centre.
Its nearest point to p is x_i = a_i^2 p_i / (a_i^2 + m), for the Lagrange multiplier m >= 0 that
puts x on the surface.
"""

import math

from f2bp.arrays import Floats
from f2bp.compiler.decorators import bare_kernel, inlined, routine
from f2bp.geometry.contact.triangle_distance import (
    NearestPoints,
    Triangle,
    load_pose,
    nearest_to_origin,
)
from f2bp.geometry.vectors import (
    Matrix,
    Vector,
    add,
    add_scaled,
    apply,
    apply_transpose,
    cross,
    dot,
    load,
    multiply,
    norm,
    normalised,
    scale,
    subtract,
)

_ROUND_OFF = 2.0**-50
_MAX_ITERATIONS = 100


@inlined
def _weights(semi_axes: Vector, multiplier: float) -> Vector:
    a, b, c = semi_axes
    return 1 / (a * a + multiplier), 1 / (b * b + multiplier), 1 / (c * c + multiplier)


@routine
def facing_point(semi_axes: Vector, point: Vector) -> tuple[Vector, Vector]:
    """Estimate the nearest point of the solid and the unit normal there, well enough for bounds."""
    multiplier = 0.0
    for _ in range(3):
        # Newton's method on 1 / |x / a|, which is linear in the multiplier for a sphere.
        weights = _weights(semi_axes, multiplier)
        x = multiply(semi_axes, multiply(weights, point))
        step = (norm(x) - 1) * dot(x, x) / dot(x, multiply(weights, x))
        if step > 0:
            multiplier += step
    normal = multiply(_weights(semi_axes, multiplier), point)
    if multiplier == 0:
        return point, (1.0, 0.0, 0.0)
    x = multiply(semi_axes, normal)
    return scale(1 / norm(x), multiply(semi_axes, x)), normalised(normal)


@routine
def _trial(semi_axes: Vector, triangle: Triangle, multiplier: float) -> NearestPoints:
    """Return 1 / |x / a| - 1, x, and the triangle's p that minimises sum p_i^2 / (a_i^2 + m)."""
    weights = _weights(semi_axes, multiplier)
    w = math.sqrt(weights[0]), math.sqrt(weights[1]), math.sqrt(weights[2])
    a, b, c = triangle
    scaled = nearest_to_origin((multiply(w, a), multiply(w, b), multiply(w, c)))
    x = multiply(semi_axes, multiply(w, scaled))
    point = scaled[0] / w[0], scaled[1] / w[1], scaled[2] / w[2]
    return 1 / norm(x) - 1, multiply(semi_axes, x), point


@routine
def to_triangle(semi_axes: Vector, triangle: Triangle) -> NearestPoints:
    """Return the distance (0 if they meet), and the nearest points of ellipsoid and triangle.

    The dual problem is concave in the multiplier, so `_trial` rises through one root, which
    false position (the Illinois form) finds.
    """
    low = 0.0
    at_low, x, point = _trial(semi_axes, triangle, low)
    if at_low >= 0:
        return 0.0, point, point
    high = max(semi_axes) * norm(point)
    at_high, x, point = _trial(semi_axes, triangle, high)
    residual = at_high
    for _ in range(_MAX_ITERATIONS):
        multiplier = low + (high - low) * at_low / (at_low - at_high)
        if abs(residual) <= _ROUND_OFF or not low < multiplier < high:
            break
        previous = residual
        residual, x, point = _trial(semi_axes, triangle, multiplier)
        damping = 0.5 if residual * previous > 0 else 1.0
        if residual > 0:
            high, at_high, at_low = multiplier, residual, damping * at_low
        else:
            low, at_low, at_high = multiplier, residual, damping * at_high
    x = scale(1 + residual, x)
    return norm(subtract(point, x)), x, point


@routine
def _solve(A: Matrix, b: Vector) -> Vector:
    """Return A^-1 b for a positive definite A. Elimination is stable where cofactors are not."""
    l1, l2 = A[1][0] / A[0][0], A[2][0] / A[0][0]
    row1, row2 = add_scaled(A[1], -l1, A[0]), add_scaled(A[2], -l2, A[0])
    b1, b2, l3 = b[1] - l1 * b[0], b[2] - l2 * b[0], row2[1] / row1[1]
    z = (b2 - l3 * b1) / (row2[2] - l3 * row1[2])
    y = (b1 - row1[2] * z) / row1[1]
    return (b[0] - A[0][1] * y - A[0][2] * z) / A[0][0], y, z


@routine
def _add_outer(A: Matrix, s: float, v: Vector) -> Matrix:
    """Return A + s v v^T."""
    x, y, z = scale(s, v)
    return add_scaled(A[0], x, v), add_scaled(A[1], y, v), add_scaled(A[2], z, v)


@routine
def _add_shape(A: Matrix, s: float, arms: Matrix) -> Matrix:
    """Return A + s D, where D is the shape matrix of the semi-axes in the rows of `arms`."""
    return _add_outer(_add_outer(_add_outer(A, s, arms[0]), s, arms[1]), s, arms[2])


@inlined
def _isotropic(s: float) -> Matrix:
    return (s, 0.0, 0.0), (0.0, s, 0.0), (0.0, 0.0, s)


@routine
def _support(arms: Matrix, direction: Vector) -> tuple[float, Vector]:
    """Return an ellipsoid's support function along a direction, and the point that attains it."""
    components = apply(arms, direction)
    extent = norm(components)
    return extent, apply_transpose(arms, scale(1 / extent, components))


@routine
def _touching_normal(first: Matrix, second: Matrix, centre: Vector, ratio: float) -> Vector:
    """Return the common normal of two ellipsoids once both are scaled alike until they touch.

    It is (D1 + k D2)^-1 centre, where k is the ratio of their extents along it (the contact
    function of Perram and Wertheim). k is bisected between 1 / ratio and ratio.
    """
    low, high = 1 / ratio, ratio
    normal = centre
    shape = _add_shape(_isotropic(0.0), 1.0, first)
    for _ in range(60):
        k = math.sqrt(low * high)
        normal = _solve(_add_shape(shape, k, second), centre)
        if norm(apply(first, normal)) > k * norm(apply(second, normal)):
            low = k
        else:
            high = k
    return normalised(normal)


@routine
def _slab(first: Matrix, second: Matrix, centre: Vector, normal: Vector) -> float:
    """Return the width of the empty slab between two ellipsoids, across a unit normal."""
    return dot(centre, normal) - norm(apply(first, normal)) - norm(apply(second, normal))


@bare_kernel
def between_ellipsoids(semi_axes: Floats, other_semi_axes: Floats, pose: Floats) -> NearestPoints:
    """Return the distance (0 if the solids meet), and the nearest point of each ellipsoid.

    `pose` is the other's centre, then by rows the matrix whose columns are its axes. The distance
    is the widest slab between them, found by Newton's method on the slab's normal.
    """
    a, b = load(semi_axes, 0), load(other_semi_axes, 0)
    centre, R = load_pose(pose)
    first = (a[0], 0.0, 0.0), (0.0, a[1], 0.0), (0.0, 0.0, a[2])
    second = apply(R, (b[0], 0.0, 0.0)), apply(R, (0.0, b[1], 0.0)), apply(R, (0.0, 0.0, b[2]))
    size = max(a) + max(b) + norm(centre)
    if norm(centre) <= min(a):
        return 0.0, centre, centre
    normal = _touching_normal(first, second, centre, size / min(min(a), min(b)))
    width = _slab(first, second, centre, normal)
    extent, p = _support(first, normal)
    other_extent, q = _support(second, normal)
    if width <= 0:
        shared = scale(dot(centre, normal) / (extent + other_extent), p)
        return 0.0, shared, shared
    for _ in range(_MAX_ITERATIONS):
        # The radii of curvature of both, plus the width; the last term only fills the null space.
        hessian = _add_outer(_add_shape(_isotropic(width), 1 / extent, first), -1 / extent, p)
        hessian = _add_outer(_add_shape(hessian, 1 / other_extent, second), -1 / other_extent, q)
        hessian = _add_outer(hessian, size, normal)
        gradient = cross(cross(normal, subtract(centre, add(p, q))), normal)
        if norm(gradient) <= _ROUND_OFF * size:
            break
        step = _solve(hessian, gradient)
        for _ in range(_MAX_ITERATIONS):
            trial_normal = normalised(add(normal, step))
            new_width = _slab(first, second, centre, trial_normal)
            if new_width > max(width - _ROUND_OFF * size, 0.0):
                normal, width = trial_normal, new_width
                break
            step = scale(0.5, step)
        extent, p = _support(first, normal)
        other_extent, q = _support(second, normal)
    return width, p, subtract(centre, q)
