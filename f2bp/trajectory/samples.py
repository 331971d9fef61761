"""A stretch of a run, sampled so densely that it can be interpolated."""

from typing import NamedTuple

import numpy as np

from f2bp.arrays import Floats
from f2bp.geometry.body import Body
from f2bp.geometry.rotations import cross, dot, rotate


class Poses(NamedTuple):
    """Inertial, one row a time. Each couple is the primary's, then the secondary's."""

    position: Floats  # of the secondary from the primary
    attitudes: tuple[Floats, Floats]

    def at(self, rows: slice | np.ndarray) -> "Poses":
        return Poses(self.position[rows], (self.attitudes[0][rows], self.attitudes[1][rows]))


class Motion(NamedTuple):
    """At evenly rising times, with no impulse between them."""

    t: Floats
    poses: Poses
    velocity: Floats
    spins: tuple[Floats, Floats]  # each in its own axes
    bodies: tuple[Body, Body]

    def quaternions(self, body: int, frame: Floats | None = None) -> tuple[Floats, Floats]:
        """Of its attitude, with the scalar first and no jump of sign; and their rates.

        `frame` takes inertial axes to others.
        """
        attitude = self.poses.attitudes[body]
        q, spin = _quaternions(attitude if frame is None else frame @ attitude), self.spins[body]
        q[1:] *= np.cumprod(np.where(dot(q[1:], q[:-1]) < 0, -1.0, 1.0))[:, None]
        w, v = q[:, :1], q[:, 1:]
        return q, np.column_stack([-dot(v, spin), w * spin + cross(v, spin)]) / 2


def _quaternions(R: Floats) -> Floats:
    """The largest row of 4 q q^T, which is linear in the matrix."""
    trace, twist = np.einsum("nii->n", R), (R - R.swapaxes(1, 2))[:, [2, 0, 1], [1, 2, 0]]
    outer = np.empty((len(R), 4, 4))
    outer[:, 0, 0], outer[:, 0, 1:], outer[:, 1:, 0] = 1 + trace, twist, twist
    outer[:, 1:, 1:] = R + R.swapaxes(1, 2) + (1 - trace)[:, None, None] * np.eye(3)
    q = rotate(outer, np.eye(4)[np.einsum("nii->ni", outer).argmax(axis=1)])
    return q / np.sqrt(dot(q, q))[:, None]
