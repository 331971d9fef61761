"""How many times a closed surface wraps a point."""

import numpy as np

from f2bp.arrays import Floats

# Triangle-point pairs at a time: few enough that the temporaries stay in the cache.
_BLOCK = 2**14


def winding_number(triangles: Floats, points: Floats) -> Floats:
    """Return 1 for points (k, 3) inside a surface of outward triangles (m, 3, 3), and 0 outside.

    It is the sum of the triangles' solid angles over 4 pi, by Van Oosterom and Strackee's formula.
    """
    points = np.asarray(points, dtype=float).reshape(-1, 3)
    total = np.zeros(len(points))
    for first in range(0, len(triangles), _BLOCK):
        block = np.ascontiguousarray(triangles[first : first + _BLOCK].transpose(1, 2, 0))
        step = _BLOCK // block.shape[2]
        for start in range(0, len(points), step):
            a, b, c = block[:, :, None, :] - points[start : start + step].T[:, :, None]
            la, lb, lc = (np.sqrt(_dot(corner, corner)) for corner in (a, b, c))
            triple = (
                a[0] * (b[1] * c[2] - b[2] * c[1])
                + a[1] * (b[2] * c[0] - b[0] * c[2])
                + a[2] * (b[0] * c[1] - b[1] * c[0])
            )
            denominator = la * lb * lc + _dot(a, b) * lc + _dot(b, c) * la + _dot(c, a) * lb
            total[start : start + step] += np.arctan2(triple, denominator).sum(axis=1)
    return total / (2 * np.pi)


def _dot(u: Floats, v: Floats) -> Floats:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]
