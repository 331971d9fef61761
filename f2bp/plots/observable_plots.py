"""The plot of what observers measure. Its figures are those of metrics.csv."""

import functools
import math
from collections.abc import Callable

import numpy as np

from f2bp.analysis.libration import libration_angles
from f2bp.analysis.observables.columns import Observables
from f2bp.analysis.observables.estimate import with_uncertainty
from f2bp.analysis.observables.rates import DEG_PER_DAY, Precession
from f2bp.dynamics.pair.log import PairLog
from f2bp.dynamics.pair.monitor import arc as kept
from f2bp.plots.figure import (
    BLUE,
    COLOURS,
    GREY,
    ORANGE,
    Destination,
    against_time,
    duration_unit,
    legend_above,
    some_panels,
    time_unit,
)
from f2bp.plots.joining import joined_in_space, joined_in_time
from f2bp.plots.mpl import Axes
from f2bp.plots.ticks import MINUS, departure

_FLAT_DEG = 1e-7


def plot_observables(path: PairLog, seen: Observables, title: str, file: Destination) -> None:
    orbits = [orbit for _, (_, orbit) in sorted(seen.orbits.items())]
    drawings: list[Callable[[Axes, PairLog], None]] = []
    notes = []
    if any(orbit.period.known for orbit in orbits):
        drawings.append(functools.partial(_draw_periods, seen))
    else:
        notes.append(f"No period or precession: {seen.orbit.period.reason}.")
    largest = {name: seen.attitude[f"max_{name}_deg"] for name in ("yaw", "pitch", "roll")}
    if moving := {name: size for name, size in largest.items() if size > _FLAT_DEG}:
        drawings.append(functools.partial(_draw_libration, moving, seen.libration.period.value))
    if still := [name for name, size in largest.items() if size <= _FLAT_DEG]:
        notes.append(f"Zero throughout: the secondary's {', '.join(still)}.")
    for name, drifts, last in (
        ("periapsis", [orbit.apse for orbit in orbits], seen.orbit.apse),
        ("the node", [orbit.node for orbit in orbits], seen.orbit.node),
    ):
        if last.rate.known:
            drawings.append(functools.partial(_draw_precession, drifts, name))
        elif seen.orbit.period.known:
            notes.append(f"No precession of {name}: {last.rate.reason}.")
    with some_panels(
        file, f"{title}: period, libration and precession", len(drawings), notes
    ) as grid:
        seconds, unit = time_unit(path.t)
        for axes, draw in zip(grid, drawings, strict=True):
            draw(axes, path)
            axes.set_xlabel(f"time ({unit})")
            axes.update_datalim([(t / seconds, 0) for t in path.t[[0, -1]]], updatey=False)
            for t in path.masses.impulse_times:
                if path.t.min() < t < path.t.max():
                    axes.axvline(t / seconds, color=GREY, linestyle=":")
            axes.autoscale_view()


def _draw_periods(seen: Observables, axes: Axes, path: PairLog) -> None:
    seconds = time_unit(path.t)[0]
    known = [pair for _, pair in sorted(seen.orbits.items()) if pair[1].period.known]
    size, unit = duration_unit(known[-1][1].period.value)
    times, periods = np.concatenate([_running_period(stretch) for stretch, _ in known], axis=1)
    means = [orbit.period.times(1 / size) for _, orbit in known]
    shown = np.append(periods / size, [mean.value for mean in means])
    level, label = departure(shown, f"orbit period ({unit})")
    running = axes.plot(times / seconds, periods / size - level, ".", color=BLUE, markersize=4)
    for (stretch, _), mean in zip(known, means, strict=True):
        span = np.array(kept.overall(kept.extremes(stretch)))[:, kept.WHEN] / seconds
        fitted = axes.plot(span, [mean.value - level] * 2, color=ORANGE)
        band = mean.value - level + mean.uncertainty * np.array([-1, 1])
        axes.fill_between(span, *band, color=ORANGE, alpha=0.2, linewidth=0)
    axes.set_ylabel(label)
    last = f"{'last ' * (len(means) > 1)}mean {with_uncertainty(*means[-1][:2])} {unit}"
    legend_above(axes, running + fitted, ["running", last])


def _running_period(stretch: kept.Arc) -> np.ndarray:
    """Times, and the period about each."""
    means = kept.means(stretch)
    if len(means) > 1:
        t, turned = means[:, kept.MEAN_TIME], np.diff(means[:, kept.LONGITUDE])
        return np.array([(t[1:] + t[:-1]) / 2, math.tau * np.diff(t) / turned])
    t = stretch["t0"] + stretch["direction"] * stretch["passages"][: stretch["quarters"] + 1]
    return np.array([(t[4:] + t[:-4]) / 2, np.abs(t[4:] - t[:-4])])


def _draw_libration(largest: dict[str, float], period: float, axes: Axes, path: PairLog) -> None:
    angles = dict(
        zip(("roll", "pitch", "yaw"), np.degrees(libration_angles(path, path)).T, strict=True)
    )
    names = [f"{name} ≤ {size:.3g}°" for name, size in largest.items()]
    curves, label = [angles[name] for name in largest], "the secondary's attitude (deg)"
    # The primary's spin need not be followed if the strongest libration is.
    followed = joined_in_space(path) & (12 * np.abs(np.diff(path.t)) < period)
    joined = joined_in_time(path) | followed
    against_time(axes, path.t, curves, label, names, wrapping=True, joined=joined)


def _draw_precession(drifts: list[Precession], name: str, axes: Axes, path: PairLog) -> None:
    """Each stretch's turn since its start. The last one's rate is named, as in metrics.csv."""
    seconds = time_unit(path.t)[0]
    for drift in drifts:
        if drift.rate.known:
            colour = COLOURS[0] if drift is drifts[-1] else GREY
            turned = np.degrees(drift.angle - drift.angle[0])
            handles = axes.plot(drift.t / seconds, turned, color=colour)
    axes.set_ylabel(f"mean advance of {name} (deg)")
    rate = with_uncertainty(*drifts[-1].rate.times(DEG_PER_DAY)[:2])
    legend_above(axes, handles, [f"{rate} deg/day".replace("-", MINUS, rate.startswith("-"))])
