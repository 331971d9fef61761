"""One body's gravity field: an exact ellipsoid, plus harmonics far out and a polyhedron close in.

Points are in the body's axes. Their `tier` says which sum is used: that of the lowest degree that
is accurate at their distance, or the polyhedron.
"""

import weakref
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from f2bp.arrays import Floats, Ints, Record
from f2bp.compiler.decorators import bare_kernel, inlined
from f2bp.compiler.linking import call_on_arrays
from f2bp.geometry.body import Body, Ellipsoid
from f2bp.geometry.vectors import load, store
from f2bp.gravity.one_body.ellipsoid import ellipsoid_address, ellipsoid_table
from f2bp.gravity.one_body.expansion import (
    ACCELERATION,
    BLOCK_ROWS,
    LANES,
    POINT,
    ExpansionVariant,
    expansion_address,
    flatten_terms,
    gradient_terms,
    potential_terms,
)
from f2bp.gravity.one_body.polyhedron import (
    STACK_SIZE,
    FaceTree,
    face_tree,
    lane_vector,
    tree_acceleration,
)
from f2bp.gravity.series.moments import degree_norms, moment_row
from f2bp.limits import MAX_ORDER
from f2bp.notices import Notice

_DEGREES = (3, 7, 13, MAX_ORDER)
_KNOWN_DEGREE = MAX_ORDER + 8  # Moments up to here show what each tier leaves out.
_TRUNCATION = 1e-7  # of GM / r^2
_DIVERGENT_FRACTION = 0.03  # of GM / r^2; a last degree this large shows divergence
_POINTS_PER_CALL = 4096  # Python answers Ctrl-C only between calls.


class Field(NamedTuple):
    """A body's field, for compiled code. Lengths are in bounding radii, and it gives m/s^2."""

    length: float
    includes_ellipsoid: bool  # whether the harmonics include the ellipsoid's gravity
    ellipsoid: int  # its function's address, or 0
    shape: Floats
    inner_radii: Floats  # from which each tier is accurate, in falling order; there may be none
    addresses: Ints
    terms: Floats  # by tier
    tree: Record


_fields: weakref.WeakKeyDictionary[Body, dict[float, Field]] = weakref.WeakKeyDictionary()


def _is_a_series(body: Body) -> bool:
    return bool(body.field) or body.max_degree is not None


def divergence_radius(body: Body) -> float:
    """Return the radius (m) inside which stated harmonics give way to the shape's own field.

    It is where their last two degrees reach a few per cent of GM / r^2, within the bounding sphere.
    """
    if not _is_a_series(body):
        return 0.0
    sizes = degree_norms(moment_row(replace(body, spin_averaged=False), MAX_ORDER))
    last = [l for l in np.flatnonzero(sizes > 1e-12).tolist() if l > 1][-2:]
    ratios = (((l + 1) * sizes[l] / _DIVERGENT_FRACTION) ** (1 / l) for l in last)
    return body.bounding_radius * min(max(ratios, default=0.0), 1.0)


def divergence_warning(body: Body, name: str, nearest: float) -> Notice | None:
    """Return a warning if the harmonics diverge `nearest` metres from the body's centre."""
    if nearest >= (radius := divergence_radius(body)):
        return None
    return Notice(
        "harmonics-diverge",
        f"{name}'s harmonics diverge within {radius:.4g} m of its centre, so there the gravity of "
        "its shape is used, at its own density; the acceleration jumps at that distance",
    )


def field_of(body: Body, G: float) -> Field:
    """Return a body's field, which is built once. It is never averaged over the spin."""
    if G not in (known := _fields.setdefault(body, {})):
        known[G] = _field(replace(body, spin_averaged=False), G)
    return known[G]


def _field(body: Body, G: float) -> Field:
    length = body.bounding_radius
    series = _is_a_series(body)
    innermost = divergence_radius(body)
    address, table = 0, np.empty(0)
    tree = FaceTree(0, *np.empty((3, 0, 0, 0)))
    if shape := body.ellipsoid:
        scaled = Ellipsoid(shape.semi_axes / length, 1.0, shape.centre / length, shape.axes)
        address, table = (
            ellipsoid_address(scaled),
            ellipsoid_table(scaled, G * shape.mass / length**2),
        )
    if len(body.corners) and (innermost or not series):
        tree = face_tree(body, G, length)
    moments = moment_row(body, _KNOWN_DEGREE) if series or len(body.corners) else np.zeros(0)
    if shape and len(body.corners) and not series:
        # The ellipsoid has the whole body's bounding radius, so only the unit of mass differs.
        ellipsoid_moments = moment_row(Body(ellipsoid=shape), _KNOWN_DEGREE)
        moments = moments - ellipsoid_moments * shape.mass / body.mass
    tiers = _tiers(moments, innermost / length if series else None)
    terms = np.zeros((len(tiers), 3 * (MAX_ORDER + 2) ** 2))
    for row, degree in zip(terms, tiers, strict=True):
        gradient = gradient_terms(potential_terms(moments[: (degree + 1) ** 2]))
        row[: 3 * (degree + 2) ** 2] = (
            G * body.mass / length**2 * flatten_terms(gradient, degree + 1)
        )
    variants = [ExpansionVariant(degree + 1, shared=True) for degree in tiers]
    addresses = np.array([*map(expansion_address, variants)], np.int64)
    inner_radii = np.array([*tiers.values()])
    return Field(length, series, address, table, inner_radii, addresses, terms, tuple(tree))


def _tiers(moments: Floats, innermost: float | None) -> dict[int, float]:
    """Return, by degree, the distance beyond which higher degrees add less than the truncation.

    Stated harmonics have a last degree, which is used down to the distance `innermost`.
    """
    if not len(moments):
        return {}
    degrees, distances = np.arange(400), np.geomspace(1.02, 1e4, 1000)
    sizes = degree_norms(moments)
    unknown_size = sizes[-4:].max() if innermost is None else 0.0
    sizes = np.append(sizes, np.full(len(degrees) - len(sizes), unknown_size))
    bounds = 1.5 * (degrees + 1) * sizes * distances[:, None] ** -degrees.astype(float)
    tiers: dict[int, float] = {}
    for degree in _DEGREES:
        if innermost is not None and (degree == MAX_ORDER or not sizes[degree + 1 :].any()):
            return tiers | {degree: innermost}
        accurate = bounds[:, degree + 1 :].sum(axis=1) < _TRUNCATION
        tiers[degree] = float(distances[accurate.argmax()])
    return tiers


def new_workspace() -> tuple[Floats, Floats, Ints]:
    """Allocate the scratch arrays of `acceleration_at`."""
    shape = BLOCK_ROWS, LANES
    return np.ones(shape), np.ones(shape), np.empty(STACK_SIZE, np.int64)


@inlined
def tier_at(field: Record, distance: float) -> int:
    """Return the tier that is accurate from this distance (m) outward. The last is the mesh."""
    length, _, _, _, inner_radii, _, _, _ = field
    tier = 0
    while tier < len(inner_radii) and max(distance, 0.0) < inner_radii[tier] * length:
        tier += 1
    return tier


@inlined
def acceleration_at(field: Record, block: Floats, tiers: Ints, workspace: Record) -> None:
    """Fill in a block's accelerations (m/s^2) from its points (m), in the body's axes.

    A lane whose tier is negative is idle.
    """
    length, includes_ellipsoid, ellipsoid, shape, inner_radii, addresses, terms, tree = field
    scaled, spare, stack = workspace
    for lane in range(LANES):
        for i in range(3):
            scaled[POINT + i, lane], scaled[ACCELERATION + i, lane] = (
                block[POINT + i, lane] / length,
                0.0,
            )
    if ellipsoid:
        call_on_arrays(ellipsoid, shape, scaled)
    for lane in range(LANES):
        in_harmonics = includes_ellipsoid and tiers[lane] < len(inner_radii)
        for i in range(3):
            block[ACCELERATION + i, lane] = 0.0 if in_harmonics else scaled[ACCELERATION + i, lane]
    _, _, _, faces = tree
    for tier in range(len(inner_radii) + 1 if len(faces) else len(inner_radii)):
        summed = False
        for lane in range(LANES):
            if tiers[lane] != tier:
                continue
            if tier == len(inner_radii):
                acceleration = tree_acceleration(
                    tree, lane_vector(scaled, POINT, lane), spare, stack
                )
            else:
                if not summed:
                    call_on_arrays(addresses[tier], terms[tier], scaled)
                acceleration, summed = lane_vector(scaled, ACCELERATION, lane), True
            for i in range(3):
                block[ACCELERATION + i, lane] += acceleration[i]


def accelerations(body: Body, G: float, points: Floats) -> Floats:
    """Return the accelerations (m/s^2) at (n, 3) points (m). Both are in the body's axes."""
    field = tuple(field_of(body, G))
    result = np.empty((len(points), 3))
    buffers = np.ones((BLOCK_ROWS, LANES)), np.empty(LANES, np.int64), new_workspace()
    points = np.ascontiguousarray(points, dtype=float)
    for first in range(0, len(points), _POINTS_PER_CALL):
        rows = slice(first, first + _POINTS_PER_CALL)
        _fill_accelerations(field, points[rows], *buffers, result[rows])
    return result


@bare_kernel
def _fill_accelerations(
    field: Record, points: Floats, block: Floats, tiers: Ints, workspace: Record, out: Floats
) -> None:
    for first in range(0, len(points), LANES):
        count = min(LANES, len(points) - first)
        for lane in range(LANES):
            point = load(points[first + min(lane, count - 1)], 0)
            store(block[:, lane], POINT, point)
            distance = np.sqrt(point[0] ** 2 + point[1] ** 2 + point[2] ** 2)
            tiers[lane] = tier_at(field, distance) if lane < count else -1
        acceleration_at(field, block, tiers, workspace)
        for lane in range(count):
            store(out[first + lane], 0, lane_vector(block, ACCELERATION, lane))
