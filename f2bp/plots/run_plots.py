"""The plots of one integration."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from f2bp.analysis.invariants import deviations, orbit_sizes, plane_distance, total_sizes
from f2bp.analysis.observables.columns import Observables
from f2bp.arrays import Bools, Floats
from f2bp.dynamics.pair.log import PairLog
from f2bp.limits import HIDDEN_ENERGY
from f2bp.plots import PLOT_KINDS
from f2bp.plots.figure import BODIES, Destination, draw_rows, legend_above, length_unit
from f2bp.plots.joining import joined_in_body, joined_in_space, joined_in_time
from f2bp.plots.mpl import Axes, Line2D
from f2bp.plots.observable_plots import plot_observables
from f2bp.plots.sheet import EPSILON, Sheet, round_off, varies
from f2bp.plots.ticks import written

Metrics = Mapping[str, Any]

ORTHOGONALITY_LABEL = "orthogonality error ‖I − RᵀR‖"  # noqa: RUF001
_THIN = 0.15  # What is this much smaller than the rest of its panel would look like a flat line.


def plot_integration(
    path: PairLog, metrics: Metrics, seen: Observables, title: str, folder: Path
) -> list[Path]:
    """`metrics` is its row of metrics.csv, from which comes any figure that a plot prints."""
    files = [folder / f"{metrics['name']}_{kind}.png" for kind in PLOT_KINDS]
    for kind, file in zip(PLOT_KINDS, files, strict=True):
        plot_kind(kind, path, metrics, seen, title, file)
    return files


def plot_kind(
    kind: str, path: PairLog, metrics: Metrics, seen: Observables, title: str, file: Destination
) -> None:
    if kind == "observables":
        plot_observables(path, seen, title, file)
        return
    forced = ", less the work and torque of outside forces" if path.column("work").any() else ""
    fill, subject = {
        "deviations": (_errors, f"errors since the start{forced}"),
        "trajectory": (_trajectory, "inertial trajectories about the barycentre"),
        "elements": (_elements, "osculating elements"),
        "spins": (_spins, "spins, each in its body's axes"),
    }[kind]
    sheet = Sheet(path.t, joined_in_time(path))
    fill(sheet, path, metrics)
    sheet.save(file, f"{title}: {subject}")


def _errors(sheet: Sheet, path: PairLog, metrics: Metrics) -> None:
    """Over the orbit's share: beside a big primary's spin, any error would look small."""
    found, noise = deviations(path, path), round_off(metrics["N_u"])
    (energy, momentum), (all_energy, all_momentum) = orbit_sizes(path), total_sizes(path)
    # Energy is the one test of a step's size, so it gets no margin for doubt.
    if energy < HIDDEN_ENERGY * all_energy:
        sheet.leave_out("energy", "the orbit's is lost in the round-off of a spin's")
    elif varies(found.energy, round_off(0) * all_energy + EPSILON * metrics["N_u"] ** 0.5 * energy):
        label = "energy error / orbit's energy\n(its largest kinetic + |U|)"
        sheet.add_curves({"": found.energy / energy}, label)
    else:
        sheet.leave_out("energy")
    if varies(found.angular_momentum, noise * all_momentum):
        label = "angular momentum error /\norbit's angular momentum"
        sheet.add_curves({"": found.angular_momentum / momentum}, label)
    else:
        sheet.leave_out("angular momentum")
    if varies(found.orthogonality, noise):
        sheet.add_curves({"": found.orthogonality}, ORTHOGONALITY_LABEL)
    else:
        sheet.leave_out("orthogonality")


def _noise(metrics: Metrics) -> float:
    """Relative, in the state. A relaxed start is solved for, so it brings round-off of its own."""
    return max(round_off(metrics["N_u"]), 1e-11)


def _trajectory(sheet: Sheet, path: PairLog, metrics: Metrics) -> None:
    distance = np.linalg.norm(path.position, axis=1)
    noise = _noise(metrics) * distance.max()
    flat = [k for k in range(3) if np.abs(path.position[:, k]).max() <= noise]
    planes = [plane for plane in ((0, 1), (0, 2), (1, 2)) if not set(plane) & set(flat)]
    joined, positions = joined_in_space(path), np.array(path.about_barycentre(path.position))
    for plane in planes[:2]:
        sheet.add(partial(_draw_projection, positions, joined, plane), joined)
    for k in flat:
        sheet.leave_out("xyz"[k], "zero to round-off")
    size, unit = length_unit(distance.max())
    closest = f"{written(metrics['closest_approach'] / size, 6)} {unit}"
    if varies(distance, noise):
        sheet.add_curves(
            {"": distance / size},
            f"distance between centres ({unit})",
            finish=lambda axes: axes.set_title(f"closest: {closest}", loc="right", fontsize=9),
        )
    else:
        sheet.leave_out(f"distance between centres ({closest})")
    if varies(height := plane_distance(path), noise):
        size, unit = length_unit(metrics["max_plane_distance"])
        sheet.add_curves({"": height / size}, f"distance from initial orbit plane ({unit})")
    else:
        reason = "zero to round-off" if np.isfinite(height).any() else "undefined"
        sheet.leave_out("distance from the initial orbit plane", reason)


def _draw_projection(positions: Floats, joined: Bools, plane: tuple[int, int], axes: Axes) -> None:
    reach = np.abs(positions[..., plane]).max(axis=(0, 1))
    to_scale = reach.min() > _THIN * reach.max()
    units = [length_unit(reach.max() if to_scale else length) for length in reach]
    points = positions[..., plane] / [size for size, _ in units]
    # The primary's small path goes on top.
    for body, (_, colour), zorder in zip(points, BODIES, (2.1, 2), strict=True):
        draw_rows(axes, body[:, 0], body[:, 1], joined, colour, linewidth=0.8, zorder=zorder)
    start = axes.plot(*points[:, 0].T, "o", color="black", markersize=3.5, zorder=3)
    labels = [f"{'xyz'[k]} ({unit})" for k, (_, unit) in zip(plane, units, strict=True)]
    if to_scale:
        axes.set_aspect("equal", adjustable="datalim")
    else:
        labels[reach.argmin()] += ", stretched"
    axes.set(xlabel=labels[0], ylabel=labels[1])
    axes.locator_params(axis="x", nbins=5)
    handles = [*(Line2D([], [], color=colour) for _, colour in BODIES), *start]
    legend_above(axes, handles, [*(role for role, _ in BODIES), "start"])


def _elements(sheet: Sheet, path: PairLog, metrics: Metrics) -> None:
    a, e, i, *_ = path.elements
    noise, typical = _noise(metrics), float(np.median(np.abs(a)))
    size, unit = length_unit(max(typical, abs(a[0])))
    if varies(a, noise * typical):
        # Where the orbit turns hyperbolic, a passes through infinity.
        passing = np.diff(np.sign(a), prepend=np.sign(a[0])) != 0
        reach = 3 * np.abs(a[[0, -1]]).max() / size
        limited = passing.any() and np.isfinite(reach)
        sheet.add_curves(
            {"": np.where(passing, np.nan, a / size)},
            f"semi-major axis ({unit})",
            finish=(lambda axes: axes.set_ylim(-reach, reach)) if limited else None,
        )
    else:
        sheet.leave_out(f"semi-major axis ({written(metrics['final_a'] / size, 6)} {unit})")
    if varies(e, noise):
        sheet.add_curves({"": e}, "eccentricity")
    else:
        sheet.leave_out(f"eccentricity ({written(metrics['final_e'])})")
    if varies(i, noise):
        sheet.add_curves({"": np.degrees(i)}, "inclination (deg)")
    else:
        sheet.leave_out(f"inclination ({written(round(np.degrees(i[0]), 9), 6)} deg)")
    _orientation(sheet, path, noise)


def _orientation(sheet: Sheet, path: PairLog, noise: float) -> None:
    """Each angle is the direction of a vector, so round-off in it grows as the vector shrinks."""
    _, e, i, raan, argp, _ = path.elements
    tilt, least = np.sin(i), 100 * noise
    angles = {
        "ascending node": (raan, tilt),
        "argument of periapsis": (argp, np.minimum(e, tilt)),
    }
    if not (tilt > least).any():
        del angles["argument of periapsis"]
        angles["longitude of periapsis"] = raan + np.sign(np.cos(i)) * argp, e
    curves = {}
    for name, (angle, length) in angles.items():
        known = length > least
        if not known.any():
            sheet.leave_out(name, "undefined")
        elif (length * np.abs(np.sin((angle - angle[known][0]) / 2)))[known].max() <= noise:
            sheet.leave_out(name)
        else:
            curves[name] = _least_broken(np.where(known, np.degrees(angle), np.nan))
    if len(curves) == 2:
        sheet.add_curves(curves, "angle (deg)", wrapping=True)
    elif curves:
        name, curve = curves.popitem()
        sheet.add_curves({"": curve}, f"{name} (deg)", wrapping=True)


def _least_broken(degrees: Floats) -> Floats:
    """From -180 to 180, or from 0 to 360 if that has under half as many jumps."""
    signed, positive = (degrees + 180) % 360 - 180, degrees % 360
    jumps = [np.sum(np.abs(np.diff(angles)) > 180) for angles in (signed, positive)]
    return positive if 2 * jumps[1] < jumps[0] else signed


def _spins(sheet: Sheet, path: PairLog, metrics: Metrics) -> None:
    orbit_rate = np.sqrt(path.mu / np.linalg.norm(path.position, axis=1).min() ** 3)
    for spin, (role, _) in zip(path.spins, BODIES, strict=True):
        rate = np.linalg.norm(spin, axis=1)
        noise = _noise(metrics) * max(rate.max(), orbit_rate)
        parts = dict(zip("xyz", spin.T, strict=True))
        if not any(varies(part, noise) for part in parts.values()):
            sheet.leave_out(f"{role} spin ({written(rate[0] * (rate[0] > noise), 6)} rad/s)")
            continue
        if varies(rate, noise):
            sheet.add_curves({"": rate}, f"{role} spin rate (rad/s)")
        else:
            sheet.leave_out(f"{role} spin rate ({written(rate[0], 6)} rad/s)")
        # A component that is nearly the whole spin repeats the rate, and would flatten the others.
        main = max(parts, key=lambda axis: np.abs(parts[axis]).max())
        across = np.abs([parts[axis] for axis in parts if axis != main]).max()
        if across < _THIN * rate.min() and not np.ptp(np.sign(parts[main])):
            del parts[main]
        label = f"{role} spin" if main in parts else f"{role} spin across {main}"
        if any(varies(part, noise) for part in parts.values()):
            sheet.add_curves(parts, f"{label} (rad/s)", joined=joined_in_body(path, spin))
        else:
            sheet.leave_out(label)
