"""Wavefront OBJ, and the PDS tables that share its `v` and `f` records."""

import numpy as np

from f2bp.io.shapes.formats import ShapeFile
from f2bp.io.shapes.raw_mesh import RawMesh
from f2bp.io.shapes.rows import is_numbered
from f2bp.io.shapes.units import read_settings


def read_obj(file: ShapeFile) -> RawMesh:
    """Read the vertices and faces of an OBJ file, and any `units` and `density` lines."""
    rows = file.rows
    points, faces = rows[rows.keyed("v")], rows[rows.keyed("f")]
    # A vertex whose `v` is damaged would renumber all that follow it.
    unknown = rows[
        rows.keyed("?") & (rows.lines > points.lines[0]) & (rows.lines < points.lines[-1])
    ]
    unknown.require(unknown.widths < 2, "this is no OBJ record; correct it, or start it with #")
    width = points.common_width()
    numbered = width == 4 and is_numbered(points)
    if width == 4 and not numbered:
        points.require(points.columns(3, 1)[:, 0] == 1, "a vertex has three coordinates, not four")
    # Any further values are a colour or a normal.
    vertices = points.columns(1 if numbered else 0, 3)
    if numbered and is_numbered(faces):
        faces = faces.trimmed(1)
    indices = faces.numbers()
    relative = indices < 0
    if relative.any():
        # -1 is the last vertex before the face's own line.
        vertices_above = np.repeat(np.searchsorted(points.lines, faces.lines), faces.widths)
        indices = np.where(
            relative & (indices >= -vertices_above), indices + vertices_above + 1, indices
        )
    mesh = RawMesh(file.path, vertices, indices, faces.widths, faces.lines, header=file.header)
    mesh.base, mesh.default_base = (1 if relative.any() else None), 1
    mesh.units, mesh.density = read_settings(rows)
    return mesh
