"""The secondary's attitude relative to the orbit."""

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.pair.log import PairLog
from f2bp.geometry.principal import synchronous_axes
from f2bp.geometry.rotations import cross, dot, unit

Pose = tuple[Floats, Floats, Floats]  # X, V and R, row by row


def libration_angles(part: PairLog, start: PairLog) -> Floats:
    """Roll, pitch and yaw (rad): the attitude in the orbit frame is Rz(yaw) Ry(pitch) Rx(roll).

    A principal axis has two ends. Those nearest alignment in the first row of `start` count.
    """
    angles = np.empty((len(part), 3))
    for rows, own in part.by_figure():
        angles[rows] = angles_in_orbit_frame(_pose(own), _pose(start[:1]), own.inertias[1])
    return angles


def angles_in_orbit_frame(poses: Pose, first: Pose, inertia: Floats) -> Floats:
    axes = synchronous_axes(inertia)
    (radial, _, normal), (long, _, short) = _frames(first, axes)
    ends = [-1.0 if dot(a, b)[0] < 0 else 1.0 for a, b in ((radial, long), (normal, short))]
    (radial, along, normal), (long, middle, short) = _frames(
        poses, axes * [ends[0], ends[0] * ends[1], ends[1]]
    )
    outward, ahead = dot(radial, long), dot(along, long)
    roll, yaw = np.arctan2(dot(normal, middle), dot(normal, short)), np.arctan2(ahead, outward)
    pitch = np.arctan2(-dot(normal, long), np.sqrt(outward * outward + ahead * ahead))
    return np.array([roll, pitch, yaw]).T


def _pose(path: PairLog) -> Pose:
    return path.vector("X"), path.vector("V"), path.matrix("R")


def _frames(poses: Pose, axes: Floats) -> tuple[list[Floats], list[Floats]]:
    """The radial, along-track and normal directions; and the long, middle and short axes."""
    X, V, R = poses
    radial, normal = unit(X), unit(cross(X, V))
    places = np.abs(axes).argmax(axis=0)  # Each axis is plus or minus one of x, y and z.
    own = [R[..., place] * axes[place, k] for k, place in enumerate(places)]
    return [radial, cross(normal, radial), normal], own
