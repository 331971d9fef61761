"""Shape files of many formats, read into one checked, closed and outward mesh.

Every command imports this module, so the readers and the repairs are imported only when used.
"""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from f2bp.arrays import Floats, Ints
from f2bp.errors import InputError
from f2bp.notices import Notice

LENGTH_UNITS: dict[str, float] = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3}

_SPELLINGS = {
    spelling: key
    for key, prefix in {"m": "", "km": "kilo", "cm": "centi", "mm": "milli"}.items()
    for spelling in (key, *(prefix + stem for stem in ("meter", "meters", "metre", "metres")))
}


@dataclass(frozen=True, eq=False)
class Shape:
    """A closed triangular mesh, and what its file states about its units and densities."""

    vertices: Floats  # (n, 3), in the file's own unit and frame
    faces: Ints  # (m, 3), from 0, counterclockwise as seen from outside the material
    face_densities: Floats  # (m,), in kg/m^3; NaN where a face has none of its own
    density: float | None  # kg/m^3, only if the file states it
    units: str | None  # a key of LENGTH_UNITS, only if the file states it
    notes: tuple[Notice, ...]  # one line for each repair or detection


def read_shape(
    path: Path,
    *,
    faces_path: Path | None = None,
    inner_shells: Literal["refuse", "drop"] = "refuse",
    gubas_case: bool = False,
) -> Shape:
    """Read, repair and check a mesh. `faces_path` is the other file of a two-file form.

    In a `gubas_case`, the first of that form's four vertex columns may hold anything.
    """
    from f2bp.io.shapes.formats import ShapeFile, read_raw_mesh
    from f2bp.io.shapes.raw_mesh import repaired
    from f2bp.io.shapes.units import stated_units, stated_volume

    # Telling formats apart does arithmetic on values that are checked only afterwards.
    with np.errstate(over="ignore", invalid="ignore"):
        raw = read_raw_mesh(ShapeFile(path, faces_path, gubas_case))
    mesh, listed_faces = repaired(raw, inner_shells == "drop")
    units = raw.units or stated_units(raw.header, path)
    volume = stated_volume(raw.header)
    if volume and not raw.units and not math.isclose(volume, mesh.volume, rel_tol=0.5):
        units = None
        note = "ignored its header's unit: the mesh does not have the volume stated there"
        raw.note("header-unit-ignored", note)
    densities = np.full(len(listed_faces), np.nan)
    if raw.face_densities is not None:
        densities = raw.face_densities[listed_faces]
    return Shape(mesh.vertices, mesh.faces, densities, raw.density, units, tuple(raw.notes))


def shape_from_arrays(
    vertices: ArrayLike,
    faces: ArrayLike,
    name: str = "the mesh",
    inner_shells: Literal["refuse", "drop"] = "refuse",
) -> Shape:
    """Repair and check a mesh as a file's would be. `name` stands for it in messages.

    `vertices` is (n, 3). `faces` is (m, k), with k of 3 or more, and counts the vertices from 0.
    """
    from f2bp.io.shapes.raw_mesh import RawMesh, repaired

    if inner_shells not in ("refuse", "drop"):
        raise InputError(f'{name}: inner_shells is {inner_shells!r}; give "refuse" or "drop"')
    points = _checked_array(vertices, "vertices", name)
    corners = _checked_array(faces, "faces", name)
    if points.shape[1] != 3:
        raise InputError(f"{name}: its vertices have the shape {points.shape}; give (n, 3)")
    if corners.shape[1] < 3:
        raise InputError(f"{name}: its faces have the shape {corners.shape}; give (m, 3)")
    sizes = np.full(len(corners), corners.shape[1])
    raw = RawMesh(name, points, corners.ravel(), sizes, base=0, first_face=0)
    mesh, listed_faces = repaired(raw, inner_shells == "drop")
    densities = np.full(len(listed_faces), np.nan)
    return Shape(mesh.vertices, mesh.faces, densities, None, None, tuple(raw.notes))


def _checked_array(values: ArrayLike, what: str, name: str) -> Floats:
    try:
        table = np.asarray(values)
    except (TypeError, ValueError):
        table = np.zeros(0)
    if table.ndim != 2 or not table.size or table.dtype.kind not in "iuf":
        raise InputError(f"{name}: give its {what} as rows of real numbers, all of one length")
    if (bad := np.ma.getmaskarray(np.ma.masked_invalid(values)).any(axis=1)).any():
        raise InputError(f"{name}: row {bad.argmax()} of its {what} is not finite; correct it")
    return table.astype(float)


def unit_name(word: str) -> str | None:
    """Return the key of LENGTH_UNITS that `word` spells, if there is one."""
    return _SPELLINGS.get(word.strip().lower())
