"""Legacy VTK polygon data, ASCII and binary, as the Small Body Mapping Tool writes it."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from f2bp.arrays import Floats, Ints
from f2bp.errors import InputError
from f2bp.io.shapes.formats import VTK_HEADER, ShapeFile
from f2bp.io.shapes.raw_mesh import RawMesh
from f2bp.text.decoding import parse_number

_SECTION = re.compile(
    rb"(?i)(points|vertices|lines|polygons|triangle_strips|point_data|cell_data)"
    rb"[\t ]+([0-9]{1,15})\b[\t ]*(\w*)[\t ]*\r?\n?"
)
# What may stand between the sections: the arrays' ranges, and data of the whole mesh.
_METADATA = re.compile(rb"(?i)metadata|field\b")
_ARRAY = re.compile(rb"(?i)(offsets|connectivity)[\t ]+(\w+)[\t ]*\r?\n")
_WORD = re.compile(rb"(?i)\s(?!nan|inf)[a-z]")
_BLANK = re.compile(rb"\s*")
_TYPES = {
    **{"float": ">f4", "vtktypefloat32": ">f4", "double": ">f8", "vtktypefloat64": ">f8"},
    **{"short": ">i2", "vtktypeint16": ">i2", "long": ">i8", "vtktypeint64": ">i8"},
    **{"int": ">i4", "vtkidtype": ">i4", "vtktypeint32": ">i4"},
    **{"unsigned_int": ">u4", "vtktypeuint32": ">u4"},
    **{"unsigned_long": ">u8", "vtktypeuint64": ">u8"},
}
_DAMAGED = "it is cut short or damaged: copy it again"


def read_binary_vtk(file: ShapeFile) -> RawMesh:
    """Read a binary VTK file, whose title line may state its unit."""
    return _read(file.data, file.path, file.data[:300].decode(errors="replace"))


def read_text_vtk(file: ShapeFile) -> RawMesh:
    """Read an ASCII VTK file."""
    return _read(file.text.replace("\xa0", " ").encode(), file.path, file.header)


def _read(data: bytes, path: Path, title: str) -> RawMesh:
    if not (header := re.match(VTK_HEADER, data)):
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
    return RawMesh(
        path, vertices, np.concatenate(corners), np.concatenate(sizes), base=0, header=title
    )


class _Stream:
    """The content of a VTK file, with the offset up to which it has been read."""

    def __init__(self, data: bytes, offset: int, binary: bool, path: Path) -> None:
        self.data, self.offset, self.binary, self.path = data, offset, binary, path

    def error(self, problem: str, further_lines: int = 0) -> InputError:
        line = self.data.count(b"\n", 0, self.offset) + 1 + further_lines
        place = f"byte {self.offset}" if self.binary else f"line {line}"
        return InputError(f"{self.path}: {place}: {problem}")

    def section(self) -> re.Match[bytes] | None:
        """Read the heading of the next part of the geometry, or return None at its end."""
        heading = self._heading(_SECTION)
        if not heading and self.offset < len(self.data):
            raise self.error(f"expected a VTK section such as POINTS or POLYGONS; {_DAMAGED}")
        return None if not heading or heading[1].lower().endswith(b"_data") else heading

    def values(self, count: int, kind: bytes, name: str) -> Floats:
        """Read `count` numbers of the VTK type `kind`, in the section `name`."""
        if not self.binary:
            return self._text_values(count, name)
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
        """Read `count` cells, and return all their corners in one array, and the size of each."""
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
        listed = values.tolist()
        starts, index = [], 0
        while index < total and listed[index] >= 0 and listed[index] % 1 == 0:
            starts.append(index)
            index += int(listed[index]) + 1
        if index != total or len(starts) != count:
            raise self.error(mismatch)
        return np.delete(values, starts), values[starts].astype(np.int64)

    def _heading(self, pattern: re.Pattern[bytes], skip: bool = True) -> re.Match[bytes] | None:
        """Read a heading, after any metadata. Without `skip`, read nothing unless it comes next."""
        blank = _BLANK.match(self.data, self.offset)
        start = blank.end() if blank else self.offset
        heading = pattern.match(self.data, start)
        if skip and _METADATA.match(self.data, start):
            heading = re.compile(rb"(?im)^" + pattern.pattern.removeprefix(b"(?i)")).search(
                self.data, start
            )
            start = len(self.data)
        if heading or skip:
            self.offset = heading.end() if heading else start
        return heading

    def _text_values(self, count: int, name: str) -> Floats:
        following = _WORD.search(self.data, self.offset - 1)
        block = self.data[self.offset : following.start() + 1 if following else None]
        words = re.sub(rb"#.*", b"", block).split()
        values = np.full(len(words), np.nan)
        with suppress(ValueError):
            if b"_" not in block:  # Python's float would take it for a digit separator.
                values = np.array(words, dtype=object).astype(float)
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
    """Split triangle strips, and return the corners and the sizes of their triangles."""
    indices = np.arange(len(corners)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    lasts = np.flatnonzero(indices >= 2)
    # Every second triangle of a strip is listed clockwise.
    odd = indices[lasts] % 2
    triangles = corners[np.column_stack([lasts - 2 + odd, lasts - 1 - odd, lasts])]
    return triangles.ravel(), np.full(len(lasts), 3)
