"""What a user is told while a job runs: each warning once, and the time it will take."""

import logging
import math
from collections.abc import Callable, Mapping
from typing import Any

from f2bp.dynamics.pair.integration import Integration
from f2bp.jobs.run_warnings import run_warnings
from f2bp.jobs.time_estimate import EstimateCallback, Pace, RunEstimate, TimeEstimate, log_estimate
from f2bp.notices import Notice
from f2bp.scenario.inputs import Inputs
from f2bp.scenario.plausibility import input_warnings

# A brief run keeps its warnings to the end, where their figures are those of its summary.
BRIEF_SECONDS = 1.0

log = logging.getLogger(__name__)


class RunReporter:
    """Shows each warning of a run once, and its time estimate. It warns of the inputs at once."""

    def __init__(self, inputs: Inputs, warn: Callable[[str], None], tell: EstimateCallback) -> None:
        self._inputs, self._warn, self._show_estimate = inputs, warn, tell
        self._shown: set[str] = set()
        self.warnings: tuple[Notice, ...] = ()  # the latest: once the run has ended, its summary's
        self._show_new(input_warnings(inputs))

    def begin(self, integration: Integration) -> None:
        """Follow an integration that has started and loaded its kernels."""
        self._integration = integration
        self._estimate = RunEstimate(integration, "the run", self._show_estimate)
        self._report()

    def update(self) -> None:
        """Show what is new after a chunk of the integration."""
        self._estimate.update()
        self._report()

    def _report(self) -> None:
        ended = self._integration.status != "interrupted"
        if ended or self._estimate.long or self._estimate.elapsed > BRIEF_SECONDS:
            self._show_new(run_warnings(self._integration, self._inputs))

    def _show_new(self, warnings: dict[str, Notice]) -> None:
        self.warnings = tuple(warnings.values())
        for key, warning in warnings.items():
            if key not in self._shown:
                self._shown.add(key)
                self._warn(warning)


class SweepReporter:
    """Logs a sweep's time estimate, and one member's warnings. The others' are in their rows."""

    def __init__(self, members: int, workers: int, seconds_each: float | None) -> None:
        self._members, self._workers = members, workers
        self._finished = 0
        self._estimate = TimeEstimate("the sweep", log_estimate)
        self._pace = Pace(0)
        self._warned = False
        # A quicker member's time goes largely into its set-up, which `seconds_each` leaves out.
        if seconds_each and seconds_each > BRIEF_SECONDS:
            self._estimate.offer(seconds_each * math.ceil(members / workers))

    def update(self, member: int, row: Mapping[str, Any]) -> None:
        """Count a finished member, and log what is new."""
        self.warn(member, row.get("warnings"))
        self._finished += 1
        # The workers' first members all end at about the same time, which tells no pace.
        if (pace := self._pace.update(self._finished)) and self._finished > self._workers:
            self._estimate.offer(pace * (self._members - self._finished))

    def warn(self, member: int, warnings: str | None) -> None:
        """Log a member's warnings, unless another's have been logged."""
        if warnings and not self._warned:
            self._warned = True
            log.warning(Notice("members-warned", f"member {member + 1}: {warnings}"))
