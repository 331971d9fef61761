"""Meshes in two files: TetGen's .node and .face, and GUBAS's vertex and facet lists."""

import re
from pathlib import Path

import numpy as np

from f2bp.errors import InputError
from f2bp.geometry.mesh.edges import is_closed
from f2bp.io.shapes.plates import table_listing
from f2bp.io.shapes.raw_mesh import Listing
from f2bp.io.shapes.rows import Rows
from f2bp.io.shapes.tables import check_length, count_at, face_table, first_number

_ROLE = re.compile(
    r"(.*)(?:(?P<vertices>vert(?:ex|ices|s)?|nodes?)|facets?|faces?|plates?)"
    r"(?:[-_](?:met|m|km))?(?![a-z])(.*)"
)
_NAME_BOTH = """give the vertex file as the shape, and faces = "..." in the scenario's body table"""


def find_companion(path: Path) -> Path | None:
    """The one file beside `path` whose name differs only in saying faces for vertices."""
    if not (own := _role(path)):
        return None
    try:
        found = [other for other in path.parent.iterdir() if _role(other) == (not own[0], *own[1:])]
    except OSError:
        return None
    # A gzipped copy beside the plain file is the same file.
    found = [
        other for other in found if other.suffix != ".gz" or other.with_suffix("") not in found
    ]
    if len(found) > 1:
        names = " or ".join(sorted(other.name for other in found))
        raise InputError(f"{path}: its other half may be {names}; {_NAME_BOTH}")
    return found[0] if found else None


def missing_companion(rows: Rows) -> InputError:
    if _holds_only_faces(rows):
        return InputError(
            f"{rows.path}: lists faces, but no vertex file is beside it; {_NAME_BOTH}"
        )
    return InputError(
        f"{rows.path}: is a table without faces, so no mesh, and no face file is beside it; "
        f"triangulate its points or, if their faces are in another file, {_NAME_BOTH}"
    )


def is_half(rows: Rows) -> bool:
    if _is_node_file(rows) or _holds_only_faces(rows):
        return True
    # Whole-numbered coordinates could pass for faces, were the table read alone.
    role = _role(rows.path)
    return bool(role and role[0] and rows.widths[0] > 2 and find_companion(rows.path))


def _holds_only_faces(rows: Rows) -> bool:
    if _is_face_file(rows):
        return True
    if rows.widths[0] == 1:
        rows = rows[1:]
    if not len(rows) or rows.widths.min() < 3 or not _all_indices(rows[:100]):
        return False
    corners = face_table(rows)
    triangles = corners.columns(0, 3)
    return _all_indices(rows) and is_closed(triangles.astype(np.int64))


def read_pair(first: Rows, second: Rows) -> Listing:
    """The mesh in two tables, given in either order."""
    role = _role(first.path)
    by_name = role is not None and not role[0]
    swap = _is_node_file(second) or _holds_only_faces(first) or (by_name and _all_indices(first))
    points, faces = (second, first) if swap else (first, second)
    if _is_node_file(points):
        check_length(points, count_at(points, 0))
        points[1:].common_width()
        # Attributes and boundary markers follow the coordinates.
        points = points[1:].trimmed(0, 4)
    else:
        points = _without_count(points)
    notes = []
    if _is_face_file(faces):
        check_length(faces, count_at(faces, 0))
        marked, faces = faces.row(0)[1] == 1, faces[1:]
        if marked and len(surface := _boundary(faces)) < len(faces):
            notes.append(f"dropped {len(faces) - len(surface):,} interior faces, marked 0")
            faces = surface
        listing = table_listing(points, faces.trimmed(1, 3))
        listing.base = first_number(points)
    else:
        listing = table_listing(points, _without_count(faces))
    listing.notes += notes
    return listing


def _role(path: Path) -> tuple[bool, str, str] | None:
    """Whether a name says vertices rather than faces, and what comes before and after that."""
    match = _ROLE.fullmatch(path.name.lower().removesuffix(".gz"))
    return (bool(match["vertices"]), match[1], match[3]) if match else None


def _all_indices(rows: Rows) -> bool:
    values = rows.unchecked()
    return bool(((values >= 0) & (values < 2**31) & (np.floor(values) == values)).all())


def _is_node_file(rows: Rows) -> bool:
    """TetGen's header: the count, 3 dimensions, the number of attributes, and a marker flag."""
    header = rows.row(0)
    if len(header) not in (2, 3, 4) or len(rows) < 2 or rows.widths[1] != 4 + header[2:].sum():
        return False
    return bool(header[0] > 3 and header[1] == 3 and rows.row(1)[0] in (0, 1))


def _is_face_file(rows: Rows) -> bool:
    """TetGen's header: the count and a marker flag."""
    return bool(rows.widths[0] == 2 and rows.row(0)[1] in (0, 1) and _all_indices(rows[:1]))


def _without_count(rows: Rows) -> Rows:
    if rows.widths[0] > 2 or rows.row(0)[0] < 4:
        return rows
    check_length(rows, count_at(rows, 0))
    return rows[1:]


def _boundary(faces: Rows) -> Rows:
    """`tetgen -f` lists the interior faces too, with the marker 0."""
    # With -o2, three mid-edge nodes come before the marker. With -nn, two tetrahedra follow it.
    column = 7 if len(faces) and faces.widths.min() >= 8 else 4
    marked = faces[faces.columns(column, 1)[:, 0] != 0]
    if not len(marked) or len(marked) == len(faces) or not _all_indices(faces.trimmed(1, 3)):
        return faces
    whole, part = (is_closed(rows.columns(1, 3).astype(np.int64)) for rows in (faces, marked))
    return marked if part and not whole else faces
