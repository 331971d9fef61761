"""Length units, and the ways in which a shape file states its own."""

import re
from contextlib import suppress
from pathlib import Path

from f2bp.errors import InputError
from f2bp.text.decoding import parse_number, read_text

LENGTH_UNITS: dict[str, float] = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3}

_SPELLINGS = {
    spelling: key
    for key, prefix in {"m": "", "km": "kilo", "cm": "centi", "mm": "milli"}.items()
    for spelling in (key, *(prefix + stem for stem in ("meter", "meters", "metre", "metres")))
}
_STATEMENTS = re.compile(
    r"""^[#\t ]*(?:comment[\t ]+)?units?[\t ]*[=:][\t "']*(\w+)[\t "']*$"""  # PDS3 and comments
    r"|<unit>(\w+)</unit>"  # PDS4
    r"|^#[\t ]*(?:extent|centroid) \[(\w+)\]",  # DART
    re.IGNORECASE | re.MULTILINE,
)
_VOLUME = re.compile(r"(?im)^#[\t ]*volume[\t ]*=[\t ]*(\S+)[\t ]+\w+\^3")
_LABEL_SUFFIXES = (".lbl", ".LBL", ".xml")
_LABEL_BYTES = 2**20


def unit_name(word: str) -> str | None:
    """The key of LENGTH_UNITS that `word` spells, if any."""
    return _SPELLINGS.get(word.strip().lower())


def stated_units(header: str, path: Path) -> str | None:
    """The one length unit named by a file's header, or by a PDS label beside the file."""
    found = _STATEMENTS.findall(header + "\n" + detached_label(path))
    names = {unit_name("".join(groups)) for groups in found} - {None}
    return names.pop() if len(names) == 1 else None


def stated_volume(header: str) -> float | None:
    with suppress(ValueError):
        if match := _VOLUME.search(header):
            return parse_number(match[1])
    return None


def detached_label(path: Path) -> str:
    name = Path(path.name.removesuffix(".gz") or path.name)
    for suffix in _LABEL_SUFFIXES:
        with suppress(InputError):
            label = read_text(path.parent / (name.stem + suffix), _LABEL_BYTES)
            # A converted copy shares the label's stem, but maybe not its unit.
            if name.name.lower() in label.lower():
                return label
    return ""
