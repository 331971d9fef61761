"""Blocks of vertices and of faces as bare numbers, with or without row numbers and flags."""

import numpy as np

from f2bp.arrays import Floats
from f2bp.io.shapes.rows import Rows, is_numbered

_LARGEST_FLAG = 9


def numeric_rows(rows: Rows) -> Rows:
    """Return the rows of numbers, without titles, column names and footers."""
    words = np.concatenate([[0], np.cumsum(np.isnan(rows.values), dtype=np.int32)])
    word_counts = words[rows.starts + rows.widths] - words[rows.starts]
    bare = rows.keyed("")
    clean = bare & (word_counts == 0)
    if not clean.any():
        problem = "this table is not a mesh; name a shape file, or remove its columns of text"
        rows.require(~bare | (rows.widths - word_counts < 3), problem)
        return rows[:0]
    # One bad value among numbers is a damaged row, which must not pass for a title.
    damaged = (word_counts == np.where(bare, 1, 0)) & (rows.widths - word_counts > 1)
    damaged[: clean.argmax()] &= bare[: clean.argmax()]
    # Nor may words stand among the vertices: dropping one would renumber all that follow.
    gaps = np.flatnonzero(clean[:-2] & ~clean[1:-1] & clean[2:]) + 1
    gaps = gaps[rows.widths[gaps - 1] > 2]
    following = rows.values[rows.starts[gaps + 1] + rows.widths[gaps + 1] - 1]
    damaged[gaps[np.floor(following) != following]] = True
    rows.require(~damaged, "a value is not a number; correct it")
    return rows[clean]


def first_number(rows: Rows) -> int | None:
    """Return the row number of a block's first vertex, if the rows are numbered from 0 or 1."""
    return int(rows.row(0)[0]) if is_numbered(rows) and rows.row(0)[0] in (0, 1) else None


def has_flags(rows: Rows) -> bool:
    """Tell whether the vertices end in a code of one digit, as in the PDS models of comets."""
    if len(rows) < 4 or (rows.widths != 4).any():
        return False
    table = rows.columns(0, 4)
    steps, flags = np.diff(table[:, 0]), table[:, 3]
    if not np.isin(flags, np.arange(_LARGEST_FLAG + 1)).all():
        return False
    # Whole numbers could be heights after a row number, were that number in sight.
    labelled = not steps.any() or (
        not (table[:, 0] % 1).any()
        and len(np.unique(flags)) > 1
        and (np.mean(steps > 0) > 0.5 or np.mean(steps == 0) > 0.5)
    )
    return not labelled and first_number(rows) is None


def vertex_table(rows: Rows) -> Floats:
    """Return x, y and z, without a row number or a constant before them, or a flag after them."""
    width = rows.common_width()
    if width == 3 and len(rows) > 8 and (np.diff(rows.first_values()) == 1).all():
        raise rows.error(0, "these rows are numbered but have only two coordinates; add the third")
    if width == 3 or not len(rows) or has_flags(rows):
        return rows.columns(0, 3)
    if width == 4:
        labels = rows.columns(0, 1)[:, 0]
        steps = np.diff(labels, prepend=labels[0] - 1)
        if not steps[1:].any() or first_number(rows) is not None:
            return rows.columns(1, 3)
        rows.require(steps == 1, "of a vertex's four values, the first must count 1, 2, 3, ...")
    raise rows.error(0, "expected a vertex: x y z, after an optional row number from 0 or 1")


def face_table(rows: Rows) -> Rows:
    """Return the corners of each face, without a row number or a count of corners before them."""
    if len(rows) < 2:
        return rows
    # The light-curve inversion codes put each count of corners on a line of its own.
    if len(rows) % 2 == 0 and (rows.widths[::2] == 1).all():
        counts, rows = rows[::2], rows[1::2]
        counts.require(
            counts.numbers() == rows.widths, "the next line has another number of corners"
        )
        return rows
    if rows.widths.min() > 3 and (rows.first_values() == rows.widths - 1).all():
        return rows.trimmed(1)
    return rows.trimmed(1) if is_numbered(rows) else rows
