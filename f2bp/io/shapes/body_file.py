"""f2bp's own body file: optional settings, then `vertices` and `faces` sections."""

import difflib
import re

import numpy as np

from f2bp.errors import InputError
from f2bp.io.shapes.raw_mesh import Listing
from f2bp.io.shapes.rows import Rows
from f2bp.io.shapes.tables import check_length, count_at, vertex_table
from f2bp.io.shapes.units import LENGTH_UNITS, unit_name

_KEYWORDS = ("units", "density", "vertices", "faces")
_MAX_TITLE_LINES = 100
_DENSITY_UNITS = {"": 1.0, "kg/m3": 1.0, "kgm-3": 1.0, "g/cm3": 1e3, "gcm-3": 1e3, "g/cc": 1e3}


def is_body_file(rows: Rows) -> bool:
    headings = rows[(rows.keyed("vertices") | rows.keyed("faces")) & (rows.widths < 2)]
    return bool((headings.widths == 0).any() or np.isfinite(headings.unchecked()).any())


def read_body_file(rows: Rows) -> Listing:
    rows = _without_titles(rows)
    units, density = read_settings(rows)
    rows = rows[~(rows.keyed("units") | rows.keyed("density"))]
    points, faces = _section(rows, "vertices"), _section(rows, "faces")
    rows[:1].require(~rows.keyed("")[:1], "numbers belong under `vertices` or `faces`; move them")
    faces.require(
        (faces.widths == 3) | (faces.widths == 4),
        "a face is three vertex numbers and an optional density; split polygons into triangles",
    )
    own = faces.widths == 4
    densities = np.full(len(faces), np.nan)
    densities[own] = faces[own].columns(3, 1)[:, 0]
    faces.require(~(densities < 0), "a density cannot be negative; correct it")
    indices, sizes = faces.columns(0, 3).ravel(), np.full(len(faces), 3)
    listing = Listing(rows.path, vertex_table(points), indices, sizes, faces.lines, usual_base=1)
    listing.face_densities, listing.density, listing.units = densities, density, units
    if own.any() and np.isin(densities[own], np.arange(len(points) + 1)).all():
        listing.open_hint = (
            "a face's fourth number is its density in a body file, so split any quadrilaterals "
            "into triangles, or use OBJ"
        )
    return listing


def read_settings(rows: Rows) -> tuple[str | None, float | None]:
    """The values of the `units` and `density` lines."""
    units = density = None
    if len(line := _at_most_one(rows, "units")):
        units = unit_name(" ".join(_words(line)))
        if units is None:
            raise line.error(0, f"unknown length unit; use one of {', '.join(LENGTH_UNITS)}")
    if len(line := _at_most_one(rows, "density")):
        unit = re.sub(r"[\^*()\[\]]", "", "".join(_words(line)[1:])).replace("\xb3", "3")
        value = line.row(0)[:1].sum()
        if re.search(r"[0-9],[0-9]{3}\b", line.text(0)):
            raise line.error(0, "the comma may mark decimals or thousands; write it without one")
        if unit not in _DENSITY_UNITS or not 0 < value < 1e100:
            raise line.error(0, "expected one positive number, in kg/m^3, with a decimal point")
        density = float(value) * _DENSITY_UNITS[unit]
    return units, density


def _words(line: Rows) -> list[str]:
    return re.findall(r"""[^\s,;:=|"']+""", line.text(0).lower())[1:]


def _at_most_one(rows: Rows, keyword: str) -> Rows:
    found = rows[rows.keyed(keyword)]
    if len(found) > 1:
        raise found.error(1, f"line {found.lines[0]} already has `{keyword}`; keep one")
    return found


def _without_titles(rows: Rows) -> Rows:
    """The rows from the first keyword on, less any column names under a section's heading."""
    known = np.logical_or.reduce([rows.keyed(keyword) for keyword in _KEYWORDS])
    first = int(known.argmax())
    if first > _MAX_TITLE_LINES:
        raise rows.error(0, "expected a keyword; add `vertices`, or start comments with #")
    for index in range(first):
        values = rows.row(index)
        if rows.keyed("")[index] and not np.isnan(values).any():
            raise rows.error(index, "numbers belong under `vertices` or `faces`; add that line")
        word = re.split(r"[\s,;:=]", rows.text(index).lower())[0]
        if len(values) < 3 and (meant := difflib.get_close_matches(word, _KEYWORDS, 1, 0.8)):
            raise rows.error(index, f"unknown keyword; did you mean `{meant[0]}`?")
    rows = rows[first:]
    keep = np.ones(len(rows), dtype=bool)
    for index in np.flatnonzero((rows.keyed("vertices") | rows.keyed("faces"))[:-1])[:2] + 1:
        names = rows.row(index)
        keep[index] = not (rows.keyed("?")[index] and len(names) > 1 and np.isnan(names).all())
    rows = rows[keep]
    known = np.logical_or.reduce([rows.keyed(keyword) for keyword in ("", *_KEYWORDS)])
    rows.require(known, f"expected numbers or one of {', '.join(_KEYWORDS)}; correct the line")
    return rows


def _section(rows: Rows, keyword: str) -> Rows:
    heading = _at_most_one(rows, keyword)
    if not len(heading):
        raise InputError(f"{rows.path}: has no `{keyword}` line; add it, with the {keyword} below")
    rows = rows[rows.lines >= heading.lines[0]]
    rows = rows[: 1 + int(np.append(rows.keyed("")[1:], False).argmin())]
    if heading.widths[0]:
        heading.require(
            heading.widths == 1, f"only a count may follow `{keyword}`; remove the rest"
        )
        check_length(rows, count_at(rows, 0))
    return rows[1:]
