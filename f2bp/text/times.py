"""Lists of output times: a column or a row, in seconds unless they are dates or have a unit."""

import re
from pathlib import Path

from f2bp.errors import InputError
from f2bp.text.date_columns import (
    date_column,
    dates_in,
    is_date_heading,
    names_time_scale,
    scale_column,
)
from f2bp.text.dates import is_date
from f2bp.text.decoding import without_comment
from f2bp.text.quantities import TIME
from f2bp.text.sheets import Row, Sheet, digits, read_sheet, split_heading, with_unit
from f2bp.text.values import duration

_OTHER_UNIT = re.compile(
    r"(?<![a-z])(h|hrs?|hours?|d|days?|mins?|minutes?|yrs?|years?|m?jd"
    r"|(?:(?<=[(\[_/])|(?<=\bin ))(?:[mµunk]s|milliseconds?|weeks?|months?))(?![a-z])"
)
_HEADING = re.compile(r"(?i)(?:t|times?|sec|seconds)(?:[_ ]([a-z]+))?")
_LOOSE_HEADING = re.compile(r"(?i)\W*(time|sec)")
# Any title may come first, but these words are bad values.
_TITLE = re.compile(r"(?i)[\s,;\"']*(?!(nan|n/a|inf|infinity)\W*$)[^\W\d]")


def read_times(path: Path) -> list[float] | list[str]:
    """Read a file of times, and return them in seconds, or as the texts of dates."""
    return _read_dates(path) or _read_seconds(path)


def _read_dates(path: Path) -> list[str] | None:
    """Return the file's dates, or None if it has none or also has a column of times."""
    sheet = read_sheet(path, is_date_heading)
    while not sheet.header and len(sheet.rows) > 1 and not re.search(r"\d{4}", sheet.rows[0].text):
        sheet.remarks.append(sheet.rows.pop(0))
    _restore_single_heading(sheet)
    if not sheet.rows or (index := date_column(sheet)) is None:
        return None
    clocks = (k for k, cell in enumerate(sheet.rows[0].cells) if ":" in cell)
    date_indices = {index, *clocks, scale_column(sheet)}
    others = (split_heading(name)[0] for k, name in enumerate(sheet.names) if k not in date_indices)
    if any(map(_HEADING.fullmatch, others)) or any(map(_is_time, sheet.remarks)):
        return None
    if not sheet.header and not all(map(is_date, sheet.column(0))):
        return None
    if not sheet.header and len(sheet.rows) == 1:
        (row,) = sheet.rows
        sheet.rows = [row._replace(cells=[cell]) for cell in row.cells if cell]
    dates = dates_in(sheet, index, sheet.rows)
    sheet.log_notes()
    return dates


def _restore_single_heading(sheet: Sheet) -> None:
    """Restore a single column's heading that was split at its spaces, or taken for a title."""
    if not sheet.rows or any(any(row.cells[1:]) for row in sheet.rows):
        return
    if not sheet.header and sheet.remarks and is_date(sheet.rows[0].cells[0]):
        sheet.header = sheet.remarks.pop() if names_time_scale(sheet.remarks[-1].text) else None
    if sheet.header and sheet.header.text.split() == sheet.names:
        sheet.header = sheet.header._replace(cells=[" ".join(sheet.names)])


def _is_time(row: Row) -> bool:
    return bool(row.cells and digits(row.cells[0]))


def _read_seconds(path: Path) -> list[float]:
    sheet = read_sheet(path, lambda cell: _HEADING.fullmatch(split_heading(cell)[0]))
    _drop_titles(sheet)
    if not sheet.rows:
        raise InputError(f"{path}: holds no times; list them one a line, in seconds")
    known = [k for k, name in enumerate(sheet.names) if _HEADING.fullmatch(split_heading(name)[0])]
    heading = sheet.names[known[0]] if known else ""
    if _is_one_row(sheet, len(known)):
        _row_to_column(sheet)
        index = 0
    else:
        index = _time_column(sheet, known)
    unit = _unit(sheet, heading)
    times = []
    for row in sheet.rows:
        number = with_unit(sheet.number(row, index), unit)
        try:
            times.append(duration(number))
        except ValueError as error:
            hint = "; give one time a line, with a point for decimals and no digit groups"
            raise sheet.refusal(row, f"{error}{hint if ' ' in number else ''}") from None
    sheet.log_notes()
    return times


def _drop_titles(sheet: Sheet) -> None:
    """Count as remarks a title, and a heading under it that only mentions time."""
    for pattern in [_LOOSE_HEADING] if sheet.header else [_TITLE, _LOOSE_HEADING]:
        if sheet.rows and pattern.match(sheet.rows[0].text):
            sheet.remarks.append(sheet.rows.pop(0))


def _unit(sheet: Sheet, heading: str) -> str:
    """Return the unit in the heading, or "" for seconds; refuse a remark that suggests another."""
    name, unit = split_heading(heading)
    suffix = _HEADING.fullmatch(name)
    unit = unit or (suffix and suffix[1]) or ""
    if TIME.takes(unit):
        return unit
    mentions = [(row, row.text) for row in sheet.remarks]
    for row, text in mentions + ([(sheet.header, heading)] if sheet.header else []):
        if other := _OTHER_UNIT.search(without_comment(text).lower()):
            raise sheet.refusal(
                row,
                f"the text mentions {other[0]!r}, but bare times are seconds; head the column "
                'with its unit, as in "time (h)" or "time (s)", or remove the text',
            )
    return ""


def _is_table(sheet: Sheet, known: int) -> bool:
    """Tell whether the header names other columns than the times. "time, s" does not."""
    others = [name for name in sheet.names if name and not TIME.takes(name.removeprefix("in "))]
    return known == 1 < len(others)


def _is_one_row(sheet: Sheet, known: int) -> bool:
    cells = list(filter(None, sheet.rows[0].cells))
    is_table = _is_table(sheet, known) and len(sheet.names) == len(sheet.rows[0].cells)
    has_remark = len(cells) == 2 and digits(cells[0]) and not re.match(r"\W*\d", cells[1])
    return len(sheet.rows) == 1 and not (is_table or has_remark)


def _row_to_column(sheet: Sheet) -> None:
    """Split a single row into one time for each row: at commas, unless something else splits it."""
    (row,) = sheet.rows
    text = re.sub(r"(?<=[\d.])\s+(?=(?![eEdD][-+]?\d)[A-Za-z])", "", without_comment(row.text))
    words = re.findall(r"""[^\s;"']+""", re.sub(r"""(?<=["']),""", " ", text))
    whole = all(digits(word) and re.fullmatch(r"[^,]+|[^,.]+,[^,.]+", word) for word in words)
    if not whole or (len(words) == 1 and '"' not in text):
        words = re.findall(r"""[^\s,;"']+""", text)
        if group := re.search(r"\d+,0\d+", text):
            raise sheet.refusal(
                row, f"{group[0]} may be one number; use a point for decimals and no digit groups"
            )
        if re.search(r"\d,\d", text):
            sheet.note("list-commas", f"read {len(words)} times, taking commas to separate them")
    if group := re.search(r"\d+\s0\d\d\b", text):
        raise sheet.refusal(row, f"{group[0]} may be one number; write it with no digit groups")
    sheet.rows = [Row(row.line, row.text, [word]) for word in words]


def _time_column(sheet: Sheet, known: list[int]) -> int:
    filled = [list(filter(None, (cell.strip(",;' ") for cell in row.cells))) for row in sheet.rows]
    is_table = _is_table(sheet, len(known)) and any(any(row.cells[1:]) for row in sheet.rows)
    if all(len(cells) == 1 for cells in filled) and not is_table:
        sheet.rows = [r._replace(cells=c) for r, c in zip(sheet.rows, filled, strict=True)]
        return 0
    if sheet.header and len(known) > 1:
        raise sheet.refusal(sheet.header, "more than one column is headed as times; keep one")
    index = known[0] if known else 0
    for row in sheet.rows if not known else ():
        if any(re.match(r"\W*\d", cell) for cell in row.cells[1:]):
            raise sheet.refusal(
                row,
                f"{row.text.strip()[:60]!r} is more than one value; head the column of times "
                '"time", or put one on each line, with a point for decimals and no digit groups',
            )
    sheet.ignore_other_columns([index])
    return index
