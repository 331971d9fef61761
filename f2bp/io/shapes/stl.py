"""STL, binary and ASCII: separate triangles, which the repair welds into a surface."""

from pathlib import Path

import numpy as np

from f2bp.arrays import Floats, Ints
from f2bp.errors import InputError
from f2bp.io.shapes.raw_mesh import Listing, check_face_count
from f2bp.io.shapes.rows import Rows

_HEADER = 84
_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


def is_binary_stl(data: bytes) -> bool:
    """By its length, because many binary files start with "solid" too."""
    count = _stated_count(data)
    spare = len(data) - _HEADER - _RECORD.itemsize * count
    if spare <= 0 or not count:
        return spare == 0
    # Some programs add a line end or padding. Neither can hide a face.
    return spare < _RECORD.itemsize or not data[-spare:].strip(b"\0\x1a\r\n ")


def read_binary_stl(data: bytes, path: Path) -> Listing:
    check_face_count(_stated_count(data), path)
    corners = np.frombuffer(data, _RECORD, _stated_count(data), _HEADER)["corners"]
    listing = _soup(path, np.nan_to_num(corners).reshape(-1, 3).astype(float), None)
    if not (finite := np.isfinite(corners).all(axis=(1, 2))).all():
        raise listing.error(np.flatnonzero(~finite), "a corner is not finite; export it again")
    return listing


def damaged_stl(data: bytes, path: Path) -> InputError | None:
    """The refusal for binary data that was evidently an STL file."""
    if len(data) < _HEADER or not (path.suffix.lower() == ".stl" or data.startswith(b"solid")):
        return None
    return InputError(
        f"{path}: as binary STL it states {_stated_count(data):,} faces but has room for "
        f"{(len(data) - _HEADER) / _RECORD.itemsize:,.2f}; it is cut short or its count is "
        "wrong: copy or export it again"
    )


def is_ascii_stl(rows: Rows) -> bool:
    return bool(rows.keyed("endloop").any())


def read_ascii_stl(rows: Rows) -> Listing:
    corners, loops = rows[rows.keyed("vertex")], rows[rows.keyed("endloop")]
    if not rows.keyed("endsolid")[rows.lines > loops.lines[-1]].any():
        raise rows.error(-1, "the file ends without `endsolid`, so it is cut short; copy it again")
    sizes = np.diff(np.searchsorted(corners.lines, loops.lines), prepend=0)
    loops.require(sizes == 3, "this facet does not have three vertices; export the file again")
    corners.require(corners.lines < loops.lines[-1], "this vertex is in no facet; remove it")
    corners.require(corners.widths == 3, "a vertex has three coordinates; correct it")
    return _soup(rows.path, corners.columns(0, 3), corners.lines[::3])


def _stated_count(data: bytes) -> int:
    return int.from_bytes(data[_HEADER - 4 : _HEADER], "little")


def _soup(path: Path, corners: Floats, lines: Ints | None) -> Listing:
    indices = np.arange(len(corners), dtype=float)
    return Listing(path, corners, indices, np.full(len(corners) // 3, 3), lines, 0, separate=True)
