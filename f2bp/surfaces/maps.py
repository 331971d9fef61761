"""post --surface: what a loose stone on each body feels, at a time or over a run."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from f2bp.analysis.derived import derived_columns
from f2bp.arrays import Floats
from f2bp.dynamics.pair.columns import vector
from f2bp.dynamics.pair.log import PairLog
from f2bp.dynamics.system import System
from f2bp.errors import InputError
from f2bp.geometry.body import Body
from f2bp.geometry.frames import direction, longitude_and_latitude
from f2bp.geometry.roles import ROLES
from f2bp.geometry.rotations import dot, unit
from f2bp.geometry.surface_points import face_centroids, least_radius, on_ellipsoid
from f2bp.gravity.one_body.field import accelerations, divergence_warning
from f2bp.scenario.inputs import Inputs
from f2bp.surfaces.perturbations import places_of, under_full_gravity
from f2bp.text.csv_files import write_columns
from f2bp.text.values import Instant, Table, validate
from f2bp.trajectory.replay import Replay

Columns = dict[str, Any]
_GRID = 3  # degrees between an ellipsoid's points
_POINTS_IN_ALL, _FEWEST_TIMES, _MOST_TIMES = 1e7, 300, 1500
_GOLDEN = (5**0.5 - 1) / 2  # Times at multiples of it keep in step with no period.

log = logging.getLogger(__name__)


class _Moment(Table):
    t: Instant


def checked_moment(inputs: Inputs, given: Any) -> float | None:
    """Before anything is written."""
    if inputs.primary.point_mass and inputs.secondary.point_mass:
        raise InputError("--surface: two point masses have no surfaces; give a body a shape")
    return (
        None
        if given is None
        else validate(_Moment, {"t": given}, "the surface's time", inputs.epoch).t
    )


def surface_table(replay: Replay, number: int, t: float | None) -> Columns:
    """Of the primary (0) or the secondary (1). With no time, the range since any reshaping."""
    system, early = replay.inputs.system, replay.early
    if t is not None and not early <= t <= replay.late:
        raise InputError(
            f"the surface's time {t:g} s is outside the run, {early:g} to {replay.late:g} s; "
            "choose another"
        )
    path = replay.at(np.array([replay.late if t is None else t]))
    figure = system.in_turn()[path.figure_numbers[0]]
    body, role = getattr(figure, ROLES[number]), ROLES[number]
    if body.point_mass:
        raise InputError(f"the {role} is a point mass, and has no surface; give it a shape")
    replay.check_surface(role)
    if warning := divergence_warning(body, f"the {role}", least_radius(body)):
        replay.warn(warning)
    points, normals = _points(body)
    longitude, latitude = np.degrees(longitude_and_latitude(points))
    table = {"latitude_deg": latitude, "longitude_deg": longitude} | dict(
        zip("xyz", points.T, strict=True)
    )
    own = accelerations(body, system.G, points)
    if t is not None:
        (felt,) = _felt(replay, figure, number, path, points, own)
        size, slope = _size_and_slope(felt, normals)
        return (
            table
            | {"gravity": size, "slope_deg": slope}
            | dict(zip(vector("gravity"), felt.T, strict=True))
        )
    early = max(
        [early, *(hit.t for hit in system.impulses if hit.figure and early <= hit.t < replay.late)]
    )
    count = int(np.clip(_POINTS_IN_ALL / len(points), _FEWEST_TIMES, _MOST_TIMES))
    times = early + (replay.late - early) * (_GOLDEN * np.arange(1, count) % 1)
    closest = [
        replay.summary.t_closest_approach,
        *(third.t_periapsis for third in system.third_bodies),
    ]
    path = replay.at(
        np.append(times, [replay.late, *(each for each in closest if early < each < replay.late)])
    )
    least, most = np.full((2, len(points)), np.inf), np.full((2, len(points)), -np.inf)
    for felt in _felt(replay, figure, number, path, points, own):
        found = _size_and_slope(felt, normals)
        least, most = np.minimum(least, found), np.maximum(most, found)
    names = "min_gravity", "max_gravity", "min_slope_deg", "max_slope_deg"
    return table | dict(zip(names, (least[0], most[0], least[1], most[1]), strict=True))


def _points(body: Body) -> tuple[Floats, Floats]:
    if not body.ellipsoid:
        return face_centroids(body)
    longitude, latitude = map(np.ravel, np.radians(np.mgrid[0:360:_GRID, -90 : 90 + _GRID : _GRID]))
    return on_ellipsoid(body.ellipsoid, direction(longitude, latitude))


def _felt(
    replay: Replay, system: System, number: int, path: PairLog, points: Floats, own: Floats
) -> Iterator[Floats]:
    """For each row: all pulls, less the acceleration of the ground. In the body's axes."""
    other, label = getattr(system, ROLES[1 - number]), "21"[number]
    full = under_full_gravity(system, path, replay.summary.order)[0]
    derived, inertia = derived_columns(full, full), np.reshape(full.inertias[number], (-1, 3))[0]
    centre, turning = (
        np.column_stack([derived[name] for name in vector(f"{kind}{label}")])
        for kind in ("accel", "alpha")
    )
    places = path.about_barycentre(path.position)[number]
    thirds = [
        (system.G * each.mass, places_of(each, system, replay.summary)(path.t) - places)
        for each in system.third_bodies
    ]
    for row, spin in enumerate(path.spins[number]):
        attitude, theirs = path.attitudes[number][row], path.attitudes[1 - number][row]
        turn, offset = attitude.T @ theirs, (2 * number - 1) * path.position[row] @ theirs
        # All that grows with the place, as a matrix: the spin, its change, and distant bodies'
        # tides
        linear, alpha = -np.cross(spin, np.cross(spin, np.eye(3))), turning[row]
        for gm, away in thirds:
            way, rate = unit(away[row] @ attitude), gm / np.linalg.norm(away[row]) ** 3
            linear += rate * (3 * np.outer(way, way) - np.eye(3))
            alpha = alpha + 3 * rate * np.cross(way, inertia * way) / inertia
        pull = accelerations(other, system.G, points @ turn + offset) @ turn.T
        yield own + pull + points @ (linear - np.cross(alpha, np.eye(3))) - centre[row] @ attitude


def _size_and_slope(felt: Floats, normals: Floats) -> tuple[Floats, Floats]:
    size = np.sqrt(dot(felt, felt))
    return size, np.degrees(np.arccos((-dot(felt, normals) / size).clip(-1, 1)))


def write_surfaces(
    replay: Replay, t: float | None, folder: Path, title: str, plots: Path | None
) -> Iterator[Path]:
    for number, role in enumerate(ROLES):
        if getattr(replay.inputs, role).point_mass:
            continue
        table, stem = surface_table(replay, number, t), f"surface_{role}" + "_at" * (t is not None)
        write_columns(file := folder / f"{stem}.csv", table)
        slopes = table["max_slope_deg" if t is None else "slope_deg"]
        lifted = f"; loose stones lift off at {np.mean(slopes > 90):.1%} of its points" * bool(
            (slopes > 90).any()
        )
        log.info("%s: the %s's steepest slope is %.1f deg%s", folder, role, slopes.max(), lifted)
        yield file
        if plots:
            from f2bp.surfaces.plots import plot_surface

            when = "over the run" if t is None else f"at t = {t:g} s"
            plot_surface(
                table,
                f"{title}: the {role}'s surface {when}",
                file := plots / f"{folder.name}_{stem}.png",
            )
            yield file
