"""How a run depends on its initial state: the state transition matrix, and chaos indicators.

Both come from neighbouring runs, so they hold for every method, gravity model and outside force.
"""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from f2bp.analysis.observables.estimate import Notes
from f2bp.arrays import Floats
from f2bp.dynamics.pair.integration import propagated_state
from f2bp.dynamics.pair.simd.ensemble import Problem, propagate_ensemble
from f2bp.dynamics.pair.stepper import state_from_row
from f2bp.dynamics.pair.variations import NAMES, change_between, natural_sizes, perturbed_state
from f2bp.errors import RunError
from f2bp.notices import Notice

# Perturbations and distances are relative to the natural size of each variable.
_PERTURBATION = 1e-9  # far above round-off
_LINEAR = 1e-3  # A distance below this still grows as an infinitesimal one does.
_SATURATED = 0.03  # Beyond this, the size of the orbit limits the growth.
# Errors are relative to a column of the matrix.
_TARGET_ERROR = 1e-5  # A column with a larger error is computed again, with a smaller step.
_WARNING_ERROR = 1e-3
_SAMPLES = 2000
_CHAOTIC_MEGNO = 4.0  # The MEGNO of a regular motion tends to 2.
_CHAOS_COLUMNS = ("megno", "lyapunov_time")

log = logging.getLogger(__name__)


def transition_matrix(problem: Problem, warn: Callable[[Notice], None] = log.warning) -> Floats:
    """Compute d(final state) / d(initial state), in SI, by fourth-order central differences."""
    system, _, settings = problem
    state = propagated_state(*problem)
    sizes = natural_sizes(system, state)

    def final_rows(steps: Floats) -> Floats:
        starts = (perturbed_state(state, step * sizes) for step in steps)
        runs = propagate_ensemble([(system, start, settings.unlogged()) for start in starts])
        if ended := next((status for _, status in runs if status != "complete"), None):
            raise RunError(f"there is no transition matrix, as a run ends as {ended}; shorten tf")
        return np.array([rows[-1] for rows, _ in runs])

    reference, *perturbed = final_rows(_PERTURBATION * np.eye(len(NAMES) + 1, len(NAMES), -1))

    def response(rows: Floats) -> Floats:
        return change_between(np.broadcast_to(reference, rows.shape), rows).T / sizes[:, None]

    def central_difference(steps: Floats) -> Floats:
        return (response(final_rows(steps)) - response(final_rows(-steps))) / (2 * steps.sum(1))

    def extrapolated(steps: Floats) -> tuple[Floats, Floats]:
        """Return a column for each step, by Richardson extrapolation, and its relative error."""
        near, far = central_difference(steps), central_difference(2 * steps)
        return (4 * near - far) / 3, np.abs(near - far).max(axis=0) / np.abs(near).max(axis=0)

    growth = np.abs(response(np.array(perturbed))).max(axis=0) / _PERTURBATION
    steps = np.diag(np.clip(_LINEAR / growth, _PERTURBATION / 100, _LINEAR))
    matrix, errors = extrapolated(steps)
    # A wobble shifts a spin's phase by its square, which the linear growth does not show.
    inaccurate = np.flatnonzero(errors > _TARGET_ERROR)
    while len(inaccurate):
        steps /= 10
        columns, new_errors = extrapolated(steps[inaccurate])
        better = new_errors < errors[inaccurate]
        improved = inaccurate[better]
        matrix[:, improved], errors[improved] = columns[:, better], new_errors[better]
        inaccurate = improved[errors[improved] > _TARGET_ERROR]
    if errors.max() > _WARNING_ERROR:
        text = f"the transition matrix is uncertain by {errors.max():.1g} of a column; shorten tf"
        warn(Notice("uncertain-transition-matrix", text))
    return np.asarray(matrix * sizes[:, None] / sizes)


def chaos_columns(problems: Sequence[Problem]) -> list[dict[str, Any]]:
    """Compute `megno`, `lyapunov_time` (s) and `notes` for each problem, from a shadow run."""
    problems = [(problem[0], propagated_state(*problem), problem[2]) for problem in problems]
    runs = []
    for system, state, settings in problems:
        # The samples are denser at the start, since a chaotic shadow run soon saturates.
        elapsed = settings.duration * np.linspace(0, 1, _SAMPLES) ** 3
        if settings.h:
            elapsed = settings.h * np.floor(elapsed / settings.h)
        times = settings.t0 + settings.direction * np.unique(elapsed[:-1])
        sampled = replace(settings, every=None, dt_out=None, times=times)
        direction = np.cos(np.arange(len(NAMES)) ** 2)  # any that lies in no plane of symmetry
        start = perturbed_state(state, _PERTURBATION * direction * natural_sizes(system, state))
        runs += [(system, state, sampled), (system, start, sampled)]
    logs = [rows for rows, _ in propagate_ensemble(runs)]
    results, restarts = [], {}
    for k, (system, state, settings) in enumerate(problems):
        reference, shadow = logs[2 * k : 2 * k + 2]
        t, distance = _divergence(reference, shadow, natural_sizes(system, state))
        results.append(_indicators(t, distance))
        if results[k]["megno"] <= _CHAOTIC_MEGNO and (onset := _onset(t, distance)):
            times = reference[:, 0]
            while any(math.isclose(times[onset], i.t) for i in system.impulses) and onset > 1:
                onset -= 1  # A backward run logs the other side of an impulse.
            later = replace(settings, t0=times[onset])
            restarts[k] = system, state_from_row(reference[onset]), later
    # A long regular phase would dilute the mean, so a new shadow run starts where that ends.
    repeated = chaos_columns(list(restarts.values())) if restarts else []
    for (k, (_, _, later)), result in zip(restarts.items(), repeated, strict=True):
        if not math.isnan(result["lyapunov_time"]):
            since = Notice("late-chaos", f"from t = {later.t0:.6g} s, as the chaos sets in")
            results[k] = result | {"notes": result["notes"] or _noted(since)}
    return results


def _noted(reason: Notice) -> Notes:
    return Notes(dict.fromkeys(_CHAOS_COLUMNS, reason))


def _divergence(reference: Floats, shadow: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """Return the elapsed times (s), and the distance between two runs until it saturates."""
    count = min(len(reference), len(shadow)) - 1  # Contact may end them at different times.
    if not count:
        return np.empty(0), np.empty(0)
    distance = np.linalg.norm(change_between(reference[:count], shadow[:count]) / sizes, axis=1)
    count = int(np.argmin(np.append(distance < _SATURATED, False)))
    return np.abs(reference[:count, 0] - reference[0, 0]), distance[:count]


def _onset(t: Floats, distance: Floats) -> int | None:
    """Return the last sample of a linear growth, if the distance then grows far faster."""
    first = int(np.argmax(t > t[-1] / 10))
    growth_rate = np.maximum.accumulate(distance)[first:] / t[first:]
    if growth_rate[-1] < 30 * growth_rate.min():
        return None
    return first + int(np.flatnonzero(growth_rate < 3 * growth_rate.min())[-1])


def _indicators(t: Floats, distance: Floats) -> dict[str, Any]:
    if len(t) < 10:
        text = "the run is too short, or a neighbouring run diverges from it at once"
        notes = _noted(Notice("too-short-for-chaos", text))
        return dict.fromkeys(_CHAOS_COLUMNS, math.nan) | {"notes": notes}
    growth = np.log(distance)
    # Cincotta and Simo (2000): 2 / t times the integral of t d(ln distance), and then its mean.
    intervals = np.diff(t)
    running_mean = np.cumsum(intervals * (growth[1:] + growth[:-1]) / 2) / t[1:]
    megno = float(intervals @ (2 * (growth[1:] - running_mean)) / t[-1])
    late = t > t[-1] / 3
    exponent = np.polyfit(t[late], growth[late], 1)[0]
    if megno > _CHAOTIC_MEGNO and exponent > 0:
        return {"megno": megno, "lyapunov_time": float(1 / exponent), "notes": Notes({})}
    text = f"no chaos shows in this run, as its MEGNO is under {_CHAOTIC_MEGNO:g}"
    notes = Notes({"lyapunov_time": Notice("no-chaos", text)})
    return {"megno": megno, "lyapunov_time": math.nan, "notes": notes}
