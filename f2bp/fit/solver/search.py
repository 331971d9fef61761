"""Other ways into a fit whose nearest minimum is a poor one, as with miscounted orbits."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from f2bp.arrays import Floats
from f2bp.fit.solver.least_squares import Objective, solve

_LEASH = 0.1  # of a parameter's size: how far from its start a few data may take it
_CYCLES, _TRIALS_A_CYCLE, _ALIASES = 30, 8, 5
_RIVAL_CYCLES, _RIVALS = 60, 4
_PHASES = 12
_BRIEF = 12  # steps


def widening(objective: Objective, start: Floats, distances: Floats) -> Floats:
    """Fit the data nearest the epoch, and then twice as far each time.

    `distances` are each residual's, from the epoch in time.
    """
    sizes, count = np.array([each.size for each in objective.parameters]), len(start)

    def leashed(trials: Floats) -> Floats:
        return np.hstack([(trials - start) / (_LEASH * sizes), objective.evaluate(trials)])

    angles, values = np.append(np.zeros(count, bool), objective.angles), start
    reach = np.sort(distances)[min(count, len(distances) - 1)]
    while reach < distances.max():
        weights = np.append(np.ones(count), objective.weights * (distances <= reach))
        if found := solve(
            Objective(leashed, objective.parameters, weights, angles), values, _BRIEF
        ):
            values = found.values
        reach = max(2 * reach, distances[distances > reach].min())
    return values


def best_phase(objective: Objective, start: Floats, place: int) -> Iterator[Floats]:
    """The best of some values round the circle, if it is not the start's own."""
    trials = np.tile(start, (_PHASES, 1))
    trials[:, place] += 360 / _PHASES * np.arange(_PHASES)
    if objective.parameters[place].periodic and (best := chi_squared(objective, trials).argmin()):
        yield trials[best]


def chi_squared(objective: Objective, trials: Floats) -> Floats:
    return np.nan_to_num(
        np.sum(objective.residuals(objective.evaluate(trials)) ** 2, axis=1), nan=np.inf
    )


def aliases(objective: Objective, start: Floats, cycles: Mapping[int, float]) -> Iterator[Floats]:
    """The best starts along each parameter that sets a period.

    `cycles` has, by parameter, the relative change that adds one turn over the data's span.
    """
    for place, cycle in cycles.items():
        changes = cycle * np.linspace(-_CYCLES, _CYCLES, 2 * _CYCLES * _TRIALS_A_CYCLE + 1)
        parameter, tried = (
            objective.parameters[place],
            start[place] * (1 + changes[abs(changes) < 0.3]),
        )
        tried = tried[(tried >= parameter.low) & (tried <= parameter.high)]
        trials = np.tile(start, (len(tried), 1))
        trials[:, place] = tried
        chi2 = chi_squared(objective, trials)
        dips = np.flatnonzero((chi2[1:-1] < chi2[:-2]) & (chi2[1:-1] <= chi2[2:])) + 1
        yield from trials[dips[np.argsort(chi2[dips])][:_ALIASES]]


def rival_rates(times: Floats, weights: Floats, phase_is_free: bool) -> list[tuple[float, float]]:
    """Changes of a rate (rad/s) and of its phase at t = 0 that all but leave the data's phases.

    `weights` are the squared changes of the residuals with the phase.
    """
    if not (span := np.ptp(times) if phase_is_free else np.abs(times).max()):
        return []
    changes = math.tau / span * np.linspace(-_RIVAL_CYCLES, _RIVAL_CYCLES, 32 * _RIVAL_CYCLES + 1)
    sums = np.array([weights @ np.exp(1j * change * times) for change in changes])
    # Chi-squared would rise by about this much, were nothing else to change.
    rises = 2 * (weights.sum() - (np.abs(sums) if phase_is_free else sums.real))
    dips = np.flatnonzero((rises[1:-1] < rises[:-2]) & (rises[1:-1] <= rises[2:])) + 1
    dips = dips[(dips != len(changes) // 2) & (rises[dips] < max(100, 0.05 * weights.sum()))]
    return [
        (changes[k], -float(np.angle(sums[k])) * phase_is_free)
        for k in dips[np.argsort(np.abs(changes[dips]) * span + 100 * rises[dips] / weights.sum())][
            :_RIVALS
        ]
    ]
