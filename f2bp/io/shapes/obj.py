"""Wavefront OBJ, and the PDS tables that share its `v` and `f` records."""

import re

import numpy as np

from f2bp.io.shapes.body_file import read_settings
from f2bp.io.shapes.raw_mesh import Listing
from f2bp.io.shapes.rows import Rows
from f2bp.io.shapes.tables import is_numbered

_CONTINUED = re.compile(r"(?mi)^[\t ]*(?:v[tnp]?|[flpg])\b(?:[^#\n]*\\[\t ]*\n)+.*")
_CONTINUATION = re.compile(r"\\[\t ]*\n")


def join_continued_lines(text: str) -> str:
    """A backslash continues a record. Empty lines keep the later lines' numbers."""
    if "\\" not in text:
        return text
    return _CONTINUED.sub(
        lambda record: _CONTINUATION.sub(" ", record[0]) + "\n" * record[0].count("\n"), text
    )


def is_obj(rows: Rows) -> bool:
    return bool(np.count_nonzero(rows.keyed("v")) > 2)


def read_obj(rows: Rows) -> Listing:
    points, faces = rows[rows.keyed("v")], rows[rows.keyed("f")]
    # A vertex whose `v` is damaged would renumber all that follow it.
    among = rows[rows.keyed("?") & (rows.lines > points.lines[0]) & (rows.lines < points.lines[-1])]
    among.require(among.widths < 2, "this is no OBJ record; correct it, or start it with #")
    width = points.common_width()
    numbered = width == 4 and is_numbered(points)
    if width == 4 and not numbered:
        points.require(points.columns(3, 1)[:, 0] == 1, "a vertex has three coordinates, not four")
    # Any further values are a colour or a normal.
    vertices = points.columns(int(numbered), 3)
    if numbered and is_numbered(faces):
        faces = faces.trimmed(1)
    indices = faces.numbers()
    relative = indices < 0
    if relative.any():
        # -1 is the last vertex before the face's own line.
        so_far = np.repeat(np.searchsorted(points.lines, faces.lines), faces.widths)
        indices = np.where(relative & (indices >= -so_far), indices + so_far + 1, indices)
    base = 1 if relative.any() else None
    listing = Listing(rows.path, vertices, indices, faces.widths, faces.lines, base, usual_base=1)
    listing.units, listing.density = read_settings(rows)
    return listing
