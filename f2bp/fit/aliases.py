"""Period aliases: values at which the orbit or a spin makes more or fewer turns in a gap."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from f2bp.arrays import Floats
from f2bp.constants import DAY
from f2bp.fit.model import ANOMALY_KEYS, INCLINATION_KEY, NODE_KEY, PERIAPSIS_KEY, Model, Stepping
from f2bp.fit.solver import search
from f2bp.fit.solver.least_squares import Objective, Solution
from f2bp.geometry.roles import ROLES
from f2bp.geometry.rotations import cross, dot, unit
from f2bp.observations.base import Observations
from f2bp.scenario.inputs import Inputs
from f2bp.trajectory.interface import Trajectory

PERIOD_ALIAS = "period alias"
_FURTHEST = 20  # times a key's size; an alias that is further away is of no physical interest
_FASTEST = 3.0  # times the first solution's rate; the mass would be wrong by its square
# In rad/s. Dates at the same hour of each night cannot tell these changes of a rate.
_NIGHTLY = tuple(math.tau / DAY * turns for turns in (-2, -1, 1, 2))
_PROBE = 1e-8  # of a key's size; it must move a phase by far less than a radian
_LEAST_POWER = 0.05  # A key that enters the period with a lower power does not set it.
_PERIOD_KEYS = (
    "orbit.period",
    *(f"{role}.{key}" for role in ROLES for key in ("mass", "gm", "density")),
    "orbit.a",
)


class _Cycle(NamedTuple):
    """A periodic motion whose period a free key sets."""

    key_index: int  # among the parameters
    power: float  # of the key in the period
    period: float
    phase_index: int | None  # of the angle that sets its phase, if that is free
    repeats: int  # how often in one turn it looks the same


def period_power(model: Model, solution: Solution) -> tuple[int, float] | None:
    """The index of the first free key that sets the orbit's period, and its power in the period."""
    row = model.period_index
    for index in map(model.index_of, _PERIOD_KEYS):
        if index is not None:
            power = solution.jacobian[row, index] * solution.u[index] / solution.outputs[row]
            if abs(power) > _LEAST_POWER:
                return index, float(power)
    return None


def starts(
    model: Model, objective: Objective, best: Solution, stepping: Stepping, tried: list[Floats]
) -> Iterator[Floats]:
    """Starts for least squares, at which the orbit or a spin has made another number of turns.

    `tried` begins with the first solution's values. A start with the same turns as any in it is
    left out, and each new one is added to it.
    """
    for values, index, one_turn in _candidates(model, objective, best, stepping, tried[0]):
        if all(abs(values[index] - other[index]) > one_turn / 3 for other in tried):
            tried.append(values)
            yield values


def _candidates(
    model: Model, objective: Objective, best: Solution, stepping: Stepping, first: Floats
) -> Iterator[tuple[Floats, int, float]]:
    """Yield each start, the index of its key, and the change of that key that adds one turn."""
    if not model.observations:
        return
    times = np.concatenate([file.points.instants - file.epoch for file in model.observations])
    cycles = []
    if key := period_power(model, best):
        phase = model.index_of(*ANOMALY_KEYS, PERIAPSIS_KEY)
        cycles.append(_Cycle(*key, best.outputs[model.period_index], phase, 1))
    for role in ROLES:  # A body's light and its gravity are much the same after half a turn.
        if (index := model.index_of(f"{role}.spin_period")) is not None:
            cycles.append(_Cycle(index, 1.0, best.u[index], model.meridian_index(role), 2))
    jacobian = objective.residuals(best.jacobian.T)[:, : len(times)]  # by parameter and point
    for index, power, period, phase, repeats in cycles:
        rate = repeats * math.tau / period
        weights = (jacobian[index] * best.u[index] / power / (1 + rate * np.abs(times))) ** 2
        for change, shift in search.rate_aliases(times, weights, phase is not None, _NIGHTLY):
            ratio, values = 1 + change / rate, best.values
            values[index] *= max(abs(ratio), 1e-9) ** (-1 / power)
            if not 1 / _FASTEST < (values[index] / first[index]) ** power < _FASTEST:
                continue
            if phase is not None:
                values[phase] += math.degrees(shift) / repeats
            if ratio > 0 or (repeats == 1 and _reverse_orbit(model, values)):
                # The window knows nothing of the light time, which matters for so large a change.
                if phase is not None and abs(change) > 1 / DAY:
                    values = next(search.best_phase(objective, values, phase), values)
                turns = abs(ratio) * rate * np.ptp(np.append(times, 0.0)) / math.tau
                yield values, index, abs(values[index] / power) / turns

    # An impulse, a tide or a torque changes the number of turns too, but not evenly in time.
    done = {cycle.key_index for cycle in cycles}
    others = [
        k
        for k, parameter in enumerate(model.parameters)
        if k not in done and not parameter.key.startswith("orbit.") and "_deg" not in parameter.key
    ]
    for index, advance in _phase_derivatives(model, best.values, others, stepping, times):
        parameter, largest = model.parameters[index], np.abs(advance).max()
        is_even = abs(advance @ times) > 0.999 * np.linalg.norm(advance) * np.linalg.norm(times)
        of_spin = _is_of_spin(parameter.key)
        if largest * _FURTHEST * parameter.size < math.pi or (done and is_even and not of_spin):
            continue
        repeats = 2 if of_spin else 1
        weights = (jacobian[index] / (np.abs(advance) + 0.01 * largest)) ** 2
        for change, _ in search.rate_aliases(repeats * advance, weights / repeats**2, False):
            values = best.values
            values[index] += change
            in_bounds = parameter.low <= values[index] <= parameter.high
            if in_bounds and abs(change) < _FURTHEST * parameter.size:
                yield values, index, math.tau / repeats / largest


def _reverse_orbit(model: Model, values: Floats) -> bool:
    """Make the orbit run backwards along the same ellipse, if the free keys allow that."""
    node, inclination, periapsis = map(model.index_of, (NODE_KEY, INCLINATION_KEY, PERIAPSIS_KEY))
    anomaly = model.index_of(*ANOMALY_KEYS)
    if node is None or inclination is None or anomaly is None:
        return False
    values[node] += 180
    values[inclination] = 180 - values[inclination]
    values[anomaly] *= -1
    if periapsis is None:
        physics: Any = model.previous.inputs.physics
        values[anomaly] += 180 - 2 * physics.orbit.argp_deg
    else:
        values[periapsis] = 180 - values[periapsis]
    return True


def differ_by_turns(model: Model, first: Solution, second: Solution) -> bool:
    """Whether the orbit or a spin gains a good part of a turn on the other's, over the data."""
    if not model.observations:
        return False
    span = np.ptp(np.concatenate([file.points.instants for file in model.observations]))
    periods = [(first.outputs[model.period_index], second.outputs[model.period_index])]
    for role in ROLES:
        if (index := model.index_of(f"{role}.spin_period")) is not None:
            periods.append((first.u[index], second.u[index]))
    # A spin's nearest alias is half a turn away.
    return any(abs(span / one - span / other) > 0.4 for one, other in periods)


def _is_of_spin(key: str) -> bool:
    return bool(re.match(r"\w+\.(spin|yorp)", key))


class _PhaseProbe(Observations):
    """For the orbit and then each body: a unit vector that turns with it, and where that heads."""

    def __init__(self, like: Observations, times: Floats) -> None:
        self.points, self.t = like.points, times

    def locate(self, inputs: Inputs) -> None:
        pass

    def predict(self, inputs: Inputs, trajectory: Trajectory, threads: int) -> Floats:
        states = trajectory.at(self.t)
        X, V = states.relative_positions[:, 1], states.relative_velocities[:, 1]
        rotations = [(unit(X), unit(cross(X, V)))]
        for body in range(len(trajectory.names)):
            axis = np.abs(states.spins[0, body]).argmax()
            attitudes = states.attitudes[:, body]
            rotations.append((attitudes[:, :, axis - 1], attitudes[:, :, axis]))
        return np.ravel([(pointer, cross(pole, pointer)) for pointer, pole in rotations])


def _phase_derivatives(
    model: Model, values: Floats, indices: Sequence[int], stepping: Stepping, times: Floats
) -> Iterator[tuple[int, Floats]]:
    """How each of these keys moves the phase of the orbit, or of its body's spin, at each time.

    The unit is radians for a unit of the key. A key whose run fails is left out.
    """
    if not indices:
        return
    steps = _PROBE * model.sizes
    probe = replace(model, observations=[_PhaseProbe(model.observations[0], times)], targets=())
    base, *moved = probe.run_trials(np.vstack([values, values + np.diag(steps)[indices]]), stepping)
    for index, trial in zip(indices, moved, strict=True):
        if base.predicted is not None and trial.predicted is not None:
            key = model.parameters[index].key
            rotation = 1 + ROLES.index(key.partition(".")[0]) if _is_of_spin(key) else 0
            pointer, direction = base.predicted.reshape(-1, 2, len(times), 3)[rotation]
            moved_pointer, _ = trial.predicted.reshape(-1, 2, len(times), 3)[rotation]
            yield index, np.nan_to_num(dot(moved_pointer - pointer, direction)) / steps[index]
