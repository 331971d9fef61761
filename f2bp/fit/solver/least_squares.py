"""The nearest minimum of chi-squared, by SciPy's trust-region method."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from f2bp.arrays import Bools, Floats
from f2bp.fit.solver.parameters import Coordinates, Evaluate, Parameter
from f2bp.geometry.rotations import wrap_degrees

TINY = 1e-300  # is added to a length that may be zero, before dividing by it
_STEP_EFFECT = 0.3  # A finite difference should change the weighted residuals by about this length.
_FIRST_STEP, _LONGEST_STEP = 1e-7, 0.01  # of a parameter's size
_STEP_ADAPTATIONS = 5  # Each may change a step a thousandfold, which covers any double.
_CONVERGED_STEP = 0.01  # sigma; the search ends when its next step would be shorter
_STALLED_STEP = 0.05  # sigma; it also ends when only steps this short are left to try


class Objective(NamedTuple):
    """A model and the weights of its residuals, which together define chi-squared."""

    evaluate: Evaluate
    parameters: Sequence[Parameter]
    weights: Floats  # on the residuals, which are the first outputs
    angles: Bools  # which outputs are degrees that wrap
    # The latest finite-difference steps, by whether the orbit was reparametrised
    steps: dict[bool, Floats] | None = None

    def residuals(self, outputs: Floats) -> Floats:
        """Return the weighted residuals among the outputs, which lie along the last axis."""
        return outputs[..., : len(self.weights)] * self.weights

    def weighted_jacobian(self, solution: "Solution") -> Floats:
        """Return the derivatives of the weighted residuals, by rows, at a solution."""
        return self.residuals(solution.jacobian.T).T

    def at(self, coordinates: Coordinates, trials: Floats) -> Floats:
        """Return the outputs for rows of coordinates, with NaN for those that are out of bounds."""
        outputs = np.full((len(trials), len(self.angles)), np.nan)
        if (allowed := coordinates.allows(trials)).any():
            outputs[allowed] = self.evaluate(coordinates.values(trials[allowed]))
        return outputs

    def change(self, outputs: Floats, base: Floats) -> Floats:
        """Return `outputs - base`, with differences of angles wrapped to within 180 degrees."""
        return np.where(self.angles, wrap_degrees(outputs - base), outputs - base)


class Solution(NamedTuple):
    """A point `u` in the coordinates of a fit, with the model's outputs and Jacobian there."""

    coordinates: Coordinates
    u: Floats
    outputs: Floats
    jacobian: Floats  # of the outputs, by rows, with respect to the coordinates
    chi2: float
    converged: bool
    one_sided: Bools  # the coordinates whose finite difference failed on at least one side

    @property
    def values(self) -> Floats:
        return self.coordinates.values(self.u)


class _FiniteDifferences:
    """Central differences with adaptive steps, whose trials go to the model in one batch."""

    def __init__(self, objective: Objective, coordinates: Coordinates) -> None:
        self._objective, self._coordinates = objective, coordinates
        self._last_steps = {} if objective.steps is None else objective.steps

    def jacobian(self, u: Floats, outputs: Floats) -> tuple[Floats, Bools]:
        """Return the Jacobian of the outputs at `u`, and which of its differences are one-sided."""
        objective, sizes = self._objective, self._coordinates.sizes
        reparametrised = bool(self._coordinates.nonsingular)
        wanted = self._last_steps.get(reparametrised, _FIRST_STEP * sizes)
        derivatives = np.zeros((len(u), len(outputs)))
        pending, one_sided = np.ones(len(u), bool), np.zeros(len(u), bool)
        for _ in range(_STEP_ADAPTATIONS):
            steps = ((u + wanted) - u).clip(np.spacing(np.abs(u)))  # exactly representable
            offsets = np.diag(steps)[pending]
            trials = objective.at(self._coordinates, np.vstack([u + offsets, u - offsets]))
            changes = objective.change(trials, outputs).reshape(2, len(offsets), -1)
            valid = np.isfinite(objective.residuals(changes)).all(axis=2)
            changes[~valid] = 0.0
            spans = steps[pending] * valid.sum(axis=0).clip(1)
            derivatives[pending] = (changes[0] - changes[1]) / spans[:, None]
            one_sided[pending] = ~valid.all(axis=0)
            effects = np.linalg.norm(objective.residuals(derivatives), axis=1) * steps
            factors = (_STEP_EFFECT / (effects + TINY)).clip(1e-3, 1e3)
            wanted = np.minimum(steps * factors, _LONGEST_STEP * sizes)
            failed = np.flatnonzero(pending)[~valid.any(axis=0)]
            wanted[failed] = steps[failed] / 100
            pending = np.abs(np.log10(wanted / steps)) > 1
            if not pending.any():
                break
        self._last_steps[reparametrised] = wanted
        return derivatives.T, one_sided


class _Converged(Exception):
    """Stops SciPy's search, because the solution has converged."""


class _Stalled(Exception):
    """Stops SciPy's search, because only negligible steps are left to try."""


def solve(objective: Objective, start: Floats, most_steps: int = 100) -> Solution | None:
    """Find the minimum nearest to the values `start`. Return None if the model fails there."""
    solution = _descend(objective, start, most_steps)
    # An orbit may have become nearly circular on the way, or have stopped being so.
    if (
        solution
        and Coordinates(objective.parameters, solution.values).nonsingular
        != solution.coordinates.nonsingular
    ):
        return _descend(objective, solution.values, most_steps) or solution
    return solution


def _descend(objective: Objective, start: Floats, most_steps: int) -> Solution | None:
    from scipy.optimize import least_squares

    coordinates = Coordinates(objective.parameters, start)
    differences = _FiniteDifferences(objective, coordinates)
    first = coordinates.from_values(start)
    (outputs,) = objective.at(coordinates, first[None])
    if not np.isfinite(objective.residuals(outputs)).all():
        return None

    def solution_at(u: Floats, outputs: Floats) -> Solution:
        jacobian, one_sided = differences.jacobian(u, outputs)
        chi2 = np.sum(objective.residuals(outputs) ** 2)
        solution = Solution(coordinates, u, outputs, jacobian, chi2, False, one_sided)
        return solution._replace(converged=_remaining_step(objective, solution) < _CONVERGED_STEP)

    latest = solution_at(first, outputs)
    tried = first, outputs
    # In these units each column has unit length. The origin sets the size of the first region.
    lengths = np.linalg.norm(objective.residuals(latest.jacobian.T), axis=1)
    units = np.minimum(1 / (lengths + TINY), coordinates.sizes)
    origin = np.full(len(first), np.sqrt(latest.chi2 / len(first)) + 1)

    def residuals(x: Floats) -> Floats:
        nonlocal tried
        u = (first + (x - origin) * units).clip(coordinates.low, coordinates.high)
        if not np.array_equal(u, tried[0]):
            rejected = not np.array_equal(tried[0], latest.u)
            step = objective.residuals(latest.jacobian @ (u - latest.u))
            if rejected and step @ step < _STALLED_STEP**2 * _reduced_chi2(objective, latest):
                raise _Stalled
            tried = u, objective.at(coordinates, u[None])[0]
        return objective.residuals(tried[1])

    def jacobian(_: Floats) -> Floats:
        """Return the Jacobian at the last point tried, which SciPy has just accepted."""
        nonlocal latest
        if not np.array_equal(tried[0], latest.u):
            latest = solution_at(*tried)
        if latest.converged:
            raise _Converged
        return objective.weighted_jacobian(latest) * units

    bounds = [(limit - first) / units + origin for limit in (coordinates.low, coordinates.high)]
    try:
        result = least_squares(
            residuals,
            origin,
            jacobian,
            bounds,
            ftol=1e-9,
            xtol=1e-9,
            gtol=None,
            max_nfev=most_steps,
        )
        stalled = result.status > 0
    except _Stalled:
        stalled = True
    except (_Converged, ValueError, np.linalg.LinAlgError):
        return latest
    # Where the model is rough or curved, no step may gain what the Jacobian predicts.
    near = latest.one_sided.any() or _remaining_step(objective, latest) < 1
    return latest._replace(converged=bool(stalled and near))


def expected_minimum(objective: Objective, solution: Solution) -> float:
    """Return the chi-squared that one Gauss-Newton step would reach in a linear model."""
    return float(solution.chi2 - np.sum(_gauss_newton_change(objective, solution) ** 2))


def _reduced_chi2(objective: Objective, solution: Solution) -> float:
    """Return chi-squared per degree of freedom, or 1 if that is larger."""
    return max(solution.chi2 / max(len(objective.weights) - len(solution.u), 1), 1.0)


def _gauss_newton_change(objective: Objective, solution: Solution) -> Floats:
    """Return what a Gauss-Newton step within the bounds would take from the weighted residuals."""
    residuals, jacobian = (
        objective.residuals(solution.outputs),
        objective.weighted_jacobian(solution),
    )
    lengths = np.linalg.norm(jacobian, axis=0) + TINY
    downhill = -jacobian.T @ residuals
    to_bound = np.where(
        downhill > 0, solution.coordinates.high - solution.u, solution.u - solution.coordinates.low
    )
    movable = to_bound * lengths > _CONVERGED_STEP / 10
    free = jacobian[:, movable] / lengths[movable]
    return free @ np.linalg.lstsq(free, residuals, rcond=1e-6)[0] if free.size else np.zeros(1)


def _remaining_step(objective: Objective, solution: Solution) -> float:
    """Return the length of the next Gauss-Newton step in sigmas, scaled up to the scatter."""
    step = _gauss_newton_change(objective, solution)
    freedom = len(objective.weights) - len(solution.u)
    variance = (solution.chi2 - step @ step) / freedom if freedom > 0 else 1.0
    return float(np.sqrt(step @ step / max(variance, 1.0)))
