"""The plots that compare integrations."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from f2bp.analysis.invariants import deviations
from f2bp.arrays import Bools, Floats
from f2bp.dynamics.methods import METHODS
from f2bp.dynamics.pair.columns import vector
from f2bp.dynamics.pair.log import PairLog
from f2bp.plots.figure import COLOURS, escape_math, legend_above, panel_grid, plot_against_time
from f2bp.plots.joining import resolved_in_time
from f2bp.plots.mpl import Axis, FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from f2bp.plots.run_plots import ORTHOGONALITY_LABEL
from f2bp.plots.ticks import format_number
from f2bp.plots.time_series import SPARSE_ROWS_NOTE, TimeSeriesFigure, round_off

METHOD_STYLES: dict[str, dict[str, Any]] = {
    method: {"color": colour, "marker": marker}
    for method, colour, marker in zip(METHODS, COLOURS, "osD^vP", strict=False)
}


def plot_differences(
    table: Mapping[str, Floats], joined: Bools, label: str, title: str, file: Path
) -> None:
    """Draw the differences in one body's state between two integrations: the paper's Figure 1.

    `label` is the body's subscript in the table's columns: 2 for the primary, 1 for the secondary.
    """
    angles = [f"d{angle}{label}_deg" for angle in ("phi", "theta", "psi")]
    contents = (
        (vector(f"dx{label}"), "inertial position / a", tuple("xyz")),
        (vector(f"dv{label}"), "inertial velocity / √(μ/a)", tuple("xyz")),
        (vector(f"dOmega{label}"), "spin in body axes / √(μ/a³)", tuple("xyz")),
        (angles, "3-1-3 Euler angles (deg)", ("first", "second", "third")),
    )
    figure = TimeSeriesFigure(table["t"], joined)
    for columns, quantity, names in contents:
        curves = [table[column] for column in columns]
        if (np.abs(curves) > round_off(0) * (180 if columns is angles else 1)).any():
            figure.add_curves(dict(zip(names, curves, strict=True)), f"Δ {quantity}")
        else:
            figure.leave_out(f"Δ {quantity}", "zero to round-off")
    figure.save(file, title)


def plot_error_histories(paths: Mapping[str, PairLog], file: Path) -> None:
    """Draw absolute errors against time, one column for each integration: the paper's Figure 5."""
    errors = {name: deviations(path, path) for name, path in paths.items()}
    joined = {name: resolved_in_time(path) for name, path in paths.items()}
    shown, notes = [], []
    for label, key in (("energy error (J)", "energy"), (ORTHOGONALITY_LABEL, "orthogonality")):
        for name, path in paths.items():
            if (curve := getattr(errors[name], key)).any():
                shown.append((name, path.t, curve, label))
            else:
                notes.append(f"Not drawn (zero throughout): the {label} of {name}.")
    if not all(links.all() for links in joined.values()):
        notes.append(SPARSE_ROWS_NOTE)
    with panel_grid(file, "Error histories", len(shown), notes) as grid:
        for axes, (name, t, curve, label) in zip(grid, shown, strict=True):
            plot_against_time(axes, t, [curve], label, joined=joined[name])
            axes.set_title(escape_math(name), loc="right", fontsize=11)


def plot_performance(rows: Sequence[Mapping[str, Any]], file: Path) -> None:
    """Draw cost and errors from rows of metrics.csv, for each method: the paper's Figure 4."""
    contents = (
        ("t_wall", "wall time (s)"),
        ("mean_dE", "mean energy error (J)"),
        ("mean_dL", "mean angular momentum\nerror (kg m²/s)"),
        ("mean_orth", "mean orthogonality error"),
    )
    shown = [(key, label) for key, label in contents if any(row[key] > 0 for row in rows)]
    notes = [f"Not drawn (zero): {label}." for key, label in contents if (key, label) not in shown]
    title = "Cost and error against the number of gravity evaluations"
    with panel_grid(file, title, len(shown), notes) as grid:
        for axes, (column, label) in zip(grid, shown, strict=True):
            lines = {}
            for method, style in METHOD_STYLES.items():
                runs = [row for row in rows if row["method"] == method and row[column] > 0]
                if points := sorted((row["N_u"], row[column]) for row in runs):
                    lines[method] = axes.loglog(*zip(*points, strict=True), **style)[0]
            axes.set(xlabel="gravity evaluations", ylabel=label)
            for axis in (axes.xaxis, axes.yaxis):
                _label_short_range(axis)
            if lines:
                legend_above(axes, list(lines.values()), list(lines))


def _label_short_range(axis: Axis) -> None:
    """Add ticks to a logarithmic axis of under two decades, which has too few powers of ten."""
    low, high = axis.get_view_interval()
    if high < 100 * low:
        steps = (1, 3) if high > 12 * low else (1, 2, 5)
        axis.set_major_locator(LogLocator(subs=steps) if high > 5 * low else MaxNLocator(4))
        axis.set_major_formatter(FuncFormatter(lambda value, _: format_number(value, 6)))
        axis.set_minor_formatter(NullFormatter())
