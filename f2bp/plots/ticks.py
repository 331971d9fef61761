"""Numbers as plots write them: in full at each tick, with nothing left at an axis' corner."""

import math
from collections.abc import Sequence

import numpy as np

from f2bp.arrays import Floats
from f2bp.plots.mpl import Formatter

MINUS = "\N{MINUS SIGN}"
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_PLAIN = 1e-3, 1e7  # Sizes that need no power of ten.
_NEARLY_CONSTANT = 1e-4  # Below this relative range, ticks would need more than six digits.


def format_number(value: float, digits: int = 4) -> str:
    """Format a number for a plot, rounded to `digits` significant digits."""
    return format_numbers([float(f"{value:.{digits - 1}e}")])[0]


def format_numbers(values: Sequence[float]) -> list[str]:
    """Format numbers with one common power of ten, and the fewest decimals that state them all."""
    numbers = np.array(values, dtype=float)
    largest = np.abs(numbers).max(initial=0)
    if not 0 < largest < math.inf:
        return [f"{number:g}" for number in numbers]
    power = 0 if _PLAIN[0] <= largest < _PLAIN[1] else math.floor(math.log10(largest) + 1e-12)
    numbers /= 10.0**power
    # A rounding error is invisible below 1e-4 of the range, and unavoidable below 1e-15.
    slack = max(1e-4 * np.ptp(numbers), 1e-15 * np.abs(numbers).max())
    decimals = next((d for d in range(18) if np.abs(numbers.round(d) - numbers).max() <= slack), 18)
    tail = f"\N{MULTIPLICATION SIGN}10{str(power).translate(_SUPERSCRIPTS)}" if power else ""
    return [
        f"{number:,.{decimals}f}{tail}".replace("-", MINUS) if abs(number) > slack else "0"
        for number in numbers
    ]


class FullNumberFormatter(Formatter):
    """A formatter that writes each tick in full, with no offset or factor at the axis' end."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return format_numbers([x])[0]

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        return format_numbers(values)


def axis_offset(values: Floats, label: str) -> tuple[float, str]:
    """Return the offset to subtract from nearly constant values, and a label that states it.

    The offset of other values is 0. If the label has a unit, that must be at its end, in brackets.
    """
    finite = values[np.isfinite(values)]
    if not finite.size or not 0 < np.ptp(finite) < _NEARLY_CONSTANT * abs(finite[0]):
        return 0.0, label
    digits = min(math.ceil(math.log10(abs(finite[0]) / np.ptp(finite))) + 1, 15)
    level = float(f"{finite[0]:.{digits - 1}e}")
    unit = label.rpartition("(")[2][:-1] if label.endswith(")") else ""
    sign = "minus" if level > 0 else "plus"
    return level, f"{label},\n{sign} {format_number(abs(level), digits)} {unit}".strip()
