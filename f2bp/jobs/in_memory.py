"""Running one integration to its end without writing a file."""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.pair.integration import Integration
from f2bp.dynamics.pair.summary import Summary
from f2bp.dynamics.settings import Settings
from f2bp.jobs.reporting import RunReporter
from f2bp.jobs.run_warnings import run_warnings
from f2bp.jobs.summary import summary_without_inputs
from f2bp.scenario.inputs import Inputs

if TYPE_CHECKING:  # `f2bp integrate` measures no observables, and starts sooner without them.
    from f2bp.analysis.observables.columns import MonitorRecord

Progress = Callable[[float], None]  # takes the fraction of a job that is done


class InMemoryRun(NamedTuple):
    """An integration that has ended, in any status. Its summary does not name its inputs."""

    rows: Floats  # the logged states, with all of `columns.COLUMNS`
    summary: Summary
    integration: Integration

    def monitor_record(self) -> "MonitorRecord":
        """Return what the monitor gathered, from which the observables are measured."""
        from f2bp.analysis.observables.columns import MonitorRecord

        return MonitorRecord(self.integration.monitor.arcs())


def run_in_memory(
    inputs: Inputs,
    settings: Settings,
    reporter: RunReporter | None = None,
    progress: Progress | None = None,
    **choices: Any,
) -> InMemoryRun:
    """Integrate from the inputs' state. `choices` are further keywords of `Integration`.

    A `reporter` passes warnings and time estimates on while the run is under way.
    """
    with Integration(inputs.system, inputs.state, settings, **choices) as integration:
        integration.start()
        integration.load_kernels()
        if reporter:
            reporter.begin(integration)
        blocks = []
        began = time.perf_counter()
        for chunk in integration.chunks(snapshots=False):
            blocks.append(chunk.rows)
            if reporter:
                reporter.update()
            if progress:
                progress(fraction_done(integration))
        warnings = reporter.warnings if reporter else run_warnings(integration, inputs).values()
        summary = summary_without_inputs(integration, tuple(warnings), time.perf_counter() - began)
    return InMemoryRun(np.concatenate(blocks), summary, integration)


def fraction_done(integration: Integration) -> float:
    """Return how much of its time span an integration has covered, from 0 to 1."""
    return abs(integration.t - integration.settings.t0) / (integration.settings.duration or 1)
