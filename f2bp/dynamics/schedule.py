"""Which states a run logs, besides its first and its last."""

import math

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.settings import Settings

DEFAULT_ROWS = 10_000


def step_count(settings: Settings) -> int:
    """Count the steps of a fixed-step run, of which the last may be a short one."""
    assert settings.h is not None
    return math.ceil(settings.duration / settings.h * (1 - 1e-15))


def stride(settings: Settings) -> int:
    """Give the number of steps between two logged rows, or 0 if times decide what is logged."""
    if settings.every:
        return settings.every
    if settings.dt_out or settings.times is not None or settings.adaptive:
        return 0
    return max(1, round(step_count(settings) / DEFAULT_ROWS))


def interval(settings: Settings) -> float:
    """Give the interval (s) at which the adaptive method logs its next step by default, or 0."""
    if stride(settings) or settings.dt_out or settings.times is not None:
        return 0.0
    return (settings.tf - settings.t0) / DEFAULT_ROWS


def time_count(settings: Settings) -> int:
    """Count the output times that lie strictly inside the run."""
    if settings.times is not None:
        return len(_inside(settings))
    if settings.dt_out:
        return max(0, math.ceil(settings.duration / settings.dt_out * (1 - 1e-15)) - 1)
    return 0


def side_step_count(settings: Settings, t: float) -> float:
    """Estimate how many output times after t fall between steps."""
    on_grid = settings.h and settings.dt_out and round(settings.dt_out / settings.h, 9) % 1 == 0
    return 0 if on_grid else time_count(settings) * abs(settings.tf - t) / (settings.duration or 1)


def next_times(settings: Settings, done: int, most: int) -> Floats:
    """Give up to `most` output times (s), after the first `done` of them."""
    end = min(done + most, time_count(settings))
    if settings.times is not None:
        return _inside(settings)[done:end].copy()
    counts = np.arange(done + 1, end + 1, dtype=np.float64)
    return settings.t0 + settings.direction * (settings.dt_out or 0) * counts


def _inside(settings: Settings) -> Floats:
    times = settings.times
    assert times is not None
    return times[int(times[0] == settings.t0) : len(times) - int(times[-1] == settings.tf)]
