"""A body that spins steadily about its file's z axis, as its observers found that it does.

A shape from light curves seldom has a principal axis there, if its density is uniform. Either the
shape or the density is not quite so. This keeps the surface, and drops the two products of inertia.
"""

from dataclasses import replace

import numpy as np

from f2bp.arrays import Floats
from f2bp.geometry.body import Body, GivenField
from f2bp.geometry.principal import NEGLIGIBLE_INERTIA, principal_axes
from f2bp.gravity.series.harmonics import turned
from f2bp.gravity.series.moments import harmonic_moments
from f2bp.gravity.series.truncation import LOOK_AHEAD
from f2bp.limits import MAX_ORDER


def steady_body(shape: Body) -> tuple[Body, Floats]:
    """From one about its centre of mass in the file's axes; and its principal axes in those."""
    inertia = shape.inertia_tensor.copy()
    tilted = np.abs(inertia[2, :2]).max() > NEGLIGIBLE_INERTIA * inertia.trace() / 3
    inertia[2, :2] = inertia[:2, 2] = 0.0
    axes = principal_axes(inertia)
    if not tilted:
        return shape.moved(np.zeros(3), axes), axes
    radius = shape.equivalent_radius
    moments = [
        own * (shape.bounding_radius / radius) ** l
        for l, own in enumerate(harmonic_moments(shape, MAX_ORDER + LOOK_AHEAD))
    ]
    moments[1][:] = moments[2][[1, 3]] = 0.0
    factors = (axes.T @ inertia @ axes).diagonal() / (shape.mass * radius**2)
    field = GivenField(shape.mass, radius, factors, tuple(turned(moments, axes.T)))
    return replace(shape.moved(np.zeros(3), axes), field=field), axes
