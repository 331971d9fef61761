"""The look that all plots share. Colours are Okabe and Ito's, safe for colour-blind readers."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from f2bp.arrays import Floats

BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#555555",
)  # fmt: skip
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY)
BODIES = (("primary", BLUE), ("secondary", ORANGE))
_STYLE: Any = {
    "font.size": 10,
    "axes.grid": True,
    "grid.color": "#E4E4E4",
    "axes.axisbelow": True,
    "axes.formatter.limits": (-3, 5),
    "lines.linewidth": 1.1,
    "legend.framealpha": 0.9,
    "legend.fontsize": 9,
    "path.simplify_threshold": 0.4,
    "agg.path.chunksize": 20_000,
    "text.usetex": False,
    "text.parse_math": True,
}


def literal(text: str) -> str:
    """Users' text as matplotlib must have it, to print it as it is."""
    return text.replace("$", r"\$")


@contextmanager
def panels(
    path: Path, title: str, rows: int, columns: int, colour_bars: bool = False
) -> Iterator[list[Axes]]:
    """A grid of axes, saved to `path` on leaving."""
    with rc_context(_STYLE):
        height = 3.3 * rows + 0.5
        figure = Figure(figsize=(5.9 * columns, height), dpi=110)
        canvas = FigureCanvasAgg(figure)
        figure.suptitle(literal(title), fontsize=12, y=1 - 0.12 / height)
        # Fixed margins: an automatic layout would draw everything twice.
        margins = {"left": 0.17 / columns, "right": 1 - 0.05 / columns, "wspace": 0.27}
        if colour_bars:
            margins |= {"left": 0.12 / columns, "right": 1 - 0.17 / columns, "wspace": 0.42}
        margins |= {"top": 1 - 0.75 / height, "bottom": 0.55 / height, "hspace": 0.42}
        yield list(figure.subplots(rows, columns, squeeze=False, gridspec_kw=margins).flat)
        canvas.print_png(path, pil_kwargs={"compress_level": 2})


def time_unit(t: Floats) -> tuple[float, str]:
    """The unit in seconds that suits these times, and its name."""
    span = np.abs(t).max()
    return (86400.0, "days") if span > 9e5 else (3600.0, "h") if span > 1e5 else (1.0, "s")


def against_time(
    axes: Axes,
    t: Floats,
    curves: Iterable[Floats],
    label: str,
    names: Sequence[str] = (),
    wrapping: bool = False,
) -> None:
    """`wrapping` curves are in degrees, and get no line across a jump of a whole turn."""
    seconds, unit = time_unit(t)
    for curve, colour in zip(curves, COLOURS, strict=False):
        if len(t) == 1 or _too_fast_for_a_line(curve):
            size = 5 if len(t) == 1 else 1.3
            axes.plot(t / seconds, curve, ".", color=colour, markersize=size, markeredgewidth=0)
        else:
            jumps = wrapping & (np.abs(np.diff(curve, prepend=curve[0])) > 180)
            axes.plot(t / seconds, np.where(jumps, np.nan, curve), color=colour)
    axes.set(xlabel=f"time ({unit})", ylabel=label)
    axes.locator_params(axis="x", nbins=7)
    if names:
        legend_above(axes, [Line2D([], [], color=c) for c in COLOURS[: len(names)]], names)


def _too_fast_for_a_line(curve: Floats) -> bool:
    """Whether a line would cross the plot so often that it became a solid block."""
    finite = curve[np.isfinite(curve)]
    return len(finite) > 1 and np.abs(np.diff(finite)).sum() > 400 * np.ptp(finite)


def legend_above(axes: Axes, handles: Sequence[Any], names: Sequence[str]) -> None:
    """Where it can hide no data."""
    place: Any = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0.1}
    spacing: Any = {"columnspacing": 1.0, "handlelength": 1.4, "handletextpad": 0.5}
    labels = [literal(name) for name in names]
    axes.legend(handles, labels, ncols=len(labels), frameon=False, **place, **spacing)


def say_instead(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, ha="center", va="center", color=GREY, transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])
