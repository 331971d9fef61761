"""A figure of time series: the panels that show a change, and a note on those that would not."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from f2bp.arrays import Bools, Floats
from f2bp.plots.figure import Destination, panel_grid, plot_against_time
from f2bp.plots.mpl import Axes

Finish = Callable[[Axes], object] | None

EPSILON = float(np.finfo(float).eps)
SPARSE_ROWS_NOTE = (
    "Rows too far apart to follow the orbit or a spin are drawn as points, whose patterns may be "
    "aliases. Log more often (--dt-out) for curves."
)


def round_off(evaluations: int) -> float:
    """Estimate the relative error that round-off accumulates, as a random walk, over a run."""
    return EPSILON * (64 + 8 * math.sqrt(evaluations))


def varies(values: Floats, noise: float) -> bool:
    """Say whether the finite values range over more than `noise`."""
    finite = values[np.isfinite(values)]
    return bool(finite.size and np.ptp(finite) > noise)


class TimeSeriesFigure:
    """A figure whose panels are collected first, and laid out when it is saved.

    The times `t` are in seconds, and `joined` says which neighbouring rows a line may join.
    """

    def __init__(self, t: Floats, joined: Bools) -> None:
        self._t, self._joined = t, joined
        self._panels: list[Callable[[Axes], None]] = []
        self._left_out: dict[str, list[str]] = {}
        self._sparse = False

    def add(self, draw: Callable[[Axes], None], joined: Bools) -> None:
        """Add a panel that `draw` fills, with lines between the rows that are `joined`."""
        self._panels.append(draw)
        self._sparse |= not joined.all()

    def add_curves(
        self,
        curves: Mapping[str, Floats] | Floats,
        label: str,
        wrapping: bool = False,
        finish: Finish = None,
        joined: Bools | bool = True,
    ) -> None:
        """Add a panel against time, of one curve, or of several by their names in the legend.

        `finish` is called with the finished axes. `joined` can forbid further lines.
        """
        names = list(curves) if isinstance(curves, Mapping) else []
        values = curves.values() if isinstance(curves, Mapping) else [curves]
        links = self._joined & joined

        def draw(axes: Axes) -> None:
            plot_against_time(axes, self._t, values, label, names, wrapping, links)
            if finish:
                finish(axes)

        self.add(draw, links)

    def add_if(
        self, changes: bool, curve: Floats, label: str, name: str, finish: Finish = None
    ) -> None:
        """Add a panel for a curve that `changes`, or else note that `name` is constant."""
        if changes:
            self.add_curves(curve, label, finish=finish)
        else:
            self.leave_out(name)

    def leave_out(self, what: str, reason: str = "constant to round-off") -> None:
        """Note under the figure that a quantity has no panel, and why."""
        reason = reason if len(self._t) > 1 else "the log has one row"
        self._left_out.setdefault(reason, []).append(what)

    def save(self, file: Destination, title: str) -> None:
        """Draw the panels and the notes, and save the figure."""
        notes = [f"Not drawn ({why}): {', '.join(what)}." for why, what in self._left_out.items()]
        if self._sparse:
            notes.append(SPARSE_ROWS_NOTE)
        with panel_grid(file, title, len(self._panels), notes) as grid:
            for axes, draw in zip(grid, self._panels, strict=True):
                draw(axes)
