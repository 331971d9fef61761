"""Gaskell's implicitly connected quadrilaterals: Q, then six square grids of (Q + 1)^2 vertices."""

import numpy as np

from f2bp.io.shapes.raw_mesh import Listing
from f2bp.io.shapes.rows import Rows
from f2bp.io.shapes.tables import check_length, count_at


def is_icq(rows: Rows) -> bool:
    """Also if it is cut short: a list of Q vertices would go on with whole numbers, or end."""
    size = rows.row(0)[0]
    if rows.widths[0] != 1 or not 1 <= size < len(rows) - 2 or size % 1:
        return False
    if (rows.widths[1:-1] < 3).any():
        return False
    rest = rows[1 + int(size) :]
    if len(rows) - 1 == 6 * (size + 1) ** 2:
        return True
    return bool(len(rest) > 3 * size and (rest.unchecked() % 1 > 0).mean() > 0.25)


def read_icq(rows: Rows) -> Listing:
    side = count_at(rows, 0) + 1
    check_length(rows, 6 * side**2)
    points = rows[1:]
    if points.common_width() > 4:
        raise points.error(0, "an ICQ vertex is x y z and an optional albedo; correct it")
    first = np.arange(len(points)).reshape(6, side, side)[:, :-1, :-1].reshape(-1, 1)
    vertices, across = points.columns(0, 3), side + 1
    # Gaskell's plate files take the diagonal that spans the smaller triangle with the origin.
    falling, rising = (
        np.linalg.norm(np.cross(vertices[first + start], vertices[first + end]), axis=-1)
        for start, end in ((0, across), (1, side))
    )
    corners = first + np.where(
        falling <= rising, [0, across, 1, 0, side, across], [0, side, 1, 1, side, across]
    )
    sizes = np.full(2 * len(first), 3)
    listing = Listing(rows.path, vertices, corners.ravel().astype(float), sizes, base=0)
    listing.separate = True
    listing.open_hint = "it was read as ICQ, whose six grids must meet along their borders"
    return listing
