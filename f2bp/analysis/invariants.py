"""Integration error: the change of conserved quantities, less what outside forces have added."""

from typing import NamedTuple

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.pair.log import PairLog
from f2bp.geometry.rotations import dot, orthogonality_error, unit


class Deviations(NamedTuple):
    """The errors of the conserved quantities, with one entry for each logged row."""

    energy: Floats  # J, signed
    linear_momentum: Floats  # kg m/s
    angular_momentum: Floats  # kg m^2/s
    orthogonality: Floats  # |I - R^T R|, spectral norm


def conservation_errors(log: PairLog, start: PairLog) -> tuple[Floats, Floats, Floats]:
    """Return the errors of energy, angular momentum and orthogonality since `start`'s first row."""
    angular = log.angular_momentum - start.angular_momentum[0] - log.vector("angular_impulse")
    energy = log.energy - start.energy[0] - log.column("work")
    return energy, np.sqrt(dot(angular, angular)), orthogonality_error(log.matrix("R"))


def deviations(log: PairLog, start: PairLog) -> Deviations:
    """Return the errors of all conserved quantities in `log` since the first row of `start`."""
    first = start[:1]
    energy, angular, orthogonality = conservation_errors(log, first)
    linear = np.linalg.norm(log.linear_momentum - first.linear_momentum, axis=1)
    return Deviations(energy, linear, angular, orthogonality)


def plane_distance(log: PairLog) -> Floats:
    """Return the signed distance (m) of the relative position from the first row's orbit plane."""
    return log.position @ unit(np.cross(log.position[0], log.velocity[0]))


def orbit_scales(log: PairLog) -> tuple[float, float]:
    """Return scales of the orbit's energy (J) and angular momentum (kg m^2/s) that never vanish.

    The first is the largest kinetic energy plus |U|, as in summary.json. The second is the largest
    angular momentum; for a radial fall, it is that of a circular orbit at the closest row.
    """
    energy = np.max(log.orbit_kinetic_energy + np.abs(log.column("U")))
    momentum = np.linalg.norm(np.cross(log.position, log.velocity), axis=1).max()
    circular = np.sqrt(log.mu * np.linalg.norm(log.position, axis=1).min())
    momentum = momentum if momentum > 1e-6 * circular else circular
    return float(energy), float(log.reduced_mass * momentum)


def total_scales(log: PairLog) -> tuple[float, float]:
    """Return scales of the energy and angular momentum with the spins, which set the round-off."""
    energy, momentum = orbit_scales(log)
    for inertia, spin in zip(log.inertias, log.spins, strict=True):
        momentum += np.linalg.norm(inertia * spin, axis=1).max()
    return energy + float(np.max(sum(log.spin_energies))), momentum
