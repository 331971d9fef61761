"""Other ways into a fit whose nearest minimum is a poor one, as it is if it miscounts the orbits."""

from collections.abc import Iterator, Mapping

import numpy as np

from f2bp.arrays import Floats
from f2bp.fitting.least_squares import Objective, solve

_LEASH = 0.1  # of a parameter's size: how far from its start a few data may take it
_CYCLES, _TRIALS_A_CYCLE, _ALIASES = 30, 8, 5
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
        chi2 = np.nan_to_num(
            np.sum(objective.residuals(objective.evaluate(trials)) ** 2, axis=1), nan=np.inf
        )
        dips = np.flatnonzero((chi2[1:-1] < chi2[:-2]) & (chi2[1:-1] <= chi2[2:])) + 1
        yield from trials[dips[np.argsort(chi2[dips])][:_ALIASES]]
