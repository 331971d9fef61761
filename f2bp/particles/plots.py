"""Plots of the particles' fates against time, and maps of their impacts."""

from typing import Any

import numpy as np

from f2bp.plots import figure
from f2bp.plots.figure import BODY_COLOURS, GREEN, GREY, Destination

_FATE_COLOURS = dict(BODY_COLOURS) | {"escape": GREEN}
_CURVE_POINTS = 600


def plot_particles(kind: str, fates: Any, end: float, name: str, file: Destination) -> None:
    """Draw the "fates" or the "impacts" from the columns of fates.csv, of a run up to `end` (s)."""
    columns = {key: np.asarray(values) for key, values in fates.items()}
    if kind == "fates":
        _plot_fates(columns, end, f"{name}: the fates of {len(fates['fate']):,} particles", file)
    else:
        _plot_impacts(columns, f"{name}: impacts, in each body's principal axes", file)


def _plot_fates(fates: Any, end: float, title: str, file: Destination) -> None:
    first = fates["t_start"].min()
    seconds, unit = figure.duration_unit(end - first)
    ends = (fates["t_end"] - first) / seconds
    last = max(end - first, 1e-9) / seconds
    # The logarithmic axis has from one to four decades, and starts before the first fate if it can.
    earliest = max(min(np.min(ends, initial=last, where=ends > 0) / 2, last / 10), last * 1e-4)
    times = np.linspace(0, last, _CURVE_POINTS), np.geomspace(earliest, last, _CURVE_POINTS)
    with figure.panel_grid(file, title, len(times)) as grid:
        for axes, t in zip(grid, times, strict=True):
            t[-1] = last
            lines, ended = [], np.zeros(len(t))
            for fate, colour in _FATE_COLOURS.items():
                counts = np.searchsorted(np.sort(ends[fates["fate"] == fate]), t, "right")
                lines += axes.plot(t, 100 * counts / len(ends), color=colour)
                ended += 100 * counts / len(ends)
            lines += axes.plot(t, 100 - ended, color=GREY)
            axes.set_xlabel(f"time since the first start ({unit})")
            axes.set(ylabel="share (%)", ylim=(-2, 102))
            figure.legend_above(axes, lines, [*_FATE_COLOURS, "orbiting"])
        grid[1].set_xscale("log")


def _plot_impacts(fates: Any, title: str, file: Destination) -> None:
    targets = [name for name, _ in BODY_COLOURS if name in fates["fate"]]
    notes = [f"Nothing hits the {name}." for name, _ in BODY_COLOURS if name not in targets]
    with figure.panel_grid(file, title, len(targets), notes, columns=1, keys=True) as grid:
        for axes, name in zip(grid, targets, strict=True):
            hit = fates["fate"] == name
            x, y = fates["longitude_deg"][hit], fates["latitude_deg"][hit]
            speed = fates["impact_speed"][hit]
            size = 30 if len(x) < 100 else 8 if len(x) < 2000 else 2.5
            # Among many impacts, a few fast ones must not take up the whole colour scale.
            low, high = np.percentile(speed, [0, 99.5 if len(x) > 200 else 100])
            dots = axes.scatter(x, y, size, speed, linewidths=0, vmin=low, vmax=high, clip_on=False)
            axes.set_title(f"{len(x):,} on the {name}", fontsize=10)
            figure.finish_globe(axes, dots, "impact speed (m/s)")
