"""What a fit predicts for other dates, with errors. Each kind of observation adds its columns."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from f2bp.arrays import Floats
from f2bp.errors import InputError
from f2bp.fit.accuracy import AIM, WARNING, Accuracy
from f2bp.fit.model import Model, Stepping
from f2bp.notices import Notice
from f2bp.observations.base import Observations, Uncertainty
from f2bp.observations.dates import read_prediction_dates
from f2bp.observations.registry import KINDS
from f2bp.observations.view import Columns, old_elements_warnings
from f2bp.scenario.inputs import Inputs
from f2bp.timescales import utc_julian_dates, utc_texts

_BATCH = 16  # trials at a time, which bounds the memory
NEAR = 0.2  # sigma; the trials this far from the best fit test whether a prediction is quadratic


class Predictor:
    """The forecasts of every kind of observation for some dates, which are read at once."""

    def __init__(self, model: Model, dates: Any) -> None:
        inputs = model.previous.inputs
        dates = read_prediction_dates(dates)
        self._instants = dates.instants
        forecasts = []
        for kind in KINDS:
            forecasts += kind.load().forecasts(kind.among(model.observations), dates, inputs)
        self._forecasts = sorted(forecasts, key=lambda forecast: forecast.gives_dates)
        for forecast in forecasts:
            forecast.observations.locate(inputs)
        self._reference = next(k for k, f in enumerate(self._forecasts) if f.step_unit)
        self._model = replace(model, targets=())

    def predict(
        self, best: Floats, trials: Floats, near_trials: Floats | None, accuracy: Accuracy
    ) -> tuple[Columns, list[Notice]]:
        """The table of predictions, at a step that suits their dates too, and its warnings.

        If `near_trials` is None, `trials` are drawn from the posterior. Otherwise they lie one
        sigma along each axis of the errors and then against each; `near_trials` lie at `NEAR`.
        """
        uncertainty = _sampled_error if near_trials is None else _second_order_error
        stepping, refinements = dict(accuracy.chosen), accuracy.most_refinements
        inputs = self._model.inputs(best, stepping)
        reference = self._forecasts[self._reference]
        amplitudes = reference.amplitudes(inputs)
        assert amplitudes is not None

        def step_error() -> Floats:
            coarse = self._values(best[None], stepping)[self._reference]
            fine = self._values(best[None], stepping | accuracy.finer(stepping))[self._reference]
            return np.linalg.norm((coarse - fine).reshape(len(amplitudes), -1), axis=1)

        error = step_error()
        while True:
            central = [values[0] for values in self._values(best[None], stepping)]
            pairs = zip(self._forecasts, central, strict=True)
            far = self._values(trials, stepping, [f.for_trials(inputs, v) for f, v in pairs])
            table = self._table(central, far, uncertainty)
            spread = np.linalg.norm([table[f"{name}_err"] for name in reference.quantities], axis=0)
            # A step that is far too long swells the errors too, so their size is limited.
            sigma = np.clip(spread, 1e-7 * amplitudes, 0.01 * amplitudes)
            if not (refinements and (error > AIM * sigma).any()):
                break
            while refinements and (error > AIM * sigma).any():
                stepping |= accuracy.finer(stepping)
                refinements -= 1
                error = step_error()

        warnings = []
        if (error > WARNING * sigma).any():
            text = (
                f"a finer step moves a prediction by {error.max():.2g} {reference.step_unit}; "
                "state a smaller --h, unless the motion is chaotic"
            )
            warnings.append(Notice("prediction-step", text))
        if near_trials is not None:
            near = self._values(near_trials, stepping)
            lost = self._not_quadratic(inputs, central, near, far) | (spread > amplitudes / 3)
            if lost.any():
                text = (
                    f"at {lost.sum()} of the dates the phase of the orbit or of a spin is almost "
                    "unknown, so the predicted errors are only rough; use --samples"
                )
                warnings.append(Notice("prediction-phase-lost", text))
        if any(forecast.observations.needs_ephemeris for forecast in self._forecasts):
            times = self._instants - reference.observations.epoch
            warnings += old_elements_warnings(inputs, times.tolist())
        return table, warnings

    def _table(self, central: list[Floats], far: list[Floats], uncertainty: Uncertainty) -> Columns:
        table: Columns = {"utc": utc_texts(self._instants), "jd": utc_julian_dates(self._instants)}
        for forecast, best, trials in zip(self._forecasts, central, far, strict=True):
            table |= forecast.columns(best, trials, uncertainty)
        return table

    def _not_quadratic(
        self, inputs: Inputs, central: list[Floats], near: list[Floats], far: list[Floats]
    ) -> np.ndarray:
        """The dates at which a parabola through the near trials misses the far ones."""
        failed = np.zeros(len(self._instants), bool)
        for k, forecast in enumerate(self._forecasts):
            if (amplitudes := forecast.amplitudes(inputs)) is None:
                continue
            above, below = np.split(near[k] - central[k], 2)
            slope = (above - below) / (2 * NEAR)
            curvature = (above + below) / (2 * NEAR**2)
            actual = far[k] - central[k]
            error = np.abs(np.vstack([curvature + slope, curvature - slope]) - actual)
            # A tenth of the error itself is tolerated, and 2% of the whole variation.
            allowed = 0.1 * np.abs(actual).max(axis=0, initial=0)
            allowed += 0.02 * amplitudes.repeat(len(forecast.quantities))
            failed |= (error > allowed).any(axis=0).reshape(len(failed), -1).any(axis=1)
        return failed

    def _values(
        self, rows: Floats, stepping: Stepping, observations: Sequence[Observations] = ()
    ) -> list[Floats]:
        """For each forecast, its values with one row for each trial; NaN for a trial that fails."""
        observations = observations or [forecast.observations for forecast in self._forecasts]
        model = replace(self._model, observations=observations)
        values = np.full((len(rows), model.slices[-1].stop), np.nan)
        for first in range(0, len(rows), _BATCH):
            trials = model.run_trials(rows[first : first + _BATCH], stepping)
            for k, trial in enumerate(trials, start=first):
                if trial.predicted is not None:
                    values[k] = trial.predicted
                elif len(rows) == 1:
                    raise InputError(f"there is no prediction: {trial.failure}")
        return [values[:, points] for points in model.slices]


def _sampled_error(changes: Floats) -> Floats:
    """The rms of the changes of the posterior's samples, without those that gave no run."""
    return np.sqrt(np.nansum(changes**2, axis=0) / np.isfinite(changes).sum(axis=0))


def _second_order_error(changes: Floats) -> Floats:
    """The error, from the changes at one sigma along each axis and then against each."""
    above, below = np.split(changes, 2)
    # A side that gives no run is taken to mirror the other.
    above, below = (
        np.where(np.isnan(above), -below, above),
        np.where(np.isnan(below), -above, below),
    )
    return np.sqrt(np.sum((above - below) ** 2 / 4 + (above + below) ** 2 / 2, axis=0))
