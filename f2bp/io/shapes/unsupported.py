"""Formats that f2bp does not read, recognised so that the message can say how to convert them."""

import re
from pathlib import Path

import numpy as np

from f2bp.errors import InputError
from f2bp.io.shapes.rows import Rows

_EDITOR = "open it in MeshLab or Blender, and export it as OBJ or PLY"
_PARAVIEW = "open it in ParaView, apply Extract Surface, and save the result as PLY"
_CAD = "mesh it in FreeCAD or Gmsh, and export it as STL"
_GMSH = "export its surface from Gmsh as STL"
_MAP = "write it as a table of latitude, longitude and radius, with {}"
_GDAL = "if it maps the radius, " + _MAP.format("`gdal_translate -of XYZ`")
_DSK = "give the body's DSK (.bds), which holds its shape"
_ARRAYS = "load its vertices and faces, and save them as OBJ, for example with trimesh"
_HARMONICS = (
    "a gravity field belongs under `harmonics` in the body's table; for a shape's coefficients, "
    + _MAP.format("pyshtools")
)

# What each format starts with, its name, and the remedy.
_BINARY = (
    (rb"glTF", "binary glTF", _EDITOR),
    (rb"Kaydara FBX", "FBX", _EDITOR),
    (rb"BLENDER", "a Blender project", "export the mesh from Blender as OBJ or PLY"),
    (rb"PXR-USDC", "USD", _EDITOR),
    (rb"MM.{4}\x02\0\x0a\0", "3DS", _EDITOR),
    (rb"DRACO", "a Draco mesh", "unpack it to PLY with draco_decoder"),
    (rb"\w*OFF BINARY", "binary OFF", _EDITOR),
    (rb"#celmodel", "a Celestia model", "save it as OBJ with cmodview"),
    (rb"SIMPLE  =", "FITS", "if it maps the radius, " + _MAP.format("astropy")),
    (rb"CDF[\x01\x02\x05]", "netCDF", _GDAL),
    (rb"\x89HDF", "HDF5 or netCDF-4", _GDAL),
    (rb"II[*+]\0|MM\0[*+]", "a TIFF image", _GDAL),
    (rb"\x89PNG", "a PNG image", _GDAL),
    (rb"\xff\xd8\xff|\0\0\0\x0cjP  ", "a JPEG image", _GDAL),
    (rb"GIF8[79]a|RIFF.{4}WEBP|BM.{4}\0{4}", "an image", _GDAL),
    (rb"Object *= *IsisCube|LBLSIZE *=", "an ISIS or VICAR image", _GDAL),
    (rb"PDS_VERSION_ID", "a PDS image or binary table", _GDAL),
    (rb"%PDF-", "a PDF document", "download the shape model that it describes"),
    (rb"DAF/SPK|NAIF/DAF", "a SPICE ephemeris (SPK)", _DSK),
    (rb"DA[FS]/|NAIF/DAS", "a SPICE kernel of another kind than DSK", _DSK),
    (rb"\x93NUMPY", "a NumPy array", _ARRAYS),
    (rb"MATLAB \d", "a MATLAB file", _ARRAYS),
    (rb"LASF", "a LAS point cloud", "build a surface in CloudCompare, and save it as PLY"),
    (rb"\$MeshFormat", "a Gmsh mesh", _GMSH),
    (rb"\s*(<\?xml[^>]*>\s*)?<VTKFile", "VTK XML", _PARAVIEW),
)
_TEXT = (
    (r"#VRML|#Inventor|#X3D", "VRML", _EDITOR),
    (r"<.*<X3D|<X3D", "X3D", _EDITOR),
    (r"<.*<COLLADA|<COLLADA", "COLLADA", _EDITOR),
    (r"<.*<VTKFile", "VTK XML", _PARAVIEW),
    (r"<.*<Product_Observational", "a PDS4 label", "name the data file that it describes"),
    (r"(?i:<(!doctype|html|\?xml))", "a web page or XML", "download the data file itself"),
    (r'\{\s*".*(?<=")(asset|accessors|bufferViews)"', "glTF", _EDITOR),
    (r'\{\s*"', "JSON", _ARRAYS),
    (r"; FBX", "FBX", _EDITOR),
    (r"#usda", "USD", _EDITOR),
    (r"0\s+SECTION\s", "DXF", _CAD),
    (r"\$MeshFormat", "a Gmsh mesh", _GMSH),
    (r"ISO-10303", "STEP", _CAD),
    (r"KPL/|.*\n[\t ]*\\begindata", "a SPICE text kernel", _DSK),
    (r"DASETF", "a SPICE transfer file", "turn it into a binary DSK with NAIF's tobin"),
    (r"DAFETF", "a SPICE transfer file of another kind than DSK", _DSK),
    (r"(?i:ncols\s+\d+\s+nrows)", "an ESRI grid", _GDAL),
    (r"(.*\n)?end_of_head\b", "an ICGEM gravity field", _HARMONICS),
)
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_SAMPLE_BYTES = 2**20
_SAMPLE_ROWS = 30


def refuse_binary(data: bytes, path: Path) -> None:
    """Refuse a binary file that has the signature of an unsupported format."""
    # A text file's title may start with any word.
    if not _CONTROL.search(data, 0, _SAMPLE_BYTES):
        return
    for pattern, name, remedy in _BINARY:
        if re.match(pattern, data[:200], re.DOTALL):
            raise _refusal(path, name, remedy)


def refuse_text(header: str, path: Path) -> None:
    """Refuse a text file that starts as one in an unsupported format does."""
    start = header.lstrip()
    for pattern, name, remedy in _TEXT:
        if re.match(pattern, start, re.DOTALL):
            raise _refusal(path, name, remedy)


def refuse_coefficients(table: Rows) -> None:
    """Refuse a table whose rows start with consecutive degrees and orders of harmonics."""
    rows = table[1:_SAMPLE_ROWS]
    if len(rows) < 3 or rows.widths.min() < 3:
        return
    degrees, orders, values = rows.values[rows.starts + np.arange(3)[:, None]]
    steps = np.diff(degrees)
    consecutive = np.where(
        steps == 0, np.diff(orders) == 1, (steps == 1) & (orders == degrees)[:-1]
    )
    if consecutive.all() and (orders <= degrees).all() and (values % 1).any():
        raise _refusal(table.path, "a table of spherical harmonic coefficients", _HARMONICS)


def _refusal(path: Path, name: str, remedy: str) -> InputError:
    return InputError(f"{path}: is {name}, which f2bp does not read as a shape; {remedy}")
