"""Other starting values for a fit whose nearest minimum is poor, as at a period alias."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from f2bp.arrays import Floats, Ints
from f2bp.fit.solver.least_squares import Objective, solve

_PRIOR_WIDTH = 0.1  # of a parameter's size; it keeps a short arc of data from moving it far
_ARC_STEPS = 12  # of the solver, for each arc
_PHASES = 12  # trials around the circle
# The scan for period aliases: cycles on either side, trials in each, and minima to return.
_CYCLES, _TRIALS_PER_CYCLE, _ALIASES = 30, 8, 5
_LARGEST_CHANGE = 0.3  # of the parameter, in that scan
# The scan of the spectral window needs no model, so it is wider and finer.
_WINDOW_CYCLES, _WINDOW_TRIALS_PER_CYCLE, _WINDOW_ALIASES = 60, 16, 4


def fit_growing_arcs(objective: Objective, start: Floats, distances: Floats) -> Floats:
    """Fit the data nearest the epoch, then arcs of twice the length each; return the values.

    `distances` holds the time between each residual and the epoch.
    """
    sizes = np.array([parameter.size for parameter in objective.parameters])
    count = len(start)

    def with_prior(trials: Floats) -> Floats:
        return np.hstack([(trials - start) / (_PRIOR_WIDTH * sizes), objective.evaluate(trials)])

    angles = np.append(np.zeros(count, bool), objective.angles)
    values = start
    arc_length = np.sort(distances)[min(count, len(distances) - 1)]
    while arc_length < distances.max():
        weights = np.append(np.ones(count), objective.weights * (distances <= arc_length))
        arc = Objective(with_prior, objective.parameters, weights, angles)
        if solution := solve(arc, values, _ARC_STEPS):
            values = solution.values
        arc_length = max(2 * arc_length, distances[distances > arc_length].min())
    return values


def best_phase(objective: Objective, start: Floats, index: int) -> Iterator[Floats]:
    """Yield the best start around the circle of one periodic parameter, unless it is `start`."""
    trials = np.tile(start, (_PHASES, 1))
    trials[:, index] += 360 / _PHASES * np.arange(_PHASES)
    if objective.parameters[index].periodic and (best := chi_squared(objective, trials).argmin()):
        yield trials[best]


def chi_squared(objective: Objective, trials: Floats) -> Floats:
    """Return chi-squared for each row of parameter values, or infinity where the model fails."""
    residuals = objective.residuals(objective.evaluate(trials))
    return np.nan_to_num(np.sum(residuals**2, axis=1), nan=np.inf)


def period_aliases(
    objective: Objective, start: Floats, cycles: Mapping[int, float]
) -> Iterator[Floats]:
    """Yield the best period aliases of `start`, along each parameter that sets a period.

    `cycles` maps a parameter's index to the relative change that adds one turn over the data's
    span.
    """
    for index, cycle in cycles.items():
        changes = cycle * np.linspace(-_CYCLES, _CYCLES, 2 * _CYCLES * _TRIALS_PER_CYCLE + 1)
        parameter = objective.parameters[index]
        tried = start[index] * (1 + changes[abs(changes) < _LARGEST_CHANGE])
        tried = tried[(tried >= parameter.low) & (tried <= parameter.high)]
        trials = np.tile(start, (len(tried), 1))
        trials[:, index] = tried
        chi2 = chi_squared(objective, trials)
        minima = _local_minima(chi2)
        yield from trials[minima[np.argsort(chi2[minima])][:_ALIASES]]


def rate_aliases(
    times: Floats, weights: Floats, phase_is_free: bool, suspects: Sequence[float] = ()
) -> list[tuple[float, float]]:
    """Return the aliases of a rate, from the peaks of the spectral window of `times` (s).

    Each is a change of the rate (rad/s) and of the phase at t = 0 (rad) that nearly preserves the
    phases of the data. `weights` are the squared derivatives of the residuals with respect to the
    phase. The nearest peaks are returned, and the highest one near each change in `suspects`.
    """
    if not (span := np.ptp(times) if phase_is_free else np.abs(times).max()):
        return []
    count = 2 * _WINDOW_CYCLES * _WINDOW_TRIALS_PER_CYCLE + 1
    offsets = math.tau / span * np.linspace(-_WINDOW_CYCLES, _WINDOW_CYCLES, count)
    aliases = []
    for centre in (0.0, *suspects):
        changes = centre + offsets[abs(offsets) < abs(centre) / 8] if centre else offsets
        sums = np.array([weights @ np.exp(1j * change * times) for change in changes])
        # Chi-squared would rise by about this much, were nothing else to change.
        rises = 2 * (weights.sum() - (np.abs(sums) if phase_is_free else sums.real))
        peaks = _local_minima(rises)
        is_other = np.abs(changes[peaks]) * span > 1
        peaks = peaks[is_other & (rises[peaks] < max(100, 0.05 * weights.sum()))]
        if centre:
            best = peaks[np.argsort(rises[peaks])][:1]
        else:  # Prefer the aliases that are nearest in frequency, and that raise chi-squared least.
            ranks = np.abs(changes[peaks]) * span + 100 * rises[peaks] / weights.sum()
            best = peaks[np.argsort(ranks)][:_WINDOW_ALIASES]
        aliases += [(changes[k], -float(np.angle(sums[k])) if phase_is_free else 0.0) for k in best]
    return aliases


def _local_minima(values: Floats) -> Ints:
    return np.flatnonzero((values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:])) + 1
