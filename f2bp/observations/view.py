"""One run as its observer has it: the tables of events, astrometry and brightness."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from f2bp import parallel
from f2bp.arrays import Floats
from f2bp.constants import AU, DAY, LIGHT_SPEED
from f2bp.dynamics.pair.log import PairLog
from f2bp.errors import InputError
from f2bp.geometry import frames
from f2bp.geometry.roles import ROLES
from f2bp.observations import lightcurves
from f2bp.observations.astrometry import has_offsets, read_astrometry
from f2bp.observations.lightcurves import LightCurves
from f2bp.scenario.inputs import Inputs
from f2bp.sky import astrometry
from f2bp.sky.ephemeris import Conic, Ephemeris
from f2bp.sky.events import Event, find_events, joined
from f2bp.sky.photometry import Reflectance, fluxes, magnitudes
from f2bp.sky.sightlines import Sightlines, SmoothSightlines, emission_times, sightlines
from f2bp.text.dates import date_instant, date_text, is_date
from f2bp.text.times import read_times
from f2bp.timescales import utc_julian_dates, utc_text, utc_texts
from f2bp.trajectory.replay import Replay, poses_of

Columns = dict[str, Any]
EVENT_COLUMNS = ("kind", "start_utc", "mid_utc", "end_utc", "duration", "t_start", "t_end")
_ELEMENTS_LAST = 366 * DAY
_FEW_TIMES = 2000  # more go through a spline
_FAR = 100  # in separations; from nearer, the two bodies' lines of sight differ


class Observed(NamedTuple):
    """The dates at which to look, and what was measured then, if anything."""

    source: str
    instants: Floats
    curves: LightCurves | None = None
    offsets: Floats | None = None  # east beside north

    @classmethod
    def of(cls, given: Any) -> "Observed":
        """From a file, or from dates."""
        if isinstance(given, str | Path) and not (is_date(given) and not Path(given).exists()):
            path = Path(given).expanduser()
            if lightcurves.has_brightness(path):
                curves = lightcurves.read_lightcurves(path)
                return cls(str(path), curves.instants, curves)
            if has_offsets(path):
                table = read_astrometry(path)
                return cls(str(path), table.instants, offsets=table.east_and_north)
            source, given = str(path), read_times(path)
        else:
            several = hasattr(given, "isot") and given.shape  # astropy's Time
            source = "observed"
            given = (
                list(given.ravel())
                if several
                else [given]
                if is_date(given)
                else list(np.ravel(given))
            )
        try:
            if not len(given) or not all(map(is_date, given)):
                raise ValueError("expected dates, such as 2022-09-27T06:30, or a column headed jd")
            return cls(source, np.array([date_instant(date_text(each)) for each in given]))
        except ValueError as error:
            raise InputError(f"{source}: {error}") from None


def ephemeris_of(inputs: Inputs, what: str) -> Ephemeris:
    if inputs.ephemeris is None:
        raise InputError(
            f"{what}: this needs the Sun and the observer; give the scenario an epoch and "
            "[heliocentric]"
        )
    return inputs.ephemeris


def aged_elements(inputs: Inputs, times: Sequence[float]) -> Iterator[str]:
    """A warning, if heliocentric elements are too old at any of these times."""
    table, ephemeris = inputs.physics.heliocentric, inputs.ephemeris
    if table and ephemeris and isinstance(ephemeris.orbit, Conic):
        held = 0.0 if table.t_periapsis else ephemeris.orbit.instant - (inputs.epoch or 0.0)
        if (age := max((abs(t - held) for t in times), default=0.0)) > _ELEMENTS_LAST:
            yield (
                f"the heliocentric elements are used {age / DAY / 365.25:.2g} years from their "
                "epoch, and leave out the planets' pull; give a kernel"
            )


def require_surfaces(inputs: Inputs, what: str) -> None:
    if inputs.primary.point_mass and inputs.secondary.point_mass:
        raise InputError(f"{what}: two point masses have no surfaces; give a body a shape")


def brightness(
    inputs: Inputs, path: PairLog, to_sun: Floats, to_observer: Floats, threads: int = 1
) -> Floats:
    """Each body's flux at each row."""
    tables = inputs.physics.primary, inputs.physics.secondary
    reflectances = [Reflectance.of(table.albedo, table.scattering) for table in tables]
    found = np.empty((len(path), 2))
    for rows, own in path.by_figure():
        system = inputs.system.in_turn()[path.figure_numbers[rows][0]]
        ways = to_sun[rows], to_observer[rows]
        found[rows] = fluxes(
            (system.primary, system.secondary), reflectances, poses_of(own), *ways, threads
        )
    return found


def own_vectors(inputs: Inputs, curves: LightCurves) -> tuple[Floats, Floats]:
    """Those of a file that has them, in inertial axes."""
    assert curves.vectors
    turn = frames.between("ecliptic", inputs.physics.frame)
    return curves.vectors[0] @ turn.T, curves.vectors[1] @ turn.T


class View:
    def __init__(self, replay: Replay) -> None:
        self.replay, self.inputs = replay, replay.inputs
        self._epoch = self.inputs.epoch or 0.0

    @cached_property
    def _ephemeris(self) -> Ephemeris:
        ephemeris, replay = ephemeris_of(self.inputs, "the sky"), self.replay
        for warning in aged_elements(self.inputs, [replay.early, replay.late]):
            replay.warn(warning)
        return ephemeris

    @cached_property
    def lines(self) -> SmoothSightlines:
        return SmoothSightlines(self._ephemeris, self.replay.early, self.replay.late)

    def sightlines(self, t: Floats) -> Sightlines:
        return self.lines(t) if len(t) > _FEW_TIMES else sightlines(self._ephemeris, t)

    def when(self, observed: Observed) -> Floats:
        """The times at the pair, which must be inside the run."""
        t, replay = observed.instants - self._epoch, self.replay
        if not (observed.curves and observed.curves.vectors):
            t = emission_times(self._ephemeris, t)
        inside = t.clip(replay.early, replay.late)
        if (outside := np.abs(t - inside) > 2e-3).any():  # A date in a table has milliseconds.
            first, last = (utc_text(self._epoch + each)[:19] for each in (t.min(), t.max()))
            raise InputError(
                f"{observed.source}: {outside.sum()} of its dates are outside the run; their light "
                f"left the pair from {first} to {last}, so integrate with t0 and tf beyond those"
            )
        return inside

    @cached_property
    def all_events(self) -> list[Event]:
        """With those that the run's ends cut short."""
        self._check_surfaces("events")
        lines = self.lines
        return joined(
            each for motion in self.replay.motions() for each in find_events(motion, lines)
        )

    def events(self) -> Columns:
        ends = self.replay.early, self.replay.late
        whole = [each for each in self.all_events if ends[0] < each.start and each.end < ends[1]]
        t = np.array([each[1:] for each in whole]).reshape(-1, 2)
        start, end = self.lines(t.ravel()).arrival.reshape(-1, 2).T
        dates = (utc_texts(self._epoch + each) for each in (start, (start + end) / 2, end))
        values = [each.kind for each in whole], *dates, end - start, *t.T
        return dict(zip(EVENT_COLUMNS, values, strict=True))

    def _check_surfaces(self, what: str) -> None:
        require_surfaces(self.inputs, what)
        for role in ROLES:
            self.replay.check_surface(role)

    def _warn_if_near(self, path: PairLog, seen: Sightlines, but: str) -> None:
        distance = np.linalg.norm(seen.to_observer, axis=1)
        if (distance < _FAR * np.linalg.norm(path.position, axis=1)).any():
            self.replay.warn(f"the observer comes within {distance.min():.3g} m, but {but}")

    def astrometry(self, path: PairLog, observed: Observed | None = None) -> Columns:
        seen, system = self.sightlines(path.t), self.inputs.system
        self._warn_if_near(path, seen, "the offsets are in a tangent plane, and no true angles")
        position = path.position @ self._ephemeris.to_inertial
        share = system.secondary.mass / system.total_mass
        east, north = astrometry.offsets(position, seen.astrometric, share)
        ra, dec = np.degrees(frames.longitude_and_latitude(seen.astrometric))
        separation, angle = astrometry.polar(east, north)
        unknown, instants = np.full(len(path), np.nan), self._epoch + seen.arrival
        table = {
            "epoch": utc_julian_dates(instants),
            "delta_AU": np.linalg.norm(seen.astrometric, axis=1) / AU,
            "RA_hours": ra / 15,
            "DEC_deg": dec,
            "dRA": east,
            "dRA_err": unknown,
            "dDEC": north,
            "dDEC_err": unknown,
            "separation": separation,
            "position_angle_deg": angle,
            "utc": utc_texts(instants),
            "t": path.t,
        }
        if observed and observed.offsets is not None:
            table["dRA_observed"], table["dDEC_observed"] = observed.offsets.T
        return table

    def lightcurve(self, path: PairLog, observed: Observed | None = None) -> Columns:
        curves = observed.curves if observed else None
        self._check_surfaces("a light curve")
        if curves and curves.vectors:
            to_sun, to_observer = own_vectors(self.inputs, curves)
            arrival = path.t + np.linalg.norm(to_observer, axis=1) / LIGHT_SPEED
            seen = Sightlines(path.t, arrival, to_sun, to_observer, -to_observer)
        else:
            seen = self.sightlines(path.t)
        distance = np.linalg.norm(seen.to_observer, axis=1)
        self._warn_if_near(path, seen, "a light curve takes its lines of sight to be parallel")
        each = brightness(
            self.inputs, path, seen.to_sun, seen.to_observer, parallel.available_cores()
        )
        flux, instants = each.sum(axis=1), self._epoch + seen.arrival
        table = {
            "utc": utc_texts(instants),
            "jd": utc_julian_dates(instants),
            "flux": flux,
            "magnitude": magnitudes(flux),
            "primary_flux": each[:, 0],
            "secondary_flux": each[:, 1],
            "phase_angle_deg": np.degrees(seen.phase_angle),
            "r_AU": np.linalg.norm(seen.to_sun, axis=1) / AU,
            "delta_AU": distance / AU,
            "t": path.t,
        }
        if curves:
            means = lightcurves.curve_means(curves)
            table |= {"curve": curves.curves + 1, "observed": curves.flux / means}
            table["model"] = lightcurves.on_own_scales(curves, flux) / means
        return table
