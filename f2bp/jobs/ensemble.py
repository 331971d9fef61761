"""Integrating several runs together in memory, each to one row of metrics."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import numpy as np

from f2bp.analysis.metrics import LogStatistics
from f2bp.analysis.observables.columns import MonitorRecord, Observables
from f2bp.arrays import join_rows
from f2bp.dynamics.pair.integration import Chunk, Integration
from f2bp.dynamics.pair.simd.ensemble import integrate_together
from f2bp.dynamics.settings import Settings
from f2bp.jobs.control_run import control_run
from f2bp.jobs.run_warnings import run_warnings
from f2bp.jobs.settings import resolve_settings
from f2bp.jobs.summary import masses, summary_without_inputs
from f2bp.scenario.inputs import Inputs
from f2bp.scenario.plausibility import input_warnings

# Statistics are summed in blocks of this fixed size. Chunks depend on the machine's speed, and
# summing by chunk would make the last digit depend on it too.
_BLOCK_ROWS = 2000


class EnsembleMember:
    """One run of an ensemble. Its `row` gains a status when it has ended or failed."""

    def __init__(self, row: dict[str, Any], inputs: Inputs | None = None) -> None:
        self.row = row
        self.inputs = inputs
        self._pending_rows: list[np.ndarray] = []

    @contextmanager
    def catching_failure(self) -> Iterator[None]:
        """Record bad input or a numerical breakdown in the row, so that other members continue."""
        try:
            yield
        except (ValueError, ArithmeticError) as error:
            self.row |= {"status": "failed", "message": str(error)}
            if self.inputs and (warnings := input_warning_text(self.inputs)):
                self.row["warnings"] = warnings

    def _start(self, integration: Integration) -> None:
        self.integration = integration
        run_masses = masses(integration.system, integration.settings)
        self._statistics = LogStatistics(run_masses, plotted=False)
        integration.start()

    def _add(self, event: Chunk | Exception) -> None:
        if isinstance(event, Exception):
            raise event
        self._pending_rows.append(event.rows)
        while sum(map(len, self._pending_rows)) >= _BLOCK_ROWS:
            block, *self._pending_rows = np.split(join_rows(self._pending_rows), [_BLOCK_ROWS])
            self._statistics.add(block)

    def _finish(self) -> None:
        inputs, statistics = self.inputs, self._statistics
        assert inputs is not None
        statistics.add(join_rows(self._pending_rows))
        warnings = tuple(run_warnings(self.integration, inputs).values())
        summary = summary_without_inputs(self.integration, warnings, 0.0)
        record = MonitorRecord(self.integration.monitor.arcs())
        control = partial(control_run, lambda: inputs, summary)
        metrics = statistics.metrics(summary, Observables(record, summary, statistics.end, control))
        del metrics["t_wall"]  # It would make the results depend on the workers.
        self.row |= {"status": summary.status} | metrics | {"message": summary.message}


def propagate_members(
    members: Sequence[EnsembleMember], settings_for: Callable[[Inputs], Settings]
) -> None:
    """Integrate the members that have inputs to their ends, and fill in their rows.

    Each stage is done for all members in turn, while its code is in the processor's cache.
    """
    with ExitStack() as stack, np.errstate(all="ignore"):
        for member in members:
            if inputs := member.inputs:
                with member.catching_failure():
                    run = Integration(inputs.system, inputs.state, settings_for(inputs), threads=1)
                    member._start(stack.enter_context(run))
        running = [member for member in members if "status" not in member.row]
        for index, event in integrate_together([member.integration for member in running]):
            with running[index].catching_failure():
                running[index]._add(event)
        for member in running:
            if "status" not in member.row:
                with member.catching_failure():
                    member._finish()


def measure_ensemble(problems: Sequence[Inputs], source: str) -> list[dict[str, Any]]:
    """Return each problem's row of metrics, under its own options. `source` names the scenario."""

    def settings_for(inputs: Inputs) -> Settings:
        return resolve_settings(inputs.system, inputs.state, inputs.options, source).unlogged()

    members = [EnsembleMember({}, inputs) for inputs in problems]
    propagate_members(members, settings_for)
    return [member.row for member in members]


def input_warning_text(inputs: Inputs) -> str:
    """Return the warnings about the inputs, as one cell of a table."""
    return "; ".join(input_warnings(inputs).values())
