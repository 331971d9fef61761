"""Sums over the lit part of a surface, for many directions of the Sun.

Each is weighted by the area that a patch shows the Sun. The sums are of 1, of its normal n, of its
position r, and of r x n.
"""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from f2bp import parallel
from f2bp.arrays import Floats, Ints, Record
from f2bp.compiler.decorators import bare_kernel
from f2bp.geometry.body import Body, Ellipsoid
from f2bp.geometry.contact.box_tree import triangle_at
from f2bp.geometry.rays import AREA, CENTROID, HORIZON, NORMAL, RADIUS, is_blocked
from f2bp.geometry.scattering import SELF_SHADOW_PATCH, patch_centroid
from f2bp.geometry.vectors import add, cross, dot, load, scale, store, subtract
from f2bp.geometry.visibility import new_stack, surface_of

_RINGS = 32  # of the patches that stand for an ellipsoid
SHOWN, NORMALS, POSITIONS, MOMENTS = 0, 1, 4, 7  # where a row holds each of those four sums
_OUTLINE = [SHOWN, *range(POSITIONS, MOMENTS)]
_PRODUCTS_AT_ONCE = 2**17  # few enough to stay in the processor's cache
_SUNS_A_CALL = 16  # few enough to share the work evenly among threads


def ellipsoid_sums(shape: Ellipsoid, suns: Floats) -> Floats:
    """Sum over an ellipsoid's lit side, with one row for each unit vector towards the Sun."""
    z, weights = np.polynomial.legendre.leggauss(_RINGS)
    angles = (np.arange(2 * _RINGS) + 0.5) * math.pi / _RINGS
    ring = np.sqrt(1 - z * z)[:, None]
    parts = np.broadcast_arrays(ring * np.cos(angles), ring * np.sin(angles), z[:, None])
    sphere = np.stack(parts, axis=2).reshape(-1, 3)
    normals = (sphere / shape.semi_axes) @ shape.axes.T
    lengths = np.linalg.norm(normals, axis=1)
    areas = weights.repeat(len(angles)) * math.pi / _RINGS * shape.semi_axes.prod() * lengths
    points = shape.centre + (sphere * shape.semi_axes) @ shape.axes.T
    return _facing(points, normals / lengths[:, None], areas, suns)


def mesh_sums(body: Body, suns: Floats, opposite: Ints, shadows: bool) -> Floats:
    """Sum over a mesh's lit part. `opposite` holds the index of each direction's reverse."""
    _, faces, tree = surface_of(body)
    points, normals = (faces[:, at : at + 3] for at in (CENTROID, NORMAL))
    sums = _facing(points, normals, faces[:, AREA], suns)
    if not (shadows and faces[:, HORIZON].any()):
        return sums
    shaded, size = np.zeros_like(sums), SELF_SHADOW_PATCH * body.bounding_radius

    def fill(first: int) -> None:
        rows = slice(first, first + _SUNS_A_CALL)
        _add_shaded(tree, faces, size, suns[rows], new_stack(), shaded[rows])

    pool = ThreadPoolExecutor(parallel.available_cores())
    try:
        list(pool.map(fill, range(0, len(suns), _SUNS_A_CALL)))
    finally:
        pool.shutdown(cancel_futures=True)
    # A body has one outline from both sides, so the light that it stops gives no mean torque
    # (Rubincam and Paddack 2010). Without this, the patches' errors would give one.
    shaded[:, _OUTLINE] = (shaded[:, _OUTLINE] + shaded[opposite][:, _OUTLINE]) / 2
    return sums - shaded


def _facing(points: Floats, normals: Floats, areas: Floats, suns: Floats) -> Floats:
    """Sum over all the patches that face the Sun, whether or not they are in shadow."""
    moments = np.cross(points, normals)
    terms = areas[:, None] * np.column_stack([np.ones_like(areas), normals, points, moments])
    sums, count = np.zeros((len(suns), terms.shape[1])), max(_PRODUCTS_AT_ONCE // len(areas), 8)
    for first in range(0, len(suns), count):
        rows = slice(first, first + count)
        sums[rows] = np.maximum(suns[rows] @ normals.T, 0) @ terms
    return sums


@bare_kernel
def _add_shaded(
    tree: Record, faces: Floats, size: float, suns: Floats, stack: Ints, sums: Floats
) -> None:
    """Sum over what faces the Sun but is in the body's own shadow, in patches of this radius."""
    for face in range(len(faces)):
        row = faces[face]
        normal, cuts = load(row, NORMAL), max(math.ceil(row[RADIUS] / size), 1)
        a, b, c = triangle_at(tree[0], face)
        ab, ac = scale(1 / cuts, subtract(b, a)), scale(1 / cuts, subtract(c, a))
        for k in range(len(suns)):
            sun, total = load(suns[k], 0), sums[k]
            lit = dot(normal, sun)
            if not 0 < lit < row[HORIZON]:
                continue
            for number in range(cuts * cuts):
                point = patch_centroid(a, ab, ac, cuts, number)[0]
                if is_blocked(tree, point, sun, stack):
                    shown = row[AREA] * lit / cuts**2
                    moment = cross(point, normal)
                    total[SHOWN] += shown
                    for at, term in ((NORMALS, normal), (POSITIONS, point), (MOMENTS, moment)):
                        store(total, at, add(load(total, at), scale(shown, term)))
