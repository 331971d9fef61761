"""The secondary's attitude relative to the orbit."""

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.pair.log import PairLog
from f2bp.geometry.principal_axes import synchronous_axes
from f2bp.geometry.rotations import cross, dot, unit

Pose = tuple[Floats, Floats, Floats]  # X, V and R in the primary's axes, row by row


def libration_angles(log: PairLog, start: PairLog) -> Floats:
    """Return roll, pitch and yaw (rad): the attitude in the orbit frame is Rz Ry Rx of those.

    Each principal axis points the way that is nearest alignment in the first row of `start`.
    """
    angles = np.empty((len(log), 3))
    for rows, part in log.by_figure():
        angles[rows] = angles_in_orbit_frame(_pose(part), _pose(start[:1]), part.inertias[1])
    return angles


def angles_in_orbit_frame(poses: Pose, first: Pose, inertia: Floats) -> Floats:
    """Return roll, pitch and yaw (rad) of a secondary with these principal moments of inertia."""
    axes = synchronous_axes(inertia)
    (radial, _, normal), (long, _, short) = _frames(first, axes)
    long_sign = -1.0 if dot(radial, long)[0] < 0 else 1.0
    short_sign = -1.0 if dot(normal, short)[0] < 0 else 1.0
    axes = axes * [long_sign, long_sign * short_sign, short_sign]
    (radial, along, normal), (long, middle, short) = _frames(poses, axes)
    outward, ahead = dot(radial, long), dot(along, long)
    roll = np.arctan2(dot(normal, middle), dot(normal, short))
    pitch = np.arctan2(-dot(normal, long), np.sqrt(outward * outward + ahead * ahead))
    return np.array([roll, pitch, np.arctan2(ahead, outward)]).T


def _pose(log: PairLog) -> Pose:
    return log.vector("X"), log.vector("V"), log.matrix("R")


def _frames(poses: Pose, axes: Floats) -> tuple[list[Floats], list[Floats]]:
    """Return the radial, along-track and normal directions, and the long, middle and short axes."""
    X, V, R = poses
    radial, normal = unit(X), unit(cross(X, V))
    indices = np.abs(axes).argmax(axis=0)  # Each axis is plus or minus one of x, y and z.
    body_axes = [R[..., index] * axes[index, k] for k, index in enumerate(indices)]
    return [radial, cross(normal, radial), normal], body_axes
