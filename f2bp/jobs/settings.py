"""Turning options, which may leave choices open, into the settings of one integration."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from typing import Any

import numpy as np

from f2bp.dynamics import schedule
from f2bp.dynamics.methods import METHODS
from f2bp.dynamics.pair.integration import Integration
from f2bp.dynamics.pair.step_size import default_step
from f2bp.dynamics.settings import Settings
from f2bp.dynamics.system import State, System
from f2bp.errors import InputError
from f2bp.jobs.time_estimate import EstimateCallback, RunEstimate, log_estimate
from f2bp.limits import MAX_ORDER, MAX_ROWS, MAX_STEPS
from f2bp.scenario.options import OUTPUT_KEYS, Metres, Options
from f2bp.text.quantities import is_si
from f2bp.text.values import validate, why_no_units

DEFAULT_TOLERANCE = 1e-12
DEFAULT_ORDER_TOLERANCE = 1e-6
_TRIAL_ORDER = 4  # of the series in the trial run of --order auto

log = logging.getLogger(__name__)
# The logger's level is the caller's to set, and all threads share it.
_quiet = ContextVar("quiet", default=False)
log.addFilter(lambda record: record.levelno >= logging.WARNING or not _quiet.get())


@contextmanager
def quietly() -> Iterator[None]:
    """Suppress the notes on chosen steps and orders, as for the members of a sweep or a fit."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


def flag_name(key: str) -> str:
    """Return the command-line flag of a key of [integration], such as --dt-out for dt_out."""
    return "--" + key.replace("_", "-")


def with_flags(options: Options, flags: Mapping[str, Any], epoch: float | None) -> Options:
    """Return the options with the flags applied, and refuse a flag that has no effect.

    The options themselves may hold keys for methods that are not in use. `epoch` converts dates.
    """
    values = options.stated() | {"escape_distance": options.escape_distance}  # Metres stay so.
    if set(flags) & set(OUTPUT_KEYS):
        values = {key: value for key, value in values.items() if key not in OUTPUT_KEYS}
    merged = validate(Options, values | dict(flags), "the options", epoch)
    for key in flags:
        if reason := why_unused(merged, key):
            raise InputError(f"{flag_name(key)} has no effect: {reason}")
    return merged


def with_default_method(options: Options, flags: Mapping[str, Any]) -> Options:
    """Apply the default method of fits and particles: split8, or rkf78 for a tolerance.

    A stated method is kept. A flag counts before the scenario's own `h` and `tol`.
    """
    if options.given("method"):
        return options
    adaptive = "tol" in flags or bool(options.tol and not options.h and "h" not in flags)
    method = flags.get("method", "rkf78" if adaptive else "split8")
    return options.model_copy(update={"method": method})


def why_unused(options: Options, key: str) -> str | None:
    """Return why a key has no effect with these options, or None if it has one."""
    adaptive, exact = METHODS[options.method].adaptive, options.gravity == "exact"
    if key == "h" and adaptive:
        return f"{options.method} chooses its own steps; set its accuracy with --tol"
    if key == "tol" and not adaptive:
        hint = ", and that of --order auto with --order-tol" if options.order == "auto" else ""
        return f"{options.method} takes fixed steps; set its accuracy with --h{hint}"
    if key in ("order", "order_tol") and exact:
        return "exact gravity has no series; set its accuracy with --accuracy"
    if key == "order_tol" and options.order != "auto":
        return "it goes with --order auto"
    if key == "accuracy" and not exact:
        return "it goes with --gravity exact"
    return None


def gravity_options(options: Options) -> dict[str, Any]:
    """Return the order and the accuracy. The one that the gravity does not use is None."""
    if options.gravity != "exact":
        return {"order": options.order, "accuracy": None}
    from f2bp.gravity.exact.surface_integral import DEFAULT_ACCURACY

    return {"order": None, "accuracy": options.accuracy or DEFAULT_ACCURACY}


def resolve_settings(
    system: System,
    state: State,
    options: Options,
    source: str,
    tell: EstimateCallback = log_estimate,
) -> Settings:
    """Choose the step, the tolerance and the order where they are open, and check them.

    `source` names the options in messages. `tell` takes the time estimate of a long trial run.
    """
    if options.tf is None:
        raise InputError(f"{source}: tf: an unbound orbit has no natural end; give it, or --tf")
    values = {key: value for key, value in options.stated().items() if not why_unused(options, key)}
    if isinstance(options.escape_distance, Metres) and not is_si(system.G):
        raise InputError(f"{source}: escape_distance has a unit, but {why_no_units(system.G)}")
    if "times" in values:
        # An end in another unit may miss its time by round-off, as 4.1h does 14760 s.
        times = np.array(values["times"])
        inside = times.clip(min(options.t0, options.tf), max(options.t0, options.tf))
        times = np.where(np.abs(times - inside) <= 2 * np.spacing(np.abs(inside)), inside, times)
        values["times"] = np.unique(times)[:: -1 if options.tf < options.t0 else 1]
    if METHODS[options.method].adaptive:
        values.setdefault("tol", DEFAULT_TOLERANCE)
    elif "h" not in values:
        values["h"] = default_step(system, state, options.method)
        log.info("Chose h = %g s from the fastest spin and the periapsis passage", values["h"])
    values |= gravity_options(options)
    automatic = values["order"] == "auto"
    if automatic:
        values["order"] = _TRIAL_ORDER
    settings = Settings(**values)
    check_settings(system, state, settings, source)
    return _with_lowest_order(system, state, settings, source, tell) if automatic else settings


def check_settings(system: System, state: State, settings: Settings, source: str) -> None:
    """Refuse settings that are beyond the limits, or that do not suit the initial state."""
    # An adaptive method's steps are not known yet. Assume long ones, to refuse no feasible run.
    step = settings.h or 100 * default_step(system, state, settings.method)
    rows = schedule.time_count(settings)
    if settings.h and settings.every:
        rows = schedule.step_count(settings) // settings.every
    finest = min(step, settings.dt_out or step)
    problem = None
    if settings.duration / step > MAX_STEPS:
        problem = (
            f"{settings.duration:g} s in steps of {step:g} s is beyond the limit of "
            f"{MAX_STEPS:.0e} steps; shorten tf or lengthen h"
        )
    elif rows > MAX_ROWS:
        problem = f"{rows:.3g} rows are beyond the limit of {MAX_ROWS:,}; raise every or dt_out"
    elif max(abs(settings.t0), abs(settings.tf)) / finest > MAX_STEPS:
        problem = f"doubles cannot tell times {finest:g} s apart this far from 0; start t0 at 0"
    elif settings.times is not None:
        early, late = sorted((settings.t0, settings.tf))
        outside = settings.times[(settings.times < early) | (settings.times > late)]
        if len(outside):
            problem = (
                f"the output time {outside[0]:g} s is outside the run, {settings.t0:g} to "
                f"{settings.tf:g} s; remove it, or change tf"
            )
    distance = np.linalg.norm(state.position)
    if settings.escape_distance and settings.escape_distance <= distance:
        problem = f"the bodies start {distance:g} m apart; put escape_distance beyond that"
    if problem:
        raise InputError(f"{source}: {problem}")


def _with_lowest_order(
    system: System, state: State, settings: Settings, source: str, tell: EstimateCallback
) -> Settings:
    """Choose the lowest order that meets the tolerance at the closest approach.

    A quick trial run finds that distance, which can be far from the Keplerian periapsis.
    """
    from f2bp.gravity.series.truncation import lowest_order

    step = default_step(system, state, "lgvi4")
    quick = replace(settings, method="lgvi4", h=step, tol=None, gravity="series")
    with Integration(system, state, quick.unlogged(), monitored=False) as trial:
        trial.start()
        trial.load_kernels()
        estimate = RunEstimate(trial, "the trial run of --order auto", tell)
        for _ in trial.chunks():
            estimate.update()
    distance = trial.closest_approach
    tolerance = settings.order_tol or DEFAULT_ORDER_TOLERANCE
    order = None
    system = max(trial.figures, key=lambda figure: figure.bounding_distance)
    if distance > system.bounding_distance:
        orders = [lowest_order(f.primary, f.secondary, distance, tolerance) for f in trial.figures]
        order = None if None in orders else max(filter(None, orders), default=0)
        if order is None and settings.order_tol is None:
            # Nobody asked for the default, so use the highest order. The run then warns.
            return replace(settings, order=MAX_ORDER, order_tol=tolerance)
    if order is None:
        raise InputError(
            f"{source}: no order up to {MAX_ORDER} is sure to meet {tolerance:g} at the closest "
            f"approach of {distance:.4g} m, where the bounding radii add up to "
            f"{system.bounding_distance:.4g} m; use --gravity exact, or a larger --order-tol"
        )
    log.info("Chose order %d, the lowest to meet %g at %.6g m", order, tolerance, distance)
    return replace(settings, order=order, order_tol=tolerance)
