"""The plot of what observers measure. Its numbers are those of metrics.csv."""

import math
import re
from collections.abc import Callable
from functools import partial

import numpy as np

from f2bp.analysis.libration import libration_angles
from f2bp.analysis.observables.columns import Observables
from f2bp.analysis.observables.estimate import format_with_uncertainty
from f2bp.analysis.observables.rates import DEG_PER_DAY, Precession
from f2bp.dynamics.pair.log import PairLog
from f2bp.dynamics.pair.monitor import arc as arcs
from f2bp.plots import figure
from f2bp.plots.figure import BLUE, GREY, ORANGE, Destination, legend_above, time_unit
from f2bp.plots.joining import resolved_in_space, resolved_in_time
from f2bp.plots.mpl import Axes
from f2bp.plots.ticks import MINUS, axis_offset

_FLAT_DEG = 1e-7  # A smaller libration is only round-off.


def plot_observables(
    path: PairLog, observables: Observables, title: str, file: Destination
) -> None:
    """Draw the orbit period, the secondary's libration, and the precession of the orbit."""
    orbits = [orbit for _, (_, orbit) in sorted(observables.orbits.items())]
    drawings: list[Callable[[Axes, PairLog], None]] = []
    notes = []
    if any(orbit.period.known for orbit in orbits):
        drawings.append(partial(_draw_periods, observables))
    else:
        notes.append(f"No period or precession: {observables.orbit.period.reason}.")
    largest = {name: observables.attitude[f"max_{name}_deg"] for name in ("yaw", "pitch", "roll")}
    if moving := {name: size for name, size in largest.items() if size > _FLAT_DEG}:
        drawings.append(partial(_draw_libration, moving, observables.libration.period.value))
    if still := [name for name, size in largest.items() if size <= _FLAT_DEG]:
        notes.append(f"Zero throughout: the secondary's {', '.join(still)}.")
    for name, precessions, last in (
        ("periapsis", [orbit.apse for orbit in orbits], observables.orbit.apse),
        ("the node", [orbit.node for orbit in orbits], observables.orbit.node),
    ):
        if last.rate.known:
            drawings.append(partial(_draw_precession, precessions, name))
        elif observables.orbit.period.known:
            notes.append(f"No precession of {name}: {last.rate.reason}.")
    title = f"{title}: period, libration and precession"
    with figure.panel_grid(file, title, len(drawings), notes) as grid:
        seconds, unit = time_unit(path.t)
        for axes, draw in zip(grid, drawings, strict=True):
            draw(axes, path)
            axes.set_xlabel(f"time ({unit})")
            axes.update_datalim([(t / seconds, 0) for t in path.t[[0, -1]]], updatey=False)
            for t in path.masses.impulse_times:
                if path.t.min() < t < path.t.max():
                    axes.axvline(t / seconds, color=GREY, linestyle=":")
            axes.autoscale_view()


def _draw_periods(observables: Observables, axes: Axes, path: PairLog) -> None:
    seconds = time_unit(path.t)[0]
    known = [pair for _, pair in sorted(observables.orbits.items()) if pair[1].period.known]
    size, unit = figure.duration_unit(known[-1][1].period.value)
    times, periods = np.concatenate([_running_period(arc) for arc, _ in known], axis=1)
    means = [orbit.period.times(1 / size) for _, orbit in known]
    shown = np.append(periods / size, [mean.value for mean in means])
    level, label = axis_offset(shown, f"orbit period ({unit})")
    running = axes.plot(times / seconds, periods / size - level, ".", color=BLUE, markersize=4)
    for (arc, _), mean in zip(known, means, strict=True):
        span = np.array(arcs.extreme_range(arcs.extremes(arc)))[:, arcs.WHEN] / seconds
        fitted = axes.plot(span, [mean.value - level] * 2, color=ORANGE)
        band = mean.value - level + mean.uncertainty * np.array([-1, 1])
        axes.fill_between(span, *band, color=ORANGE, alpha=0.2, linewidth=0)
    axes.set_ylabel(label)
    name = "last mean" if len(means) > 1 else "mean"
    value = format_with_uncertainty(means[-1].value, means[-1].uncertainty)
    legend_above(axes, running + fitted, ["running", f"{name} {value} {unit}"])


def _running_period(arc: arcs.Arc) -> np.ndarray:
    """Return times within an arc, and the orbit period around each of them, in seconds."""
    means = arcs.means(arc)
    if len(means) > 1:
        t, turned = means[:, arcs.MEAN_TIME], np.diff(means[:, arcs.LONGITUDE])
        return np.array([(t[1:] + t[:-1]) / 2, math.tau * np.diff(t) / turned])
    t = arc["t0"] + arc["direction"] * arc["passages"][: arc["quarters"] + 1]
    return np.array([(t[4:] + t[:-4]) / 2, np.abs(t[4:] - t[:-4])])


def _draw_libration(largest: dict[str, float], period: float, axes: Axes, path: PairLog) -> None:
    roll, pitch, yaw = np.degrees(libration_angles(path, path)).T
    angles = {"roll": roll, "pitch": pitch, "yaw": yaw}
    names = [f"{name} ≤ {size:.3g}°" for name, size in largest.items()]
    curves = [angles[name] for name in largest]
    label = "the secondary's attitude (deg)"
    # The primary's spin need not be resolved, if the strongest libration has a dozen rows a cycle.
    followed = resolved_in_space(path) & (12 * np.abs(np.diff(path.t)) < period)
    joined = resolved_in_time(path) | followed
    figure.plot_against_time(axes, path.t, curves, label, names, wrapping=True, joined=joined)


def _draw_precession(precessions: list[Precession], name: str, axes: Axes, path: PairLog) -> None:
    """Draw the advance since each arc's start, and state the last arc's rate, as in metrics.csv."""
    seconds = time_unit(path.t)[0]
    for precession in precessions:
        if precession.rate.known:
            colour = BLUE if precession is precessions[-1] else GREY
            turned = np.degrees(precession.angle - precession.angle[0])
            handles = axes.plot(precession.t / seconds, turned, color=colour)
    axes.set_ylabel(f"mean advance of {name} (deg)")
    rate = precessions[-1].rate.times(DEG_PER_DAY)
    value = re.sub("^-", MINUS, format_with_uncertainty(rate.value, rate.uncertainty))
    legend_above(axes, handles, [f"{value} deg/day"])
