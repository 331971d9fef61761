"""The differences between two integrations at the same times, normalised as in the paper."""

import math

import numpy as np

from f2bp.arrays import Floats, Ints
from f2bp.dynamics.pair.columns import vector
from f2bp.dynamics.pair.log import PairLog
from f2bp.geometry.rotations import to_euler313

_UPRIGHT_DEG = 1.0


def common_rows(first: Floats, second: Floats) -> tuple[Ints, Ints]:
    """The indices at which two lists of times agree to round-off."""
    order = np.argsort(second)
    rising = second[order]
    nearest = np.searchsorted((rising[1:] + rising[:-1]) / 2, first)
    same = np.abs(rising[nearest] - first) <= 1e-15 * np.abs(first).max()
    return np.flatnonzero(same), order[nearest[same]]


def difference_columns(first: PairLog, second: PairLog, start: PairLog) -> dict[str, Floats]:
    """First minus second, row by row; 2 is the primary and 1 the secondary.

    Positions are over the size of the initial orbit, a; velocities over sqrt(mu / a); and spins
    over sqrt(mu / a^3).
    """
    a = abs(float(start[:1].elements.a[0]))
    if not math.isfinite(a):
        a = float(np.linalg.norm(start.position[0]))
    n = math.sqrt(start.mu / a**3)
    table = {"t": first.t}
    for body, label in enumerate("21"):
        ours, theirs = (
            (
                path.about_barycentre(path.position)[body] / a,
                path.about_barycentre(path.velocity)[body] / (a * n),
                path.spins[body] / n,
                np.degrees(to_euler313(path.attitudes[body])),
            )
            for path in (first, second)
        )
        *vectors, turn = (one - other for one, other in zip(ours, theirs, strict=True))
        for name, values in zip(("dx", "dv", "dOmega"), vectors, strict=True):
            table.update(zip(vector(name + label), values.T, strict=True))
        # Near the pole only the sum of the first and third angles means anything.
        cosine = first.attitudes[body][:, 2, 2]
        upright = np.abs(cosine) > math.cos(math.radians(_UPRIGHT_DEG))
        turn[upright, 2] += (np.sign(cosine) * turn[:, 0])[upright]
        turn[upright, 0] = 0
        names = (f"d{angle}{label}_deg" for angle in ("phi", "theta", "psi"))
        table.update(zip(names, (turn - 360 * np.round(turn / 360)).T, strict=True))
    return table
