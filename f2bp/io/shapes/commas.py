"""Whether a file's commas separate its numbers or mark their decimals."""

import re
from itertools import islice
from pathlib import Path

from f2bp.errors import InputError

_DATA_LINE = re.compile(rb"(?im)^[\t ]*+(?:v|vertex)?([-+.,;\"'\t 0-9ed]++)(?:#.*)?$")
_WITH_COMMA = re.compile(rb"[-+]?[0-9]+,[0-9]+(?:[edED][-+]?[0-9]+)?")
_GROUPED = re.compile(rb"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_QUOTED = re.compile(rb'"([-+]?[0-9]+,[0-9]+(?:[edED][-+]?[0-9]+)?)"')
# A stray comma in a later line gives that line a wrong number of values, which is refused.
_SAMPLE_LINES = 2000
_SAMPLE_BYTES = 2**20


def unquote_decimals(source: bytes) -> bytes:
    """Rewrite a CSV with quoted decimal commas, `"1,5",2`, as `1,5;2`."""
    if not _QUOTED.search(source, 0, _SAMPLE_BYTES):
        return source
    pieces = _QUOTED.split(source)
    pieces[::2] = [piece.replace(b",", b";") for piece in pieces[::2]]
    return b"".join(pieces)


def has_decimal_commas(source: bytes, path: Path) -> bool:
    sample = source[:_SAMPLE_BYTES]
    if b"," not in sample:
        return False
    found: list[tuple[int, bytes]] = []
    has_points = False
    for line in islice(_DATA_LINE.finditer(sample), _SAMPLE_LINES):
        fields = re.findall(rb"[^;\"'\t ]+", line[1])
        has_points |= b"." in line[1]
        if len(fields) > 2:
            found += [(line.start(), field) for field in fields if _WITH_COMMA.fullmatch(field)]
    if found and (has_points or all(_GROUPED.fullmatch(field) for _, field in found)):
        place, field = found[0]
        number = sample.count(b"\n", 0, place) + 1
        raise InputError(
            f"{path}: line {number}: the comma in {field.decode()[:40]!r} may mark decimals or "
            "thousands; write decimal points throughout, and no digit groups"
        )
    return bool(found)
