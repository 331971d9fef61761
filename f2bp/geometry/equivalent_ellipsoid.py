"""The ellipsoid that is most like a body's surface."""

import math

import numpy as np

from f2bp.geometry.body import Body, Ellipsoid, cached_per_body


@cached_per_body
def equivalent_ellipsoid(body: Body) -> Ellipsoid:
    """Return the ellipsoid with the volume and the ratios of second moments of a body's shape."""
    if body.ellipsoid:
        return body.ellipsoid
    count = len(body.surface)
    inertia = Body(body.surface, np.ones(count), np.zeros(count, np.int64)).inertia_tensor
    squares, axes = np.linalg.eigh(inertia.trace() / 2 * np.eye(3) - inertia)
    semi_axes = np.sqrt(squares)
    semi_axes *= body.equivalent_radius / math.cbrt(semi_axes.prod())
    return Ellipsoid(semi_axes, 1.0, axes=axes)
