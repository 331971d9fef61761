"""Which neighbouring rows a line may join, from the known angular speeds and the rows' spacing.

Each array has one entry for each pair of neighbours.
"""

import math

import numpy as np

from f2bp.arrays import Bools, Floats
from f2bp.dynamics.pair.log import PairLog
from f2bp.geometry.rotations import unit

# The largest turns between joined rows. A chord of 12 degrees cuts 0.5% inside its arc, which is
# less than a pixel; and a curve in time needs a dozen rows a cycle.
PATH_TURN, CURVE_TURN = math.radians(12), math.radians(30)


def orbit_turns(t: Floats, r: Floats, v: Floats, mu: float) -> Floats:
    """Return the angle (rad) that the line of centres sweeps between rows, with whole turns.

    `r` and `v` are one body's inertial position and velocity relative to another, in SI units.
    """
    steps = np.diff(t)
    normal = np.cross(r, v)[:-1] * np.sign(steps)[:, None]
    across = np.cross(r[:-1], r[1:])
    angle = np.arctan2(np.linalg.norm(across, axis=1), np.vecdot(r[:-1], r[1:]))
    long_way = (np.vecdot(across, normal) < 0) & (angle > 1e-6)
    angle = np.where(long_way, math.tau - angle, angle)
    # Positions cannot show whole turns; the mean motion does.
    inverse_a = 2 / np.linalg.norm(r, axis=1) - np.vecdot(v, v) / mu
    mean_motion = np.sqrt(mu * np.where(inverse_a > 0, inverse_a, 0) ** 3)
    expected = np.minimum(mean_motion[:-1], mean_motion[1:]) * np.abs(steps)
    return angle + math.tau * np.maximum(np.round((expected - angle) / math.tau), 0)


def resolved_in_space(path: PairLog) -> Bools:
    """Say which neighbouring rows are so close that a straight line follows the orbit."""
    return _orbit_bound(path) <= PATH_TURN


def resolved_in_time(path: PairLog) -> Bools:
    """Say which neighbouring rows are close enough to resolve both the orbit and the spins."""
    turns = _orbit_bound(path)
    for spin, inertia in zip(path.spins, path.inertias, strict=True):
        # A turn about an axis of symmetry changes nothing.
        asymmetry = np.abs(np.roll(inertia, 1, -1) - np.roll(inertia, 2, -1)) / inertia.max()
        if (np.vecdot(np.abs(unit(spin)), asymmetry) > 1e-9).any():
            turns = np.maximum(turns, _turns(path, np.linalg.norm(spin, axis=1)))
    return turns <= CURVE_TURN


def resolved_in_body_frame(path: PairLog, spin: Floats) -> Bools:
    """Say which neighbouring rows resolve a body's `spin` (rad/s), however round the body is."""
    return _turns(path, np.linalg.norm(spin, axis=1)) <= CURVE_TURN


def _orbit_bound(path: PairLog) -> Floats:
    r, v = path.position, path.velocity
    rate = np.linalg.norm(np.cross(r, v), axis=1) / np.vecdot(r, r)
    return np.maximum(orbit_turns(path.t, r, v, path.mu), _turns(path, rate))


def _turns(path: PairLog, rate: Floats) -> Floats:
    return np.maximum(rate[:-1], rate[1:]) * np.abs(np.diff(path.t))
