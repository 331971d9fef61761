"""Integration error: the drift of what should be constant, once outside forces are allowed for."""

from typing import NamedTuple

import numpy as np

from f2bp.analysis.trajectory import Trajectory
from f2bp.arrays import Floats
from f2bp.geometry.rotations import orthogonality_error, unit


class Deviations(NamedTuple):
    """One entry a row."""

    energy: Floats  # J, signed
    linear_momentum: Floats  # kg m/s
    angular_momentum: Floats  # kg m^2/s
    orthogonality: Floats  # |I - R^T R|, spectral norm


def deviations(part: Trajectory, start: Trajectory) -> Deviations:
    """Of `part` from the first row of `start`."""
    first = start[:1]
    angular = part.angular_momentum - first.angular_momentum - part.vector("angular_impulse")
    return Deviations(
        part.energy - first.energy - part.column("work"),
        np.linalg.norm(part.linear_momentum - first.linear_momentum, axis=1),
        np.linalg.norm(angular, axis=1),
        orthogonality_error(part.matrix("R")),
    )


def plane_distance(path: Trajectory) -> Floats:
    """Of the secondary, seen from the primary, from the first row's orbit plane; signed."""
    return path.position @ unit(np.cross(path.position[0], path.velocity[0]))
