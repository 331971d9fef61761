"""Geomview's OFF: a counts line, the vertices, then faces that start with their corner count."""

from f2bp.io.shapes.formats import ShapeFile
from f2bp.io.shapes.raw_mesh import RawMesh
from f2bp.io.shapes.rows import check_length, count_at, counted_corners


def read_off(file: ShapeFile) -> RawMesh:
    """Read an OFF file, without its colours, normals and texture coordinates."""
    rows = file.rows[int(file.rows.keyed("off").argmax()) :]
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
    mesh = RawMesh(file.path, points.columns(0, 3), faces.numbers(), faces.widths, faces.lines)
    mesh.default_base, mesh.header = 0, file.header
    return mesh
