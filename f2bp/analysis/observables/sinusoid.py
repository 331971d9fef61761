"""One sinusoid about a constant, fitted by weighted least squares."""

import math
from typing import NamedTuple

import numpy as np

from f2bp.arrays import Floats

_RIDGE = 1e-13 * np.eye(5)
_SETTLED = 1e-5  # rad over the span


class Fit(NamedTuple):
    """One entry a series."""

    frequencies: list[float]  # rad/s
    terms: list[list[float]]  # of the cosine and the sine; of each times the share of the span
    tangents: Floats  # of half the phase, at which the terms hold

    @property
    def amplitude(self) -> float:
        return math.hypot(*self.terms[0][:2])


class Sinusoids:
    """For series of one length, one a row. Each finds its own frequency."""

    def __init__(self, t: Floats, weights: Floats) -> None:
        spans = t[:, -1:] - t[:, :1]
        self._share = (t - t[:, :1]) / spans - 0.5
        self._spans, self._roots = spans.ravel().tolist(), np.sqrt(weights)

    def fit(self, values: Floats, start: float) -> Fit:
        """By Gauss-Newton, from this frequency."""
        basis, angles = np.empty((6, *values.shape)), [start * span for span in self._spans]
        basis[4], basis[5], rows = self._roots, values * self._roots, basis.swapaxes(0, 1)
        for _ in range(4):
            # NumPy vectorises its tangent, but not its sine and cosine.
            half = np.tan(np.array([[angle / 2] for angle in angles]) * self._share)
            twice = self._roots / (0.5 + 0.5 * half * half)
            np.subtract(twice, self._roots, out=basis[0])
            np.multiply(twice, half, out=basis[1])
            np.multiply(basis[:2], self._share, out=basis[2:4])
            sums = np.vecdot(rows[:, :5, None], rows[:, None])
            ridged = sums[..., :5] + sums[:, 4:, 4:5] * _RIDGE
            terms = np.linalg.solve(ridged, sums[..., 5:])[:, :4, 0].tolist()
            changes = [(b * c - a * d) / (a * a + b * b or 1) for a, b, c, d in terms]
            angles = [
                x + min(max(change, -3), 3) for x, change in zip(angles, changes, strict=True)
            ]
            if max(map(abs, changes)) < _SETTLED:
                break
        return Fit([x / span for x, span in zip(angles, self._spans, strict=True)], terms, half)

    def wave(self, fit: Fit) -> Floats:
        """The first series' fitted values, without the constant."""
        (a, b, c, d), half, share = fit.terms[0], fit.tangents[0], self._share[0]
        cosine, sine = a + c * share, b + d * share
        return np.asarray((cosine + sine * half) / (0.5 + 0.5 * half * half) - cosine)
