"""The dates that a user gives to `--observed` or `--predict`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from f2bp.arrays import Floats
from f2bp.constants import AU
from f2bp.errors import InputError
from f2bp.geometry import frames
from f2bp.observations.registry import KINDS
from f2bp.observations.table import MeasurementTable
from f2bp.text.dates import date_instant, date_text, is_date
from f2bp.text.decoding import read_text
from f2bp.text.times import read_times

_DISTANCE = ("deltaau", "delta")
POSITION_COLUMNS = (*_DISTANCE, "rahours", "radeg", "decdeg")


class Dates(NamedTuple):
    """Dates, with whatever else their file holds."""

    source: str
    instants: Floats  # TDB seconds from J2000
    measured: Mapping[type, Any] = {}  # by the class of the file's kind, for its `simulate`
    at_system: bool = False  # whether the light time has already been taken from the dates
    system_positions: Floats | None = None  # from the observer, equatorial, in m


def read_dates(given: Any, name: str = "observed") -> Dates:
    """Read a file of dates or of observations, or take one date or several from Python."""
    if isinstance(given, str | Path) and (Path(given).exists() or not is_date(given)):
        path = Path(given).expanduser()
        # A later kind's table may hold an earlier one's columns too, so it is asked first.
        for kind in reversed(KINDS):
            if dates := kind.load().read_dates(path):
                return dates
        name, given = str(path), read_times(path)
    elif hasattr(given, "isot") and given.shape:  # astropy's Time, as an array
        given = list(given.ravel())
    else:
        given = [given] if is_date(given) else list(np.ravel(given))
    try:
        if not len(given) or not all(map(is_date, given)):
            raise ValueError("expected dates, such as 2022-09-27T06:30, or a column headed jd")
        return Dates(name, np.array([date_instant(date_text(date)) for date in given]))
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def read_prediction_dates(given: Any) -> Dates:
    """Read dates at the observer. A table may also give the system's position at each."""
    path = Path(given).expanduser() if isinstance(given, str | Path) else None
    if path and path.is_file() and "delta" in read_text(path).lower():
        table = MeasurementTable(path, POSITION_COLUMNS, "jd,delta_AU,RA_hours,DEC_deg")
        return Dates(str(path), table.instants(), system_positions=read_system_positions(table))
    dates = read_dates(given, "the dates")
    return Dates(dates.source, dates.instants)


def read_system_positions(table: MeasurementTable) -> Floats | None:
    """The system from the observer, equatorial and in m, if the table has such columns."""
    hours = table.find(["rahours"])
    ra = table.find(["radeg"]) if hours is None else hours
    distance, dec = table.find(_DISTANCE), table.find(["decdeg"])
    if distance is None and ra is None and dec is None:
        return None
    if distance is None or ra is None or dec is None:
        raise table.missing("all of delta_AU, RA_hours (or RA_deg) and DEC_deg")
    longitude = table.numbers(ra) * (1 if hours is None else 15)
    latitude = table.numbers(dec)
    if (wrong := (np.abs(latitude) > 90) | (np.abs(longitude) > 360)).any():
        raise InputError(
            f"{table.path}: line {table.lines[wrong][0]}: this is not a position on the sky; "
            "RA_hours is up to 24, and DEC_deg up to 90"
        )
    distances = table.numbers(distance, {"au": 1.0, "km": 1e3 / AU}, positive=True)
    return AU * distances[:, None] * frames.direction(*np.radians([longitude, latitude]))
