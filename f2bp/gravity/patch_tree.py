"""A body cut into ever smaller patches, each with a quadrature rule that holds beyond its reach."""

import heapq
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from f2bp.arrays import Floats, Ints
from f2bp.geometry.body import Body
from f2bp.gravity.compression import Box, compress
from f2bp.gravity.panels import Panels, body_panels, radial_rule

REACH = 2.5  # A patch's rule holds from this many of its radii from its centre.
WHOLE_BODY = 0  # The first patch. Its nodes are masses, where those of all others are surface.

_MAX_PATCHES = 8192
_FEW_PANELS = 8
_BATCH_PANELS = 2048  # bounds the memory that a fine mesh's Gauss nodes take
_LANES = 4  # Runs of nodes are padded to whole vector registers.

Rule = tuple[Floats, Floats]


class PatchTree(NamedTuple):
    """Patches in the body's frame. Patch p owns columns starts[p]:starts[p + 1] of `nodes`.

    Its halves are the patches halves[p] and halves[p] + 1; halves[p] is 0 if it has none.
    """

    centres: Floats
    radii: Floats
    halves: Ints
    starts: Ints
    nodes: Floats


def build_tree(body: Body, tolerance: float, full_radius: float, leaf_radius: float) -> PatchTree:
    """Halve the largest patch until all are within `leaf_radius`, or there are too many.

    Rules meet `tolerance`. Patches under `full_radius` matter less, and get a looser one.
    """
    panels = body_panels(body)
    box = Box.around(panels.corners.reshape(-1, 3))
    centres, radii, halves = [np.zeros(3)], [body.bounding_radius], [0]
    rules = [_mass_rule(panels, box, body.bounding_radius, tolerance * ROOTF)]
    waiting = [(-math.inf, WHOLE_BODY, panels, box)]
    while waiting and len(rules) < _MAX_PATCHES:
        _, parent, panels, box = heapq.heappop(waiting)
        halves[parent] = len(rules)
        for half in _halved(panels, box):
            box = Box.around(half.corners.reshape(-1, 3))
            if box.radius > leaf_radius:
                heapq.heappush(waiting, (-box.radius, len(rules), half, box))
            looser = max(full_radius / max(box.radius, leaf_radius), 1) ** POWER
            rules.append(_surface_rule(half, box, tolerance * looser))
            centres.append(box.centre)
            radii.append(box.radius)
            halves.append(0)
    runs = [_padded(*rule) for rule in rules]
    starts = np.cumsum([0, *map(len, runs)])
    nodes = np.ascontiguousarray(np.concatenate(runs).T)
    return PatchTree(np.array(centres), np.array(radii), np.array(halves), starts, nodes)


POWER = 2
ROOTF = 1
GAUSSF = 1


def _halved(panels: Panels, box: Box) -> tuple[Panels, Panels]:
    if len(panels) == 1:
        panels = panels.bisected(np.full(1, True))
    elif len(panels) > _FEW_PANELS:
        # Panels that span the patch would keep its halves as large as itself.
        while (long := panels.edge_lengths.max(axis=1) > 1.5 * box.radius).any():
            panels = panels.bisected(long)
    along = panels.corners.sum(axis=1) @ box.axes[:, box.half_widths.argmax()]
    order = np.argsort(along, kind="stable")
    cut = max(np.count_nonzero(along < (along.min() + along.max()) / 2), 1)
    return panels[order[:cut]], panels[order[cut:]]


def _gauss_count(length: float, distance: float, tolerance: float) -> int:
    """Gauss points enough for a line of this length, at this distance from a singularity."""
    return max(math.ceil(math.log(tolerance * GAUSSF) / math.log(length / (4 * distance)) / 2), 2)


def _gauss_batches(panels: Panels, distance: float, tolerance: float) -> Iterator[Rule]:
    for start in range(0, len(panels), _BATCH_PANELS):
        batch = panels[start : start + _BATCH_PANELS]
        yield batch.gauss_nodes(_gauss_count(batch.edge_lengths.max(), distance, tolerance))


def _surface_rule(panels: Panels, box: Box, tolerance: float) -> Rule:
    """Gauss nodes on the panels, or their compression if that is shorter."""
    distance = REACH * box.radius
    batches = _gauss_batches(panels, distance, tolerance)
    if len(panels) > _FEW_PANELS:
        return compress(batches, box, distance, tolerance)
    gauss = next(batches)
    if len(panels) == 1 and not panels.curved[0]:
        return gauss
    return min(gauss, compress([gauss], box, distance, tolerance), key=lambda rule: len(rule[0]))


def _mass_rule(panels: Panels, box: Box, radius: float, tolerance: float) -> Rule:
    """Point masses for the whole body. From afar, its surface's terms would nearly cancel."""
    distance = REACH * radius

    def cones() -> Iterator[Rule]:
        for points, areas in _gauss_batches(panels, distance, tolerance):
            masses = np.zeros_like(areas)
            masses[:, 0] = np.einsum("ij,ij->i", points, areas)
            steps = radial_rule(_gauss_count(radius, distance, tolerance), 2)
            for fraction, share in zip(*steps, strict=True):
                yield fraction * points, share * masses

    return compress(cones(), box, distance, tolerance)


def _padded(points: Floats, weights: Floats) -> Floats:
    rows = np.zeros((len(points) + -len(points) % _LANES, 6))
    rows[:, :3] = points[:1]
    rows[: len(points)] = np.hstack([points, weights])
    return rows
