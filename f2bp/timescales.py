"""UTC, TT and TDB, by ERFA. An instant is in TDB seconds from J2000, as in SPICE.

ERFA's bare functions return a status where its wrappers would warn of a "dubious year".
"""

from typing import Any

import numpy as np
from erfa import ufunc

from f2bp.arrays import Floats
from f2bp.constants import DAY, HOUR, MINUTE

J2000, MJD_ZERO = 2451545.0, 2400000.5


def instant(scale: str, day: Any, fraction: Any) -> Any:
    """Return the instant of the Julian date `day + fraction`, in the scale "UTC", "TT" or "TDB"."""
    if scale == "UTC":
        day, fraction, _ = ufunc.taitt(*ufunc.utctai(day, fraction)[:2])
    seconds = (day - J2000) * DAY + fraction * DAY
    return seconds if scale == "TDB" else seconds + _tdb_minus_tt(day, fraction)


def from_calendar(scale: str, *fields: float) -> float:
    """Return the instant of a year, month, day, hour, minute and second, or raise ValueError."""
    day, fraction, status = ufunc.dtf2d(scale, *map(int, fields[:5]), fields[5])
    if status < 0 or status >= 2:  # 1 only means a year outside the table of leap seconds.
        raise ValueError("there is no such day or time of day")
    return float(instant(scale, day, fraction))


def julian_parts(instants: Floats) -> tuple[Floats, Floats]:
    """Return the TDB Julian dates of instants, as whole days and their fractions."""
    days = np.floor(instants / DAY)
    return J2000 + days, (instants - days * DAY) / DAY


def _utc_parts(instants: Floats) -> tuple[Floats, Floats]:
    day, fraction = julian_parts(instants)
    atomic = ufunc.tttai(day, fraction - _tdb_minus_tt(day, fraction) / DAY)[:2]
    day, fraction, _ = ufunc.taiutc(*atomic)
    return day, fraction


def utc_julian_dates(instants: Floats) -> Floats:
    """Return the UTC Julian dates of instants."""
    return np.add(*_utc_parts(instants))


def utc_calendar_seconds(seconds: float) -> float:
    """Return an instant in seconds from J2000 by UTC's calendar, without leap seconds."""
    year, month, day, clock, _ = ufunc.d2dtf("UTC", 9, *_utc_parts(np.array(seconds)))
    hour, minute, second, nanosecond = clock.tolist()
    midnight = from_calendar("TDB", year, month, day, 0, 0, 0)
    return float(midnight + HOUR * hour + MINUTE * minute + second + 1e-9 * nanosecond)


def utc_texts(instants: Floats) -> list[str]:
    """Return instants as ISO dates in UTC, to the millisecond."""
    *date, clock, _ = ufunc.d2dtf("UTC", 3, *_utc_parts(np.asarray(instants)))
    return [
        f"{year:04d}-{month:02d}-{day:02d}T{h:02d}:{m:02d}:{s:02d}.{ms:03d}"
        for year, month, day, (h, m, s, ms) in zip(
            *(part.tolist() for part in date), clock.tolist(), strict=True
        )
    ]


def utc_text(seconds: float) -> str:
    """Return one instant as an ISO date in UTC, to the millisecond."""
    return utc_texts(np.array([seconds]))[0]


def _tdb_minus_tt(day: Any, fraction: Any) -> Any:
    """Return TDB - TT (s) by SPICE's formula, within 40 microseconds of ERFA's 800 terms."""
    anomaly = 6.239996 + 1.99096871e-7 * DAY * ((day - J2000) + fraction)
    return 1.657e-3 * np.sin(anomaly + 1.671e-2 * np.sin(anomaly))
