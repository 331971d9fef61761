"""The plots of a fit: its residuals, the corner plot, and those of each kind of observation."""

from collections.abc import Callable
from functools import partial
from itertools import compress
from pathlib import Path

import numpy as np

from f2bp.arrays import Bools
from f2bp.fit.corner import plot_corner
from f2bp.fit.result import Result
from f2bp.observations.base import FittedPoints, Plot
from f2bp.observations.plots.axes import DateAxis, instants_of
from f2bp.observations.registry import KINDS
from f2bp.observations.view import Columns
from f2bp.plots.figure import (
    BLUE,
    COLOURS,
    GREY,
    RED,
    Destination,
    escape_math,
    legend_above,
    panel_grid,
)
from f2bp.plots.mpl import Axes, Line2D

_GAUSSIAN_DRAWS = 20_000  # enough for smooth contours


def fit_plots(result: Result) -> dict[str, Callable[[Destination], None]]:
    """The plots that this fit has, by name. Each draws itself when it is given a destination."""
    model, table = result.fit.model, result.residuals()
    inputs = model.inputs(result.solution.values, result.fit.accuracy.chosen)
    best = {
        file: FittedPoints(table["model"][rows], table["sigma"][rows])
        for file, rows in zip(model.observations, model.slices, strict=True)
    }
    plots: dict[str, Plot] = {"residuals": partial(_plot_residuals, table)}
    for kind in KINDS:
        files = kind.among(model.observations)
        if files and (name := kind.load().plot_name):
            plots[name] = kind.load().fit_plot([(file, best[file]) for file in files], inputs)
    constrained = np.isfinite(result.parameters()["sigma"]) | (result.chain is not None)
    if constrained.any():
        plots["corner"] = partial(_plot_distribution, result, constrained)
    return {name: partial(plot, Path(model.scenario.source).name) for name, plot in plots.items()}


def _plot_distribution(result: Result, shown: Bools, name: str, file: Destination) -> None:
    parameters = list(compress(result.fit.model.parameters, shown))
    best = result.values[shown]
    if result.chain is None:
        title = f"{name}: the Gaussian errors of least squares"
        axes = (result.errors.parameter_jacobian @ result.errors.sigma_axes)[shown]
        normal = np.random.default_rng(0).normal(size=(_GAUSSIAN_DRAWS, axes.shape[1]))
        draws = best + normal @ axes.T
    else:
        title = f"{name}: the posterior"
        draws = np.column_stack([result.samples()[parameter.name] for parameter in parameters])
    low, high, periodic = np.array([(p.low, p.high, p.periodic) for p in parameters]).T
    inside = ((periodic > 0) | ((draws >= low) & (draws <= high))).all(axis=1)
    if inside.sum() > 100:  # Fewer would show no distribution.
        draws = draws[inside]
    plot_corner([parameter.label for parameter in parameters], best, draws, title, file)


def _plot_residuals(table: Columns, name: str, file: Destination) -> None:
    title = f"{name}: residuals (O - C)"
    sources, dated = np.array(table["source"]), np.array(table["utc"]) != ""
    files = list(dict.fromkeys(sources[dated].tolist()))
    with panel_grid(file, title, len(files) if dated.all() else len(files) + 1, columns=1) as grid:
        for axes, source in zip(grid, files, strict=False):
            _draw_source(axes, table, np.flatnonzero(sources == source), Path(source).name)
        if not dated.all():
            rows = np.flatnonzero(~dated)
            grid[-1].plot(table["residual"][rows], "o", color=BLUE)
            labels = [escape_math(f"{table['quantity'][k]}\n({sources[k]})") for k in rows]
            grid[-1].set_xticks(range(len(rows)), labels, fontsize=8)
            grid[-1].set_xlim(-0.5, len(rows) - 0.5)
        for axes in grid:
            axes.axhspan(-1, 1, color=GREY, alpha=0.12, linewidth=0)
            reach = max(*np.abs(axes.get_ylim()), 3.5)
            axes.set(ylabel="residual (sigma)", ylim=(-reach, reach))


def _draw_source(axes: Axes, table: Columns, rows: np.ndarray, name: str) -> None:
    instants = instants_of({"utc": [table["utc"][k] for k in rows]}, "utc")
    dates, residuals = DateAxis(instants), table["residual"][rows]
    # An event's start, middle and end share a colour.
    quantities = np.array([table["quantity"][k].split()[0] for k in rows])
    shown = dict(zip(dict.fromkeys(quantities.tolist()), COLOURS, strict=False))
    for quantity, colour in shown.items():
        chosen = quantities == quantity
        size = 8 if len(rows) < 500 else 2
        axes.plot(dates(instants[chosen]), residuals[chosen], ".", color=colour, markersize=size)
    far = table["outlier"][rows]
    axes.plot(
        dates(instants[far]), residuals[far], "o", color=RED, markerfacecolor="none", markersize=9
    )
    axes.set_xlabel(escape_math(f"{name}: {dates.label}"))
    marks = [Line2D([], [], color=colour, marker=".", linestyle="") for colour in shown.values()]
    legend_above(axes, marks, list(shown))
