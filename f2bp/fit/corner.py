"""The corner plot: the distribution of each parameter, and of each two together."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter

from f2bp.arrays import Floats
from f2bp.plots.figure import BLUE, GREY, RED, Destination, escape_math, new_figure
from f2bp.plots.mpl import Axes, MaxNLocator
from f2bp.plots.ticks import axis_offset

_CELL, _MARGIN, _BINS = 1.35, 1.5, 36  # The first two are in inches.
_CREDIBLE_LEVELS = (0.9545, 0.6827)  # of the draws, within two sigmas and within one


def plot_corner(
    names: Sequence[str], best: Floats, draws: Floats, title: str, file: Destination
) -> None:
    """Draw the distribution of `draws`, which has one column for each name, and mark `best`."""
    count = len(names)
    cell = _CELL if count > 3 else 2.2
    side = count * cell + _MARGIN
    width, height = max(side + 0.3, 6.5), side + 0.9
    ranges = np.percentile(draws, [0.05, 99.95], axis=0)
    ranges += np.outer([-1, 1], 0.05 * np.ptp(ranges, axis=0) + 1e-14 * np.abs(best) + 1e-300)
    levels, labels = zip(
        *(axis_offset(ranges[:, k], name) for k, name in enumerate(names)), strict=True
    )
    best, draws, ranges = best - levels, draws - levels, ranges - levels
    labels = tuple(
        escape_math(label.replace(".", ".\n", 1) if len(label.split("\n")[0]) > 20 else label)
        for label in labels
    )
    with new_figure(file, width, height) as figure:
        figure.suptitle(escape_math(title), fontsize=12, y=1 - 0.12 / height)
        note = "The shades hold 68% and 95%. Red marks the best fit."
        figure.text(0.5, 1 - 0.55 / height, note, ha="center", color=GREY, fontsize=9)
        for row, column in zip(*np.tril_indices(count), strict=True):
            x, y = _MARGIN + column * cell, _MARGIN + (count - 1 - row) * cell
            axes = figure.add_axes(
                (x / width, y / height, 0.94 * cell / width, 0.94 * cell / height)
            )
            if row == column:
                counts, edges = np.histogram(draws[:, row], _BINS, tuple(ranges[:, row]))
                axes.stairs(counts, edges, color=BLUE, fill=True, alpha=0.6)
                axes.axvline(best[row], color=RED)
            else:
                _draw_pair(axes, draws[:, [column, row]], ranges[:, [column, row]])
                axes.plot(best[column], best[row], "+", color=RED)
            axes.set_xlim(*ranges[:, column])
            axes.grid(False)
            for axis, label, shown in (
                (axes.xaxis, labels[column], row == count - 1),
                (axes.yaxis, labels[row], column == 0 < row),
            ):
                axis.set_major_locator(MaxNLocator(3))
                if not shown:
                    axis.set_ticks([])
                axis.set_label_text(label if shown else "", fontsize=8)
            axes.tick_params(labelsize=7)
            axes.tick_params(axis="x", rotation=45)


def _draw_pair(axes: Axes, points: Floats, ranges: Floats) -> None:
    if abs(np.ravel(np.corrcoef(points.T))[1]) > 0.99:  # The bins would be far wider than the band.
        axes.plot(*points[:2000].T, ".", color="#4D9CC9", markersize=1)
        axes.set_ylim(*ranges[:, 1])
        return
    counts, x, y = np.histogram2d(points[:, 0], points[:, 1], _BINS, ranges.T.tolist())
    density = gaussian_filter(counts, 0.7)
    falling = np.sort(density, axis=None)[::-1]
    heights = falling[np.searchsorted(np.cumsum(falling) / falling.sum(), _CREDIBLE_LEVELS)]
    middles = (x[1:] + x[:-1]) / 2, (y[1:] + y[:-1]) / 2
    bands = np.append(heights * [1 - 1e-9, 1], 2 * falling[0])
    axes.contourf(*middles, density.T, bands, colors=["#B3D5E8", "#4D9CC9"])
    axes.set_ylim(*ranges[:, 1])
