"""The differences between two integrations at the same times, normalised as in the paper."""

import math

import numpy as np

from f2bp.analysis.derived import EULER_ANGLES, SUBSCRIPTS, named_columns
from f2bp.arrays import Floats, Ints
from f2bp.dynamics.pair.columns import vector
from f2bp.dynamics.pair.log import PairLog
from f2bp.geometry.rotations import to_euler313

# Within this angle of the pole, only the sum of the first and third Euler angles is well defined.
_GIMBAL_LOCK_DEG = 1.0


def common_rows(first: Floats, second: Floats) -> tuple[Ints, Ints]:
    """Return the indices into each of two arrays of times at which they agree to round-off."""
    order = np.argsort(second)
    rising = second[order]
    nearest = np.searchsorted((rising[1:] + rising[:-1]) / 2, first)
    same = np.abs(rising[nearest] - first) <= 1e-15 * np.abs(first).max()
    return np.flatnonzero(same), order[nearest[same]]


def difference_columns(first: PairLog, second: PairLog, start: PairLog) -> dict[str, Floats]:
    """Compute the first log minus the second, row by row, for both bodies.

    Positions are divided by the semi-major axis a in the first row of `start`, velocities by
    sqrt(mu / a), and spins by sqrt(mu / a^3). Euler angles are in degrees.
    """
    a = abs(float(start[:1].elements.a[0]))
    if not math.isfinite(a):
        a = float(np.linalg.norm(start.position[0]))
    n = math.sqrt(start.mu / a**3)

    def normalised(log: PairLog, body: int) -> Floats:
        position = log.about_barycentre(log.position)[body] / a
        velocity = log.about_barycentre(log.velocity)[body] / (a * n)
        euler = np.degrees(to_euler313(log.attitudes[body]))
        return np.array([position, velocity, log.spins[body] / n, euler])

    table = {"t": first.t}
    for body, subscript in enumerate(SUBSCRIPTS):
        *vectors, angles = normalised(first, body) - normalised(second, body)
        for name, values in zip(("dx", "dv", "dOmega"), vectors, strict=True):
            table |= named_columns(vector(name + subscript), values)
        cosine = first.attitudes[body][:, 2, 2]
        near_pole = np.abs(cosine) > math.cos(math.radians(_GIMBAL_LOCK_DEG))
        angles[near_pole, 2] += (np.sign(cosine) * angles[:, 0])[near_pole]
        angles[near_pole, 0] = 0
        names = (f"d{angle}{subscript}_deg" for angle in EULER_ANGLES)
        table |= named_columns(names, angles - 360 * np.round(angles / 360))
    return table
