"""GUBAS's output layouts, in the units that its scripts give them."""

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.pair.summary import Masses, Summary
from f2bp.geometry.rotations import rotate

LAYOUTS = (
    "LagrangianStateOut",
    "FHamiltonianStateOut",
    "HamiltonianStateOut",
    "Energy+AngMom",
    "Conservation_Energy+AngMom",
)
_SQUARE_KM = 1e6


def state_layouts(
    rows: Floats, masses: Masses, inertias: tuple[Floats, Floats]
) -> tuple[Floats, Floats, Floats]:
    """32 columns each. Two have momenta in the primary's axes, the first with R2 by columns."""
    lagrangian = rows[:, :32]
    t, X, V, spin2, spin1, R, R2, U = np.split(lagrangian, [1, 4, 7, 10, 13, 22, 31], axis=1)
    m2, m1 = masses.primary_mass, masses.secondary_mass
    momenta = (
        m1 * m2 / (m1 + m2) * V,
        spin2 * inertias[0],
        rotate(R.reshape(-1, 3, 3), spin1 * inertias[1]),
    )
    by_columns = R2.reshape(-1, 3, 3).swapaxes(1, 2).reshape(-1, 9)
    fahnestock, hamiltonian = (np.hstack([t, X, *momenta, R, each, U]) for each in (by_columns, R2))
    return lagrangian, fahnestock, hamiltonian


def energy_layouts(
    E: Floats, L: Floats, E0: Floats, L0: Floats, summary: Summary
) -> tuple[Floats, Floats]:
    """Energy and inertial angular momentum in kg, km and s; and their losses since the start."""
    # GUBAS divides by the current energy with a time list or its adaptive integrator.
    scale = E if summary.times or summary.h is None else E0
    size, size0 = np.linalg.norm(L, axis=1), np.linalg.norm(L0)
    losses = np.column_stack([(E0 - E) / scale, (size0 - size) / size0])
    return np.column_stack([E, L]) / _SQUARE_KM, losses
