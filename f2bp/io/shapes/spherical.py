"""Shapes in latitude, longitude and radius: grids of radii, and plate tables of such vertices."""

from dataclasses import replace
from itertools import permutations

import numpy as np

from f2bp.arrays import Floats, Ints
from f2bp.errors import InputError
from f2bp.geometry.mesh.polygons import triangulate
from f2bp.geometry.mesh.repair import repair
from f2bp.geometry.mesh.topology import MeshError, next_corners, winding_number
from f2bp.io.shapes.columns import HOW_TO_NAME, Columns
from f2bp.io.shapes.raw_mesh import RawMesh, zero_based
from f2bp.io.shapes.rows import Rows, is_numbered

_FEWEST_VERTICES = 6  # fewer would often surround the origin by chance
_MOST_SEAM_EDGES = 0.1  # of all edges; more that span over 90 degrees are not a map's seam
# Each convention of angles: its name, the degrees in its unit, and the equator's first angle.
_CONVENTIONS = (
    ("degrees", 1.0, 0.0),
    ("colatitudes", 1.0, 90.0),
    ("radians", 180 / np.pi, 0.0),
    ("colatitudes in radians", 180 / np.pi, 90.0),
)
_LEAST_FILLED = 0.75  # a table with fewer of a lattice's points is not a grid
_SMALL_GAP = 10.0  # degrees
_SAME_POINT = 0.05  # how far the radii at a pole, or at 0 and 360 degrees, may differ
_FILL_VALUE = 20.0  # times the median radius
_WIDEST_GAP = 1.45  # times the median spacing; a missing ring or meridian gives 2


def cartesian(latitudes: Floats, longitudes: Floats, radii: Floats) -> Floats:
    """Return x, y and z from planetocentric latitudes and east longitudes, in degrees."""
    north, east = np.radians(latitudes), np.radians(longitudes % 360)
    across = np.where(np.abs(latitudes) == 90, 0, radii * np.cos(north))
    return np.column_stack([across * np.cos(east), across * np.sin(east), radii * np.sin(north)])


def _in_range(latitudes: Floats, longitudes: Floats) -> bool:
    """Tell whether these can be the angles, in degrees, of points all around the origin."""
    return bool(
        -90.001 <= latitudes.min() < 0 < latitudes.max() <= 90.001
        and np.abs(longitudes).max() <= 360.001
        and np.ptp(longitudes) > 180
    )


def _apply_columns(raw: RawMesh, order: tuple[int, ...], columns: Columns, what: str) -> None:
    """Note how the columns were read, and mirror the vertices for west longitudes."""
    westward = columns.westward()
    names = ("latitude", f"{'west' if westward else 'east'} longitude", "radius")
    note = f"read {what} as " + ", ".join(names[role] for role in np.argsort(order))
    if westward is None:
        note += "; if its longitudes run west, this is the mirror image: say `# west longitude`"
    if westward:
        raw.vertices = raw.vertices * [1, -1, 1]
    raw.note("spherical-coordinates", note)
    raw.units = raw.units or columns.units


def convert_if_spherical(raw: RawMesh, columns: Columns) -> None:
    """Convert the vertices of a plate table to x, y and z, if they are angles and radii."""
    if columns.cartesian or not len(raw.vertices):
        return
    if (order := columns.order or _evident_order(raw)) is None:
        return
    latitudes, longitudes, radii = raw.vertices.T[list(order)]
    degrees = np.abs(latitudes).max() <= 90.001 and np.abs(longitudes).max() <= 360.001
    if not degrees or np.ptp(longitudes) <= 180 or radii.min() <= 0:
        raise InputError(
            f"{columns.path}: is said to hold {', '.join(columns.roles)}, but these are not "
            f"degrees around the body and positive radii; correct them, or {HOW_TO_NAME} or "
            "`# x y z`"
        )
    raw.vertices = cartesian(latitudes, longitudes, radii)
    _apply_columns(raw, order, columns, "its vertices")


def _evident_order(raw: RawMesh) -> tuple[int, ...] | None:
    """Return the columns of latitude, longitude and radius, if the values are clearly those.

    If x, y and z are misread as angles, they give a surface that does not surround the origin.
    """
    if len(raw.vertices) < _FEWEST_VERTICES or not len(raw.sizes):
        return None
    certain, possible = [], []
    for order in permutations(range(3)):
        first, second, radii = raw.vertices.T[list(order)]
        if radii.min() <= 0:
            continue
        for name, unit, shift in _CONVENTIONS:
            latitudes, longitudes = first * unit - shift, second * unit
            if not _in_range(latitudes, longitudes):
                continue
            surrounds_origin, like_globe = _evidence(
                raw, cartesian(latitudes, longitudes, radii), longitudes
            )
            if surrounds_origin and like_globe and name == "degrees":
                certain.append(order)
            elif (surrounds_origin and like_globe) or (
                name == "degrees" and (surrounds_origin or like_globe)
            ):
                possible.append(name)
        # A body that lies to one side of the equator still shows the seam of its longitudes.
        if np.abs(first).max() <= 90 and _goes_around(second):
            ends = zero_based(replace(raw, notes=[]))
            if raw.sizes.min() > 2 and _has_seam(second[ends], raw.sizes):
                possible.append("degrees")
    if len(certain) == 1:
        return certain[0]
    if certain or possible:
        raise InputError(
            f"{raw.path}: its vertices may be angles ({(possible or ['degrees'])[0]}) and radii "
            f"rather than x, y and z; give any angles as latitude and longitude in degrees, and "
            f"{HOW_TO_NAME} or `# x y z`"
        )
    return None


def _evidence(raw: RawMesh, points: Floats, longitudes: Floats) -> tuple[bool, bool]:
    """Tell whether a surface surrounds the origin, and whether it looks like a map of a globe."""
    if raw.sizes.min() < 3:
        return False, False
    try:
        faces = triangulate(points, zero_based(replace(raw, notes=[])), raw.sizes)
        mesh = repair(points, faces, drop_hidden=True)
    except MeshError:
        return False, False
    triangles = mesh.vertices[mesh.faces]
    surrounds_origin = winding_number(triangles, np.zeros(3))[0] > 0.5
    star_shaped = bool((np.linalg.det(triangles) > 0).all())
    return surrounds_origin, star_shaped or _has_seam(
        longitudes[faces].ravel(), np.full(len(faces), 3)
    )


def _goes_around(longitudes: Floats) -> bool:
    """Tell whether longitudes (degrees) cover the whole circle, with no wide gap."""
    ordered = np.sort(longitudes)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    return bool(ordered[0] >= -180 and ordered[-1] <= 360 and 0 <= gaps.min() <= gaps.max() < 20)


def _has_seam(longitudes: Floats, sizes: Ints) -> bool:
    """Tell from the longitudes of the corners whether a few edges span nearly the whole range."""
    leaps = np.abs(longitudes - longitudes[next_corners(sizes)])
    return bool(leaps.max() > 315 and (leaps > 90).mean() < _MOST_SEAM_EDGES)


def read_grid(rows: Rows, columns: Columns) -> RawMesh | None:
    """Read a grid of radii, one point in each row, in any order; return None for other tables."""
    if rows.widths[0] == 1 and rows.row(0)[0] == len(rows) - 1:
        rows = rows[1:]
    if columns.cartesian or len(rows) < 6 or rows.widths.min() < 3:
        return None
    table = rows.columns(1 if is_numbered(rows) else 0, 3).T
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
    # Mirroring, which `_apply_columns` does, reverses the winding.
    mesh = _grid_mesh(rows, latitudes.clip(-90, 90), longitudes, radii, bool(columns.westward()))
    _apply_columns(mesh, order, columns, "its grid")
    return mesh


def _is_lattice(latitudes: Floats, longitudes: Floats) -> bool:
    """Tell whether the points fill most of a lattice of latitudes and longitudes."""
    if not _in_range(latitudes, longitudes):
        return False
    off_poles = np.abs(latitudes) < 90
    rings, meridians = len(np.unique(latitudes[off_poles])), len(np.unique(longitudes))
    points = len(np.unique((latitudes + 1j * longitudes)[off_poles]))
    return meridians > 2 and points > 0 and points >= _LEAST_FILLED * rings * meridians


def _grid_mesh(
    rows: Rows, latitudes: Floats, longitudes: Floats, radii: Floats, reverse: bool
) -> RawMesh:
    """Make each point a vertex. A pole that is not listed gets the nearest ring's mean radius."""
    off_poles = np.abs(latitudes) < 90
    longitudes = np.round(longitudes % 360, 6) % 360
    rings, meridians = np.unique(latitudes[off_poles]), np.unique(longitudes[off_poles])
    _check_coverage(rows, np.concatenate([[-90], rings, [90]]), "latitudes")
    _check_coverage(rows, np.append(meridians, meridians[0] + 360), "longitudes")
    # The vertices run ring by ring from the south. The south and north poles come last.
    width, count = len(meridians), len(rings) * len(meridians)
    indices = np.searchsorted(rings, latitudes) * width + np.searchsorted(meridians, longitudes)
    indices = np.where(off_poles, indices, np.where(latitudes > 0, count + 1, count))
    counts = np.bincount(indices, minlength=count + 2)
    if not counts[:count].all():
        ring, meridian = divmod(int(counts.argmin()), width)
        raise InputError(
            f"{rows.path}: its grid lacks latitude {rings[ring]:g}, longitude "
            f"{meridians[meridian]:g}; add that point, or copy the file again if it is cut short"
        )
    means = np.bincount(indices, radii, count + 2) / counts.clip(1)
    rows.require(
        np.abs(radii / means[indices] - 1) <= _SAME_POINT,
        "another row gives the same point another radius; make them agree",
    )
    nearest = [means[:width].mean(), means[count - width : count].mean()]
    means[count:] = np.where(counts[count:], means[count:], nearest)
    vertices = cartesian(
        np.append(np.repeat(rings, width), [-90, 90]),
        np.append(np.tile(meridians, len(rings)), [0, 0]),
        means,
    )
    nodes = np.vstack(
        [np.full(width, count), np.arange(count).reshape(-1, width), np.full(width, count + 1)]
    )
    east = np.roll(nodes, -1, axis=1)
    lower = np.stack([nodes[1:-1], east[1:-1], east[2:]], axis=-1)
    upper = np.stack([nodes[:-2], east[1:-1], nodes[1:-1]], axis=-1)
    faces = np.concatenate([lower, upper]).reshape(-1, 3)[:, :: -1 if reverse else 1]
    return RawMesh.of_triangles(rows.path, vertices, faces, base=0)


def _check_coverage(rows: Rows, angles: Floats, name: str) -> None:
    """Refuse a grid with a gap among its sorted `angles`, in degrees."""
    gaps = np.diff(angles)
    allowed = _WIDEST_GAP * float(np.median(gaps))
    # Rings of equal area thin out towards both poles. A file that is cut short is lopsided.
    if name == "latitudes" and np.allclose(angles, -angles[::-1], atol=0.01):
        allowed = max(allowed, _SMALL_GAP)
    if (wide := gaps > allowed).any():
        start, end = angles[wide.argmax() :][:2]
        raise InputError(
            f"{rows.path}: its grid has no {name} between {start:g} and {end:g}; give a grid of "
            "the whole body, or copy the file again if it is cut short"
        )
