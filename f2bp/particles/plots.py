"""What becomes of particles, and where they land."""

from typing import Any

import numpy as np

from f2bp.plots.figure import (
    BLUE,
    BODIES,
    GREEN,
    GREY,
    ORANGE,
    Destination,
    duration_unit,
    legend_above,
    some_panels,
)
from f2bp.plots.globe import colour_bar, map_axes

_ENDS = {"primary": BLUE, "secondary": ORANGE, "escape": GREEN}


def plot_particles(kind: str, fates: Any, end: float, name: str, file: Destination) -> None:
    if kind == "fates":
        _plot_fates(fates, end, f"{name}: the fates of {len(fates['fate']):,} particles", file)
    else:
        _plot_impacts(fates, f"{name}: impacts, in each body's principal axes", file)


def _plot_fates(fates: Any, end: float, title: str, file: Destination) -> None:
    fate, first = np.asarray(fates["fate"]), np.min(fates["t_start"])
    seconds, unit = duration_unit(end - first)
    ends, last = (np.asarray(fates["t_end"]) - first) / seconds, max(end - first, 1e-9) / seconds
    earliest = max(min(np.min(ends, initial=last, where=ends > 0) / 2, last / 10), last * 1e-4)
    with some_panels(file, title, 2) as grid:
        for axes, t in zip(
            grid, (np.linspace(0, last, 600), np.geomspace(earliest, last, 600)), strict=True
        ):
            t[-1] = last
            shares = [
                100 * np.searchsorted(np.sort(ends[fate == each]), t, "right") / len(fate)
                for each in _ENDS
            ]
            lines = [
                axes.plot(t, own, color=colour)[0]
                for own, colour in zip(shares, _ENDS.values(), strict=True)
            ]
            lines += axes.plot(t, 100 - sum(shares), color=GREY)
            axes.set(
                xlabel=f"time since the first start ({unit})", ylabel="share (%)", ylim=(-2, 102)
            )
            legend_above(axes, lines, [*_ENDS, "orbiting"])
        grid[1].set_xscale("log")


def _plot_impacts(fates: Any, title: str, file: Destination) -> None:
    hits = {role: np.asarray(fates["fate"]) == role for role, _ in BODIES}
    notes = [f"Nothing hits the {role}." for role, hit in hits.items() if not hit.any()]
    hits = {role: hit for role, hit in hits.items() if hit.any()}
    with some_panels(file, title, len(hits), notes, columns=1, keys=True) as grid:
        for axes, (role, hit) in zip(grid, hits.items(), strict=True):
            x, y, speed = (
                np.asarray(fates[key])[hit]
                for key in ("longitude_deg", "latitude_deg", "impact_speed")
            )
            size = 30 if len(x) < 100 else 8 if len(x) < 2000 else 2.5
            low, high = np.percentile(speed, [0, 99.5 if len(x) > 200 else 100])
            dots = axes.scatter(x, y, size, speed, linewidths=0, vmin=low, vmax=high, clip_on=False)
            map_axes(axes)
            axes.set_title(f"{len(x):,} on the {role}", fontsize=10)
            colour_bar(axes, dots, "impact speed (m/s)")
