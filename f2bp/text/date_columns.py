"""A table's column of dates, whose heading tells its form and its time scale."""

import re
from contextlib import suppress

from f2bp.text.dates import date_text, is_date
from f2bp.text.decoding import parse_number
from f2bp.text.sheets import Row, Sheet, split_heading

_WORDS = r"m?jd|utc|tt|tdb|date|epoch"
_HEADING = re.compile(rf"(?i)(?:(?:t|time|obs|julian)[_ ]?)?({_WORDS})(?:[_ ]?({_WORDS}|time))?")
_SCALE = re.compile(r"(?i)(time[_ ]?)?(scale|sys(tem)?|zone)|tz")
_JULIAN = re.compile(r"(?i)julian|mjd|(?<![a-z])(obs|[bhr])?jd")
_ERROR = re.compile(r"(?i)err|sigma|unc|^e_")
# The words of a heading that do not change how its dates are read
_NEUTRAL_WORDS = re.compile(
    r"(obs|m?jd|date)?(m?jd|utc?|tt|tdb|date|time)|gmt|z|isot?|julian|modified|dates|days?|epoch|obs"
    r"|start|mid(dle|point)?|end|exposure|observe[dr]|geo(centric)?|at|the|of|in|d|hours?|hr|mn"
    r"|hms|(yy|mm|dd|t?hh|ss)+s?z?"
)
# Time zones, corrections for light time, and the time scales that are not supported
_OTHER_CLOCK = re.compile(
    r"(?i)local|light.?time|corr|helio|bary|astero|(utc?|gmt|jd)\s*[+-]\s*\d"
    r"|(?<![a-z])([bhr]m?jd|ltc?|tai|tc[bg]|gps|tdt|et|(a[cekw]?|nz|sa|[bcehijklmp])[sd]t"
    r"|[ce]es?t)(?![a-z])"
)
_DYNAMICAL_SCALE = re.compile(r"(?i)(?<![a-z])(tt|tdb)(?![a-z])")
_TIME_OF_DAY = re.compile(r"(?i)time|utc?|hours?")


def _is_plain_heading(heading: str) -> bool:
    name, unit = split_heading(heading)
    return bool(_HEADING.fullmatch(name) or (name.lower() == "time" and _HEADING.fullmatch(unit)))


def is_date_heading(heading: str) -> bool:
    """Tell whether a heading is one of dates, such as "utc", "MJD" or "Julian date (TDB)"."""
    other = len(heading.split()) > 4 or _ERROR.search(heading) or re.search(r"\d{5}", heading)
    return _is_plain_heading(heading) or bool(not other and _JULIAN.search(heading))


def names_time_scale(text: str) -> bool:
    """Tell whether a text names a time zone or a time scale other than UTC."""
    return bool(_OTHER_CLOCK.search(text) or _DYNAMICAL_SCALE.search(text))


def _is_neutral(text: str) -> bool:
    return all(map(_NEUTRAL_WORDS.fullmatch, re.findall(r"[a-z]+1?", text.lower())))


def date_column(sheet: Sheet) -> int | None:
    """Find the first column that is headed as dates or holds them; one of bare days comes last."""
    first = sheet.rows[0].cells
    headed = [k for k, name in enumerate(sheet.names) if is_date_heading(name)]
    candidates = headed + [k for k, cell in enumerate(first) if is_date(cell)]
    # Prefer a plain heading, such as JD, to one that would be refused, such as BJD.
    candidates.sort(key=lambda k: k in headed and not _is_plain_heading(sheet.names[k]))
    # Beside a column of days, one of small numbers is no column of Julian dates.
    days = any(_is_days(sheet, k) for k in candidates)
    small = [k for k in candidates if days and re.fullmatch(r"\d\d?([.,]\d*)?", sheet.column(k)[0])]
    candidates = [k for k in candidates if not (_is_time_of_day(sheet, k) or k in small)]
    return min(candidates, key=lambda k: _is_days(sheet, k), default=None)


def _is_days(sheet: Sheet, index: int) -> bool:
    return all(re.fullmatch(r"\d{4}-\d\d-\d\d", cell) for cell in sheet.column(index))


def _is_time_of_day(sheet: Sheet, index: int) -> bool:
    return all(re.match(r"\d\d?:\d\d", cell) for cell in sheet.column(index))


def time_of_day_column(sheet: Sheet, index: int) -> int | None:
    """Find the column of times of day that goes with the column `index`, if that has bare days."""
    others = range(len(sheet.rows[0].cells)) if _is_days(sheet, index) else ()
    if clocks := [k for k in others if _is_time_of_day(sheet, k)]:
        if not sheet.header:
            return clocks[0]
        # A right ascension and an exposure look the same.
        names = {k: "".join(sheet.names[k : k + 1]) for k in clocks}
        plausible = [k for k in clocks if _is_neutral(names[k]) and names[k].lower() != "exposure"]
        if len(plausible) == 1:
            return plausible[0]
        raise sheet.refusal(
            sheet.header,
            f"{' or '.join(names[k] for k in plausible or clocks)} may be the time of day; head "
            "the one that is utc, tt or tdb, and give the others other names",
        )
    for name in (sheet.names[k] for k in others if k != index and k < len(sheet.names)):
        if sheet.header and _TIME_OF_DAY.fullmatch(split_heading(name)[0]):
            raise sheet.refusal(
                sheet.header, f"{name} may be the time of day; write it as 06:30:00"
            )
    return None


def scale_column(sheet: Sheet) -> int | None:
    """Find the column that names each date's time scale, if there is one."""
    named = (k for k, name in enumerate(sheet.names) if _SCALE.fullmatch(name))
    return next((k for k in named if any(cell[:1].isalpha() for cell in sheet.column(k))), None)


def _check_clock(sheet: Sheet, heading: str) -> None:
    remark = heading if _JULIAN.search(heading) else split_heading(heading)[1]
    if sheet.header and (_OTHER_CLOCK.search(heading) or not _is_neutral(remark)):
        raise sheet.refusal(
            sheet.header,
            f"{heading}: dates are UTC, TT or TDB, with no time zone and no correction for light "
            "time; convert them, and head the column with one of those three",
        )


def dates_in(sheet: Sheet, index: int, rows: list[Row]) -> list[str]:
    """Return the dates of `rows`, each with its form and scale. A bare number is a JD or an MJD."""
    clock = time_of_day_column(sheet, index)
    columns = (k for k in (index, clock) if k is not None)
    headings = [sheet.names[k] for k in columns if k < len(sheet.names)]
    for name in headings:
        _check_clock(sheet, name)
    heading = " ".join(headings).upper()
    scales = scale_column(sheet)
    scale = next((word for word in ("TDB", "TT") if re.search(rf"{word}(?![A-Z])", heading)), "")
    dates = []
    for row in rows:
        text = sheet.number(row, index)
        if clock is not None:
            text += "T" + re.sub(r"^(?=\d:)", "0", row.cells[clock])
        with suppress(ValueError):
            number = parse_number(text)
            digits = text if text.replace(".", "").isdecimal() else f"{number:.10f}"
            text = f"MJD {digits}" if re.search("MJD|MODIFIED", heading) else f"JD {digits}"
        stated = re.search(r"(?i)(UTC|TT|TDB|Z)$", text)
        row_scale = "" if scales is None else "".join(row.cells[scales : scales + 1])
        try:
            dates.append(date_text(text if stated else f"{text} {row_scale or scale}".strip()))
        except ValueError as error:
            raise sheet.refusal(row, str(error)) from None
    return dates
