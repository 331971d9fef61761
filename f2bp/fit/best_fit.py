"""The search for the best fit, with the weights and the step that suit it."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from f2bp.arrays import Floats
from f2bp.errors import InputError
from f2bp.fit import aliases, symmetries
from f2bp.fit.accuracy import Accuracy
from f2bp.fit.model import ANOMALY_KEYS, DERIVED, PLANE_KEYS, Model
from f2bp.fit.solver import search
from f2bp.fit.solver.covariance import Errors
from f2bp.fit.solver.least_squares import Objective, Solution, expected_minimum, solve
from f2bp.fit.solver.parameters import Parameter
from f2bp.geometry.rotations import wrapped
from f2bp.observations.datasets import Brightness, Positions, Timings

POOR = 3.0  # chi-squared a degree of freedom, beyond which other starts are tried
_RULED_OUT = 9.0  # in chi-squared above the best solution's: three sigma
_WORTH_LISTING = 100.0  # likewise; a minimum beyond ten sigma is of no interest
# In chi-squared. The integration's own error can make this much difference, and evenly spaced
# dates have many aliases that are this close. Of such solutions, the first one found stays best.
_TIE = 0.1
_MOST_ROUNDS = 6  # of looking for alternatives, each from a better solution than the last
_TRIAL_STEPS = 15  # of least squares, after which a start that is still hopeless is given up
_ADRIFT = 3.0  # of a parameter's size

log = logging.getLogger(__name__)


class Minimum(NamedTuple):
    """A local minimum of chi-squared, and the kind of start from which it was found."""

    solution: Solution
    origin: str


class BestFit:
    """`levels` multiply the stated errors, where a dataset has none but its own scatter."""

    def __init__(self, model: Model, accuracy: Accuracy, tick: Callable[[], None]) -> None:
        self.model, self.accuracy, self._tick = model, accuracy, tick
        self.levels = np.ones(len(model.observed))
        ends = np.cumsum([0, *(len(each.points.observed) for each in model.datasets)])
        self.parts = list(map(slice, ends[:-1], ends[1:]))
        self.dof = (
            len(model.observed) - len(model.parameters) - sum(d.hidden for d in model.datasets)
        )
        self.alternatives: list[Solution] = []  # to the best solution, by rising chi-squared
        self._steps: dict[bool, Floats] = {}

    @property
    def objective(self) -> Objective:
        model = self.model
        return Objective(
            self._evaluate, model.parameters, 1 / self.levels, model.angles, self._steps
        )

    def _evaluate(self, trials: Floats) -> Floats:
        self._tick()
        return self.accuracy.share(trials, self.accuracy.chosen)

    def find(self) -> Solution:
        start = np.array([each.start for each in self.model.parameters])
        self._estimate_levels(self._evaluate(start[None])[0])
        self.accuracy.refine(start, 1 / self.levels)
        minima = [Minimum(self._polished(start), "start")]
        if self._is_poor(first := minima[0].solution):
            log.info("The nearest minimum may be a poor one, so other starts are tried")
            for values in self._other_starts(start, first):
                if found := solve(self.objective, values, 25):
                    minima = self._with(minima, Minimum(found, "search"))
                    if not self._is_poor(minima[0].solution):
                        break
            minima = self._repolished(minima)
        minima = self._with_alternatives(minima)
        best = self._tidied(self._not_adrift(start, minima[0].solution))
        self.alternatives = [
            self._tidied(solution)
            for solution, _ in minima[1:]
            if self._is_worth_listing(solution.chi2, best)
        ]
        self.integration_error = self.accuracy.error(best.values[None], 1 / self.levels)
        return best

    def is_ruled_out(self, alternative: Solution, best: Solution) -> bool:
        return bool(alternative.chi2 > best.chi2 + _RULED_OUT * self.excess(best))

    def is_nearest_solution(self, u: Floats, best: Solution) -> bool:
        """Whether these coordinates of the best solution are nearer to it than to any other."""
        values = best.coordinates.values(u)
        own = self._sigmas_from(best, values)
        return all(own <= self._sigmas_from(each, values) for each in self.alternatives)

    def excess(self, solution: Solution) -> float:
        return max(solution.chi2 / max(self.dof, 1), 1.0)

    def _is_poor(self, solution: Solution) -> bool:
        too_large = bool(self.model.datasets) and solution.chi2 > POOR * self.dof + 10
        return too_large or self.misses_the_spread(solution, 0.35)

    def misses_the_spread(self, solution: Solution, share: float = 0.7) -> bool:
        """Data without errors can judge a fit only beside their own spread."""
        for dataset, part in zip(self.model.datasets, self.parts, strict=True):
            if not dataset.points.stated:
                spread = dataset.points.observed.std()
                if isinstance(dataset, Timings):
                    spread = 0.05 * solution.outputs[len(self.levels) + DERIVED.index("period")]
                if solution.outputs[part].std() > share * spread:
                    return True
        return False

    def _polished(self, values: Floats) -> Solution:
        """Until neither the step nor the estimated errors change."""
        start = values
        for _ in range(4):
            # At the edge of contact, a finer step may put the best values just beyond it.
            retreats = (values + share * (start - values) for share in (0, 1e-4, 1e-2, 1))
            if not (
                found := next(filter(None, (solve(self.objective, v) for v in retreats)), None)
            ):
                raise InputError(
                    "the fit fails at a finer step than it began with; check the start"
                )
            values, before = found.values, self.levels.copy()
            self._estimate_levels(found.outputs)
            settled = np.allclose(self.levels, before, rtol=0.01, atol=0)
            if not self.accuracy.refine(values, 1 / self.levels) and settled:
                self.levels = before
                break
        assert found
        return found._replace(chi2=float(np.sum(self.objective.residuals(found.outputs) ** 2)))

    def _estimate_levels(self, outputs: Floats) -> None:
        for dataset, part in zip(self.model.datasets, self.parts, strict=True):
            if not dataset.points.stated:
                count = part.stop - part.start
                left = (
                    count - dataset.hidden - len(self.model.parameters) * count / len(self.levels)
                )
                if left < 1:
                    raise InputError(
                        f"{dataset.points.source}: it states no errors, and has too few points to "
                        "show them; add a column of errors"
                    )
                # Exact data would have a scatter of round-off, which no model can follow.
                floor = (
                    1e-6 * dataset.points.observed.std()
                    if isinstance(dataset, Positions | Brightness)
                    else 0.01
                )
                self.levels[part] = max(math.sqrt(np.sum(outputs[part] ** 2) / left), floor)

    def _other_starts(self, start: Floats, best: Solution) -> Iterator[Floats]:
        model, distances = self.model, np.zeros(len(self.levels))
        for dataset, part in zip(model.datasets, self.parts, strict=True):
            distances[part] = np.abs(dataset.points.instants - dataset.epoch)
        if (phase := model.place_of(*ANOMALY_KEYS)) is not None:
            yield from search.best_phase(self.objective, start, phase)
        yield search.widening(self.objective, start, distances)
        period = self._evaluate(start[None])[0, len(self.levels) + DERIVED.index("period")]
        # A scan of hundreds of light curves would take too long.
        if period > 0 and not any(isinstance(each, Brightness) for each in model.datasets):
            powers = aliases.period_powers(model, best).items()
            cycles = {place: period / distances.max() / abs(power) for place, power in powers}
            yield from search.aliases(self.objective, start, cycles)
        for _, values in symmetries.images(model, self.objective, start, self.accuracy.chosen):
            yield values

    def _with_alternatives(self, minima: list[Minimum]) -> list[Minimum]:
        """Add the best solution's aliases and images, and start again from any that is better."""
        for _ in range(_MOST_ROUNDS):
            best = minima[0].solution
            minima = self._with_all(minima, self._aliases_of(best), best)
            # The image of an alias may be better than either the alias or the image.
            for solution, origin in list(minima):
                allowed = not self.is_ruled_out(solution, minima[0].solution)
                if solution is best or (allowed and origin == aliases.ORIGIN):
                    minima = self._with_all(minima, self._images_of(solution), best)
            if minima[0].solution is best:
                break
            log.info("A better solution was found (%s), and is kept", minima[0].origin)
            minima = self._repolished(minima)
        return minima

    def _aliases_of(self, best: Solution) -> Iterator[tuple[str, Floats]]:
        for values in aliases.starts(self.model, self.objective, best, self.accuracy.chosen):
            yield aliases.ORIGIN, values

    def _images_of(self, solution: Solution) -> Iterator[tuple[str, Floats]]:
        objective = self.objective
        for origin, values in symmetries.images(
            self.model, objective, solution.values, self.accuracy.chosen
        ):
            # A thousand points that start with twice the chi-squared do not come down to it.
            many = len(self.levels) >= 1000
            if not many or search.chi_squared(objective, values[None]) < 2 * solution.chi2:
                yield origin, values

    def _with_all(
        self, minima: list[Minimum], starts: Iterable[tuple[str, Floats]], best: Solution
    ) -> list[Minimum]:
        for origin, values in starts:
            found = solve(self.objective, values, _TRIAL_STEPS)
            if found and not found.converged:
                if not self._is_worth_listing(expected_minimum(self.objective, found), best):
                    continue
                found = solve(self.objective, found.values)
            if found:
                minima = self._with(minima, Minimum(found, origin))
        return minima

    def _with(self, minima: list[Minimum], new: Minimum) -> list[Minimum]:
        """The list with one more minimum, unless it holds that one already. The best is first."""
        twin = next((each for each in minima if self._are_same(each.solution, new.solution)), None)
        if twin and new.solution.chi2 > twin.solution.chi2 - 1:
            return minima
        if twin:
            return self._sorted([new if each is twin else each for each in minima])
        return self._sorted([*minima, new])

    def _sorted(self, minima: list[Minimum]) -> list[Minimum]:
        leader, lowest = minima[0], min(minima, key=lambda each: each.solution.chi2)
        if lowest.solution.chi2 < leader.solution.chi2 - _TIE:
            leader = lowest
        others = [each for each in minima if each is not leader]
        return [leader, *sorted(others, key=lambda each: each.solution.chi2)]

    def _repolished(self, minima: list[Minimum]) -> list[Minimum]:
        """With the step and the errors that suit the best solution, which may change the others."""
        step, levels = self.accuracy.chosen, self.levels.copy()
        (best, origin), *others = minima
        others = [each for each in others if self._is_worth_listing(each.solution.chi2, best)]
        minima = [Minimum(self._polished(best.values), origin)]
        unchanged = step == self.accuracy.chosen and np.array_equal(levels, self.levels)
        for other in others:
            if unchanged and other.solution.converged:
                minima = self._with(minima, other)
            else:
                starts = [(other.origin, other.solution.values)]
                minima = self._with_all(minima, starts, minima[0].solution)
        return minima

    def _is_worth_listing(self, chi2: float, best: Solution) -> bool:
        return bool(chi2 < best.chi2 + _WORTH_LISTING * self.excess(best))

    def _sigmas_from(self, solution: Solution, values: Floats) -> float:
        """How far these values are from a solution, by that solution's own covariance."""
        change = solution.coordinates.of(values) - solution.u
        change = np.where(solution.coordinates.periodic, wrapped(change), change)
        return float(np.linalg.norm(self.objective.residuals(solution.slopes @ change)))

    def _are_same(self, first: Solution, second: Solution) -> bool:
        """Within one sigma of each other, or one motion under other names for its angles."""
        sigma = math.sqrt(min(self.excess(first), self.excess(second)))
        distances = self._sigmas_from(first, second.values), self._sigmas_from(second, first.values)
        if min(distances) < sigma:
            return True
        if np.linalg.norm(self.objective.residuals(first.outputs - second.outputs)) > sigma:
            return False
        errors = Errors(self.objective, first)
        differ = np.abs(first.values - second.values) > sigma * errors.sigmas(errors.of_values)
        if any("_deg" not in each.key for each in compress(self.model.parameters, differ)):
            return False
        both = (self.model.inputs(each.values, self.accuracy.chosen) for each in (first, second))
        return symmetries.have_same_directions(*both)

    def _not_adrift(self, start: Floats, best: Solution) -> Solution:
        """A key that the data hardly feel can run far off, to where its slopes mislead."""
        for k, each in enumerate(self.model.parameters):
            if not each.periodic and abs(best.values[k] - start[k]) > _ADRIFT * each.size:
                values = np.where(np.arange(len(start)) == k, start, best.values)
                if (found := solve(self.objective, values, 1)) and found.chi2 < best.chi2 + 1:
                    best = found._replace(converged=best.converged)
        return best

    def _tidied(self, solution: Solution) -> Solution:
        """The same solution, with its angles in their usual ranges."""
        values, parameters = solution.values, self.model.parameters
        raan, i, argp = map(self.model.place_of, PLANE_KEYS)
        physics: Any = self.model.previous.inputs.physics
        if argp is None and physics.orbit.e == 0:
            argp = self.model.place_of(*ANOMALY_KEYS)
        if i is not None and math.isinf(parameters[i].low):
            values[i] = wrapped(values[i])
            turning = [k for k in (raan, argp) if k is not None and parameters[k].periodic]
            if values[i] < 0 and len(turning) == 2:
                values[i] = -values[i]
                values[turning] += 180
        values = np.array(list(map(in_range, parameters, values)))
        if np.allclose(values, solution.values, rtol=0, atol=1e-9):
            return solution
        tidied = solve(self.objective, values, 1) or solution
        return tidied._replace(converged=solution.converged)


def in_range(parameter: Parameter, value: float) -> float:
    """An angle is given from its lower bound, or else from 0; or near a start below that."""
    if not parameter.periodic:
        return value
    low = parameter.low if math.isfinite(parameter.low) else -180.0 * (parameter.start < 0)
    return low + (value - low) % 360
