"""Period aliases: values at which the orbit or a spin makes more or fewer turns in a gap."""

import math
from collections.abc import Iterator

import numpy as np

from f2bp.arrays import Floats
from f2bp.fit.model import ANOMALY_KEYS, DERIVED, PLANE_KEYS, Model, Stepping
from f2bp.fit.phases import is_of_spin, phase_slopes
from f2bp.fit.solver import search
from f2bp.fit.solver.least_squares import Objective, Solution
from f2bp.geometry.roles import ROLES

ORIGIN = "period alias"
_FURTHEST = 20  # times a key's size
_SIZE_KEYS = (
    "orbit.period",
    *(f"{role}.{key}" for role in ROLES for key in ("mass", "gm", "density")),
    "orbit.a",
)


def period_powers(model: Model, solution: Solution) -> dict[int, float]:
    """The first free key that sets the orbit's period, with its power in that."""
    row = len(model.observed) + DERIVED.index("period")
    for place in (place for key in _SIZE_KEYS if (place := model.place_of(key)) is not None):
        if (
            abs(power := solution.slopes[row, place] * solution.u[place] / solution.outputs[row])
            > 0.05
        ):
            return {place: float(power)}
    return {}


def starts(
    model: Model, objective: Objective, best: Solution, stepping: Stepping
) -> Iterator[Floats]:
    """Starts at which the orbit or a spin has made another number of turns."""
    if not model.datasets:
        return
    times = np.concatenate([each.points.instants - each.epoch for each in model.datasets])
    period = best.outputs[len(model.observed) + DERIVED.index("period")]
    phase = model.place_of(*ANOMALY_KEYS, PLANE_KEYS[2])
    clocks = [(*each, period, phase, 1) for each in period_powers(model, best).items()]
    for role in ROLES:  # A body's light and its gravity are much the same after half a turn.
        if (place := model.place_of(f"{role}.spin_period")) is not None:
            clocks.append((place, 1.0, best.u[place], model.place_of_meridian(role), 2))
    for place, power, period, phase, order in clocks:
        rate, slopes = (
            order * math.tau / period,
            objective.residuals(best.slopes[:, place])[: len(times)],
        )
        weights = (slopes * best.u[place] / power / (1 + rate * np.abs(times))) ** 2
        for change, shift in search.rival_rates(times, weights, phase is not None):
            if abs(change) < rate / 2:
                values = best.values
                values[place] *= (1 + change / rate) ** (-1 / power)
                if phase is not None:
                    values[phase] += math.degrees(shift) / order
                yield values
    yield from _by_other_keys(model, objective, best, stepping, times, {each[0] for each in clocks})


def _by_other_keys(
    model: Model,
    objective: Objective,
    best: Solution,
    stepping: Stepping,
    times: Floats,
    done: set[int],
) -> Iterator[Floats]:
    """An impulse, a tide or a torque changes the count too, but not evenly in time."""
    keys = [
        k
        for k, each in enumerate(model.parameters)
        if k not in done and not each.key.startswith("orbit.") and "_deg" not in each.key
    ]
    for place, advance in phase_slopes(model, best.values, keys, stepping, times).items():
        parameter, largest = model.parameters[place], np.abs(advance).max()
        in_step = abs(advance @ times) > 0.999 * np.linalg.norm(advance) * np.linalg.norm(times)
        of_spin = is_of_spin(parameter.key)
        if largest * _FURTHEST * parameter.size < math.pi or (done and in_step and not of_spin):
            continue
        weights = (
            objective.residuals(best.slopes[:, place])[: len(times)]
            / (np.abs(advance) + 0.01 * largest)
        ) ** 2
        order = 2 if of_spin else 1
        for change, _ in search.rival_rates(order * advance, weights / order**2, False):
            values = best.values
            values[place] += change
            if (
                abs(change) < _FURTHEST * parameter.size
                and parameter.low <= values[place] <= parameter.high
            ):
                yield values


def differ_by_turns(model: Model, first: Solution, second: Solution) -> bool:
    """Whether the orbit or a spin gains a good part of a turn on the other's, over the data."""
    if not model.datasets:
        return False
    span = np.ptp(np.concatenate([each.points.instants for each in model.datasets]))
    row = len(model.observed) + DERIVED.index("period")
    periods = [(first.outputs[row], second.outputs[row])]
    for role in ROLES:
        if (place := model.place_of(f"{role}.spin_period")) is not None:
            periods.append((first.u[place], second.u[place]))
    # A spin's nearest alias is half a turn away.
    return any(abs(span / ours - span / theirs) > 0.4 for ours, theirs in periods)
