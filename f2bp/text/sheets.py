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
from f2bp.text.cells import DecimalMark, digits
from f2bp.text.decoding import read_text, without_comment
from f2bp.text.quantities import parse_unit

log = logging.getLogger(__name__)

IsHeading = Callable[[str], object]
_DELIMITERS = ";\t|,"
_SPACES, _UNSPLIT = " ", "\n"
_PROSE = re.compile(r"(?i)(remark|note|comment|description|source|reference)s?")
_LABEL = re.compile(r"(?i)name|label|id|case|run|member|index|no\.?")
_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"(?:[^"]|"")*$')
_MOST_LINES_IN_CELL = 20


class Row(NamedTuple):
    line: int
    text: str
    cells: list[str]


@dataclass
class Sheet:
    path: Path
    delimiter: str
    header: Row | None
    rows: list[Row]
    remarks: list[Row]  # titles, and other lines of prose
    notes: dict[str, None] = field(default_factory=dict)  # in order, once each

    @property
    def names(self) -> list[str]:
        return self.header.cells if self.header else []

    def column(self, index: int) -> list[str]:
        return [_cell(row, index) for row in self.rows]

    def is_remark(self, index: int) -> bool:
        """Whether a column is headed as one, or has text and no numbers."""
        name, cells = self.names[index], self.column(index)
        named = _PROSE.fullmatch(name) or _LABEL.fullmatch(name)
        return bool(named) or (any(cells) and not any(map(digits, cells)))

    @cached_property
    def _decimal_mark(self) -> DecimalMark:
        return DecimalMark([cell for row in self.rows for cell in row.cells])

    def number(self, row: Row, index: int) -> str:
        """The cell, with a point for a decimal comma."""
        cell = _cell(row, index)
        try:
            standard = self._decimal_mark.with_point(cell)
        except ValueError as error:
            raise self.refusal(row, str(error)) from None
        if standard != cell:
            self.notes["took commas in numbers for decimal marks"] = None
        return standard

    def use_only(self, used: Sequence[int]) -> None:
        """Pass over the other columns, unless they may hold a piece of a value."""
        names = [self.names[index] for index in used if index < len(self.names)]
        if self.header and len(set(names)) < len(names):
            raise self.refusal(self.header, "expected distinct column names")
        numbered = [str(k) for k in range(len(self.rows) + 1)]
        for index in sorted(set(range(max(len(row.cells) for row in self.rows))) - set(used)):
            name, cells = _cell(self.header, index) if self.header else "", self.column(index)
            if self.header and index == 0 and cells in (numbered[:-1], numbered[1:]):
                name = name or "of row numbers"
            for row, cell in zip(self.rows, cells, strict=True):
                if cell and (problem := self._stray(row, index, name)):
                    raise self.refusal(row, problem)
            if any(cells):
                self.notes[f"passed over the column {name or index + 1}"] = None

    def _stray(self, row: Row, index: int, name: str) -> str | None:
        cell, before = row.cells[index], row.cells[index - 1] if index else ""
        if digits(before) and parse_unit(cell) and cell.lower() not in ("y", "n"):
            return f"{cell!r} may be a unit; put it in the cell of its number, or in the heading"
        if digits(cell) and not name:
            return "a value stands under no column name; use a point for decimals, and name each"
        split = self.delimiter == "," and re.fullmatch(r"\D?\d+", before) and digits(cell)
        if split and (_PROSE.fullmatch(name) or len(row.cells) > len(self.names)):
            return f"{before},{cell} may be one number; use a point for decimals"
        return None

    def refusal(self, row: Row, problem: str) -> InputError:
        return InputError(f"{self.path}: line {row.line}: {problem}")

    def tell(self) -> None:
        """Log what was passed over or decided, once the reading has succeeded."""
        lines = [f"passed over line {row.line}, {row.text.strip()[:60]!r}" for row in self.remarks]
        if len(lines) > 4:
            lines[3:] = [f"passed over {len(lines) - 3} more lines of text"]
        if notes := [*lines, *self.notes]:
            log.info("%s: %s", self.path, "; ".join(notes))


def read_sheet(path: Path, is_heading: IsHeading) -> Sheet:
    """The header is the line with most of the headings that the caller knows, if there is one."""
    lines = _lines(path)
    plain = [row for row in lines if without_comment(row.text).strip(" \t\"'")]
    try:
        header, delimiter = _header(plain, is_heading)
        if not header:  # numpy and gnuplot put the header in a comment.
            first = next((k for k, row in enumerate(lines) if row in plain[:1]), 0)
            above = [row._replace(text=row.text.strip("# ")) for row in lines[:first][-1:]]
            header, delimiter = _header(above, is_heading)
        body = [row for row in plain if not header or row.line > header.line]
        delimiter = delimiter or _delimiter(body, bool(header))
        rows = [row._replace(cells=_split(row.text, delimiter)) for row in body]
    except csv.Error as error:
        raise InputError(f"{path}: not a CSV file ({error}); save it as one") from None
    if header and rows and (named := _with_units(header, rows[0])):
        header, rows = named, rows[1:]
    titles = [row for row in plain if header and row.line < header.line]
    sheet = Sheet(path, delimiter, header, [], titles)
    for row in titles:
        if _is_numbers(row.text):
            raise sheet.refusal(row, "numbers stand above the header; move or remove them")
    for row in rows:
        (sheet.remarks if _is_prose(row, len(sheet.names)) else sheet.rows).append(row)
    return sheet


def read_named(path: Path, is_heading: IsHeading, example: str) -> Sheet:
    """A sheet that has a header and rows. `example` shows a header, in the message."""
    sheet = read_sheet(path, is_heading)
    if not (sheet.header and sheet.rows):
        first = sheet.header or next(iter(sheet.rows), None)
        found = f"line {first.line} is {first.text.strip()[:60]!r}" if first else "it has no rows"
        raise InputError(f"{path}: {found}; give a header such as {example}, and rows under it")
    return sheet


def _cell(row: Row, index: int) -> str:
    return row.cells[index] if index < len(row.cells) else ""


def _lines(path: Path) -> list[Row]:
    """Those that hold anything. A quoted cell may run over several."""
    texts, rows, start = read_text(path).split("\n"), [], 0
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
    for index, cell in enumerate(cells := [cell.strip() for cell in cells]):
        if digits(number := without_comment(cell).strip(" \t'")):
            cells[index] = number
            if "#" in cell:
                return cells[: index + 1]
    return cells


def _header(lines: list[Row], is_heading: IsHeading) -> tuple[Row | None, str]:
    """The delimiter is empty unless the header shows it."""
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
                most, best = known, (row._replace(cells=cells), mark if any(cells[1:]) else "")
    return best


def _delimiter(rows: list[Row], one_column: bool) -> str:
    texts = [without_comment(row.text).strip() for row in rows]
    texts = [text for text in texts if re.match(r"\W*\d", text)] or texts
    if all(map(digits, texts)) and (one_column or not all("," in text for text in texts)):
        return _UNSPLIT
    return next((mark for mark in _DELIMITERS if any(mark in text for text in texts)), ",")


def _is_numbers(text: str) -> bool:
    return all(digits(word) for word in re.findall(r"""[^\s,;|"']+""", without_comment(text)))


def _with_units(header: Row, below: Row) -> Row | None:
    """The header with each unit in its heading, if the row below it is one of units."""
    units = [cell.strip("()[]") for cell in below.cells]
    known = [unit for unit in units if parse_unit(unit)]
    if len(units) != len(header.cells) or not known or set(units) - {*known, "", "-"}:
        return None
    pairs = zip(header.cells, units, strict=True)
    return header._replace(cells=[f"{a} ({b})" if b in known else a for a, b in pairs])


def _is_prose(row: Row, width: int) -> bool:
    """Fewer than three words may be a value gone wrong, such as "n/a" or "about 100"."""
    if re.match(r"\s*(%|//|!)", row.text):
        return True
    is_sentence = re.match(r"\W*[^\W\d]\S*\s+\S+\s+\S", _cell(row, 0))
    fills_columns = len(row.cells) == width and any(row.cells[1:])
    return bool(is_sentence) and not (fills_columns or any(map(digits, row.cells)))
