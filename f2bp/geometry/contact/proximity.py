"""The distance between the true surfaces of two bodies, and whether their solids overlap."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from f2bp.arrays import Floats, Record
from f2bp.geometry.body import Body
from f2bp.geometry.contact.box_tree import build_tree
from f2bp.geometry.contact.ellipsoid_distance import between_ellipsoids
from f2bp.geometry.contact.tree_search import QUEUE_SIZE, between_trees, ellipsoid_to_tree
from f2bp.geometry.mesh.topology import components, winding_number

# Surfaces nearer than this fraction of the two bounding radii touch, for all round-off can tell.
_TOUCHING = 2.0**-50


class Gap(NamedTuple):
    """A lower bound on the distance, and the nearest points found, both in the primary's axes."""

    distance: float
    on_primary: Floats
    on_secondary: Floats


class Proximity:
    """Queries of the distance between two bodies, in their own unit of length.

    X is the secondary's origin in the primary's axes, and R takes the secondary's axes to the
    primary's. No query leaves anything behind that changes another.
    """

    def __init__(self, primary: Body, secondary: Body) -> None:
        self._primary, self._secondary = _Surface(primary), _Surface(secondary)
        self._radius_sum = primary.bounding_radius + secondary.bounding_radius

    def gap(self, X: Floats, R: Floats, slack: float = 0.0) -> Gap:
        """Return a gap from (1 - slack) times the distance up to the distance; 0 on contact.

        An ellipsoid counts as solid: the gap is also 0 for a surface wholly inside one.
        """
        if not 0 <= slack < 1:
            raise ValueError(f"slack must be at least 0 and less than 1, not {slack}")
        primary, secondary = self._primary, self._secondary
        X, R = np.asarray(X, dtype=float), np.asarray(R, dtype=float)
        tolerance = _TOUCHING * self._radius_sum
        limits = float(slack), tolerance, np.empty(QUEUE_SIZE)
        # With an ellipsoid, the search runs in that ellipsoid's own frame.
        if primary.ellipsoid:
            centre, axes = primary.ellipsoid.centre, primary.ellipsoid.axes
            if secondary.ellipsoid:
                X, R = X + R @ secondary.ellipsoid.centre, R @ secondary.ellipsoid.axes
            pose = _packed((X - centre) @ axes, axes.T @ R)
            if secondary.ellipsoid:
                distance, p, q = between_ellipsoids(primary.semi_axes, secondary.semi_axes, pose)
            else:
                distance, p, q = ellipsoid_to_tree(primary.semi_axes, secondary.tree, pose, *limits)
            points = centre + np.array((p, q)) @ axes.T
        elif secondary.ellipsoid:
            centre, axes = X + R @ secondary.ellipsoid.centre, R @ secondary.ellipsoid.axes
            pose = _packed(-centre @ axes, axes.T)
            distance, q, p = ellipsoid_to_tree(secondary.semi_axes, primary.tree, pose, *limits)
            points = centre + np.array((p, q)) @ axes.T
        else:
            distance, p, q = between_trees(primary.tree, secondary.tree, _packed(X, R), *limits)
            points = np.array((p, q))
        return Gap(distance if distance > (1 - slack) * tolerance else 0.0, points[0], points[1])

    def overlap(self, X: Floats, R: Floats) -> bool:
        """Return whether the solids touch or share volume. A body in a cavity does neither."""
        if np.linalg.norm(X) > self._radius_sum * (1 + _TOUCHING):
            return False
        if self.gap(X, R, slack=0.5).distance == 0:
            return True
        # No surfaces cross, so each shell is wholly inside the other solid or wholly outside.
        primary, secondary = self._primary, self._secondary
        if primary.encloses_any(X + secondary.shell_points @ R.T):
            return True
        return secondary.encloses_any((primary.shell_points - X) @ R)


def _packed(X: Floats, R: Floats) -> Floats:
    pose = np.concatenate((X, R), axis=None)
    if pose.size != 12 or not np.isfinite(pose).all():
        raise ValueError("a pose must be a finite 3-vector and a finite 3x3 matrix")
    return pose


@lru_cache(maxsize=2)  # A pair in SI units, and in its run's own
def proximity_of(primary: Body, secondary: Body) -> Proximity:
    """Return two bodies' `Proximity`, which is cached because its trees take long to build."""
    return Proximity(primary, secondary)


class _Surface:
    """What the queries need of one body, each part built on first use."""

    def __init__(self, body: Body) -> None:
        self._body = body
        self.ellipsoid = body.ellipsoid
        self.semi_axes = np.array(body.ellipsoid.semi_axes if body.ellipsoid else (), dtype=float)

    @cached_property
    def tree(self) -> Record:
        return tuple(build_tree(self._body.surface))

    @cached_property
    def shell_points(self) -> Floats:
        """One point of each connected piece of the surface; for an ellipsoid, its centre."""
        if self.ellipsoid:
            return self.ellipsoid.centre[None]
        corners = self._body.surface.reshape(-1, 3)
        order = np.lexsort(corners.T)
        same = ~np.diff(corners[order], axis=0).any(axis=1)
        neighbours = order[:-1][same] // 3, order[1:][same] // 3
        first_faces = np.unique(components(len(self._body.surface), *neighbours))
        return self._body.surface[first_faces, 0]

    def encloses_any(self, points: Floats) -> bool:
        if self.ellipsoid:
            return False  # The gap to anything inside would have been 0.
        points = points[np.linalg.norm(points, axis=1) <= self._body.bounding_radius]
        return len(points) > 0 and bool((winding_number(self._body.surface, points) > 0.5).any())
