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
    "agg.path.chunksize": 2000,
    "text.usetex": False,
    "text.parse_math": True,
}


def literal(text: str) -> str:
    """Users' text as matplotlib must have it, to print it as it is."""
    return text.replace("$", r"\$")


@contextmanager
def panels(path: Path, title: str, rows: int, columns: int) -> Iterator[list[Axes]]:
    """A grid of axes, saved to `path` on leaving."""
    with rc_context(_STYLE):
        height = 3.3 * rows + 0.5
        figure = Figure(figsize=(5.9 * columns, height), dpi=110)
        canvas = FigureCanvasAgg(figure)
        figure.suptitle(literal(title), fontsize=12, y=1 - 0.12 / height)
        # Fixed margins: an automatic layout would draw everything twice.
        margins = {"left": 0.17 / columns, "right": 1 - 0.05 / columns, "wspace": 0.27}
        margins |= {"top": 1 - 0.75 / height, "bottom": 0.55 / height, "hspace": 0.42}
        yield list(figure.subplots(rows, columns, squeeze=False, gridspec_kw=margins).flat)
        canvas.print_png(path, pil_kwargs={"compress_level": 2})


def time_unit(t: Floats) -> tuple[float, str]:
    """The unit in seconds that suits these times, and its name."""
    span = np.abs(t).max()
    return (86400.0, "days") if span > 9e5 else (3600.0, "h") if span > 1e5 else (1.0, "s")


def against_time(
    axes: Axes, t: Floats, curves: Iterable[Floats], label: str, names: Sequence[str] = ()
) -> None:
    seconds, unit = time_unit(t)
    lines = [
        axes.plot(t / seconds, curve, color=colour, marker="o" if len(t) == 1 else None)[0]
        for curve, colour in zip(curves, COLOURS, strict=False)
    ]
    axes.set(xlabel=f"time ({unit})", ylabel=label)
    if names:
        legend_above(axes, lines, names)


def legend_above(axes: Axes, handles: Sequence[Any], names: Sequence[str]) -> None:
    """Where it can hide no data."""
    place: Any = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0.1}
    spacing: Any = {"columnspacing": 1.0, "handlelength": 1.4, "handletextpad": 0.5}
    labels = [literal(name) for name in names]
    axes.legend(handles, labels, ncols=len(labels), frameon=False, **place, **spacing)


def broken_at_wraps(degrees: Floats) -> Floats:
    """So that no line is drawn across a jump of a whole turn."""
    jumps = np.abs(np.diff(degrees, prepend=degrees[0])) > 180
    return np.where(jumps, np.nan, degrees)


def say_instead(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, ha="center", va="center", color=GREY, transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])
