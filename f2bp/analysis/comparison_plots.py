"""The plots that set integrations beside each other."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from f2bp.analysis.figure import COLOURS, against_time, legend_above, literal, panels
from f2bp.analysis.invariants import deviations
from f2bp.analysis.run_plots import ENERGY_LABEL, ORTHOGONALITY_LABEL
from f2bp.analysis.trajectory import Trajectory
from f2bp.arrays import Floats
from f2bp.dynamics.columns import vector
from f2bp.dynamics.methods import METHODS

METHOD_STYLES: dict[str, dict[str, Any]] = {
    method: {"color": colour, "marker": marker}
    for method, colour, marker in zip(METHODS, COLOURS, "osD^v", strict=False)
}


def plot_differences(table: Mapping[str, Floats], label: str, title: str, file: Path) -> None:
    """The paper's Figure 1, for the primary (label 2) or the secondary (label 1)."""
    angles = [f"d{angle}{label}_deg" for angle in ("phi", "theta", "psi")]
    contents = (
        (vector(f"dx{label}"), "inertial position / a", tuple("xyz")),
        (vector(f"dv{label}"), "inertial velocity / √(μ/a)", tuple("xyz")),
        (vector(f"dOmega{label}"), "spin in body axes / √(μ/a³)", tuple("xyz")),
        (angles, "3-1-3 Euler angles (deg)", ("first", "second", "third")),
    )
    with panels(file, title, 2, 2) as grid:
        for axes, (columns, quantity, names) in zip(grid, contents, strict=True):
            against_time(axes, table["t"], [table[c] for c in columns], f"Δ {quantity}", names)


def plot_error_histories(paths: Mapping[str, Trajectory], file: Path) -> None:
    """The paper's Figure 5: one column an integration."""
    with panels(file, "Error histories", 2, len(paths)) as grid:
        for column, (name, path) in enumerate(paths.items()):
            found = deviations(path, path)
            against_time(grid[column], path.t, [found.energy], ENERGY_LABEL)
            below = grid[len(paths) + column]
            against_time(below, path.t, [found.orthogonality], ORTHOGONALITY_LABEL)
            grid[column].set_title(literal(name), loc="right", fontsize=11)


def plot_performance(rows: Sequence[Mapping[str, Any]], file: Path) -> None:
    """The paper's Figure 4, from rows of metrics.csv."""
    contents = (
        ("t_wall", "wall time (s)"),
        ("mean_dE", "mean energy error (J)"),
        ("mean_dL", "mean angular momentum error (kg m²/s)"),
        ("mean_orth", "mean orthogonality error"),
    )
    with panels(file, "Cost and error against the number of gravity evaluations", 2, 2) as grid:
        for axes, (column, label) in zip(grid, contents, strict=True):
            lines = {}
            for method, style in METHOD_STYLES.items():
                own = [row for row in rows if row["method"] == method and row[column] > 0]
                if points := sorted((row["N_u"], row[column]) for row in own):
                    lines[method] = axes.loglog(*zip(*points, strict=True), **style)[0]
            axes.set(xlabel="gravity evaluations", ylabel=label)
            axes.tick_params(axis="x", which="minor", labelsize=7)
            if lines:
                legend_above(axes, list(lines.values()), list(lines))
