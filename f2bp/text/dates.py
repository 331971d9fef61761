"""Dates as text: ISO, JD or MJD, in UTC unless they end in TT or TDB."""

import datetime
import functools
import re
from typing import Any

import numpy as np

ISO = r"(\d{4})-(\d\d)-(\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d(?:\.\d*)?)(?![\d]))?)?"
_SCALE = r"\s*(UTC|TT|TDB)?"
_CALENDAR = re.compile(rf"(?i){ISO}(?:\s*(?:Z|([-+]\d\d):?(\d\d))|{_SCALE})")
_JULIAN = re.compile(rf"(?i)(M?JD)\s*(\d+)(\.\d*)?{_SCALE}")
_MEANT = re.compile(r"(?i)\s*(m?jd(?![a-z])|\d{4}[-/](\d\d?|[a-z]{3})[-/]\d)")
FORMS = (
    '"2022-09-26T23:14:24", "JD 2459849.47" or "MJD 59848.97", and add TT or TDB unless it is UTC'
)
_YEAR_1, _YEAR_10000 = 1721425.5, 5373484.5


def is_date(value: Any) -> bool:
    """Whether it is meant as one."""
    if isinstance(value, str):
        return bool(_MEANT.match(value))
    return isinstance(value, datetime.date | np.datetime64) or hasattr(value, "isot")


def date_text(value: Any) -> str:
    """ValueError if it is no date."""
    if hasattr(value, "isot"):  # astropy's Time
        value = f"JD {value.tdb.to_value('jd', 'str')} TDB"
    text = value.isoformat() if isinstance(value, datetime.date) else str(value).strip()
    date_instant(text)
    return text


@functools.lru_cache(maxsize=64)
def date_instant(text: str) -> float:
    """TDB seconds from J2000."""
    from f2bp import timescales

    if parts := _JULIAN.fullmatch(text):
        day = float(parts[2]) + timescales.MJD_ZERO * (len(parts[1]) == 3)
        if not _YEAR_1 <= day < _YEAR_10000:
            raise ValueError(f"{text!r} is not in the years 1 to 9999; check JD against MJD")
        scale = (parts[4] or "UTC").upper()
        return float(timescales.instant(scale, day, float(f"0{parts[3] or ''}")))
    if not (parts := _CALENDAR.fullmatch(text)):
        raise ValueError(f"{text[:60]!r} is no date; write {FORMS}")
    *fields, second = (float(field or 0) for field in parts.groups()[:6])
    try:
        if parts[7]:
            hours, minutes = int(parts[7]), int(parts[7][0] + parts[8])
            year, month, day, hour, minute = map(int, fields)
            local = datetime.datetime(year, month, day, hour, minute)
            fields = list(
                (local - datetime.timedelta(hours=hours, minutes=minutes)).timetuple()[:5]
            )
        return timescales.from_calendar((parts[9] or "UTC").upper(), *fields, second)
    except (ValueError, OverflowError):
        raise ValueError(f"{text!r}: there is no such day or time of day; mend it") from None


def plain_seconds(text: str) -> float:
    """From J2000, as one who subtracts Julian dates in UTC counts them: 86,400 to every day."""
    from f2bp import timescales

    # On a day with a leap second, a Julian date and the clock differ by up to that second.
    if (parts := _JULIAN.fullmatch(text)) and (parts[4] or "UTC").upper() == "UTC":
        return date_instant(f"{parts[1]} {parts[2]}{parts[3] or ''} TDB")
    return timescales.utc_calendar_seconds(date_instant(text))


def since_epoch(value: Any, epoch: float | None) -> float:
    """A date as a time on the scenario's clock."""
    instant = date_instant(date_text(value))
    if epoch is None:
        raise ValueError("a date needs the scenario's epoch; add epoch at its top, or give seconds")
    return instant - epoch
