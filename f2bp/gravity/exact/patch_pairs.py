"""The mutual potential of two patch trees, as a sum over pairs of patches far enough apart.

A pair that is too close hands over to the pairs of one patch's halves. It does so gradually, over a
band of distances, and the slope of that handover is part of the gradients. So U is smooth, and
force and moment are its exact derivatives. Everything is in the large body's axes, and in units of
G / 2.

The innermost sums are written so that they compile to vector instructions. Each is over the nodes
start:stop of the large body, at x, for one node of the small body at y, with r = |y - x|.
"""

import math
import sys

import numba
import numpy as np

from f2bp.arrays import Floats
from f2bp.compiler.decorators import inlined, kernel, routine, separate_sum
from f2bp.geometry.vectors import (
    Matrix,
    Vector,
    add,
    add_scaled,
    apply,
    cross,
    dot,
    load,
    norm,
    scale,
    store,
    subtract,
)
from f2bp.gravity.exact.patch_tree import WEIGHTS, WHOLE_BODY, PatchTree
from f2bp.gravity.model import ROW_GRADIENT, ROW_MOMENT, ROW_POTENTIAL

_BAND = 0.1  # the width of the handover, as a fraction of the least distance
_ZERO = (0.0, 0.0, 0.0)
_TINY = sys.float_info.min  # Nodes of bodies in contact may coincide.

# A dual number: a function of the pose, with its derivatives by X and by a rotation of the small
# body, like (U, dU/dX, M).
Dual = tuple[float, Vector, Vector]


@kernel
def add_pairs(
    large: PatchTree, small: PatchTree, X: Floats, R: Floats, wanted: np.ndarray, out: Floats
) -> None:
    """Add (U, dU/dX, M) to those rows of `out` whose slices are `wanted`.

    X is the small body's origin, and R takes its axes to the large body's.
    """
    position, attitude = load(X, 0), (load(R[0], 0), load(R[1], 0), load(R[2], 0))
    stack = [(WHOLE_BODY, WHOLE_BODY, (1.0, _ZERO, _ZERO))]
    while stack:
        a, b, weight = stack.pop()
        distance_for_a = large.reaches[a] + small.extents[b]
        distance_for_b = small.reaches[b] + large.extents[a]
        # The large body is halved first, so that its masses never meet the other's surface.
        halve_a = a == WHOLE_BODY or distance_for_a >= distance_for_b
        arm = apply(attitude, load(small.centres[b], 0))
        offset = subtract(add(position, arm), load(large.centres[a], 0))
        blend = _handover(offset, arm, max(distance_for_a, distance_for_b))
        if blend[0] < 1:
            handed_over = _product(
                weight, (1 - blend[0], scale(-1.0, blend[1]), scale(-1.0, blend[2]))
            )
            for half in range(2):
                pair = (large.halves[a] + half, b) if halve_a else (a, small.halves[b] + half)
                stack.append((pair[0], pair[1], handed_over))
        row = _slice_of(a, b, len(out))
        if blend[0] > 0 and wanted[row]:
            potential = _pair_potential(large, a, small, b, position, attitude)
            U, gradient, moment = _product(_product(weight, blend), potential)
            out[row, ROW_POTENTIAL] += U
            store(out[row], ROW_GRADIENT, add(load(out[row], ROW_GRADIENT), gradient))
            store(out[row], ROW_MOMENT, add(load(out[row], ROW_MOMENT), moment))


@inlined
def _slice_of(a: int, b: int, count: int) -> int:
    """Hash a pair to a slice, so that wherever the bodies are close, all slices share the work."""
    return ((a * 40503 + b * 30011) % 65521) % count


@inlined
def _product(f: Dual, g: Dual) -> Dual:
    """Multiply two dual numbers, by the product rule."""
    return (
        f[0] * g[0],
        add_scaled(scale(f[0], g[1]), g[0], f[1]),
        add_scaled(scale(f[0], g[2]), g[0], f[2]),
    )


@routine
def _handover(offset: Vector, arm: Vector, min_distance: float) -> Dual:
    """Return the weight of a pair's own rules; the rest goes to the pairs of halves.

        w = (1 + tanh((1 / (1 - t) - 1 / t) / 2)) / 2

    t goes from 0 at `min_distance` to 1 across the band. `offset` joins the patches' centres, and
    `arm` is the small patch's centre from its body's origin.
    """
    distance, width = norm(offset), _BAND * min_distance
    if not distance < min_distance + width:  # A pose that is not a number ends here too.
        return 1.0, _ZERO, _ZERO
    if distance <= min_distance:
        return 0.0, _ZERO, _ZERO
    t = min((distance - min_distance) / width, 1 - 1e-9)  # Rounding could make it 1.
    blend = (1 + math.tanh((1 / (1 - t) - 1 / t) / 2)) / 2
    slope = blend * (1 - blend) * (1 / (t * t) + 1 / ((1 - t) * (1 - t))) / width
    gradient = scale(slope / distance, offset)
    return blend, gradient, cross(arm, gradient)


@routine
def _pair_potential(
    large: PatchTree, a: int, small: PatchTree, b: int, X: Vector, R: Matrix
) -> Dual:
    """Return the potential of patch a of the large body and patch b of the small one."""
    start, stop = large.starts[a], large.starts[a + 1]
    nodes = small.nodes
    U, gradient, moment = 0.0, _ZERO, _ZERO
    for j in range(small.starts[b], small.starts[b + 1]):
        arm = apply(R, _point(nodes, j))
        y = add(X, arm)
        if b == WHOLE_BODY:
            if a == WHOLE_BODY:
                potential, derivative = _mass_on_mass(large.nodes, start, stop, y)
            else:
                potential, derivative = _surface_on_mass(large.nodes, start, stop, y)
            U, derivative = U + nodes[WEIGHTS, j] * potential, scale(nodes[WEIGHTS, j], derivative)
        else:
            area = apply(R, _weights(nodes, j))
            area_gradient, derivative = _surface_on_surface(large.nodes, start, stop, y, area)
            U, moment = U + dot(area, area_gradient), add(moment, cross(area, area_gradient))
        gradient, moment = add(gradient, derivative), add(moment, cross(arm, derivative))
    return U, gradient, moment


@separate_sum
def _surface_on_surface(
    nodes: Floats, start: int, stop: int, y: Vector, area: Vector
) -> tuple[Vector, Vector]:
    """Return the gradients of U = sum of (w . area) r, by `area` and by y.

    U itself is the dot product of `area` and the first gradient.
    """
    sx = sy = sz = gx = gy = gz = 0.0
    for i in range(numba.uint64(start), numba.uint64(stop)):
        d, w = subtract(y, _point(nodes, i)), _weights(nodes, i)
        r = math.sqrt(dot(d, d) + _TINY)
        derivative = dot(w, area) / r
        sx, sy, sz = sx + r * w[0], sy + r * w[1], sz + r * w[2]
        gx, gy, gz = gx + derivative * d[0], gy + derivative * d[1], gz + derivative * d[2]
    return (sx, sy, sz), (gx, gy, gz)


@separate_sum
def _surface_on_mass(nodes: Floats, start: int, stop: int, y: Vector) -> tuple[float, Vector]:
    """Return U = sum of w . (y - x) / r for a unit mass at y, and its gradient by y."""
    U = gx = gy = gz = 0.0
    for i in range(numba.uint64(start), numba.uint64(stop)):
        d, w = subtract(y, _point(nodes, i)), _weights(nodes, i)
        inverse = 1 / math.sqrt(dot(d, d))
        term = dot(w, d) * inverse
        g = scale(inverse, add_scaled(w, -term * inverse, d))
        U, gx, gy, gz = U + term, gx + g[0], gy + g[1], gz + g[2]
    return U, (gx, gy, gz)


@separate_sum
def _mass_on_mass(nodes: Floats, start: int, stop: int, y: Vector) -> tuple[float, Vector]:
    """Return U = sum of -2 m / r for a unit mass at y, and its gradient by y."""
    U = gx = gy = gz = 0.0
    for i in range(numba.uint64(start), numba.uint64(stop)):
        d = subtract(y, _point(nodes, i))
        inverse = 1 / math.sqrt(dot(d, d))
        term = 2 * nodes[WEIGHTS, i] * inverse
        derivative = term * inverse * inverse
        U, gx, gy, gz = (
            U - term,
            gx + derivative * d[0],
            gy + derivative * d[1],
            gz + derivative * d[2],
        )
    return U, (gx, gy, gz)


@inlined
def _point(nodes: Floats, i: int) -> Vector:
    return nodes[0, i], nodes[1, i], nodes[2, i]


@inlined
def _weights(nodes: Floats, i: int) -> Vector:
    return nodes[WEIGHTS, i], nodes[WEIGHTS + 1, i], nodes[WEIGHTS + 2, i]
