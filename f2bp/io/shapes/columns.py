"""What a label or a line of column names says about a table's coordinates."""

import re
from dataclasses import dataclass
from pathlib import Path

from f2bp.errors import InputError
from f2bp.io.shapes import unit_name

HOW_TO_NAME = "name the columns in a first line, such as `# latitude east_longitude radius`"

_ROLES = {
    **dict.fromkeys(("lat", "latitude"), "latitude"),
    **dict.fromkeys(("lon", "long", "longitude", "elon", "wlon"), "longitude"),
    **dict.fromkeys(("r", "rad", "radius", "radii", "distance", "dist"), "radius"),
    **dict.fromkeys(("height", "elevation", "altitude", "topography"), "height"),
    **{axis: axis for axis in "xyz"},
}
_OTHER_WORDS = re.compile(
    "columns?|deg(rees?)?|east|west|[ewn]|flags?|counts?|id|index|vertex|sigma|albedo|in|"
    "planeto(centric|graphic)"
)
_LABEL_NAMES = re.compile(
    r"(?is)(?<!_)OBJECT\s*=\s*COLUMN\b.*?\bNAME\s*=\s*(\"[^\"]*\"|\S+)"
    r"|<Field_(?:Character|Delimited)>.*?<name>([^<]*)"
)
_DIRECTION = re.compile(
    r"(?i)longitude_direction\W+(?:positive )?(east|west)|\b(east|west)(?:ward)?[\s_-]+lon"
    r"|positive\s+(?:to\s+the\s+)?(east|west)"
    r"|\b([ew])_?lon|lon\w*[ _(\[]+(?:deg\w* )?(east|west|e|w)\b"
)
_NAME_LINES = 200
_TITLES = ("grid", "table", "model", "shape", "map")  # as in "lat lon grid"


@dataclass(frozen=True)
class Columns:
    """What a file states about the three coordinates of its table."""

    path: Path
    roles: tuple[str, ...]  # of the coordinates in their order; empty if they are not named
    units: str | None
    description: str  # the text that may say how the angles are measured

    @property
    def cartesian(self) -> bool:
        return sorted(self.roles) == ["x", "y", "z"]

    @property
    def order(self) -> tuple[int, ...] | None:
        """The column indices of the latitude, the longitude and the radius, if they are named."""
        if sorted(self.roles) == ["height", "latitude", "longitude"]:
            raise InputError(
                f"{self.path}: lists heights, not radii; add the radius of their reference "
                f"surface, and {HOW_TO_NAME}"
            )
        if sorted(self.roles) != ["latitude", "longitude", "radius"]:
            return None
        return tuple(map(self.roles.index, ("latitude", "longitude", "radius")))

    def westward(self) -> bool | None:
        """Tell whether longitudes increase to the west, or return None if that is not stated."""
        text = self.description.lower()
        if "planetographic" in text and "centric" not in text:
            raise InputError(
                f"{self.path}: is said to be planetographic; make its latitudes planetocentric, "
                f"and {HOW_TO_NAME}"
            )
        directions = {"".join(groups)[0] for groups in _DIRECTION.findall(text)}
        if len(directions) > 1:
            raise InputError(
                f"{self.path}: its label speaks of east and of west longitudes; {HOW_TO_NAME}"
            )
        return directions.pop() == "w" if directions else None


def stated_columns(header: str, label: str, path: Path) -> Columns:
    """Find the names of the columns. A line of them in the file overrules the PDS label."""
    prose = "\n".join(re.findall(r"(?m)^.*[A-Za-z]{3}.*$", header)) + "\n" + label
    for line in header.split("\n", _NAME_LINES)[:_NAME_LINES]:
        words = _words(line)
        units = {unit_name(word) for word in words} - {None}
        known = all(
            word in _ROLES or unit_name(word) or _OTHER_WORDS.fullmatch(word) for word in words
        )
        _refuse_other_quantity(words, path)
        if known and len(roles := _roles(words)) == 3:
            description = line if _DIRECTION.search(line) else prose
            return Columns(path, roles, units.pop() if len(units) == 1 else None, description)
    names = " ".join(map("".join, _LABEL_NAMES.findall(prose)))
    return Columns(path, _roles(_words(names)), None, prose)


def _refuse_other_quantity(words: list[str], path: Path) -> None:
    """Refuse a grid with one column of another quantity, such as a diameter or a colatitude."""
    names = [word for word in words if not (unit_name(word) or _OTHER_WORDS.fullmatch(word))]
    others = [name for name in names if name not in _ROLES]
    near_grids = ({"latitude", "longitude"}, names[2:]), ({"longitude", "radius"}, names[:1])
    if len(names) == 3 and (set(_roles(names)), others) in near_grids and others[0] not in _TITLES:
        raise InputError(
            f"{path}: has a column of {others[0]}, where a shape needs latitude, longitude and "
            f"radius; convert it, and {HOW_TO_NAME}"
        )


def _words(text: str) -> list[str]:
    return re.findall("[a-z]+", text.lower())


def _roles(words: list[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(_ROLES[word] for word in words if word in _ROLES))
