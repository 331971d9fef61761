"""Integration error: the drift of what should be constant, once outside forces are allowed for."""

from typing import NamedTuple

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.pair.log import PairLog
from f2bp.geometry.rotations import dot, orthogonality_error, unit


class Deviations(NamedTuple):
    """One entry a row."""

    energy: Floats  # J, signed
    linear_momentum: Floats  # kg m/s
    angular_momentum: Floats  # kg m^2/s
    orthogonality: Floats  # |I - R^T R|, spectral norm


class Conserved(NamedTuple):
    energy: float
    angular_momentum: Floats


def conserved(path: PairLog, row: int) -> Conserved:
    return Conserved(path.energy[row], path.angular_momentum[row])


def drifts(part: PairLog, first: Conserved) -> tuple[Floats, Floats, Floats]:
    """Of the energy, the angular momentum and the orthogonality."""
    angular = part.angular_momentum - first.angular_momentum - part.vector("angular_impulse")
    energy = part.energy - first.energy - part.column("work")
    return energy, np.sqrt(dot(angular, angular)), orthogonality_error(part.matrix("R"))


def deviations(part: PairLog, start: PairLog) -> Deviations:
    """Of `part` from the first row of `start`."""
    first = start[:1]
    energy, angular, orthogonality = drifts(part, conserved(first, 0))
    linear = np.linalg.norm(part.linear_momentum - first.linear_momentum, axis=1)
    return Deviations(energy, linear, angular, orthogonality)


def plane_distance(path: PairLog) -> Floats:
    """Of the secondary, seen from the primary, from the first row's orbit plane; signed."""
    return path.position @ unit(np.cross(path.position[0], path.velocity[0]))


def orbit_sizes(path: PairLog) -> tuple[float, float]:
    """The orbit's energy and angular momentum, as yardsticks that never vanish.

    The first is the largest kinetic energy plus |U|, as in summary.json. The second is the largest
    angular momentum; for a straight fall, that of a circular orbit at the closest row.
    """
    energy = np.max(path.orbit_kinetic_energy + np.abs(path.column("U")))
    moment = np.linalg.norm(np.cross(path.position, path.velocity), axis=1).max()
    circular = np.sqrt(path.mu * np.linalg.norm(path.position, axis=1).min())
    moment = moment if moment > 1e-6 * circular else circular
    return float(energy), float(path.reduced_mass * moment)


def total_sizes(path: PairLog) -> tuple[float, float]:
    """`orbit_sizes` with both spins' shares added: these set the round-off in the totals."""
    energy, momentum = orbit_sizes(path)
    for inertia, spin in zip(path.inertias, path.spins, strict=True):
        momentum += np.linalg.norm(inertia * spin, axis=1).max()
    return energy + float(np.max(sum(path.spin_energies))), momentum
