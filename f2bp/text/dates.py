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
_LOOKS_LIKE_DATE = re.compile(r"(?i)\s*(m?jd(?![a-z])|\d{4}[-/](\d\d?|[a-z]{3})[-/]\d)")
FORMS = (
    '"2022-09-26T23:14:24", "JD 2459849.47" or "MJD 59848.97", and add TT or TDB unless it is UTC'
)
_YEAR_1, _YEAR_10000 = 1721425.5, 5373484.5  # as Julian dates


def is_date(value: Any) -> bool:
    """Tell whether a value is meant as a date, whether it is a valid one or not."""
    if isinstance(value, str):
        return bool(_LOOKS_LIKE_DATE.match(value))
    return isinstance(value, datetime.date | np.datetime64) or hasattr(value, "isot")


def date_text(value: Any) -> str:
    """Return a date or an astropy Time as text. Raise ValueError if it is not a valid date."""
    if hasattr(value, "isot"):  # astropy's Time
        value = f"JD {value.tdb.to_value('jd', 'str')} TDB"
    text = value.isoformat() if isinstance(value, datetime.date) else str(value).strip()
    date_instant(text)
    return text


@functools.lru_cache(maxsize=64)
def date_instant(text: str) -> float:
    """Return the instant of a date, in TDB seconds from J2000."""
    from f2bp import timescales

    if parts := _JULIAN.fullmatch(text):
        form, whole, fraction, scale = parts.groups("")
        day = float(whole) + (timescales.MJD_ZERO if form.upper() == "MJD" else 0)
        if not _YEAR_1 <= day < _YEAR_10000:
            raise ValueError(f"{text!r} is not in the years 1 to 9999; check JD against MJD")
        return float(timescales.instant(scale.upper() or "UTC", day, float(f"0{fraction}")))
    if not (parts := _CALENDAR.fullmatch(text)):
        raise ValueError(f"{text[:60]!r} is no date; write {FORMS}")
    *calendar, second, zone_hours, zone_minutes, scale = parts.groups("")
    year, month, day, hour, minute = (int(field or 0) for field in calendar)
    try:
        if zone_hours:
            sign = zone_hours[0]
            zone = datetime.timedelta(hours=int(zone_hours), minutes=int(sign + zone_minutes))
            utc = datetime.datetime(year, month, day, hour, minute) - zone
            year, month, day, hour, minute = utc.timetuple()[:5]
        fields = year, month, day, hour, minute, float(second or 0)
        return timescales.from_calendar(scale.upper() or "UTC", *fields)
    except (ValueError, OverflowError):
        raise ValueError(f"{text!r}: there is no such day or time of day; correct it") from None


def utc_seconds_without_leaps(text: str) -> float:
    """Return a date in UTC seconds from J2000, with 86,400 in every day and no leap seconds."""
    from f2bp import timescales

    # On a day with a leap second, a Julian date and the clock differ by up to that second.
    if (parts := _JULIAN.fullmatch(text)) and (parts[4] or "UTC").upper() == "UTC":
        return date_instant(f"{parts[1]} {parts[2]}{parts[3] or ''} TDB")
    return timescales.utc_calendar_seconds(date_instant(text))


def since_epoch(value: Any, epoch: float | None) -> float:
    """Return the seconds from `epoch` (TDB seconds from J2000) to a date."""
    instant = date_instant(date_text(value))
    if epoch is None:
        raise ValueError("a date needs the scenario's epoch; add epoch at its top, or give seconds")
    return instant - epoch
