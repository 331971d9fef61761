"""One body's whole pull: an exact ellipsoid, plus harmonics far out and a polyhedron close in.

Points are in the body's axes. A `tier` says which sum serves them: the least degree that is
accurate at their distance, or the polyhedron.
"""

import weakref
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from f2bp.arrays import Floats, Ints, Record
from f2bp.compiler.decorators import bare_kernel, inlined
from f2bp.compiler.linking import call_on_arrays
from f2bp.geometry.body import Body, Ellipsoid
from f2bp.gravity.one_body.ellipsoid import ellipsoid_address, ellipsoid_table
from f2bp.gravity.one_body.expansion import (
    BLOCK_ROWS,
    LANES,
    POINT,
    PULL,
    Variant,
    expansion_address,
    flattened,
    gradient_terms,
    potential_terms,
)
from f2bp.gravity.one_body.polyhedron import STACK_SIZE, FaceTree, column, face_tree, tree_pull
from f2bp.gravity.series.moments import degree_sizes, moment_row
from f2bp.limits import MAX_ORDER

_DEGREES = (3, 7, 13, MAX_ORDER)
_KNOWN_DEGREE = MAX_ORDER + 8  # Moments up to here show what each tier leaves out.
_TRUNCATION = 1e-7  # of GM / r^2
_DIVERGENT, _POINTS_A_CALL = 0.03, 4096


class Field(NamedTuple):
    """Lengths are in bounding radii, and the pull is in SI units."""

    length: float
    whole: bool  # whether the harmonics hold the ellipsoid's pull too
    ellipsoid: int  # its function's address, or 0
    shape: Floats
    reaches: Floats  # from which each tier serves, falling; there may be none
    addresses: Ints
    terms: Floats  # by tier
    tree: Record


_known: weakref.WeakKeyDictionary[Body, dict[float, Field]] = weakref.WeakKeyDictionary()


def _is_a_series(body: Body) -> bool:
    return bool(body.field) or body.max_degree is not None


def divergence_radius(body: Body) -> float:
    """Inside it, any stated harmonics are no guide, and the shape's own field serves.

    It is where their last two degrees reach a few per cent of the pull, within the bounding sphere.
    """
    if not _is_a_series(body):
        return 0.0
    sizes = degree_sizes(moment_row(replace(body, spin_averaged=False), MAX_ORDER))
    last = [l for l in np.flatnonzero(sizes > 1e-12).tolist() if l > 1][-2:]
    ratios = (((l + 1) * sizes[l] / _DIVERGENT) ** (1 / l) for l in last)
    return body.bounding_radius * min(max(ratios, default=0.0), 1.0)


def divergence_warning(body: Body, name: str, nearest: float) -> str | None:
    """For points that come this near its centre."""
    if nearest >= (radius := divergence_radius(body)):
        return None
    return (
        f"{name}'s harmonics diverge within {radius:.4g} m of its centre, so there it pulls as "
        "its shape does, at its own density; the pull jumps at that distance"
    )


def field_of(body: Body, G: float) -> Field:
    if G not in (known := _known.setdefault(body, {})):
        known[G] = _field(replace(body, spin_averaged=False), G)
    return known[G]


def _field(body: Body, G: float) -> Field:
    length, series, close = body.bounding_radius, _is_a_series(body), divergence_radius(body)
    address, table, tree = 0, np.empty(0), FaceTree(0, *np.empty((3, 0, 0, 0)))
    if shape := body.ellipsoid:
        own = Ellipsoid(shape.semi_axes / length, 1.0, shape.centre / length, shape.axes)
        address, table = ellipsoid_address(own), ellipsoid_table(own, G * shape.mass / length**2)
    if len(body.corners) and (close or not series):
        tree = face_tree(body, G, length)
    moments = moment_row(body, _KNOWN_DEGREE) if series or len(body.corners) else np.zeros(0)
    if shape and len(body.corners) and not series:
        moments = moments - _ellipsoid_moments(shape, body)
    tiers = _tiers(moments, close / length if series else None)
    terms = np.zeros((len(tiers), 3 * (MAX_ORDER + 2) ** 2))
    for row, degree in zip(terms, tiers, strict=True):
        own_terms = gradient_terms(potential_terms(moments[: (degree + 1) ** 2]))
        row[: 3 * (degree + 2) ** 2] = G * body.mass / length**2 * flattened(own_terms, degree + 1)
    addresses = np.array(
        [expansion_address(Variant(degree + 1, True)) for degree in tiers], np.int64
    )
    reaches = np.array([*tiers.values()])
    return Field(length, series, address, table, reaches, addresses, terms, tuple(tree))


def _ellipsoid_moments(shape: Ellipsoid, body: Body) -> Floats:
    """In the units of the whole body, whose bounding radius it has."""
    return moment_row(Body(ellipsoid=shape), _KNOWN_DEGREE) * shape.mass / body.mass


def _tiers(moments: Floats, close: float | None) -> dict[int, float]:
    """By degree, the distance beyond which the rest adds up to less than the truncation.

    Stated harmonics end, and serve from `close` on.
    """
    if not len(moments):
        return {}
    degrees, distances = np.arange(400), np.geomspace(1.02, 1e4, 1000)
    sizes = degree_sizes(moments)
    sizes = np.append(sizes, np.full(len(degrees) - len(sizes), sizes[-4:].max() * (close is None)))
    bounds = 1.5 * (degrees + 1) * sizes * distances[:, None] ** -degrees.astype(float)
    tiers: dict[int, float] = {}
    for degree in _DEGREES:
        if close is not None and (degree == MAX_ORDER or not sizes[degree + 1 :].any()):
            return tiers | {degree: close}
        tiers[degree] = float(
            distances[np.argmax(bounds[:, degree + 1 :].sum(axis=1) < _TRUNCATION)]
        )
    return tiers


def new_workspace() -> tuple[Floats, Floats, Ints]:
    """For `acceleration_at`."""
    return (
        np.ones((BLOCK_ROWS, LANES)),
        np.ones((BLOCK_ROWS, LANES)),
        np.empty(STACK_SIZE, np.int64),
    )


@inlined
def tier_at(field: Record, distance: float) -> int:
    """For any distance from this one on, in metres. The last tier is the polyhedron."""
    tier, reaches = 0, field[4]
    while tier < len(reaches) and max(distance, 0.0) < reaches[tier] * field[0]:
        tier += 1
    return tier


@inlined
def acceleration_at(field: Record, block: Floats, tiers: Ints, room: Record) -> None:
    """From the block's points to its pulls. A lane whose tier is negative is idle."""
    length, whole, ellipsoid, shape, reaches, addresses, terms, tree = field
    scaled, spare, stack = room
    for lane in range(LANES):
        for i in range(3):
            scaled[POINT + i, lane], scaled[PULL + i, lane] = block[POINT + i, lane] / length, 0.0
    if ellipsoid:
        call_on_arrays(ellipsoid, shape, scaled)
    for lane in range(LANES):
        for i in range(3):
            block[PULL + i, lane] = (
                0.0 if whole and tiers[lane] < len(reaches) else scaled[PULL + i, lane]
            )
    for tier in range(len(reaches) + (len(tree[3]) > 0)):
        summed = False
        for lane in range(LANES):
            if tiers[lane] != tier:
                continue
            if tier == len(reaches):
                pull = tree_pull(tree, column(scaled, POINT, lane), spare, stack)
            else:
                if not summed:
                    call_on_arrays(addresses[tier], terms[tier], scaled)
                pull, summed = column(scaled, PULL, lane), True
            for i in range(3):
                block[PULL + i, lane] += pull[i]


def accelerations(body: Body, G: float, points: Floats) -> Floats:
    field, found = tuple(field_of(body, G)), np.empty((len(points), 3))
    block, tiers, room = np.ones((BLOCK_ROWS, LANES)), np.empty(LANES, np.int64), new_workspace()
    points = np.ascontiguousarray(points, dtype=float)
    for first in range(0, len(points), _POINTS_A_CALL):  # So Ctrl-C is answered.
        rows = slice(first, first + _POINTS_A_CALL)
        _pulls(field, points[rows], block, tiers, room, found[rows])
    return found


@bare_kernel
def _pulls(
    field: Record, points: Floats, block: Floats, tiers: Ints, room: Record, out: Floats
) -> None:
    for first in range(0, len(points), LANES):
        count = min(LANES, len(points) - first)
        for lane in range(LANES):
            point = points[first + min(lane, count - 1)]
            block[POINT, lane], block[POINT + 1, lane], block[POINT + 2, lane] = (
                point[0],
                point[1],
                point[2],
            )
            distance = np.sqrt(point[0] ** 2 + point[1] ** 2 + point[2] ** 2)
            tiers[lane] = tier_at(field, distance) if lane < count else -1
        acceleration_at(field, block, tiers, room)
        for lane in range(count):
            out[first + lane, 0], out[first + lane, 1], out[first + lane, 2] = column(
                block, PULL, lane
            )
