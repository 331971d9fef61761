"""A mesh given as arrays rather than as a file."""

import numpy as np
from numpy.typing import ArrayLike

from f2bp.arrays import Floats
from f2bp.errors import InputError
from f2bp.io.shapes.raw_mesh import Listing


def array_listing(vertices: ArrayLike, faces: ArrayLike, name: str) -> Listing:
    points, corners = _table(vertices, "vertices", name), _table(faces, "faces", name)
    if points.shape[1] != 3:
        raise InputError(f"{name}: its vertices have the shape {points.shape}; give (n, 3)")
    if corners.shape[1] < 3:
        raise InputError(f"{name}: its faces have the shape {corners.shape}; give (m, 3)")
    sizes = np.full(len(corners), corners.shape[1])
    return Listing(name, points, corners.ravel(), sizes, base=0, first_face=0)


def _table(values: ArrayLike, what: str, name: str) -> Floats:
    try:
        table = np.asarray(values)
    except (TypeError, ValueError):
        table = np.zeros(0)
    if table.ndim != 2 or not table.size or table.dtype.kind not in "iuf":
        raise InputError(f"{name}: give its {what} as rows of real numbers, all of one length")
    if (bad := np.ma.getmaskarray(np.ma.masked_invalid(values)).any(axis=1)).any():
        raise InputError(f"{name}: row {bad.argmax()} of its {what} is not finite; correct it")
    return table.astype(float)
