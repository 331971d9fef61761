"""A mesh as its file lists it, which every reader returns, and its checks and repairs."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from f2bp.arrays import Floats, Ints
from f2bp.errors import InputError
from f2bp.geometry.mesh.polygons import triangulate
from f2bp.geometry.mesh.repair import RepairedMesh, repair
from f2bp.geometry.mesh.self_crossing import find_self_intersections
from f2bp.geometry.mesh.topology import HiddenShellError, MeshError, OpenMeshError, next_corners
from f2bp.limits import MAX_FACES
from f2bp.notices import Notice

_NAMED_FACES = 5  # in one message
# A fine mesh read with the wrong base joins vertices far apart. A coarse one tells nothing.
_FINE_CORNERS = 300
_CLEARLY_SHORTER = 0.8
# Moments of inertia hold a length to the fifth power, which must not overflow.
_LARGEST_COORDINATE = 1e30
# With more of its volume counted twice or negatively, a mesh's mass properties mean nothing.
_MOST_MISCOUNTED = 0.1
_HIDDEN_SHELL_REMEDY = (
    'to keep the outer one, set inner_shells = "drop" in the body\'s table (or --inner-shells '
    "drop); or save it as its own file and declare it under [[primary.parts]]"
)


@dataclass(eq=False)
class RawMesh:
    """The vertices and faces that a file lists, and what else the file says about them."""

    path: Path | str  # the file that lists the faces, or a name for arrays
    vertices: Floats  # (n, 3), in the file's own unit and frame
    indices: np.ndarray  # the corners of all faces, one after another, numbered as in the file
    sizes: Ints  # the number of corners of each face
    lines: Ints | None = None  # the line of each face, in a text file
    base: int | None = None  # the number of the first vertex, where the format fixes it
    default_base: int | None = None  # the number of the first vertex, where it is only a custom
    face_densities: Floats | None = None
    density: float | None = None
    units: str | None = None  # a key of LENGTH_UNITS, if the format or a setting fixes it
    header: str = ""  # text in which a comment or a label may state the unit
    repeats_vertices: bool = False  # as in STL, so that welding them is not reported as a repair
    open_hint: str = ""  # a likely cause, for the message if the surface is open
    first_face: int = 1  # the number by which messages call the first face
    notes: list[Notice] = field(default_factory=list)

    @classmethod
    def of_triangles(cls, path: Path, vertices: Floats, faces: np.ndarray, **fields: Any) -> Self:
        """Make a mesh whose `faces` have three corners each."""
        return cls(path, vertices, faces.ravel(), np.full(faces.size // 3, 3), **fields)

    def note(self, code: str, text: str) -> None:
        """Add a note for the user, about how the file was read."""
        self.notes.append(Notice(code, text))

    def error(self, faces: Ints, problem: str) -> InputError:
        """Make the error for a problem with these faces (indices from 0), naming their lines."""
        where = f"{self.path}: {self.name_faces(faces)}" if len(faces) else self.path
        return InputError(f"{where}: {problem}")

    def name_faces(self, faces: Ints) -> str:
        """Name the first few of these faces (indices from 0) and their lines, for a message."""
        faces = np.unique(faces)
        shown = faces[:_NAMED_FACES]
        text = _numbered("face", shown + self.first_face)
        if self.lines is not None:
            text += f" ({_numbered('line', self.lines[shown])})"
        if len(faces) > len(shown):
            text += f" and {len(faces) - len(shown):,} more"
        return text


def check_face_count(count: int, path: Path | str) -> None:
    """Refuse a mesh of more faces than the limit."""
    if count > MAX_FACES:
        raise InputError(
            f"{path}: has {count:,} faces, over the limit of {MAX_FACES:,}; decimate it"
        )


def _numbered(noun: str, numbers: Ints) -> str:
    return f"{noun}{'s' if len(numbers) > 1 else ''} {', '.join(map(str, numbers))}"


def zero_based(mesh: RawMesh) -> Ints:
    """Return the corners of all faces as indices from 0, and note on the mesh how they counted."""
    numbers, count = mesh.indices, len(mesh.vertices)
    _require(mesh, np.floor(numbers) == numbers, "is not a whole number; correct it")
    base = mesh.base
    if base is None:
        _require(mesh, (numbers >= 0) & (numbers <= count), _out_of_range(count))
        base = _detect_base(mesh)
    _require(mesh, (numbers >= base) & (numbers < count + base), _out_of_range(count))
    return numbers.astype(np.int64) - base


def _detect_base(mesh: RawMesh) -> int:
    """Decide whether the faces count the vertices from 0 or from 1."""
    numbers, count = mesh.indices, len(mesh.vertices)
    zeros, lasts = numbers == 0, numbers == count
    if zeros.any() and lasts.any():
        rarer = zeros if zeros.sum() <= lasts.sum() else lasts
        _require(
            mesh,
            ~rarer,
            f"cannot be right: the faces use both 0 and {count}, but there are {count:,} "
            "vertices; number them all from 0 or all from 1, or restore a missing vertex",
        )
    if lasts.any() or zeros.any():
        evident = 1 if lasts.any() else 0
        if evident != (1 if mesh.default_base is None else mesh.default_base):
            mesh.note("index-base", f"its faces count the vertices from {evident}")
        return evident
    base, reason = _base_with_shorter_edges(mesh), "which gives the smoother surface"
    if base is None:
        base, reason = mesh.default_base, "as is usual in its format"
    if base is None:
        raise InputError(
            f"{mesh.path}: no face uses vertex 0 or vertex {count}, so they may count from 0 or "
            "from 1; remove the unused vertices at the end of the list, or remove those at its "
            "start and renumber"
        )
    mesh.note(
        "index-base-assumed", f"its faces could count from 0 or 1; counted from {base}, {reason}"
    )
    return base


def _base_with_shorter_edges(mesh: RawMesh) -> int | None:
    """Return the base that gives clearly shorter edges, if there is one."""
    if len(mesh.indices) < _FINE_CORNERS:
        return None
    starts = mesh.indices.astype(np.int64)
    ends = starts[next_corners(mesh.sizes)]
    lengths = []
    for base in (0, 1):
        edges = np.abs(mesh.vertices[starts - base] - mesh.vertices[ends - base]).sum(axis=1)
        # A stray unused vertex must not decide it.
        lengths.append(np.minimum(edges, np.quantile(edges, 0.9)).sum())
    return int(np.argmin(lengths)) if min(lengths) < _CLEARLY_SHORTER * max(lengths) else None


def _out_of_range(count: int) -> str:
    return f"is out of range, as there are {count:,} vertices; correct it, or restore missing ones"


def _require(mesh: RawMesh, good: np.ndarray, problem: str) -> None:
    """Refuse the faces of all corners that are not `good`."""
    if not good.all():
        bad = np.flatnonzero(~good)
        faces = np.searchsorted(np.cumsum(mesh.sizes), bad, side="right")
        raise mesh.error(faces, f"vertex number {mesh.indices[bad[0]]:.12g} {problem}")


def _check_sizes(raw: RawMesh) -> None:
    if not len(raw.sizes) or not len(raw.vertices):
        missing = "faces" if len(raw.vertices) else "vertices"
        raise InputError(f"{raw.path}: has no {missing}; it is cut short, or is not a surface mesh")
    if (short := raw.sizes < 3).any():
        raise raw.error(np.flatnonzero(short), "fewer than three corners; is the file cut short?")
    check_face_count(int((raw.sizes - 2).sum()), raw.path)
    if (huge := np.abs(raw.vertices) > _LARGEST_COORDINATE).any():
        raise InputError(
            f"{raw.path}: vertex {huge.argmax() // 3 + 1} has a coordinate beyond "
            f"{_LARGEST_COORDINATE:g}; correct it"
        )


def repaired(raw: RawMesh, drop_hidden: bool) -> tuple[RepairedMesh, Ints]:
    """Return the repaired mesh, and the listed face that each of its triangles comes from."""
    _check_sizes(raw)
    try:
        triangles = triangulate(raw.vertices, zero_based(raw), raw.sizes)
    except MeshError as error:
        raise raw.error(error.faces, str(error)) from None
    if polygons := np.count_nonzero(raw.sizes > 3):
        raw.note(
            "split-polygons", f"split {polygons:,} faces of four or more corners into triangles"
        )
    listed_faces = np.repeat(np.arange(len(raw.sizes)), raw.sizes - 2)
    try:
        mesh = repair(
            raw.vertices,
            triangles,
            labels=raw.face_densities,
            separate=raw.repeats_vertices,
            drop_hidden=drop_hidden,
        )
    except MeshError as error:
        problem = str(error)
        if isinstance(error, HiddenShellError):
            problem += f"; {_HIDDEN_SHELL_REMEDY}"
        elif isinstance(error, OpenMeshError) and raw.open_hint:
            problem += f"; {raw.open_hint}"
        raise raw.error(listed_faces[error.faces], problem) from None
    raw.notes += mesh.notes
    _check_crossing(raw, mesh, listed_faces[mesh.sources])
    return mesh, listed_faces[mesh.sources]


def _check_crossing(raw: RawMesh, mesh: RepairedMesh, listed_faces: Ints) -> None:
    """Note where the surface intersects itself, or refuse it if that spoils its volume."""
    crossing = find_self_intersections(mesh.vertices, mesh.faces)
    if not len(crossing.faces):
        if not crossing.complete:
            note = "has too many overlapping slivers to be searched for small crossings"
            raw.note("crossings-unchecked", note)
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
        raise raw.error(listed_faces[crossing.faces], f"{problem}; {remedy}")
    raw.note("self-intersection", f"{raw.name_faces(listed_faces[crossing.faces])}: {problem}")
