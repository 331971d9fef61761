"""SPICE digital shape kernels of type 2: triangular plates, in km.

The layout is that of NAIF's DAS, DLA and DSK Required Reading. Records of 1,024 bytes hold one
array of doubles and one of integers, and a linked list in the integers divides both into segments.
"""

from pathlib import Path

import numpy as np

from f2bp.arrays import Floats, Ints
from f2bp.errors import InputError
from f2bp.io.shapes.formats import ShapeFile
from f2bp.io.shapes.raw_mesh import RawMesh

_RECORD = 1024
_BYTE_ORDERS = {b"LTL-IEEE": "<", b"BIG-IEEE": ">"}
_DOUBLES, _INTEGERS = 1, 2  # the kinds of record, after characters
_NEXT_DIRECTORY, _FIRST_KIND, _CLUSTERS = 1, 8, 9  # indices in a directory record
# Indices among a segment's doubles.
_SURFACE, _BODY, _TYPE, _FRAME, _START, _STOP, _VERTICES = 0, 1, 3, 4, 22, 23, 34
_PLATES = 10  # where the plates start among a segment's integers
_EXPORT = "export the one that you want as OBJ with NAIF's dskexp"


def read_dsk(file: ShapeFile) -> RawMesh:
    """Read the plates of all segments of a DSK, which must be parts of one surface."""
    data, path = file.data, file.path
    try:
        segments = _segments(*_arrays(data))
        _check_one_surface(np.array([doubles[: _STOP + 1] for doubles, _ in segments]), path)
        meshes = [_plates(*segment) for segment in segments]
    except InputError:
        raise
    except (ValueError, LookupError):
        raise InputError(
            f"{path}: is a SPICE DSK that is empty, cut short or damaged; copy it again, in "
            "binary mode"
        ) from None
    firsts = np.cumsum([0] + [len(points) for points, _ in meshes])
    vertices = np.concatenate([points for points, _ in meshes])
    plates = np.concatenate([faces + firsts[index] for index, (_, faces) in enumerate(meshes)])
    mesh = RawMesh.of_triangles(path, vertices, plates, base=1, units="km")
    if len(meshes) > 1:
        mesh.repeats_vertices = True
        mesh.note("joined-segments", f"joined its {len(meshes):,} segments")
    mesh.open_hint = "a DSK may cover only a part of its body"
    return mesh


def _arrays(data: bytes) -> tuple[Floats, Ints]:
    """Return all the doubles and all the integers of a DAS file. ValueError means damage."""
    # The first record has four counts from byte 68, and then the name of the byte order.
    order = _BYTE_ORDERS[data[84:92]]
    reserved, _, comments, _ = np.frombuffer(data, order + "i4", 4, 68).tolist()
    blocks: list[list[bytes]] = [[], [], []]
    record, end = 1 + reserved + comments, 1
    while record != -1:
        if record < end:
            raise ValueError
        directory = np.frombuffer(data, order + "i4", _RECORD // 4, record * _RECORD).tolist()
        kind, end = directory[_FIRST_KIND] - 1, record + 1
        for index, count in enumerate(directory[_CLUSTERS:]):
            if not count:
                break
            # The sign says whether a cluster is of the kind after or before the last one.
            if index > 0:
                kind += 1 if count > 0 else -1
            blocks[kind % 3].append(data[end * _RECORD : (end + abs(count)) * _RECORD])
            end += abs(count)
        if end * _RECORD > len(data):
            raise ValueError
        record = directory[_NEXT_DIRECTORY] - 1
    return (
        np.frombuffer(b"".join(blocks[_DOUBLES]), order + "f8"),
        np.frombuffer(b"".join(blocks[_INTEGERS]), order + "i4"),
    )


def _segments(doubles: Floats, integers: Ints) -> list[tuple[Floats, Ints]]:
    """Follow the linked list of segments, and return the doubles and the integers of each."""
    _, address, last_address = integers[:3].tolist()
    segments, last = [], 0
    while address > last:
        last = address
        _, address, start, size, double_start, double_size = _part(integers, last - 1, 6).tolist()
        segments.append((_part(doubles, double_start, double_size), _part(integers, start, size)))
    if address != -1 or last != last_address:
        raise ValueError
    return segments


def _check_one_surface(descriptors: Floats, path: Path) -> None:
    if (other := descriptors[:, _TYPE] != 2).any():
        raise InputError(
            f"{path}: is a SPICE DSK of type {descriptors[other, _TYPE][0]:g}; give one of type 2 "
            "(plates), which NAIF's mkdsk makes"
        )
    for column, what in ((_BODY, "bodies"), (_FRAME, "frames"), (_SURFACE, "surfaces")):
        if len(codes := np.unique(descriptors[:, column])) > 1:
            listed = ", ".join(f"{code:.0f}" for code in codes[:5])
            raise InputError(f"{path}: its segments are of several {what} ({listed}); {_EXPORT}")
    if descriptors[:, _START].max() >= descriptors[:, _STOP].min() and len(descriptors) > 1:
        raise InputError(f"{path}: its segments are for different times; {_EXPORT}")


def _plates(doubles: Floats, integers: Ints) -> tuple[Floats, Ints]:
    """Return a segment's vertices (km), and the corners of its plates, counted from 1."""
    count, plate_count = integers[:2].tolist()
    vertices = _part(doubles, _VERTICES, 3 * count).astype(float).reshape(-1, 3)
    corners = _part(integers, _PLATES, 3 * plate_count).astype(np.int64)
    if not np.isfinite(vertices).all() or corners.min() < 1 or corners.max() > count:
        raise ValueError
    return vertices, corners


def _part(values: np.ndarray, start: int, count: int) -> np.ndarray:
    if min(start, count) < 0 or start + count > len(values):
        raise ValueError
    return values[start : start + count]
