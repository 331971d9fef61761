"""The plots of a fit: the orbit on the sky, the residuals, light curves and the corners."""

from pathlib import Path
from typing import Any

import numpy as np

from f2bp.fit.corner import plot_corner
from f2bp.observations.plots import DateAxis, angle_unit, instants_of, plot_curves, sky_axes
from f2bp.plots.figure import (
    BLUE,
    COLOURS,
    GREY,
    ORANGE,
    RED,
    Destination,
    legend_above,
    literal,
    some_panels,
)
from f2bp.plots.mpl import Axes, Line2D


def plot_fit(kind: str, content: Any, name: str, file: Destination) -> None:
    if kind == "orbit":
        _plot_orbit(content, f"{name}: the orbit on the sky", file)
    elif kind == "lightcurves":
        plot_curves(content, f"{name}: light curves, each over its mean", file)
    elif kind == "corner":
        source = "the posterior" if content["sampled"] else "the Gaussian errors of least squares"
        plot_corner(content["names"], content["best"], content["draws"], f"{name}: {source}", file)
    else:
        _plot_residuals(content, f"{name}: observed less model", file)


def _plot_orbit(content: Any, title: str, file: Destination) -> None:
    size, unit = angle_unit(content["observed"])
    observed, model, bars, curve = (
        content[key] / size for key in ("observed", "model", "bars", "curve")
    )
    note = (
        f"The line is the orbit of the epoch, as it would look on {content['date']}. Points of "
        "other dates leave it, as the view changes and the orbit precesses."
    )
    with some_panels(file, title, 2, [note]) as (sky, misses):
        line = sky.plot(*curve.T, color=GREY, linewidth=0.7)
        sky.plot(*np.stack([observed, model]).transpose(2, 0, 1), color=RED, linewidth=0.7)
        rings = sky.plot(*model.T, "o", color=RED, markerfacecolor="none", markersize=6)
        for axes, points in ((sky, observed), (misses, observed - model)):
            for axis in range(2):
                ends = np.stack([points - bars[:, axis], points + bars[:, axis]])
                axes.plot(*ends.transpose(2, 0, 1), color=ORANGE, linewidth=0.8)
            dots = axes.plot(*points.T, ".", color=ORANGE, markersize=5)
            sky_axes(axes, unit)
        legend_above(sky, dots + rings + line, ["observed", "model", "orbit"])
        legend_above(misses, dots, ["observed less model"])


def _plot_residuals(table: Any, title: str, file: Destination) -> None:
    sources, dated = np.array(table["source"]), np.array(table["utc"]) != ""
    files = list(dict.fromkeys(sources[dated].tolist()))
    with some_panels(file, title, len(files) + (not dated.all()), columns=1) as grid:
        for axes, source in zip(grid, files, strict=False):
            _draw_source(axes, table, np.flatnonzero(sources == source), Path(source).name)
        if not dated.all():
            rows = np.flatnonzero(~dated)
            grid[-1].plot(table["residual"][rows], "o", color=BLUE)
            labels = [literal(f"{table['quantity'][k]}\n({sources[k]})") for k in rows]
            grid[-1].set_xticks(range(len(rows)), labels, fontsize=8)
            grid[-1].set_xlim(-0.5, len(rows) - 0.5)
        for axes in grid:
            axes.axhspan(-1, 1, color=GREY, alpha=0.12, linewidth=0)
            reach = max(*np.abs(axes.get_ylim()), 3.5)
            axes.set(ylabel="residual (sigma)", ylim=(-reach, reach))


def _draw_source(axes: Axes, table: Any, rows: np.ndarray, name: str) -> None:
    instants = instants_of({"utc": [table["utc"][k] for k in rows]}, "utc")
    dates, residuals = DateAxis(instants), table["residual"][rows]
    # An event's start, middle and end share a colour.
    quantities = np.array([table["quantity"][k].split()[0] for k in rows])
    shown = dict(zip(dict.fromkeys(quantities.tolist()), COLOURS, strict=False))
    for quantity, colour in shown.items():
        own = quantities == quantity
        axes.plot(
            dates(instants[own]),
            residuals[own],
            ".",
            color=colour,
            markersize=8 if len(rows) < 500 else 2,
        )
    far = table["outlier"][rows]
    axes.plot(
        dates(instants[far]), residuals[far], "o", color=RED, markerfacecolor="none", markersize=9
    )
    axes.set_xlabel(literal(f"{name}: {dates.label}"))
    marks = [Line2D([], [], color=colour, marker=".", linestyle="") for colour in shown.values()]
    legend_above(axes, marks, list(shown))
