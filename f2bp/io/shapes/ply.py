"""Stanford PLY, ASCII and binary, with faces of any number of corners."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from f2bp.arrays import Floats, Ints
from f2bp.errors import InputError
from f2bp.io.shapes.off import counted_corners
from f2bp.io.shapes.raw_mesh import Listing, check_face_count
from f2bp.io.shapes.rows import Rows

_TYPES = {
    name: code
    for code, names in {
        "i1": "char int8",
        "u1": "uchar uint8",
        "i2": "short int16",
        "u2": "ushort uint16",
        "i4": "int int32",
        "u4": "uint uint32",
        "i8": "int64",
        "u8": "uint64",
        "f4": "float float32",
        "f8": "double float64",
    }.items()
    for name in names.split()
}
_END = re.compile(rb"(?im)^[\t ]*end_header[\t ]*\r?(?:\n|\Z)")
_HEADER_BYTES = 2**20
_CORNER_LISTS = ("vertex_indices", "vertex_index")

# A property's values over all records, and how many of them each record has.
Column = tuple[Floats, Ints]


@dataclass
class _Element:
    name: str
    count: int
    # By name: the type of the values, and the type of their count if they form a list.
    properties: dict[str, tuple[str, str | None]] = field(default_factory=dict)

    @property
    def corner_list(self) -> str | None:
        lists = (name for name, (_, size) in self.properties.items() if size)
        return next((name for name in lists if name in _CORNER_LISTS), None)


def is_ply(data: bytes) -> bool:
    return bool(re.match(rb"(?i)\s*ply\s", data[:100]))


def is_binary_ply(data: bytes) -> bool:
    return is_ply(data) and bool(re.search(rb"(?im)^format +binary", data[:4096]))


def read_ascii_ply(rows: Rows) -> Listing:
    header, elements, _ = _header(rows.source, rows.path)
    rest = rows[rows.lines > header.count("\n")]
    rest.require(rest.keyed(""), "expected only numbers; correct or remove the line")
    if len(rest) != (stated := sum(element.count for element in elements.values())):
        raise InputError(
            f"{rows.path}: its header promises {stated:,} rows but {len(rest):,} follow; "
            "correct the counts, or copy the file again if it is cut short"
        )
    blocks = {}
    for name, element in elements.items():
        blocks[name], rest = rest[: element.count], rest[element.count :]
    vertices = _ascii_vertices(blocks["vertex"], elements["vertex"])
    faces = blocks["face"]
    for name, (_, count_type) in elements["face"].properties.items():
        if name == elements["face"].corner_list:
            break
        skipped = counted_corners(faces, 0).widths + 1 if count_type else 1
        faces = faces.trimmed(skipped)
    faces = counted_corners(faces, 0)
    return Listing(rows.path, vertices, faces.numbers(), faces.widths, faces.lines, base=0)


def _ascii_vertices(points: Rows, element: _Element) -> Floats:
    problem = f"the header gives a vertex {len(element.properties)} values"
    coordinates = {}
    for name, (_, count_type) in element.properties.items():
        points.require(points.widths > 0, problem)
        if name in ("x", "y", "z"):
            coordinates[name] = points.columns(0, 1)
        points = points.trimmed(counted_corners(points, 0).widths + 1 if count_type else 1)
    points.require(points.widths == 0, problem)
    return np.hstack([coordinates[axis] for axis in "xyz"])


def read_binary_ply(data: bytes, path: Path) -> tuple[Listing, str]:
    """The mesh, and the text of the header."""
    header, elements, offset = _header(data, path)
    order = ">" if re.search(r"(?im)^format +binary_big_endian", header) else "<"
    columns: dict[str, dict[str, Column]] = {}
    for name, element in elements.items():
        try:
            columns[name], offset = _binary_element(data, offset, element, order)
        except (ValueError, OverflowError):
            raise InputError(
                f"{path}: the data ends before the header's {element.count:,} of `{name}`; "
                "it is cut short or damaged: copy it again"
            ) from None
    if data[offset:].strip():
        raise InputError(f"{path}: holds more data than its header counts; export it again")
    vertices = np.column_stack([columns["vertex"][axis][0] for axis in "xyz"])
    if not (finite := np.isfinite(vertices).all(axis=1)).all():
        raise InputError(f"{path}: vertex {finite.argmin()} is not finite; export the file again")
    indices, sizes = columns["face"][elements["face"].corner_list or ""]
    return Listing(path, vertices, indices, sizes, base=0), header


def _header(data: bytes, path: Path) -> tuple[str, dict[str, _Element], int]:
    if not (end := _END.search(data, 0, _HEADER_BYTES)):
        raise InputError(f"{path}: its PLY header has no `end_header`; copy the file again")
    header = data[: end.end()].decode(errors="replace")
    elements: dict[str, _Element] = {}
    element = _Element("", 0)
    for number, line in enumerate(header.lower().split("\n"), start=1):
        match line.split():
            case ["element", name, count] if name not in elements and re.fullmatch(
                "[0-9]{1,15}", count
            ):
                element = elements[name] = _Element(name, int(count))
            case ["property", kind, name] if kind in _TYPES and name not in element.properties:
                element.properties[name] = _TYPES[kind], None
            case ["property", "list", size, kind, name] if (
                kind in _TYPES and _TYPES.get(size, "f")[0] != "f" and name not in ("x", "y", "z")
            ):
                element.properties[name] = _TYPES[kind], _TYPES[size]
            case ["element" | "property", *_]:
                raise InputError(
                    f"{path}: line {number}: {line[:70]!r} is not valid PLY; correct it"
                )
    points, faces = elements.get("vertex"), elements.get("face")
    if not (points and set("xyz") <= set(points.properties) and faces and faces.corner_list):
        raise InputError(
            f"{path}: lacks vertices with x, y and z or faces with vertex_indices; "
            "export it as a surface mesh, not a point cloud"
        )
    check_face_count(faces.count, path)
    return header, elements, end.end()


def _binary_element(
    data: bytes, offset: int, element: _Element, order: str
) -> tuple[dict[str, Column], int]:
    """An element's columns and its end. Raises ValueError if the data is too short."""
    if not element.count or not element.properties:
        return dict.fromkeys(element.properties, (np.zeros(0), np.zeros(0, np.int64))), offset
    if element.count > len(data) - offset:
        raise ValueError
    places, sizes, end = _walk(data, offset, element, order, 1)
    stride = end - offset
    places = places + stride * np.arange(element.count)[:, None]
    sizes = np.broadcast_to(sizes, places.shape)
    end = offset + stride * element.count
    # Nearly always every record is laid out like the first, which spares the walk.
    if end > len(data) or any(
        (_gather(data, places[:, at] - int(size[1]), order + size) != sizes[:, at]).any()
        for at, (_, size) in enumerate(element.properties.values())
        if size
    ):
        places, sizes, end = _walk(data, offset, element, order, element.count)
    columns = {}
    for at, (name, (kind, _)) in enumerate(element.properties.items()):
        if name in ("x", "y", "z", *_CORNER_LISTS):
            counts, step = sizes[:, at].copy(), int(kind[1])
            starts = np.repeat(places[:, at] - step * (np.cumsum(counts) - counts), counts)
            values = _gather(data, starts + step * np.arange(len(starts)), order + kind)
            columns[name] = values, counts
    return columns, end


def _walk(
    data: bytes, offset: int, element: _Element, order: str, count: int
) -> tuple[Ints, Ints, int]:
    """Where each property of each record starts, how many values it has, and where all end."""
    places, sizes = [], []
    steps = [
        (int(kind[1]), int(size[1]) if size else 0) for kind, size in element.properties.values()
    ]
    for _ in range(count):
        for step, lead in steps:
            prefix = data[offset : offset + lead]
            size = int.from_bytes(prefix, "big" if order == ">" else "little") if lead else 1
            places.append(offset + lead)
            sizes.append(size)
            offset += lead + step * size
        if offset > len(data):
            raise ValueError
    return np.reshape(places, (count, -1)), np.reshape(sizes, (count, -1)), offset


def _gather(data: bytes, places: Ints, kind: str) -> Floats:
    at_every_byte = np.ndarray((len(data) - int(kind[2]) + 1,), kind, data, strides=(1,))
    with np.errstate(invalid="ignore"):
        return at_every_byte[places].astype(float)
