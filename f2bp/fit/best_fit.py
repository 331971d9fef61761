"""The search for the best fit, with the weights and the step that suit it."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from f2bp.arrays import Floats
from f2bp.errors import InputError
from f2bp.fit import aliases, symmetries
from f2bp.fit.accuracy import Accuracy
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
from f2bp.fit.solver.covariance import Uncertainty
from f2bp.fit.solver.least_squares import Objective, Solution, expected_minimum, solve
from f2bp.fit.solver.parameters import Parameter
from f2bp.geometry.rotations import wrap_degrees

_POOR = 3.0  # chi-squared a degree of freedom, beyond which other starts are tried
_RULED_OUT = 9.0  # in chi-squared above the best solution's: three sigma
_WORTH_LISTING = 100.0  # likewise; a minimum beyond ten sigma is of no interest
# In chi-squared. The integration's own error can make this much difference, and evenly spaced
# dates have many aliases that are this close. Of such solutions, the one from the start stays best.
_TIE = 0.1
_MOST_STARTS = 40  # for other solutions; evenly spaced dates have no end of aliases
_START, _SEARCH = "start", "search"  # the origins of minima that are neither aliases nor images
_TRIAL_STEPS = 15  # of least squares, after which a start that is still hopeless is given up
_SEARCH_STEPS = 25  # of least squares, from each start that may replace a poor minimum
_RUNAWAY = 3.0  # of a parameter's size; one that has moved further is tried at its start again

log = logging.getLogger(__name__)


@dataclass(eq=False)
class Minimum:
    """A local minimum of chi-squared, the kind of start that led to it, and those yet to try."""

    solution: Solution
    origin: str
    unexplored: list[str] = field(
        default_factory=lambda: [symmetries.MIRROR_IMAGE, aliases.PERIOD_ALIAS]
    )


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

    def _objective_at(self, values: Floats) -> Objective:
        evaluate = partial(self._evaluate, stepping=self.stepping_for(values))
        return self.objective._replace(evaluate=evaluate)

    def find(self) -> Solution:
        """Return the best solution, and set `alternatives` and `integration_error`."""
        start = self.model.start
        self._estimate_error_scales(self._evaluate(start[None])[0])
        self.accuracy.refine(start, self.weights)
        minima = [Minimum(self._polished(start), _START)]
        if self._is_poor(first := minima[0].solution):
            log.info("The nearest minimum may be a poor one, so other starts are tried")
            for values in self._other_starts(start, first):
                if solution := solve(self.objective, values, _SEARCH_STEPS):
                    minima = self._with(minima, Minimum(solution, _SEARCH))
                    if not self._is_poor(minima[0].solution):
                        break
            minima = self._repolished(minima)
        minima = self._with_alternatives(minima)
        best = self._normalised(self._without_runaways(start, minima[0].solution))
        self.alternatives = [
            self._normalised(minimum.solution)
            for minimum in minima[1:]
            if self._is_worth_listing(minimum.solution.chi2, best)
        ]
        self.integration_error = self.accuracy.error(best.values[None], self.weights)
        return best

    def is_ruled_out(self, alternative: Solution, best: Solution) -> bool:
        """Whether an alternative solution is more than three sigma worse than the best one."""
        return bool(alternative.chi2 > best.chi2 + _RULED_OUT * self.variance_factor(best))

    def is_nearest_solution(self, u: Floats, best: Solution) -> bool:
        """Whether these coordinates of the best solution are nearer to it than to any other."""
        values = best.coordinates.values(u)
        distance = self._sigmas_from(best, values)
        return all(distance <= self._sigmas_from(other, values) for other in self.alternatives)

    def variance_factor(self, solution: Solution) -> float:
        """The reduced chi-squared, or 1 if that is larger."""
        return max(solution.chi2 / max(self.dof, 1), 1.0)

    def _is_poor(self, solution: Solution) -> bool:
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

    def _polished(self, values: Floats) -> Solution:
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

    def _with_alternatives(self, minima: list[Minimum]) -> list[Minimum]:
        """Try the images and the aliases of each solution that the data allow, the best first."""
        tried = [minima[0].solution.values]
        starts_left = _MOST_STARTS
        while step := self._next_exploration(minima):
            if starts_left <= 0:
                self.is_complete = False
                break
            minimum, kind = step
            minimum.unexplored.remove(kind)
            best, solution = minima[0].solution, minimum.solution
            if kind == aliases.PERIOD_ALIAS:
                stepping = self.stepping_for(solution.values)
                rows = aliases.starts(self.model, self.objective, solution, stepping, tried)
                starts = [(kind, values) for values in rows]
            else:
                starts = list(self._images_of(solution))
            starts_left -= len(starts)
            minima = self._with_all(minima, starts, best)
            if minima[0].solution is not best:
                minima = self._repolished(minima)
        if minima[0].origin not in (_START, _SEARCH):
            log.info("A better solution was found (%s), and is kept", minima[0].origin)
        return minima

    def _next_exploration(self, minima: list[Minimum]) -> tuple[Minimum, str] | None:
        """The best solution's images and aliases; then the others' aliases; then their images."""
        leader = minima[0]
        if leader.unexplored:
            return leader, leader.unexplored[0]
        if self._is_poor(leader.solution):  # It would rule nothing out.
            return None
        for kind in (aliases.PERIOD_ALIAS, symmetries.MIRROR_IMAGE):
            for minimum in minima:
                # The images of an image are known already, since the symmetries form a group.
                is_image = minimum.origin not in (aliases.PERIOD_ALIAS, _START, _SEARCH)
                is_allowed = not self.is_ruled_out(minimum.solution, leader.solution)
                is_wanted = not is_image or kind == aliases.PERIOD_ALIAS
                if kind in minimum.unexplored and is_allowed and is_wanted:
                    return minimum, kind
        return None

    def _images_of(self, solution: Solution) -> Iterator[tuple[str, Floats]]:
        objective = self.objective
        for origin, values in symmetries.images(
            self.model, objective, solution.values, self.accuracy.chosen
        ):
            # A thousand points that start with twice the chi-squared do not come down to it.
            many = len(self.error_scales) >= 1000
            if not many or search.chi_squared(objective, values[None]) < 2 * solution.chi2:
                yield origin, values

    def _with_all(
        self, minima: list[Minimum], starts: Iterable[tuple[str, Floats]], best: Solution
    ) -> list[Minimum]:
        for origin, values in starts:
            if solution := self._solved(values, best):
                minima = self._with(minima, Minimum(solution, origin))
        return minima

    def _solved(self, start: Floats, best: Solution) -> Solution | None:
        """The minimum nearest to this start, unless it is soon seen to be far above the best."""
        objective = self._objective_at(start)
        solution = solve(objective, start, _TRIAL_STEPS)
        if not solution or solution.converged:
            return solution
        if self._is_worth_listing(expected_minimum(objective, solution), best):
            return solve(objective, solution.values)
        return None

    def _with(self, minima: list[Minimum], new: Minimum) -> list[Minimum]:
        """The list with one more minimum, unless it holds that one already. The best is first."""
        duplicate = next(
            (old for old in minima if self._are_same(old.solution, new.solution)), None
        )
        if not duplicate:
            minima = [*minima, new]
        elif new.solution.chi2 < duplicate.solution.chi2 - 1:
            duplicate.solution = new.solution
        lowest = min(minimum.solution.chi2 for minimum in minima)
        tied = [minimum for minimum in minima if minimum.solution.chi2 <= lowest + _TIE]
        leader = next((minimum for minimum in tied if minimum.origin == _START), tied[0])
        others = [minimum for minimum in minima if minimum is not leader]
        return [leader, *sorted(others, key=lambda minimum: minimum.solution.chi2)]

    def _repolished(self, minima: list[Minimum]) -> list[Minimum]:
        """Find the step and the errors that suit the best solution, and update the others."""
        step, scales = self.accuracy.chosen, self.error_scales.copy()
        leader, *others = minima
        others = [
            old for old in others if self._is_worth_listing(old.solution.chi2, leader.solution)
        ]
        leader.solution = self._polished(leader.solution.values)
        unchanged = step == self.accuracy.chosen and np.array_equal(scales, self.error_scales)
        minima = [leader]
        for other in others:
            solution: Solution | None = other.solution
            if not (unchanged and other.solution.converged):
                solution = self._solved(other.solution.values, leader.solution)
            if solution:
                minima = self._with(minima, replace(other, solution=solution))
        return minima

    def _is_worth_listing(self, chi2: float, best: Solution) -> bool:
        return bool(chi2 < best.chi2 + _WORTH_LISTING * self.variance_factor(best))

    def _sigmas_from(self, solution: Solution, values: Floats) -> float:
        """How far these values are from a solution, by that solution's own covariance."""
        change = solution.coordinates.from_values(values) - solution.u
        change = np.where(solution.coordinates.periodic, wrap_degrees(change), change)
        return float(np.linalg.norm(self.objective.residuals(solution.jacobian @ change)))

    def _are_same(self, first: Solution, second: Solution) -> bool:
        """Whether two solutions agree within one sigma, or are one motion with other angles."""
        sigma = math.sqrt(min(self.variance_factor(first), self.variance_factor(second)))
        distances = self._sigmas_from(first, second.values), self._sigmas_from(second, first.values)
        if min(distances) < sigma:
            return True
        if np.linalg.norm(self.objective.residuals(first.outputs - second.outputs)) > sigma:
            return False
        errors = Uncertainty(self.objective, first)
        differ = np.abs(first.values - second.values) > sigma * errors.sigmas(
            errors.parameter_jacobian
        )
        if any("_deg" not in p.key for p in compress(self.model.parameters, differ)):
            return False
        both = (self.model.inputs(s.values, self.accuracy.chosen) for s in (first, second))
        return symmetries.have_same_directions(*both)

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
        normalised = solve(self._objective_at(values), values, 1) or solution
        return normalised._replace(converged=solution.converged)


def in_range(parameter: Parameter, value: float) -> float:
    """Wrap an angle to the turn from its lower bound, or from 0 (-180 for a negative start)."""
    if not parameter.periodic:
        return value
    low = parameter.low
    if not math.isfinite(low):
        low = -180.0 if parameter.start < 0 else 0.0
    return low + (value - low) % 360
