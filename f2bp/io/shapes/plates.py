"""Tables of bare numbers, whose layout no keyword tells, so that their values have to show it.

Vertices and then faces may stand in one file (DAMIT, Gaskell, PDS and CSV lists) or in two (TetGen
and GUBAS). Gaskell's ICQ and the grids of radii list only vertices.
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from f2bp.errors import InputError
from f2bp.geometry.mesh.topology import is_closed
from f2bp.io.shapes import spherical, unsupported
from f2bp.io.shapes.columns import stated_columns
from f2bp.io.shapes.formats import FORMATS, ShapeFile
from f2bp.io.shapes.raw_mesh import RawMesh
from f2bp.io.shapes.rows import Rows, check_length, count_at, is_numbered, split_rows
from f2bp.io.shapes.tables import face_table, first_number, has_flags, numeric_rows, vertex_table
from f2bp.io.shapes.units import detached_label, read_settings
from f2bp.limits import MAX_SHAPE_BYTES
from f2bp.notices import Notice
from f2bp.text.decoding import read_text

_FEWEST = 4  # vertices, and faces, of a closed surface
_ROLE = re.compile(
    r"(.*)(?:(?P<vertices>vert(?:ex|ices|s)?|nodes?)|facets?|faces?|plates?)"
    r"(?:[-_](?:met|m|km))?(?![a-z])(.*)"
)
_NAME_BOTH = """give the vertex file as the shape, and faces = "..." in the scenario's body table"""
_NUMBER = r"""[ \t"]*[-+]?[0-9.]+(?:[eEdD][-+]?[0-9]+)?[ \t"]*"""
# A first line with an empty first cell may be a header of column numbers.
_GUBAS_LABEL = rf"(?m)^(?!\A,|[ \t]*#)[^,\n]*(?=(?:,{_NUMBER}){{3}}[, \t]*$)"


def read_table(file: ShapeFile) -> RawMesh:
    """Read a table of bare numbers, in whichever layout its values show."""
    table = _numbers_in(file.rows)
    unsupported.refuse_coefficients(table)
    columns = stated_columns(file.header, detached_label(file.path), file.path)
    alone = file.faces_path is None and not _is_half(table)
    mesh = None
    if alone:
        mesh = _read_icq(table) if _is_icq(table) else spherical.read_grid(table, columns)
    if mesh is None:
        mesh = (_read_plates(table) if alone else None) or _read_two_files(table, file.faces_path)
        spherical.convert_if_spherical(mesh, columns)
    units, mesh.density = read_settings(file.rows)
    mesh.units = units or mesh.units
    mesh.header = file.header
    if file.gubas_vertices:
        mesh.default_base = 1
    return mesh


def without_gubas_labels(text: str, notes: list[Notice]) -> str:
    """Rewrite rows `anything,x,y,z` as `0,x,y,z`, since GUBAS never reads their first column."""
    labels = [label.strip(' \t"') for label in re.findall(_GUBAS_LABEL, text)]
    counting = any(labels == list(map(str, range(k, k + len(labels)))) for k in (0, 1))
    if not counting and len(set(labels)) != 1:
        note = "ignored its first column, as GUBAS does: the faces count its rows"
        notes.append(Notice("vertex-labels-ignored", note))
    return re.sub(_GUBAS_LABEL, "0", text)


def _numbers_in(rows: Rows) -> Rows:
    if not len(table := numeric_rows(rows)):
        names = ", ".join(dict.fromkeys(form.name for form in FORMATS))
        raise InputError(f"{rows.path}: holds no vertices and faces; give one of these: {names}")
    return table


def _read_plates(rows: Rows) -> RawMesh | None:
    """Read vertices and then faces from one table. Return None if it holds no faces."""
    if len(rows) < 2 * _FEWEST and rows.widths[0] > 2:
        return None
    points, faces = _counted_blocks(rows) if _has_counts(rows) else _uncounted_blocks(rows)
    return _mesh_from_blocks(points, faces) if len(faces) else None


def _mesh_from_blocks(points: Rows, faces: Rows) -> RawMesh:
    vertices, corners = vertex_table(points), face_table(faces)
    mesh = RawMesh(faces.path, vertices, corners.numbers(), corners.widths, corners.lines)
    mesh.default_base = first_number(points)
    if has_flags(points):
        mesh.note(
            "vertex-flags", "took the fourth number of each vertex for a flag, and ignored it"
        )
    if (corners.widths > 3).any():
        mesh.open_hint = (
            "rows of more than three numbers were read as polygons, so remove any other columns; "
            "densities need a body file"
        )
    return mesh


def _has_counts(rows: Rows) -> bool:
    """Tell whether the first row holds counts rather than a vertex."""
    first = rows.row(0)
    if len(first) != 3:
        return len(first) < 3
    # Vertices, faces and edges, as in OFF.
    vertices, faces, edges = first
    whole = min(vertices, faces) >= _FEWEST and vertices + faces == len(rows) - 1
    return bool(whole and edges in (0, vertices + faces - 2))


def _counted_blocks(rows: Rows) -> tuple[Rows, Rows]:
    """Return the rows of vertices and the rows of faces, in a table that states their counts."""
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
    """Split where the remaining rows are whole numbers that span exactly the vertices above."""
    rows.require(rows.widths > 2, "expected a vertex or a face; correct or remove the line")
    if rows.widths[0] == 4 and is_numbered(rows[:_FEWEST]):
        breaks = np.flatnonzero((np.diff(rows.first_values()) != 1) | (rows.widths[1:] != 4))
        if len(breaks):
            return rows[: breaks[0] + 1], rows[breaks[0] + 1 :]
    values, starts = rows.numbers(), np.cumsum(rows.widths) - rows.widths
    values[(values < 0) | (values % 1 != 0)] = np.inf
    highest = np.maximum.accumulate(np.maximum.reduceat(values, starts)[::-1])[::-1]
    lowest = np.minimum.accumulate(np.minimum.reduceat(values, starts)[::-1])[::-1]
    exact = np.flatnonzero(np.where(lowest == 0, highest + 1, highest) == np.arange(len(rows)))
    count = int(exact[0] if len(exact) else np.isinf(highest).sum())
    if min(count, len(rows) - count) < _FEWEST:
        count = len(rows)
    return rows[:count], rows[count:]


def _find_companion(path: Path) -> Path | None:
    """Find the one file beside `path` whose name differs only in saying faces for vertices."""
    if not (role := _role(path)):
        return None
    wanted = role._replace(is_vertices=not role.is_vertices)
    try:
        matches = [other for other in path.parent.iterdir() if _role(other) == wanted]
    except OSError:
        return None
    # A gzipped copy beside the plain file is the same file.
    matches = [
        other for other in matches if other.suffix != ".gz" or other.with_suffix("") not in matches
    ]
    if len(matches) > 1:
        names = " or ".join(sorted(other.name for other in matches))
        raise InputError(f"{path}: its other half may be {names}; {_NAME_BOTH}")
    return matches[0] if matches else None


def _read_two_files(table: Rows, faces_path: Path | None) -> RawMesh:
    """Read a table together with its other half: `faces_path`, or else the file beside it."""
    other = faces_path or _find_companion(table.path)
    if other is None:
        problem = "lists faces, but no vertex file is beside it;"
        if not _holds_only_faces(table):
            problem = (
                "is a table without faces, and no face file is beside it; triangulate its points "
                "or, if their faces are in another file,"
            )
        raise InputError(f"{table.path}: {problem} {_NAME_BOTH}")
    mesh = _join_halves(table, _numbers_in(split_rows(read_text(other, MAX_SHAPE_BYTES), other)))
    if faces_path is None:
        mesh.notes.insert(0, Notice("companion-file", f"read together with {other.name}"))
    return mesh


def _is_half(rows: Rows) -> bool:
    """Tell whether a table is one of the two files of a mesh."""
    if _is_node_file(rows) or _holds_only_faces(rows):
        return True
    # Whole-numbered coordinates could pass for faces, were the table read alone.
    role = _role(rows.path)
    return bool(role and role.is_vertices and rows.widths[0] > 2 and _find_companion(rows.path))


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


def _join_halves(first: Rows, second: Rows) -> RawMesh:
    """Make the mesh of a table of vertices and a table of faces, given in either order."""
    role = _role(first.path)
    by_name = role is not None and not role.is_vertices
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
        marked = faces.row(0)[1] == 1
        faces = faces[1:]
        if marked and len(surface := _boundary(faces)) < len(faces):
            note = f"dropped {len(faces) - len(surface):,} interior faces, marked 0"
            notes.append(Notice("interior-faces", note))
            faces = surface
        mesh = _mesh_from_blocks(points, faces.trimmed(1, 3))
        mesh.base = first_number(points)
    else:
        mesh = _mesh_from_blocks(points, _without_count(faces))
    mesh.notes += notes
    return mesh


class _Role(NamedTuple):
    """Whether a file's name says vertices rather than faces, and the rest of that name."""

    is_vertices: bool
    prefix: str
    suffix: str


def _role(path: Path) -> _Role | None:
    match = _ROLE.fullmatch(path.name.lower().removesuffix(".gz"))
    return _Role(bool(match["vertices"]), match[1], match[3]) if match else None


def _all_indices(rows: Rows) -> bool:
    values = rows.unchecked()
    return bool(((values >= 0) & (values < 2**31) & (np.floor(values) == values)).all())


def _is_node_file(rows: Rows) -> bool:
    """Recognise TetGen's header: a count, 3 dimensions, a count of attributes, a marker flag."""
    header = rows.row(0)
    if len(header) not in (2, 3, 4) or len(rows) < 2 or rows.widths[1] != 4 + header[2:].sum():
        return False
    return bool(header[0] > 3 and header[1] == 3 and rows.row(1)[0] in (0, 1))


def _is_face_file(rows: Rows) -> bool:
    """Recognise TetGen's header of faces: a count and a marker flag."""
    return bool(rows.widths[0] == 2 and rows.row(0)[1] in (0, 1) and _all_indices(rows[:1]))


def _without_count(rows: Rows) -> Rows:
    if rows.widths[0] > 2 or rows.row(0)[0] < 4:
        return rows
    check_length(rows, count_at(rows, 0))
    return rows[1:]


def _boundary(faces: Rows) -> Rows:
    """Drop the interior faces, which `tetgen -f` lists too, with the marker 0."""
    # With -o2, three mid-edge nodes come before the marker. With -nn, two tetrahedra follow it.
    column = 7 if len(faces) and faces.widths.min() >= 8 else 4
    marked = faces[faces.columns(column, 1)[:, 0] != 0]
    if not len(marked) or len(marked) == len(faces) or not _all_indices(faces.trimmed(1, 3)):
        return faces
    whole, part = (is_closed(rows.columns(1, 3).astype(np.int64)) for rows in (faces, marked))
    return marked if part and not whole else faces


def _is_icq(rows: Rows) -> bool:
    """Recognise ICQ, even if it is cut short: a list of Q vertices would go on with faces."""
    size = rows.row(0)[0]
    if rows.widths[0] != 1 or not 1 <= size < len(rows) - 2 or size % 1:
        return False
    if (rows.widths[1:-1] < 3).any():
        return False
    rest = rows[1 + int(size) :]
    if len(rows) - 1 == 6 * (size + 1) ** 2:
        return True
    return bool(len(rest) > 3 * size and (rest.unchecked() % 1 > 0).mean() > 0.25)


def _read_icq(rows: Rows) -> RawMesh:
    """Read implicitly connected quadrilaterals: Q, then six grids of (Q + 1)^2 vertices."""
    side = count_at(rows, 0) + 1
    check_length(rows, 6 * side**2)
    points = rows[1:]
    if points.common_width() > 4:
        raise points.error(0, "an ICQ vertex is x y z and an optional albedo; correct it")
    first = np.arange(len(points)).reshape(6, side, side)[:, :-1, :-1].reshape(-1, 1)
    vertices = points.columns(0, 3)
    across = side + 1  # from a cell's first corner to the opposite one
    # Gaskell's plate files take the diagonal that spans the smaller triangle with the origin.
    falling, rising = (
        np.linalg.norm(np.cross(vertices[first + start], vertices[first + end]), axis=-1)
        for start, end in ((0, across), (1, side))
    )
    corners = first + np.where(
        falling <= rising, [0, across, 1, 0, side, across], [0, side, 1, 1, side, across]
    )
    mesh = RawMesh.of_triangles(rows.path, vertices, corners, base=0, repeats_vertices=True)
    mesh.open_hint = "it was read as ICQ, whose six grids must meet along their borders"
    return mesh
