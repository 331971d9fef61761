"""Numbers with units, such as 1.189km or 2.6g/cm3."""

import functools
import math
import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from f2bp.constants import SI_G
from f2bp.text.decoding import parse_number

Powers = tuple[int, ...]  # of length, mass, time and angle
_RADIAN = 180 / Fraction(math.pi)
# In m, kg, s and degrees. The bodies' masses are the IAU's nominal GM (2015) over SI_G.
_SIZES: dict[Powers, dict[str, Any]] = {
    (1, 0, 0, 0): {
        "m meter meters metre metres": 1,
        "km kilometer kilometers kilometre kilometres": 1000,
        "cm": "0.01",
        "mm": "0.001",
        "au": 149_597_870_700,
    },
    (0, 1, 0, 0): {
        "kg": 1,
        "g": "0.001",
        "msun": 1.3271244e20 / SI_G,
        "mearth": 3.986004e14 / SI_G,
        "mjup": 1.2668653e17 / SI_G,
    },
    (0, 0, 1, 0): {
        "s sec secs second seconds": 1,
        "min mins minute minutes": 60,
        "h hr hrs hour hours": 3600,
        "d day days": 86400,
        "y yr yrs year years": 31_557_600,
    },
    (0, 0, 0, 1): {"deg degree degrees °": 1, "rad radian radians": _RADIAN, "rev": 360},
    (3, 0, 0, 0): {"cc": "1e-6"},
    (0, 0, -1, 1): {"rpm": 6},
    (1, 1, -2, 0): {"n": 1},
}
_UNITS = {
    name: (Fraction(size), powers)
    for powers, sizes in _SIZES.items()
    for names, size in sizes.items()
    for name in names.split()
}
# Letter case is free, except where a capital could be mega, giga or a body's mass.
_DOUBTFUL = re.compile(r"^[MG]$|Mm")
_SPELLINGS = str.maketrans("¹²³⁻\N{MINUS SIGN}*·", "123--  ", "^()")
_FACTOR = re.compile(r"([a-z°]+)(-?[1-9])?")
_QUANTITY = re.compile(
    r"([-+\u2212\u2013]?[\d.]+(?:[eEdD][-+\u2212\u2013]?\d+)?+)\s*([A-Za-z°].{0,40})"
)


def is_si(G: float) -> bool:
    """Under another G, lengths and masses are in units that only the user knows."""
    return math.isclose(G, SI_G, rel_tol=0.02)


def split_unit(value: Any) -> tuple[float, str] | None:
    """The number and what follows it, if `value` is text of that form."""
    parts = _QUANTITY.fullmatch(value.strip()) if isinstance(value, str) else None
    try:
        return (parse_number(parts[1]), parts[2]) if parts else None
    except ValueError:
        return None


@functools.lru_cache(maxsize=256)
def parse_unit(unit: str) -> tuple[Fraction, Powers] | None:
    """Its size and its dimension, if it is known. All that follows a slash divides."""
    size, total = Fraction(1), [0, 0, 0, 0]
    if _DOUBTFUL.search(unit):
        return None
    for index, side in enumerate(unit.replace("**", "").translate(_SPELLINGS).lower().split("/")):
        for word in side.replace("_", "").split() or [""]:
            factor = _FACTOR.fullmatch(word)
            if not factor or factor[1] not in _UNITS:
                return None
            power = int(factor[2] or 1) * (-1 if index else 1)
            one, powers = _UNITS[factor[1]]
            size *= one**power
            total = [so_far + power * each for so_far, each in zip(total, powers, strict=True)]
    return size, tuple(total)


def has_unit(value: Any) -> bool:
    return bool((parts := split_unit(value)) and parse_unit(parts[1]))


@dataclass(frozen=True)
class Dimension:
    name: str
    bare: str  # the unit of a number that has none
    examples: str

    @property
    def _bare(self) -> tuple[Fraction, Powers]:
        parsed = parse_unit(self.bare)
        assert parsed
        return parsed

    @property
    def depends_on_g(self) -> bool:
        return any(self._bare[1][:2])

    def takes(self, unit: str) -> bool:
        return bool((parsed := parse_unit(unit)) and parsed[1] == self._bare[1])

    def convert(self, value: Any) -> Any:
        """Text with a unit becomes a number in the bare unit. Anything else stays as it is."""
        if not (parts := split_unit(value)):
            return value
        number, unit = parts
        parsed = parse_unit(unit)
        if not (parsed and self.takes(unit)):
            raise ValueError(self.refusal(value.strip(), unit))
        factor = parsed[0] / self._bare[0]
        if self is TIME or abs(number) > 1e100:  # Stored digests hold times as plain products.
            return number * float(factor)
        # Rounded once, so that 1.189km is the very number 1189.
        return float(Fraction(repr(number)) * factor) if factor < 1e100 else math.inf

    def refusal(self, text: str, unit: str) -> str:
        other = next((each.name for each in _DIMENSIONS if each.takes(unit)), None)
        problem = f"has a unit of {other}, not of" if other else "has no known unit of"
        return f"{text!r} {problem} {self.name}; use {self.examples}"


_DIMENSIONS = (
    TIME := Dimension("time", "s", "s, min, h, d or yr"),
    LENGTH := Dimension("length", "m", "mm, cm, m, km or au"),
    AREA := Dimension("area", "m2", "m2 or km2"),
    VOLUME := Dimension("volume", "m3", "m3 or km3"),
    MASS := Dimension("mass", "kg", "g, kg, Mearth, Mjup or Msun"),
    DENSITY := Dimension("density", "kg/m3", "kg/m3 or g/cm3"),
    SPEED := Dimension("speed", "m/s", "mm/s, m/s, km/s or au/day"),
    ANGLE := Dimension("angle", "deg", "deg or rad"),
    SPIN := Dimension("spin", "rad/s", "rad/s, deg/day, rev/day or rpm"),
    MOMENTUM := Dimension("momentum", "kg m/s", "kg m/s, kg km/s or N s"),
    INERTIA := Dimension("moment of inertia", "kg m2", "kg m2 or kg km2"),
    GM := Dimension("GM", "m3/s2", "m3/s2 or km3/s2"),
    GRAVITATION := Dimension("G", "m3/kg/s2", "m3/kg/s2 or km3/kg/s2"),
)
