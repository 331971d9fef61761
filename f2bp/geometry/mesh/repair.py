"""From listed triangles to the closed, outward surface of a solid."""

from dataclasses import dataclass

import numpy as np

from f2bp.arrays import Floats, Ints
from f2bp.geometry.mesh.edges import Edges, MeshError, OpenMeshError, components
from f2bp.geometry.mesh.shells import orient

# Fractions of the mesh's size. Seams are welded at the first that closes them.
_WELD_TOLERANCES = (1e-12, 1e-9, 1e-7, 1e-6, 1e-5)
# Nor does a weld reach further than this fraction of a typical open edge.
_WELD_EDGE_FRACTION = 0.01
_WELD_NEIGHBOURS = 8


@dataclass(frozen=True, eq=False)
class Repaired:
    vertices: Floats
    faces: Ints
    sources: Ints  # the given face that each face is
    volume: float
    notes: list[str]


def repair(
    vertices: Floats,
    faces: Ints,
    *,
    labels: Floats | None = None,
    separate: bool = False,
    drop_hidden: bool = False,
) -> Repaired:
    """Weld, clean and orient a mesh, or raise MeshError.

    Copies of a face must agree in their `labels`. `separate` says that each face has its own three
    vertices by design. `drop_hidden` drops shells inside the material that are not cavities.
    """
    notes = []
    listed = _used(faces, len(vertices))
    if unused := len(vertices) - np.count_nonzero(listed):
        notes.append(f"dropped {_some(unused, 'unused vertex', 'unused vertices')}")
    if separate:
        faces = _identical(vertices, np.arange(len(vertices)))[faces]
    surface = _Surface(vertices, faces)
    surface.weld()
    if surface.welded:
        notes.append(f"welded {_some(surface.welded, 'vertex', 'vertices')} along seams")
    if collapsed := len(faces) - len(surface.faces):
        notes.append(f"dropped {_some(collapsed, 'face', 'faces')} with a repeated corner")
    if not len(surface.faces):
        raise MeshError(
            "no face has three distinct corners; export it again", np.arange(len(faces))
        )
    if not surface.edges.closed and (copies := surface.drop_copies(labels)):
        notes.append(f"dropped {_some(copies, 'duplicate face', 'duplicate faces')}")
    surface.check_closed()
    try:
        flipped, kept, volume = orient(vertices, surface.faces, surface.edges, drop_hidden)
    except MeshError as error:
        error.faces = surface.sources[error.faces]
        raise
    if not kept.all():
        notes.append(f"dropped {np.count_nonzero(~kept):,} faces of shells hidden inside the body")
    if flipped[kept].all():
        notes.append("reversed all faces, which were wound inward")
    elif count := np.count_nonzero(flipped[kept]):
        notes.append(f"reversed {_some(count, 'face', 'faces')} wound the wrong way")
    faces = np.where(flipped[:, None], surface.faces[:, [0, 2, 1]], surface.faces)[kept]
    used = _used(faces, len(vertices))
    return Repaired(
        vertices[used], (np.cumsum(used) - 1)[faces], surface.sources[kept], volume, notes
    )


class _Surface:
    """The faces that remain as the repair goes on."""

    def __init__(self, vertices: Floats, faces: Ints) -> None:
        self.vertices, self.sources, self.welded = vertices, np.arange(len(faces)), 0
        self._keep(faces, _distinct_corners(faces))

    def weld(self) -> None:
        """Only vertices on open edges move, so fine detail and touching lobes are safe."""
        if not len(rim := self._rim()):
            return
        self._merge(_identical(self.vertices, rim))
        if not len(sides := self.edges.lone_sides()):
            return
        from scipy.spatial import KDTree

        spans = self.vertices[self.edges.starts[sides]] - self.vertices[self.edges.ends[sides]]
        reach = _WELD_EDGE_FRACTION * np.quantile(np.linalg.norm(spans, axis=1), 0.75)
        size = np.ptp(self.vertices[_used(self.faces, len(self.vertices))], axis=0).max()
        for tolerance in _WELD_TOLERANCES:
            if not len(rim := self._rim()):
                return
            points, bound = self.vertices[rim], min(tolerance * size, reach)
            gaps, others = KDTree(points).query(
                points, _WELD_NEIGHBOURS, distance_upper_bound=bound
            )
            near = np.isfinite(gaps)
            self._merge(components(len(self.vertices), rim[near.nonzero()[0]], rim[others[near]]))

    def drop_copies(self, labels: Floats | None) -> int:
        """Keep one of each repeated face, or none where two solids share it as a wall."""
        faces, sources = self.faces, self.sources
        originals = _identical(np.sort(faces, axis=1), np.arange(len(faces)))
        first = originals == np.arange(len(faces))
        if first.all():
            return 0
        self._keep(faces, first)
        if self.edges.closed and labels is not None:
            own, other = labels[sources], labels[sources[originals]]
            if (differ := (own != other) & ~(np.isnan(own) & np.isnan(other))).any():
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
        if len(sides := self.edges.lone_sides()):
            raise OpenMeshError(
                f"the surface is open, with {_some(len(sides), 'edge', 'edges')} on only one face; "
                "fill the holes in a mesh editor, or copy the file again if it is cut short",
                self.sources[sides // 3],
            )
        if len(sides := self.edges.crowded_sides()):
            raise OpenMeshError(
                "the surface is non-manifold, with more than two faces on an edge; remove "
                "interior or stray faces, or part the solids that share the edge",
                self.sources[sides // 3],
            )

    def _rim(self) -> Ints:
        sides = self.edges.lone_sides()
        ends = np.concatenate([self.edges.starts[sides], self.edges.ends[sides]])
        return np.flatnonzero(_used(ends, len(self.vertices)))

    def _merge(self, targets: Ints) -> None:
        if moved := np.count_nonzero(targets != np.arange(len(targets))):
            self.welded += int(moved)
            faces = targets[self.faces]
            self._keep(faces, _distinct_corners(faces))

    def _keep(self, faces: Ints, which: np.ndarray) -> None:
        self.faces, self.sources = faces[which], self.sources[which]
        self.edges = Edges(self.faces)


def _identical(rows: np.ndarray, among: Ints) -> Ints:
    """For each row, the first that equals it; only the rows `among` are compared."""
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


def _some(count: int | np.integer, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"
