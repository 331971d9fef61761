"""Light curves of the unresolved system, as a table or in DAMIT's format."""

import math
import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from f2bp import parallel, timescales
from f2bp.arrays import Floats, Ints
from f2bp.constants import AU, LIGHT_SPEED
from f2bp.errors import InputError
from f2bp.geometry import frames
from f2bp.notices import Notice
from f2bp.observations.base import FittedPoints, Forecast, Observations, Plot, Points
from f2bp.observations.dates import Dates
from f2bp.observations.table import MeasurementTable, error_names
from f2bp.observations.view import Columns, Simulated, View, ephemeris_of, require_surfaces
from f2bp.scenario.inputs import Inputs
from f2bp.sky.photometry import Reflectance, fluxes, magnitudes
from f2bp.sky.sightlines import Sightlines
from f2bp.text.decoding import parse_number, read_text, without_comment
from f2bp.trajectory.interface import Trajectory
from f2bp.trajectory.states import States

_FLUX, _MAGNITUDE = ("flux", "brightness", "intensity"), ("magnitude", "mag")
_CURVE, _ERROR = ("curve", "lightcurve", "night", "session"), ("err", "error", "sigma")
_WIDEST_RANGE = 30  # magnitudes; a wider range is a placeholder, such as 99.99


class Photometry(NamedTuple):
    """The contents of a file of light curves, with one entry for each point."""

    path: Path
    lines: Ints
    instants: Floats  # at the observer; but at the system, if the file has its own vectors
    flux: Floats  # on each curve's own scale
    errors: Floats | None
    curves: Ints  # the number of each point's curve, from 0
    vectors: tuple[Floats, Floats] | None = None  # to the Sun and the observer; ecliptic, in m
    names: tuple[str, ...] = ()  # by curve

    def curve_means(self) -> Floats:
        """For each point, the mean flux of its curve."""
        means = np.bincount(self.curves, self.flux) / np.bincount(self.curves)
        return np.asarray(means[self.curves])

    def scaled(self, model: Floats) -> Floats:
        """Scale a model's fluxes to each curve, by least squares."""
        weights = 1.0 if self.errors is None else (self.errors.min() / self.errors) ** 2
        model = model / (model.max() or 1.0)
        products = np.bincount(self.curves, weights * model * self.flux)
        squares = np.bincount(self.curves, weights * model * model)
        return np.asarray(model * (products / (squares + 1e-300))[self.curves])

    def sightlines(self, inputs: Inputs, t: Floats) -> Sightlines:
        """The lines of sight from the file's own vectors, whose times at the system are `t`."""
        assert self.vectors
        to_inertial = frames.rotation_between("ecliptic", inputs.physics.frame)
        to_sun, to_observer = (vectors @ to_inertial.T for vectors in self.vectors)
        arrival = t + np.linalg.norm(to_observer, axis=1) / LIGHT_SPEED
        return Sightlines(t, arrival, to_sun, to_observer, -to_observer)


class LightCurves(Observations):
    """Fluxes, each over the mean of its curve. Each curve's scale is a nuisance parameter."""

    is_costly = True
    plot_name = "lightcurves"

    def __init__(self, photometry: Photometry, inputs: Inputs) -> None:
        path, lines, instants, flux, errors, curves, vectors, _ = self.photometry = photometry
        means = self._means = photometry.curve_means()
        sigmas = (means if errors is None else errors) / means
        names = ["flux"] * len(flux)
        points = Points(path, lines, instants, names, flux / means, sigmas, errors is not None)
        super().__init__(points, inputs)
        require_surfaces(inputs, str(path))
        self.needs_ephemeris = not vectors
        self.nuisance_count = int(curves.max()) + 1

    @classmethod
    def read(cls, path: Path, inputs: Inputs) -> Self:
        return cls(_read_photometry(path), inputs)

    def locate(self, inputs: Inputs) -> None:
        if self.needs_ephemeris:
            super().locate(inputs)
        else:
            self.t = self.points.instants - self.epoch
            self.sightlines = self.photometry.sightlines(inputs, self.t)

    def predict(self, inputs: Inputs, trajectory: Trajectory, threads: int) -> Floats:
        states = trajectory.at(self.t)
        flux = _fluxes(inputs, trajectory, states, self.sightlines, threads).sum(axis=1)
        return self.photometry.scaled(flux) / self._means

    def directions(self, inputs: Inputs) -> Floats:
        return np.vstack([self.sightlines.to_sun, self.sightlines.to_observer])

    def warnings(self, inputs: Inputs, residuals: Floats) -> Iterator[Notice]:
        if len(residuals) <= 20:  # Too few to show a correlation
            return
        correlation = float(residuals[1:] @ residuals[:-1] / (residuals @ residuals + 1e-300))
        # A correlation of 0.2 widens the errors by a fifth, and chance gives up to three sigmas.
        if correlation > 0.2 + 3 / math.sqrt(len(residuals)):
            factor = math.sqrt((1 + correlation) / (1 - correlation))
            yield Notice(
                "correlated-residuals",
                f"{self.points.source}: neighbouring residuals have a correlation of "
                f"{correlation:.2f}, so the fit's errors are too small, by {factor:.2g} times or "
                "more",
            )

    @classmethod
    def forecasts(cls, fitted: Sequence[Self], dates: Dates, inputs: Inputs) -> list[Forecast]:
        """The magnitude, at the level that the scenario's albedos give."""
        if not (fitted and inputs.ephemeris):
            return []
        return [_MagnitudeForecast(_Magnitudes(Points.unmeasured(dates, "magnitude"), inputs))]

    @classmethod
    def fit_plot(cls, fitted: Sequence[tuple[Self, FittedPoints]], inputs: Inputs) -> Plot:
        from f2bp.observations.plots.lightcurves import plot_curves

        names: list[str] = []
        parts = []
        for file, (model, sigma) in fitted:
            numbers = file.photometry.curves + len(names) + 1
            parts.append((numbers, file.points.instants, file.points.observed, model, sigma))
            names += file.photometry.names or [""] * file.nuisance_count
        curve, instants, observed, model, sigma = map(np.concatenate, zip(*parts, strict=True))
        table = {"curve": curve, "names": names, "utc": timescales.utc_texts(instants)}
        return partial(plot_curves, table | {"observed": observed, "model": model, "sigma": sigma})

    @classmethod
    def read_dates(cls, path: Path) -> Dates | None:
        words = set(re.findall(r"[a-z]+", read_text(path)[:5000].lower()))
        if not (_is_damit(path) or words & {*_FLUX, *_MAGNITUDE}):
            return None
        photometry = _read_photometry(path)
        return Dates(str(path), photometry.instants, {cls: photometry}, bool(photometry.vectors))

    @classmethod
    def check_scenario(cls, inputs: Inputs, dates: Dates | None, flag: str) -> None:
        if not (dates and dates.at_system and inputs.epoch is not None):
            ephemeris_of(inputs, flag)
        require_surfaces(inputs, flag)

    @classmethod
    def simulate(cls, view: View, dates: Dates | None) -> Simulated:
        photometry = dates.measured.get(cls) if dates else None
        states = view.states(dates)
        view.check_surfaces("a light curve")
        if photometry and photometry.vectors:
            lines = photometry.sightlines(view.inputs, states.t)
        else:
            lines = view.sightlines(states.t)
        view.warn_if_near(states, lines, "a light curve takes its lines of sight to be parallel")
        by_body = _fluxes(view.inputs, view.trajectory, states, lines, parallel.available_cores())
        flux = by_body.sum(axis=1)
        instants = view.epoch + lines.arrival
        table = {
            "utc": timescales.utc_texts(instants),
            "jd": timescales.utc_julian_dates(instants),
            "flux": flux,
            "magnitude": magnitudes(flux),
            **{f"{name}_flux": by_body[:, k] for k, name in enumerate(view.trajectory.names)},
            "phase_angle_deg": np.degrees(lines.phase_angle),
            "r_AU": np.linalg.norm(lines.to_sun, axis=1) / AU,
            "delta_AU": np.linalg.norm(lines.to_observer, axis=1) / AU,
            "t": states.t,
        }
        if not photometry:
            return Simulated(table)
        means = photometry.curve_means()
        observed, model = photometry.flux / means, photometry.scaled(flux) / means
        table |= {"curve": photometry.curves + 1, "observed": observed, "model": model}
        rms = np.sqrt(np.mean((observed - model) ** 2))
        remark = f"the rms of {photometry.path}, on each curve's own scale, is {rms:.4f}"
        return Simulated(table, remark)

    @classmethod
    def table_plot(cls, table: Columns, all_tables: dict[str, Columns]) -> Plot:
        from f2bp.observations.plots.lightcurves import plot_curves, plot_magnitudes

        if "model" in table:
            return partial(plot_curves, table)
        return partial(plot_magnitudes, table, all_tables.get("events"))


class _Magnitudes(Observations):
    def predict(self, inputs: Inputs, trajectory: Trajectory, threads: int) -> Floats:
        states = trajectory.at(self.t)
        return magnitudes(_fluxes(inputs, trajectory, states, self.sightlines, threads).sum(axis=1))


class _MagnitudeForecast(Forecast):
    def amplitudes(self, inputs: Inputs) -> Floats:
        return np.ones(len(self.observations.t))  # A light curve varies by up to about a magnitude.


def _fluxes(
    inputs: Inputs, trajectory: Trajectory, states: States, lines: Sightlines, threads: int
) -> Floats:
    """The (T, N) flux of each body, with the albedo and the law that the scenario gives it."""
    tables = [getattr(inputs.physics, name) for name in trajectory.names]
    reflectances = [Reflectance.of(table.albedo, table.scattering) for table in tables]
    return fluxes(trajectory, states, reflectances, lines.to_sun, lines.to_observer, threads)


def _is_damit(path: Path) -> bool:
    lines = [words for line in read_text(path).split("\n")[:50] if (words := _words(line))]
    return len(lines) > 2 and len(lines[0]) == 1 and len(lines[1]) == 2 and lines[0][0].isdecimal()


def _read_photometry(path: Path) -> Photometry:
    return _read_damit(path) if _is_damit(path) else _read_table(path)


def _read_table(path: Path) -> Photometry:
    table = MeasurementTable(path, (*_FLUX, *_MAGNITUDE, *_CURVE), "jd,flux,flux_err,curve")
    instants = table.instants()
    # If the table has both a flux and a magnitude, the one that has errors is used.
    kinds = sorted((_FLUX, _MAGNITUDE), key=lambda names: table.find(error_names(names)) is None)
    kind = next((names for names in kinds if table.find(names) is not None), None)
    if kind is None or (index := table.find(kind)) is None:
        raise table.missing("a flux or a magnitude")
    units = None if kind is _FLUX else {"mag": 1.0, "mmag": 1e-3}
    flux = table.numbers(index, units, positive=kind is _FLUX)
    errors = table.errors([*error_names(kind), *_ERROR], index, units)
    if kind is _MAGNITUDE:
        if np.ptp(flux) > _WIDEST_RANGE:
            line = table.lines[np.abs(flux - np.median(flux)).argmax()]
            raise InputError(f"{path}: line {line}: this magnitude is absurd; remove the row")
        flux = 10 ** (-0.4 * (flux - np.median(flux)))
        errors = None if errors is None else 0.4 * math.log(10) * flux * errors
    names = [""] * len(flux) if (index := table.find(_CURVE)) is None else table.texts(index)
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    table.finish()
    curves = np.array([numbers[name] for name in names])
    return Photometry(path, table.lines, instants, flux, errors, curves, names=tuple(numbers))


def _words(line: str) -> list[str]:
    return re.findall(r"[^\s,;]+", without_comment(line))


def _read_damit(path: Path) -> Photometry:
    """It has the count of curves; then for each, its count of points, a flag and its points."""
    lines = enumerate(map(_words, read_text(path).split("\n")), start=1)
    filled = ((number, words) for number, words in lines if words)

    def numbers(count: int, what: str) -> list[float]:
        line, words = next(filled, (None, []))
        place = f"line {line}" if line else "it ends too soon"
        try:
            if len(words) == count:
                return [line or 0, *map(parse_number, words)]
        except ValueError:
            pass
        raise InputError(f"{path}: {place}: expected {what}; check the counts, and correct it")

    rows = []
    for curve in range(int(numbers(1, "the number of curves")[1])):
        for _ in range(int(numbers(2, f"curve {curve + 1}'s number of points, and 0 or 1")[1])):
            rows.append([curve, *numbers(8, "a Julian date, a brightness and two vectors")])
    if (extra := next(filled, None)) or not rows:
        place = f"line {extra[0]}: this is beyond its last curve" if extra else "it has no points"
        raise InputError(f"{path}: {place}; check the number of curves on its first line")
    table = np.array(rows)
    curve_numbers, line_numbers, dates, flux = table[:, :4].T
    numbered = line_numbers.astype(np.int64)
    to_sun, to_observer = np.split(AU * table[:, 4:], 2, axis=1)
    valid = (
        (flux > 0) & (dates > 2e6) & (dates < 3e6) & to_sun.any(axis=1) & to_observer.any(axis=1)
    )
    if not valid.all():
        raise InputError(
            f"{path}: line {numbered[~valid][0]}: expected a whole Julian date, a brightness above "
            "zero and two vectors that are not zero; correct it"
        )
    instants = timescales.instant("UTC", np.floor(dates), dates % 1)
    curves = np.unique(curve_numbers, return_inverse=True)[1]
    return Photometry(path, numbered, instants, flux, None, curves, (to_sun, to_observer))
