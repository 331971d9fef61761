"""Small tables as people and spreadsheets save them: with titles, remarks and decimal commas."""

import csv
import logging
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from f2bp.errors import InputError
from f2bp.notices import Notice
from f2bp.text.decoding import read_text, without_comment
from f2bp.text.quantities import parse_unit, split_unit

log = logging.getLogger(__name__)

IsHeading = Callable[[str], object]
_DELIMITERS = ";\t|,"
_SPACES, _UNSPLIT = " ", "\n"  # the delimiters of aligned columns, and of a single column
_PROSE = re.compile(r"(?i)(remark|note|comment|description|source|reference)s?")
_LABEL = re.compile(r"(?i)name|label|id|case|run|member|index|no\.?")
_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"(?:[^"]|"")*$')
_MOST_LINES_IN_CELL = 20
_NUMERIC = re.compile(
    r"([-+\u2212\u2013]?\.?\d(?:[\d.,]*\d)?\.?)(?:[eEdD][-+\u2212\u2013]?\d+)?\s*(.*)"
)
_MAY_BE_GROUPED = re.compile(r"\D?[1-9]\d{0,2}[.,]\d{3}")
_HEADING = re.compile(r"(.+?)\s*(?:\((.+)\)|\[(.+)\]|(?:\sin\s|/)\s*(.+))")


def digits(cell: str) -> str:
    """Return the digits and marks of a number, which may have a unit, or "" for other text."""
    parts = _NUMERIC.fullmatch(cell)
    return parts[1] if parts and (not parts[2] or parse_unit(parts[2])) else ""


def split_heading(heading: str) -> tuple[str, str]:
    """Return the name and the unit, if any, in "a (km)", "a [km]", "a / km" or "a in km"."""
    if parts := _HEADING.fullmatch(heading):
        return parts[1], (parts[2] or parts[3] or parts[4]).strip()
    return heading, ""


def with_unit(number: str, unit: str) -> str:
    """Append a column's unit to the number in a cell, unless the cell has a unit of its own."""
    return f"{number} {unit}" if unit and digits(number) and not split_unit(number) else number


class Row(NamedTuple):
    """A line of a table, with its number from 1, its text and its cells."""

    line: int
    text: str
    cells: list[str]


@dataclass
class Sheet:
    """A table whose cells are still text."""

    path: Path
    delimiter: str
    header: Row | None
    rows: list[Row]
    remarks: list[Row]  # titles, and other lines of prose
    _notes: dict[str, Notice] = field(default_factory=dict)  # by code

    @property
    def names(self) -> list[str]:
        return self.header.cells if self.header else []

    def column(self, index: int) -> list[str]:
        """Return the cells of one column, with "" where a row is too short."""
        return [_cell(row, index) for row in self.rows]

    def is_remark(self, index: int) -> bool:
        """Tell whether a column is headed as remarks or labels, or has text and no numbers."""
        name, cells = self.names[index], self.column(index)
        named = _PROSE.fullmatch(name) or _LABEL.fullmatch(name)
        return bool(named) or (any(cells) and not any(map(digits, cells)))

    @cached_property
    def _decimal_marks(self) -> set[str] | None:
        """The marks that some number shows to be decimal, or None if no number has a comma."""
        cells = [cell for row in self.rows for cell in row.cells]
        if not any(digits(cell) for cell in cells if "," in cell):
            return None
        certain = (number for number in map(digits, cells) if not _MAY_BE_GROUPED.fullmatch(number))
        return {re.sub(r"[^.,]", "", number) for number in certain} & {".", ","}

    def number(self, row: Row, index: int) -> str:
        """Return a cell's text, with a point in place of a decimal comma.

        1,234 and 1.234 may each be over a thousand. They are refused unless the other numbers of
        the file show which mark is the decimal one.
        """
        cell = _cell(row, index)
        if self._decimal_marks is None:
            return cell
        number = digits(cell)
        marks = re.sub(r"[^.,]", "", number)
        if len(marks) > 1 or (_MAY_BE_GROUPED.fullmatch(number) and self._decimal_marks != {marks}):
            remedy = "write it without, and use a point for decimals"
            raise self.refusal(row, f"{cell!r} may have digit groups; {remedy}")
        if marks and "," in cell:
            self.note("decimal-commas", "took commas in numbers for decimal marks")
            return cell.replace(",", ".", 1)
        return cell

    def ignore_other_columns(self, used: Sequence[int]) -> None:
        """Ignore the other columns, but refuse any that may hold a piece of a value."""
        names = [self.names[index] for index in used if index < len(self.names)]
        if self.header and len(set(names)) < len(names):
            raise self.refusal(self.header, "expected distinct column names")
        numbered = [str(k) for k in range(len(self.rows) + 1)]
        ignored = []
        for index in sorted(set(range(max(len(row.cells) for row in self.rows))) - set(used)):
            name = _cell(self.header, index) if self.header else ""
            cells = self.column(index)
            if self.header and index == 0 and cells in (numbered[:-1], numbered[1:]):
                name = name or "of row numbers"
            for row, cell in zip(self.rows, cells, strict=True):
                if cell and (problem := self._misplaced_value(row, index, name)):
                    raise self.refusal(row, problem)
            if any(cells):
                ignored.append(name or str(index + 1))
        if ignored:
            noun = "column" if len(ignored) == 1 else "columns"
            self.note("ignored-columns", f"ignored the {noun} {', '.join(ignored)}")

    def _misplaced_value(self, row: Row, index: int, name: str) -> str | None:
        """Say why a cell of an unused column may belong to a value, if it may."""
        cell = row.cells[index]
        before = row.cells[index - 1] if index else ""
        if digits(before) and parse_unit(cell) and cell.lower() not in ("y", "n"):
            return f"{cell!r} may be a unit; put it in the cell of its number, or in the heading"
        if digits(cell) and not name:
            return "a value stands under no column name; use a point for decimals, and name each"
        split = self.delimiter == "," and re.fullmatch(r"\D?\d+", before) and digits(cell)
        if split and (_PROSE.fullmatch(name) or len(row.cells) > len(self.names)):
            return f"{before},{cell} may be one number; use a point for decimals"
        return None

    def refusal(self, row: Row, problem: str) -> InputError:
        """Make the error for a problem with a row, which names the file and the line."""
        return InputError(f"{self.path}: line {row.line}: {problem}")

    def note(self, code: str, text: str) -> None:
        """Keep a note about how the table was read, unless it has one of this kind already."""
        self._notes.setdefault(code, Notice(code, text))

    def log_notes(self) -> None:
        """Log what was ignored or decided. Call this once the reading has succeeded."""
        lines = [f"line {row.line}, {row.text.strip()[:60]!r}" for row in self.remarks]
        if len(lines) > 4:
            lines[3:] = [f"{len(lines) - 3} more lines of text"]
        notes = [Notice("ignored-line", f"ignored {line}") for line in lines]
        for note in (*notes, *self._notes.values()):
            log.info(note.at(self.path))


def read_sheet(path: Path, is_heading: IsHeading) -> Sheet:
    """Read a table. Its header, if any, is the line with most cells that `is_heading` accepts."""
    lines = _lines(path)
    uncommented = [row for row in lines if without_comment(row.text).strip(" \t\"'")]
    try:
        header, delimiter = _header(uncommented, is_heading)
        if not header:  # numpy and gnuplot put the header in a comment.
            first = next((k for k, row in enumerate(lines) if row in uncommented[:1]), 0)
            above = [row._replace(text=row.text.strip("# ")) for row in lines[:first][-1:]]
            header, delimiter = _header(above, is_heading)
        body = [row for row in uncommented if not header or row.line > header.line]
        delimiter = delimiter or _delimiter(body, bool(header))
        rows = [row._replace(cells=_split(row.text, delimiter)) for row in body]
    except csv.Error as error:
        raise InputError(f"{path}: not a CSV file ({error}); save it as one") from None
    if header and rows and (named := _header_with_units(header, rows[0])):
        header, rows = named, rows[1:]
    titles = [row for row in uncommented if header and row.line < header.line]
    sheet = Sheet(path, delimiter, header, [], titles)
    for row in titles:
        if _is_numbers(row.text):
            raise sheet.refusal(row, "numbers stand above the header; move or remove them")
    for row in rows:
        (sheet.remarks if _is_prose(row, len(sheet.names)) else sheet.rows).append(row)
    return sheet


def read_sheet_with_header(path: Path, is_heading: IsHeading, example: str) -> Sheet:
    """Read a table that must have a header and rows. The message shows the header `example`."""
    sheet = read_sheet(path, is_heading)
    if not (sheet.header and sheet.rows):
        first = sheet.header or next(iter(sheet.rows), None)
        problem = f"line {first.line} is {first.text.strip()[:60]!r}" if first else "it has no rows"
        raise InputError(f"{path}: {problem}; give a header such as {example}, and rows under it")
    return sheet


def _cell(row: Row, index: int) -> str:
    return row.cells[index] if index < len(row.cells) else ""


def _lines(path: Path) -> list[Row]:
    """Return the lines that hold anything, joining those that a quoted cell runs over."""
    texts = read_text(path).split("\n")
    rows, start = [], 0
    while start < len(texts):
        text, end = texts[start], start + 1
        if text.count('"') % 2 and _OPEN_QUOTE.search(without_comment(text)):
            following = range(end, min(start + _MOST_LINES_IN_CELL, len(texts)))
            end = next((k + 1 for k in following if texts[k].count('"') % 2), end)
            text = " ".join(texts[start:end])
        if re.search(r'[^\s,;"]', text) and not re.fullmatch(r'(?i)("?sep=."?|```\w*)\s*', text):
            rows.append(Row(start + 1, text, []))
        start = end
    return rows


def _split(text: str, delimiter: str) -> list[str]:
    if delimiter == _UNSPLIT:
        cells = [text.strip().strip('"')]
    else:
        text = " ".join(text.split()) if delimiter == _SPACES else text
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    cells = [cell.strip() for cell in cells]
    for index, cell in enumerate(cells):
        if digits(number := without_comment(cell).strip(" \t'")):
            cells[index] = number
            if "#" in cell:
                return cells[: index + 1]
    return cells


def _header(lines: list[Row], is_heading: IsHeading) -> tuple[Row | None, str]:
    """Find the header and the delimiter. The delimiter is "" unless the header shows it."""
    best: tuple[Row | None, str] = None, ""
    most = 0
    for row in lines:
        marks = [mark for mark in _DELIMITERS if mark in row.text] or [_UNSPLIT]
        splits = {mark: _split(row.text, mark) for mark in marks}
        if any(digits(cell) or _DAY.match(cell) for cells in splits.values() for cell in cells):
            if most or (_is_numbers(row.text) and row.line > _MOST_LINES_IN_CELL):
                break
            continue
        if len(words := row.text.split()) > 1 and all(map(is_heading, words)):
            splits[_SPACES] = _split(row.text, _SPACES)
        for mark, cells in reversed(splits.items()):
            if (known := sum(bool(is_heading(cell)) for cell in cells)) >= max(most, 1):
                most = known
                best = row._replace(cells=cells), mark if any(cells[1:]) else ""
    return best


def _delimiter(rows: list[Row], one_column: bool) -> str:
    texts = [without_comment(row.text).strip() for row in rows]
    texts = [text for text in texts if re.match(r"\W*\d", text)] or texts
    if all(map(digits, texts)) and (one_column or not all("," in text for text in texts)):
        return _UNSPLIT
    return next((mark for mark in _DELIMITERS if any(mark in text for text in texts)), ",")


def _is_numbers(text: str) -> bool:
    return all(digits(word) for word in re.findall(r"""[^\s,;|"']+""", without_comment(text)))


def _header_with_units(header: Row, below: Row) -> Row | None:
    """Return the header with a unit in each heading, if the row below it is one of units."""
    units = [cell.strip("()[]") for cell in below.cells]
    known = [unit for unit in units if parse_unit(unit)]
    if len(units) != len(header.cells) or not known or set(units) - {*known, "", "-"}:
        return None
    pairs = zip(header.cells, units, strict=True)
    return header._replace(cells=[f"{a} ({b})" if b in known else a for a, b in pairs])


def _is_prose(row: Row, width: int) -> bool:
    """Tell whether a row is a remark. One or two words may be a bad value, such as "about 100"."""
    if re.match(r"\s*(%|//|!)", row.text):
        return True
    is_sentence = re.match(r"\W*[^\W\d]\S*\s+\S+\s+\S", _cell(row, 0))
    fills_columns = len(row.cells) == width and any(row.cells[1:])
    return bool(is_sentence) and not (fills_columns or any(map(digits, row.cells)))
