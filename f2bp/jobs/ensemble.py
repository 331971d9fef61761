"""Runs in memory that step together, each to its row of metrics."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from f2bp.analysis.metrics import LogStatistics
from f2bp.analysis.observables.columns import MonitorRecord, Observables
from f2bp.arrays import joined
from f2bp.dynamics.pair.integration import Chunk, Integration
from f2bp.dynamics.pair.simd.ensemble import step_together
from f2bp.jobs import summary as summarising
from f2bp.jobs.control_run import control_run
from f2bp.jobs.run_warnings import run_warnings
from f2bp.scenario.inputs import Inputs
from f2bp.scenario.plausibility import input_warnings

_BLOCK_ROWS = 2000


class EnsembleMember:
    """One run on its way."""

    def __init__(self, row: dict[str, Any]) -> None:
        self.row = row
        self.inputs: Inputs | None = None
        self._waiting: list[np.ndarray] = []

    @contextmanager
    def failing_alone(self) -> Iterator[None]:
        try:
            yield
        except (ValueError, ArithmeticError) as error:  # Bad input, or numbers that broke down.
            self.row |= {"status": "failed", "message": str(error)}
            if self.inputs and (doubts := input_warning_text(self.inputs)):
                self.row["warnings"] = doubts

    def start(self, integration: Integration) -> None:
        self.integration = integration
        self._survey = LogStatistics(
            summarising.masses(integration.system, integration.settings), plotted=False
        )
        with np.errstate(all="ignore"):
            integration.start()

    def take(self, event: Chunk | Exception) -> None:
        if isinstance(event, Exception):
            raise event
        # Summing chunk by chunk would make the last digit depend on the machine's pace.
        self._waiting.append(event.rows)
        while sum(map(len, self._waiting)) >= _BLOCK_ROWS:
            block, *self._waiting = np.split(joined(self._waiting), [_BLOCK_ROWS])
            self._survey.add(block)

    def finish(self) -> None:
        inputs = self.inputs
        assert inputs is not None
        with np.errstate(all="ignore"):
            self._survey.add(joined(self._waiting))
            warnings = tuple(run_warnings(self.integration, inputs).values())
            summary = summarising.outcome(self.integration, warnings, 0.0)
            gathered = MonitorRecord(self.integration.monitor.stretches())
            control = partial(control_run, lambda: inputs, summary)
            seen = Observables(gathered, summary, self._survey.end, control)
            metrics = self._survey.metrics(summary, seen)
        del metrics["t_wall"]  # It would make the results depend on the workers.
        self.row |= {"status": summary.status} | metrics | {"message": summary.message}


def propagate_members(flights: Sequence[EnsembleMember]) -> None:
    """Those that have started go to their ends, and fill in their rows."""
    flying = [flight for flight in flights if "status" not in flight.row]
    with np.errstate(all="ignore"):
        for place, event in step_together([flight.integration for flight in flying]):
            with flying[place].failing_alone():
                flying[place].take(event)
    in_turn(flying, EnsembleMember.finish)


def in_turn(flights: Sequence[EnsembleMember], *tasks: Callable[[EnsembleMember], None]) -> None:
    """Each task for all that have not failed, while its code is in the processor's cache."""
    for task in tasks:
        for flight in (flight for flight in flights if "status" not in flight.row):
            with flight.failing_alone():
                task(flight)


def input_warning_text(inputs: Inputs) -> str:
    return "; ".join(input_warnings(inputs).values())
