"""integrate: from a run folder's five files to one integration's logs."""

import logging
import time
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from f2bp import parallel
from f2bp.dynamics.pair.impulses import impulses_in_run
from f2bp.dynamics.pair.integration import Integration
from f2bp.dynamics.pair.summary import Summary
from f2bp.dynamics.settings import Settings
from f2bp.errors import InputError, RunError
from f2bp.jobs.folder import naming, results
from f2bp.jobs.folder.lock import exclusive_lock
from f2bp.jobs.folder.logs import LogWriter, end_is_intact, last_intact_checkpoint
from f2bp.jobs.in_memory import Progress, fraction_done
from f2bp.jobs.reporting import RunReporter
from f2bp.jobs.settings import resolve_settings, with_flags
from f2bp.jobs.summary import summarise
from f2bp.jobs.time_estimate import log_estimate
from f2bp.scenario.input_files import INITIAL_STATE, INTEGRATION, read_inputs
from f2bp.scenario.inputs import Inputs
from f2bp.scenario.prepare import check_no_overlap

log = logging.getLogger(__name__)


def integrate(
    run: Path,
    flags: Mapping[str, Any],
    *,
    name: str | None = None,
    resume: bool = False,
    force: bool = False,
    threads: int | None = None,
    progress: Progress = lambda _: None,
) -> tuple[Path, Summary]:
    """Run or resume one integration of a run folder, and return its folder and its summary.

    `flags` override integration.toml. `threads` are for exact gravity.
    """
    if resume and force:
        raise InputError("--resume and --force exclude each other; choose one")
    inputs = read_inputs(run)
    pose = inputs.state.position, inputs.state.relative_attitude
    check_no_overlap(inputs.system, *pose, f"{run / INITIAL_STATE}: position")
    folder = run / results.check_name(name) if name is not None else None
    reporter = RunReporter(inputs, log.warning, log_estimate)
    if resume and folder is None:
        folder = naming.folder_to_resume(run, inputs, flags)
    settings = None  # It stays None for a run that is continued.
    if not (resume and folder and results.is_integration(folder)):
        options = with_flags(inputs.options, flags, inputs.epoch)
        settings = resolve_settings(inputs.system, inputs.state, options, str(run / INTEGRATION))
        folder = folder or run / naming.folder_name(settings, inputs, flags)
    assert folder is not None

    with exclusive_lock(folder) as confirm_lock:
        checkpoint, t_wall = None, 0.0
        if settings is None:
            stored = results.read_summary(folder)
            settings = naming.continued_settings(folder, stored, inputs, flags)
            at_its_end = stored.status != "complete" or settings.tf == stored.tf
            if stored.finished and at_its_end and end_is_intact(folder, stored):
                log.info("%s has already ended, so there is nothing to resume", folder)
                return folder, stored
            checkpoint, t_wall = last_intact_checkpoint(folder), stored.t_wall
        elif not force:
            naming.check_replaceable(folder, inputs, settings)
        world = ranks_for(settings)
        _check_workers(settings, threads, world)
        problem = inputs.system, inputs.state, settings
        with Integration(*problem, threads=threads, world=world) as integration:
            writer = LogWriter(folder, inputs.system.forced, checkpoint, confirm_lock)
            try:
                if checkpoint:
                    integration.restore(checkpoint)
                    log.info("Resuming %s from t = %g s", folder, integration.t)
                else:
                    integration.start()
                with closing(writer):
                    summary = _run_and_log(integration, inputs, writer, reporter, progress, t_wall)
            except OSError as error:
                raise RunError(
                    f"{folder}: cannot write ({error.strerror}). Nothing is lost: "
                    "make room, then run the same command with --resume"
                ) from None
    return folder, summary


def ranks_for(settings: Settings) -> Any:
    """Return the MPI communicator that shares this gravity, if any. The series needs none."""
    return None if settings.gravity == "series" else parallel.world()


def _check_workers(settings: Settings, threads: int | None, world: Any) -> None:
    if threads and (settings.gravity != "exact" or world):
        raise InputError("--jobs has no effect: it sets the threads of --gravity exact without MPI")
    if settings.gravity == "series" and parallel.has_waiting_ranks():
        log.info("The series is too cheap to share among ranks, so one rank computes it alone")


def _run_and_log(
    integration: Integration,
    inputs: Inputs,
    writer: LogWriter,
    reporter: RunReporter,
    progress: Progress,
    t_wall: float,
) -> Summary:
    """Commit each chunk of a started integration, which has taken `t_wall` seconds so far."""
    system, settings = integration.system, integration.settings
    if missed := len(system.impulses) - len(impulses_in_run(system, settings)):
        log.info("%d of the impulses fall outside this run's span", missed)
    integration.load_kernels()
    reporter.begin(integration)
    summary = summarise(integration, inputs, t_wall)
    with results.writing:
        writer.open(summary, settings.times)
    began = time.perf_counter() - t_wall
    for chunk in integration.chunks():
        summary = summarise(integration, inputs, time.perf_counter() - began)
        if integration.status != "interrupted" and integration.monitored:
            writer.save_monitor(integration.monitor.snapshot())
        writer.commit(chunk.rows, chunk.snapshot, summary)
        reporter.update()
        progress(fraction_done(integration))
    return summary
