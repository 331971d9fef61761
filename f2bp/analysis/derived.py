"""The table of derived quantities over time. docs/files.md lists its columns."""

import numpy as np

from f2bp.analysis.invariants import deviations
from f2bp.analysis.libration import libration_angles
from f2bp.arrays import Floats
from f2bp.dynamics.pair.columns import vector
from f2bp.dynamics.pair.log import PairLog
from f2bp.geometry.rotations import rotate, to_euler313


def derived_columns(part: PairLog, start: PairLog) -> dict[str, Floats]:
    """Deviations are from the first row of `start`. 2 is the primary and 1 the secondary."""
    table = {"t": part.t, "r": np.linalg.norm(part.vector("X"), axis=1)}

    def add(name: str, values: Floats) -> None:
        table.update(zip(vector(name), values.T, strict=True))

    dUdX, M = part.vector("dUdX"), part.vector("M")
    acceleration = rotate(part.matrix("R2"), -dUdX / part.reduced_mass)
    for name, relative in (("x", part.position), ("v", part.velocity), ("accel", acceleration)):
        for label, values in zip("21", part.about_barycentre(relative), strict=True):
            add(name + label, values)
    torques = np.cross(part.vector("X"), dUdX) + M, -rotate(part.matrix("R").swapaxes(1, 2), M)
    for label, J, spin, torque in zip("21", part.inertias, part.spins, torques, strict=True):
        add(f"alpha{label}", (torque - np.cross(spin, J * spin)) / J)

    a, e, *orientation = part.elements
    table |= {"a": a, "e": e}
    table.update(
        zip(("i_deg", "raan_deg", "argp_deg", "nu_deg"), np.degrees(orientation), strict=True)
    )
    for label, attitude in zip("21", part.attitudes, strict=True):
        names = (f"{angle}{label}_deg" for angle in ("phi", "theta", "psi"))
        table.update(zip(names, np.degrees(to_euler313(attitude).T), strict=True))
    libration = np.degrees(libration_angles(part, start).T)
    table.update(zip(("roll_deg", "pitch_deg", "yaw_deg"), libration, strict=True))

    if part.masses.secondary_is_point:  # It has no attitude.
        angles = "phi1_deg", "theta1_deg", "psi1_deg", "roll_deg", "pitch_deg", "yaw_deg"
        table |= dict.fromkeys(angles, np.full(len(part), np.nan))

    table["KE_orbit"] = part.orbit_kinetic_energy
    table["KE_spin2"], table["KE_spin1"] = part.spin_energies
    table |= {"U": part.column("U"), "E": part.energy}
    add("P", part.linear_momentum)
    add("L", part.angular_momentum)
    table.update(zip(("dE", "dP", "dL", "orth"), deviations(part, start), strict=True))
    return table
