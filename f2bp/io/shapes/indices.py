"""From a file's vertex numbers, which may count from 0 or 1, to array indices."""

import numpy as np

from f2bp.arrays import Ints
from f2bp.geometry.mesh.edges import next_corners
from f2bp.io.shapes.raw_mesh import Listing

# A fine mesh read with the wrong base joins vertices far apart. A coarse one tells nothing.
_FINE_CORNERS = 300
_CLEARLY_SHORTER = 0.8


def zero_based(listing: Listing) -> Ints:
    """The corners of all faces, counted from 0. Adds any note to the listing."""
    numbers, count = listing.indices, len(listing.vertices)
    _require(listing, np.floor(numbers) == numbers, "is not a whole number; correct it")
    base = listing.base
    if base is None:
        _require(listing, (numbers >= 0) & (numbers <= count), _out_of_range(count))
        base = _detect_base(listing)
    _require(listing, (numbers >= base) & (numbers < count + base), _out_of_range(count))
    return numbers.astype(np.int64) - base


def _detect_base(listing: Listing) -> int:
    numbers, count = listing.indices, len(listing.vertices)
    zeros, lasts = numbers == 0, numbers == count
    if zeros.any() and lasts.any():
        rarer = zeros if zeros.sum() <= lasts.sum() else lasts
        _require(
            listing,
            ~rarer,
            f"cannot be right: the faces use both 0 and {count}, but there are {count:,} "
            "vertices; number them all from 0 or all from 1, or restore a missing vertex",
        )
    if lasts.any():
        if listing.usual_base == 0:
            listing.notes.append("its faces count the vertices from 1")
        return 1
    if zeros.any():
        if listing.usual_base != 0:
            listing.notes.append("its faces count the vertices from 0")
        return 0
    base, reason = _base_with_shorter_edges(listing), "which gives the smoother surface"
    if base is None:
        base, reason = listing.usual_base, "as is usual in its format"
    if base is None:
        raise listing.error(
            np.zeros(0, dtype=np.int64),
            f"no face uses vertex 0 or vertex {count}, so they may count from 0 or from 1; "
            "remove the unused vertices at the end of the list, or at its start and renumber",
        )
    listing.notes.append(f"its faces could count from 0 or 1; counted from {base}, {reason}")
    return base


def _base_with_shorter_edges(listing: Listing) -> int | None:
    if len(listing.indices) < _FINE_CORNERS:
        return None
    starts = listing.indices.astype(np.int64)
    ends = starts[next_corners(listing.sizes)]
    lengths = []
    for base in (0, 1):
        edges = np.abs(listing.vertices[starts - base] - listing.vertices[ends - base]).sum(axis=1)
        # A stray unused vertex must not decide it.
        lengths.append(np.minimum(edges, np.quantile(edges, 0.9)).sum())
    return int(np.argmin(lengths)) if min(lengths) < _CLEARLY_SHORTER * max(lengths) else None


def _out_of_range(count: int) -> str:
    return f"is out of range, as there are {count:,} vertices; correct it, or restore missing ones"


def _require(listing: Listing, good: np.ndarray, problem: str) -> None:
    if not good.all():
        bad = np.flatnonzero(~good)
        faces = np.searchsorted(np.cumsum(listing.sizes), bad, side="right")
        raise listing.error(faces, f"vertex number {listing.indices[bad[0]]:.12g} {problem}")
