"""The plot of what observers measure."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from f2bp.analysis.figure import (
    BLUE,
    COLOURS,
    GREY,
    ORANGE,
    against_time,
    legend_above,
    panels,
    say_instead,
    time_unit,
)
from f2bp.analysis.libration import libration_angles
from f2bp.analysis.observables import (
    DEG_PER_DAY,
    Angle,
    between_impulses,
    longitude,
    mean_period,
    precession,
)
from f2bp.analysis.trajectory import Trajectory


def plot_observables(path: Trajectory, title: str, file: Path) -> None:
    stretches = [stretch for stretch in between_impulses(path) if len(stretch)]
    periods = [mean_period(stretch) for stretch in stretches]
    drifts = list(map(precession, stretches, periods))
    apses, nodes = [apse for apse, _ in drifts], [node for _, node in drifts]
    with panels(file, f"{title}: period, libration and precession", 2, 2) as grid:
        _draw_periods(grid[0], stretches, periods, time_unit(path.t))
        angles = np.degrees(libration_angles(path, path)).T[::-1]
        names = "yaw", "pitch", "roll"
        against_time(grid[1], path.t, angles, "libration (deg)", names, wrapping=True)
        _draw_precession(grid[2], apses, "longitude of periapsis", time_unit(path.t))
        _draw_precession(grid[3], nodes, "longitude of the node", time_unit(path.t))
        for axes in grid:
            for t in path.masses.impulse_times:
                if axes.lines and path.t.min() < t < path.t.max():
                    axes.axvline(t / time_unit(path.t)[0], color=GREY, linestyle=":")


def _draw_periods(
    axes: Axes, stretches: list[Trajectory], periods: list[float], unit: tuple[float, str]
) -> None:
    handles: list[Any] = []
    for stretch, period in zip(stretches, periods, strict=True):
        if math.isfinite(period):
            t, angle, _ = longitude(stretch)
            passages = np.interp(np.arange(0, angle[-1], math.tau), angle, t)
            middles = (passages[1:] + passages[:-1]) / 2 / unit[0]
            handles = axes.plot(middles, np.diff(passages) / 3600, ".", color=BLUE)
            handles += axes.plot(t[[0, -1]] / unit[0], [period / 3600] * 2, color=ORANGE)
    axes.set(xlabel=f"time ({unit[1]})", ylabel="orbit period (h)")
    if not handles:
        say_instead(axes, "less than one orbit,\nor too few rows an orbit")
        return
    means = [f"{period / 3600:.5f}" for period in periods if math.isfinite(period)]
    legend_above(axes, handles, ["each orbit", f"mean: {' → '.join(means[-2:])} h"])


def _draw_precession(axes: Axes, angles: list[Angle], name: str, unit: tuple[float, str]) -> None:
    known = [angle for angle in angles if len(angle.t)][-2:]
    axes.set(xlabel=f"time ({unit[1]})", ylabel=f"mean {name} (deg)")
    if not known:
        say_instead(axes, "too few orbits,\nor no steady direction to follow")
        return
    handles = [
        axes.plot(angle.t / unit[0], np.degrees(angle.values), color=colour)[0]
        for angle, colour in zip(known, COLOURS, strict=False)
    ]
    legend_above(axes, handles, [f"{angle.rate * DEG_PER_DAY:.4g} deg/day" for angle in known])
