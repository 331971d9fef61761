"""Coordinates in which a thin, curved posterior is straight.

The data fix an orbit tightly for any one figure or pole, and those loosely. So the posterior is a
ridge: the best orbit, as a function of the rest. Walkers that count the orbit from the ridge move
freely along it. That shear keeps volumes, so a poor estimate of the ridge costs only speed.
"""

from typing import Any

import numpy as np

from f2bp.arrays import Floats
from f2bp.fitting.least_squares import Objective, Solution

MOST_KNOTS = 400
_ORBITS_OWN = ("orbit.", ".mass", ".gm", ".density")


class Ridge:
    def __init__(self, objective: Objective, solution: Solution) -> None:
        self.tight = np.array(
            [any(part in each.key for part in _ORBITS_OWN) for each in objective.parameters]
        )
        self._objective, self._best = objective, solution.u
        self._periodic = solution.coordinates.periodic[~self.tight]
        self._slopes = objective.residuals(solution.slopes.T).T[:, self.tight]
        lengths = np.linalg.norm(self._slopes, axis=0) + 1e-300
        self._inverse = np.linalg.pinv(self._slopes / lengths, 1e-5) / lengths[:, None]
        self._curve: Any = None

    @property
    def can_bend(self) -> bool:
        return bool(self.tight.any() and not self.tight.all())

    def settled(self, u: Floats, outputs: Floats) -> tuple[Floats, Floats, Floats]:
        """Trials moved onto the ridge; the chi-squared that the move gains, and that is left."""
        residuals = self._objective.residuals(outputs)
        change, moved = residuals @ self._inverse.T, u.copy()
        moved[:, self.tight] -= change
        gain = np.sum((change @ self._slopes.T) ** 2, axis=1)
        return moved, gain, np.sum(residuals**2, axis=1) - gain

    def scatter(self, count: int, random: np.random.Generator) -> Floats:
        """Departures from it, as the data allow them."""
        changes = np.zeros((count, len(self._best)))
        changes[:, self.tight] = random.normal(size=(count, len(self._slopes))) @ self._inverse.T
        return changes

    def pass_through(self, knots: Floats) -> None:
        from scipy.interpolate import RBFInterpolator

        self._curve = None
        if self.can_bend and len(knots) > 5 * len(self._best):
            self._scale = knots[:, ~self.tight].std(axis=0) + 1e-300
            heights = (knots - self._best)[:, self.tight]
            try:
                self._curve = RBFInterpolator(
                    self._features(knots), heights, kernel="cubic", smoothing=1e-4
                )
            except np.linalg.LinAlgError:
                return

    def _features(self, u: Floats) -> Floats:
        loose = (u - self._best)[:, ~self.tight]
        angles, sizes = (
            np.radians(loose[:, self._periodic]),
            np.radians(self._scale[self._periodic]),
        )
        round_ones = (part / np.minimum(sizes, 0.7) for part in (np.cos(angles), np.sin(angles)))
        return np.hstack([(loose / self._scale)[:, ~self._periodic], *round_ones])

    def shift(self, u: Floats) -> Floats:
        """What to add to a walker's place, to have its coordinates."""
        shift = np.zeros_like(u)
        if self._curve:
            shift[:, self.tight] = self._curve(self._features(u))
        return shift
