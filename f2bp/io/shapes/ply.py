"""Stanford PLY, ASCII and binary, with faces of any number of corners."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from f2bp.arrays import Floats, Ints
from f2bp.errors import InputError
from f2bp.io.shapes.formats import ShapeFile
from f2bp.io.shapes.raw_mesh import RawMesh, check_face_count
from f2bp.io.shapes.rows import Rows, counted_corners

_TYPES = {
    **{"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"},
    **{"float": "f4", "float32": "f4", "double": "f8", "float64": "f8"},
    **{f"int{8 * size}": f"i{size}" for size in (1, 2, 4, 8)},
    **{f"uint{8 * size}": f"u{size}" for size in (1, 2, 4, 8)},
}
_END = re.compile(rb"(?im)^[\t ]*end_header[\t ]*\r?(?:\n|\Z)")
_COUNT = re.compile("[0-9]{1,15}")
_HEADER_BYTES = 2**20
_CORNER_LISTS = ("vertex_indices", "vertex_index")

# A property's values over all records, and how many of them each record has.
Column = tuple[Floats, Ints]


@dataclass
class _Element:
    """A kind of record that the header declares, such as `vertex` or `face`."""

    name: str
    count: int
    # By name: the type of the values, and the type of their count if they form a list.
    properties: dict[str, tuple[str, str | None]] = field(default_factory=dict)

    @property
    def corner_list(self) -> str | None:
        """The name of the property that lists a face's corners, if there is one."""
        lists = (name for name, (_, size) in self.properties.items() if size)
        return next((name for name in lists if name in _CORNER_LISTS), None)


def read_text_ply(file: ShapeFile) -> RawMesh:
    """Read an ASCII PLY file, without any properties but the coordinates and corners."""
    rows = file.rows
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
    vertices = _text_vertices(blocks["vertex"], elements["vertex"])
    faces = blocks["face"]
    for name, (_, count_type) in elements["face"].properties.items():
        if name == elements["face"].corner_list:
            break
        skipped = counted_corners(faces, 0).widths + 1 if count_type else 1
        faces = faces.trimmed(skipped)
    faces = counted_corners(faces, 0)
    corners = faces.numbers()
    return RawMesh(file.path, vertices, corners, faces.widths, faces.lines, 0, header=file.header)


def _text_vertices(points: Rows, element: _Element) -> Floats:
    problem = f"the header gives a vertex {len(element.properties)} values"
    coordinates = {}
    for name, (_, count_type) in element.properties.items():
        points.require(points.widths > 0, problem)
        if name in ("x", "y", "z"):
            coordinates[name] = points.columns(0, 1)
        points = points.trimmed(counted_corners(points, 0).widths + 1 if count_type else 1)
    points.require(points.widths == 0, problem)
    return np.hstack([coordinates[axis] for axis in "xyz"])


def read_binary_ply(file: ShapeFile) -> RawMesh:
    """Read a binary PLY file, without any properties but the coordinates and corners."""
    data, path = file.data, file.path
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
    return RawMesh(path, vertices, indices, sizes, base=0, header=header)


def _header(data: bytes, path: Path) -> tuple[str, dict[str, _Element], int]:
    """Return the text of the header, its elements by name, and the offset of the data."""
    if not (end := _END.search(data, 0, _HEADER_BYTES)):
        raise InputError(f"{path}: its PLY header has no `end_header`; copy the file again")
    header = data[: end.end()].decode(errors="replace")
    elements: dict[str, _Element] = {}
    element = _Element("", 0)
    for number, line in enumerate(header.lower().split("\n"), start=1):
        match line.split():
            case ["element", name, count] if name not in elements and _COUNT.fullmatch(count):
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
    """Return an element's columns and its end. Raise ValueError if the data is too short."""
    if not element.count or not element.properties:
        return dict.fromkeys(element.properties, (np.zeros(0), np.zeros(0, np.int64))), offset
    if element.count > len(data) - offset:
        raise ValueError
    offsets, sizes, end = _locate_values(data, offset, element, order, 1)
    stride = end - offset
    offsets = offsets + stride * np.arange(element.count)[:, None]
    sizes = np.broadcast_to(sizes, offsets.shape)
    end = offset + stride * element.count
    # Nearly always every record is laid out like the first, which spares the walk.
    if end > len(data) or any(
        (
            _values_at(data, offsets[:, column] - int(count_type[1]), order + count_type)
            != sizes[:, column]
        ).any()
        for column, (_, count_type) in enumerate(element.properties.values())
        if count_type
    ):
        offsets, sizes, end = _locate_values(data, offset, element, order, element.count)
    columns = {}
    for column, (name, (value_type, _)) in enumerate(element.properties.items()):
        if name in ("x", "y", "z", *_CORNER_LISTS):
            counts, value_bytes = sizes[:, column].copy(), int(value_type[1])
            starts = np.repeat(
                offsets[:, column] - value_bytes * (np.cumsum(counts) - counts), counts
            )
            values = _values_at(
                data, starts + value_bytes * np.arange(len(starts)), order + value_type
            )
            columns[name] = values, counts
    return columns, end


def _locate_values(
    data: bytes, offset: int, element: _Element, order: str, count: int
) -> tuple[Ints, Ints, int]:
    """Return the offset and the length of each property of `count` records, and their end."""
    offsets, sizes = [], []
    layout = [
        (int(kind[1]), int(size[1]) if size else 0) for kind, size in element.properties.values()
    ]
    for _ in range(count):
        for value_bytes, count_bytes in layout:
            prefix = data[offset : offset + count_bytes]
            size = int.from_bytes(prefix, "big" if order == ">" else "little") if count_bytes else 1
            offsets.append(offset + count_bytes)
            sizes.append(size)
            offset += count_bytes + value_bytes * size
        if offset > len(data):
            raise ValueError
    return np.reshape(offsets, (count, -1)), np.reshape(sizes, (count, -1)), offset


def _values_at(data: bytes, offsets: Ints, kind: str) -> Floats:
    """Return the numbers of the NumPy type `kind` that start at these byte offsets."""
    at_every_byte = np.ndarray((len(data) - int(kind[2]) + 1,), kind, data, strides=(1,))
    with np.errstate(invalid="ignore"):
        return at_every_byte[offsets].astype(float)
