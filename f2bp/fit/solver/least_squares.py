"""The nearest minimum of chi-squared, by SciPy's trust region."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from f2bp.arrays import Bools, Floats
from f2bp.fit.solver.parameters import Coordinates, Evaluate, Parameter
from f2bp.geometry.rotations import wrapped

_PROBE = 0.3  # A difference should change the weighted residuals by about this length.
_FIRST_STEP, _LONGEST_STEP = 1e-7, 0.01  # of a parameter's size
_NEAR_ENOUGH = 0.01  # sigma; the search ends when its next step would be shorter
_FUTILE = 0.05  # sigma; it ends too when only steps this short are left to try


class Objective(NamedTuple):
    evaluate: Evaluate
    parameters: Sequence[Parameter]
    weights: Floats  # on the residuals, which are the first outputs
    angles: Bools  # which outputs are degrees that wrap
    # The differences' steps as they last were, by whether the orbit counted as nearly circular
    steps: dict[bool, Floats] | None = None

    def residuals(self, outputs: Floats) -> Floats:
        return outputs[..., : len(self.weights)] * self.weights

    def at(self, coordinates: Coordinates, trials: Floats) -> Floats:
        outputs = np.full((len(trials), len(self.angles)), np.nan)
        if (allowed := coordinates.allows(trials)).any():
            outputs[allowed] = self.evaluate(coordinates.values(trials[allowed]))
        return outputs

    def change(self, outputs: Floats, base: Floats) -> Floats:
        return np.where(self.angles, wrapped(outputs - base), outputs - base)


class Solution(NamedTuple):
    coordinates: Coordinates
    u: Floats
    outputs: Floats
    slopes: Floats  # of the outputs, by rows, with the coordinates
    chi2: float
    converged: bool
    hemmed: Bools  # which coordinates could be moved only one way

    @property
    def values(self) -> Floats:
        return self.coordinates.values(self.u)


class _Differences:
    """Central ones, whose steps adapt. All their trials go to the model at once."""

    def __init__(self, objective: Objective, coordinates: Coordinates) -> None:
        self._objective, self._coordinates = objective, coordinates
        self._known = {} if objective.steps is None else objective.steps
        self._steps = self._known.get(bool(coordinates.apse), _FIRST_STEP * coordinates.sizes)
        self.hemmed = np.zeros(len(self._steps), bool)

    def slopes(self, u: Floats, outputs: Floats) -> Floats:
        objective, longest = self._objective, _LONGEST_STEP * self._coordinates.sizes
        slopes, doubtful = np.zeros((len(u), len(outputs))), np.ones(len(u), bool)
        for _ in range(5):
            steps = ((u + self._steps) - u).clip(np.spacing(np.abs(u)))
            probes = np.diag(steps)[doubtful]
            found = objective.at(self._coordinates, np.vstack([u + probes, u - probes]))
            changes = objective.change(found, outputs).reshape(2, len(probes), -1)
            sound = np.isfinite(objective.residuals(changes)).all(axis=2)
            changes[~sound] = 0.0
            spans = steps[doubtful] * sound.sum(axis=0).clip(1)
            slopes[doubtful] = (changes[0] - changes[1]) / spans[:, None]
            self.hemmed[doubtful] = ~sound.all(axis=0)
            effects = np.linalg.norm(objective.residuals(slopes), axis=1) * steps
            wanted = np.minimum(steps * (_PROBE / (effects + 1e-300)).clip(1e-3, 1e3), longest)
            lost = np.flatnonzero(doubtful)[~sound.any(axis=0)]
            wanted[lost] = steps[lost] / 100
            doubtful, self._steps = np.abs(np.log10(wanted / steps)) > 1, wanted
            if not doubtful.any():
                break
        self._known[bool(self._coordinates.apse)] = self._steps
        return slopes.T


class _Arrived(Exception):
    pass


class _Stalled(Exception):
    pass


def solve(objective: Objective, start: Floats, most_steps: int = 100) -> Solution | None:
    """None if the start itself fails."""
    found = _descend(objective, start, most_steps)
    # An orbit may have become nearly circular on the way, or have stopped being so.
    if found and Coordinates(objective.parameters, found.values).apse != found.coordinates.apse:
        return _descend(objective, found.values, most_steps) or found
    return found


def _descend(objective: Objective, start: Floats, most_steps: int) -> Solution | None:
    from scipy.optimize import least_squares

    coordinates = Coordinates(objective.parameters, start)
    differences, first = _Differences(objective, coordinates), coordinates.of(start)
    (outputs,) = objective.at(coordinates, first[None])
    if not np.isfinite(objective.residuals(outputs)).all():
        return None

    def reached(u: Floats, outputs: Floats) -> Solution:
        slopes, chi2 = differences.slopes(u, outputs), np.sum(objective.residuals(outputs) ** 2)
        found = Solution(coordinates, u, outputs, slopes, chi2, False, differences.hemmed.copy())
        return found._replace(converged=_shortfall(objective, found) < _NEAR_ENOUGH)

    latest = reached(first, outputs)
    tried = first, outputs
    # In these units each column has unit length. The origin sets the size of the first region.
    lengths = np.linalg.norm(objective.residuals(latest.slopes.T), axis=1)
    units = np.minimum(1 / (lengths + 1e-300), coordinates.sizes)
    origin = np.full(len(first), np.sqrt(latest.chi2 / len(first)) + 1)

    def residuals(x: Floats) -> Floats:
        nonlocal tried
        u = (first + (x - origin) * units).clip(coordinates.low, coordinates.high)
        if not np.array_equal(u, tried[0]):
            refused = not np.array_equal(tried[0], latest.u)
            step = objective.residuals(latest.slopes @ (u - latest.u))
            if refused and step @ step < _FUTILE**2 * _scatter(objective, latest):
                raise _Stalled
            tried = u, objective.at(coordinates, u[None])[0]
        return objective.residuals(tried[1])

    def jacobian(_: Floats) -> Floats:
        """It is asked for at each step that is accepted, which is the last one tried."""
        nonlocal latest
        if not np.array_equal(tried[0], latest.u):
            latest = reached(*tried)
        if latest.converged:
            raise _Arrived
        return objective.residuals(latest.slopes.T).T * units

    bounds = [(limit - first) / units + origin for limit in (coordinates.low, coordinates.high)]
    try:
        stalled = (
            least_squares(
                residuals,
                origin,
                jacobian,
                bounds,
                ftol=1e-9,
                xtol=1e-9,
                gtol=None,
                max_nfev=most_steps,
            ).status
            > 0
        )
    except _Stalled:
        stalled = True
    except (_Arrived, ValueError, np.linalg.LinAlgError):
        return latest
    # Where the model is rough or curved, no step may gain what the slopes promise.
    near = latest.hemmed.any() or _shortfall(objective, latest) < 1
    return latest._replace(converged=bool(stalled and near))


def expected_minimum(objective: Objective, at: Solution) -> float:
    """The chi-squared that one Gauss-Newton step would reach, if the model were linear."""
    return float(at.chi2 - np.sum(_gauss_newton_change(objective, at) ** 2))


def _scatter(objective: Objective, at: Solution) -> float:
    """Chi-squared a degree of freedom, and at least 1."""
    return max(at.chi2 / max(len(objective.weights) - len(at.u), 1), 1.0)


def _gauss_newton_change(objective: Objective, at: Solution) -> Floats:
    """What the next step would take from the weighted residuals, within the bounds."""
    residuals, slopes = objective.residuals(at.outputs), objective.residuals(at.slopes.T).T
    lengths = np.linalg.norm(slopes, axis=0) + 1e-300
    downhill = -slopes.T @ residuals
    room = np.where(downhill > 0, at.coordinates.high - at.u, at.u - at.coordinates.low)
    free = (
        slopes[:, room * lengths > _NEAR_ENOUGH / 10] / lengths[room * lengths > _NEAR_ENOUGH / 10]
    )
    return free @ np.linalg.lstsq(free, residuals, rcond=1e-6)[0] if free.size else np.zeros(1)


def _shortfall(objective: Objective, at: Solution) -> float:
    """The length of Gauss and Newton's next step, in sigmas: the scatter's, if it is wider."""
    step = _gauss_newton_change(objective, at)
    excess = len(objective.weights) - len(at.u)
    scatter = (at.chi2 - step @ step) / excess if excess > 0 else 1.0
    return float(np.sqrt(step @ step / max(scatter, 1.0)))
