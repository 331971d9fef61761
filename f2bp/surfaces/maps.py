"""The effective gravity and the slope on each body's surface, at one time or over a run."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from f2bp.arrays import Floats
from f2bp.errors import InputError
from f2bp.geometry.body import Body
from f2bp.geometry.frames import direction, longitude_and_latitude
from f2bp.geometry.rotations import dot, unit
from f2bp.geometry.surface import face_centroids, min_radius, on_ellipsoid
from f2bp.gravity.one_body.field import accelerations, divergence_warning
from f2bp.notices import Notice
from f2bp.scenario.inputs import Inputs
from f2bp.surfaces.pair_forces import body_dynamics, third_body_positions
from f2bp.text.csv_files import write_columns
from f2bp.text.values import Instant, Table, validate
from f2bp.trajectory.pair import PairTrajectory

_GRID = 3  # degrees between an ellipsoid's points
# A range takes as many times as give this many evaluations, within the two limits.
_EVALUATIONS, _FEWEST_TIMES, _MOST_TIMES = 1e7, 300, 1500
_GOLDEN_RATIO = (5**0.5 - 1) / 2  # Times at its multiples are commensurate with no period.

log = logging.getLogger(__name__)


class _Time(Table):
    t: Instant


def checked_map_time(inputs: Inputs, given: Any) -> float | None:
    """Check that a body has a surface, and convert the user's time of a map, if any, to seconds."""
    if inputs.primary.point_mass and inputs.secondary.point_mass:
        raise InputError("--surface: two point masses have no surfaces; give a body a shape")
    if given is None:
        return None
    return validate(_Time, {"t": given}, "the surface's time", inputs.epoch).t


def surface_table(run: PairTrajectory, index: int, t: float | None) -> dict[str, Any]:
    """Compute the columns of one body's surface_*.csv, in SI units and in its principal axes.

    With no time `t` (s), they give the range since the last reshaping of any body.
    """
    early, late = run.span
    if t is not None and not early <= t <= late:
        raise InputError(
            f"the surface's time {t:g} s is outside the run, {early:g} to {late:g} s; "
            "choose another"
        )
    bodies = run.bodies(late if t is None else t)
    body, name = bodies[index], run.names[index]
    if body.point_mass:
        raise InputError(f"the {name} is a point mass, and has no surface; give it a shape")
    run.check_surface(index)
    if warning := divergence_warning(body, f"the {name}", min_radius(body)):
        run.warn(warning)
    points, normals = _points_and_normals(body)
    longitude, latitude = np.degrees(longitude_and_latitude(points))
    table = {"latitude_deg": latitude, "longitude_deg": longitude}
    table.update(zip("xyz", points.T, strict=True))
    if t is not None:
        (gravity,) = _effective_gravity(run, bodies, index, np.array([t]), points)
        table["gravity"], table["slope_deg"] = _magnitude_and_slope(gravity, normals)
        table.update(zip(("gravity_x", "gravity_y", "gravity_z"), gravity.T, strict=True))
        return table
    least, most = np.full((2, len(points)), np.inf), np.full((2, len(points)), -np.inf)
    for gravity in _effective_gravity(run, bodies, index, _sample_times(run, len(points)), points):
        values = _magnitude_and_slope(gravity, normals)
        least, most = np.minimum(least, values), np.maximum(most, values)
    for k, quantity in enumerate(("gravity", "slope_deg")):
        table[f"min_{quantity}"], table[f"max_{quantity}"] = least[k], most[k]
    return table


def _points_and_normals(body: Body) -> tuple[Floats, Floats]:
    if not body.ellipsoid:
        return face_centroids(body)
    longitude, latitude = map(np.ravel, np.radians(np.mgrid[0:360:_GRID, -90 : 90 + _GRID : _GRID]))
    return on_ellipsoid(body.ellipsoid, direction(longitude, latitude))


def _sample_times(run: PairTrajectory, point_count: int) -> Floats:
    """Spread times from the last reshaping to the end, and add the closest approaches."""
    early, late = run.span
    early = max([early, *(hit.t for hit in run.system.impulses if hit.figure and hit.t < late)])
    count = int(np.clip(_EVALUATIONS / point_count, _FEWEST_TIMES, _MOST_TIMES))
    times = early + (late - early) * (_GOLDEN_RATIO * np.arange(1, count) % 1)
    closest = [run.summary.t_closest_approach]
    closest += [third_body.t_periapsis for third_body in run.system.third_bodies]
    return np.append(times, [late, *(t for t in closest if early < t < late)])


def _effective_gravity(
    run: PairTrajectory, bodies: tuple[Body, ...], index: int, times: Floats, points: Floats
) -> Iterator[Floats]:
    """Yield, for each time, all gravity minus the ground's acceleration, in the body's axes."""
    G, identity = run.system.G, np.eye(3)
    states, acceleration, angular_acceleration, inertia = body_dynamics(run, bodies, index, times)
    self_gravity = accelerations(bodies[index], G, points)
    third_bodies = [
        (G * third.mass, third_body_positions(run, third)(states.t) - states.positions[:, index])
        for third in run.system.third_bodies
    ]
    for row, attitudes in enumerate(states.attitudes):
        positions = states.relative_positions[row]
        attitude, spin = attitudes[index], states.spins[row, index]
        # The centrifugal, tidal and Euler accelerations are linear in the position.
        gradient = -np.cross(spin, np.cross(spin, identity))
        alpha = angular_acceleration[row]
        for gm, offsets in third_bodies:
            n = unit(offsets[row] @ attitude)
            tide = gm / np.linalg.norm(offsets[row]) ** 3
            gradient += tide * (3 * np.outer(n, n) - identity)
            alpha = alpha + 3 * tide * np.cross(n, inertia * n) / inertia
        gravity = self_gravity.copy()
        for other, body in enumerate(bodies):
            if other != index:
                from_other = attitude.T @ attitudes[other]
                centre = (positions[index] - positions[other]) @ attitudes[other]
                gravity += accelerations(body, G, points @ from_other + centre) @ from_other.T
        gravity += points @ (gradient - np.cross(alpha, identity))
        yield gravity - acceleration[row] @ attitude


def _magnitude_and_slope(gravity: Floats, normals: Floats) -> tuple[Floats, Floats]:
    magnitude = np.sqrt(dot(gravity, gravity))
    return magnitude, np.degrees(np.arccos((-dot(gravity, normals) / magnitude).clip(-1, 1)))


def write_surfaces(
    run: PairTrajectory, t: float | None, folder: Path, title: str, plots: Path | None
) -> Iterator[Path]:
    """Write each body's table into `folder`, and any plot into `plots`. Yields each file."""
    for index, (name, body) in enumerate(zip(run.names, run.bodies(run.span[0]), strict=True)):
        if body.point_mass:
            continue
        table = surface_table(run, index, t)
        file = folder / (f"surface_{name}.csv" if t is None else f"surface_{name}_at.csv")
        write_columns(file, table)
        slopes = table["max_slope_deg" if t is None else "slope_deg"]
        text = f"{folder}: the {name}'s steepest slope is {slopes.max():.1f} deg"
        if lifting := np.mean(slopes > 90):
            text += f"; loose stones lift off at {lifting:.1%} of its points"
        log.info(Notice("steepest-slope", text))
        yield file
        if plots:
            from f2bp.surfaces.plots import plot_surface

            when = "over the run" if t is None else f"at t = {t:g} s"
            picture = plots / f"{folder.name}_{file.stem}.png"
            plot_surface(table, f"{title}: the {name}'s surface {when}", picture)
            yield picture
