"""The particles job: from a scenario and initial states to a folder of results."""

import logging
import math
import uuid
from collections import Counter
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator

import f2bp
from f2bp.arrays import Floats
from f2bp.dynamics.settings import Settings
from f2bp.errors import InputError
from f2bp.geometry.surface import min_radius
from f2bp.gravity.one_body.field import divergence_warning
from f2bp.jobs import settings as run_settings
from f2bp.jobs.folder.job_folder import JobFolder, create_job_folder
from f2bp.jobs.folder.results import PLOTS
from f2bp.jobs.post.sky import kernel_writer
from f2bp.jobs.time_estimate import EstimateCallback, Pace, TimeEstimate, log_estimate
from f2bp.limits import MAX_ROWS
from f2bp.notices import Notice
from f2bp.parallel.workers import Workers
from f2bp.particles.batches import Batches
from f2bp.particles.environment import build_propagator, orbit_period, run_pair
from f2bp.particles.initial_states import ejecta_states, read_states
from f2bp.particles.layout import AREA_TO_MASS, FATES, TIME
from f2bp.particles.results import BATCHES, NAMES, Result
from f2bp.particles.track import Track
from f2bp.scenario.inputs import Inputs
from f2bp.scenario.options import OUTPUT_KEYS
from f2bp.scenario.prepare import prepare
from f2bp.scenario.raw import RawScenario
from f2bp.text.fingerprint import files_read, fingerprint
from f2bp.text.values import FORMAT, Interval, Length, Real, Table, check_units_allowed, validate
from f2bp.trajectory.pair import PairTrajectory

_FRAMES, _ANIMATED_ORBITS = 200, 3
_MOST_TRACK_TIMES = 1_000_000  # One batch's tracks must fit in memory.

log = logging.getLogger(__name__)


def _attainable(tolerance: float) -> float:
    if not 1e-14 <= tolerance <= 1e-5:
        raise ValueError(f"expected 1e-14 to 1e-5, not {tolerance:g}")
    return tolerance


class _Options(Table):
    """The options that concern the particles, and not the integration of the bodies."""

    tracks: Interval | None = None
    escape_distance: Length | None = None
    particle_tol: Annotated[Real, AfterValidator(_attainable)] = 1e-10


@dataclass
class ParticleJob:
    """The work of `f2bp particles`, for a table of `states` or else the scenario's [ejecta].

    `flags` are the `_Options` and the options of the bodies' integration, by their keys.
    """

    scenario: RawScenario
    states: Path | None = None
    flags: Mapping[str, Any] = field(default_factory=dict)
    jobs: int | None = None
    executor: Executor | None = None
    spice: bool = False
    on_estimate: EstimateCallback = log_estimate
    warnings: list[Notice] = field(default_factory=list, init=False)

    def run(
        self,
        output: Path,
        force: bool = False,
        plots: bool = False,
        animate: bool = False,
        progress: Callable[[float], None] = lambda _: None,
    ) -> Result:
        """Compute whatever the folder lacks, and write the results. `progress` gets a fraction."""
        workers = Workers(self.jobs, self.executor)
        with files_read() as contents:
            inputs = prepare(self.scenario).inputs
            options, settings = self._settings(inputs)
            kernels = kernel_writer(inputs) if self.spice else None
            starts = self._tabulated_states(inputs, settings)
        identity = fingerprint([self.scenario.data, dict(self.flags), self.spice], contents)
        run = run_pair(inputs, settings, self.warnings.append)
        create_job_folder(output)
        file = output / f".pair.{uuid.uuid4().hex}"  # for the track, on the disk that ranks share
        try:
            # Everything is checked before --force removes any result.
            batches = self._batches(run, inputs, options, starts, file)
            if kernels:
                kernels.check_particle_ids(len(batches.starts))
            with JobFolder.open(output, "particles", identity, force, NAMES) as folder:
                for left_over in set(output.glob(".pair.*")) - {file}:  # from jobs that were killed
                    left_over.unlink(missing_ok=True)
                self._compute(batches, workers, folder, progress)
                result = Result(batches, run, Path(self.scenario.source).name)
                self._warn_of_fates(result.fates, run)
                result.summary = self._summary(result, settings)
                with folder.writing():
                    result.write(output, kernels)
                if plots:
                    result.plot(output / PLOTS)
                if animate:
                    result.animate(output / PLOTS)
        finally:
            file.unlink(missing_ok=True)
        return result

    def _batches(
        self,
        run: PairTrajectory,
        inputs: Inputs,
        options: _Options,
        starts: Floats | None,
        file: Path,
    ) -> Batches:
        """Write the track to the `file`, draw any ejecta, and choose the times of the output."""
        tolerance, distance = options.particle_tol, options.escape_distance
        propagator = build_propagator(run, inputs, file, tolerance, distance)
        if starts is None:
            starts = self._ejecta_states(run, propagator.track)
        first, end = starts[:, TIME].min(), run.span[1]
        if starts[:, TIME].max() > end:
            raise InputError(
                f"some particles start after the pair's run ends, at t = {end:g} s; remove them"
            )
        tracks = _track_times(options.tracks, *run.span, len(starts))
        last_frame = min(first + _ANIMATED_ORBITS * orbit_period(run), end)
        frames = np.unique(np.linspace(first, last_frame, _FRAMES))
        folder = file.parent.absolute() / BATCHES
        return Batches(propagator, starts, tracks, frames, self.spice, folder)

    def _settings(self, inputs: Inputs) -> tuple[_Options, Settings]:
        flags, source = dict(self.flags), self.scenario.source
        particle_flags = {key: flags.pop(key) for key in _Options.model_fields if key in flags}
        particle_options = validate(_Options, particle_flags, "the options")
        try:
            check_units_allowed(inputs.physics.G, _Options, particle_flags)
        except ValueError as error:
            raise InputError(f"the options: {error}") from None
        if unused := [run_settings.flag_name(key) for key in flags if key in OUTPUT_KEYS]:
            raise InputError(f"{unused[0]} has no effect: the pair is not logged; use --tracks")
        options = inputs.options.model_copy(update=dict.fromkeys(OUTPUT_KEYS))
        options = run_settings.with_default_method(options, flags)
        options = run_settings.with_flags(options, flags, inputs.epoch)
        settings = run_settings.resolve_settings(
            inputs.system, inputs.state, options, source, self.on_estimate
        )
        if settings.tf <= settings.t0:
            raise InputError(f"{source}: particles go only forwards; put tf after t0")
        return particle_options, settings

    def _tabulated_states(self, inputs: Inputs, settings: Settings) -> Floats | None:
        """Read the table of states. If there is none, check [ejecta] instead, and return None."""
        ejecta, source = self.scenario.check().ejecta, self.scenario.source
        t0, tf = settings.t0, settings.tf
        if self.states is None:
            if not ejecta:
                raise InputError(
                    f"{source}: there are no particles; add [ejecta], or give --states"
                )
            if ejecta.t is not None and not t0 <= ejecta.t < tf:
                raise InputError(
                    f"{source}: ejecta.t: it is outside the run, {t0:g} to {tf:g} s; change it, "
                    "or t0 and tf"
                )
            return None
        if ejecta:
            log.info(Notice("ejecta-replaced", f"{self.states} is used instead of [ejecta]"))
        starts = read_states(self.states, t0, tf, inputs.epoch, self.warnings.append)
        if starts[:, AREA_TO_MASS].any() and not inputs.ephemeris:
            raise InputError(
                f"{self.states}: area_to_mass counts only in sunlight; give the scenario an epoch "
                "and [heliocentric]"
            )
        return starts

    def _ejecta_states(self, run: PairTrajectory, track: Track) -> Floats:
        cone = self.scenario.check().ejecta
        assert cone
        t = cone.t
        if t is None:
            early, late = run.span
            impacts = [impulse.t for impulse in run.system.impulses if impulse.body == cone.body]
            t = min((t for t in impacts if early <= t < late), default=early)
            log.info(Notice("ejecta-time", f"The ejecta leave at t = {t:g} s"))
        return ejecta_states(cone, t, track, self.scenario.source, self.warnings.append)

    def _compute(
        self,
        batches: Batches,
        workers: Workers,
        folder: JobFolder,
        progress: Callable[[float], None],
    ) -> None:
        remaining, total = batches.remaining(), len(batches.firsts)
        if done := total - len(remaining):
            log.info(Notice("resuming", f"Resuming: {done} of {total} batches are already done"))
        estimate, pace = TimeEstimate("the particles", self.on_estimate), Pace(0)
        with closing(batches.compute(remaining, workers, folder)) as counts:
            for count in counts:
                progress((done + count) / total)
                if seconds := pace.update(count):
                    estimate.offer(seconds * (len(remaining) - count))

    def _warn_of_fates(self, fates: Mapping[str, Any], run: PairTrajectory) -> None:
        landed = np.isfinite(fates["impact_speed"])
        if buried := np.sum(landed & (fates["t_end"] == fates["t_start"])):
            text = (
                f"{buried} particles start inside a body, and end there; states are in metres, in "
                "inertial axes, about the barycentre"
            )
            run.warn(Notice("particles-start-inside", text))
        if failed := np.sum(fates["fate"] == "failed"):
            text = f'the step size of {failed} particles fell to zero, so their fate is "failed"'
            run.warn(Notice("particles-failed", text))
        for index, name in enumerate(run.names):
            if name in fates["fate"]:
                run.check_surface(index)
                figures = [run.bodies(t)[index] for t in (-math.inf, *run.breaks, math.inf)]
                nearest = min(map(min_radius, set(figures)))
                if warning := divergence_warning(figures[0], f"the {name}", nearest):
                    run.warn(warning)

    def _summary(self, result: Result, settings: Settings) -> dict[str, Any]:
        counts = Counter(result.fates["fate"])
        (constants,) = result.batches.propagator.track.segments[0].constants
        return {
            "format": FORMAT,
            "version": f2bp.__version__,
            "counts": {fate: counts[fate] for fate in FATES},
            "warnings": self.warnings,
            "t_end": result.trajectory.span[1],
            "particle_tol": float(constants["tolerance"]),
            "escape_distance": float(constants["escape_distance"]),
            **{key: getattr(settings, key) for key in ("method", "h", "tol", "gravity", "order")},
        }


def _track_times(interval: float | None, early: float, late: float, count: int) -> Floats:
    if not interval:
        return np.empty(0)
    steps = (late - early) / interval
    if steps > _MOST_TRACK_TIMES or steps * count > MAX_ROWS:
        raise InputError(
            f"--tracks: {steps:.3g} rows for each of {count} particles are too many; lengthen the "
            "interval"
        )
    # A last time that is beyond the end only by round-off is moved on to it.
    return np.minimum(early + interval * np.arange(math.floor(steps + 1e-9) + 1), late)
