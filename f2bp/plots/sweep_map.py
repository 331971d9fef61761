"""The map of a sweep over a grid of two keys."""

import logging
import math
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from f2bp.errors import InputError
from f2bp.notices import Notice
from f2bp.plots import figure
from f2bp.plots.figure import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, Destination, escape_math
from f2bp.plots.mpl import Axes, ListedColormap, Patch
from f2bp.plots.ticks import format_number

Row = Mapping[str, Any]

DEFAULT_COLUMNS = ("max_roll_deg", "max_yaw_deg", "period")
_YELLOW, _PALE_GREEN = "#F0E442", "#A6DBCB"
_PALETTE = (*figure.COLOURS, _YELLOW, _PALE_GREEN, GREY, "black")
# Values that keep their colour from map to map, in the legend's order.
_FIXED_COLOURS = {
    "complete": "#BBBBBB",
    "locked": BLUE,
    "steady": SKY,
    "circulating": _YELLOW,
    "barrel_roll": RED,
    "tumbling": ORANGE,
    "contact": PURPLE,
    "unbound": _PALE_GREEN,
    "escape": GREEN,
    "failed": GREY,
    "no": BLUE,
    "yes": ORANGE,
}
_ROUND_OFF = 1e-9  # A smaller angle (deg) or length (m) is taken to be zero.
# Each unit, and the endings of the names of the columns and keys that have it. The number of a
# list's entry or of an impulse may follow the ending.
_UNITS = {
    "a/b": "axis_ratios.0",
    "b/c": "axis_ratios.1",
    "deg/day": "_deg_day",
    "deg": "_deg",
    "s": "period _before _after _change t_end .h .t .tf t_periapsis _time",
    "m": "_a .a approach distance radius periapsis position point",
    "m/s": "speed velocity delta_v",
    "rad/s": "spin",
    "kg": "mass",
    "kg/m³": "density",
    "m³": "volume",
    "kg m/s": "momentum",
    "J": "mean_dE",
    "kg m²/s": "mean_dL",
    "the body's units": "ellipsoid",
}

log = logging.getLogger(__name__)


def plot_sweep_map(
    rows: Sequence[Row],
    keys: Sequence[str],
    columns: Sequence[str],
    title: str,
    table: Path,
    file: Destination,
) -> None:
    """Draw the outcome of each member of a sweep, and a panel for each of the `columns`.

    The `rows` are those of the file `table`, and the two `keys` run along x and y. With no
    `columns`, the `DEFAULT_COLUMNS` are drawn.
    """
    names = dict.fromkeys(name for row in rows for name in row)
    panels: dict[str, list[Any]] = {"outcome": [_outcome(row) for row in rows]}
    notes = []
    for column in columns or DEFAULT_COLUMNS:
        if columns and column not in names:
            raise InputError(
                f"--map {column}: {table} is complete, but has no such column; "
                f"run again with one of {', '.join(names)}"
            )
        values = [_cell(row.get(column)) for row in rows]
        if (count := len({value for value in values if isinstance(value, str)})) > len(_PALETTE):
            raise InputError(
                f"--map {column}: {table} is complete, but this column has {count} different "
                f"texts, and a map has colours for {len(_PALETTE)}; run again with another column"
            )
        if reason := _why_blank(column, values):
            notes.append(f"Not drawn: {column} is {reason}.")
            if columns and isinstance(file, Path):
                text = f"{file} has no panel for {column}: it is {reason}"
                log.warning(Notice("map-panel-empty", text))
        else:
            panels[column] = values
    if any(None in values for values in panels.values()):
        notes.append("A white cell has no value.")
    x, y = ([row[key] for row in rows] for key in keys)
    with figure.panel_grid(file, title, len(panels), notes, keys=True) as grid:
        for axes, (column, values) in zip(grid, panels.items(), strict=True):
            draw = _draw_categories if _has_text(values) else _draw_numbers
            draw(axes, x, y, column, values)
            axes.locator_params(axis="x", nbins=5)
            for axis, key, sampled in zip((axes.xaxis, axes.yaxis), keys, (x, y), strict=True):
                axis.set_label_text(_labelled(key, _unit(key)))
                if len(set(sampled)) <= 5:
                    axis.set_ticks(sorted(set(sampled)))
            axes.grid(False)


def _outcome(row: Row) -> str:
    """Name a member's outcome. A row of format 1 has no spin state, and says only if it tumbles."""
    if row["status"] != "complete":
        return row["status"]
    if row.get("unbound"):
        return "unbound"
    return row.get("spin_state") or ("tumbling" if row.get("tumbles") else "complete")


def _cell(value: Any) -> str | float | None:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, str):
        return value or None
    return float(value) if value is not None and math.isfinite(value) else None


def _has_text(values: Sequence[Any]) -> bool:
    return any(isinstance(value, str) for value in values)


def _why_blank(column: str, values: Sequence[Any]) -> str | None:
    known = [value for value in values if value is not None]
    if not known:
        return "empty for every member"
    which = "every member" if len(known) == len(values) else "every member that has it"
    if _has_text(known):
        return None
    size, unit = np.abs(known).max(), _unit(column)
    if size < _ROUND_OFF and unit in ("deg", "m"):
        return f"zero, to round-off, for {which}"
    if np.ptp(known) <= 1e-13 * size:
        return f"{format_number(known[0], 6)} {unit}".strip() + f" for {which}"
    return None


def _mesh(axes: Axes, x: Any, y: Any, values: Sequence[Any], **style: Any) -> Any:
    x, across = np.unique(x, return_inverse=True)
    y, up = np.unique(y, return_inverse=True)
    grid = np.full((len(y), len(x)), np.nan)
    grid[up, across] = np.array(values, dtype=float)
    return axes.pcolormesh(_edges(x), _edges(y), np.ma.masked_invalid(grid), **style)


def _edges(centres: Any) -> Any:
    """Return the edges of the cells. A key with one value still gets a cell of some width."""
    halves = np.diff(centres) / 2 if len(centres) > 1 else np.array([abs(centres[0]) / 2 or 1.0])
    below = np.append(halves[0], halves)[: len(centres)]
    return np.append(centres - below, centres[-1] + halves[-1])


def _draw_numbers(axes: Axes, x: Any, y: Any, column: str, values: Sequence[Any]) -> None:
    numbers = np.array(values, dtype=float)
    size, unit = 1.0, _unit(column)
    if choose := {"s": figure.duration_unit, "m": figure.length_unit}.get(unit):
        size, unit = choose(np.nanmax(np.abs(numbers)))
    mesh = _mesh(axes, x, y, list(numbers / size), cmap="viridis")
    axes.figure.colorbar(mesh, cax=axes.inset_axes((1.02, 0, 0.035, 1)))
    axes.set_title(_labelled(column, unit), loc="left", fontsize=10)


def _draw_categories(axes: Axes, x: Any, y: Any, column: str, values: Sequence[Any]) -> None:
    present = {str(value) for value in values if value is not None}
    colours = {name: colour for name, colour in _FIXED_COLOURS.items() if name in present}
    if not len(present) == len(colours) == len(set(colours.values())):
        colours = dict(zip(sorted(present), _PALETTE * 2, strict=False))
    codes = [None if value is None else list(colours).index(str(value)) for value in values]
    palette = ListedColormap(list(colours.values()))
    _mesh(axes, x, y, codes, cmap=palette, vmin=-0.5, vmax=palette.N - 0.5)
    lines = max(14 // len(colours), 1)
    names = [textwrap.fill(name, 17, max_lines=lines, placeholder="…") for name in colours]
    anchor: Any = {"loc": "upper left", "bbox_to_anchor": (1, 1), "borderaxespad": 0.1}
    handles = [Patch(color=colour) for colour in colours.values()]
    axes.legend(handles, map(escape_math, names), frameon=False, handlelength=0.9, **anchor)
    axes.set_title(escape_math(column), loc="left", fontsize=10)


def _unit(name: str) -> str:
    name = name.replace("_uncertainty", "")
    stem = name.rstrip("0123456789").rstrip("._")
    for unit, endings in _UNITS.items():
        if any(name.endswith(ending) or stem.endswith(ending) for ending in endings.split()):
            return unit
    return ""


def _labelled(name: str, unit: str) -> str:
    return escape_math(f"{name} ({unit})" if unit else name)
