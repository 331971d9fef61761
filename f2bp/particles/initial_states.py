"""The particles' initial states, as rows of `layout.COLUMNS`: from a table or an ejecta cone."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from f2bp.arrays import Floats
from f2bp.errors import InputError
from f2bp.geometry.roles import ROLES
from f2bp.geometry.rotations import orbit_frame, plane_frame, unit
from f2bp.geometry.surface import outermost_point
from f2bp.limits import MAX_PARTICLES
from f2bp.notices import Notice
from f2bp.observations.table import SECONDS, MeasurementTable
from f2bp.particles.layout import AREA_TO_MASS, COLUMNS, POSITION, TIME, VELOCITY
from f2bp.particles.track import Track
from f2bp.scenario.ejecta import EjectaTable
from f2bp.text.date_columns import date_column, is_date_heading
from f2bp.text.dates import is_date
from f2bp.text.decoding import read_text
from f2bp.text.sheets import split_heading

_STATE = COLUMNS[POSITION] + COLUMNS[VELOCITY]
_LENGTHS = {"m": 1.0, "km": 1e3, "cm": 0.01, "mm": 1e-3}
_SPEEDS = {f"{symbol}/s": size for symbol, size in _LENGTHS.items()}
_AREAS = {"m2/kg": 1.0, "m^2/kg": 1.0, "cm2/g": 0.1, "cm^2/g": 0.1}
_DATE_ROUNDING = 1e-3  # s; a date in a table has milliseconds


def read_states(
    path: Path, t0: float, tf: float, epoch: float | None, warn: Callable[[Notice], None]
) -> Floats:
    """Read a table of barycentric, inertial states. They must start between t0 and tf (s)."""
    table = MeasurementTable(path, [name.replace("_", "") for name in COLUMNS], ",".join(_STATE))
    if len(table.lines) > MAX_PARTICLES:
        raise InputError(f"{path}: the limit is {MAX_PARTICLES:,} particles; split it")
    starts = np.zeros((len(table.lines), len(COLUMNS)))
    headings = []
    for name in _STATE:
        if (index := table.find([name])) is None:
            raise table.missing(name)
        starts[:, COLUMNS.index(name)] = table.numbers(index, _SPEEDS if "v" in name else _LENGTHS)
        headings.append(table.sheet.names[index])
    _check_units(table, headings)
    if (index := table.find(["areatomass"])) is not None:
        starts[:, AREA_TO_MASS] = table.numbers(index, _AREAS)
    if negative := table.lines[starts[:, AREA_TO_MASS] < 0].tolist():
        raise InputError(f"{path}: line {negative[0]}: area_to_mass is negative; correct it")
    times = _start_times(table, t0, epoch)
    if unused := ", ".join(table.unused_numbers()):
        text = f"{path.name}: {unused} had no effect; the columns are {', '.join(COLUMNS)}"
        warn(Notice("unused-columns", text))
    table.finish()
    starts[:, TIME] = np.clip(times, t0, tf)
    slack = 0.0 if epoch is None else _DATE_ROUNDING
    if outside := table.lines[np.abs(times - starts[:, TIME]) > slack].tolist():
        raise InputError(
            f"{path}: line {outside[0]}: its time is outside the run, {t0:g} to {tf:g} s; change "
            "it, or t0 and tf"
        )
    return starts


def _start_times(table: MeasurementTable, t0: float, epoch: float | None) -> Floats | float:
    """Read the scenario's times from a column of seconds or of dates. The default is t0."""
    index = table.find(["t", "time", "tstart"])
    if index is not None:
        first = table.texts(index)[0]
        if ":" in first[:3]:  # It is the time of day, beside a column of dates.
            index = None
        elif not (is_date(first) or is_date_heading(table.sheet.names[index])):
            return table.numbers(index, SECONDS)
    if index is None and date_column(table.sheet) is None:
        return t0
    if epoch is None:
        raise InputError(
            f"{table.path}: dates need the scenario's epoch; add that, or give t in seconds"
        )
    return table.instants(index) - epoch


def _check_units(table: MeasurementTable, headings: list[str]) -> None:
    """Refuse a heading with no unit, which means SI, if the file names another unit of length."""
    bare = [heading for heading in headings if not split_heading(heading)[1]]
    preamble = read_text(table.path).partition(table.sheet.rows[0].text)[0]
    other_unit = re.search(r"(?i)\b(km|kilomet\w+|cm|mm)\b", preamble)
    if bare and other_unit:
        raise table.refusal(
            f"{bare[0]} has no unit, but the file speaks of {other_unit[0]}; give each heading "
            "its own, as in x (km) or vx (m/s)"
        )


def ejecta_states(
    cone: EjectaTable, t: float, track: Track, source: str, warn: Callable[[Notice], None]
) -> Floats:
    """Draw the states of a cone of ejecta, which leave their body after any impulse at t (s).

    `source` is the scenario's file, for messages.
    """
    segment, index = track.segment_at(t), ROLES.index(cone.body)
    body = segment.bodies[index]
    states = track.states(segment, index, np.array([t]))
    attitude = states.attitude[0]
    axes = attitude if cone.frame == "body" else np.eye(3)
    if cone.frame == "orbit":
        secondary = track.states(segment, ROLES.index("secondary"), np.array([t]))
        axes = orbit_frame(secondary.position[0], secondary.velocity[0])
    key = f"{source}: ejecta"
    if not np.isfinite(axes).all():
        raise InputError(f'{key}.frame: the motion is radial, and has no plane; use "body"')
    site = outermost_point(body, unit(axes @ cone.site @ attitude))
    if not site:
        raise InputError(f"{key}.site: there is no surface in that direction; choose another")
    offset, normal = (attitude @ vector for vector in site)
    position = states.position[0] + offset
    axis = unit(axes @ cone.axis) if cone.axis else normal
    if axis @ normal <= 0:
        raise InputError(f"{key}.axis: it points into the body; give the direction of the ejecta")
    # One row of random numbers for each particle, so that a larger count keeps the first ones
    polar, azimuth, speed, size = np.random.default_rng(cone.seed).random((cone.count, 4)).T
    cosines = np.interp(polar, [0, 1], np.cos(np.radians(cone.half_angle_deg)))
    sines = np.sqrt(1 - cosines**2)
    about_axis = sines * np.cos(2 * np.pi * azimuth), sines * np.sin(2 * np.pi * azimuth), cosines
    directions = np.column_stack(about_axis) @ plane_frame(axis).T
    if downward := int(np.sum(directions @ normal < 0)):
        text = (
            f"{downward} of the ejecta head into the ground, and count as landing at once; narrow "
            "half_angle_deg, or bring the axis nearer the normal"
        )
        warn(Notice("ejecta-into-ground", text))
    ground = states.surface_velocity(position[None])
    if t == segment.constants["start"]:  # The propagator adds the jump to all that start then.
        ground = ground - segment.velocity_jump
    speeds = _power_law(speed, cone.speed, cone.speed_slope)
    starts = np.zeros((cone.count, len(COLUMNS)))
    starts[:, TIME], starts[:, POSITION] = t, position
    starts[:, VELOCITY] = directions * speeds[:, None] + ground
    if cone.radius:  # A sphere's cross-section over its mass is 3 / (4 density radius).
        radii = _power_law(size, cone.radius, cone.radius_slope)
        starts[:, AREA_TO_MASS] = 0.75 / ((cone.density or body.mass / body.volume) * radii)
    return starts


def _power_law(fractions: Floats, ends: tuple[float, float], slope: float) -> Floats:
    """Return the quantiles, at these fractions, of dN/dx = x^slope between the two ends."""
    span, power = np.log(ends[1] / ends[0]), slope + 1
    if not power:
        return ends[0] * np.exp(fractions * span)
    return ends[0] * np.exp(np.log1p(fractions * np.expm1(power * span)) / power)
