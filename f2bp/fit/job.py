"""A whole fit: the data, least squares, the posterior, and what is said of them."""

import logging
import math
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from f2bp import parallel
from f2bp.errors import InputError
from f2bp.fit import diagnostics
from f2bp.fit.accuracy import WARNING, Accuracy, first_stepping
from f2bp.fit.best_fit import BestFit
from f2bp.fit.folder import open_folder, read_chain, write_chain, write_plots, write_tables
from f2bp.fit.free_keys import free_parameters, read_target, with_free_masses_held
from f2bp.fit.model import Model, check_start, parallel_evaluator
from f2bp.fit.predictions import Predictor
from f2bp.fit.result import Result
from f2bp.fit.solver.covariance import Uncertainty
from f2bp.fit.solver.posterior import Sampler
from f2bp.jobs import settings
from f2bp.jobs.ensemble import input_warning_text
from f2bp.jobs.folder.job_folder import JobFolder
from f2bp.jobs.time_estimate import EstimateCallback, Pace, TimeEstimate, log_estimate
from f2bp.notices import Notice
from f2bp.observations.registry import KINDS, file_counts
from f2bp.parallel.workers import Workers
from f2bp.scenario.options import OUTPUT_KEYS
from f2bp.scenario.prepare import prepare
from f2bp.scenario.raw import RawScenario
from f2bp.text.fingerprint import files_read, fingerprint

DEFAULT_WALKERS = 64
_CHECKED_SAMPLES = 16  # The integration's error is measured at this many of the last samples.

log = logging.getLogger(__name__)


@dataclass
class FitJob:
    """A fit as the user asked for it. Most fields are the flags of `f2bp fit`.

    `files` has the observations, by the name of their kind. `flags` has keys of [integration].
    """

    scenario: RawScenario
    free: Sequence[str]
    files: Mapping[str, Sequence[Path]]
    targets: Sequence[str] = ()
    flags: Mapping[str, Any] = field(default_factory=dict)
    samples: int | None = None
    seed: int | None = None
    walkers: int | None = None
    predict: Any = None
    jobs: int | None = None
    executor: Executor | None = None
    on_estimate: EstimateCallback = log_estimate

    def run(
        self,
        output: Path | None,
        force: bool = False,
        progress: Callable[[float], None] = lambda _: None,
        temporary: Path | None = None,
    ) -> Result:
        """Fit, and write the folder `output` if there is one.

        Files in the folder `temporary` are known by their names alone.
        """
        workers = Workers(self.jobs, self.executor)
        method = self._method()
        self._check()
        with files_read() as contents:
            model = self._model()
        for file in model.observations:
            if file.points.source.parent == temporary:
                file.points = file.points._replace(source=Path(file.points.source.name))
        request = self.free, self.targets, file_counts(self.files)
        identity = fingerprint([model.scenario.data, request], contents)
        predictor = None if self.predict is None else Predictor(model, self.predict)
        stepping = first_stepping(model, method)
        (first,) = model.run_trials(model.start[None], stepping, parallel.available_cores())
        check_start(first, model)
        with (
            open_folder(output, identity, force) as folder,
            parallel_evaluator(model, workers) as evaluate,
        ):
            fit = BestFit(model, Accuracy(model, evaluate, stepping), _Heartbeat())
            result = self._least_squares(fit)
            if self.samples:
                if folder:
                    write_tables(folder, result)  # They are kept if the sampler is interrupted.
                self._sample(result, self.samples, folder, progress)
            else:
                result.warnings += diagnostics.nonlinearity_warnings(
                    fit, result.solution, result.errors
                )
            predictions, warnings = result.predictions(predictor) if predictor else (None, [])
            result.warnings += [notice for notice in warnings if notice not in result.warnings]
            if folder:
                write_tables(folder, result, predictions)
                write_plots(folder, result)
        return result

    def _check(self) -> None:
        if not (any(self.files.values()) or self.targets):
            flags = ", ".join(f"--{kind.name}" for kind in KINDS)
            raise InputError(f"there is nothing to fit; give {flags} or --target")
        if not self.samples and (self.seed is not None or self.walkers):
            raise InputError(
                f"--{'walkers' if self.walkers else 'seed'} has no effect without --samples"
            )
        if self.walkers and self.walkers < 2 * len(self.free) + 4:
            raise InputError(
                f"--walkers: {len(self.free)} free keys need at least {2 * len(self.free) + 4}"
            )
        for key in self.flags:
            if key in OUTPUT_KEYS or (key in ("t0", "tf", "escape_distance") and not self.targets):
                raise InputError(
                    f"{settings.flag_name(key)} has no effect: the observations set the times"
                )

    def _method(self) -> str:
        """The integrator's name. A flag that would have no effect with it is refused."""
        scenario = self.scenario.check()
        options = settings.with_default_method(scenario.integration, self.flags)
        return settings.with_flags(options, self.flags, scenario.epoch_instant).method

    def _model(self) -> Model:
        raw = self.scenario.changed({f"integration.{key}": v for key, v in self.flags.items()})
        parameters = free_parameters(self.free, raw, raw.check())
        raw, parameters = with_free_masses_held(raw, parameters)
        prepared = prepare(raw.changed({p.key: p.start for p in parameters}))
        inputs = prepared.inputs
        observations = [
            kind.load().read(path, inputs)
            for kind in KINDS
            for path in self.files.get(kind.name, ())
        ]
        for file in observations:
            file.locate(inputs)
        targets = list(map(read_target, self.targets))
        if targets and not raw.check().integration.given("tf"):
            raise InputError("--target: it is measured over the scenario's run; give tf, or --tf")
        return Model(raw, parameters, observations, targets, prepared)

    def _least_squares(self, fit: BestFit) -> Result:
        solution = fit.find()
        errors = Uncertainty(fit.objective, solution)
        fit.dof += errors.null_space.shape[1]
        (best,) = fit.model.run_trials(solution.values[None], fit.accuracy.chosen)
        assert best.inputs
        warnings: list[str] = [*diagnostics.warnings(fit, solution, errors, best)]
        if text := best.metrics["warnings"] if best.metrics else input_warning_text(best.inputs):
            warnings.append(Notice("scenario-warnings", text))
        return Result(fit, solution, errors, warnings)

    def _sample(
        self,
        result: Result,
        count: int,
        folder: JobFolder | None,
        progress: Callable[[float], None],
    ) -> None:
        fit, solution, errors = result.fit, result.solution, result.errors
        sigmas = errors.sigmas(errors.parameter_jacobian)
        for parameter, sigma in zip(fit.model.parameters, sigmas, strict=True):
            is_bounded = parameter.periodic or np.isfinite(parameter.high - parameter.low)
            if np.isinf(sigma) and not is_bounded:
                raise InputError(
                    f"--samples: the data set no limit to {parameter.name}; give it bounds or a "
                    "prior. The results of least squares are kept"
                )
        walkers = self.walkers or max(DEFAULT_WALKERS, 4 * len(self.free))
        seed = self.seed or 0
        sampler = Sampler(fit.objective, solution, errors, walkers, seed)
        if folder and (stored := read_chain(folder, walkers, seed)):
            sampler.restore(stored)
            if not fit.is_nearest_solution(np.median(sampler.u, axis=0), solution):
                raise InputError(
                    "--samples: the stored chain explores another solution than the best one, "
                    "which is in solutions.csv; start the chain again with --force"
                )
            log.info("Resuming the chain, which has %d samples", sampler.chain.shape[0] * walkers)
        total = sampler.blocks_for(count)
        estimate = TimeEstimate("the posterior", self.on_estimate)
        pace = Pace(max(sampler.blocks, 0))
        while sampler.blocks < total:
            sampler.advance()
            if folder:
                save = partial(write_chain, folder, sampler.state(), walkers, seed)
                folder.save_if_due(save, interval=1.0, now=sampler.blocks == total)
            progress(sampler.blocks / total)
            if sampler.blocks and (seconds := pace.update(sampler.blocks)):
                estimate.offer(seconds * (total - sampler.blocks))
        result.take_chain(sampler.values(), count)
        last = sampler.values()[math.ceil(count / walkers) - 1, :_CHECKED_SAMPLES, : len(sigmas)]
        error = fit.accuracy.error(last, fit.weights)
        if error > WARNING >= fit.integration_error:
            text = f"a finer step changes some samples by {error:.2g} sigma; state a smaller --h"
            result.warnings.append(Notice("sample-step-error", text))


class _Heartbeat:
    """Count the rounds of trials, and report now and then that a long search is still going."""

    def __init__(self) -> None:
        self._due, self._calls = time.monotonic() + 30, 0

    def __call__(self) -> None:
        self._calls += 1
        if time.monotonic() > self._due:
            self._due = time.monotonic() + 60
            log.info("Still fitting, after %d rounds of trials", self._calls)
