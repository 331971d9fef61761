"""Axes of dates, and the default plot of a table of simulated observations."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from f2bp.arrays import Floats
from f2bp.plots.figure import (
    BLUE,
    Destination,
    draw_lines_or_points,
    duration_unit,
    escape_math,
    panel_grid,
)
from f2bp.text.dates import date_instant
from f2bp.timescales import utc_text

Table = Mapping[str, Any]


class DateAxis:
    """An axis of times at the observer, counted from the midnight before the first."""

    def __init__(self, instants: Floats) -> None:
        day = utc_text(instants.min())[:10]
        self._zero = date_instant(day)
        self._size, unit = duration_unit(max(np.ptp(instants), 7200.0))
        self.label = f"{unit} from {day} 00:00 UTC"

    def __call__(self, instants: Floats) -> Floats:
        return (instants - self._zero) / self._size


def instants_of(table: Table, column: str) -> Floats:
    """The instants of a column of UTC dates. Leap seconds within its span are ignored."""
    dates = np.array([text.replace(":60.", ":59.") for text in table[column]], "datetime64[ms]")
    return date_instant(table[column][0]) + (dates - dates[0]) / np.timedelta64(1, "s")


def is_smooth(values: Floats) -> np.ndarray:
    """For each interval, whether a line may join its rows: not if they undersample the curve."""
    finite = values[np.isfinite(values)]
    bends = np.abs(np.diff(finite, 2)).mean() if len(finite) > 8 else np.inf
    return np.full(len(values) - 1, bends < 0.5 * np.abs(np.diff(finite)).mean())


def plot_columns(table: Table, name: str, file: Destination) -> None:
    """Draw each column of numbers against the column `utc`, in a panel of its own."""
    instants = instants_of(table, "utc")
    order = np.argsort(instants)
    dates = DateAxis(instants)
    headings = [key for key in table if np.asarray(table[key]).dtype.kind == "f"]
    headings = [key for key in headings if key not in ("t", "jd")]
    with panel_grid(file, name, len(headings), columns=1) as grid:
        for axes, heading in zip(grid, headings, strict=True):
            values = np.asarray(table[heading])[order]
            draw_lines_or_points(axes, dates(instants[order]), values, is_smooth(values), BLUE)
            axes.set(xlabel=dates.label, ylabel=escape_math(heading))
