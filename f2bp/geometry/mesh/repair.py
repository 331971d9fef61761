"""From listed triangles to the closed, outward surface of a solid."""

from dataclasses import dataclass

import numpy as np

from f2bp.arrays import Floats, Ints
from f2bp.geometry.mesh.shells import orient
from f2bp.geometry.mesh.topology import Edges, MeshError, OpenMeshError, components
from f2bp.notices import Notice

# Fractions of the mesh's size. Seams are welded at the first that closes them.
_WELD_TOLERANCES = (1e-12, 1e-9, 1e-7, 1e-6, 1e-5)
# Nor does a weld reach further than this fraction of a typical open edge.
_WELD_EDGE_FRACTION = 0.01
_WELD_NEIGHBOURS = 8


@dataclass(frozen=True, eq=False)
class RepairedMesh:
    """A closed mesh with outward faces, in the given unit, and a note for each repair."""

    vertices: Floats
    faces: Ints
    sources: Ints  # for each face, its index among the given faces
    volume: float
    notes: list[Notice]


def repair(
    vertices: Floats,
    faces: Ints,
    *,
    labels: Floats | None = None,
    separate: bool = False,
    drop_hidden: bool = False,
) -> RepairedMesh:
    """Weld, clean and orient a mesh, or raise MeshError.

    Copies of a face must agree in their `labels`. `separate` says that each face has its own three
    vertices by design. `drop_hidden` drops shells inside the material that are not cavities.
    """
    notes: list[Notice] = []

    def note(code: str, text: str) -> None:
        notes.append(Notice(code, text))

    listed = _used(faces, len(vertices))
    if unused := len(vertices) - np.count_nonzero(listed):
        note("unused-vertices", f"dropped {_counted(unused, 'unused vertex')}")
    if separate:
        faces = _identical(vertices, np.arange(len(vertices)))[faces]
    surface = _Surface(vertices, faces)
    surface.weld()
    if surface.welded:
        note("welded-seams", f"welded {_counted(surface.welded, 'vertex')} along seams")
    if collapsed := len(faces) - len(surface.faces):
        note("degenerate-faces", f"dropped {_counted(collapsed, 'face')} with a repeated corner")
    if not len(surface.faces):
        raise MeshError(
            "no face has three distinct corners; export it again", np.arange(len(faces))
        )
    if not surface.edges.closed and (copies := surface.drop_copies(labels)):
        note("duplicate-faces", f"dropped {_counted(copies, 'duplicate face')}")
    surface.check_closed()
    try:
        flipped, retained, volume = orient(vertices, surface.faces, surface.edges, drop_hidden)
    except MeshError as error:
        error.faces = surface.sources[error.faces]
        raise
    if hidden := np.count_nonzero(~retained):
        note("hidden-shells", f"dropped {hidden:,} faces of shells hidden inside the body")
    if flipped[retained].all():
        note("reversed-faces", "reversed all faces, which were wound inward")
    elif count := np.count_nonzero(flipped[retained]):
        note("reversed-faces", f"reversed {_counted(count, 'face')} wound the wrong way")
    faces = np.where(flipped[:, None], surface.faces[:, [0, 2, 1]], surface.faces)[retained]
    used = _used(faces, len(vertices))
    new_indices = np.cumsum(used) - 1
    return RepairedMesh(
        vertices[used], new_indices[faces], surface.sources[retained], volume, notes
    )


class _Surface:
    """The faces that remain as the repair goes on."""

    def __init__(self, vertices: Floats, faces: Ints) -> None:
        self.vertices = vertices
        self.sources = np.arange(len(faces))
        self.welded = 0
        self._keep(faces, _distinct_corners(faces))

    def weld(self) -> None:
        """Close seams. Only vertices on open edges move, so detail and touching lobes are safe."""
        if not len(boundary := self._boundary_vertices()):
            return
        self._merge(_identical(self.vertices, boundary))
        if not len(sides := self.edges.boundary_sides()):
            return
        from scipy.spatial import KDTree

        spans = self.vertices[self.edges.starts[sides]] - self.vertices[self.edges.ends[sides]]
        max_gap = _WELD_EDGE_FRACTION * np.quantile(np.linalg.norm(spans, axis=1), 0.75)
        size = np.ptp(self.vertices[_used(self.faces, len(self.vertices))], axis=0).max()
        for tolerance in _WELD_TOLERANCES:
            if not len(boundary := self._boundary_vertices()):
                return
            points, bound = self.vertices[boundary], min(tolerance * size, max_gap)
            gaps, neighbours = KDTree(points).query(
                points, _WELD_NEIGHBOURS, distance_upper_bound=bound
            )
            near = np.isfinite(gaps)
            self._merge(
                components(
                    len(self.vertices), boundary[near.nonzero()[0]], boundary[neighbours[near]]
                )
            )

    def drop_copies(self, labels: Floats | None) -> int:
        """Keep one of each repeated face, or none where two solids share it as a wall."""
        faces, sources = self.faces, self.sources
        originals = _identical(np.sort(faces, axis=1), np.arange(len(faces)))
        first = originals == np.arange(len(faces))
        if first.all():
            return 0
        self._keep(faces, first)
        if self.edges.closed and labels is not None:
            label, original_label = labels[sources], labels[sources[originals]]
            if (
                differ := (label != original_label) & ~(np.isnan(label) & np.isnan(original_label))
            ).any():
                raise MeshError(
                    "the same face is listed with different densities; keep one",
                    np.concatenate([sources[differ], sources[originals[differ]]]),
                )
        if not self.edges.closed:
            ascents = (faces < faces[:, [1, 2, 0]]).sum(axis=1)
            net_turn = np.bincount(originals, 2 * ascents - 3, minlength=len(faces))
            outer = first & (net_turn != 0)
            if outer.any() and Edges(faces[outer]).closed:
                self.sources = sources
                self._keep(faces, outer)
        return len(faces) - len(self.faces)

    def check_closed(self) -> None:
        if len(sides := self.edges.boundary_sides()):
            raise OpenMeshError(
                f"the surface is open, with {_counted(len(sides), 'edge')} on only one face; "
                "fill the holes in a mesh editor, or copy the file again if it is cut short",
                self.sources[sides // 3],
            )
        if len(sides := self.edges.non_manifold_sides()):
            raise OpenMeshError(
                "the surface is non-manifold, with more than two faces on an edge; remove "
                "interior or stray faces, or separate the solids that share the edge",
                self.sources[sides // 3],
            )

    def _boundary_vertices(self) -> Ints:
        sides = self.edges.boundary_sides()
        ends = np.concatenate([self.edges.starts[sides], self.edges.ends[sides]])
        return np.flatnonzero(_used(ends, len(self.vertices)))

    def _merge(self, targets: Ints) -> None:
        if moved := np.count_nonzero(targets != np.arange(len(targets))):
            self.welded += int(moved)
            faces = targets[self.faces]
            self._keep(faces, _distinct_corners(faces))

    def _keep(self, faces: Ints, selected: np.ndarray) -> None:
        self.faces, self.sources = faces[selected], self.sources[selected]
        self.edges = Edges(self.faces)


def _identical(rows: np.ndarray, among: Ints) -> Ints:
    """Return for each row the first that equals it. Only the rows `among` are compared."""
    order = among[np.lexsort(rows[among].T)]
    ordered = rows[order]
    new = np.concatenate([[True], (ordered[1:] != ordered[:-1]).any(axis=1)])
    targets = np.arange(len(rows))
    targets[order] = order[new][np.cumsum(new) - 1]
    return targets


def _used(indices: Ints, count: int) -> np.ndarray:
    used = np.zeros(count, dtype=bool)
    used[indices] = True
    return used


def _distinct_corners(faces: Ints) -> np.ndarray:
    return (faces != faces[:, [1, 2, 0]]).all(axis=1)


def _counted(count: int | np.integer, noun: str) -> str:
    plural = noun.replace("vertex", "vertices") if "vertex" in noun else f"{noun}s"
    return f"{count:,} {noun if count == 1 else plural}"
