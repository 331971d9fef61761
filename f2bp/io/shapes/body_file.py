"""f2bp's own body file: optional settings, then `vertices` and `faces` sections."""

import difflib
import re

import numpy as np

from f2bp.errors import InputError
from f2bp.io.shapes.formats import ShapeFile
from f2bp.io.shapes.raw_mesh import RawMesh
from f2bp.io.shapes.rows import Rows, check_length, count_at
from f2bp.io.shapes.tables import vertex_table
from f2bp.io.shapes.units import at_most_one, read_settings

_KEYWORDS = ("units", "density", "vertices", "faces")
_MAX_TITLE_LINES = 100


def read_body_file(file: ShapeFile) -> RawMesh:
    """Read a body file. Its comments are ignored: one with a unit is a disabled setting."""
    rows = _without_titles(file.rows)
    units, density = read_settings(rows)
    rows = rows[~rows.keyed("units", "density")]
    points, faces = _section(rows, "vertices"), _section(rows, "faces")
    rows[:1].require(~rows.keyed("")[:1], "numbers belong under `vertices` or `faces`; move them")
    faces.require(
        (faces.widths == 3) | (faces.widths == 4),
        "a face is three vertex numbers and an optional density; split polygons into triangles",
    )
    has_density = faces.widths == 4
    densities = np.full(len(faces), np.nan)
    densities[has_density] = faces[has_density].columns(3, 1)[:, 0]
    faces.require(~(densities < 0), "a density cannot be negative; correct it")
    corners = faces.columns(0, 3)
    mesh = RawMesh.of_triangles(file.path, vertex_table(points), corners, lines=faces.lines)
    mesh.default_base = 1
    mesh.face_densities, mesh.density, mesh.units = densities, density, units
    if has_density.any() and np.isin(densities[has_density], np.arange(len(points) + 1)).all():
        mesh.open_hint = (
            "a face's fourth number is its density in a body file, so split any quadrilaterals "
            "into triangles, or use OBJ"
        )
    return mesh


def _without_titles(rows: Rows) -> Rows:
    """Return the rows from the first keyword on, without any column names under a heading."""
    first = int(rows.keyed(*_KEYWORDS).argmax())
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
    for index in np.flatnonzero(rows.keyed("vertices", "faces")[:-1])[:2] + 1:
        names = rows.row(index)
        keep[index] = not (rows.keyed("?")[index] and len(names) > 1 and np.isnan(names).all())
    rows = rows[keep]
    known = rows.keyed("", *_KEYWORDS)
    rows.require(known, f"expected numbers or one of {', '.join(_KEYWORDS)}; correct the line")
    return rows


def _section(rows: Rows, keyword: str) -> Rows:
    """Return the rows of numbers under a heading, and check the heading's count if it has one."""
    heading = at_most_one(rows, keyword)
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
