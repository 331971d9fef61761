"""Legacy VTK polygon data, ASCII and binary, as the Small Body Mapping Tool writes it."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from f2bp.arrays import Floats, Ints
from f2bp.errors import InputError
from f2bp.io.shapes.raw_mesh import Listing
from f2bp.text.decoding import parse_number

_START = re.compile(rb"(?i)\s*# *vtk +DataFile|(.*\n){1,6}DATASET POLYDATA")
_HEADER = re.compile(rb"(?i)\s*+#.*\n.*\n\s*(ascii|binary)\s+dataset[\t ]+(\w+)")
_SECTION = re.compile(
    rb"(?i)(points|vertices|lines|polygons|triangle_strips|point_data|cell_data)"
    rb"[\t ]+([0-9]{1,15})\b[\t ]*(\w*)[\t ]*\r?\n?"
)
# What may stand between the sections: the arrays' ranges, and data of the whole mesh.
_ASIDE = re.compile(rb"(?i)metadata|field\b")
_ARRAY = re.compile(rb"(?i)(offsets|connectivity)[\t ]+(\w+)[\t ]*\r?\n")
_WORD = re.compile(rb"(?i)\s(?!nan|inf)[a-z]")
_BLANK = re.compile(rb"\s*")
_TYPES = {
    name: ">" + code
    for code, names in {
        "f4": "float vtktypefloat32",
        "f8": "double vtktypefloat64",
        "i2": "short vtktypeint16",
        "i4": "int vtkidtype vtktypeint32",
        "u4": "unsigned_int vtktypeuint32",
        "i8": "long vtktypeint64",
        "u8": "unsigned_long vtktypeuint64",
    }.items()
    for name in names.split()
}
_DAMAGED = "it is cut short or damaged: copy it again"


def is_vtk(data: bytes) -> bool:
    return bool(_START.match(data))


def is_binary_vtk(data: bytes) -> bool:
    header = is_vtk(data) and _HEADER.match(data)
    return bool(header and header[1].lower() == b"binary")


def read_vtk(data: bytes, path: Path) -> Listing:
    if not (header := _HEADER.match(data)):
        raise InputError(
            f"{path}: a VTK file starts with its version, a title, ASCII or BINARY, and DATASET, "
            "each on one line; correct these lines"
        )
    if (kind := header[2].decode().upper()) != "POLYDATA":
        raise InputError(
            f"{path}: is a VTK {kind[:40]}, not POLYDATA; in ParaView, apply Extract Surface and "
            "save the result as PLY"
        )
    stream = _Stream(data, header.end(), header[1].lower() == b"binary", path)
    vertices = np.zeros((0, 3))
    corners, sizes = [np.zeros(0)], [np.zeros(0, dtype=np.int64)]
    while section := stream.section():
        name, count, rest = section[1].decode().upper(), int(section[2]), section[3]
        if name == "POINTS":
            if len(vertices):
                raise stream.error("POINTS comes twice; keep one mesh in a file")
            vertices = stream.values(3 * count, rest, name).reshape(-1, 3)
            continue
        if not rest.isdigit() or len(rest) > 15:
            raise stream.error(f"{name} needs two counts; correct the line")
        cells = stream.cells(count, int(rest), name)
        if name in ("POLYGONS", "TRIANGLE_STRIPS"):
            cells = cells if name == "POLYGONS" else _strip_triangles(*cells)
            corners.append(cells[0])
            sizes.append(cells[1])
    return Listing(path, vertices, np.concatenate(corners), np.concatenate(sizes), base=0)


class _Stream:
    def __init__(self, data: bytes, offset: int, binary: bool, path: Path) -> None:
        self.data, self.offset, self.binary, self.path = data, offset, binary, path

    def error(self, problem: str, further_lines: int = 0) -> InputError:
        line = self.data.count(b"\n", 0, self.offset) + 1 + further_lines
        place = f"byte {self.offset}" if self.binary else f"line {line}"
        return InputError(f"{self.path}: {place}: {problem}")

    def section(self) -> re.Match[bytes] | None:
        """The heading of the next part of the geometry."""
        found = self._heading(_SECTION)
        if not found and self.offset < len(self.data):
            raise self.error(f"expected a VTK section such as POINTS or POLYGONS; {_DAMAGED}")
        return None if not found or found[1].lower().endswith(b"_data") else found

    def values(self, count: int, kind: bytes, name: str) -> Floats:
        if not self.binary:
            return self._written_values(count, name)
        if not (code := _TYPES.get(kind.decode().lower())):
            raise self.error(f"{name} has an unknown type of number; save the mesh as ASCII")
        end = self.offset + count * int(code[2])
        if end > len(self.data):
            raise self.error(f"the data ends within {name}; {_DAMAGED}")
        values = np.frombuffer(self.data, code, count, self.offset).astype(float)
        if not np.isfinite(values).all():
            raise self.error(f"a value of {name} is not finite; export the file again")
        self.offset = end
        return values

    def cells(self, count: int, total: int, name: str) -> tuple[Floats, Ints]:
        """The corners of all cells in a row, and the size of each."""
        mismatch = f"the cells of {name} above disagree with its counts; {_DAMAGED}"
        # Version 5 lists where each cell starts, and then all corners.
        if first := self._heading(_ARRAY, skip=False):
            offsets = self.values(count, first[2], name)
            if not (second := self._heading(_ARRAY)):
                raise self.error(f"{name} has no CONNECTIVITY; {_DAMAGED}")
            corners, sizes = self.values(total, second[2], name), np.diff(offsets)
            if offsets[:1].any() or (sizes < 0).any() or (sizes % 1).any() or sizes.sum() != total:
                raise self.error(mismatch)
            return corners, sizes.astype(np.int64)
        values = self.values(total, b"int", name)
        if total == 4 * count and (values[::4] == 3).all():
            return values.reshape(-1, 4)[:, 1:].ravel(), np.full(count, 3)
        starts, at, listed = [], 0, values.tolist()
        while at < total and listed[at] >= 0 and listed[at] % 1 == 0:
            starts.append(at)
            at += int(listed[at]) + 1
        if at != total or len(starts) != count:
            raise self.error(mismatch)
        return np.delete(values, starts), values[starts].astype(np.int64)

    def _heading(self, pattern: re.Pattern[bytes], skip: bool = True) -> re.Match[bytes] | None:
        """Without `skip`, nothing is consumed unless the heading comes next."""
        blank = _BLANK.match(self.data, self.offset)
        start = blank.end() if blank else self.offset
        found = pattern.match(self.data, start)
        if skip and _ASIDE.match(self.data, start):
            found = re.compile(rb"(?im)^" + pattern.pattern[4:]).search(self.data, start)
            start = len(self.data)
        if found or skip:
            self.offset = found.end() if found else start
        return found

    def _written_values(self, count: int, name: str) -> Floats:
        following = _WORD.search(self.data, self.offset - 1)
        block = self.data[self.offset : following.start() + 1 if following else None]
        words = re.sub(rb"#.*", b"", block).split()
        values = np.full(len(words), np.nan)
        with suppress(ValueError):
            values = values if b"_" in block else np.array(words, dtype=object).astype(float)
        for index in np.flatnonzero(~np.isfinite(values)):
            try:
                values[index] = parse_number(words[index].decode())
            except ValueError as error:
                line = block.count(b"\n", 0, block.find(words[index]))
                problem = f"{error}; VTK has decimal points, and spaces between its numbers"
                raise self.error(problem, line) from None
        if len(words) != count:
            raise self.error(
                f"{name} promises {count:,} numbers but {len(words):,} follow; correct the count, "
                "or copy the file again if it is cut short"
            )
        self.offset += len(block)
        return values


def _strip_triangles(corners: Floats, sizes: Ints) -> tuple[Floats, Ints]:
    places = np.arange(len(corners)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    lasts = np.flatnonzero(places >= 2)
    # Every second triangle of a strip is listed clockwise.
    odd = places[lasts] % 2
    triangles = corners[np.column_stack([lasts - 2 + odd, lasts - 1 - odd, lasts])]
    return triangles.ravel(), np.full(len(lasts), 3)
