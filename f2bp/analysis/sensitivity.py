"""How a run depends on its start: the state transition matrix, and whether it is chaotic.

Both come from neighbouring runs, so they hold for every method, gravity model and outside force.
"""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.pair.integration import propagated_state
from f2bp.dynamics.pair.simd.ensemble import Problem, propagate_ensemble
from f2bp.dynamics.pair.stepper import state_from_row
from f2bp.dynamics.pair.variations import NAMES, change_between, natural_sizes, perturbed_state
from f2bp.errors import RunError

# All relative to the natural sizes.
_SEED = 1e-9  # far above round-off
_LINEAR = 1e-3  # A separation below this still grows as a small one does.
_SURE = 1e-5  # of a column; differences that disagree by more are taken again, closer in
_SATURATED = 0.03
_SAMPLES = 2000
CHAOTIC = 4.0  # A regular motion's MEGNO tends to 2.


log = logging.getLogger(__name__)


def transition_matrix(problem: Problem, warn: Callable[[str], None] = log.warning) -> Floats:
    """The change at the end for a change at the start, by differences of the fourth order."""
    system, state, settings = problem[0], propagated_state(*problem), problem[2]
    sizes = natural_sizes(system, state)

    def ends(changes: Floats) -> Floats:
        runs = propagate_ensemble(
            [(system, perturbed_state(state, c * sizes), settings.unlogged()) for c in changes]
        )
        if ended := next((status for _, status in runs if status != "complete"), None):
            raise RunError(f"there is no transition matrix, as a run ends as {ended}; shorten tf")
        return np.array([rows[-1] for rows, _ in runs])

    base, *seeded = ends(_SEED * np.eye(len(NAMES) + 1, len(NAMES), -1))

    def response(rows: Floats) -> Floats:
        return change_between(np.broadcast_to(base, rows.shape), rows).T / sizes[:, None]

    def differences(changes: Floats) -> tuple[Floats, Floats]:
        """A column for each change, and how far it is in doubt."""
        near, far = (
            (response(ends(k * changes)) - response(ends(-k * changes))) / (2 * k * changes.sum(1))
            for k in (1, 2)
        )
        return (4 * near - far) / 3, np.abs(near - far).max(axis=0) / np.abs(near).max(axis=0)

    growth = np.abs(response(np.array(seeded))).max(axis=0) / _SEED
    changes = np.diag(np.clip(_LINEAR / growth, _SEED / 100, _LINEAR))
    matrix, doubt = differences(changes)
    # A wobble shifts a spin's phase by its square, which the growth of a seed does not show.
    again = np.flatnonzero(doubt > _SURE)
    while len(again):
        changes /= 10
        columns, new_doubt = differences(changes[again])
        better = new_doubt < doubt[again]
        again = again[better]
        matrix[:, again], doubt[again] = columns[:, better], new_doubt[better]
        again = again[doubt[again] > _SURE]
    if doubt.max() > 1e-3:
        warn(f"the transition matrix is uncertain by {doubt.max():.1g} of a column; shorten tf")
    return np.asarray(matrix * sizes[:, None] / sizes)


def chaos_columns(problems: Sequence[Problem]) -> list[dict[str, Any]]:
    """`megno`, `lyapunov_time` and `notes` for each, from a twin that starts just beside it."""
    twins, problems = (
        [],
        [(problem[0], propagated_state(*problem), problem[2]) for problem in problems],
    )
    for system, state, settings in problems:
        # Closer at the start, since a chaotic twin soon leaves for good.
        elapsed = settings.duration * np.linspace(0, 1, _SAMPLES) ** 3
        if settings.h:
            elapsed = settings.h * np.floor(elapsed / settings.h)
        times = settings.t0 + settings.direction * np.unique(elapsed[:-1])
        sampled = replace(settings, every=None, dt_out=None, times=times)
        direction = np.cos(np.arange(len(NAMES)) ** 2)  # any that leaves no plane of symmetry
        start = perturbed_state(state, _SEED * direction * natural_sizes(system, state))
        twins += [(system, state, sampled), (system, start, sampled)]
    logs = [rows for rows, _ in propagate_ensemble(twins)]
    found, late = [], {}
    for k, (system, state, settings) in enumerate(problems):
        base = logs[2 * k]
        t, distance = _parting(base, logs[2 * k + 1], natural_sizes(system, state))
        found.append(_indicators(t, distance))
        if found[k]["megno"] <= CHAOTIC and (onset := _onset(t, distance)):
            while any(math.isclose(base[onset, 0], i.t) for i in system.impulses) and onset > 1:
                onset -= 1  # A backward run logs the other side of an impulse.
            late[k] = system, state_from_row(base[onset]), replace(settings, t0=base[onset, 0])
    # A long regular lead-in would dilute the mean, so a new twin starts where that ends.
    for k, again in zip(late, chaos_columns(list(late.values())) if late else [], strict=True):
        if not math.isnan(again["lyapunov_time"]):
            since = f"megno, lyapunov_time: from t = {late[k][2].t0:.6g} s, as the chaos sets in"
            found[k] = again | {"notes": again["notes"] or since}
    return found


def _parting(base: Floats, twin: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """The elapsed times, and the twin's distance while that is small."""
    count = min(len(base), len(twin)) - 1  # Contact may end them at different times.
    if not count:
        return np.empty(0), np.empty(0)
    distance = np.linalg.norm(change_between(base[:count], twin[:count]) / sizes, axis=1)
    count = int(np.argmin(np.append(distance < _SATURATED, False)))
    return np.abs(base[:count, 0] - base[0, 0]), distance[:count]


def _onset(t: Floats, distance: Floats) -> int | None:
    """The last sample of a linear growth, if the distance then grows far faster."""
    first = int(np.argmax(t > t[-1] / 10))
    pace = np.maximum.accumulate(distance)[first:] / t[first:]
    if pace[-1] < 30 * pace.min():
        return None
    return first + int(np.flatnonzero(pace < 3 * pace.min())[-1])


def _indicators(t: Floats, distance: Floats) -> dict[str, Any]:
    if len(t) < 10:
        short = "megno, lyapunov_time: the run is too short, or its twin leaves it at once"
        return {"megno": math.nan, "lyapunov_time": math.nan, "notes": short}
    growth = np.log(distance)
    # Cincotta and Simo (2000): 2 / t times the integral of t d(ln distance), and then its mean.
    spans, later = np.diff(t), t > t[-1] / 3
    running_mean = np.cumsum(spans * (growth[1:] + growth[:-1]) / 2) / t[1:]
    megno = float(spans @ (2 * (growth[1:] - running_mean)) / t[-1])
    rate = np.polyfit(t[later], growth[later], 1)[0]
    if megno > CHAOTIC and rate > 0:
        return {"megno": megno, "lyapunov_time": float(1 / rate), "notes": ""}
    regular = f"lyapunov_time: no chaos shows in this run, as its MEGNO is under {CHAOTIC:g}"
    return {"megno": megno, "lyapunov_time": math.nan, "notes": regular}
