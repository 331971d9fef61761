"""The plots of one integration."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from f2bp.analysis.figure import (
    BODIES,
    against_time,
    legend_above,
    panels,
)
from f2bp.analysis.invariants import deviations, plane_distance
from f2bp.analysis.observable_plots import plot_observables
from f2bp.analysis.trajectory import Trajectory
from f2bp.arrays import Floats

ENERGY_LABEL = "energy deviation (J)"
ORTHOGONALITY_LABEL = "orthogonality error ‖I − RᵀR‖"  # noqa: RUF001


def plot_integration(path: Trajectory, name: str, title: str, folder: Path) -> None:
    for kind, plot in (
        ("deviations", _plot_deviations),
        ("trajectory", _plot_trajectory),
        ("elements", _plot_elements),
        ("spins", _plot_spins),
        ("observables", plot_observables),
    ):
        plot(path, title, folder / f"{name}_{kind}.png")


def _plot_deviations(path: Trajectory, title: str, file: Path) -> None:
    labels = (
        ENERGY_LABEL,
        "linear momentum deviation (kg m/s)",
        "angular momentum deviation (kg m²/s)",
        ORTHOGONALITY_LABEL,
    )
    forced = ", less the work and torque of outside forces" if path.column("work").any() else ""
    with panels(file, f"{title}: deviations from the start{forced}", 2, 2) as grid:
        for axes, values, label in zip(grid, deviations(path, path), labels, strict=True):
            against_time(axes, path.t, [values], label)


def _plot_trajectory(path: Trajectory, title: str, file: Path) -> None:
    positions = path.about_barycentre(path.position)
    with panels(file, f"{title}: inertial trajectories about the barycentre", 2, 2) as grid:
        for axes, up in ((grid[0], 1), (grid[1], 2)):
            _draw_projection(axes, positions, up)
        distance = np.linalg.norm(path.position, axis=1)
        against_time(grid[2], path.t, [distance], "distance between centres (m)")
        against_time(
            grid[3], path.t, [plane_distance(path)], "distance from initial orbit plane (m)"
        )


def _draw_projection(axes: Axes, positions: tuple[Floats, Floats], up: int) -> None:
    handles: list[Any] = []
    for position, (_, colour) in zip(positions, BODIES, strict=True):
        handles += axes.plot(position[:, 0], position[:, up], color=colour, linewidth=0.8)
    handles[0].set_zorder(2.1)  # The primary's small path would be hidden.
    starts = np.array([position[0] for position in positions])
    handles += axes.plot(starts[:, 0], starts[:, up], "o", color="black", markersize=3.5, zorder=3)
    axes.set(xlabel="x (m)", ylabel=f"{'xyz'[up]} (m)")
    axes.set_aspect("equal", adjustable="datalim")
    legend_above(axes, handles, [*(role for role, _ in BODIES), "start"])


def _plot_elements(path: Trajectory, title: str, file: Path) -> None:
    a, e, i, raan, argp, _ = path.elements
    with panels(file, f"{title}: osculating elements", 2, 2) as grid:
        # Where the orbit turns hyperbolic, a passes through infinity.
        passing = np.diff(np.sign(a), prepend=np.sign(a[0])) != 0
        against_time(grid[0], path.t, [np.where(passing, np.nan, a)], "semi-major axis (m)")
        if passing.any() and np.isfinite(reach := 3 * np.abs(a[[0, -1]]).max()):
            grid[0].set_ylim(-reach, reach)
        against_time(grid[1], path.t, [e], "eccentricity")
        against_time(grid[2], path.t, [np.degrees(i).round(10)], "inclination (deg)")
        angles = [(np.degrees(angle) + 180) % 360 - 180 for angle in (raan, argp)]
        names = "ascending node", "argument of periapsis"
        against_time(grid[3], path.t, angles, "angle (deg)", names, wrapping=True)


def _plot_spins(path: Trajectory, title: str, file: Path) -> None:
    with panels(file, f"{title}: spins, each in its body's axes", 2, 2) as grid:
        for column, (spin, (role, _)) in enumerate(zip(path.spins, BODIES, strict=True)):
            against_time(grid[column], path.t, spin.T, f"{role} spin (rad/s)", tuple("xyz"))
            rate = np.linalg.norm(spin, axis=1)
            against_time(grid[2 + column], path.t, [rate], f"{role} spin rate (rad/s)")
