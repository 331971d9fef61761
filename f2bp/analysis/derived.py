"""The table of derived quantities over time. docs/files.md lists its columns."""

from collections.abc import Iterable

import numpy as np

from f2bp.analysis.invariants import deviations
from f2bp.analysis.libration import libration_angles
from f2bp.arrays import Floats
from f2bp.dynamics.pair.columns import vector
from f2bp.dynamics.pair.log import PairLog
from f2bp.geometry.rotations import rotate, to_euler313

SUBSCRIPTS = "21"  # of the primary and the secondary in column names, as in the paper
EULER_ANGLES = ("phi", "theta", "psi")


def named_columns(names: Iterable[str], values: Floats) -> dict[str, Floats]:
    """Return the columns of a two-dimensional array under these names."""
    return dict(zip(names, values.T, strict=True))


def derived_columns(log: PairLog, start: PairLog) -> dict[str, Floats]:
    """Compute the columns of derived.csv for each row of `log`, in SI units and degrees.

    Deviations and libration angles are measured from the first row of `start`.
    """
    X, dUdX, M = log.vector("X"), log.vector("dUdX"), log.vector("M")
    table = {"t": log.t, "r": np.linalg.norm(X, axis=1)}
    acceleration = rotate(log.matrix("R2"), -dUdX / log.reduced_mass)
    for name, relative in (("x", log.position), ("v", log.velocity), ("accel", acceleration)):
        for body, values in zip(SUBSCRIPTS, log.about_barycentre(relative), strict=True):
            table |= named_columns(vector(name + body), values)
    # Euler's equations, with each torque in its body's own axes
    torques = np.cross(X, dUdX) + M, -rotate(log.matrix("R").swapaxes(1, 2), M)
    for body, J, spin, torque in zip(SUBSCRIPTS, log.inertias, log.spins, torques, strict=True):
        table |= named_columns(vector(f"alpha{body}"), (torque - np.cross(spin, J * spin)) / J)

    table["a"], table["e"], *orientation = log.elements
    table |= named_columns(("i_deg", "raan_deg", "argp_deg", "nu_deg"), np.degrees(orientation).T)
    angles = [*map(to_euler313, log.attitudes), libration_angles(log, start)]
    if log.masses.secondary_is_point:  # It has no attitude.
        angles[1:] = [np.full((len(log), 3), np.nan)] * 2
    names = [f"{angle}{body}_deg" for body in SUBSCRIPTS for angle in EULER_ANGLES]
    names += ["roll_deg", "pitch_deg", "yaw_deg"]
    table |= named_columns(names, np.degrees(np.hstack(angles)))

    table["KE_orbit"] = log.orbit_kinetic_energy
    table["KE_spin2"], table["KE_spin1"] = log.spin_energies
    table |= {"U": log.column("U"), "E": log.energy}
    table |= named_columns(vector("P"), log.linear_momentum)
    table |= named_columns(vector("L"), log.angular_momentum)
    table["dE"], table["dP"], table["dL"], table["orth"] = deviations(log, start)
    return table
