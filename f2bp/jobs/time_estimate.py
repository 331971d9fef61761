"""How long a job will take, from the pace of its first moments."""

import logging
import time
from collections.abc import Callable

from f2bp.dynamics.pair.integration import Integration
from f2bp.dynamics.pair.step_size import expected_evaluations

LONG_SECONDS = 10.0  # A shorter job is not announced.
SAMPLE_SECONDS = 0.5
REVISION = 3.0  # An estimate is given anew if the job turns out this many times longer.

EstimateCallback = Callable[
    [str, float], None
]  # Takes the message, and the seconds that it speaks of.

log = logging.getLogger(__name__)


def log_estimate(message: str, _seconds: float) -> None:
    log.info(message)


class Pace:
    """Seconds a unit of work, leaving out the longest wait, in which a kernel may have compiled."""

    def __init__(self, done: float) -> None:
        self._clock, self._done = time.perf_counter(), done
        self._seconds = self._work = 0.0
        self._longest = 0.0, 0.0

    def update(self, done: float) -> float | None:
        """None until there is enough to go by."""
        now = time.perf_counter()
        latest = now - self._clock, abs(done - self._done)
        self._clock, self._done = now, done
        (seconds, work), self._longest = sorted((latest, self._longest))
        self._seconds, self._work = self._seconds + seconds, self._work + work
        return self._seconds / self._work if self._seconds > SAMPLE_SECONDS and self._work else None


class TimeEstimate:
    """Tells the time that a long job has left: once, and again if that was far too little."""

    def __init__(self, job: str, tell: EstimateCallback) -> None:
        self._job, self._tell = job, tell
        self._began, self._promised = time.perf_counter(), 0.0

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._began

    @property
    def long(self) -> bool:
        return self._promised > LONG_SECONDS

    def offer(self, seconds_left: float) -> None:
        if seconds_left > LONG_SECONDS and self.elapsed + seconds_left > REVISION * self._promised:
            self.give(seconds_left)

    def give(self, seconds_left: float, basis: str = "") -> None:
        subject = f"the rest of {self._job}" if self._promised else self._job
        self._promised = self.elapsed + seconds_left
        opening = f"{basis}; estimated" if basis else "Estimated"
        self._tell(f"{opening} time for {subject}: {spoken(seconds_left)}", seconds_left)


class RunEstimate(TimeEstimate):
    """Make it once the integration has started and loaded its kernels. Update it at each chunk."""

    def __init__(self, integration: Integration, job: str, tell: EstimateCallback) -> None:
        super().__init__(job, tell)
        self._integration = integration
        # With a slow model, even the first few steps may take minutes.
        if (each := _seconds_per_evaluation(integration)) is not None:
            basis = f"At this separation one evaluation takes {1e3 * each:.3g} ms"
            self.give(each * _evaluations_left(integration), basis)
        self._pace = Pace(integration.t)

    def update(self) -> None:
        run = self._integration
        if (pace := self._pace.update(run.t)) and run.status == "interrupted":
            self.offer(pace * abs(run.settings.tf - run.t))


def sampled_seconds(integration: Integration) -> float | None:
    """What a started integration takes, found by running a little of it. None if it is brief."""
    evaluations = _evaluations_left(integration)
    if (each := _seconds_per_evaluation(integration)) is not None:
        return each * evaluations
    # A step at order 4 takes about 0.2 us. This only decides whether to measure.
    if evaluations * 2e-7 * max(1, (integration.settings.order or 0) / 4) ** 3 < 2:
        return None
    pace = Pace(integration.t)
    for _ in integration.chunks():
        if found := pace.update(integration.t):
            return found * integration.settings.duration
    return None


def _seconds_per_evaluation(integration: Integration) -> float | None:
    stepper = integration.stepper
    return stepper.gravity.seconds_per_evaluation(*stepper.pose(integration.point))


def _evaluations_left(run: Integration) -> float:
    return expected_evaluations(run.system, run.state, run.settings, run.t)


def spoken(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds > 2 * size:
            return f"{seconds / size:.1f} {unit}"
    return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"
