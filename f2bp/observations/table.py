"""A table of measurements, whose columns go by several names."""

import logging
import re
from collections.abc import Mapping, Sequence
from itertools import compress
from pathlib import Path

import numpy as np

from f2bp.arrays import Floats
from f2bp.errors import InputError
from f2bp.notices import Notice
from f2bp.text.date_columns import (
    date_column,
    dates_in,
    is_date_heading,
    scale_column,
    time_of_day_column,
)
from f2bp.text.dates import date_instant
from f2bp.text.sheets import Row, read_sheet_with_header, split_heading
from f2bp.text.values import real

Units = Mapping[str, float]  # each one's size in that of a bare number
SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_ERROR_ENDINGS = ("err", "error", "sigma", "unc", "uncertainty")
_WEIGHING = re.compile(r"(?i)weight|wt$|corr|cov")

log = logging.getLogger(__name__)


def error_names(names: Sequence[str]) -> list[str]:
    """The headings that the errors of a column with any of these names may have."""
    after = [f"{name}{ending}" for name in names for ending in _ERROR_ENDINGS]
    return after + [f"{start}{name}" for name in names for start in ("e", "sigma", "err")]


def _plain(heading: str) -> str:
    return re.sub(r"[\s_.-]", "", split_heading(heading)[0]).lower()


class MeasurementTable:
    """A user's table. Headings are compared in lower case, without underscores or units.

    `known` are headings that mark the header's line, and `example` is a header for messages.
    """

    def __init__(self, path: Path, known: Sequence[str], example: str) -> None:
        self.path, known = path, list(map(_plain, known))
        self.sheet = read_sheet_with_header(
            path, lambda cell: _plain(cell) in known or is_date_heading(cell), example
        )
        self._names, self._example = list(map(_plain, self.sheet.names)), example
        self._used: set[int] = set()
        self.lines = np.array([row.line for row in self.sheet.rows])

    def find(self, names: Sequence[str]) -> int | None:
        """The index of the column with the first of these names, unless it is absent or empty."""
        present = (name for name in map(_plain, names) if name in self._names)
        index = next(map(self._names.index, present), None)
        if index is not None and self._names.count(self._names[index]) > 1:
            raise self.refusal(f"two columns are headed {self.sheet.names[index]}; keep one")
        return index if index is not None and any(self.sheet.column(index)) else None

    def refusal(self, problem: str) -> InputError:
        """An error that names the file and the line of its header."""
        assert self.sheet.header
        return self.sheet.refusal(self.sheet.header, problem)

    def missing(self, what: str) -> InputError:
        """An error for a column that the table lacks."""
        return self.refusal(f"no column gives {what}; the header may be {self._example}")

    def filled(self, index: int) -> np.ndarray:
        """Which rows have a cell in this column."""
        return np.array(list(map(bool, self.texts(index))))

    def _rows(self, chosen: np.ndarray | None) -> list[Row]:
        return self.sheet.rows if chosen is None else list(compress(self.sheet.rows, chosen))

    def instants(self, index: int | None = None, rows: np.ndarray | None = None) -> Floats:
        """TDB seconds from J2000, from this column or else from the one that holds dates."""
        if index is None:
            index = date_column(self.sheet)
        if index is None:
            raise self.missing("the dates")
        columns = index, time_of_day_column(self.sheet, index), scale_column(self.sheet)
        self._used |= {k for k in columns if k is not None}
        return np.array(
            [date_instant(text) for text in dates_in(self.sheet, index, self._rows(rows))]
        )

    def texts(self, index: int) -> list[str]:
        """The cells of a column."""
        self._used.add(index)
        return self.sheet.column(index)

    def numbers(
        self,
        index: int,
        units: Units | None = None,
        positive: bool = False,
        rows: np.ndarray | None = None,
    ) -> Floats:
        """The numbers of a column. `units` has the size of each unit that it may state."""
        heading = self.sheet.names[index]
        unit = split_heading(heading)[1].lower()
        known = {"": 1.0, "-": 1.0, **(units or {})}
        if unit not in known:
            remedy = f"use {' or '.join(units)}" if units else "remove it"
            raise self.refusal(f"{heading}: its unit is not understood; {remedy}")
        self._used.add(index)
        values = []
        for row in self._rows(rows):
            try:
                values.append(real(self.sheet.number(row, index)))
                if positive and values[-1] <= 0:
                    raise ValueError(f"expected a number above zero, not {values[-1]:g}")
            except InputError:
                raise
            except ValueError as error:
                raise self.sheet.refusal(
                    row, f"{heading}: {error}; correct it, or remove the row"
                ) from None
        return np.array(values) * known[unit]

    def errors(self, names: Sequence[str], of: int, units: Units | None = None) -> Floats | None:
        """The errors of the column `of`, if any. They are in its unit unless they state theirs."""
        if (index := self.find(names)) is None:
            return None
        error_unit, unit = (split_heading(self.sheet.names[k])[1].lower() for k in (index, of))
        factor = 1.0 if error_unit else (units or {}).get(unit, 1.0)
        return self.numbers(index, units, positive=True) * factor

    def unused_numbers(self) -> list[str]:
        """The headings of the columns that have not been read, and are no remarks."""
        columns = enumerate(self.sheet.names)
        return [
            name
            for k, name in columns
            if name
            and k not in self._used
            and any(self.sheet.column(k))
            and not self.sheet.is_remark(k)
        ]

    def finish(self) -> None:
        """Refuse values that no column names, and report what was ignored."""
        self.sheet.ignore_other_columns(sorted(self._used))
        for name in filter(_WEIGHING.match, self.unused_numbers()):
            text = f"{name} is not used; only the errors weigh a row"
            log.warning(Notice("unused-weights", text).at(self.path))
        self.sheet.log_notes()
