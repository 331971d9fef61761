"""GUBAS's output layouts, in the units that its scripts give them."""

from typing import TYPE_CHECKING

import numpy as np

from f2bp.arrays import Floats
from f2bp.geometry.rotations import rotate

if TYPE_CHECKING:
    from f2bp.dynamics.pair.log import PairLog
    from f2bp.dynamics.pair.summary import Summary

LAYOUTS = (
    "LagrangianStateOut",
    "FHamiltonianStateOut",
    "HamiltonianStateOut",
    "Energy+AngMom",
    "Conservation_Energy+AngMom",
)
_SQUARE_KM = 1e6


def layouts(log: "PairLog", start: "PairLog", summary: "Summary") -> tuple[Floats, ...]:
    """Return the rows of each of `LAYOUTS` for a block of a run, whose first row is `start`.

    The three states are in SI. Two have momenta in the primary's axes, and Fahnestock's has R2 by
    columns. The energy and the inertial angular momentum are in kg, km and s.
    """
    t, U = log.t[:, None], log.column("U")[:, None]
    X, V, spin2, spin1 = map(log.vector, ("X", "V", "Omega2", "Omega1"))
    R, R2 = log.matrix("R"), log.matrix("R2")
    m2, m1 = summary.masses.primary_mass, summary.masses.secondary_mass
    J2, J1 = log.inertias
    momenta = m1 * m2 / (m1 + m2) * V, spin2 * J2, rotate(R, spin1 * J1)

    def states(rates: tuple[Floats, ...], attitude: Floats) -> Floats:
        return np.hstack([t, X, *rates, R.reshape(-1, 9), attitude.reshape(-1, 9), U])

    E, E0, L = log.energy, start.energy, log.angular_momentum
    size, size0 = np.linalg.norm(L, axis=1), np.linalg.norm(start.angular_momentum)
    # GUBAS divides by the current energy with a time list or its adaptive integrator.
    energy_scale = E if summary.times or summary.h is None else E0
    return (
        states((V, spin2, spin1), R2),
        states(momenta, R2.swapaxes(1, 2)),
        states(momenta, R2),
        np.column_stack([E, L]) / _SQUARE_KM,
        np.column_stack([(E0 - E) / energy_scale, (size0 - size) / size0]),
    )
