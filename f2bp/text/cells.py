"""What one cell of a table holds: a number, with either decimal mark, or a heading with a unit."""

import re
from collections.abc import Sequence

from f2bp.text.quantities import parse_unit, split_unit

_NUMERIC = re.compile(
    r"([-+\u2212\u2013]?\.?\d(?:[\d.,]*\d)?\.?)(?:[eEdD][-+\u2212\u2013]?\d+)?\s*(.*)"
)
_MAY_BE_GROUPED = re.compile(r"\D?[1-9]\d{0,2}[.,]\d{3}")
_HEADING = re.compile(r"(.+?)\s*(?:\((.+)\)|\[(.+)\]|(?:\sin\s|/)\s*(.+))")


def digits(cell: str) -> str:
    """The digits and marks of a number, which may have a unit; empty for any other text."""
    parts = _NUMERIC.fullmatch(cell)
    return parts[1] if parts and (not parts[2] or parse_unit(parts[2])) else ""


def split_heading(heading: str) -> tuple[str, str]:
    """The name and the unit, if any, in "a (km)", "a [km]", "a / km" or "a in km"."""
    if parts := _HEADING.fullmatch(heading):
        return parts[1], (parts[2] or parts[3] or parts[4]).strip()
    return heading, ""


def with_unit(number: str, unit: str) -> str:
    """A cell's own unit wins over its column's."""
    return f"{number} {unit}" if unit and digits(number) and not split_unit(number) else number


class DecimalMark:
    """1,234 and 1.234 may each be a thousand and more. A file's other numbers can settle that."""

    def __init__(self, cells: Sequence[str]) -> None:
        self._commas = any(digits(cell) for cell in cells if "," in cell)
        numbers = list(map(digits, cells)) if self._commas else []
        self._certain = {
            mark
            for number in numbers
            for mark in ".,"
            if re.sub(r"[^.,]", "", number) == mark and not _MAY_BE_GROUPED.fullmatch(number)
        }

    def with_point(self, cell: str) -> str:
        """ValueError if the number has digit groups, or may have."""
        if not self._commas:
            return cell
        number = digits(cell)
        marks = re.sub(r"[^.,]", "", number)
        doubtful = self._commas and _MAY_BE_GROUPED.fullmatch(number) and self._certain != {marks}
        if len(marks) > 1 or doubtful:
            raise ValueError(
                f"{cell!r} may have digit groups; write it without, and use a point for decimals"
            )
        return cell.replace(",", ".", 1) if marks else cell
