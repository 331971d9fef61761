"""A measured number, and the fits that give one."""

import math
from typing import NamedTuple

import numpy as np

from f2bp.arrays import Floats

PARTS_MARGIN = 2  # on the disagreement of a run's `parts`, which overlap


class Estimate(NamedTuple):
    value: float = math.nan
    uncertainty: float = math.nan
    reason: str = ""  # why there is no value

    @property
    def known(self) -> bool:
        return math.isfinite(self.value)

    def times(self, factor: float) -> "Estimate":
        return Estimate(self.value * factor, self.uncertainty * factor, self.reason)


def missing(reason: str) -> Estimate:
    return Estimate(reason=reason)


def with_uncertainty(value: float, uncertainty: float) -> str:
    """Such as 14.18 ± 0.03: to the uncertainty's second digit, and at most twelve."""
    size = math.floor(math.log10(abs(value) or 1))
    last = math.floor(math.log10(max(uncertainty, 1e-11 * abs(value)) or 1)) - 1
    return (
        f"{value:#.{max(size - last + 1, 1)}g}".rstrip(".").replace(".e", "e")
        + f" ± {uncertainty:.2g}"
    )


def window(t: Floats) -> Floats:
    """Weights for samples at rising times: their spacing, tapered to zero at both ends."""
    first, weights = t[..., :1], np.zeros(t.shape)
    squared = np.square(np.tan((t[..., 1:-1] - first) * (np.pi / (t[..., -1:] - first))))
    # The taper is sin^4.
    weights[..., 1:-1] = (t[..., 2:] - t[..., :-2]) / 2 * np.square(squared / (1 + squared))
    return weights


def slope(t: Floats, values: Floats) -> float:
    return float(_slope_weights(t) @ (values - values[0]))


def trend_slopes(t: Floats, columns: Floats) -> Floats:
    """Of each column: over the whole span in the first row, then over each of its `parts`."""
    weights = np.zeros((4, len(t)))
    weights[0] = _slope_weights(t)
    for row, part, own in zip(weights[1:], parts(len(t)), _slope_weights(by_part(t)), strict=True):
        row[part] = own
    return weights @ (columns - columns[0])


def _slope_weights(t: Floats) -> Floats:
    """Of a fit under the window, so that periodic terms leave little bias."""
    weights = window(t)
    centred = t - t[..., :1]
    centred -= (np.vecdot(weights, centred) / weights.sum(axis=-1))[..., None]
    weights *= centred
    return np.asarray(weights / np.vecdot(weights, centred)[..., None])


def parts(count: int) -> list[slice]:
    """The first, middle and last two thirds of a series. How far they disagree is its scatter."""
    third = count // 3
    return [slice(start, start + count - third) for start in (0, third // 2, third)]


def by_part(values: Floats) -> Floats:
    """One row for each of the `parts`."""
    return np.array([values[part] for part in parts(len(values))])
