"""Vertices and then faces in one file of bare numbers: DAMIT, Gaskell, PDS and CSV lists."""

import numpy as np

from f2bp.io.shapes.raw_mesh import Listing
from f2bp.io.shapes.rows import Rows
from f2bp.io.shapes.tables import (
    check_length,
    count_at,
    face_table,
    first_number,
    has_flags,
    is_numbered,
    vertex_table,
)

_FEWEST = 4  # vertices, and faces, of a closed surface


def read_plates(rows: Rows) -> Listing | None:
    """None if the table holds no faces."""
    if len(rows) < 2 * _FEWEST and rows.widths[0] > 2:
        return None
    points, faces = _counted_blocks(rows) if _has_counts(rows) else _uncounted_blocks(rows)
    return table_listing(points, faces) if len(faces) else None


def table_listing(points: Rows, faces: Rows) -> Listing:
    vertices, corners = vertex_table(points), face_table(faces)
    listing = Listing(faces.path, vertices, corners.numbers(), corners.widths, corners.lines)
    listing.usual_base = first_number(points)
    if has_flags(points):
        listing.notes.append("took the fourth number of each vertex for a flag, and ignored it")
    if (corners.widths > 3).any():
        listing.open_hint = (
            "rows of more than three numbers were read as polygons, so remove any other columns; "
            "densities need a body file"
        )
    return listing


def _has_counts(rows: Rows) -> bool:
    first = rows.row(0)
    if len(first) != 3:
        return len(first) < 3
    # Vertices, faces and edges, as in OFF.
    vertices, faces, edges = first
    whole = min(vertices, faces) >= _FEWEST and vertices + faces == len(rows) - 1
    return bool(whole and edges in (0, vertices + faces - 2))


def _counted_blocks(rows: Rows) -> tuple[Rows, Rows]:
    count = count_at(rows, 0)
    if rows.widths[0] > 1:
        face_count = count_at(rows, 1)
    elif len(rows) > 1 and rows.widths[1] == 1:
        rows = rows[1:]
        face_count = count_at(rows, 0)
    else:
        return _separately_counted_blocks(rows, count)
    faces = rows[1 + count :]
    if len(faces) != 2 * face_count or (faces.widths[::2] != 1).any():
        check_length(rows, count + face_count)
    return rows[1 : 1 + count], faces


def _separately_counted_blocks(rows: Rows, count: int) -> tuple[Rows, Rows]:
    counts = np.flatnonzero(rows.widths == 1)
    end = int(counts[1]) if len(counts) > 1 else min(1 + count, len(rows))
    check_length(rows[:end], count)
    faces = rows[end:]
    if len(counts) > 1:
        check_length(faces, count_at(faces, 0))
        faces = faces[1:]
    return rows[1:end], faces


def _uncounted_blocks(rows: Rows) -> tuple[Rows, Rows]:
    """Split where the rest are whole numbers that span exactly the vertices before them."""
    rows.require(rows.widths > 2, "expected a vertex or a face; correct or remove the line")
    if rows.widths[0] == 4 and is_numbered(rows[:_FEWEST]):
        breaks = np.flatnonzero((np.diff(rows.values[rows.starts]) != 1) | (rows.widths[1:] != 4))
        if len(breaks):
            return rows[: breaks[0] + 1], rows[breaks[0] + 1 :]
    values, starts = rows.numbers(), np.cumsum(rows.widths) - rows.widths
    values[(values < 0) | (values % 1 != 0)] = np.inf
    highest = np.maximum.accumulate(np.maximum.reduceat(values, starts)[::-1])[::-1]
    lowest = np.minimum.accumulate(np.minimum.reduceat(values, starts)[::-1])[::-1]
    exact = np.flatnonzero(highest + (lowest == 0) == np.arange(len(rows)))
    count = int(exact[0] if len(exact) else np.isinf(highest).sum())
    if min(count, len(rows) - count) < _FEWEST:
        count = len(rows)
    return rows[:count], rows[count:]
