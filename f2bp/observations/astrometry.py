"""Relative astrometry: the secondary's position on the sky, from the primary."""

import math
import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Self

import numpy as np

from f2bp.arrays import Floats
from f2bp.constants import AU, LIGHT_SPEED
from f2bp.errors import InputError
from f2bp.geometry import frames
from f2bp.geometry.orbits import semi_major_axis_and_eccentricity
from f2bp.geometry.rotations import length, wrap_degrees
from f2bp.notices import Notice
from f2bp.observations.base import FittedPoints, Forecast, Observations, Plot, Points, Uncertainty
from f2bp.observations.dates import POSITION_COLUMNS, Dates, read_system_positions
from f2bp.observations.table import MeasurementTable, error_names
from f2bp.observations.view import Columns, Simulated, View, ephemeris_of
from f2bp.scenario.inputs import Inputs
from f2bp.sky.astrometry import polar, satellite_offsets
from f2bp.sky.sightlines import emission_times, sightlines
from f2bp.text.decoding import read_text
from f2bp.timescales import utc_julian_dates, utc_texts
from f2bp.trajectory.interface import Trajectory

_EAST, _NORTH = ("dra", "east", "deltara"), ("ddec", "north", "deltadec")
_SEPARATION = ("separation", "sep", "rho")
_ANGLE = ("positionangledeg", "positionangle", "padeg", "pa", "theta")
_KNOWN = (*_EAST, *_NORTH, *_SEPARATION, *_ANGLE, *POSITION_COLUMNS)
_ARCSECONDS = {"arcsec": 1.0, "as": 1.0, '"': 1.0, "mas": 1e-3}
_DEGREES = {"deg": 1.0, "rad": math.degrees(1)}
_CARTESIAN, _POLAR = ["dRA", "dDEC"], ["separation", "position_angle_deg"]
_SECONDARY = 1
_POSITION_MISMATCH = 0.02  # of the distance; it is far above the rounding of a published table


class Astrometry(Observations):
    """Two points for each date: east and north, or the separation and the position angle.

    `system_positions` are from the observer, equatorial and in m. If they are None, they come from
    the scenario's ephemeris.
    """

    symmetries = ((-1, 1, 1),)  # Near and far look the same.
    plot_name = "orbit"

    def __init__(self, points: Points, inputs: Inputs, system_positions: Floats | None) -> None:
        super().__init__(points, inputs)
        self.is_polar = points.quantities[:2] == _POLAR
        self.instants = points.instants[::2]
        self.needs_ephemeris = system_positions is None
        if system_positions is not None:
            self.system_positions = system_positions

    @classmethod
    def read(cls, path: Path, inputs: Inputs) -> Self:
        points, system_positions = _read_table(path)
        return cls(points, inputs, system_positions)

    def locate(self, inputs: Inputs) -> None:
        arrival = self.instants - self.epoch
        if self.needs_ephemeris:
            purpose = f"{self.points.source}, without the columns delta_AU, RA_hours and DEC_deg"
            ephemeris = ephemeris_of(inputs, purpose)
            self.t = emission_times(ephemeris, arrival)
            self.system_positions = sightlines(ephemeris, self.t).astrometric
        else:
            self.t = arrival - np.linalg.norm(self.system_positions, axis=1) / LIGHT_SPEED

    def predict(self, inputs: Inputs, trajectory: Trajectory, threads: int) -> Floats:
        to_inertial = frames.rotation_between("equatorial", inputs.physics.frame)
        states = trajectory.at(self.t)
        values = satellite_offsets(states, _SECONDARY, self.system_positions, to_inertial)
        if self.is_polar:
            separation, angle = polar(*values)
            values = separation, wrap_degrees(angle, self.points.observed[1::2])
        return np.column_stack(values).ravel()

    def directions(self, inputs: Inputs) -> Floats:
        return self.system_positions @ frames.rotation_between("equatorial", inputs.physics.frame).T

    def warnings(self, inputs: Inputs, residuals: Floats) -> Iterator[Notice]:
        if self.needs_ephemeris or not inputs.ephemeris:
            return
        try:
            expected = sightlines(inputs.ephemeris, self.t).astrometric
        except InputError:  # A kernel need not cover the table's dates.
            return
        mismatch = np.linalg.norm(self.system_positions - expected, axis=1)
        mismatch /= np.linalg.norm(expected, axis=1)
        if mismatch.max() > _POSITION_MISMATCH:
            yield Notice(
                "position-mismatch",
                f"{self.points.source}: line {self.points.lines[2 * mismatch.argmax()]}: the "
                f"pair's position is {mismatch.max():.0%} of its distance from where "
                "[heliocentric] puts it. The fit uses the table, but a prediction for a bare date "
                "uses [heliocentric], so correct one of them",
            )

    @classmethod
    def forecasts(cls, fitted: Sequence[Self], dates: Dates, inputs: Inputs) -> list[Forecast]:
        """The position is predicted whatever kinds were fitted."""
        points = Points.unmeasured(dates, *_CARTESIAN)
        return [_PositionForecast(cls(points, inputs, dates.system_positions))]

    @classmethod
    def fit_plot(cls, fitted: Sequence[tuple[Self, FittedPoints]], inputs: Inputs) -> Plot:
        from f2bp.observations.plots.astrometry import plot_orbit

        return partial(plot_orbit, fitted, inputs)

    @classmethod
    def read_dates(cls, path: Path) -> Dates | None:
        words = set(re.findall(r"[a-z]+", read_text(path)[:5000].lower()))
        if not ({"dra", "ddec"} <= words or {"east", "north"} <= words or words & {*_SEPARATION}):
            return None
        points, _ = _read_table(path)
        values = points.observed.reshape(-1, 2)
        offsets = cartesian(values) if points.quantities[:2] == _POLAR else values
        return Dates(str(path), points.instants[::2], {cls: offsets})

    @classmethod
    def simulate(cls, view: View, dates: Dates | None) -> Simulated:
        states = view.states(dates)
        lines = view.sightlines(states.t)
        view.warn_if_near(states, lines, "the offsets are in a tangent plane, and no true angles")
        to_inertial = view.ephemeris.to_inertial
        east, north = satellite_offsets(states, _SECONDARY, lines.astrometric, to_inertial)
        ra, dec = np.degrees(frames.longitude_and_latitude(lines.astrometric))
        separation, angle = polar(east, north)
        unknown = np.full(len(states), np.nan)
        instants = view.epoch + lines.arrival
        table = {
            "epoch": utc_julian_dates(instants),
            "delta_AU": np.linalg.norm(lines.astrometric, axis=1) / AU,
            "RA_hours": ra / 15,
            "DEC_deg": dec,
            "dRA": east,
            "dRA_err": unknown,
            "dDEC": north,
            "dDEC_err": unknown,
            "separation": separation,
            "position_angle_deg": angle,
            "utc": utc_texts(instants),
            "t": states.t,
        }
        if not dates or cls not in dates.measured:
            return Simulated(table)
        observed = dates.measured[cls].T
        table["dRA_observed"], table["dDEC_observed"] = observed
        rms = np.sqrt(np.mean((observed - [east, north]) ** 2))
        return Simulated(table, f"the rms of {dates.source} is {rms:.3g} arcsec")

    @classmethod
    def table_plot(cls, table: Columns, all_tables: dict[str, Columns]) -> Plot:
        from f2bp.observations.plots.astrometry import plot_offsets

        return partial(plot_offsets, table)


class _PositionForecast(Forecast):
    observations: Astrometry
    step_unit = "arcsec"

    def columns(self, best: Floats, trials: Floats, uncertainty: Uncertainty) -> Columns:
        separation, angle = polar(best[0::2], best[1::2])
        separations, angles = polar(trials[:, 0::2], trials[:, 1::2])
        return super().columns(best, trials, uncertainty) | {
            "separation": separation,
            "separation_err": uncertainty(separations - separation),
            "position_angle_deg": angle,
            "position_angle_deg_err": uncertainty(wrap_degrees(angles - angle)),
        }

    def amplitudes(self, inputs: Inputs) -> Floats:
        """The orbit's apparent radius at each date, in arcseconds."""
        state = inputs.state
        a, _ = semi_major_axis_and_eccentricity(inputs.system.mu, state.position, state.velocity)
        radius = a if 0 < a < math.inf else length(state.position)
        distances = np.linalg.norm(self.observations.system_positions, axis=1)
        return np.asarray(3600 * np.degrees(radius / distances))


def cartesian(values: Floats) -> Floats:
    """Convert rows of a separation and a position angle in degrees to rows of east and north."""
    angle = np.radians(values[:, 1])
    return values[:, :1] * np.column_stack([np.sin(angle), np.cos(angle)])


def _read_table(path: Path) -> tuple[Points, Floats | None]:
    """The measurements, and the system's positions if the table has them."""
    table = MeasurementTable(path, _KNOWN, "jd,dRA,dRA_err,dDEC,dDEC_err")
    instants = table.instants()
    system_positions = read_system_positions(table)
    is_polar = table.find(_EAST) is None
    values, errors = [], []
    for names in (_SEPARATION, _ANGLE) if is_polar else (_EAST, _NORTH):
        if (index := table.find(names)) is None:
            raise table.missing("east and north, or the separation and the position angle")
        units = _DEGREES if names is _ANGLE else _ARCSECONDS
        values.append(table.numbers(index, units, positive=names is _SEPARATION))
        headings = error_names(names)
        if names is _ANGLE:
            headings += ["positionangleerrdeg", "paerrdeg"]
        elif not is_polar:
            headings += ["err", "error", "sigma"]
        if (error := table.errors(headings, index, units)) is not None:
            errors.append(error)
    if len(errors) == 1 or (is_polar and not errors):
        raise table.missing("the errors of both coordinates")
    table.finish()
    observed = np.column_stack(values).ravel()
    sigmas = np.column_stack(errors).ravel() if errors else np.ones_like(observed)
    quantities = (_POLAR if is_polar else _CARTESIAN) * len(instants)
    lines = table.lines.repeat(2)
    points = Points(path, lines, instants.repeat(2), quantities, observed, sigmas, bool(errors))
    return points, system_positions
