"""GUBAS's output layouts, under the names that its scripts give them."""

import numpy as np

from f2bp.arrays import Floats
from f2bp.files.summary import Masses, Summary
from f2bp.geometry.rotations import rotate

LAYOUTS = ("LagrangianStateOut", "FHamiltonianStateOut")


def file_name(layout: str, summary: Summary, case: str) -> str:
    """After the end time, output interval, step, order, integrator flag and case name."""
    interval = -1.0 if summary.times else summary.dt_out or 0.0
    settings = summary.tf, interval, summary.h or 0.0, summary.order or 0, 2 if summary.h else 3
    return "_".join(map(str, (layout, *settings, case))) + ".csv"


def layouts(rows: Floats, masses: Masses) -> tuple[Floats, Floats]:
    """32 columns each. The second has momenta in the primary's axes, and R2 by columns."""
    lagrangian = rows[:, :32]
    t, X, V, spin2, spin1, R, R2, U = np.split(lagrangian, [1, 4, 7, 10, 13, 22, 31], axis=1)
    m2, m1 = masses.primary_mass, masses.secondary_mass
    momenta = (
        m1 * m2 / (m1 + m2) * V,
        spin2 * masses.primary_inertia,
        rotate(R.reshape(-1, 3, 3), spin1 * masses.secondary_inertia),
    )
    by_columns = R2.reshape(-1, 3, 3).swapaxes(1, 2).reshape(-1, 9)
    return lagrangian, np.hstack([t, X, *momenta, R, by_columns, U])
