"""The plots of events, light curves and astrometry, from their tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from f2bp.arrays import Floats
from f2bp.constants import DAY
from f2bp.plots.figure import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    Destination,
    draw_rows,
    duration_unit,
    legend_above,
    literal,
    some_panels,
)
from f2bp.plots.mpl import Axes, Line2D, Patch
from f2bp.sky import EVENT_KINDS as KINDS
from f2bp.text.dates import date_instant
from f2bp.timescales import utc_text

Table = Mapping[str, Any]
EVENT_COLOURS = dict(zip(KINDS, (GREEN, RED, PURPLE, ORANGE), strict=True))
_MOST_CURVES, _MOST_BANDS = 12, 120


def plot_sky(kind: str, tables: Mapping[str, Table], title: str, file: Destination) -> None:
    table = tables[kind]
    if kind == "events":
        _plot_events(table, f"{title}: mutual events", file)
    elif kind == "astrometry":
        _plot_astrometry(table, f"{title}: the secondary from the primary", file)
    elif "model" in table:
        plot_curves(table, f"{title}: light curves, each over its mean", file)
    else:
        _plot_lightcurve(table, tables.get("events"), f"{title}: light curve", file)


class DateAxis:
    """Times at the observer, from the midnight before the first."""

    def __init__(self, instants: Floats) -> None:
        day = utc_text(instants.min())[:10]
        self._zero = date_instant(day)
        self._size, unit = duration_unit(max(np.ptp(instants), 7200.0))
        self.label = f"{unit} from {day} 00:00 UTC"

    def __call__(self, instants: Floats) -> Floats:
        return (instants - self._zero) / self._size


def instants_of(table: Table, column: str) -> Floats:
    """Good enough to draw by: leap seconds within the span are left in."""
    dates = np.array([text.replace(":60.", ":59.") for text in table[column]], "datetime64[ms]")
    return date_instant(table[column][0]) + (dates - dates[0]) / np.timedelta64(1, "s")


def _event_legend(axes: Axes, kinds: list[str], alpha: float = 1.0) -> None:
    shown = [kind for kind in KINDS if kind in kinds]
    patches = [Patch(color=EVENT_COLOURS[kind], alpha=alpha, linewidth=0) for kind in shown]
    legend_above(axes, patches, [kind.replace("_", " ") for kind in shown])


def _plot_events(table: Table, title: str, file: Destination) -> None:
    kinds = np.array(table["kind"])
    notes = [] if len(kinds) else ["The run holds no whole mutual event."]
    if any((kinds == kind).sum() > _MOST_BANDS for kind in KINDS):
        notes.append("A solid bar is a season of events, one on each orbit.")
    with some_panels(file, title, 2 * bool(len(kinds)), notes, columns=1) as grid:
        if not grid:
            return
        start, end = instants_of(table, "start_utc"), instants_of(table, "end_utc")
        dates, (size, unit) = (
            DateAxis(np.append(start, end)),
            duration_unit(table["duration"].max()),
        )
        size, unit = (60.0, "min") if size == 1 else (size, unit)
        for row, kind in enumerate(KINDS):
            own, colour = kinds == kind, EVENT_COLOURS[kind]
            spans = _seasons(dates(start[own]), dates(end[own]))
            grid[0].broken_barh(spans.tolist(), (-row - 0.35, 0.7), color=colour, linewidth=0.3)
            middles = dates((start + end)[own] / 2)
            grid[1].plot(middles, table["duration"][own] / size, ".", color=colour, markersize=5)
        grid[0].set_yticks(-np.arange(4), [kind.replace("_", "\n") for kind in KINDS])
        grid[0].set(xlabel=dates.label, ylim=(-3.6, 0.6))
        grid[1].set(xlabel=dates.label, ylabel=f"duration ({unit})", xlim=grid[0].get_xlim())
        grid[1].set_ylim(0, 1.1 * table["duration"].max() / size)
        _event_legend(grid[1], list(kinds))


def _seasons(starts: Floats, ends: Floats) -> Floats:
    """Starts beside lengths. Too many bars would beat with the pixels, so those in a row merge."""
    if len(starts) > _MOST_BANDS:
        breaks = np.flatnonzero(np.diff(starts) > 1.5 * np.median(np.diff(starts)))
        starts, ends = starts[np.append(0, breaks + 1)], ends[np.append(breaks, -1)]
    return np.column_stack([starts, ends - starts])


def _is_smooth(values: Floats) -> np.ndarray:
    """Whether a line may join the rows, which it may not where they skip the curve's turns."""
    finite = values[np.isfinite(values)]
    bends = np.abs(np.diff(finite, 2)).mean() if len(finite) > 8 else np.inf
    return np.full(len(values) - 1, bends < 0.5 * np.abs(np.diff(finite)).mean())


def _plot_lightcurve(table: Table, events: Table | None, title: str, file: Destination) -> None:
    instants = instants_of(table, "utc")
    order, dates = np.argsort(instants), DateAxis(instants)
    instants, magnitude = instants[order], table["magnitude"][order]
    # The distances and the phase change the light by far more than the bodies' own turns do.
    reduced = magnitude - 5 * np.log10(table["r_AU"] * table["delta_AU"])[order]
    everything, close = np.ones(len(order), bool), []
    starts = instants_of(events, "start_utc") if events and len(events["kind"]) else np.empty(0)
    if len(starts) > 8 and len(order) > 1000:
        kinds = list(events["kind"] if events else ())
        days = 2 * np.median(np.diff(starts[np.array(kinds) == max(set(kinds), key=kinds.count)]))
        middles = starts[0] + 0.4 * days, starts[-1] - 0.3 * days
        close = [rows for t in middles if (rows := np.abs(instants - t) < days / 2).sum() > 20]
    with some_panels(file, title, 2 + len(close), columns=1) as grid:
        curves = [(magnitude, "magnitude", everything)]
        curves += [(reduced, "magnitude at 1 au", rows) for rows in (everything, *close)]
        for axes, (values, label, rows) in zip(grid, curves, strict=True):
            draw_rows(
                axes,
                dates(instants[rows]),
                values[rows],
                _is_smooth(values[rows]),
                BLUE,
                linewidth=0.7,
            )
            axes.set(xlabel=dates.label, ylabel=label)
            axes.invert_yaxis()
            if events and values is reduced:
                _draw_bands(axes, events, starts, instants[rows], dates)


def _draw_bands(axes: Axes, events: Table, starts: Floats, shown: Floats, dates: DateAxis) -> None:
    ends = starts + events["duration"]
    inside = np.flatnonzero((ends > shown[0]) & (starts < shown[-1]))
    if 0 < len(inside) <= _MOST_BANDS:
        limits = axes.get_xlim()
        for k in inside:
            span = dates(np.array([starts[k], ends[k]]))
            axes.axvspan(*span, color=EVENT_COLOURS[events["kind"][k]], alpha=0.2, linewidth=0)
        axes.set_xlim(limits)
        _event_legend(axes, [events["kind"][k] for k in inside], 0.2)


def plot_curves(table: Table, title: str, file: Destination) -> None:
    """Measurements beside the model: the curves with most points."""
    numbers, counts = np.unique(table["curve"], return_counts=True)
    chosen = np.sort(numbers[np.argsort(-counts, kind="stable")[:_MOST_CURVES]])
    rms = np.sqrt(np.mean((table["observed"] - table["model"]) ** 2))
    notes = [
        f"{len(chosen)} of {len(numbers)} curves. The rms of {counts.sum():,} points is {rms:.4f}."
    ]
    instants = instants_of(table, "utc")
    with some_panels(file, title, len(chosen), notes, columns=3 if len(chosen) > 4 else 2) as grid:
        for axes, number in zip(grid, chosen, strict=True):
            rows = np.flatnonzero(table["curve"] == number)
            rows = rows[np.argsort(instants[rows])]
            dates, gaps = DateAxis(instants[rows]), np.diff(instants[rows])
            axes.plot(dates(instants[rows]), table["observed"][rows], ".", color=GREY, markersize=4)
            joined = gaps < min(5 * np.median(gaps) if len(gaps) else 0, 0.1 * DAY)
            draw_rows(axes, dates(instants[rows]), table["model"][rows], joined, RED)
            if "sigma" in table and len(rows) < 100:
                bars = table["observed"][rows] + np.outer([-1, 1], table["sigma"][rows])
                axes.vlines(dates(instants[rows]), *bars, color=GREY, linewidth=0.5)
            name = table["names"][number - 1] if "names" in table else ""
            axes.set(xlabel=dates.label, ylabel=literal(f"curve {name[:30] or number}"))
        marks = [Line2D([], [], color=GREY, marker=".", linestyle=""), Line2D([], [], color=RED)]
        legend_above(grid[0], marks, ["observed", "model"])


def angle_unit(arcseconds: Floats) -> tuple[float, str]:
    return (1.0, "arcsec") if np.abs(arcseconds).max() >= 0.1 else (1e-3, "mas")


def sky_axes(axes: Axes, unit: str) -> None:
    """With the primary at the origin, and east to the left."""
    axes.plot(0, 0, "+", color=BLUE, markersize=10)
    axes.set(xlabel=f"east ({unit})", ylabel=f"north ({unit})")
    axes.set_aspect("equal", adjustable="datalim")
    axes.locator_params(axis="x", nbins=5)
    axes.invert_xaxis()


def _plot_astrometry(table: Table, title: str, file: Destination) -> None:
    instants = instants_of(table, "utc")
    order, dates, (size, unit) = (
        np.argsort(instants),
        DateAxis(instants),
        angle_unit(table["separation"]),
    )
    east, north = table["dRA"][order] / size, table["dDEC"][order] / size
    joined = _is_smooth(east) & _is_smooth(north)
    with some_panels(file, title, 2) as (sky, history):
        draw_rows(sky, east, north, joined, ORANGE, linewidth=0.6)
        sky_axes(sky, unit)
        if "dRA_observed" in table:
            seen = table["dRA_observed"] / size, table["dDEC_observed"] / size
            rings = sky.plot(*seen, "o", color=GREY, markerfacecolor="none")
            legend_above(
                sky, [*rings, Line2D([], [], color=ORANGE, marker=".")], ["observed", "model"]
            )
        for values, colour in ((east, BLUE), (north, ORANGE)):
            draw_rows(history, dates(instants[order]), values, joined, colour, linewidth=0.8)
        history.set(xlabel=dates.label, ylabel=f"offset ({unit})")
        legend_above(history, [Line2D([], [], color=c) for c in (BLUE, ORANGE)], ["east", "north"])
