"""The covariance and the null space of a least-squares solution, from its Jacobian."""

import numpy as np

from f2bp.arrays import Bools, Floats
from f2bp.fit.solver.least_squares import TINY, Objective, Solution

# A singular value below this fraction of the largest is within the error of finite differences.
_SINGULAR = 1e-5
# A quantity is unconstrained if more than this fraction of its gradient lies in the null space.
_NULL_FRACTION = 0.002
# In sigmas. If a change by a parameter's whole size has less effect, its column is round-off.
_NO_EFFECT = 1e-3


class Uncertainty:
    """The linearised uncertainty of a solution, in the coordinates of the fit.

    `sigma_axes` has a column for each independent error of one sigma. `null_space` has a column
    for each change of the coordinates that the data do not constrain.
    """

    def __init__(self, objective: Objective, solution: Solution) -> None:
        jacobian, sizes = objective.weighted_jacobian(solution), solution.coordinates.sizes
        lengths = np.linalg.norm(jacobian, axis=0)
        has_effect = lengths * sizes > _NO_EFFECT
        self._units = np.where(has_effect, 1 / (lengths + TINY), sizes)
        # The rows of zeros give each coordinate a singular value, however few the data are.
        padded = np.vstack([jacobian * self._units, np.zeros((len(sizes), len(sizes)))])
        padded[:, ~has_effect] *= 0.0
        _, singular, axes = np.linalg.svd(padded, full_matrices=False)
        resolved = singular > _SINGULAR * singular[0]
        self.sigma_axes = (axes[resolved] / singular[resolved, None]).T * self._units[:, None]
        self.null_space = axes[~resolved].T * self._units[:, None]
        # The derivatives of the parameters, by rows, with respect to the coordinates.
        self.parameter_jacobian = solution.coordinates.jacobian(solution.u)

    def sigmas(self, jacobian: Floats) -> Floats:
        """Return the sigma of each quantity, or infinity if the data do not constrain it.

        `jacobian` has a row for each quantity, of its derivatives with respect to the coordinates.
        """
        sigmas = np.linalg.norm(jacobian @ self.sigma_axes, axis=1)
        return np.where(self.unconstrained(jacobian).any(axis=1), np.inf, sigmas)

    def unconstrained(self, jacobian: Floats) -> Bools:
        """Tell whether each quantity (row) changes along each vector of the null space (column)."""
        lengths = np.linalg.norm(jacobian * self._units, axis=1, keepdims=True)
        threshold = np.where(lengths == 0, 1.0, _NULL_FRACTION * lengths)
        return np.abs(jacobian @ self.null_space) > threshold

    @property
    def covariance(self) -> Floats:
        """The covariance matrix of the parameters, with NaN for the unconstrained ones."""
        axes = self.parameter_jacobian @ self.sigma_axes
        constrained = np.isfinite(self.sigmas(self.parameter_jacobian))
        return np.where(np.outer(constrained, constrained), axes @ axes.T, np.nan)
