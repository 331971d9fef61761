"""Estimating how long a job will take, from the speed of its first moments."""

import logging
import time
from collections.abc import Callable

from f2bp.constants import DAY, HOUR, MINUTE
from f2bp.dynamics.pair.integration import Integration
from f2bp.dynamics.pair.step_size import expected_evaluations
from f2bp.notices import Notice

LONG_SECONDS = 10.0  # A shorter job is not announced.
SAMPLE_SECONDS = 0.5
_REVISION_FACTOR = 3.0  # An estimate is given anew if the job turns out this many times longer.

EstimateCallback = Callable[[str, float], None]  # takes a message, and the seconds that are left

log = logging.getLogger(__name__)


def log_estimate(message: str, _seconds: float) -> None:
    """Show a time estimate through the library's logger."""
    log.info(message)


class Pace:
    """Measures seconds per unit of work, without the longest wait: it may be a compilation."""

    def __init__(self, done: float) -> None:
        self._clock, self._done = time.perf_counter(), done
        self._seconds = self._work = 0.0
        self._longest = 0.0, 0.0

    def update(self, done: float) -> float | None:
        """Take the work done so far, and return the pace, or None while the sample is too short."""
        now = time.perf_counter()
        latest = now - self._clock, abs(done - self._done)
        self._clock, self._done = now, done
        (seconds, work), self._longest = sorted((latest, self._longest))
        self._seconds, self._work = self._seconds + seconds, self._work + work
        return self._seconds / self._work if self._seconds > SAMPLE_SECONDS and self._work else None


class TimeEstimate:
    """Shows the time that a long job has left: once, and again if that was far too little."""

    def __init__(self, job: str, tell: EstimateCallback) -> None:
        self._job, self._show = job, tell
        self._began, self._estimated_total = time.perf_counter(), 0.0

    @property
    def elapsed(self) -> float:
        """The seconds since the job began."""
        return time.perf_counter() - self._began

    @property
    def long(self) -> bool:
        """Whether the job has been announced as a long one."""
        return self._estimated_total > LONG_SECONDS

    def offer(self, seconds_left: float) -> None:
        """Show this estimate if the job is long, and much longer than was said before."""
        is_news = self.elapsed + seconds_left > _REVISION_FACTOR * self._estimated_total
        if seconds_left > LONG_SECONDS and is_news:
            self.give(seconds_left)

    def give(self, seconds_left: float, basis: str = "") -> None:
        """Show this estimate in any case. `basis` says what it rests on."""
        subject = f"the rest of {self._job}" if self._estimated_total else self._job
        self._estimated_total = self.elapsed + seconds_left
        opening = f"{basis}; estimated" if basis else "Estimated"
        text = f"{opening} time for {subject}: {_format_duration(seconds_left)}"
        self._show(Notice("time-estimate", text), seconds_left)


class RunEstimate(TimeEstimate):
    """The time estimate of an integration that has started and loaded its kernels."""

    def __init__(self, integration: Integration, job: str, tell: EstimateCallback) -> None:
        super().__init__(job, tell)
        self._integration = integration
        # With a slow model, even the first few steps may take minutes.
        if (seconds := _seconds_per_evaluation(integration)) is not None:
            basis = f"At this separation one evaluation takes {1e3 * seconds:.3g} ms"
            self.give(seconds * _evaluations_left(integration), basis)
        self._pace = Pace(integration.t)

    def update(self) -> None:
        """Revise the estimate after a chunk of the integration."""
        run = self._integration
        if (pace := self._pace.update(run.t)) and run.status == "interrupted":
            self.offer(pace * abs(run.settings.tf - run.t))


def sampled_seconds(integration: Integration) -> float | None:
    """Estimate a started integration's time by running a little of it. None means brief."""
    evaluations = _evaluations_left(integration)
    if (seconds := _seconds_per_evaluation(integration)) is not None:
        return seconds * evaluations
    # A step at order 4 takes about 0.2 us. This only decides whether to measure.
    if evaluations * 2e-7 * max(1, (integration.settings.order or 0) / 4) ** 3 < 2:
        return None
    pace = Pace(integration.t)
    for _ in integration.chunks():
        if seconds_per_second := pace.update(integration.t):
            return seconds_per_second * integration.settings.duration
    return None


def _seconds_per_evaluation(integration: Integration) -> float | None:
    stepper = integration.stepper
    return stepper.gravity.seconds_per_evaluation(*stepper.pose(integration.point))


def _evaluations_left(run: Integration) -> float:
    return expected_evaluations(run.system, run.state, run.settings, run.t)


def _format_duration(seconds: float) -> str:
    for unit, size in (("days", DAY), ("h", HOUR), ("min", MINUTE)):
        if seconds > 2 * size:
            return f"{seconds / size:.1f} {unit}"
    return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"
