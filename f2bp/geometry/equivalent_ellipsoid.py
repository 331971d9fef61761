"""The ellipsoid that is most like a body's surface."""

import math
import weakref

import numpy as np

from f2bp.geometry.body import Body, Ellipsoid

_known: weakref.WeakKeyDictionary[Body, Ellipsoid] = weakref.WeakKeyDictionary()


def equivalent_ellipsoid(body: Body) -> Ellipsoid:
    """For a mesh: of its volume, and in the proportions of its second moments."""
    if body.ellipsoid:
        return body.ellipsoid
    if body not in _known:
        count = len(body.surface)
        inertia = Body(body.surface, np.ones(count), np.zeros(count, np.int64)).inertia_tensor
        squares, axes = np.linalg.eigh(inertia.trace() / 2 * np.eye(3) - inertia)
        sizes = np.sqrt(squares)
        sizes *= body.equivalent_radius / math.cbrt(sizes.prod())
        _known[body] = Ellipsoid(sizes, 1.0, axes=axes)
    return _known[body]
