"""Shape files of many formats, read into one checked, closed and outward mesh."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from f2bp.arrays import Floats, Ints
from f2bp.errors import InputError
from f2bp.geometry.mesh.edges import HiddenShellError, MeshError, OpenMeshError
from f2bp.geometry.mesh.polygons import triangulate
from f2bp.geometry.mesh.repair import Repaired, repair
from f2bp.geometry.mesh.self_crossing import self_crossing
from f2bp.io.shapes.arrays import array_listing
from f2bp.io.shapes.formats import read_listing
from f2bp.io.shapes.indices import zero_based
from f2bp.io.shapes.raw_mesh import Listing, check_face_count
from f2bp.io.shapes.units import LENGTH_UNITS, stated_units, stated_volume, unit_name

__all__ = ["LENGTH_UNITS", "Shape", "read_shape", "shape_from_arrays", "unit_name"]

# Moments of inertia hold a length to the fifth power, which must not overflow.
_LARGEST_COORDINATE = 1e30
# With more of its volume counted twice or negatively, a mesh's mass properties mean nothing.
_MOST_MISCOUNTED = 0.1
_HIDDEN_SHELL_REMEDY = (
    'to keep the outer one, set inner_shells = "drop" in the body\'s table (or --inner-shells '
    "drop); or save it as its own file and declare it under [[primary.parts]]"
)


@dataclass(frozen=True, eq=False)
class Shape:
    vertices: Floats  # (n, 3), in the file's own unit and frame
    faces: Ints  # (m, 3), from 0, counterclockwise as seen from outside the material
    face_densities: Floats  # (m,), NaN where a face has none of its own
    density: float | None
    units: str | None  # a key of LENGTH_UNITS, only if the file states it
    notes: tuple[str, ...]  # one line for each repair or detection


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
    # Telling formats apart does arithmetic on values that are checked only afterwards.
    with np.errstate(over="ignore", invalid="ignore"):
        listing, header = read_listing(path, faces_path, gubas_case)
    _check_sizes(listing)
    mesh, owners = _repaired(listing, inner_shells == "drop")
    notes = [*listing.notes, *mesh.notes]
    units = listing.units or stated_units(header, path)
    volume = stated_volume(header)
    if volume and not listing.units and not math.isclose(volume, mesh.volume, rel_tol=0.5):
        units = None
        notes.append("ignored its header's unit: the mesh does not have the volume stated there")
    densities = np.full(len(owners), np.nan)
    if listing.face_densities is not None:
        densities = listing.face_densities[owners]
    return Shape(mesh.vertices, mesh.faces, densities, listing.density, units, tuple(notes))


def shape_from_arrays(
    vertices: ArrayLike,
    faces: ArrayLike,
    name: str = "the mesh",
    inner_shells: Literal["refuse", "drop"] = "refuse",
) -> Shape:
    """Repair and check a mesh as a file's would be. `name` stands for it in messages.

    `vertices` is (n, 3). `faces` is (m, k), with k of 3 or more, and counts the vertices from 0.
    """
    if inner_shells not in ("refuse", "drop"):
        raise InputError(f'{name}: inner_shells is {inner_shells!r}; give "refuse" or "drop"')
    listing = array_listing(vertices, faces, name)
    _check_sizes(listing)
    mesh, owners = _repaired(listing, inner_shells == "drop")
    notes = (*listing.notes, *mesh.notes)
    return Shape(mesh.vertices, mesh.faces, np.full(len(owners), np.nan), None, None, notes)


def _check_sizes(listing: Listing) -> None:
    if not len(listing.sizes) or not len(listing.vertices):
        missing = "faces" if len(listing.vertices) else "vertices"
        raise InputError(
            f"{listing.path}: has no {missing}; it is cut short, or is no surface mesh"
        )
    if (short := listing.sizes < 3).any():
        raise listing.error(
            np.flatnonzero(short), "fewer than three corners; is the file cut short?"
        )
    check_face_count(int((listing.sizes - 2).sum()), listing.path)
    if (huge := np.abs(listing.vertices) > _LARGEST_COORDINATE).any():
        raise InputError(
            f"{listing.path}: vertex {huge.argmax() // 3 + 1} has a coordinate beyond "
            f"{_LARGEST_COORDINATE:g}; correct it"
        )


def _repaired(listing: Listing, drop_hidden: bool) -> tuple[Repaired, Ints]:
    """The mesh, and the listed face that each of its triangles comes from."""
    try:
        triangles = triangulate(listing.vertices, zero_based(listing), listing.sizes)
    except MeshError as error:
        raise listing.error(error.faces, str(error)) from None
    if polygons := np.count_nonzero(listing.sizes > 3):
        listing.notes.append(f"split {polygons:,} faces of four or more corners into triangles")
    owners = np.repeat(np.arange(len(listing.sizes)), listing.sizes - 2)
    try:
        mesh = repair(
            listing.vertices,
            triangles,
            labels=listing.face_densities,
            separate=listing.separate,
            drop_hidden=drop_hidden,
        )
    except MeshError as error:
        problem = str(error)
        if isinstance(error, HiddenShellError):
            problem += f"; {_HIDDEN_SHELL_REMEDY}"
        elif isinstance(error, OpenMeshError) and listing.open_hint:
            problem += f"; {listing.open_hint}"
        raise listing.error(owners[error.faces], problem) from None
    _check_crossing(listing, mesh, owners[mesh.sources])
    return mesh, owners[mesh.sources]


def _check_crossing(listing: Listing, mesh: Repaired, owners: Ints) -> None:
    crossing = self_crossing(mesh.vertices, mesh.faces)
    if not len(crossing.faces):
        if not crossing.complete:
            mesh.notes.append("has too many overlapping slivers to be searched for small crossings")
        return
    near = ", ".join(f"{value:.4g}" for value in crossing.point)
    share = f"about {100 * crossing.share:.2g}" if crossing.share >= 1e-3 else "under 0.1"
    share = "over 99" if crossing.share > 0.99 else share
    problem = (
        f"the surface passes through itself near ({near}), so that {share}% of its volume counts "
        "twice or negatively"
    )
    if crossing.share > _MOST_MISCOUNTED:
        remedy = "check the vertices and their columns, or remesh it in a mesh editor"
        raise listing.error(owners[crossing.faces], f"{problem}; {remedy}")
    mesh.notes.append(f"{listing.place(owners[crossing.faces])}: {problem}")
