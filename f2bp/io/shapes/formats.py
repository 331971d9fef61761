"""Telling the formats apart by their content."""

import re
from pathlib import Path

from f2bp.errors import InputError
from f2bp.io.shapes import (
    body_file,
    dsk,
    foreign,
    grid,
    gubas,
    icq,
    obj,
    off,
    plates,
    ply,
    radar_model,
    spherical,
    stl,
    two_files,
    vtk,
)
from f2bp.io.shapes.columns import stated_columns
from f2bp.io.shapes.raw_mesh import Listing
from f2bp.io.shapes.rows import Rows, split_rows
from f2bp.io.shapes.tables import numeric_rows
from f2bp.io.shapes.units import detached_label
from f2bp.limits import MAX_SHAPE_BYTES
from f2bp.text.decoding import decode, read_bytes

_HEADER_BYTES = 2**16
_LABEL_END = re.compile(r"(?m)^END[\t ]*$")


def read_listing(
    path: Path, faces_path: Path | None, gubas_case: bool = False
) -> tuple[Listing, str]:
    """The mesh as listed, and the text in which the file may state its unit."""
    data = read_bytes(path, MAX_SHAPE_BYTES)
    if ply.is_binary_ply(data):
        listing, header = ply.read_binary_ply(data, path)
    elif dsk.is_dsk(data):
        listing, header = dsk.read_dsk(data, path), ""
    elif vtk.is_binary_vtk(data):
        listing, header = vtk.read_vtk(data, path), data[:300].decode(errors="replace")
    elif stl.is_binary_stl(data):
        listing, header = stl.read_binary_stl(data, path), ""
    else:
        foreign.refuse_foreign_binary(data, path)
        try:
            text = decode(data, path)
        except InputError as error:
            raise (b"\0" in data and stl.damaged_stl(data, path)) or error from None
        del data
        if gubas_case and faces_path:
            text, notes = gubas.without_labels(text)
            listing, header = _read_text_listing(text, path, faces_path)
            listing.notes += notes
            listing.usual_base = 1
            return listing, header
        return _read_text_listing(text, path, faces_path)
    _check_no_faces_file(path, faces_path)
    return listing, header


def _read_text_listing(text: str, path: Path, faces_path: Path | None) -> tuple[Listing, str]:
    header = text[:_HEADER_BYTES]
    foreign.refuse_foreign_text(header, path)
    if vtk.is_vtk(header.replace("\xa0", " ").encode()):
        _check_no_faces_file(path, faces_path)
        return vtk.read_vtk(text.replace("\xa0", " ").encode(), path), header
    if radar_model.is_radar_model(header):
        _check_no_faces_file(path, faces_path)
        return radar_model.read_radar_model(text, path), ""
    rows = split_rows(obj.join_continued_lines(text), path)
    if header.startswith("PDS_VERSION_ID") and (end := _LABEL_END.search(header)):
        rows = rows[rows.lines > header.count("\n", 0, end.end()) + 1]
        if not len(rows):
            raise InputError(f"{path}: is a PDS label; name the data file that it describes")
    if ply.is_ply(rows.source):
        listing = ply.read_ascii_ply(rows)
    elif stl.is_ascii_stl(rows):
        listing = stl.read_ascii_stl(rows)
    elif obj.is_obj(rows):
        listing = obj.read_obj(rows)
    elif off.is_off(rows):
        listing = off.read_off(rows)
    elif body_file.is_body_file(rows) and not faces_path:
        # Here a comment that names a unit is a setting that has been switched off.
        listing, header = body_file.read_body_file(rows), ""
    else:
        listing, faces_path = _read_tables(rows, faces_path, header), None
    _check_no_faces_file(path, faces_path)
    listing.notes[:0] = rows.notes
    return listing, header


def _read_tables(rows: Rows, faces_path: Path | None, header: str) -> Listing:
    table = _table(rows)
    foreign.refuse_coefficients(table)
    columns = stated_columns(header, detached_label(rows.path), rows.path)
    listing = None
    if faces_path is None and not two_files.is_half(table):
        listing = icq.read_icq(table) if icq.is_icq(table) else grid.read_grid(table, columns)
    if listing is None:
        listing = _read_plates(table, faces_path)
        spherical.convert_if_spherical(listing, columns)
    units, listing.density = body_file.read_settings(rows)
    listing.units = units or listing.units
    return listing


def _read_plates(table: Rows, faces_path: Path | None) -> Listing:
    listing = None
    if faces_path is None and not two_files.is_half(table):
        listing = plates.read_plates(table)
    if listing is None:
        other = faces_path or two_files.find_companion(table.path)
        if other is None:
            raise two_files.missing_companion(table)
        other_rows = split_rows(decode(read_bytes(other, MAX_SHAPE_BYTES), other), other)
        listing = two_files.read_pair(table, _table(other_rows))
        if faces_path is None:
            listing.notes.insert(0, f"read together with {other.name}")
    return listing


def _table(rows: Rows) -> Rows:
    if not len(table := numeric_rows(rows)):
        raise InputError(
            f"{rows.path}: holds no vertices and faces; give a body file, OBJ, PLY, STL, OFF, "
            "VTK, DSK, ICQ, a SHAPE model, a plate table or a grid of radii"
        )
    return table


def _check_no_faces_file(path: Path, faces_path: Path | None) -> None:
    if faces_path is not None:
        raise InputError(
            f"{path}: its format holds its own faces; remove faces = {faces_path.name!r}"
        )
