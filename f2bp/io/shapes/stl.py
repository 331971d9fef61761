"""STL, binary and ASCII: separate triangles, which the repair welds into a surface."""

from typing import Any

import numpy as np

from f2bp.arrays import Floats
from f2bp.io.shapes.formats import STL_HEADER_BYTES, ShapeFile, stl_face_count
from f2bp.io.shapes.raw_mesh import RawMesh, check_face_count

_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


def read_binary_stl(file: ShapeFile) -> RawMesh:
    """Read a binary STL file. Its normals are ignored."""
    count = stl_face_count(file.data)
    check_face_count(count, file.path)
    corners = np.frombuffer(file.data, _RECORD, count, STL_HEADER_BYTES)["corners"]
    mesh = _triangles(file, np.nan_to_num(corners).reshape(-1, 3).astype(float))
    if not (finite := np.isfinite(corners).all(axis=(1, 2))).all():
        raise mesh.error(np.flatnonzero(~finite), "a corner is not finite; export it again")
    return mesh


def read_text_stl(file: ShapeFile) -> RawMesh:
    """Read an ASCII STL file. Its normals are ignored."""
    rows = file.rows
    corners, loops = rows[rows.keyed("vertex")], rows[rows.keyed("endloop")]
    if not rows.keyed("endsolid")[rows.lines > loops.lines[-1]].any():
        raise rows.error(-1, "the file ends without `endsolid`, so it is cut short; copy it again")
    sizes = np.diff(np.searchsorted(corners.lines, loops.lines), prepend=0)
    loops.require(sizes == 3, "this facet does not have three vertices; export the file again")
    corners.require(corners.lines < loops.lines[-1], "this vertex is in no facet; remove it")
    corners.require(corners.widths == 3, "a vertex has three coordinates; correct it")
    return _triangles(file, corners.columns(0, 3), lines=corners.lines[::3], header=file.header)


def _triangles(file: ShapeFile, corners: Floats, **fields: Any) -> RawMesh:
    faces = np.arange(len(corners))
    return RawMesh.of_triangles(file.path, corners, faces, base=0, repeats_vertices=True, **fields)
