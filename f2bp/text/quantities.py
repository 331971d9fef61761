"""Numbers with units, such as 1.189km or 2.6g/cm3."""

import functools
import math
import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

from f2bp.constants import AU, DAY, HOUR, MINUTE, SI_G, SUN_MASS, YEAR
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
        "au": AU,
    },
    (0, 1, 0, 0): {
        "kg": 1,
        "g": "0.001",
        "msun": SUN_MASS,
        "mearth": 3.986004e14 / SI_G,
        "mjup": 1.2668653e17 / SI_G,
    },
    (0, 0, 1, 0): {
        "s sec secs second seconds": 1,
        "min mins minute minutes": MINUTE,
        "h hr hrs hour hours": HOUR,
        "d day days": DAY,
        "y yr yrs year years": YEAR,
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
_AMBIGUOUS = re.compile(r"^[MG]$|Mm")
_SPELLINGS = str.maketrans("¹²³⁻\N{MINUS SIGN}*·", "123--  ", "^()")
_FACTOR = re.compile(r"([a-z°]+)(-?[1-9])?")
_QUANTITY = re.compile(
    r"([-+\u2212\u2013]?[\d.]+(?:[eEdD][-+\u2212\u2013]?\d+)?+)\s*([A-Za-z°].{0,40})"
)


class Unit(NamedTuple):
    """A unit, by its size in m, kg, s and degrees, and by its dimension."""

    size: Fraction
    powers: Powers


def is_si(G: float) -> bool:
    """Tell whether G has its SI value. Under another, only the user knows the units."""
    return math.isclose(G, SI_G, rel_tol=0.02)


def split_unit(value: Any) -> tuple[float, str] | None:
    """Return the number and the text after it, if `value` is a text of that form."""
    parts = _QUANTITY.fullmatch(value.strip()) if isinstance(value, str) else None
    try:
        return (parse_number(parts[1]), parts[2]) if parts else None
    except ValueError:
        return None


@functools.lru_cache(maxsize=256)
def parse_unit(unit: str) -> Unit | None:
    """Return the unit that a text spells, if it is known. All that follows a slash divides."""
    size, total = Fraction(1), [0, 0, 0, 0]
    if _AMBIGUOUS.search(unit):
        return None
    for index, side in enumerate(unit.replace("**", "").translate(_SPELLINGS).lower().split("/")):
        for word in side.replace("_", "").split() or [""]:
            factor = _FACTOR.fullmatch(word)
            if not factor or factor[1] not in _UNITS:
                return None
            power = int(factor[2] or 1) * (-1 if index else 1)
            unit_size, powers = _UNITS[factor[1]]
            size *= unit_size**power
            total = [old + power * exponent for old, exponent in zip(total, powers, strict=True)]
    return Unit(size, tuple(total))


def has_unit(value: Any) -> bool:
    """Tell whether a value is the text of a number with a known unit."""
    return bool((parts := split_unit(value)) and parse_unit(parts[1]))


@dataclass(frozen=True)
class Dimension:
    """A kind of physical quantity, such as a length or a density."""

    name: str
    bare: str  # the unit of a number that has none
    examples: str  # of units, for messages

    @property
    def _bare(self) -> Unit:
        parsed = parse_unit(self.bare)
        assert parsed
        return parsed

    @property
    def depends_on_g(self) -> bool:
        """Whether it involves length or mass, whose units are unknown if G is not in SI."""
        length, mass, _, _ = self._bare.powers
        return bool(length or mass)

    def takes(self, unit: str) -> bool:
        """Tell whether `unit` is a unit of this dimension."""
        return bool((parsed := parse_unit(unit)) and parsed.powers == self._bare.powers)

    def convert(self, value: Any) -> Any:
        """Convert a text with a unit to a number in the bare unit. Leave other values alone."""
        if not (parts := split_unit(value)):
            return value
        number, unit = parts
        parsed = parse_unit(unit)
        if not (parsed and self.takes(unit)):
            raise ValueError(self.refusal(value.strip(), unit))
        factor = parsed.size / self._bare.size
        if self is TIME or abs(number) > 1e100:  # Stored digests hold times as plain products.
            return number * float(factor)
        # Rounded once, so that 1.189km is the very number 1189.
        return float(Fraction(repr(number)) * factor) if factor < 1e100 else math.inf

    def refusal(self, text: str, unit: str) -> str:
        """Say why the `unit` in `text` does not suit this dimension."""
        other = next((kind.name for kind in _DIMENSIONS if kind.takes(unit)), None)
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
