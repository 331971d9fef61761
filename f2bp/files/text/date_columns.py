"""A table's column of dates, whose heading tells its form and its time scale."""

import re
from contextlib import suppress

from f2bp.files.text.cells import split_heading
from f2bp.files.text.dates import date_text, is_date
from f2bp.files.text.decoding import parse_number
from f2bp.files.text.records import Sheet

_WORDS = r"m?jd|utc|tt|tdb|date|epoch"
_HEADING = re.compile(rf"(?i)(?:(?:t|time|obs|julian)[_ ]?)?({_WORDS})(?:[_ ]?({_WORDS}|time))?")


def is_date_heading(heading: str) -> bool:
    name, unit = split_heading(heading)
    return bool(_HEADING.fullmatch(name) or (name.lower() == "time" and _HEADING.fullmatch(unit)))


def date_column(sheet: Sheet) -> int | None:
    """The first that is headed as dates, or that holds them."""
    headed = (k for k, name in enumerate(sheet.names) if is_date_heading(name))
    holding = (k for k, cell in enumerate(sheet.rows[0].cells) if is_date(cell))
    return next(headed, next(holding, None))


def dates_in(sheet: Sheet, index: int) -> list[str]:
    """Each with its form and scale spelt out. A bare number is a JD, unless it is headed MJD."""
    heading = sheet.names[index].upper() if index < len(sheet.names) else ""
    scale = next((word for word in ("TDB", "TT") if re.search(rf"{word}(?![A-Z])", heading)), "")
    dates = []
    for row in sheet.rows:
        text = sheet.number(row, index)
        with suppress(ValueError):
            number = parse_number(text)
            digits = text if text.replace(".", "").isdecimal() else f"{number:.10f}"
            text = f"MJD {digits}" if "MJD" in heading else f"JD {digits}"
        stated = re.search(r"(?i)(UTC|TT|TDB|Z)$", text)
        try:
            dates.append(date_text(text if stated else f"{text} {scale}".strip()))
        except ValueError as error:
            raise sheet.refusal(row, str(error)) from None
    return dates
