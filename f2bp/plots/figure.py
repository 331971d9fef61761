"""The look that all plots share. Colours are Okabe and Ito's, safe for colour-blind readers."""

import io
import math
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from f2bp.arrays import Bools, Floats
from f2bp.constants import DAY, HOUR, YEAR
from f2bp.plots.mpl import Axes, Figure, FigureCanvasAgg, Line2D, ScalarFormatter, default_style
from f2bp.plots.ticks import FullNumberFormatter, axis_offset

BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#555555",
)  # fmt: skip
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY)
BODY_COLOURS = (
    ("primary", BLUE),
    ("secondary", ORANGE),
)  # Any list of bodies takes COLOURS in turn.
_CELL_WIDTH, _CELL_HEIGHT = 6.1, 3.3  # Inches, for a panel with its lettering.
_WRAP_DEG = 90  # A larger jump of an angle between two rows is taken for a wrap-around.
_MOST_CROSSINGS = 250  # A line that crosses its panel more often fills it with ink.
_STYLE: Any = {
    "font.size": 10,
    "axes.grid": True,
    "grid.color": "#E4E4E4",
    "axes.axisbelow": True,
    "lines.linewidth": 1.1,
    "legend.framealpha": 0.9,
    "legend.fontsize": 9,
    "path.simplify_threshold": 0.4,
    "agg.path.chunksize": 20_000,
}


class Plot(Figure):
    """A figure that a notebook shows, whether or not pyplot has been set up."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        with default_style(_STYLE):
            self.savefig(image, format="png")
        return image.getvalue()


Destination = Path | Callable[[Figure], None]  # a PNG file, or a function that takes the figure


def as_figure(draw: Callable[[Destination], None]) -> Figure:
    """Call a plotting function, and return its figure instead of saving it to a file."""
    figures: list[Figure] = []
    draw(figures.append)
    return figures[0]


def escape_math(text: str) -> str:
    """Escape a user's text, so that matplotlib does not read it as mathematics."""
    return text.replace("$", r"\$")


@contextmanager
def panel_grid(
    path: Destination,
    title: str,
    count: int,
    notes: Sequence[str] = (),
    columns: int = 2,
    keys: bool = False,
) -> Iterator[list[Axes]]:
    """Yield a grid of `count` axes, which may be none, and save the figure to `path` on leaving.

    A short last row is centred. `notes` go underneath, to say what is left out and why.
    `keys` leaves room at the right of
    each panel for a colour bar or a legend.
    """
    columns = max(min(columns, count), 1)
    rows = math.ceil(count / columns)
    # Fixed margins, in inches: an automatic layout would draw everything twice.
    left, right = (0.95, 1.45) if keys else (1.5, 0.3)
    cell = _CELL_WIDTH if columns > 1 else 1.4 * _CELL_WIDTH
    width = cell * columns
    heading = textwrap.wrap(title, int(10 * width))
    lines = [line for note in notes for line in textwrap.wrap(note, int(14 * width))]
    top, bottom = 0.15 + 0.22 * len(heading), 0.1 + 0.18 * len(lines)
    height = top + _CELL_HEIGHT * rows + bottom
    with new_figure(path, width, height) as figure:
        figure.suptitle(escape_math("\n".join(heading)), fontsize=12, y=1 - 0.12 / height)
        if lines:
            style: Any = {"fontsize": 9, "color": GREY, "va": "bottom", "linespacing": 1.35}
            figure.text(0.2 / width, 0.08 / height, escape_math("\n".join(lines)), **style)
        grid = []
        for index in range(count):
            row, column = divmod(index, columns)
            x = cell * (column + max((row + 1) * columns - count, 0) / 2) + left
            y = bottom + _CELL_HEIGHT * (rows - 1 - row) + 0.5
            size = (cell - left - right) / width, (_CELL_HEIGHT - 0.85) / height
            grid.append(figure.add_axes((x / width, y / height, *size)))
        yield grid


@contextmanager
def new_figure(path: Destination, width: float, height: float) -> Iterator[Figure]:
    """Yield an empty figure, whose size is in inches, and save it to `path` on leaving."""
    with default_style(_STYLE):
        figure = Plot(figsize=(width, height), dpi=110)
        pixels = FigureCanvasAgg(figure)
        yield figure
        for axes in (axes for parent in figure.axes for axes in (parent, *parent.child_axes)):
            for axis in (axes.xaxis, axes.yaxis):
                if isinstance(axis.get_major_formatter(), ScalarFormatter):
                    axis.set_major_formatter(FullNumberFormatter())
        if callable(path):
            path(figure)
        else:
            pixels.print_png(path, pil_kwargs={"compress_level": 2})


def duration_unit(seconds: float) -> tuple[float, str]:
    """Choose a unit that suits a duration, and return its size in seconds and its name."""
    units = (2 * YEAR, YEAR, "years"), (4 * DAY, DAY, "days"), (2 * HOUR, HOUR, "h")
    return next(((size, name) for least, size, name in units if seconds >= least), (1.0, "s"))


def time_unit(t: Floats) -> tuple[float, str]:
    """Choose a unit for an axis of these times, and return its size in seconds and its name."""
    return duration_unit(np.ptp(t) or abs(t[0]))


def length_unit(length: float) -> tuple[float, str]:
    """Choose a unit that suits a length in metres, and return its size and its symbol."""
    return (1e3, "km") if length >= 1e3 else (1.0, "m") if length >= 0.1 else (1e-3, "mm")


def plot_against_time(
    axes: Axes,
    t: Floats,
    curves: Iterable[Floats],
    label: str,
    names: Sequence[str] = (),
    wrapping: bool = False,
    joined: Bools | None = None,
) -> None:
    """Draw curves against the times `t` (s), with a legend if they have `names`.

    `joined` says which neighbouring rows a line may join. `wrapping` curves are angles in degrees,
    and get no line where they wrap around. From nearly constant curves an offset is subtracted,
    which the label states.
    """
    seconds, unit = time_unit(t)
    values = np.array(list(curves))
    level, label = axis_offset(values, label)
    for curve, colour in zip(values - level, COLOURS, strict=False):
        links = np.full(len(t) - 1, not _too_fast_for_a_line(curve))
        if joined is not None:
            links &= joined
        if wrapping:
            links[abs(np.diff(curve)) > _WRAP_DEG] = False
        draw_lines_or_points(axes, t / seconds, curve, links, colour)
    axes.set(xlabel=f"time ({unit})", ylabel=label)
    axes.locator_params(axis="x", nbins=7 if np.abs(t).max() < 1e4 * seconds else 4)
    if names:
        legend_above(axes, [Line2D([], [], color=c) for c in COLOURS[: len(names)]], names)


def draw_lines_or_points(
    axes: Axes, x: Floats, y: Floats, joined: Bools, colour: str, **style: Any
) -> None:
    """Draw lines between the neighbouring points that are `joined`, and dots for the others."""
    if joined.any():
        gaps = np.flatnonzero(~joined) + 1
        axes.plot(np.insert(x, gaps, np.nan), np.insert(y, gaps, np.nan), color=colour, **style)
    alone = ~(np.append(joined, False) | np.append(False, joined))
    if alone.any():
        size = 6 if len(x) < 300 else 3 if len(x) < 3000 else 1.8
        axes.plot(x[alone], y[alone], ".", color=colour, markersize=size, mew=0, **style)


def _too_fast_for_a_line(curve: Floats) -> bool:
    finite = curve[np.isfinite(curve)]
    return len(finite) > 1 and np.abs(np.diff(finite)).sum() > _MOST_CROSSINGS * np.ptp(finite)


def legend_above(axes: Axes, handles: Sequence[Any], names: Sequence[str]) -> None:
    """Put a legend above the axes, where it can hide no data."""
    anchor: Any = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0.1}
    spacing: Any = {"columnspacing": 1.0, "handlelength": 1.4, "handletextpad": 0.5}
    labels = [escape_math(name) for name in names]
    axes.legend(handles, labels, ncols=len(labels), frameon=False, **anchor, **spacing)


def finish_globe(axes: Axes, image: Any, label: str) -> None:
    """Give a map of a body its axes of longitude and latitude, and a colour bar for the `image`."""
    axes.set(xlim=(0, 360), ylim=(-90, 90), xticks=range(0, 361, 90), yticks=range(-90, 91, 45))
    axes.set(xlabel="longitude east of the body's x (deg)", ylabel="latitude (deg)")
    axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.035, 1)), label=label)
