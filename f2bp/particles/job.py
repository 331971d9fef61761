"""particles: from a scenario and their starts to their fates."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator

import f2bp
from f2bp import parallel
from f2bp.arrays import Floats
from f2bp.dynamics.settings import Settings
from f2bp.errors import InputError
from f2bp.geometry.roles import ROLES
from f2bp.geometry.surface_points import least_radius
from f2bp.gravity.one_body.field import divergence_warning
from f2bp.jobs import settings as open_options
from f2bp.jobs.folder.job_folder import claimed
from f2bp.jobs.time_estimate import EstimateCallback, Pace, TimeEstimate, log_estimate
from f2bp.limits import MAX_ROWS
from f2bp.parallel.workers import check_jobs
from f2bp.particles import results
from f2bp.particles.batches import Batches
from f2bp.particles.ejecta import ejecta_starts
from f2bp.particles.environment import run_pair, swarm_of
from f2bp.particles.initial_states import read_states
from f2bp.particles.layout import FATES
from f2bp.particles.propagator import ParticlePropagator
from f2bp.scenario.inputs import Inputs
from f2bp.scenario.options import OUTPUT_KEYS
from f2bp.scenario.prepare import prepare
from f2bp.scenario.raw import RawScenario
from f2bp.text.fingerprint import files_read, fingerprint
from f2bp.text.keys import check_units_suit
from f2bp.text.values import FORMAT, Interval, Length, Real, Table, validate
from f2bp.trajectory.replay import Replay

_FRAMES, _FILMED_ORBITS = 200, 3
_MOST_TRACK_TIMES = 1_000_000

log = logging.getLogger(__name__)


def _attainable(tolerance: float) -> float:
    if not 1e-14 <= tolerance <= 1e-5:
        raise ValueError(f"expected 1e-14 to 1e-5, not {tolerance:g}")
    return tolerance


class Choices(Table):
    """Those that concern the particles, and not the pair."""

    tracks: Interval | None = None
    escape_distance: Length | None = None
    particle_tol: Annotated[Real, AfterValidator(_attainable)] = 1e-10


@dataclass
class Job:
    draft: RawScenario
    states: Path | None = None
    flags: Mapping[str, Any] = field(default_factory=dict)
    spice: bool = False
    jobs: int | None = None
    tell: EstimateCallback = log_estimate
    warnings: list[str] = field(default_factory=list, init=False)

    def run(
        self,
        output: Path,
        force: bool = False,
        plots: bool = False,
        animate: bool = False,
        progress: Callable[[float], None] = lambda _: None,
    ) -> results.Result:
        check_jobs(self.jobs, world := parallel.world())
        with files_read() as contents:
            inputs = prepare(self.draft).inputs
            choices, settings = self._settings(inputs)
            starts = self._listed(inputs, settings)
        identity = fingerprint([self.draft.data, dict(self.flags), self.spice], contents)
        replay = run_pair(inputs, settings, self.warnings.append)
        with ExitStack() as opened:
            # Whatever can be refused is, before --force removes anything.
            file = opened.enter_context(results.pair_file(output))
            swarm = swarm_of(replay, file, choices.particle_tol, choices.escape_distance)
            starts = self._ejecta(replay, swarm) if starts is None else starts
            if (starts[:, 0] > replay.late).any():
                raise InputError(
                    f"some particles start after the pair's run has ended, at t = {replay.late:g} "
                    "s; remove them"
                )
            if self.spice:
                from f2bp.io.spice.export import check_particle_ids

                check_particle_ids(inputs, len(starts))
            times = _track_times(choices.tracks, replay, len(starts)), _frame_times(replay, starts)
            confirm = opened.enter_context(
                claimed(output, "particles", identity, force, results.NAMES)
            )
            results.remove_other_pair_files(file)
            batches = Batches(
                swarm, starts, *times, self.spice, output.absolute() / results.BATCHES
            )
            self._fly(batches, world, confirm, progress)
            result = results.Result(batches, replay, Path(self.draft.source).name)
            result.summary = self._summary(result, choices, settings)
            result.write(output, plots, animate)
        return result

    def _settings(self, inputs: Inputs) -> tuple[Choices, Settings]:
        own = {key: value for key, value in self.flags.items() if key in Choices.model_fields}
        flags = {key: value for key, value in self.flags.items() if key not in own}
        choices, options = validate(Choices, own, "the options"), inputs.options
        try:
            check_units_suit(inputs.physics.G, Choices, own)
        except ValueError as error:
            raise InputError(f"the options: {error}") from None
        for key in flags.keys() & OUTPUT_KEYS:
            raise InputError(
                f"{open_options.flag_name(key)} has no effect: the pair's run is not logged; use "
                "--tracks"
            )
        options = options.model_copy(update=dict.fromkeys(OUTPUT_KEYS))
        options = open_options.with_quickest_method(options, flags)
        options = open_options.with_flags(options, flags, inputs.epoch)
        settings = open_options.resolve_settings(
            inputs.system, inputs.state, options, self.draft.source, self.tell
        )
        if settings.tf <= settings.t0:
            raise InputError(f"{self.draft.source}: particles go only forwards; put tf after t0")
        if self.spice:
            from f2bp.io.spice.export import check_names

            check_names(inputs)
        return choices, settings

    def _listed(self, inputs: Inputs, settings: Settings) -> Floats | None:
        ejecta = self.draft.check().ejecta
        span = f"outside the run, {settings.t0:g} to {settings.tf:g} s; change it, or t0 and tf"
        if self.states is None:
            if not ejecta:
                raise InputError(
                    f"{self.draft.source}: there are no particles; add [ejecta], or give --states"
                )
            if ejecta.t is not None and not settings.t0 <= ejecta.t < settings.tf:
                raise InputError(f"{self.draft.source}: ejecta.t: it is {span}")
            return None
        if ejecta:
            log.info("%s takes the place of [ejecta]", self.states)
        starts, lines = read_states(self.states, settings.t0, inputs.epoch, self.warnings.append)
        # A date in a table has milliseconds.
        inside = starts[:, 0].clip(settings.t0, settings.tf)
        if (outside := np.abs(starts[:, 0] - inside) > 1e-3 * bool(inputs.epoch is not None)).any():
            raise InputError(f"{self.states}: line {lines[outside][0]}: its time is {span}")
        if starts[:, 7].any() and not inputs.ephemeris:
            raise InputError(
                f"{self.states}: area_to_mass counts only in sunlight; give the scenario an epoch "
                "and [heliocentric]"
            )
        starts[:, 0] = inside
        return starts

    def _ejecta(self, replay: Replay, swarm: ParticlePropagator) -> Floats:
        table = self.draft.check().ejecta
        assert table
        struck = [hit.t for hit in replay.inputs.system.impulses if hit.body == table.body]
        t = table.t
        if t is None:
            t = min((t for t in struck if replay.early <= t < replay.late), default=replay.early)
            log.info("The ejecta leave at t = %g s", t)
        place = f"{self.draft.source}: ejecta"
        return ejecta_starts(table, t, swarm.track, place, self.warnings.append)

    def _fly(
        self,
        batches: Batches,
        world: Any,
        confirm: Callable[[], None],
        progress: Callable[[float], None],
    ) -> None:
        left, total = batches.left(), len(batches.firsts)
        if len(left) < total:
            log.info("Resuming: %d of %d batches are already done", total - len(left), total)
        estimate, pace = TimeEstimate("the particles", self.tell), Pace(0)
        for count in batches.finishing(
            left, self.jobs or parallel.available_cores(), world, confirm
        ):
            progress(1 - (len(left) - count) / total)
            if seconds := pace.update(count):
                estimate.offer(seconds * (len(left) - count))

    def _summary(
        self, result: results.Result, choices: Choices, settings: Settings
    ) -> dict[str, Any]:
        fates, system = result.fates, result.replay.inputs.system
        counts, struck = Counter(fates["fate"]), np.isfinite(fates["impact_speed"])
        if buried := int(np.sum(struck & (fates["t_end"] == fates["t_start"]))):
            self.warnings.append(
                f"{buried} particles start inside a body, and end there; states are in metres, in "
                "inertial axes, about the barycentre"
            )
        if counts["failed"]:
            self.warnings.append(
                f"the steps of {counts['failed']} particles shrank to nothing, so they have the "
                "fate failed"
            )
        for role in ROLES:
            if counts[role]:
                result.replay.check_surface(role)
                nearest = min(map(least_radius, system.figures(role)))
                self.warnings += filter(
                    None, [divergence_warning(getattr(system, role), f"the {role}", nearest)]
                )
        found: dict[str, Any] = {"format": FORMAT, "version": f2bp.__version__}
        found |= {"counts": {fate: counts[fate] for fate in FATES}, "warnings": self.warnings}
        c = result.batches.swarm.track.stretches[0].constants[0]
        found |= {"t_end": result.replay.late, "particle_tol": choices.particle_tol}
        found["escape_distance"] = float(c["escape_distance"])
        return found | {
            key: getattr(settings, key) for key in ("method", "h", "tol", "gravity", "order")
        }


def _track_times(interval: float | None, replay: Replay, count: int) -> Floats:
    if not interval:
        return np.empty(0)
    steps = (replay.late - replay.early) / interval
    if steps > _MOST_TRACK_TIMES or steps * count > MAX_ROWS:
        raise InputError(
            f"--tracks: {steps:.3g} rows for each of {count} particles are too many; lengthen the "
            "interval"
        )
    return np.minimum(
        replay.early + interval * np.arange(math.floor(steps + 1e-9) + 1), replay.late
    )


def _frame_times(replay: Replay, starts: Floats) -> Floats:
    first, separation = starts[:, 0].min(), np.linalg.norm(replay.logged.position, axis=1).mean()
    period = math.tau * math.sqrt(separation**3 / replay.inputs.system.mu)
    return np.unique(np.linspace(first, min(first + _FILMED_ORBITS * period, replay.late), _FRAMES))
