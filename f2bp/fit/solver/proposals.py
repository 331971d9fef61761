"""The Metropolis-Hastings proposal that the sampler learns during its burn-in."""

from typing import Any

import numpy as np
from scipy import stats

from f2bp.arrays import Bools, Floats

_DEGREES_OF_FREEDOM = 8  # of Student's t, whose heavy tails reach beyond the samples
_KERNEL_SHARE = 0.6  # of the proposals; the others take the loose coordinates from Student's t
_BANDWIDTH = 0.6  # times Scott's rule, which blurs a posterior that has several modes


class IndependenceProposal:
    """A proposal that is fitted to earlier samples, and does not depend on the walker's position.

    It is Student's t in the `tight` coordinates. In the other, loose ones, it is a mixture of
    Student's t and a kernel density estimate.
    """

    def __init__(self, samples: Floats, tight: Bools) -> None:
        self._mean, self._sigmas = samples.mean(axis=0), samples.std(axis=0)
        self._tight = tight
        samples = (samples - self._mean) / self._sigmas
        if tight.any():
            self._tight_student = _student(samples[:, tight])
        if not tight.all():
            self._loose_student = _student(samples[:, ~tight])
            bandwidth = _BANDWIDTH * len(samples) ** (-1 / (4 + np.sum(~tight)))
            self._kernels = stats.gaussian_kde(samples[:, ~tight].T, bandwidth)

    def __call__(self, positions: Floats, random: Any) -> tuple[Floats, Floats]:
        """Return the proposals and the log of the Hastings ratio, as emcee's `MHMove` wants."""
        count, tight = len(positions), self._tight
        drawn = np.empty_like(positions)
        if tight.any():
            drawn[:, tight] = self._tight_student.rvs(count, random).reshape(count, -1)
        if not tight.all():
            drawn[:, ~tight] = self._loose_student.rvs(count, random).reshape(count, -1)
            local = random.rand(count) < _KERNEL_SHARE
            drawn[np.ix_(local, ~tight)] = self._kernels.resample(count, random).T[: local.sum()]
        current = self._log_density((positions - self._mean) / self._sigmas)
        return self._mean + self._sigmas * drawn, current - self._log_density(drawn)

    def _log_density(self, points: Floats) -> Floats:
        density = np.zeros(len(points))
        if self._tight.any():
            density += self._tight_student.logpdf(points[:, self._tight])
        if not self._tight.all():
            loose = points[:, ~self._tight]
            density += np.logaddexp(
                np.log(_KERNEL_SHARE) + self._kernels.logpdf(loose.T),
                np.log(1 - _KERNEL_SHARE) + self._loose_student.logpdf(loose),
            )
        return density


def _student(samples: Floats) -> Any:
    return stats.multivariate_t(shape=np.atleast_2d(np.cov(samples.T)), df=_DEGREES_OF_FREEDOM)
