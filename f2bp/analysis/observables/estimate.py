"""A measured number, the reason for a missing one, and the windowed fits that measure slopes."""

import math
from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

from f2bp.arrays import Floats
from f2bp.notices import Notice

SCATTER_FACTOR = 2  # on the disagreement of the `segments`, which overlap and so understate it


class Estimate(NamedTuple):
    """A value with a rough bound on its error, in one unit; or the reason why there is none."""

    value: float = math.nan
    uncertainty: float = math.nan
    reason: Notice | None = None

    @property
    def known(self) -> bool:
        return math.isfinite(self.value)

    def times(self, factor: float) -> "Estimate":
        """Return the estimate in another unit."""
        return Estimate(self.value * factor, self.uncertainty * factor, self.reason)


def missing(code: str, text: str) -> Estimate:
    """Return an estimate without a value, whose reason is a notice with this code and text."""
    return Estimate(reason=Notice(code, text))


class Notes(str):
    """The text of a row's `notes` cell, which also holds what it says as data.

    `by_column` gives the notice about each column, usually the reason why it has no value.
    `by_reason` gives the columns that share each notice.
    """

    by_column: dict[str, Notice]
    by_reason: dict[Notice, list[str]]

    def __new__(cls, reasons: Mapping[str, Notice | None]) -> Self:
        by_column = {column: reason for column, reason in reasons.items() if reason}
        by_reason: dict[Notice, list[str]] = {}
        for column, reason in by_column.items():
            by_reason.setdefault(reason, []).append(column)
        texts = (f"{', '.join(columns)}: {reason}" for reason, columns in by_reason.items())
        notes = super().__new__(cls, " | ".join(texts))
        notes.by_column, notes.by_reason = by_column, by_reason
        return notes

    def __reduce__(self) -> tuple[type[Self], tuple[dict[str, Notice]]]:
        return type(self), (self.by_column,)


def format_with_uncertainty(value: float, uncertainty: float) -> str:
    """Format a value as in "14.180 ± 0.031": to the uncertainty's second digit, up to twelve."""
    exponent = math.floor(math.log10(abs(value) or 1))
    last_digit = math.floor(math.log10(max(uncertainty, 1e-11 * abs(value)) or 1)) - 1
    digits = f"{value:#.{max(exponent - last_digit + 1, 1)}g}".rstrip(".").replace(".e", "e")
    return f"{digits} ± {uncertainty:.2g}"


def window(t: Floats) -> Floats:
    """Return weights for samples at rising times: their spacing, times a taper of sin^4."""
    first = t[..., :1]
    tan_squared = np.square(np.tan((t[..., 1:-1] - first) * (np.pi / (t[..., -1:] - first))))
    weights = np.zeros(t.shape)
    weights[..., 1:-1] = (t[..., 2:] - t[..., :-2]) / 2 * np.square(tan_squared / (1 + tan_squared))
    return weights


def slope(t: Floats, values: Floats) -> float:
    """Return the slope of a straight line that is fitted under the window."""
    return float(_slope_weights(t) @ (values - values[0]))


def trend_slopes(t: Floats, columns: Floats) -> Floats:
    """Return each column's slope: over all times in the first row, then over each segment."""
    weights = np.zeros((4, len(t)))
    weights[0] = _slope_weights(t)
    segment_weights = _slope_weights(by_segment(t))
    for index, segment in enumerate(segments(len(t))):
        weights[1 + index, segment] = segment_weights[index]
    return weights @ (columns - columns[0])


def _slope_weights(t: Floats) -> Floats:
    """Return the weights of a least-squares slope. The window suppresses periodic terms."""
    weights = window(t)
    centred = t - t[..., :1]
    centred -= (np.vecdot(weights, centred) / weights.sum(axis=-1))[..., None]
    weights *= centred
    return np.asarray(weights / np.vecdot(weights, centred)[..., None])


def segments(count: int) -> list[slice]:
    """Return the first, middle and last two thirds of a series, which measure a fit's scatter."""
    third = count // 3
    return [slice(start, start + count - third) for start in (0, third // 2, third)]


def by_segment(values: Floats) -> Floats:
    """Return the three segments of a series as the rows of an array."""
    return np.array([values[segment] for segment in segments(len(values))])
