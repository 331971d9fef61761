"""A measured number, and the fits that give one."""

import math
from typing import NamedTuple

import numpy as np

from f2bp.arrays import Floats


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
    weights, taper = np.zeros(len(t)), np.sin((t[1:-1] - t[0]) * (np.pi / (t[-1] - t[0]))) ** 2
    weights[1:-1] = (t[2:] - t[:-2]) / 2 * taper * taper
    return weights


def slope(t: Floats, values: Floats) -> float:
    return float(_slope_weights(t) @ (values - values[0]))


def slopes(t: Floats, columns: Floats) -> Floats:
    """Of each column: over the whole span in the first row, then over each of its `parts`."""
    weights = np.zeros((4, len(t)))
    for row, part in zip(weights, (slice(None), *parts(len(t))), strict=True):
        row[part] = _slope_weights(t[part])
    return weights @ (columns - columns[0])


def _slope_weights(t: Floats) -> Floats:
    """Of a fit under the window, so that periodic terms leave little bias."""
    weights = window(t)
    centred = t - t[0]
    centred -= weights @ centred / weights.sum()
    weights *= centred
    return weights / (weights @ centred)


def parts(count: int) -> list[slice]:
    """The first, middle and last two thirds of a series. How far they disagree is its scatter."""
    third = count // 3
    return [slice(start, start + count - third) for start in (0, third // 2, third)]
