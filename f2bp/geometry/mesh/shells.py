"""Which way each closed shell of a mesh must face: lobes outward, cavities inward."""

import numpy as np

from f2bp.arrays import Bools, Floats, Ints
from f2bp.geometry.mesh.shell_overlap import Overlap, Shell, overlap
from f2bp.geometry.mesh.topology import Edges, HiddenShellError, MeshError, components

MAX_SHELLS = 10_000
MAX_NEAR_PAIRS = 20_000
# A shell thinner than this fraction of its width is flat but for round-off.
_FLAT = 1e-9
_SMALLEST_VOLUME = 1e-90
# With more of its faces against the rest, a shell's winding no longer says what was meant.
_MAX_MINORITY = 0.25


def orient(
    vertices: Floats, faces: Ints, edges: Edges, drop_hidden: bool
) -> tuple[Bools, Bools, float]:
    """Return the faces of a closed mesh to reverse, the faces to keep, and the solid's volume."""
    firsts, shells, flipped = _consistent_shells(len(faces), edges)
    volumes = _volumes(vertices, faces, vertices[faces[firsts, 0]], shells, flipped)
    flipped ^= (volumes < 0)[shells]
    volumes = np.abs(volumes)
    if len(volumes) == 1:
        return flipped, np.ones(len(faces), dtype=bool), float(volumes[0])
    if len(volumes) > MAX_SHELLS:
        raise MeshError(f"over {MAX_SHELLS:,} separate shells; merge or remove some", firsts)
    sizes = np.bincount(shells)
    members = np.split(np.argsort(shells, kind="stable"), np.cumsum(sizes)[:-1])
    outward = np.where(flipped[:, None], faces[:, ::-1], faces)
    parents = _parents([Shell(vertices[outward[member]]) for member in members], members, volumes)
    inward_fraction = np.bincount(shells, flipped) / sizes
    inward, unambiguous = (
        inward_fraction > 0.5,
        np.abs(inward_fraction - 0.5) >= 0.5 - _MAX_MINORITY,
    )
    cavity, retained = np.zeros(len(volumes), dtype=bool), np.ones(len(volumes), dtype=bool)
    for shell in np.argsort(-volumes):
        if (parent := parents[shell]) < 0:
            continue
        # Only the winding relative to the enclosing shell counts: the whole file may be inverted.
        certain = unambiguous[shell] and unambiguous[parent]
        cavity[shell] = not cavity[parent]
        retained[shell] = retained[parent] and certain and inward[shell] != inward[parent]
        if not retained[shell] and not drop_hidden:
            cause = "both are wound the same way" if certain else "their winding is mixed"
            raise HiddenShellError(
                f"this closed shell is hidden inside another, and is no cavity: {cause}",
                members[shell],
            )
    volume = np.where(cavity, -volumes, volumes)[retained].sum()
    return flipped ^ cavity[shells], retained[shells], float(volume)


def _consistent_shells(count: int, edges: Edges) -> tuple[Ints, Ints, Bools]:
    """Return each shell's first face, each face's shell, and the faces wound against that first."""
    one, other = edges.pairs()
    clash = edges.starts[one] == edges.starts[other]
    one, other = one // 3, other // 3
    if clash.any():
        # Node 2 f is face f as listed, and node 2 f + 1 is the same face reversed.
        one, other = 2 * one, 2 * other + clash
        roots = components(2 * count, np.append(one, one ^ 1), np.append(other, other ^ 1))
        if (one_sided := roots[::2] == roots[1::2]).any():
            raise MeshError(
                "this surface is one-sided, so it has no inside; rebuild it in a mesh editor",
                np.flatnonzero(one_sided),
            )
        roots, flipped = roots[::2] // 2, roots[::2] % 2 == 1
    else:
        roots, flipped = components(count, one, other), np.zeros(count, dtype=bool)
    is_first = roots == np.arange(count)
    return np.flatnonzero(is_first), (np.cumsum(is_first) - 1)[roots], flipped


def _volumes(vertices: Floats, faces: Ints, apexes: Floats, shells: Ints, flipped: Bools) -> Floats:
    """Return each shell's signed volume, from an apex on it, so a far origin costs no digits."""
    a, b, c = (vertices[corners] for corners in faces.T)
    normals = np.cross(b - a, c - a)
    cones = np.einsum("ij,ij->i", a - apexes[shells], normals) / 6
    volumes = np.bincount(shells, np.where(flipped, -cones, cones))
    areas = np.bincount(shells, np.linalg.norm(normals, axis=1)) / 2
    if (flat := np.abs(volumes) <= _FLAT * areas**1.5 + _SMALLEST_VOLUME).any():
        raise MeshError(
            "this shell encloses zero volume; remove it, or correct its vertices",
            np.flatnonzero(flat[shells]),
        )
    return volumes.astype(float)


def _parents(surfaces: list[Shell], members: list[Ints], volumes: Floats) -> Ints:
    """Return the index of the smallest shell around each shell, or -1 for none."""
    order = np.argsort(-volumes)
    lows = np.array([surfaces[shell].low for shell in order])
    highs = np.array([surfaces[shell].high for shell in order])
    pairs: list[tuple[int, int]] = []
    for rank, shell in enumerate(order):
        near = ((lows[:rank] < highs[rank]) & (highs[:rank] > lows[rank])).all(axis=1)
        pairs += [(shell, larger) for larger in order[:rank][near]]
        if len(pairs) > MAX_NEAR_PAIRS:
            raise MeshError(
                f"over {MAX_NEAR_PAIRS:,} pairs of shells lie close together; merge or remove some",
                members[shell],
            )
    parents = np.full(len(volumes), -1)
    for shell, larger in pairs:
        relation, where = overlap(surfaces[shell], surfaces[larger])
        same_size = volumes[shell] > (1 - 1e-9) * volumes[larger]
        if relation is Overlap.CROSSING or (relation is Overlap.INSIDE and same_size):
            raise MeshError(
                "this shell crosses or repeats another, so their overlap would count twice; "
                "unite them in a mesh editor (boolean union), or remove one",
                members[shell][where],
            )
        if relation is Overlap.INSIDE:
            parents[shell] = larger
    return parents
