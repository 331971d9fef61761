"""What a fit expects at other dates, with its errors."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.pair.log import PairLog
from f2bp.errors import InputError
from f2bp.fit.accuracy import AIM, MOST_REFINEMENTS, WARNING, Accuracy
from f2bp.fit.model import Model, Stepping
from f2bp.geometry.orbits import semi_major_axis_and_eccentricity
from f2bp.geometry.rotations import length, wrapped
from f2bp.observations.astrometry import Astrometry, read_places
from f2bp.observations.datasets import Brightness, Dataset, Positions, Timings
from f2bp.observations.events import EventTimes
from f2bp.observations.lightcurves import LightCurves
from f2bp.observations.view import Observed, aged_elements
from f2bp.scenario.inputs import Inputs
from f2bp.sky import EVENT_KINDS
from f2bp.sky.astrometry import polar
from f2bp.sky.photometry import magnitudes
from f2bp.text.decoding import read_text
from f2bp.timescales import utc_julian_dates, utc_texts

_AT_ONCE = 16
NEARER = 0.2


class _Magnitudes(Brightness):
    def model(self, inputs: Inputs, path: PairLog, threads: int) -> Floats:
        return magnitudes(self.flux(inputs, path, threads))


class Forecast:
    """The secondary's place; and brightness and the nearest events, if the fit had such data."""

    def __init__(self, model: Model, dates: Any) -> None:
        inputs, places = model.previous.inputs, _places(dates)
        self._instants, count = places.instants, len(places.instants)
        source, lines = places.path, np.arange(count)
        self._sky = Positions(places._replace(values=np.zeros((count, 2))), inputs)
        datasets: list[Dataset] = [self._sky]
        self._bright = bool(inputs.ephemeris) and any(
            isinstance(d, Brightness) for d in model.datasets
        )
        if self._bright:
            curves = LightCurves(source, lines, places.instants, np.ones(count), None, 0 * lines)
            datasets.append(_Magnitudes(curves, inputs))
        timed = [each.table.kinds for each in model.datasets if isinstance(each, Timings)]
        self._kinds = sorted({int(kind) for kinds in timed for kind in kinds})
        for kind in self._kinds:
            table = EventTimes(
                source, lines, places.instants, 0 * lines + kind, 0 * lines + 1, None
            )
            datasets.append(Timings(table, inputs))
        for dataset in datasets:
            dataset.aim(inputs)
        self._model = replace(model, datasets=datasets, targets=())

    def checked(
        self, best: Floats, others: Floats, nearer: Floats | None, accuracy: Accuracy
    ) -> tuple[dict[str, Any], list[str]]:
        """The table at a step that suits these dates too, and its warnings.

        Unless `others` are drawn, `nearer` lie `NEARER` times as far along the same errors.
        """
        drawn = nearer is None
        stepping, inputs = dict(accuracy.chosen), self._model.inputs(best, accuracy.chosen)
        orbit, left = self._apparent_orbit(inputs), MOST_REFINEMENTS * accuracy.step_is_open

        def step_error() -> Floats:
            both = (
                self._values(best[None], s) for s in (stepping, stepping | accuracy.finer(stepping))
            )
            return np.hypot(*np.subtract(*both)[0, : 2 * len(orbit)].reshape(-1, 2).T)

        error = step_error()
        while True:
            (middle,) = self._values(best[None], stepping)
            found = self._values(others, stepping, self._at_own_events(middle))
            table, before = self._table(middle, found, drawn), left
            spread = np.hypot(table["dRA_err"], table["dDEC_err"])
            # A step that is far too long swells the errors too.
            sigma = np.clip(spread, 1e-7 * orbit, 0.01 * orbit)
            while left and (error > AIM * sigma).any():
                stepping, left = stepping | accuracy.finer(stepping), left - 1
                error = step_error()
            if left == before:
                break
        warnings = []
        if (error > WARNING * sigma).any():
            warnings.append(
                f"a finer step moves a prediction by {error.max():.2g} arcsec; state a smaller "
                "--h, unless the motion is chaotic"
            )
        lost = 0
        if nearer is not None:
            changes = np.vstack([self._values(nearer, stepping), found]) - middle
            lost = np.sum(self._bent(changes, orbit) | (spread > orbit / 3))
        if lost:
            warnings.append(
                f"at {lost} of the dates the phase of the orbit or of a spin is all but lost, so "
                "the predicted errors are only rough; use --samples"
            )
        if any(each.needs_ephemeris for each in self._model.datasets):
            warnings += aged_elements(inputs, (self._instants - (inputs.epoch or 0.0)).tolist())
        return table, warnings

    def _bent(self, changes: Floats, orbit: Floats) -> np.ndarray:
        """The dates at which a parabola through the nearer trials misses the others."""
        count = len(orbit)
        sizes = np.append(orbit.repeat(2), np.ones(count * self._bright))  # arcsec; magnitudes
        above, below, *far = np.split(changes[:, : len(sizes)], 4)
        slope, bend = (above - below) / (2 * NEARER), (above + below) / (2 * NEARER**2)
        miss = np.abs([bend + slope - far[0], bend - slope - far[1]])
        bent = (miss > 0.1 * np.abs(far).max(axis=(0, 1)) + 0.02 * sizes).any(axis=(0, 1))
        places, lights = bent[: 2 * count].reshape(-1, 2), bent[2 * count :].reshape(-1, count)
        return np.asarray(places.any(axis=1) | lights.any(axis=0))

    def _apparent_orbit(self, inputs: Inputs) -> Floats:
        """Its radius at each date, in arcseconds."""
        state = inputs.state
        a, _ = semi_major_axis_and_eccentricity(inputs.system.mu, state.position, state.velocity)
        radius = a if 0 < a < math.inf else length(state.position)
        return np.asarray(3600 * np.degrees(radius / np.linalg.norm(self._sky.pair, axis=1)))

    def _table(self, middle: Floats, found: Floats, drawn: bool) -> dict[str, Any]:
        """`found` are of trials that are `drawn`, or lie one sigma each way along each error."""
        count, table = len(self._instants), dict[str, Any]()
        table |= {"utc": utc_texts(self._instants), "jd": utc_julian_dates(self._instants)}

        def add(name: str, own: Floats, changes: Floats) -> None:
            table[name] = own
            if drawn:
                table[f"{name}_err"] = np.sqrt(
                    np.nansum(changes**2, axis=0) / np.isfinite(changes).sum(axis=0)
                )
            else:  # To second order
                above, below = np.split(changes, 2)
                # A side that gives no run is taken to mirror the other.
                above, below = (
                    np.where(np.isnan(a), -b, a) for a, b in ((above, below), (below, above))
                )
                table[f"{name}_err"] = np.sqrt(
                    np.sum((above - below) ** 2 / 4 + (above + below) ** 2 / 2, axis=0)
                )

        sky = [
            (values[..., 0 : 2 * count : 2], values[..., 1 : 2 * count : 2])
            for values in (middle, found)
        ]
        for names, (ours, theirs) in (
            (("dRA", "dDEC"), sky),
            (("separation", "position_angle_deg"), [polar(*each) for each in sky]),
        ):
            for k, name in enumerate(names):
                changes = theirs[k] - ours[k]
                add(name, ours[k], wrapped(changes) if name.endswith("deg") else changes)
        columns = ["magnitude"] * self._bright + [EVENT_KINDS[kind] for kind in self._kinds]
        for number, (name, dataset) in enumerate(
            zip(columns, self._model.datasets[1:], strict=True), start=2
        ):
            own, changes = (
                each[..., number * count : (number + 1) * count]
                for each in (middle, found - middle)
            )
            add(name, own, changes)
            if isinstance(dataset, Timings):
                absent = dataset.missed | np.isnan(own)
                texts = utc_texts(dataset.epoch + np.nan_to_num(own))
                table[name] = [
                    "" if gone else text for text, gone in zip(texts, absent, strict=True)
                ]
                table[f"{name}_err"][absent] = np.nan
        return table

    def _at_own_events(self, values: Floats) -> Model:
        """So that all trials time the same events, also for a date midway between two."""
        inputs, datasets = self._model.previous.inputs, list(self._model.datasets)
        times = values.reshape(-1, len(self._instants))[1:]
        for place, (dataset, own) in enumerate(zip(datasets, times, strict=True)):
            if isinstance(dataset, Timings):
                instants = np.where(np.isnan(own), self._instants, dataset.epoch + own)
                datasets[place] = Timings(dataset.table._replace(instants=instants), inputs)
                datasets[place].aim(inputs)
        return replace(self._model, datasets=datasets)

    def _values(self, trials: Floats, stepping: Stepping, model: Model | None = None) -> Floats:
        width = sum(len(each.points.observed) for each in self._model.datasets)
        batches = (trials[k : k + _AT_ONCE] for k in range(0, len(trials), _AT_ONCE))
        tried = [
            trial for batch in batches for trial in (model or self._model).tried(batch, stepping)
        ]
        if len(trials) == 1 and tried[0].failure:
            raise InputError(f"there is no prediction: {tried[0].failure}")
        rows = [np.full(width, np.nan) if each.values is None else each.values for each in tried]
        return np.reshape(rows, (-1, width))


def _places(dates: Any) -> Astrometry:
    """A table may say where the pair is then, as one of astrometry does."""
    is_file = isinstance(dates, str | Path) and (path := Path(dates).expanduser()).is_file()
    if is_file and "delta" in read_text(path).lower():
        return read_places(path)
    observed = Observed.of(dates)
    lines = np.arange(len(observed.instants))
    return Astrometry(
        Path(observed.source if is_file else "the dates"), lines, observed.instants, None
    )
