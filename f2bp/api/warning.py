"""What the commands print, as Python's warnings."""

import inspect
import warnings

from f2bp.jobs.time_estimate import log_estimate

# A notebook shows no log messages, so a wait of more than this many seconds is also a warning.
_VERY_LONG = 60.0


def warn(message: str) -> None:
    """Issue a RuntimeWarning at the caller's own line, however deep in the package it arises."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("f2bp.", "functools")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RuntimeWarning, stacklevel=level)


def report_time_estimate(message: str, seconds: float) -> None:
    """Log an estimate of the time that a job will take, and warn if that is very long."""
    log_estimate(message, seconds)
    if seconds > _VERY_LONG:
        warn(message)
