"""The forward model of a fit: from a trial's values to its residuals and derived quantities."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.settings import Settings
from f2bp.errors import InputError
from f2bp.fit.free_keys import Target
from f2bp.fit.solver.parameters import Parameter
from f2bp.geometry.orbits import elements_from_state, mean_anomaly
from f2bp.geometry.rotations import wrap_degrees
from f2bp.jobs.ensemble import measure_ensemble
from f2bp.jobs.settings import quietly, resolve_settings
from f2bp.observations.base import Observations
from f2bp.parallel.workers import Workers
from f2bp.scenario.inputs import Inputs
from f2bp.scenario.prepare import Prepared, masses_and_densities, prepare
from f2bp.scenario.raw import RawScenario
from f2bp.trajectory.providers import EarlyEnd, Request, provider_for

# The masses of the pair and of each body, and the osculating orbit of the scenario's state
DERIVED = (
    "mass", "gm", "primary_mass", "secondary_mass", "primary_density", "secondary_density",
    "period", "a", "e", "i_deg", "raan_deg", "argp_deg", "periapsis_longitude_deg",
    "mean_longitude_deg",
)  # fmt: skip
NODE_KEY, INCLINATION_KEY, PERIAPSIS_KEY = "orbit.raan_deg", "orbit.i_deg", "orbit.argp_deg"
ANOMALY_KEYS = ("orbit.mean_anomaly_deg", "orbit.nu_deg")
_MERIDIAN_KEYS = ("prime_meridian_deg", "damit_phase_deg", "euler313_deg.2")
# The observations set the times of a run, in place of these keys of [integration].
UNUSED_KEYS = dict.fromkeys(("every", "dt_out", "times", "escape_distance"))

Stepping = Mapping[str, Any]  # keys of [integration] that the fit has chosen
Evaluator = Callable[[Floats, Stepping], Floats]  # a model's outputs, with one row for each trial


class Trial(NamedTuple):
    """The outcome of one set of values. If it failed, it has only `failure` and `early_end`."""

    inputs: Inputs | None = None
    predicted: Floats | None = None  # for every point, and then for every target
    metrics: Mapping[str, Any] = {}  # of the scenario's own run, if there are targets
    failure: str = ""  # the reason, for the user
    early_end: str = ""  # the status of a run that ended before the last observation


@dataclass
class Model:
    """Each worker gets a copy. A trial's outputs are its residuals in sigmas, then `DERIVED`.

    The residuals are those of each file's points, then of the targets, and then of the priors.
    """

    scenario: RawScenario
    parameters: Sequence[Parameter]
    observations: Sequence[Observations]
    targets: Sequence[Target]
    previous: Prepared  # the last trial's, of which the next one reuses what it can

    def __post_init__(self) -> None:
        self.priors = [(k, p) for k, p in enumerate(self.parameters) if p.prior]
        stated = [(target.value, target.sigma) for target in self.targets]
        stated += [p.prior for p in self.parameters if p.prior]
        values, sigmas = np.reshape(stated, (-1, 2)).T
        points = [file.points for file in self.observations]
        self.observed = np.concatenate([*(p.observed for p in points), values])
        self.errors = np.concatenate([*(p.errors for p in points), sigmas])
        ends = np.cumsum([0, *(len(p.observed) for p in points)])
        self.slices = list(map(slice, ends[:-1], ends[1:]))  # of each file, among the residuals
        self.period_index = len(self.observed) + DERIVED.index("period")  # among the outputs
        self.angles = np.array([False] * len(self.observed) + ["_deg" in name for name in DERIVED])
        self._sightlines_vary = any(p.key.startswith("heliocentric.") for p in self.parameters)

    def __call__(self, task: tuple[Floats, Stepping, int]) -> Floats:
        """The outputs for the arguments of `run_trials`. A trial that fails gets a row of NaN."""
        outputs = np.full((len(task[0]), len(self.angles)), np.nan)
        for row, values, trial in zip(outputs, task[0], self.run_trials(*task), strict=True):
            if trial.inputs and trial.predicted is not None:
                with_priors = [
                    wrap_degrees(values[k], p.prior[0]) if p.periodic and p.prior else values[k]
                    for k, p in self.priors
                ]
                predicted = np.append(trial.predicted, with_priors)
                row[: len(self.observed)] = (self.observed - predicted) / self.errors
                row[len(self.observed) :] = derived_values(trial.inputs)
        return outputs

    @property
    def start(self) -> Floats:
        """The values from which the fit starts."""
        return np.array([parameter.start for parameter in self.parameters])

    @property
    def sizes(self) -> Floats:
        """The typical size of each parameter."""
        return np.array([parameter.size for parameter in self.parameters])

    def index_of(self, *keys: str) -> int | None:
        """The index among the parameters of the first of these keys that is free."""
        free = [parameter.key for parameter in self.parameters]
        return next((free.index(key) for key in keys if key in free), None)

    def meridian_index(self, role: str) -> int | None:
        """The index among the parameters of the angle of this body's rotation about its pole."""
        return self.index_of(*(f"{role}.{key}" for key in _MERIDIAN_KEYS))

    def scenario_with(self, values: Floats, stepping: Stepping) -> RawScenario:
        """The scenario with these values of the free keys, and these keys of [integration]."""
        changes = dict(zip((p.key for p in self.parameters), values.tolist(), strict=True))
        changes |= {f"integration.{key}": value for key, value in stepping.items()}
        return self.scenario.changed(changes)

    def inputs(self, values: Floats, stepping: Stepping) -> Inputs:
        """Prepare the scenario with these values."""
        self.previous = prepare(self.scenario_with(values, stepping), previous=self.previous)
        return self.previous.inputs

    def times(self, inputs: Inputs) -> Floats:
        """All the times at the system, in s, at which the observations need its states."""
        return np.concatenate([file.times(inputs) for file in self.observations])

    def runs(self, inputs: Inputs) -> list[Settings]:
        """The runs from the epoch: back to the first observation, and on to the last."""
        times, runs = np.unique(self.times(inputs)), []
        for side in (times[times < 0][::-1], times[times >= 0]):
            if len(side):
                span = {"t0": 0.0, "tf": float(side[-1])}
                options = inputs.options.model_copy(update=UNUSED_KEYS | span)
                run = resolve_settings(inputs.system, inputs.state, options, self.scenario.source)
                runs.append(replace(run, times=side))
        return runs

    def run_trials(self, rows: Floats, stepping: Stepping, threads: int = 1) -> list[Trial]:
        """One trial for each row of values. They are propagated together where they can be."""
        if self._sightlines_vary and len(rows) > 1:
            return [self.run_trials(values[None], stepping, threads)[0] for values in rows]
        trials = []
        for values in rows:
            try:
                trials.append(Trial(self.inputs(values, stepping), np.empty(0)))
            except (ValueError, ArithmeticError) as error:
                trials.append(Trial(failure=str(error)))
        with np.errstate(all="ignore"), quietly():
            if self.observations:
                trials = _advanced(trials, lambda batch: self._predict(batch, threads))
            if self.targets:
                trials = _advanced(trials, self._measure)
        return trials

    def _predict(self, trials: Sequence[Trial], threads: int) -> Iterator[Trial]:
        problems = [trial.inputs for trial in trials if trial.inputs]
        if self._sightlines_vary:  # There is then only one trial.
            for file in self.observations:
                file.locate(problems[0])
        requests = [Request(inputs.system, inputs.state, self.runs(inputs)) for inputs in problems]
        trajectories = provider_for(problems[0].system).propagate(requests)
        for inputs, trajectory in zip(problems, trajectories, strict=True):
            if isinstance(trajectory, EarlyEnd):
                status, t = trajectory
                yield Trial(failure=f"the run ends as {status} at t = {t:g} s", early_end=status)
            else:
                predicted = [
                    file.predict(inputs, trajectory, threads) for file in self.observations
                ]
                yield Trial(inputs, np.concatenate(predicted))

    def _measure(self, trials: Sequence[Trial]) -> Iterator[Trial]:
        problems = [trial.inputs for trial in trials if trial.inputs]
        for trial, row in zip(
            trials, measure_ensemble(problems, self.scenario.source), strict=True
        ):
            if row["status"] == "failed":
                yield Trial(failure=row["message"])
            else:
                cells = [row.get(target.column) for target in self.targets]
                numbers = [cell if isinstance(cell, float) else math.nan for cell in cells]
                yield Trial(trial.inputs, np.append(np.asarray(trial.predicted), numbers), row)


def _advanced(trials: list[Trial], stage: Callable[[list[Trial]], Iterator[Trial]]) -> list[Trial]:
    """Take the trials that have not failed through a stage. One that breaks down fails alone."""
    live = [trial for trial in trials if not trial.failure]
    if not live:
        return trials
    try:
        results = iter(list(stage(live)))
    except (ValueError, ArithmeticError) as error:
        if len(trials) == 1:
            return [Trial(failure=str(error))]
        return [_advanced([trial], stage)[0] for trial in trials]
    return [trial if trial.failure else next(results) for trial in trials]


@contextmanager
def parallel_evaluator(model: Model, workers: Workers) -> Iterator[Evaluator]:
    """Share trials among the workers. No output depends on its worker, or on its batch."""
    batch_size = provider_for(model.previous.inputs.system).batch_size()
    with workers.pool(model) as pool:

        def evaluate(rows: Floats, stepping: Stepping) -> Floats:
            if len(rows) <= 1:
                return model((rows, stepping, workers.local_threads))
            size = min(batch_size, math.ceil(len(rows) / workers.count))
            tasks = [(rows[k : k + size], stepping, 1) for k in range(0, len(rows), size)]
            return np.vstack(pool.map(tasks))

        yield evaluate


def derived_values(inputs: Inputs) -> list[float]:
    """The quantities of `DERIVED`, in SI units and degrees, in the inertial frame."""
    system, state = inputs.system, inputs.state
    position, velocity = (state.primary_attitude @ v for v in (state.position, state.velocity))
    a, e, i, raan, argp, nu = map(float, elements_from_state(system.mu, position, velocity))
    angles = i, raan, argp, raan + argp, raan + argp + (mean_anomaly(nu, e) if e < 1 else math.nan)
    return [
        system.total_mass,
        system.mu,
        *masses_and_densities(inputs).values(),
        math.tau * math.sqrt(a**3 / system.mu) if a > 0 else math.nan,
        a,
        e,
        *(math.degrees(angle) % 360 for angle in angles),
    ]


def why_unmeasured(metrics: Mapping[str, Any], column: str) -> str:
    """The reason that a row of metrics gives for having no value in this column, or ""."""
    return metrics["notes"].by_column.get(column, "") if "notes" in metrics else ""


def check_start(trial: Trial, model: Model) -> None:
    """Refuse a fit whose first trial, at the scenario's own values, gives no residuals."""
    if trial.failure:
        raise InputError(f"the fit cannot start from the scenario's values: {trial.failure}")
    for column, _, _ in model.targets:
        value = trial.metrics.get(column, "")
        if isinstance(value, str | int):
            numeric = (name for name, cell in trial.metrics.items() if isinstance(cell, float))
            raise InputError(
                f"--target {column}: this is not a measured number; use one of {', '.join(numeric)}"
            )
        if value is None or not math.isfinite(value):
            reason = why_unmeasured(trial.metrics, column) or "the run has none"
            raise InputError(
                f"--target {column}: it has no value at the start, as {reason}; change the start, "
                "or tf"
            )
    assert trial.predicted is not None
    for file, rows in zip(model.observations, model.slices, strict=True):
        if (missing := ~np.isfinite(trial.predicted[rows])).any():
            raise InputError(
                f"{file.points.source}: line {file.points.lines[missing][0]}: the scenario's "
                "values give no prediction for this measurement; start nearer the truth"
            )
