"""Geomview's OFF: a counts line, the vertices, then faces that start with their corner count."""

import numpy as np

from f2bp.io.shapes.raw_mesh import Listing
from f2bp.io.shapes.rows import Rows
from f2bp.io.shapes.tables import check_length, count_at


def is_off(rows: Rows) -> bool:
    return bool(rows.keyed("off")[:3].any() and not np.isnan(rows[rows.keyed("off")].row(0)).any())


def read_off(rows: Rows) -> Listing:
    rows = rows[int(rows.keyed("off").argmax()) :]
    # The counts may share the keyword's line.
    if not rows.widths[0] and len(rows) > 1:
        rows = rows[1:]
    vertex_count, face_count = count_at(rows, 0), count_at(rows, 1)
    check_length(rows, vertex_count + face_count)
    rows = rows[1:]
    rows.require(rows.keyed(""), "expected only numbers; correct or remove the line")
    points, faces = rows[:vertex_count], rows[vertex_count:]
    points.common_width()
    faces = counted_corners(faces, 0)
    return Listing(
        rows.path, points.columns(0, 3), faces.numbers(), faces.widths, faces.lines, None, 0
    )


def counted_corners(faces: Rows, column: int) -> Rows:
    """The corners that follow each row's count of them. What follows those is a colour."""
    sizes = faces.columns(column, 1)[:, 0]
    faces.require(
        (sizes % 1 == 0) & (sizes >= 0) & (sizes < faces.widths - column),
        "expected a count of corners and then that many vertex numbers",
    )
    return faces.trimmed(column + 1, sizes.astype(np.int64))
