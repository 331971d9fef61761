"""The search for the best fit, with the weights and the step that suit it."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from f2bp.arrays import Floats
from f2bp.errors import InputError
from f2bp.fit import aliases, symmetries
from f2bp.fit.accuracy import Accuracy
from f2bp.fit.minima import SEARCH, Minima, sigmas_from
from f2bp.fit.model import (
    ANOMALY_KEYS,
    DERIVED,
    INCLINATION_KEY,
    NODE_KEY,
    PERIAPSIS_KEY,
    Model,
    Stepping,
    derived_values,
)
from f2bp.fit.solver import search
from f2bp.fit.solver.least_squares import Objective, Solution, solve
from f2bp.fit.solver.parameters import Parameter
from f2bp.geometry.rotations import wrap_degrees

_POOR = 3.0  # chi-squared a degree of freedom, beyond which other starts are tried
_RULED_OUT = 9.0  # in chi-squared above the best solution's: three sigma
_SEARCH_STEPS = 25  # of least squares, from each start that may replace a poor minimum
_RUNAWAY = 3.0  # of a parameter's size; one that has moved further is tried at its start again

log = logging.getLogger(__name__)


class BestFit:
    """The search for the lowest chi-squared, and for the other solutions that the data allow.

    `error_scales` multiply the errors of the residuals. They are 1, except for a file that has no
    errors and whose scatter is used. `tick` is called for each round of trials.
    """

    def __init__(self, model: Model, accuracy: Accuracy, tick: Callable[[], None]) -> None:
        self.model, self.accuracy, self._tick = model, accuracy, tick
        self.error_scales = np.ones(len(model.observed))
        nuisance_count = sum(file.nuisance_count for file in model.observations)
        self.dof = len(model.observed) - len(model.parameters) - nuisance_count
        self.alternatives: list[Solution] = []  # to the best solution, by rising chi-squared
        self.is_complete = True  # False if the limit on starts left some of them untried
        self._period = math.nan  # of the orbit for which the step was chosen
        self._steps: dict[bool, Floats] = {}

    @property
    def objective(self) -> Objective:
        """The least-squares problem, with the present step and weights."""
        model = self.model
        return Objective(self._evaluate, model.parameters, self.weights, model.angles, self._steps)

    @property
    def weights(self) -> Floats:
        """The factors that turn the model's residuals into sigmas."""
        return 1 / self.error_scales

    def _evaluate(self, trials: Floats, stepping: Stepping | None = None) -> Floats:
        self._tick()
        return self.accuracy.evaluate(trials, stepping or self.accuracy.chosen)

    def stepping_for(self, values: Floats) -> Stepping:
        """The fit's own stepping; but an alias with a much shorter period gets a shorter step."""
        chosen = self.accuracy.chosen
        with suppress(ValueError, ArithmeticError):  # Values that give no run need no step.
            ratio = self._period_at(values) / self._period
            if "h" in chosen and ratio < 0.8:
                return chosen | {"h": float(f"{chosen['h'] * ratio:.2g}")}
        return chosen

    def _period_at(self, values: Floats) -> float:
        inputs = self.model.inputs(values, self.accuracy.chosen)
        return derived_values(inputs)[DERIVED.index("period")]

    def objective_at(self, values: Floats) -> Objective:
        """The least-squares problem with the step that suits a solution near these values."""
        evaluate = partial(self._evaluate, stepping=self.stepping_for(values))
        return self.objective._replace(evaluate=evaluate)

    def find(self) -> Solution:
        """Return the best solution, and set `alternatives` and `integration_error`."""
        start = self.model.start
        self._estimate_error_scales(self._evaluate(start[None])[0])
        self.accuracy.refine(start, self.weights)
        minima = Minima(self, self.polished(start))
        if self.is_poor(minima.best):
            log.info("The nearest minimum may be a poor one, so other starts are tried")
            for values in self._other_starts(start, minima.best):
                if solution := solve(self.objective, values, _SEARCH_STEPS):
                    minima.add(solution, SEARCH)
                    if not self.is_poor(minima.best):
                        break
            minima.polish()
        self.is_complete = minima.explore()
        best = self._normalised(self._without_runaways(start, minima.best))
        self.alternatives = list(map(self._normalised, minima.alternatives()))
        self.integration_error = self.accuracy.error(best.values[None], self.weights)
        return best

    def is_ruled_out(self, alternative: Solution, best: Solution) -> bool:
        """Whether an alternative solution is more than three sigma worse than the best one."""
        return bool(alternative.chi2 > best.chi2 + _RULED_OUT * self.variance_factor(best))

    def is_nearest_solution(self, u: Floats, best: Solution) -> bool:
        """Whether these coordinates of the best solution are nearer to it than to any other."""
        values = best.coordinates.values(u)
        distance = sigmas_from(self.objective, best, values)
        return all(
            distance <= sigmas_from(self.objective, other, values) for other in self.alternatives
        )

    def variance_factor(self, solution: Solution) -> float:
        """The reduced chi-squared, or 1 if that is larger."""
        return max(solution.chi2 / max(self.dof, 1), 1.0)

    def is_poor(self, solution: Solution) -> bool:
        """Whether a solution fits so badly that it may be the wrong minimum."""
        too_large = bool(self.model.observations) and solution.chi2 > _POOR * self.dof + 10
        return too_large or self.leaves_signal(solution, 0.35)

    def leaves_signal(self, solution: Solution, fraction: float = 0.7) -> bool:
        """Whether the residuals of a file without errors keep this fraction of its signal."""
        period = solution.outputs[self.model.period_index]
        return any(
            solution.outputs[rows].std() > fraction * file.signal_size(period)
            for file, rows in zip(self.model.observations, self.model.slices, strict=True)
            if not file.points.has_errors
        )

    def polished(self, values: Floats) -> Solution:
        """Solve again and again, until neither the step nor the estimated errors change."""
        start = values
        for _ in range(4):
            # At the edge of contact, a finer step may put the best values just beyond it.
            retreats = (values + share * (start - values) for share in (0, 1e-4, 1e-2, 1))
            solution = next(filter(None, (solve(self.objective, v) for v in retreats)), None)
            if not solution:
                raise InputError(
                    "the fit fails at a finer step than it began with; check the start"
                )
            values, before = solution.values, self.error_scales.copy()
            self._estimate_error_scales(solution.outputs)
            settled = np.allclose(self.error_scales, before, rtol=0.01, atol=0)
            if not self.accuracy.refine(values, self.weights) and settled:
                self.error_scales = before
                break
        assert solution
        self._period = self._period_at(solution.values)
        return solution._replace(
            chi2=float(np.sum(self.objective.residuals(solution.outputs) ** 2))
        )

    def _estimate_error_scales(self, outputs: Floats) -> None:
        """Take the scatter of each file that has no errors for its errors."""
        model = self.model
        for file, rows in zip(model.observations, model.slices, strict=True):
            if file.points.has_errors:
                continue
            count = len(file.points.observed)
            dof = count - file.nuisance_count - len(model.parameters) * count / len(model.observed)
            if dof < 1:
                raise InputError(
                    f"{file.points.source}: it states no errors, and has too few points to "
                    "estimate them; add a column of errors"
                )
            scatter = math.sqrt(np.sum(outputs[rows] ** 2) / dof)
            self.error_scales[rows] = max(scatter, file.least_scatter())

    def _other_starts(self, start: Floats, best: Solution) -> Iterator[Floats]:
        """Starts that may lead out of a poor minimum: other phases, periods and mirror images."""
        model = self.model
        distances = np.zeros(len(model.observed))  # from the epoch, in s
        for file, rows in zip(model.observations, self.model.slices, strict=True):
            distances[rows] = np.abs(file.points.instants - file.epoch)
        if (phase := model.index_of(*ANOMALY_KEYS)) is not None:
            yield from search.best_phase(self.objective, start, phase)
        yield search.fit_growing_arcs(self.objective, start, distances)
        period = self._evaluate(start[None])[0, model.period_index]
        key = aliases.period_power(model, best)
        if key and period > 0 and not any(file.is_costly for file in model.observations):
            index, power = key
            cycles = {index: period / distances.max() / abs(power)}
            yield from search.period_aliases(self.objective, start, cycles)
        for _, values in symmetries.images(model, self.objective, start, self.accuracy.chosen):
            yield values

    def _without_runaways(self, start: Floats, best: Solution) -> Solution:
        """Bring back any weakly constrained key that ran off to where its Jacobian misleads."""
        for k, parameter in enumerate(self.model.parameters):
            if (
                not parameter.periodic
                and abs(best.values[k] - start[k]) > _RUNAWAY * parameter.size
            ):
                values = np.where(np.arange(len(start)) == k, start, best.values)
                if (solution := solve(self.objective, values, 1)) and solution.chi2 < best.chi2 + 1:
                    best = solution._replace(converged=best.converged)
        return best

    def _normalised(self, solution: Solution) -> Solution:
        """The same solution, with its angles in their usual ranges."""
        values, parameters = solution.values, self.model.parameters
        raan, i, argp = map(self.model.index_of, (NODE_KEY, INCLINATION_KEY, PERIAPSIS_KEY))
        physics: Any = self.model.previous.inputs.physics
        if argp is None and physics.orbit.e == 0:
            argp = self.model.index_of(*ANOMALY_KEYS)
        if i is not None and math.isinf(parameters[i].low):
            values[i] = wrap_degrees(values[i])
            turning = [k for k in (raan, argp) if k is not None and parameters[k].periodic]
            if values[i] < 0 and len(turning) == 2:
                values[i] = -values[i]
                values[turning] += 180
        values = np.array(list(map(in_range, parameters, values)))
        if np.allclose(values, solution.values, rtol=0, atol=1e-9):
            return solution
        normalised = solve(self.objective_at(values), values, 1) or solution
        return normalised._replace(converged=solution.converged)


def in_range(parameter: Parameter, value: float) -> float:
    """Wrap an angle to the turn from its lower bound, or from 0 (-180 for a negative start)."""
    if not parameter.periodic:
        return value
    low = parameter.low
    if not math.isfinite(low):
        low = -180.0 if parameter.start < 0 else 0.0
    return low + (value - low) % 360
