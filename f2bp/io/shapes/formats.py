"""The registry of shape formats, which are told apart by a file's content and never by its name."""

import importlib
import re
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from f2bp.errors import InputError
from f2bp.io.shapes import unsupported
from f2bp.io.shapes.raw_mesh import RawMesh
from f2bp.io.shapes.rows import Rows, join_continued_lines, split_rows
from f2bp.limits import MAX_SHAPE_BYTES
from f2bp.notices import Notice
from f2bp.text.decoding import decode, read_bytes

STL_HEADER_BYTES, STL_FACE_BYTES = 84, 50
VTK_HEADER = rb"(?i)\s*+#.*\n.*\n\s*(ascii|binary)\s+dataset[\t ]+(\w+)"
_VTK_START = rb"(?i)\s*# *vtk +DataFile|(.*\n){1,6}DATASET POLYDATA"
_PLY_START = rb"(?i)\s*ply\s"
_SHAPE_MODEL = r"(?i)\{ *(model file for shape|shape description|number of components)"
_HEADER_LENGTH = 2**16


class ShapeFile:
    """A shape file as bytes, as text and as rows of numbers, each made when it is first used.

    `faces_path` is the other file of a two-file form. In a `gubas_case`, the first of that form's
    four vertex columns may hold anything.
    """

    def __init__(self, path: Path, faces_path: Path | None, gubas_case: bool) -> None:
        self.path, self.faces_path = path, faces_path
        self.gubas_vertices = gubas_case and faces_path is not None
        self.notes: list[Notice] = []  # about how the text was read

    @cached_property
    def data(self) -> bytes:
        """The content, decompressed if it is gzipped."""
        return read_bytes(self.path, MAX_SHAPE_BYTES)

    @cached_property
    def text(self) -> str:
        """The decoded content. A binary file, or one in an unsupported format, is refused."""
        unsupported.refuse_binary(self.data, self.path)
        try:
            text = decode(self.data, self.path)
        except InputError:
            _refuse_damaged_stl(self.data, self.path)
            raise
        del self.data  # It may take gigabytes.
        if self.gubas_vertices:
            from f2bp.io.shapes.plates import without_gubas_labels

            text = without_gubas_labels(text, self.notes)
        unsupported.refuse_text(text[:_HEADER_LENGTH], self.path)
        return text

    @property
    def header(self) -> str:
        """The start of the text, where a signature, a label or a unit may stand."""
        return self.text[:_HEADER_LENGTH]

    @cached_property
    def rows(self) -> Rows:
        """The lines that hold data, after an attached PDS label if there is one."""
        rows = split_rows(join_continued_lines(self.text), self.path)
        header = self.header
        if header.startswith("PDS_VERSION_ID") and (end := re.search(r"(?m)^END[\t ]*$", header)):
            rows = rows[rows.lines > header.count("\n", 0, end.end()) + 1]
            if not len(rows):
                raise InputError(f"{self.path}: is a PDS label; name the data file it describes")
        self.notes[:0] = rows.notes
        return rows


class Format(NamedTuple):
    """A shape format. Its reader is imported only when a file is recognised as one."""

    name: str  # in messages
    reader: str  # "module.function" in this package, which takes a ShapeFile and returns a RawMesh
    recognises: Callable[[ShapeFile], object]
    takes_faces_file: bool = False


def stl_face_count(data: bytes) -> int:
    """Return the number of faces that the header of a binary STL file states."""
    return int.from_bytes(data[STL_HEADER_BYTES - 4 : STL_HEADER_BYTES], "little")


def _is_binary_stl(file: ShapeFile) -> bool:
    """Recognise binary STL by its length, because many such files start with "solid" too."""
    count = stl_face_count(file.data)
    spare = len(file.data) - STL_HEADER_BYTES - STL_FACE_BYTES * count
    if spare <= 0 or not count:
        return spare == 0
    # Some programs add a line end or padding. Neither can hide a face.
    return spare < STL_FACE_BYTES or not file.data[-spare:].strip(b"\0\x1a\r\n ")


def _refuse_damaged_stl(data: bytes, path: Path) -> None:
    claims_stl = path.suffix.lower() == ".stl" or data.startswith(b"solid")
    if claims_stl and b"\0" in data and len(data) >= STL_HEADER_BYTES:
        raise InputError(
            f"{path}: as binary STL it states {stl_face_count(data):,} faces but has room for "
            f"{(len(data) - STL_HEADER_BYTES) / STL_FACE_BYTES:,.2f}; it is cut short or its count "
            "is wrong: copy or export it again"
        ) from None


def _is_binary_ply(file: ShapeFile) -> object:
    start = file.data[:4096]
    return re.match(_PLY_START, start[:100]) and re.search(rb"(?im)^format +binary", start)


def _is_binary_vtk(file: ShapeFile) -> object:
    header = re.match(_VTK_START, file.data) and re.match(VTK_HEADER, file.data)
    return header and header[1].lower() == b"binary"


def _is_text_vtk(file: ShapeFile) -> object:
    return re.match(_VTK_START, file.header.replace("\xa0", " ").encode())


def _is_off(file: ShapeFile) -> object:
    keyword = file.rows.keyed("off")
    return keyword[:3].any() and not np.isnan(file.rows[keyword].row(0)).any()


def _is_body_file(file: ShapeFile) -> object:
    rows = file.rows
    headings = rows[rows.keyed("vertices", "faces") & (rows.widths < 2)]
    has_heading = (headings.widths == 0).any() or np.isfinite(headings.unchecked()).any()
    return has_heading and not file.faces_path


# The first that recognises a file reads it. Those that look at `data` come first, then those that
# look at `header` or `text`, then those that look at `rows`: each of these steps may refuse a file.
FORMATS = [
    Format("PLY", "ply.read_binary_ply", _is_binary_ply),
    Format("DSK", "dsk.read_dsk", lambda file: file.data.startswith(b"DAS/DSK")),
    Format("VTK", "vtk.read_binary_vtk", _is_binary_vtk),
    Format("STL", "stl.read_binary_stl", _is_binary_stl),
    Format("VTK", "vtk.read_text_vtk", _is_text_vtk),
    Format("SHAPE model", "radar.read_model", lambda file: re.search(_SHAPE_MODEL, file.header)),
    Format("PLY", "ply.read_text_ply", lambda file: re.match(_PLY_START, file.rows.source[:100])),
    Format("STL", "stl.read_text_stl", lambda file: file.rows.keyed("endloop").any()),
    Format("OBJ", "obj.read_obj", lambda file: file.rows.keyed("v").sum() > 2),
    Format("OFF", "off.read_off", _is_off),
    Format("body file", "body_file.read_body_file", _is_body_file),
    Format("ICQ, plate table, grid of radii", "plates.read_table", lambda file: True, True),
]


def read_raw_mesh(file: ShapeFile) -> RawMesh:
    """Recognise the format of a file, and read its mesh as it is listed there."""
    form = next(form for form in FORMATS if form.recognises(file))
    if file.faces_path and not form.takes_faces_file:
        raise InputError(
            f"{file.path}: its format ({form.name}) holds its own faces; remove faces = "
            f"{file.faces_path.name!r}"
        )
    module, function = form.reader.split(".")
    mesh: RawMesh = getattr(importlib.import_module(f"{__package__}.{module}"), function)(file)
    mesh.notes[:0] = file.notes
    return mesh
