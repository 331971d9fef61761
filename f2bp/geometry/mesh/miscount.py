"""The volume that a closed surface wraps twice or inside out, measured along parallel rays."""

import numpy as np

from f2bp.arrays import Floats, Ints

_RAYS = 96  # along each side
_BATCH = 2**18
# The rays run along no axis and no diagonal, so that they miss the edges of regular meshes.
_TILT = np.linalg.qr(np.sqrt(np.reshape([2, 3, 5, 7, 1, 13, 17, 29, 3], (3, 3))))[0]


def miscounted(triangles: Floats) -> tuple[float, Ints]:
    """That volume over the volume enclosed, and some of the faces around it."""
    x, y, z = np.tensordot(_TILT * np.linalg.det(_TILT), triangles, (1, 2)).transpose(0, 2, 1)
    x, y = ((u - u.min()) / np.ptp(u) * _RAYS - 0.382 for u in (x, y))
    rays, depths, turns, faces = _hits(x, y, z)
    order = np.lexsort((depths, rays))
    rays, depths, turns, faces = rays[order], depths[order], turns[order], faces[order]
    # A ray that grazes an edge may enter more often than it leaves.
    sound = np.bincount(rays, turns)[rays] == 0
    wraps, lengths = np.cumsum(turns[sound])[:-1], np.diff(depths[sound])
    wrong = np.abs(wraps - wraps.clip(0, 1)) * lengths
    enclosed = lengths[wraps != 0].sum()
    share = float(wrong.sum() / enclosed) if enclosed else 0.0
    return share, np.unique(faces[sound][:-1][wrong > 0.1 * wrong.max(initial=0)])


def _hits(x: Floats, y: Floats, z: Floats) -> list[np.ndarray]:
    """Rays run along z at whole x and y. Each hit's ray, depth, +1 if it enters, and face."""
    left, bottom = (np.ceil(u.min(axis=0)).astype(int) for u in (x, y))
    widths = np.floor(x.max(axis=0)).astype(int) - left + 1
    counts = widths * (np.floor(y.max(axis=0)).astype(int) - bottom + 1)
    breaks = np.flatnonzero(np.diff(np.cumsum(counts) // _BATCH)) + 1
    found = []
    for batch in np.split(np.arange(len(counts)), breaks):
        own = counts[batch]
        faces = np.repeat(batch, own)
        places = np.arange(len(faces)) - np.repeat(np.cumsum(own) - own, own)
        i, j = left[faces] + places % widths[faces], bottom[faces] + places // widths[faces]
        u, v = x[:, faces] - i, y[:, faces] - j
        weights = u[[1, 2, 0]] * v[[2, 0, 1]] - u[[2, 0, 1]] * v[[1, 2, 0]]
        inside = (weights > 0).all(axis=0) | (weights < 0).all(axis=0)
        faces, weights = faces[inside], weights[:, inside]
        areas = weights.sum(axis=0)
        depths = (weights * z[:, faces]).sum(axis=0) / areas
        found.append(((i * _RAYS + j)[inside], depths, -np.sign(areas), faces))
    return [np.concatenate(column) for column in zip(*found, strict=True)]
