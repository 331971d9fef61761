"""What a user is told while a job runs: each warning once, and the time it will take."""

import logging
import math
from collections.abc import Callable, Mapping
from typing import Any

from f2bp.dynamics.pair.integration import Integration
from f2bp.jobs.run_warnings import run_warnings
from f2bp.jobs.time_estimate import EstimateCallback, Pace, RunEstimate, TimeEstimate, log_estimate
from f2bp.scenario.inputs import Inputs
from f2bp.scenario.plausibility import input_warnings

# A brief run keeps its warnings to the end, where their figures are those of its summary.
BRIEF_SECONDS = 1.0

log = logging.getLogger(__name__)


class RunReporter:
    """It warns of the inputs as soon as it is made."""

    def __init__(self, inputs: Inputs, warn: Callable[[str], None], tell: EstimateCallback) -> None:
        self._inputs, self._warn, self._tell = inputs, warn, tell
        self._told: set[str] = set()
        self.warnings: tuple[str, ...] = ()  # as last found: once the run has ended, its summary's
        self._pass_on(input_warnings(inputs))

    def begin(self, integration: Integration) -> None:
        """Once it has started and loaded its kernels."""
        self._integration = integration
        self._estimate = RunEstimate(integration, "the run", self._tell)
        self._report()

    def update(self) -> None:
        """After each chunk."""
        self._estimate.update()
        self._report()

    def _report(self) -> None:
        ended = self._integration.status != "interrupted"
        if ended or self._estimate.long or self._estimate.elapsed > BRIEF_SECONDS:
            self._pass_on(run_warnings(self._integration, self._inputs))

    def _pass_on(self, found: dict[str, str]) -> None:
        self.warnings = tuple(found.values())
        for kind, warning in found.items():
            if kind not in self._told:
                self._told.add(kind)
                self._warn(warning)


class SweepReporter:
    """It logs the warnings of one member; the others' are in their rows."""

    def __init__(self, members: int, workers: int, seconds_each: float | None) -> None:
        self._members, self._workers, self._finished = members, workers, 0
        self._estimate, self._pace = TimeEstimate("the sweep", log_estimate), Pace(0)
        self._warned = False
        # A quicker member's time goes largely into its set-up, which `seconds_each` leaves out.
        if seconds_each and seconds_each > BRIEF_SECONDS:
            self._estimate.offer(seconds_each * math.ceil(members / workers))

    def update(self, member: int, row: Mapping[str, Any]) -> None:
        """After each member."""
        self.warn(member, row.get("warnings"))
        self._finished += 1
        # The workers' first members all end at about the same time, which tells no pace.
        if (pace := self._pace.update(self._finished)) and self._finished > self._workers:
            self._estimate.offer(pace * (self._members - self._finished))

    def warn(self, member: int, warnings: str | None) -> None:
        if warnings and not self._warned:
            self._warned = True
            log.warning("member %d: %s", member + 1, warnings)
