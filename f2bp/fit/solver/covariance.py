"""The errors of a solution, from its slopes."""

import numpy as np

from f2bp.arrays import Floats
from f2bp.fit.solver.least_squares import Objective, Solution

_SINGULAR = 1e-5  # of the largest singular value; finite differences vouch for no less
_INVOLVED = 0.002


class Errors:
    """`spread` has a column for each independent error of one sigma, in the coordinates.

    `blind` has one for each change that the data do not feel.
    """

    def __init__(self, objective: Objective, solution: Solution) -> None:
        slopes, self._solution = objective.residuals(solution.slopes.T).T, solution
        lengths = np.linalg.norm(slopes, axis=0)
        # A parameter that could change many times over, and not be felt, has only round-off.
        felt = lengths * solution.coordinates.sizes > 1e-3
        self._units = np.where(felt, 1 / (lengths + 1e-300), solution.coordinates.sizes)
        square = np.vstack([slopes * self._units * felt, np.zeros((len(lengths),) * 2)])
        _, singular, axes = np.linalg.svd(square, full_matrices=False)
        seen = singular > _SINGULAR * singular[0]
        self.spread = (axes[seen] / singular[seen, None]).T * self._units[:, None]
        self.blind = axes[~seen].T * self._units[:, None]

    def sigmas(self, slopes: Floats) -> Floats:
        """Of quantities with these slopes in the coordinates; infinite if the data say nothing."""
        return np.where(
            self.unknown(slopes).any(axis=1), np.inf, np.linalg.norm(slopes @ self.spread, axis=1)
        )

    def unknown(self, slopes: Floats) -> np.ndarray:
        """By quantity and blind change: whether the one moves with the other."""
        reach = np.linalg.norm(slopes * self._units, axis=1, keepdims=True)
        return np.abs(slopes @ self.blind) > _INVOLVED * reach * (reach > 0) + (reach == 0)

    @property
    def of_values(self) -> Floats:
        """The slopes of the parameters themselves."""
        return self._solution.coordinates.slopes(self._solution.u)

    @property
    def covariance(self) -> Floats:
        spread, known = self.of_values @ self.spread, np.isfinite(self.sigmas(self.of_values))
        return np.where(np.outer(known, known), spread @ spread.T, np.nan)
