"""The plot of mutual events."""

import numpy as np

from f2bp.arrays import Floats
from f2bp.observations.plots.axes import DateAxis, Table, instants_of
from f2bp.plots.figure import (
    GREEN,
    ORANGE,
    PURPLE,
    RED,
    Destination,
    duration_unit,
    legend_above,
    panel_grid,
)
from f2bp.plots.mpl import Axes, Patch
from f2bp.sky import EVENT_KINDS

EVENT_COLOURS = dict(zip(EVENT_KINDS, (GREEN, RED, PURPLE, ORANGE), strict=True))
_MOST_BANDS = 120  # More would be narrower than a few pixels.


def _event_legend(axes: Axes, kinds: list[str], alpha: float = 1.0) -> None:
    shown = [kind for kind in EVENT_KINDS if kind in kinds]
    patches = [Patch(color=EVENT_COLOURS[kind], alpha=alpha, linewidth=0) for kind in shown]
    legend_above(axes, patches, [kind.replace("_", " ") for kind in shown])


def plot_events(table: Table, name: str, file: Destination) -> None:
    """Draw when each kind of event occurs, and how long it lasts."""
    kinds = np.array(table["kind"])
    notes = [] if len(kinds) else ["The run holds no whole mutual event."]
    if any((kinds == kind).sum() > _MOST_BANDS for kind in EVENT_KINDS):
        notes.append("A solid bar is a season of events, one on each orbit.")
    with panel_grid(
        file, f"{name}: mutual events", 2 if len(kinds) else 0, notes, columns=1
    ) as grid:
        if not grid:
            return
        start, end = instants_of(table, "start_utc"), instants_of(table, "end_utc")
        dates = DateAxis(np.append(start, end))
        size, unit = duration_unit(table["duration"].max())
        if size == 1:
            size, unit = 60.0, "min"
        for row, kind in enumerate(EVENT_KINDS):
            rows, colour = kinds == kind, EVENT_COLOURS[kind]
            spans = _seasons(dates(start[rows]), dates(end[rows]))
            grid[0].broken_barh(spans.tolist(), (-row - 0.35, 0.7), color=colour, linewidth=0.3)
            middles = dates((start + end)[rows] / 2)
            grid[1].plot(middles, table["duration"][rows] / size, ".", color=colour, markersize=5)
        grid[0].set_yticks(-np.arange(4), [kind.replace("_", "\n") for kind in EVENT_KINDS])
        grid[0].set(xlabel=dates.label, ylim=(-3.6, 0.6))
        grid[1].set(xlabel=dates.label, ylabel=f"duration ({unit})", xlim=grid[0].get_xlim())
        grid[1].set_ylim(0, 1.1 * table["duration"].max() / size)
        _event_legend(grid[1], list(kinds))


def _seasons(starts: Floats, ends: Floats) -> Floats:
    """Rows of a bar's start and length. Too many would beat with the pixels, so those merge."""
    if len(starts) > _MOST_BANDS:
        breaks = np.flatnonzero(np.diff(starts) > 1.5 * np.median(np.diff(starts)))
        starts, ends = starts[np.append(0, breaks + 1)], ends[np.append(breaks, -1)]
    return np.column_stack([starts, ends - starts])


def draw_event_bands(
    axes: Axes, events: Table, starts: Floats, shown: Floats, dates: DateAxis
) -> None:
    """Shade the events that overlap the instants `shown`, unless there are too many."""
    ends = starts + events["duration"]
    inside = np.flatnonzero((ends > shown[0]) & (starts < shown[-1]))
    if 0 < len(inside) <= _MOST_BANDS:
        limits = axes.get_xlim()
        for k in inside:
            span = dates(np.array([starts[k], ends[k]]))
            axes.axvspan(*span, color=EVENT_COLOURS[events["kind"][k]], alpha=0.2, linewidth=0)
        axes.set_xlim(limits)
        _event_legend(axes, [events["kind"][k] for k in inside], 0.2)
