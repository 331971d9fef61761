"""Vertices given by latitude, longitude and radius, and telling them from x, y and z."""

from dataclasses import replace
from itertools import permutations

import numpy as np

from f2bp.arrays import Floats, Ints
from f2bp.errors import InputError
from f2bp.geometry.mesh.edges import MeshError, next_corners
from f2bp.geometry.mesh.polygons import triangulate
from f2bp.geometry.mesh.repair import repair
from f2bp.geometry.mesh.winding import winding_number
from f2bp.io.shapes.columns import HOW_TO_NAME, Columns
from f2bp.io.shapes.indices import zero_based
from f2bp.io.shapes.raw_mesh import Listing

_FEWEST_VERTICES = 6  # fewer would often surround the origin by chance
_MOST_SEAM_EDGES = 0.1
# Other habits: the name, degrees in a unit, and what to take from the first angle.
_OTHER_ANGLES = (
    ("colatitudes", 1.0, 90.0),
    ("radians", 180 / np.pi, 0.0),
    ("colatitudes in radians", 180 / np.pi, 90.0),
)


def cartesian(latitudes: Floats, longitudes: Floats, radii: Floats) -> Floats:
    """From planetocentric degrees, north and east."""
    north, east = np.radians(latitudes), np.radians(longitudes % 360)
    across = np.where(np.abs(latitudes) == 90, 0, radii * np.cos(north))
    return np.column_stack([across * np.cos(east), across * np.sin(east), radii * np.sin(north)])


def in_range(latitudes: Floats, longitudes: Floats) -> bool:
    """Whether these can be the degrees of points all around the origin."""
    return bool(
        -90.001 <= latitudes.min() < 0 < latitudes.max() <= 90.001
        and np.abs(longitudes).max() <= 360.001
        and np.ptp(longitudes) > 180
    )


def describe(listing: Listing, order: tuple[int, ...], columns: Columns, what: str) -> None:
    """Note how the columns were read, and mirror the vertices for west longitudes."""
    westward = columns.westward()
    names = ("latitude", f"{'west' if westward else 'east'} longitude", "radius")
    note = f"read {what} as " + ", ".join(names[role] for role in np.argsort(order))
    if westward is None:
        note += "; if its longitudes run west, this is the mirror image: say `# west longitude`"
    if westward:
        listing.vertices = listing.vertices * [1, -1, 1]
    listing.notes.append(note)
    listing.units = listing.units or columns.units


def convert_if_spherical(listing: Listing, columns: Columns) -> None:
    """Turn the vertices of a plate table into x, y and z, if they are not."""
    if columns.cartesian or not len(listing.vertices):
        return
    if (order := columns.order or _evident_order(listing)) is None:
        return
    latitudes, longitudes, radii = listing.vertices.T[list(order)]
    degrees = np.abs(latitudes).max() <= 90.001 and np.abs(longitudes).max() <= 360.001
    if not degrees or np.ptp(longitudes) <= 180 or radii.min() <= 0:
        raise InputError(
            f"{columns.path}: is said to hold {', '.join(columns.roles)}, but these are not "
            f"degrees around the body and positive radii; correct them, or {HOW_TO_NAME} or "
            "`# x y z`"
        )
    listing.vertices = cartesian(latitudes, longitudes, radii)
    describe(listing, order, columns, "its vertices")


def _evident_order(listing: Listing) -> tuple[int, ...] | None:
    """x, y and z that are misread as angles give a surface that does not surround the origin."""
    if len(listing.vertices) < _FEWEST_VERTICES or not len(listing.sizes):
        return None
    certain, doubts = [], []
    for order in permutations(range(3)):
        first, second, radii = listing.vertices.T[list(order)]
        for name, unit, shift in (("", 1.0, 0.0), *_OTHER_ANGLES) if radii.min() > 0 else ():
            latitudes, longitudes = first * unit - shift, second * unit
            if not in_range(latitudes, longitudes):
                continue
            around, clear = _evidence(listing, cartesian(latitudes, longitudes, radii), longitudes)
            if around and clear and not name:
                certain.append(order)
            elif (around and clear) or (not name and (around or clear)):
                doubts.append(name or "degrees")
        # A body that lies to one side of the equator still shows the seam of its longitudes.
        if radii.min() > 0 and np.abs(first).max() <= 90 and _goes_around(second):
            ends = zero_based(replace(listing, notes=[]))
            if listing.sizes.min() > 2 and _has_seam(second[ends], listing.sizes):
                doubts.append("degrees")
    if len(certain) == 1:
        return certain[0]
    if certain or doubts:
        raise InputError(
            f"{listing.path}: its vertices may be angles ({(doubts or ['degrees'])[0]}) and radii "
            f"rather than x, y and z; give any angles as latitude and longitude in degrees, and "
            f"{HOW_TO_NAME} or `# x y z`"
        )
    return None


def _evidence(listing: Listing, points: Floats, longitudes: Floats) -> tuple[bool, bool]:
    """Whether the surface surrounds the origin, and whether it looks like a map of a globe."""
    if listing.sizes.min() < 3:
        return False, False
    try:
        faces = triangulate(points, zero_based(replace(listing, notes=[])), listing.sizes)
        mesh = repair(points, faces, drop_hidden=True)
    except MeshError:
        return False, False
    triangles = mesh.vertices[mesh.faces]
    around = winding_number(triangles, np.zeros(3))[0] > 0.5
    return around, bool((np.linalg.det(triangles) > 0).all()) or _has_seam(
        longitudes[faces].ravel(), np.full(len(faces), 3)
    )


def _goes_around(longitudes: Floats) -> bool:
    ordered = np.sort(longitudes)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    return bool(ordered[0] >= -180 and ordered[-1] <= 360 and 0 <= gaps.min() <= gaps.max() < 20)


def _has_seam(longitudes: Floats, sizes: Ints) -> bool:
    """From the longitudes of the faces' corners: a few edges leap from one end to the other."""
    leaps = np.abs(longitudes - longitudes[next_corners(sizes)])
    return bool(leaps.max() > 315 and (leaps > 90).mean() < _MOST_SEAM_EDGES)
