"""A whole fit: the data, least squares, the posterior, and what is said of them."""

import logging
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from f2bp import parallel
from f2bp.errors import InputError
from f2bp.fit import diagnostics
from f2bp.fit.accuracy import WARNING, Accuracy
from f2bp.fit.best_fit import BestFit
from f2bp.fit.folder import Folder
from f2bp.fit.free_keys import free_parameters, read_target, with_free_masses_held
from f2bp.fit.model import Model, refuse_start
from f2bp.fit.predictions import Forecast
from f2bp.fit.result import Result
from f2bp.fit.solver.covariance import Errors
from f2bp.fit.solver.posterior import Sampler
from f2bp.fit.workers import crew
from f2bp.jobs import settings
from f2bp.jobs.ensemble import input_warning_text
from f2bp.jobs.time_estimate import EstimateCallback, Pace, TimeEstimate, log_estimate
from f2bp.observations.astrometry import read_astrometry
from f2bp.observations.datasets import Brightness, Dataset, Positions, Timings
from f2bp.observations.events import read_events
from f2bp.observations.lightcurves import read_lightcurves
from f2bp.parallel.workers import check_jobs
from f2bp.scenario.options import OUTPUT_KEYS
from f2bp.scenario.prepare import prepare
from f2bp.scenario.raw import RawScenario
from f2bp.text.fingerprint import files_read, fingerprint

DEFAULT_WALKERS = 64
_CHECKED_SAMPLES = 16

log = logging.getLogger(__name__)


@dataclass
class Job:
    draft: RawScenario
    free: Sequence[str]
    astrometry: Sequence[Path] = ()
    events: Sequence[Path] = ()
    lightcurves: Sequence[Path] = ()
    targets: Sequence[str] = ()
    flags: Mapping[str, Any] = field(default_factory=dict)
    samples: int | None = None
    seed: int | None = None
    walkers: int | None = None
    predict: Any = None
    jobs: int | None = None
    tell: EstimateCallback = log_estimate

    def run(
        self,
        output: Path | None,
        force: bool = False,
        progress: Callable[[float], None] = lambda _: None,
        alias: Path | None = None,
    ) -> Result:
        """Files in the folder `alias` are known by their names alone."""
        world = parallel.world()
        self._check(world)
        method = self._method()
        with files_read() as contents:
            model = self._model()
        for dataset in model.datasets:
            if dataset.points.source.parent == alias:
                dataset.points = dataset.points._replace(source=Path(dataset.points.source.name))
        asked = (
            self.free,
            self.targets,
            [len(each) for each in (self.astrometry, self.events, self.lightcurves)],
        )
        identity = fingerprint([model.draft.data, asked], contents)
        forecast = None if self.predict is None else Forecast(model, self.predict)
        chosen = Accuracy.first_choice(model, model.previous.inputs, method)
        start = np.array([each.start for each in model.parameters])
        refuse_start(model.tried(start[None], chosen, parallel.available_cores())[0], model)
        with (
            Folder.opened(output, identity, force) as folder,
            crew(model, self.jobs or parallel.available_cores(), world) as share,
        ):
            fit = BestFit(model, Accuracy(model, share, chosen), _Heartbeat())
            result = self._least_squares(fit)
            if self.samples:
                folder.write(result, None, partial=True)
                self._sample(result, folder, progress)
            else:
                result.warnings += diagnostics.curvature_warning(
                    fit, result.solution, result.errors
                )
            predictions, doubts = result.predictions(forecast) if forecast else (None, [])
            result.warnings += [doubt for doubt in doubts if doubt not in result.warnings]
            folder.write(result, predictions)
        return result

    def _check(self, world: Any) -> None:
        if not (self.astrometry or self.events or self.lightcurves or self.targets):
            raise InputError(
                "there is nothing to fit; give --astrometry, --events, --lightcurves or --target"
            )
        if not self.samples and (self.seed is not None or self.walkers):
            raise InputError(
                f"--{'walkers' if self.walkers else 'seed'} has no effect without --samples"
            )
        if self.walkers and self.walkers < 2 * len(self.free) + 4:
            raise InputError(
                f"--walkers: {len(self.free)} free keys need at least {2 * len(self.free) + 4}"
            )
        check_jobs(self.jobs, world)
        for key in self.flags:
            if key in OUTPUT_KEYS or (key in ("t0", "tf", "escape_distance") and not self.targets):
                raise InputError(
                    f"{settings.flag_name(key)} has no effect: the observations set the times"
                )

    def _method(self) -> str:
        """The integrator's name. A flag that would have no effect with it is refused."""
        scenario = self.draft.check()
        options = settings.with_quickest_method(scenario.integration, self.flags)
        return settings.with_flags(options, self.flags, scenario.epoch_instant).method

    def _model(self) -> Model:
        draft = self.draft.changed(
            {f"integration.{key}": value for key, value in self.flags.items()}
        )
        parameters = free_parameters(self.free, draft, draft.check())
        draft, parameters = with_free_masses_held(draft, parameters)
        prepared = prepare(draft.changed({each.key: each.start for each in parameters}))
        inputs = prepared.inputs
        datasets: list[Dataset] = [
            Positions(read_astrometry(path), inputs) for path in self.astrometry
        ]
        datasets += [Timings(read_events(path), inputs) for path in self.events]
        datasets += [Brightness(read_lightcurves(path), inputs) for path in self.lightcurves]
        for dataset in datasets:
            dataset.aim(inputs)
        targets = list(map(read_target, self.targets))
        if targets and not draft.check().integration.given("tf"):
            raise InputError("--target: it is measured over the scenario's run; give tf, or --tf")
        return Model(draft, parameters, datasets, targets, prepared)

    def _least_squares(self, fit: BestFit) -> Result:
        solution = fit.find()
        errors = Errors(fit.objective, solution)
        fit.dof += errors.blind.shape[1]
        (best,) = fit.model.tried(solution.values[None], fit.accuracy.chosen)
        assert best.inputs
        warnings = diagnostics.warnings(fit, solution, errors, best)
        warnings += filter(
            None, [best.metrics["warnings"] if best.metrics else input_warning_text(best.inputs)]
        )
        return Result(fit, solution, errors, warnings)

    def _sample(self, result: Result, folder: Folder, progress: Callable[[float], None]) -> None:
        fit, solution, errors = result.fit, result.solution, result.errors
        assert self.samples
        unknown = np.isinf(errors.sigmas(errors.of_values))
        for each in (
            each for each, blind in zip(fit.model.parameters, unknown, strict=True) if blind
        ):
            if not (each.periodic or np.isfinite(each.high - each.low)):
                raise InputError(
                    f"--samples: the data set no limit to {each.name}; give it bounds or a prior. "
                    "The results of least squares are kept"
                )
        walkers, seed = self.walkers or max(DEFAULT_WALKERS, 4 * len(self.free)), self.seed or 0
        sampler = Sampler(fit.objective, solution, errors, walkers, seed)
        if stored := folder.stored_chain(walkers, seed):
            sampler.restore(stored)
            if not fit.is_nearest_solution(np.median(sampler.u, axis=0), solution):
                raise InputError(
                    "--samples: the stored chain explores another solution than the best one, "
                    "which is in solutions.csv; start the chain again with --force"
                )
            log.info("Resuming the chain, which has %d samples", sampler.chain.shape[0] * walkers)
        total, estimate = sampler.legs_for(self.samples), TimeEstimate("the posterior", self.tell)
        pace = Pace(max(sampler.legs, 0))
        while sampler.legs < total:
            sampler.advance()
            folder.keep_chain(sampler.state(), walkers, seed, last=sampler.legs == total)
            progress(sampler.legs / total)
            if sampler.legs and (seconds := pace.update(sampler.legs)):
                estimate.offer(seconds * (total - sampler.legs))
        result.take_chain(sampler.values(), self.samples)
        last = sampler.values()[
            len(result.chain if result.chain is not None else ()) - 1,
            :_CHECKED_SAMPLES,
            : len(solution.u),
        ]
        if (error := fit.accuracy.error(last, 1 / fit.levels)) > WARNING >= fit.integration_error:
            result.warnings.append(
                f"a finer step changes some samples by {error:.2g} sigma; state a smaller --h"
            )


class _Heartbeat:
    """A long search says that it is still going."""

    def __init__(self) -> None:
        self._due, self._calls = time.monotonic() + 30, 0

    def __call__(self) -> None:
        self._calls += 1
        if time.monotonic() > self._due:
            self._due = time.monotonic() + 60
            log.info("Still fitting, after %d rounds of trials", self._calls)
