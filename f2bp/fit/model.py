"""From a trial's values to its residuals, and to the quantities that follow from it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.pair.integration import Integration
from f2bp.dynamics.pair.log import PairLog
from f2bp.dynamics.pair.simd.ensemble import propagate_ensemble
from f2bp.dynamics.settings import Settings
from f2bp.errors import InputError
from f2bp.fit.free_keys import Target
from f2bp.fit.solver.parameters import Parameter
from f2bp.geometry.orbits import elements_from_state, mean_anomaly
from f2bp.geometry.rotations import wrapped
from f2bp.jobs import settings as open_options
from f2bp.jobs import summary
from f2bp.jobs.ensemble import EnsembleMember, propagate_members
from f2bp.observations.datasets import Dataset
from f2bp.scenario.inputs import Inputs
from f2bp.scenario.prepare import Prepared, masses_and_densities, prepare
from f2bp.scenario.raw import RawScenario

# Of the whole pair, of each body, and the osculating orbit of the scenario's state
DERIVED = (
    "mass", "gm", "primary_mass", "secondary_mass", "primary_density", "secondary_density",
    "period", "a", "e", "i_deg", "raan_deg", "argp_deg", "periapsis_longitude_deg",
    "mean_longitude_deg",
)  # fmt: skip
PLANE_KEYS = ("orbit.raan_deg", "orbit.i_deg", "orbit.argp_deg")
ANOMALY_KEYS = ("orbit.mean_anomaly_deg", "orbit.nu_deg")
_MERIDIAN_KEYS = ("prime_meridian_deg", "damit_phase_deg", "euler313_deg.2")
Stepping = Mapping[str, Any]  # keys of [integration] that the fit has chosen


class Trial(NamedTuple):
    inputs: Inputs | None = None
    values: Floats | None = None  # the model's, of every point and then every target
    metrics: Mapping[str, Any] = {}
    failure: str = ""


@dataclass
class Model:
    """It is copied to each worker. A trial's outputs are its residuals, then what is `DERIVED`."""

    draft: RawScenario
    parameters: Sequence[Parameter]
    datasets: Sequence[Dataset]
    targets: Sequence[Target]
    previous: Prepared  # the last trial's, of which the next keeps what it can

    def __post_init__(self) -> None:
        self.priors = [(k, each) for k, each in enumerate(self.parameters) if each.prior]
        stated = [(each.value, each.sigma) for each in self.targets]
        stated += [each.prior or (0, 0) for _, each in self.priors]
        values, sigmas = np.reshape(stated, (-1, 2)).T
        self.observed = np.concatenate([*(each.points.observed for each in self.datasets), values])
        self.errors = np.concatenate([*(each.points.errors for each in self.datasets), sigmas])
        self.angles = np.array([False] * len(self.observed) + ["_deg" in name for name in DERIVED])
        self._aim_moves = any(each.key.startswith("heliocentric.") for each in self.parameters)

    def __call__(self, task: tuple[Floats, Stepping, int]) -> Floats:
        trials, outputs = self.tried(*task), np.full((len(task[0]), len(self.angles)), np.nan)
        for row, values, trial in zip(outputs, task[0], trials, strict=True):
            if trial.inputs and trial.values is not None:
                own = [
                    wrapped(values[k], p.prior[0]) if p.periodic and p.prior else values[k]
                    for k, p in self.priors
                ]
                row[: len(self.observed)] = (
                    self.observed - np.append(trial.values, own)
                ) / self.errors
                row[len(self.observed) :] = derived(trial.inputs)
        return outputs

    def place_of(self, *keys: str) -> int | None:
        """Among the parameters, of the first of these keys that is free."""
        free = [each.key for each in self.parameters]
        return next((free.index(key) for key in keys if key in free), None)

    def place_of_meridian(self, role: str) -> int | None:
        """Among the parameters, of the angle by which this body has turned about its pole."""
        return self.place_of(*(f"{role}.{key}" for key in _MERIDIAN_KEYS))

    def drafted(self, values: Floats, stepping: Stepping) -> RawScenario:
        changes = dict(zip((each.key for each in self.parameters), values.tolist(), strict=True))
        return self.draft.changed(
            changes | {f"integration.{key}": v for key, v in stepping.items()}
        )

    def inputs(self, values: Floats, stepping: Stepping) -> Inputs:
        self.previous = prepare(self.drafted(values, stepping), previous=self.previous)
        return self.previous.inputs

    def tried(self, trials: Floats, stepping: Stepping, threads: int = 1) -> list[Trial]:
        """Their runs step together, unless each has its own lines of sight."""
        if self._aim_moves and len(trials) > 1:
            return [self.tried(values[None], stepping, threads)[0] for values in trials]
        found = []
        for values in trials:
            try:
                found.append(Trial(self.inputs(values, stepping), np.empty(0)))
            except (ValueError, ArithmeticError) as error:
                found.append(Trial(failure=str(error)))
        with np.errstate(all="ignore"), open_options.quietly():
            for part in [self._observed] * bool(self.datasets) + [self._measured] * bool(
                self.targets
            ):
                sound = [k for k, trial in enumerate(found) if not trial.failure]
                for k, trial in zip(
                    sound,
                    _each_alone_if_need_be(part, [found[k] for k in sound], threads),
                    strict=True,
                ):
                    found[k] = trial
        return found

    def _observed(self, trials: Sequence[Trial], threads: int) -> Iterator[Trial]:
        plans = []
        for inputs in (trial.inputs for trial in trials if trial.inputs):
            for dataset in self.datasets if self._aim_moves else ():
                dataset.aim(inputs)
            times = [dataset.times(inputs) for dataset in self.datasets]
            plans.append((inputs, times, self.legs(inputs, np.concatenate(times))))
        problems = [(i.system, i.state, leg) for i, _, legs in plans for leg in legs]
        # Legs that go the same way are alike in length.
        order = sorted(range(len(problems)), key=lambda k: problems[k][2].direction)
        runs = dict(zip(order, propagate_ensemble([problems[k] for k in order]), strict=True))
        ended = (runs[k] for k in range(len(problems)))
        for trial, (inputs, times, legs) in zip(trials, plans, strict=True):
            own = [next(ended) for _ in legs]
            if early := next(
                ((rows, status) for rows, status in own if status != "complete"), None
            ):
                yield Trial(failure=f"the run ends as {early[1]} at t = {early[0][-1, 0]:g} s")
                continue
            rows = np.concatenate(
                [rows[:: int(leg.direction)] for (rows, _), leg in zip(own, legs, strict=True)]
            )
            masses = summary.masses(inputs.system, legs[-1])
            paths = (PairLog(rows[np.searchsorted(rows[:, 0], t)], masses) for t in times)
            values = [
                each.model(inputs, path, threads)
                for each, path in zip(self.datasets, paths, strict=True)
            ]
            yield trial._replace(values=np.concatenate(values))

    def legs(self, inputs: Inputs, times: Floats) -> list[Settings]:
        """From the epoch back to the first of these times, and on to the last."""
        times, legs, source = np.unique(times), [], self.draft.source
        own = {"t0": 0.0, "every": None, "dt_out": None, "times": None, "escape_distance": None}
        for side in (times[times < 0][::-1], times[times >= 0]):
            if len(side):
                options = inputs.options.model_copy(update=own | {"tf": float(side[-1])})
                legs.append(
                    replace(
                        open_options.resolve_settings(inputs.system, inputs.state, options, source),
                        times=side,
                    )
                )
        return legs

    def _measured(self, trials: Sequence[Trial], _: int) -> Iterator[Trial]:
        flights = [EnsembleMember({}) for _ in trials]
        with ExitStack() as opened:
            for flight, inputs in zip(
                flights, (each.inputs for each in trials if each.inputs), strict=True
            ):
                flight.inputs, problem = inputs, (inputs.system, inputs.state)
                settings = open_options.resolve_settings(
                    *problem, inputs.options, self.draft.source
                )
                flight.start(
                    opened.enter_context(Integration(*problem, settings.unlogged(), threads=1))
                )
            propagate_members(flights)
        for trial, row in zip(trials, (flight.row for flight in flights), strict=True):
            if row["status"] == "failed":
                yield Trial(failure=row["message"])
                continue
            cells = [row.get(target.column) for target in self.targets]
            numbers = [cell if isinstance(cell, float) else math.nan for cell in cells]
            yield trial._replace(values=np.append(np.asarray(trial.values), numbers), metrics=row)


def _each_alone_if_need_be(part: Any, trials: Sequence[Trial], threads: int) -> list[Trial]:
    """A trial that breaks down takes no other with it."""
    try:
        return list(part(trials, threads))
    except (ValueError, ArithmeticError) as error:
        if len(trials) == 1:
            return [Trial(failure=str(error))]
        return [_each_alone_if_need_be(part, [trial], threads)[0] for trial in trials]


def derived(inputs: Inputs) -> list[float]:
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


def refuse_start(trial: Trial, model: Model) -> None:
    """If the scenario's own values give no residuals."""
    if trial.failure:
        raise InputError(f"the fit cannot start from the scenario's values: {trial.failure}")
    for target in model.targets:
        place, row = f"--target {target.column}", trial.metrics
        if target.column not in row or isinstance(row[target.column], str | int):
            numeric = (name for name, cell in row.items() if isinstance(cell, float))
            raise InputError(
                f"{place}: this is no measured number; use one of {', '.join(numeric)}"
            )
        if not math.isfinite(row[target.column] or math.nan) and row[target.column] != 0:
            notes = [
                note
                for note in row["notes"].split(" | ")
                if target.column in note.partition(": ")[0].split(", ")
            ]
            reason = notes[0].partition(": ")[2] if notes else "the run has none"
            raise InputError(
                f"{place}: it has no value at the start, as {reason}; change the start, or tf"
            )
    if trial.values is None or not np.isfinite(trial.values).all():
        raise InputError(
            "the scenario's values give no such event or light; start nearer the truth"
        )
