"""The plots of light curves, simulated or beside measurements."""

import numpy as np

from f2bp.constants import DAY
from f2bp.observations.plots.axes import DateAxis, Table, instants_of, is_smooth
from f2bp.observations.plots.events import draw_event_bands
from f2bp.plots.figure import (
    BLUE,
    GREY,
    RED,
    Destination,
    draw_lines_or_points,
    escape_math,
    legend_above,
    panel_grid,
)
from f2bp.plots.mpl import Line2D

_MOST_CURVES = 12  # They fill one page.


def plot_magnitudes(table: Table, events: Table | None, name: str, file: Destination) -> None:
    """Draw a simulated light curve, with any events shaded. A long one gets two close-ups."""
    instants = instants_of(table, "utc")
    order, dates = np.argsort(instants), DateAxis(instants)
    instants, magnitude = instants[order], table["magnitude"][order]
    # The distances and the phase change the light by far more than the bodies' own turns do.
    reduced = magnitude - 5 * np.log10(table["r_AU"] * table["delta_AU"])[order]
    everything, close_ups = np.ones(len(order), bool), []
    starts = instants_of(events, "start_utc") if events and len(events["kind"]) else np.empty(0)
    if len(starts) > 8 and len(order) > 1000:
        kinds = list(events["kind"] if events else ())
        two_orbits = 2 * np.median(
            np.diff(starts[np.array(kinds) == max(set(kinds), key=kinds.count)])
        )
        middles = starts[0] + 0.4 * two_orbits, starts[-1] - 0.3 * two_orbits
        close_ups = [
            rows for t in middles if (rows := np.abs(instants - t) < two_orbits / 2).sum() > 20
        ]
    with panel_grid(file, f"{name}: light curve", 2 + len(close_ups), columns=1) as grid:
        curves = [(magnitude, "magnitude", everything)]
        curves += [(reduced, "magnitude at 1 au", rows) for rows in (everything, *close_ups)]
        for axes, (values, label, rows) in zip(grid, curves, strict=True):
            joined = is_smooth(values[rows])
            draw_lines_or_points(
                axes, dates(instants[rows]), values[rows], joined, BLUE, linewidth=0.7
            )
            axes.set(xlabel=dates.label, ylabel=label)
            axes.invert_yaxis()
            if events and values is reduced:
                draw_event_bands(axes, events, starts, instants[rows], dates)


def plot_curves(table: Table, name: str, file: Destination) -> None:
    """Draw measurements beside the model, for the curves that have the most points."""
    title = f"{name}: light curves, each over its mean"
    numbers, counts = np.unique(table["curve"], return_counts=True)
    chosen = np.sort(numbers[np.argsort(-counts, kind="stable")[:_MOST_CURVES]])
    rms = np.sqrt(np.mean((table["observed"] - table["model"]) ** 2))
    notes = [
        f"{len(chosen)} of {len(numbers)} curves. The rms of {counts.sum():,} points is {rms:.4f}."
    ]
    instants = instants_of(table, "utc")
    with panel_grid(file, title, len(chosen), notes, columns=3 if len(chosen) > 4 else 2) as grid:
        for axes, number in zip(grid, chosen, strict=True):
            rows = np.flatnonzero(table["curve"] == number)
            rows = rows[np.argsort(instants[rows])]
            dates, gaps = DateAxis(instants[rows]), np.diff(instants[rows])
            axes.plot(dates(instants[rows]), table["observed"][rows], ".", color=GREY, markersize=4)
            joined = gaps < min(5 * np.median(gaps) if len(gaps) else 0, 0.1 * DAY)
            draw_lines_or_points(axes, dates(instants[rows]), table["model"][rows], joined, RED)
            if "sigma" in table and len(rows) < 100:
                bars = table["observed"][rows] + np.outer([-1, 1], table["sigma"][rows])
                axes.vlines(dates(instants[rows]), *bars, color=GREY, linewidth=0.5)
            label = table["names"][number - 1] if "names" in table else ""
            axes.set(xlabel=dates.label, ylabel=escape_math(f"curve {label[:30] or number}"))
        marks = [Line2D([], [], color=GREY, marker=".", linestyle=""), Line2D([], [], color=RED)]
        legend_above(grid[0], marks, ["observed", "model"])
