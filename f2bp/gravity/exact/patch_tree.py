"""A body cut into ever smaller patches, each with its quadrature rule, packed for compiled code."""

import heapq
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from f2bp.arrays import Floats, Ints
from f2bp.geometry.body import Body
from f2bp.gravity.exact.compression import Box, compress
from f2bp.gravity.exact.panels import Panels, body_panels, gauss_count, radial_rule

WHOLE_BODY = 0  # The first patch. Its nodes are masses, where those of all others are surface.
WEIGHTS, _NODE_SIZE = 3, 6  # A node is x, y, z and three weights.

_MAX_PATCHES = 16384  # bounds the time to set up a body far larger than its companion
_FEW_PANELS = 8
_LANES = 4  # Runs of nodes are padded to whole vector registers.
_BATCH_PANELS = 2048  # bounds the memory that a fine mesh's Gauss nodes take
_ROUND_OFF = 1e-15

Nodes = tuple[Floats, Floats]


class Rule(NamedTuple):
    """A quadrature rule: weighted points that stand for a patch, in the body's axes.

    Two rules may be paired if their centres are as far apart as either's reach plus the other's
    extent. An extent is less than a radius, because a patch's nearest point counts for little.
    """

    points: Floats
    weights: Floats
    centre: Floats
    reach: float
    extent: float


class _Calibration(NamedTuple):
    accuracy_fraction: float  # for the rule's own tolerance
    reach: float  # in radii of the patch, as is the extent
    extent: float
    loosening: float  # The tolerance grows as this power of the patch's smallness.

    def tolerance(self, accuracy: float, size: float) -> float:
        return min(max(self.accuracy_fraction * accuracy / size**self.loosening, _ROUND_OFF), 0.01)

    def rule(self, nodes: Nodes, centre: Floats, radius: float, reach_factor: float) -> Rule:
        return Rule(*nodes, centre, self.reach * reach_factor * radius, self.extent * radius)


# These are about the cheapest with which the errors in docs/exact-gravity.md stay under the
# accuracy asked for.
_GAUSS = _Calibration(accuracy_fraction=0.1, reach=1.8, extent=0.5, loosening=2)
# Compressed nodes fill a box rather than lie on the surface, so they must be seen from further.
_COMPRESSED = _Calibration(accuracy_fraction=5e-4, reach=2.5, extent=0.4, loosening=3.5)
_MASSES = _Calibration(accuracy_fraction=1e-4, reach=2.8, extent=1.0, loosening=0)


def _surface_rule(
    panels: Panels, box: Box, accuracy: float, size: float, slenderness: float
) -> Rule:
    """Return Gauss nodes on the panels, or their compression if that is cheaper.

    `size`, at most 1, is the patch's radius over the smaller body's. A small patch carries little
    of the total, so it gets fewer nodes and may be used from closer by. `slenderness` is
    1 for a sphere. The higher it is, the more the body's opposite sides cancel each other, and the
    larger a compression's error is beside what remains.
    """
    # The more nodes a rule has, the faster its error grows as its reach is cut.
    reach_factor = size ** min(4.5 / -math.log(accuracy), 0.4)
    # An error in a curved panel's area does not fade with distance, so it is never loosened.
    shape_tolerance = _COMPRESSED.accuracy_fraction * accuracy
    clearance = (_GAUSS.reach - 1) * box.radius
    counts = panels.gauss_counts(clearance, _GAUSS.tolerance(accuracy, size), shape_tolerance)
    if len(panels) > 1:
        radius = math.hypot(*box.half_widths)
        tolerance = _COMPRESSED.tolerance(accuracy / slenderness**2, size)
        batches = _gauss_batches(panels, panels.gauss_counts(radius, tolerance, shape_tolerance))
        nodes = compress(batches, box, _COMPRESSED.reach * radius, tolerance)
        # The longer reach of a compressed rule about triples the pairs that it takes.
        if 3 * len(nodes[0]) < (counts**2).sum():
            return _COMPRESSED.rule(nodes, box.centre, radius, reach_factor)
    points, weights = map(np.concatenate, zip(*_gauss_batches(panels, counts), strict=True))
    return _GAUSS.rule((points, weights), box.centre, box.radius, reach_factor)


def _mass_rule(panels: Panels, box: Box, radius: float, accuracy: float) -> Rule:
    """Return point masses that stand for a whole body of this bounding radius about the origin.

    From afar the terms of a closed surface nearly cancel, and would leave the torque to round-off.
    """
    tolerance, clearance = _MASSES.tolerance(accuracy, 1), (_MASSES.reach - 1) * radius

    def cones_from_origin() -> Iterator[Nodes]:
        radial_nodes = radial_rule(int(gauss_count(radius, clearance, tolerance)), 2)
        counts = panels.gauss_counts(clearance, tolerance, _ROUND_OFF)
        for points, areas in _gauss_batches(panels, counts):
            masses = np.zeros_like(areas)
            masses[:, 0] = np.einsum("ij,ij->i", points, areas)
            for fraction, weight in zip(*radial_nodes, strict=True):
                yield fraction * points, weight * masses

    nodes = compress(cones_from_origin(), box, _MASSES.reach * radius, tolerance)
    return _MASSES.rule(nodes, np.zeros(3), radius, 1)


def _gauss_batches(panels: Panels, counts: Ints) -> Iterator[Nodes]:
    for count in range(counts.min(), counts.max() + 1):
        indices = np.flatnonzero(counts == count)
        for start in range(0, len(indices), _BATCH_PANELS):
            yield panels[indices[start : start + _BATCH_PANELS]].gauss_nodes(count)


class PatchTree(NamedTuple):
    """A body's patches, in its axes. Patch p owns the columns starts[p]:starts[p + 1] of `nodes`.

    Its halves are the patches halves[p] and halves[p] + 1. A patch with none must serve at any
    distance, so its reach is minus infinity. A surface node's weights are a density jump times a
    vector area. A mass node has its mass as its first weight.
    """

    centres: Floats
    reaches: Floats
    extents: Floats
    halves: Ints
    starts: Ints
    nodes: Floats


def build_tree(body: Body, accuracy: float, smaller_radius: float) -> PatchTree:
    """Halve the largest patch until all are small beside the smaller body's bounding radius."""
    # The smallest patches must hold the accuracy across a gap of a tenth of that radius.
    leaf_radius = smaller_radius * min(accuracy**0.125, 0.5)
    slenderness = body.area * body.bounding_radius / (3 * body.volume)
    panels = body_panels(body)
    box = Box.around(panels.outline())
    rules = [_mass_rule(panels, box, body.bounding_radius, accuracy)]
    halves = [0]
    heap = [(-math.inf, WHOLE_BODY, panels, box)]
    while heap and len(rules) < _MAX_PATCHES:
        _, parent, panels, parent_box = heapq.heappop(heap)
        halves[parent] = len(rules)
        for half in _halved(panels, parent_box):
            box = Box.around(half.outline())
            if box.radius > leaf_radius:
                heapq.heappush(heap, (-box.radius, len(rules), half, box))
            size = min(max(box.radius, leaf_radius) / smaller_radius, 1)
            rules.append(_surface_rule(half, box, accuracy, size, slenderness))
            halves.append(0)
    runs = [_padded(rule) for rule in rules]
    return PatchTree(
        centres=np.array([rule.centre for rule in rules]),
        reaches=np.where(halves, [rule.reach for rule in rules], -np.inf),
        extents=np.array([rule.extent for rule in rules]),
        halves=np.array(halves),
        starts=np.cumsum([0, *map(len, runs)]),
        nodes=np.ascontiguousarray(np.concatenate(runs).T),
    )


def _halved(panels: Panels, box: Box) -> tuple[Panels, Panels]:
    """Split the panels at the middle of the box's longest side."""
    if len(panels) == 1:
        panels = panels.bisected(np.full(1, True))
    elif len(panels) > _FEW_PANELS:
        # Panels that span the patch would keep its halves as large as itself. A few such are left
        # whole, since they soon have a patch each, and a whole panel has the cheapest rule.
        while (long := panels.edge_lengths.max(axis=1) > 1.5 * box.radius).any():
            panels = panels.bisected(long)
    along = panels.corners.sum(axis=1) @ box.axes[:, box.half_widths.argmax()]
    order = np.argsort(along, kind="stable")
    cut = max(int(np.count_nonzero(along < (along.min() + along.max()) / 2)), 1)
    return panels[order[:cut]], panels[order[cut:]]


def _padded(rule: Rule) -> Floats:
    """Return a row for each node, padded with weightless copies of the first."""
    count = len(rule.points)
    rows = np.zeros((count + -count % _LANES, _NODE_SIZE))
    rows[:count, :WEIGHTS], rows[:count, WEIGHTS:] = rule.points, rule.weights
    rows[count:, :WEIGHTS] = rule.points[:1]
    return rows
