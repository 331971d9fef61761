"""The local minima of a fit's chi-squared, and the search for more among aliases and images."""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from f2bp.arrays import Floats
from f2bp.fit import aliases, symmetries
from f2bp.fit.aliases import PERIOD_ALIAS
from f2bp.fit.solver import search
from f2bp.fit.solver.covariance import Uncertainty
from f2bp.fit.solver.least_squares import Objective, Solution, expected_minimum, solve
from f2bp.fit.symmetries import MIRROR_IMAGE
from f2bp.geometry.rotations import wrap_degrees

if TYPE_CHECKING:
    from f2bp.fit.best_fit import BestFit

START, SEARCH = "start", "search"  # the origins of minima that are neither aliases nor images
_WORTH_LISTING = 100.0  # in chi-squared above the best; ten sigma is of no interest
# In chi-squared. The integration's own error can make this much difference, and evenly spaced
# dates have many aliases that are this close. Of such solutions, the one from the start stays best.
_TIE = 0.1
_MOST_STARTS = 40  # Evenly spaced dates have no end of aliases.
_TRIAL_STEPS = 15  # of least squares, after which a start that is still hopeless is given up

log = logging.getLogger(__name__)


@dataclass(eq=False)
class _Minimum:
    """A local minimum, the kind of start that led to it, and the kinds yet to try from it."""

    solution: Solution
    origin: str
    unexplored: list[str] = field(default_factory=lambda: [MIRROR_IMAGE, PERIOD_ALIAS])


class Minima:
    """The distinct minima that a fit has found so far, beginning with that nearest to its start."""

    def __init__(self, fit: "BestFit", first: Solution) -> None:
        self._fit = fit
        self._minima = [_Minimum(first, START)]  # the best, and then by rising chi-squared

    @property
    def best(self) -> Solution:
        """The solution with the lowest chi-squared, or the first one in a tie."""
        return self._minima[0].solution

    def alternatives(self) -> list[Solution]:
        """The other solutions that are worth listing, by rising chi-squared."""
        others = [minimum.solution for minimum in self._minima[1:]]
        return [solution for solution in others if self._is_worth_listing(solution.chi2)]

    def add(self, solution: Solution, origin: str) -> None:
        """Add a minimum, unless it is known already."""
        self._insert(_Minimum(solution, origin))

    def explore(self) -> bool:
        """Try the images and aliases of each solution that the data allow, the best first.

        Return False if the limit on the number of starts left some of them untried.
        """
        fit, tried, starts_left = self._fit, [self.best.values], _MOST_STARTS
        while starts_left > 0 and (step := self._next_exploration()):
            minimum, kind = step
            minimum.unexplored.remove(kind)
            best, solution = self.best, minimum.solution
            if kind == PERIOD_ALIAS:
                stepping = fit.stepping_for(solution.values)
                rows = aliases.starts(fit.model, fit.objective, solution, stepping, tried)
                starts = [(kind, values) for values in rows]
            else:
                starts = list(self._images_of(solution))
            starts_left -= len(starts)
            for origin, values in starts:
                if nearest := self._solved(values):
                    self.add(nearest, origin)
            if self.best is not best:
                self.polish()
        if self._minima[0].origin not in (START, SEARCH):
            log.info("A better solution was found (%s), and is kept", self._minima[0].origin)
        return self._next_exploration() is None

    def polish(self) -> None:
        """Find the step and the errors that suit the best solution, and update the others."""
        fit = self._fit
        step, scales = fit.accuracy.chosen, fit.error_scales.copy()
        leader, *others = self._minima
        others = [other for other in others if self._is_worth_listing(other.solution.chi2)]
        leader.solution = fit.polished(leader.solution.values)
        unchanged = step == fit.accuracy.chosen and np.array_equal(scales, fit.error_scales)
        self._minima = [leader]
        for other in others:
            if unchanged and other.solution.converged:
                self._insert(other)
            elif solution := self._solved(other.solution.values):
                self._insert(replace(other, solution=solution))

    def _next_exploration(self) -> tuple[_Minimum, str] | None:
        """The best solution's images and aliases; then the others' aliases; then their images."""
        leader = self._minima[0]
        if leader.unexplored:
            return leader, leader.unexplored[0]
        if self._fit.is_poor(self.best):  # It would rule nothing out.
            return None
        for kind in (PERIOD_ALIAS, MIRROR_IMAGE):
            for minimum in self._minima:
                # The images of an image are known already, since the symmetries form a group.
                is_wanted = kind == PERIOD_ALIAS or minimum.origin in (PERIOD_ALIAS, START, SEARCH)
                is_allowed = not self._fit.is_ruled_out(minimum.solution, self.best)
                if kind in minimum.unexplored and is_allowed and is_wanted:
                    return minimum, kind
        return None

    def _images_of(self, solution: Solution) -> Iterator[tuple[str, Floats]]:
        fit = self._fit
        # A thousand points that start with twice the chi-squared do not come down to it.
        many = len(fit.error_scales) >= 1000
        images = symmetries.images(fit.model, fit.objective, solution.values, fit.accuracy.chosen)
        for origin, values in images:
            if not many or search.chi_squared(fit.objective, values[None]) < 2 * solution.chi2:
                yield origin, values

    def _solved(self, start: Floats) -> Solution | None:
        """The minimum nearest to this start, unless it is soon seen to be far above the best."""
        objective = self._fit.objective_at(start)
        solution = solve(objective, start, _TRIAL_STEPS)
        if not solution or solution.converged:
            return solution
        if self._is_worth_listing(expected_minimum(objective, solution)):
            return solve(objective, solution.values)
        return None

    def _insert(self, new: _Minimum) -> None:
        minima = self._minima
        same = next((old for old in minima if self._are_same(old.solution, new.solution)), None)
        if not same:
            minima.append(new)
        elif new.solution.chi2 < same.solution.chi2 - 1:
            same.solution = new.solution
        lowest = min(minimum.solution.chi2 for minimum in minima)
        tied = [minimum for minimum in minima if minimum.solution.chi2 <= lowest + _TIE]
        leader = next((minimum for minimum in tied if minimum.origin == START), tied[0])
        minima.sort(key=lambda minimum: (minimum is not leader, minimum.solution.chi2))

    def _is_worth_listing(self, chi2: float) -> bool:
        return bool(chi2 < self.best.chi2 + _WORTH_LISTING * self._fit.variance_factor(self.best))

    def _are_same(self, first: Solution, second: Solution) -> bool:
        """Whether two solutions agree within one sigma, or are one motion with other angles."""
        fit, objective = self._fit, self._fit.objective
        sigma = math.sqrt(min(fit.variance_factor(first), fit.variance_factor(second)))
        if sigmas_from(objective, first, second.values) < sigma:
            return True
        if sigmas_from(objective, second, first.values) < sigma:
            return True
        if np.linalg.norm(objective.residuals(first.outputs - second.outputs)) > sigma:
            return False
        errors = Uncertainty(objective, first)
        limits = sigma * errors.sigmas(errors.parameter_jacobian)
        differing = compress(fit.model.parameters, np.abs(first.values - second.values) > limits)
        if any("_deg" not in parameter.key for parameter in differing):
            return False
        both = (fit.model.inputs(s.values, fit.accuracy.chosen) for s in (first, second))
        return symmetries.have_same_directions(*both)


def sigmas_from(objective: Objective, solution: Solution, values: Floats) -> float:
    """How far these values are from a solution, by that solution's own covariance."""
    change = solution.coordinates.from_values(values) - solution.u
    change = np.where(solution.coordinates.periodic, wrap_degrees(change), change)
    return float(np.linalg.norm(objective.residuals(solution.jacobian @ change)))
