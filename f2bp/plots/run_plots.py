"""The plots of one integration."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from f2bp.analysis.invariants import deviations, orbit_scales, plane_distance, total_scales
from f2bp.analysis.observables.columns import Observables
from f2bp.arrays import Bools, Floats
from f2bp.dynamics.pair.log import PairLog
from f2bp.geometry.roles import ROLES
from f2bp.limits import HIDDEN_ENERGY
from f2bp.plots import PLOT_KINDS
from f2bp.plots.figure import COLOURS, Destination, draw_lines_or_points, legend_above, length_unit
from f2bp.plots.joining import resolved_in_body_frame, resolved_in_space, resolved_in_time
from f2bp.plots.mpl import Axes, Line2D
from f2bp.plots.observable_plots import plot_observables
from f2bp.plots.ticks import format_number
from f2bp.plots.time_series import EPSILON, TimeSeriesFigure, round_off, varies

Metrics = Mapping[str, Any]

ORTHOGONALITY_LABEL = "orthogonality error ‖I − RᵀR‖"  # noqa: RUF001
_THIN = 0.15  # A curve this much smaller than the rest of its panel would look flat.


def plot_integration(
    path: PairLog, metrics: Metrics, observables: Observables, title: str, folder: Path
) -> list[Path]:
    """Draw every kind of plot of one integration into the folder, and return the files.

    `metrics` is its row of metrics.csv. Any number that a plot prints is taken from there.
    """
    files = [folder / f"{metrics['name']}_{kind}.png" for kind in PLOT_KINDS]
    for kind, file in zip(PLOT_KINDS, files, strict=True):
        plot_kind(kind, path, metrics, observables, title, file)
    return files


def plot_kind(
    kind: str,
    path: PairLog,
    metrics: Metrics,
    observables: Observables,
    title: str,
    file: Destination,
) -> None:
    """Draw one of the `PLOT_KINDS` for an integration, whose row of metrics.csv is `metrics`."""
    if kind == "observables":
        plot_observables(path, observables, title, file)
        return
    forced = ", less the work and torque of outside forces" if path.column("work").any() else ""
    fill, subject = {
        "deviations": (_errors, f"errors since the start{forced}"),
        "trajectory": (_trajectory, "inertial trajectories about the barycentre"),
        "elements": (_elements, "osculating elements"),
        "spins": (_spins, "spins, each in its body's axes"),
    }[kind]
    figure = TimeSeriesFigure(path.t, resolved_in_time(path))
    fill(figure, path, metrics)
    figure.save(file, f"{title}: {subject}")


def _errors(figure: TimeSeriesFigure, path: PairLog, metrics: Metrics) -> None:
    """Add the errors, relative to the orbit's values: a large spin would make any look small."""
    errors = deviations(path, path)
    noise = round_off(metrics["N_u"])
    energy, momentum = orbit_scales(path)
    all_energy, all_momentum = total_scales(path)
    # The energy error is the only test of the step size, so its noise level has no margin.
    if energy < HIDDEN_ENERGY * all_energy:
        figure.leave_out("energy", "the orbit's is lost in the round-off of a spin's")
    else:
        least = round_off(0) * all_energy + EPSILON * metrics["N_u"] ** 0.5 * energy
        label = "energy error / orbit's energy\n(its largest kinetic + |U|)"
        figure.add_if(varies(errors.energy, least), errors.energy / energy, label, "energy")
    changes = varies(errors.angular_momentum, noise * all_momentum)
    label = "angular momentum error /\norbit's angular momentum"
    with np.errstate(divide="ignore", invalid="ignore"):  # A radial orbit has none.
        figure.add_if(changes, errors.angular_momentum / momentum, label, "angular momentum")
    changes = varies(errors.orthogonality, noise)
    figure.add_if(changes, errors.orthogonality, ORTHOGONALITY_LABEL, "orthogonality")


def _noise(metrics: Metrics) -> float:
    """Estimate the relative round-off in the state. Solving for a relaxed start leaves 1e-11."""
    return max(round_off(metrics["N_u"]), 1e-11)


def _trajectory(figure: TimeSeriesFigure, path: PairLog, metrics: Metrics) -> None:
    distance = np.linalg.norm(path.position, axis=1)
    noise = _noise(metrics) * distance.max()
    flat = [k for k in range(3) if np.abs(path.position[:, k]).max() <= noise]
    planes = [plane for plane in ((0, 1), (0, 2), (1, 2)) if not set(plane) & set(flat)]
    joined = resolved_in_space(path)
    positions = np.array(path.about_barycentre(path.position))
    for plane in planes[:2]:
        figure.add(partial(_draw_projection, ROLES, positions, joined, plane), joined)
    for k in flat:
        figure.leave_out("xyz"[k], "zero to round-off")
    size, unit = length_unit(distance.max())
    closest = f"{format_number(metrics['closest_approach'] / size, 6)} {unit}"
    finish = partial(Axes.set_title, label=f"closest: {closest}", loc="right", fontsize=9)
    label, name = f"distance between centres ({unit})", f"distance between centres ({closest})"
    figure.add_if(varies(distance, noise), distance / size, label, name, finish)
    if varies(height := plane_distance(path), noise):
        size, unit = length_unit(metrics["max_plane_distance"])
        figure.add_curves(height / size, f"distance from initial orbit plane ({unit})")
    else:
        reason = "zero to round-off" if np.isfinite(height).any() else "undefined"
        figure.leave_out("distance from the initial orbit plane", reason)


def _draw_projection(
    names: Sequence[str], positions: Floats, joined: Bools, plane: tuple[int, int], axes: Axes
) -> None:
    """Draw the paths of any number of bodies in a plane. `positions` (m) are by body and time."""
    reach = np.abs(positions[..., plane]).max(axis=(0, 1))
    to_scale = reach.min() > _THIN * reach.max()
    units = [length_unit(reach.max() if to_scale else length) for length in reach]
    points = positions[..., plane] / [size for size, _ in units]
    for k, (x, y) in enumerate(points.swapaxes(1, 2)):
        zorder = 2 if k else 2.1  # The primary's small path goes on top.
        draw_lines_or_points(axes, x, y, joined, COLOURS[k], linewidth=0.8, zorder=zorder)
    start = axes.plot(*points[:, 0].T, "o", color="black", markersize=3.5, zorder=3)
    labels = [f"{'xyz'[k]} ({unit})" for k, (_, unit) in zip(plane, units, strict=True)]
    if to_scale:
        axes.set_aspect("equal", adjustable="datalim")
    else:
        labels[reach.argmin()] += ", stretched"
    axes.set(xlabel=labels[0], ylabel=labels[1])
    axes.locator_params(axis="x", nbins=5)
    handles = [Line2D([], [], color=colour) for colour in COLOURS[: len(names)]]
    legend_above(axes, handles + start, [*names, "start"])


def _elements(figure: TimeSeriesFigure, path: PairLog, metrics: Metrics) -> None:
    a, e, i, *_ = path.elements
    noise = _noise(metrics)
    typical = float(np.median(np.abs(a)))
    size, unit = length_unit(max(typical, abs(a[0])))
    # Where the orbit turns hyperbolic, a passes through infinity.
    passing = np.diff(np.sign(a), prepend=np.sign(a[0])) != 0
    reach = 3 * np.abs(a[[0, -1]]).max() / size
    finish = partial(Axes.set, ylim=(-reach, reach)) if passing.any() and reach < np.inf else None
    curve = np.where(passing, np.nan, a / size)
    name = f"semi-major axis ({format_number(metrics['final_a'] / size, 6)} {unit})"
    figure.add_if(varies(a, noise * typical), curve, f"semi-major axis ({unit})", name, finish)
    name = f"eccentricity ({format_number(metrics['final_e'])})"
    figure.add_if(varies(e, noise), e, "eccentricity", name)
    name = f"inclination ({format_number(round(np.degrees(i[0]), 9), 6)} deg)"
    figure.add_if(varies(i, noise), np.degrees(i), "inclination (deg)", name)
    _orientation(figure, path, noise)


def _orientation(figure: TimeSeriesFigure, path: PairLog, noise: float) -> None:
    """Add the node and the periapsis, where their vectors are long enough to have a direction."""
    _, e, i, raan, argp, _ = path.elements
    tilt = np.sin(i)
    least = 100 * noise  # The angle of a shorter vector would be uncertain by over 0.01 rad.
    angles = {"ascending node": (raan, tilt)}
    if (tilt > least).any():
        angles["argument of periapsis"] = argp, np.minimum(e, tilt)
    else:
        angles["longitude of periapsis"] = raan + np.sign(np.cos(i)) * argp, e
    curves = {}
    for name, (angle, length) in angles.items():
        known = length > least
        if not known.any():
            figure.leave_out(name, "undefined")
        elif (length * np.abs(np.sin((angle - angle[known][0]) / 2)))[known].max() <= noise:
            figure.leave_out(name)
        else:
            curves[name] = _wrapped(np.where(known, np.degrees(angle), np.nan))
    if len(curves) == 2:
        figure.add_curves(curves, "angle (deg)", wrapping=True)
    elif curves:
        name, curve = curves.popitem()
        figure.add_curves(curve, f"{name} (deg)", wrapping=True)


def _wrapped(degrees: Floats) -> Floats:
    """Wrap angles into -180 to 180, or into 0 to 360 if that has under half as many jumps."""
    signed, positive = (degrees + 180) % 360 - 180, degrees % 360
    jumps = [np.sum(np.abs(np.diff(angles)) > 180) for angles in (signed, positive)]
    return positive if 2 * jumps[1] < jumps[0] else signed


def _spins(figure: TimeSeriesFigure, path: PairLog, metrics: Metrics) -> None:
    orbit_rate = np.sqrt(path.mu / np.linalg.norm(path.position, axis=1).min() ** 3)
    for spin, role in zip(path.spins, ROLES, strict=True):
        rate = np.linalg.norm(spin, axis=1)
        noise = _noise(metrics) * max(rate.max(), orbit_rate)
        components = dict(zip("xyz", spin.T, strict=True))
        if not any(varies(values, noise) for values in components.values()):
            figure.leave_out(
                f"{role} spin ({format_number(rate[0] if rate[0] > noise else 0, 6)} rad/s)"
            )
            continue
        name = f"{role} spin rate ({format_number(rate[0], 6)} rad/s)"
        figure.add_if(varies(rate, noise), rate, f"{role} spin rate (rad/s)", name)
        # A component that is nearly the whole spin repeats the rate, and would flatten the others.
        main = max(components, key=lambda axis: np.abs(components[axis]).max())
        across = np.abs([components[axis] for axis in components if axis != main]).max()
        if across < _THIN * rate.min() and not np.ptp(np.sign(components[main])):
            del components[main]
        label = f"{role} spin" if main in components else f"{role} spin across {main}"
        if any(varies(values, noise) for values in components.values()):
            figure.add_curves(
                components, f"{label} (rad/s)", joined=resolved_in_body_frame(path, spin)
            )
        else:
            figure.leave_out(label)
