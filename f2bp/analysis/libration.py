"""The secondary's attitude relative to the orbit."""

import numpy as np

from f2bp.analysis.trajectory import Trajectory
from f2bp.arrays import Floats
from f2bp.geometry.principal import synchronous_axes
from f2bp.geometry.rotations import orbit_frame, unit

# The secondary tumbles if the tilt of its short axis from the orbit normal varies by this much,
TUMBLING_DEG = 45.0
# unless its spin stays this near that axis: then it is a steady top under a precessing orbit.
STEADY_DEG = 10.0


def libration_angles(part: Trajectory, start: Trajectory) -> Floats:
    """Roll, pitch and yaw (rad): the attitude in the orbit frame is Rz(yaw) Ry(pitch) Rx(roll).

    A principal axis has two ends. Those nearest alignment in the first row of `start` count.
    """
    first = _axes_in_orbit_frame(start[:1])[0]
    long, short = (-1.0 if first[i, i] < 0 else 1.0 for i in (0, 2))
    C = _axes_in_orbit_frame(part) * [long, long * short, short]
    roll, yaw = np.arctan2(C[:, 2, 1], C[:, 2, 2]), np.arctan2(C[:, 1, 0], C[:, 0, 0])
    return np.stack([roll, np.arctan2(-C[:, 2, 0], np.hypot(C[:, 0, 0], C[:, 1, 0])), yaw], axis=1)


def libration_columns(path: Trajectory) -> dict[str, float | bool | None]:
    angles = libration_angles(path, path)
    roll, pitch, yaw = np.degrees(np.abs(angles).max(axis=0)).tolist()
    tilt = np.degrees(np.arccos(np.cos(angles[:, 0]) * np.cos(angles[:, 1])))
    along_short = unit(path.spins[1]) @ synchronous_axes(path.inertias[1])[:, 2]
    wobbles = (np.abs(along_short) < np.cos(np.radians(STEADY_DEG))).any()
    known = np.isfinite(angles).all()  # Radial motion has no orbit frame.
    return {
        "max_roll_deg": roll,
        "max_pitch_deg": pitch,
        "max_yaw_deg": yaw,
        "tumbles": bool(np.ptp(tilt) > TUMBLING_DEG and wobbles) if known else None,
    }


def _axes_in_orbit_frame(path: Trajectory) -> Floats:
    """The long, middle and short axes, in the radial, along-track and normal directions."""
    frame = orbit_frame(path.vector("X"), path.vector("V"))
    return frame.swapaxes(1, 2) @ path.matrix("R") @ synchronous_axes(path.inertias[1])
