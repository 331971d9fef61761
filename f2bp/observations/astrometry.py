"""Tables of the secondary's place beside the primary."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from f2bp.arrays import Floats, Ints
from f2bp.constants import AU
from f2bp.errors import InputError
from f2bp.geometry import frames
from f2bp.observations.table import Measurements, error_names
from f2bp.text.decoding import read_text

_EAST, _NORTH = ("dra", "east", "deltara"), ("ddec", "north", "deltadec")
_SEPARATION = ("separation", "sep", "rho")
_ANGLE = ("positionangledeg", "positionangle", "padeg", "pa", "theta")
_DISTANCE, _HOURS, _DEGREES, _DEC = ("deltaau", "delta"), ("rahours",), ("radeg",), ("decdeg",)
_KNOWN = (*_EAST, *_NORTH, *_SEPARATION, *_ANGLE, *_DISTANCE, *_HOURS, *_DEGREES, *_DEC)
_EXAMPLE = "jd,dRA,dRA_err,dDEC,dDEC_err"
_ARCSECONDS = {"arcsec": 1.0, "as": 1.0, '"': 1.0, "mas": 1e-3}
_IN_DEGREES = {"deg": 1.0, "rad": math.degrees(1)}


class Astrometry(NamedTuple):
    """One row an observation."""

    path: Path
    lines: Ints
    instants: Floats  # at the observer
    pair: Floats | None  # from the observer, equatorial, in m, if the table has it
    is_polar: bool = False
    values: Floats = np.empty((0, 2))  # east and north; or separation, and an angle in degrees
    errors: Floats | None = None

    @property
    def east_and_north(self) -> Floats:
        if not self.is_polar:
            return self.values
        angle = np.radians(self.values[:, 1])
        return self.values[:, :1] * np.column_stack([np.sin(angle), np.cos(angle)])


def has_offsets(path: Path) -> bool:
    words = set(re.findall(r"[a-z]+", read_text(path)[:5000].lower()))
    return (
        {"dra", "ddec"} <= words or {"east", "north"} <= words or not words.isdisjoint(_SEPARATION)
    )


def read_astrometry(path: Path) -> Astrometry:
    table = Measurements(path, _KNOWN, _EXAMPLE)
    places = _places(table)
    is_polar = table.find(_EAST) is None
    values, errors = [], []
    for names in (_SEPARATION, _ANGLE) if is_polar else (_EAST, _NORTH):
        if (index := table.find(names)) is None:
            raise table.missing("east and north, or the separation and the position angle")
        units = _IN_DEGREES if names is _ANGLE else _ARCSECONDS
        values.append(table.numbers(index, units, positive=names is _SEPARATION))
        own = [*error_names(names), *(["positionangleerrdeg", "paerrdeg"] * (names is _ANGLE))]
        errors.append(table.errors(own + ["err", "error", "sigma"] * (not is_polar), index, units))
    if (errors[0] is None) != (errors[1] is None) or (is_polar and errors[0] is None):
        raise table.missing("the errors of both coordinates")
    table.finish()
    stated = (
        None if errors[0] is None or errors[1] is None else np.column_stack([errors[0], errors[1]])
    )
    return places._replace(is_polar=is_polar, values=np.column_stack(values), errors=stated)


def read_places(path: Path) -> Astrometry:
    """Only the dates, and the pair's place if it is there."""
    return _places(Measurements(path, _KNOWN, "jd,delta_AU,RA_hours,DEC_deg"))


def _places(table: Measurements) -> Astrometry:
    instants, in_hours = table.instants(), table.find(_HOURS) is not None
    found = [table.find(names) for names in (_DISTANCE, _HOURS if in_hours else _DEGREES, _DEC)]
    if found == [None] * 3:
        return Astrometry(table.path, table.lines, instants, None)
    distance, ra, dec = found
    if distance is None or ra is None or dec is None:
        raise table.missing("all of delta_AU, RA_hours (or RA_deg) and DEC_deg")
    longitude = table.numbers(ra) * (15 if in_hours else 1)
    latitude = table.numbers(dec)
    if (wrong := (np.abs(latitude) > 90) | (np.abs(longitude) > 360)).any():
        raise InputError(
            f"{table.path}: line {table.lines[wrong][0]}: this is no place on the sky; "
            "RA_hours is up to 24, and DEC_deg up to 90"
        )
    a, d = np.radians([longitude, latitude])
    direction = frames.direction(a, d)
    pair = (
        AU
        * table.numbers(distance, {"au": 1.0, "km": 1e3 / AU}, positive=True)[:, None]
        * direction
    )
    return Astrometry(table.path, table.lines, instants, pair)
