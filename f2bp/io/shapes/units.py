"""The settings, comments and labels in which a shape file states its units and its density."""

import re
from contextlib import suppress
from pathlib import Path

from f2bp.errors import InputError
from f2bp.io.shapes import LENGTH_UNITS, unit_name
from f2bp.io.shapes.rows import Rows
from f2bp.text.decoding import parse_number, read_text

_STATEMENTS = re.compile(
    r"""^[#\t ]*(?:comment[\t ]+)?units?[\t ]*[=:][\t "']*(\w+)[\t "']*$"""  # PDS3 and comments
    r"|<unit>(\w+)</unit>"  # PDS4
    r"|^#[\t ]*(?:extent|centroid) \[(\w+)\]",  # DART
    re.IGNORECASE | re.MULTILINE,
)
_VOLUME = re.compile(r"(?im)^#[\t ]*volume[\t ]*=[\t ]*(\S+)[\t ]+\w+\^3")
_DENSITY_UNITS = {"": 1.0, "kg/m3": 1.0, "kgm-3": 1.0, "g/cm3": 1e3, "gcm-3": 1e3, "g/cc": 1e3}
_LABEL_SUFFIXES = (".lbl", ".LBL", ".xml")
_LABEL_BYTES = 2**20


def stated_units(header: str, path: Path) -> str | None:
    """Return the length unit, if a file's header and its PDS label name exactly one."""
    statements = _STATEMENTS.findall(header + "\n" + detached_label(path))
    names = {unit_name("".join(groups)) for groups in statements} - {None}
    return names.pop() if len(names) == 1 else None


def stated_volume(header: str) -> float | None:
    """Return the volume that a DART header lists, in the cube of the unit that it names."""
    with suppress(ValueError):
        if match := _VOLUME.search(header):
            return parse_number(match[1])
    return None


def detached_label(path: Path) -> str:
    """Return the text of the PDS label beside a file, or "" if no label names that file."""
    name = Path(path.name.removesuffix(".gz") or path.name)
    for suffix in _LABEL_SUFFIXES:
        with suppress(InputError):
            label = read_text(path.parent / (name.stem + suffix), _LABEL_BYTES)
            # A converted copy shares the label's stem, but maybe not its unit.
            if name.name.lower() in label.lower():
                return label
    return ""


def read_settings(rows: Rows) -> tuple[str | None, float | None]:
    """Return the length unit and the density (kg/m^3) in the `units` and `density` lines."""
    units = density = None
    if len(line := at_most_one(rows, "units")):
        units = unit_name(" ".join(_words(line)))
        if units is None:
            raise line.error(0, f"unknown length unit; use one of {', '.join(LENGTH_UNITS)}")
    if len(line := at_most_one(rows, "density")):
        unit = re.sub(r"[\^*()\[\]]", "", "".join(_words(line)[1:])).replace("\xb3", "3")
        value = line.row(0)[:1].sum()
        if re.search(r"[0-9],[0-9]{3}\b", line.text(0)):
            raise line.error(0, "the comma may mark decimals or thousands; write it without one")
        if unit not in _DENSITY_UNITS or not 0 < value < 1e100:
            raise line.error(0, "expected one positive number, in kg/m^3, with a decimal point")
        density = float(value) * _DENSITY_UNITS[unit]
    return units, density


def at_most_one(rows: Rows, keyword: str) -> Rows:
    """Return the row that starts with `keyword`, if there is one, and refuse a second."""
    lines = rows[rows.keyed(keyword)]
    if len(lines) > 1:
        raise lines.error(1, f"line {lines.lines[0]} already has `{keyword}`; keep one")
    return lines


def _words(line: Rows) -> list[str]:
    return re.findall(r"""[^\s,;:=|"']+""", line.text(0).lower())[1:]
