"""A reparametrisation that straightens a thin, curved posterior.

For any one figure or pole, the data constrain the orbit tightly, but they constrain the figure and
the pole loosely. So the posterior is a ridge: the best orbit, as a function of the loose
parameters. The sampler varies the orbit's offset from that ridge in place of the orbit itself, and
can then move freely along it. This shear has a unit Jacobian determinant, so a poor estimate of the
ridge costs only speed.
"""

import math
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from f2bp.arrays import Floats
from f2bp.fit.solver.least_squares import TINY, Objective, Solution

MOST_KNOTS = 2000  # A knot is a known point of the ridge.
_HIGHEST_DEGREE = 6
_OUTLIER = 3.0  # sigma; a larger error at one knot counts no more, in choosing the degree
_TIGHT_KEYS = ("orbit.", ".mass", ".gm", ".density")  # the keys of the tight parameters


class Ridge:
    """The best values of the tight coordinates, as a polynomial in the loose ones."""

    def __init__(self, objective: Objective, solution: Solution) -> None:
        keys = [parameter.key for parameter in objective.parameters]
        self._index_of = {key: k for k, key in enumerate(keys)}
        self.tight = np.array([any(part in key for part in _TIGHT_KEYS) for key in keys])
        # Without both tight and loose parameters, there is nothing to reparametrise.
        self.exists = bool(self.tight.any() and not self.tight.all())
        self._objective, self._best = objective, solution.u
        self._jacobian = objective.weighted_jacobian(solution)[:, self.tight]
        lengths = np.linalg.norm(self._jacobian, axis=0) + TINY
        self._inverse = np.linalg.pinv(self._jacobian / lengths, 1e-5) / lengths[:, None]
        self._polynomial: Any = None

    def project(self, u: Floats, outputs: Floats) -> tuple[Floats, Floats, Floats]:
        """Move trials onto the ridge by one linear step in the tight coordinates.

        Return the moved trials, the decrease of their chi-squared, and the chi-squared that is
        left.
        """
        residuals = self._objective.residuals(outputs)
        change = residuals @ self._inverse.T
        moved = u.copy()
        moved[:, self.tight] -= change
        gain = np.sum((change @ self._jacobian.T) ** 2, axis=1)
        return moved, gain, np.sum(residuals**2, axis=1) - gain

    def scatter(self, count: int, random: np.random.Generator) -> Floats:
        """Draw offsets from the ridge, with the covariance that the data give them."""
        changes = np.zeros((count, len(self._best)))
        changes[:, self.tight] = random.normal(size=(count, len(self._jacobian))) @ self._inverse.T
        return changes

    def fit(self, knots: Floats) -> None:
        """Fit the polynomial to `knots`, choosing its degree by two-fold cross-validation."""
        self._polynomial = None
        if not self.exists or len(knots) < 10 * len(self._best):
            return
        features, offsets = self._features(knots), (knots - self._best)[:, self.tight]
        mean, sigmas = features.mean(axis=0), features.std(axis=0) + 1e-12
        features = (features - mean) / sigmas
        least_error = np.inf
        for degree in range(1, _HIGHEST_DEGREE + 1):
            if math.comb(features.shape[1] + degree, degree) > len(knots) / 3:
                break
            terms = _monomials(features, degree)
            half_fit = np.linalg.lstsq(terms[::2], offsets[::2], rcond=1e-9)[0]
            errors = np.linalg.norm(
                (terms[1::2] @ half_fit - offsets[1::2]) @ self._jacobian.T, axis=1
            )
            if (error := np.mean(np.minimum(errors, _OUTLIER))) < least_error:
                least_error = error
                self._polynomial = (
                    mean,
                    sigmas,
                    degree,
                    np.linalg.lstsq(terms, offsets, rcond=1e-9)[0],
                )

    def _features(self, u: Floats) -> Floats:
        """Map the loose angles to a circle, and a pole to a sphere, on which gravity is smooth."""
        features = []
        for k in np.flatnonzero(~self.tight).tolist():
            parameter, angle = self._objective.parameters[k], np.radians(u[:, k])
            if parameter.is_latitude:
                features.append(np.sin(angle))
            elif parameter.periodic:
                latitude = self._index_of.get(parameter.key.replace("pole_deg.0", "pole_deg.1"), k)
                ring = 1.0 if latitude == k else np.cos(np.radians(u[:, latitude]))
                features += [ring * np.cos(angle), ring * np.sin(angle)]
            else:
                features.append(u[:, k] / parameter.size)
        return np.column_stack(features)

    def shift(self, u: Floats) -> Floats:
        """Return what to add to a walker's position to get its coordinates."""
        shift = np.zeros_like(u)
        if self._polynomial:
            mean, sigmas, degree, coefficients = self._polynomial
            shift[:, self.tight] = (
                _monomials((self._features(u) - mean) / sigmas, degree) @ coefficients
            )
        return shift


def _monomials(features: Floats, degree: int) -> Floats:
    """Return every product of at most `degree` features, for each row."""
    padded = np.column_stack([np.ones(len(features)), features])
    factors = list(combinations_with_replacement(range(padded.shape[1]), degree))
    return np.asarray(padded[:, factors].prod(axis=2))
