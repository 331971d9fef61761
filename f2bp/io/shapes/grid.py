"""Radii on a grid of latitudes and longitudes, one point to a row, in any order."""

from itertools import permutations

import numpy as np

from f2bp.arrays import Floats
from f2bp.errors import InputError
from f2bp.io.shapes.columns import HOW_TO_NAME, Columns
from f2bp.io.shapes.raw_mesh import Listing
from f2bp.io.shapes.rows import Rows
from f2bp.io.shapes.spherical import cartesian, describe, in_range
from f2bp.io.shapes.tables import is_numbered

_FULLEST = 0.75  # a table with fewer of a lattice's points is no grid
_SMALL_GAP = 10.0  # degrees
_SAME_POINT = 0.05  # how far the radii at a pole, or at 0 and 360 degrees, may differ
_FILL_VALUE = 20.0  # times the median radius


def read_grid(rows: Rows, columns: Columns) -> Listing | None:
    """None if the table is no grid."""
    if rows.widths[0] == 1 and rows.row(0)[0] == len(rows) - 1:
        rows = rows[1:]
    if columns.cartesian or len(rows) < 6 or rows.widths.min() < 3:
        return None
    table = rows.columns(int(is_numbered(rows)), 3).T
    orders = [order for order in permutations(range(3)) if _is_lattice(*table[list(order[:2])])]
    if not orders:
        return None
    if len(orders) > 1 and not columns.order:
        raise InputError(f"{rows.path}: the order of this grid's columns is unclear; {HOW_TO_NAME}")
    order = columns.order or orders[0]
    if order not in orders:
        raise InputError(
            f"{rows.path}: is said to hold {', '.join(columns.roles)}, but its values are in "
            f"another order; {HOW_TO_NAME}"
        )
    rows.common_width()
    latitudes, longitudes, radii = table[list(order)]
    rows.require(
        (radii > 0) & (radii < _FILL_VALUE * np.median(np.abs(radii))),
        "this is no radius; fill in missing values, and add the reference radius to heights",
    )
    # Mirroring, which `describe` does, reverses the winding.
    listing = _surface(rows, latitudes.clip(-90, 90), longitudes, radii, bool(columns.westward()))
    describe(listing, order, columns, "its grid")
    return listing


def _is_lattice(latitudes: Floats, longitudes: Floats) -> bool:
    if not in_range(latitudes, longitudes):
        return False
    off_poles = np.abs(latitudes) < 90
    rings, meridians = len(np.unique(latitudes[off_poles])), len(np.unique(longitudes))
    points = len(np.unique((latitudes + 1j * longitudes)[off_poles]))
    return meridians > 2 and points > 0 and points >= _FULLEST * rings * meridians


def _surface(
    rows: Rows, latitudes: Floats, longitudes: Floats, radii: Floats, reverse: bool
) -> Listing:
    """Each point is a vertex. An unlisted pole gets the mean radius of the nearest ring."""
    off_poles = np.abs(latitudes) < 90
    longitudes = np.round(longitudes % 360, 6) % 360
    rings, meridians = np.unique(latitudes[off_poles]), np.unique(longitudes[off_poles])
    _check_coverage(rows, np.concatenate([[-90], rings, [90]]), "latitudes")
    _check_coverage(rows, np.append(meridians, meridians[0] + 360), "longitudes")
    width, count = len(meridians), len(rings) * len(meridians)
    places = np.searchsorted(rings, latitudes) * width + np.searchsorted(meridians, longitudes)
    places = np.where(off_poles, places, count + (latitudes > 0))
    listed = np.bincount(places, minlength=count + 2)
    if not listed[:count].all():
        ring, meridian = divmod(int(listed.argmin()), width)
        raise InputError(
            f"{rows.path}: its grid lacks latitude {rings[ring]:g}, longitude "
            f"{meridians[meridian]:g}; add that point, or copy the file again if it is cut short"
        )
    means = np.bincount(places, radii, count + 2) / listed.clip(1)
    rows.require(
        np.abs(radii / means[places] - 1) <= _SAME_POINT,
        "another row gives the same point another radius; make them agree",
    )
    nearest = [means[:width].mean(), means[count - width : count].mean()]
    means[count:] = np.where(listed[count:], means[count:], nearest)
    vertices = cartesian(
        np.append(np.repeat(rings, width), [-90, 90]),
        np.append(np.tile(meridians, len(rings)), [0, 0]),
        means,
    )
    here = np.vstack(
        [np.full(width, count), np.arange(count).reshape(-1, width), np.full(width, count + 1)]
    )
    east = np.roll(here, -1, axis=1)
    lower = np.stack([here[1:-1], east[1:-1], east[2:]], axis=-1)
    upper = np.stack([here[:-2], east[1:-1], here[1:-1]], axis=-1)
    faces = np.concatenate([lower, upper]).reshape(-1, 3)[:, :: -1 if reverse else 1]
    return Listing(rows.path, vertices, faces.ravel().astype(float), np.full(len(faces), 3), base=0)


def _check_coverage(rows: Rows, angles: Floats, name: str) -> None:
    gaps = np.diff(angles)
    allowed = 1.45 * float(np.median(gaps))
    # Rings of equal area thin out towards both poles. A file that is cut short is lopsided.
    if name == "latitudes" and np.allclose(angles, -angles[::-1], atol=0.01):
        allowed = max(allowed, _SMALL_GAP)
    if (wide := gaps > allowed).any():
        start, end = angles[wide.argmax() :][:2]
        raise InputError(
            f"{rows.path}: its grid has no {name} between {start:g} and {end:g}; give a grid of "
            "the whole body, or copy the file again if it is cut short"
        )
