"""Proposals that do not depend on where a walker is, shaped like the places that all have been."""

from typing import Any

import numpy as np
from scipy import stats

from f2bp.arrays import Bools, Floats

_TAILS = 8  # the degrees of freedom of Student's t
_LOCAL_SHARE = 0.6


class Jumps:
    """Student's t in the tight coordinates. In the loose ones, also kernels on those places."""

    def __init__(self, places: Floats, tight: Bools) -> None:
        self._middle, self._sizes = places.mean(axis=0), places.std(axis=0)
        places, self._tight = (places - self._middle) / self._sizes, tight
        self._students = {
            name: stats.multivariate_t(shape=np.atleast_2d(np.cov(places[:, own].T)), df=_TAILS)
            for name, own in (("tight", tight), ("loose", ~tight))
            if own.any()
        }
        if not tight.all():
            width = 0.6 * len(places) ** (-1 / (4 + np.sum(~tight)))
            self._kernels = stats.gaussian_kde(places[:, ~tight].T, width)

    def __call__(self, places: Floats, random: Any) -> tuple[Floats, Floats]:
        """As emcee's `MHMove` takes it: the proposals, and the logarithm of Hastings's ratio."""
        count, drawn = len(places), np.empty_like(places)
        for name, student in self._students.items():
            own = self._tight if name == "tight" else ~self._tight
            drawn[:, own] = student.rvs(count, random_state=random).reshape(count, -1)
        if not self._tight.all():
            local = np.ix_(random.rand(count) < _LOCAL_SHARE, ~self._tight)
            drawn[local] = self._kernels.resample(count, random).T[: len(local[0])]
        ratio = self._log_density((places - self._middle) / self._sizes) - self._log_density(drawn)
        return self._middle + self._sizes * drawn, ratio

    def _log_density(self, places: Floats) -> Floats:
        density = np.zeros(len(places))
        if self._tight.any():
            density += self._students["tight"].logpdf(places[:, self._tight])
        if not self._tight.all():
            loose = places[:, ~self._tight]
            density += np.logaddexp(
                np.log(_LOCAL_SHARE) + self._kernels.logpdf(loose.T),
                np.log(1 - _LOCAL_SHARE) + self._students["loose"].logpdf(loose),
            )
        return density
