"""SPICE digital shape kernels of type 2: triangular plates, in km.

The layout is that of NAIF's DAS, DLA and DSK Required Reading. Records of 1,024 bytes hold one
array of doubles and one of integers, and a linked list in the integers divides both into segments.
"""

from pathlib import Path

import numpy as np

from f2bp.arrays import Floats, Ints
from f2bp.errors import InputError
from f2bp.io.shapes.raw_mesh import Listing

_RECORD = 1024
_BYTE_ORDERS = {b"LTL-IEEE": "<", b"BIG-IEEE": ">"}
_DOUBLES, _INTEGERS = 1, 2  # the kinds of record, after characters
# Places among a segment's doubles, and then among its integers.
_SURFACE, _BODY, _TYPE, _FRAME, _START, _STOP, _VERTICES = 0, 1, 3, 4, 22, 23, 34
_PLATES = 10
_EXPORT = "export the one that you want as OBJ with NAIF's dskexp"


def is_dsk(data: bytes) -> bool:
    return data.startswith(b"DAS/DSK")


def read_dsk(data: bytes, path: Path) -> Listing:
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
    plates = np.concatenate([own + firsts[index] for index, (_, own) in enumerate(meshes)])
    listing = Listing(path, vertices, plates.astype(float), np.full(len(plates) // 3, 3), base=1)
    listing.units, listing.separate = "km", len(meshes) > 1
    if len(meshes) > 1:
        listing.notes.append(f"joined its {len(meshes):,} segments")
    listing.open_hint = "a DSK may cover only a part of its body"
    return listing


def _arrays(data: bytes) -> tuple[Floats, Ints]:
    order = _BYTE_ORDERS[data[84:92]]
    reserved, _, comments, _ = np.frombuffer(data, order + "i4", 4, 68).tolist()
    blocks: list[list[bytes]] = [[], [], []]
    record, end = 1 + reserved + comments, 1
    while record != -1:
        if record < end:
            raise ValueError
        directory = np.frombuffer(data, order + "i4", _RECORD // 4, record * _RECORD).tolist()
        kind, end = directory[8] - 1, record + 1
        for index, count in enumerate(directory[9:]):
            if not count:
                break
            # The sign says whether a cluster is of the kind after or before the last one.
            kind = (kind + (1 if count > 0 else -1) * (index > 0)) % 3
            blocks[kind].append(data[end * _RECORD : (end + abs(count)) * _RECORD])
            end += abs(count)
        if end * _RECORD > len(data):
            raise ValueError
        record = directory[1] - 1
    return (
        np.frombuffer(b"".join(blocks[_DOUBLES]), order + "f8"),
        np.frombuffer(b"".join(blocks[_INTEGERS]), order + "i4"),
    )


def _segments(doubles: Floats, integers: Ints) -> list[tuple[Floats, Ints]]:
    segments, address, last = [], int(integers[1]), 0
    while address > last:
        last = address
        _, address, start, size, double_start, double_size = _part(integers, last - 1, 6).tolist()
        segments.append((_part(doubles, double_start, double_size), _part(integers, start, size)))
    if address != -1 or last != integers[2]:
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
    count = int(integers[0])
    vertices = _part(doubles, _VERTICES, 3 * count).astype(float).reshape(-1, 3)
    corners = _part(integers, _PLATES, 3 * int(integers[1])).astype(np.int64)
    if not np.isfinite(vertices).all() or corners.min() < 1 or corners.max() > count:
        raise ValueError
    return vertices, corners


def _part(values: np.ndarray, start: int, count: int) -> np.ndarray:
    if min(start, count) < 0 or start + count > len(values):
        raise ValueError
    return values[start : start + count]
