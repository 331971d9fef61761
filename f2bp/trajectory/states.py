"""The positions, velocities, attitudes and spins of N bodies at T times."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from f2bp.arrays import Floats
from f2bp.geometry.rotations import cross, dot, rotate


@dataclass(frozen=True, eq=False)
class States:
    """Arrays by time and body, in SI units. Body 0 is the primary.

    Positions and velocities are stored relative to the primary, so that a relative vector keeps
    its last bit. `positions` and `velocities` give them about the barycentre.

    Attributes:
        t: (T,) times on the scenario's clock.
        masses: (N,) masses.
        relative_positions: (T, N, 3) centres of mass from the primary's, in inertial axes.
        relative_velocities: (T, N, 3) rates of those positions.
        attitudes: (T, N, 3, 3) rotations from each body's axes to inertial axes.
        spins: (T, N, 3) angular velocities, each in its own body's axes.
    """

    t: Floats
    masses: Floats
    relative_positions: Floats
    relative_velocities: Floats
    attitudes: Floats
    spins: Floats

    def __len__(self) -> int:
        return len(self.t)

    def __getitem__(self, rows: slice | np.ndarray) -> "States":
        arrays = self.relative_positions, self.relative_velocities, self.attitudes, self.spins
        return States(self.t[rows], self.masses, *(array[rows] for array in arrays))

    @cached_property
    def positions(self) -> Floats:
        """The (T, N, 3) centres of mass from the barycentre, in inertial axes."""
        return self._about_barycentre(self.relative_positions)

    @cached_property
    def velocities(self) -> Floats:
        """The (T, N, 3) velocities relative to the barycentre, in inertial axes."""
        return self._about_barycentre(self.relative_velocities)

    def _about_barycentre(self, relative: Floats) -> Floats:
        # Summed as differences, so that nothing cancels when one body has nearly all the mass.
        fractions = self.masses / self.masses.sum()
        terms = (fraction * (relative - relative[:, [k]]) for k, fraction in enumerate(fractions))
        return sum(terms, np.zeros_like(relative))

    def pair_barycentre(self, first: int, second: int) -> tuple[Floats, Floats]:
        """The (T, 3) position and velocity of two bodies' own barycentre, from that of all."""
        weights = -self.masses / (self.masses[first] + self.masses[second])
        weights[[first, second]] = 0.0
        if not weights.any():
            return np.zeros((len(self), 3)), np.zeros((len(self), 3))
        return weights @ self.positions, weights @ self.velocities

    def quaternions(self, body: int, frame: Floats | None = None) -> tuple[Floats, Floats]:
        """One body's attitudes as (T, 4) quaternions, and their rates in 1/s.

        The scalar part is first, and the sign never jumps between rows. `frame` is a rotation from
        inertial axes to the axes that the quaternions are to refer to.
        """
        attitudes, spins = self.attitudes[:, body], self.spins[:, body]
        q = _quaternions(attitudes if frame is None else frame @ attitudes)
        q[1:] *= np.cumprod(np.where(dot(q[1:], q[:-1]) < 0, -1.0, 1.0))[:, None]
        w, v = q[:, :1], q[:, 1:]
        return q, np.column_stack([-dot(v, spins), w * spins + cross(v, spins)]) / 2


def _quaternions(R: Floats) -> Floats:
    """Normalise the largest row of 4 q q^T, whose elements are linear in those of the rotation."""
    trace = np.einsum("nii->n", R)
    skew = (R - R.swapaxes(1, 2))[:, [2, 0, 1], [1, 2, 0]]
    outer = np.empty((len(R), 4, 4))
    outer[:, 0, 0] = 1 + trace
    outer[:, 0, 1:] = outer[:, 1:, 0] = skew
    outer[:, 1:, 1:] = R + R.swapaxes(1, 2) + (1 - trace)[:, None, None] * np.eye(3)
    q = rotate(outer, np.eye(4)[np.einsum("nii->ni", outer).argmax(axis=1)])
    return q / np.sqrt(dot(q, q))[:, None]
