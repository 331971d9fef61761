"""The shapes that impacts give a body, one after another. Each keeps the body's mass."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from f2bp.arrays import Floats
from f2bp.geometry.body import Body, Ellipsoid
from f2bp.geometry.principal_axes import principal_axes, synchronous_axes


class Reshaping:
    """One body's sequence of shapes."""

    def __init__(self, body: Body) -> None:
        self._body, self._axes = body, np.eye(3)  # the latest figure's, in the first one's

    def to(
        self, ratios: Sequence[float] | None, semi_axes: Sequence[float] | None, mesh: Body | None
    ) -> tuple[Body, Floats]:
        """Return the next shape, and its principal axes as columns in the previous shape's.

        It is given by the axis `ratios` a/b and b/c, by `semi_axes` (m), or by a `mesh` in the
        first shape's axes.
        """
        old = self._body
        rotation = np.eye(3)
        if mesh:
            mesh = mesh.moved(np.zeros(3), self._axes)
            rotation = principal_axes(mesh.inertia_tensor)
            new = mesh.moved(np.zeros(3), rotation)
        else:
            sizes = np.array(semi_axes, dtype=float)
            if ratios:  # along the old figure's long, middle and short axes, at its volume
                sizes = np.abs(synchronous_axes(old.inertia)) @ [ratios[0], 1, 1 / ratios[1]]
                sizes *= old.equivalent_radius / math.cbrt(sizes.prod())
            new = Body(ellipsoid=Ellipsoid(sizes, 1.0))
        new = new.rescaled(1, old.mass / new.mass)
        self._body = replace(new, max_degree=old.max_degree, spin_averaged=old.spin_averaged)
        self._axes = self._axes @ rotation
        return self._body, rotation
