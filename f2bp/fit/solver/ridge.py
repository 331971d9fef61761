"""Coordinates in which a thin, curved posterior is straight.

The data fix an orbit tightly for any one figure or pole, and those loosely. So the posterior is a
ridge: the best orbit, as a function of the rest. Walkers that count the orbit from the ridge move
freely along it. That shear keeps volumes, so a poor estimate of the ridge costs only speed.
"""

import math
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from f2bp.arrays import Floats
from f2bp.fit.solver.least_squares import Objective, Solution

MOST_KNOTS = 2000
_HIGHEST_DEGREE = 6
_ORBITS_OWN = ("orbit.", ".mass", ".gm", ".density")


class Ridge:
    def __init__(self, objective: Objective, solution: Solution) -> None:
        self.tight = np.array(
            [any(part in each.key for part in _ORBITS_OWN) for each in objective.parameters]
        )
        self._objective, self._best = objective, solution.u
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
        """By the polynomial that best foretells one half of the knots from the other."""
        self._curve = None
        if not self.can_bend or len(knots) < 10 * len(self._best):
            return
        features, heights = self._features(knots), (knots - self._best)[:, self.tight]
        middle, sizes = features.mean(axis=0), features.std(axis=0) + 1e-12
        features, least = (features - middle) / sizes, np.inf
        for degree in range(1, _HIGHEST_DEGREE + 1):
            if math.comb(features.shape[1] + degree, degree) > len(knots) / 3:
                break
            terms = _monomials(features, degree)
            half = np.linalg.lstsq(terms[::2], heights[::2], rcond=1e-9)[0]
            misses = np.linalg.norm((terms[1::2] @ half - heights[1::2]) @ self._slopes.T, axis=1)
            if (miss := np.mean(np.minimum(misses, 3.0))) < least:
                least, whole = miss, np.linalg.lstsq(terms, heights, rcond=1e-9)[0]
                self._curve = middle, sizes, degree, whole

    def _features(self, u: Floats) -> Floats:
        """An angle is a point on a circle, and a pole one on a sphere, where gravity is smooth."""
        places = {each.key: k for k, each in enumerate(self._objective.parameters)}
        features = []
        for k in np.flatnonzero(~self.tight).tolist():
            parameter, angle = self._objective.parameters[k], np.radians(u[:, k])
            if parameter.is_latitude:
                features.append(np.sin(angle))
            elif parameter.periodic:
                latitude = places.get(parameter.key.replace("pole_deg.0", "pole_deg.1"), k)
                ring = 1.0 if latitude == k else np.cos(np.radians(u[:, latitude]))
                features += [ring * np.cos(angle), ring * np.sin(angle)]
            else:
                features.append(u[:, k] / parameter.size)
        return np.column_stack(features)

    def shift(self, u: Floats) -> Floats:
        """What to add to a walker's place, to have its coordinates."""
        shift = np.zeros_like(u)
        if self._curve:
            middle, sizes, degree, weights = self._curve
            shift[:, self.tight] = (
                _monomials((self._features(u) - middle) / sizes, degree) @ weights
            )
        return shift


def _monomials(features: Floats, degree: int) -> Floats:
    padded = np.column_stack([np.ones(len(features)), features])
    factors = list(combinations_with_replacement(range(padded.shape[1]), degree))
    return np.asarray(padded[:, factors].prod(axis=2))
