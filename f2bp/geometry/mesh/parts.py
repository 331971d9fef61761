"""Whether a nested part lies inside its body."""

import numpy as np

from f2bp.arrays import Floats
from f2bp.errors import InputError
from f2bp.geometry.body import Body
from f2bp.geometry.mesh.edges import area_normals
from f2bp.geometry.mesh.winding import winding_number

_PART_SAMPLES = 64


def check_inside(corners: Floats, host: Body, place: str) -> None:
    """Raise InputError, naming `place`, if a part with these corners reaches outside its host.

    A part in the wrong unit or frame would otherwise add mass in empty space.
    """
    a, b, c = corners[area_normals(corners).any(axis=1)].transpose(1, 0, 2)
    extremes = np.concatenate([a.argmin(axis=0), a.argmax(axis=0)])
    samples = np.union1d(extremes, np.linspace(0, len(a) - 1, _PART_SAMPLES).astype(int))
    a, b, c = a[samples], b[samples], c[samples]
    # Just under each face near its corners, so that a part may share its host's surface.
    inward = np.cross(c - a, b - a) / np.linalg.norm(c - b, axis=1, keepdims=True)
    centre = (a + b + c) / 3
    points = np.concatenate([0.99 * corner + 0.01 * centre + 1e-5 * inward for corner in (a, b, c)])
    if host.ellipsoid:
        inside = np.linalg.norm(points / host.ellipsoid.semi_axes, axis=1) < 1
    else:
        inside = winding_number(host.surface, points) > 0.5
    if not inside.all():
        raise InputError(f"{place}: it reaches outside the body; give it in the shape's own frame")
