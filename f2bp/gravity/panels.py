"""A body as the triangular panels across which its density jumps, and Gauss rules on them."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from f2bp.arrays import Floats
from f2bp.geometry.body import Body, Ellipsoid

# Vertices closer than this share of the body's radius are one vertex.
_WELD = 1e-12
# Five bisections of each octant leave edges under half a radian, on which seven Gauss points a
# side follow the curvature to round-off.
_OCTANT_BISECTIONS = 5
_CURVED_POINTS = 7


@dataclass(frozen=True, eq=False)
class Panels:
    """Triangles in the body's frame. `jumps` is the density behind each less that in front.

    A `curved` panel stands for its projection onto `ellipsoid`, from that ellipsoid's centre.
    """

    corners: Floats
    jumps: Floats
    curved: np.ndarray
    ellipsoid: Ellipsoid | None

    def __len__(self) -> int:
        return len(self.jumps)

    def __getitem__(self, chosen: np.ndarray | slice) -> "Panels":
        return Panels(self.corners[chosen], self.jumps[chosen], self.curved[chosen], self.ellipsoid)

    @functools.cached_property
    def edge_lengths(self) -> Floats:
        """Column k is the edge opposite corner k."""
        edges = self.corners[:, [1, 2, 0]] - self.corners[:, [2, 0, 1]]
        return np.sqrt(np.einsum("ijk,ijk->ij", edges, edges))

    def bisected(self, chosen: np.ndarray) -> "Panels":
        """These panels, with the chosen ones cut in two across their longest edge."""
        cut, rows = np.flatnonzero(chosen), np.arange(len(self))
        apex = self.edge_lengths[cut].argmax(axis=1)
        left, right = (apex + 1) % 3, (apex + 2) % 3
        middle = (self.corners[cut, left] + self.corners[cut, right]) / 2
        if self.ellipsoid:
            middle[self.curved[cut]] = _projected(self.ellipsoid, middle[self.curved[cut]])[0]
        result = self[np.concatenate([rows, cut])]
        result.corners[cut, left] = middle
        result.corners[len(self) + rows[: len(cut)], right] = middle
        return result

    def gauss_nodes(self, points_a_side: int) -> tuple[Floats, Floats]:
        """Points, and vector weights that sample the jump times the normal times the area."""
        if self.curved.any():
            points_a_side = max(points_a_side, _CURVED_POINTS)
        barycentric, shares = _triangle_rule(points_a_side)
        a, b, c = self.corners.transpose(1, 0, 2)
        areas = np.cross(b - a, c - a) * (self.jumps[:, None] / 2)
        points = barycentric @ self.corners
        weights = shares[:, None] * areas[:, None, :]
        if self.ellipsoid:
            flat = points[self.curved]
            cones = ((flat - self.ellipsoid.centre) * weights[self.curved]).sum(-1, keepdims=True)
            points[self.curved], normals = _projected(self.ellipsoid, flat)
            weights[self.curved] = cones * normals
        return points.reshape(-1, 3), weights.reshape(-1, 3)


def body_panels(body: Body) -> Panels:
    """The faces of every part, the walls between unequal simplices, and the ellipsoid."""
    walls, wall_jumps = _walls(body)
    corners, jumps = [body.corners, walls], [body.densities, wall_jumps]
    flat_count = len(body.corners) + len(walls)
    if body.ellipsoid:
        corners.append(_ellipsoid_corners(body.ellipsoid))
        jumps.append(np.full(len(corners[-1]), body.ellipsoid.density))
    curved = np.arange(sum(map(len, jumps))) >= flat_count
    panels = Panels(np.concatenate(corners), np.concatenate(jumps), curved, body.ellipsoid)
    return panels[panels.jumps != 0]


def _walls(body: Body) -> tuple[Floats, Floats]:
    """The triangles from the origin to an edge whose simplices differ in density."""
    points = body.corners.reshape(-1, 3)
    grid = np.round(points / (_WELD * body.bounding_radius)).astype(np.int64)
    _, first_use, vertex = np.unique(grid, axis=0, return_index=True, return_inverse=True)
    tails, heads = vertex.ravel(), vertex.reshape(-1, 3)[:, [1, 2, 0]].ravel()
    keys = np.maximum(tails, heads) * len(points) + np.minimum(tails, heads)
    edges, edge = np.unique(keys, return_inverse=True)
    # Seen from outside its simplex, the wall under an edge runs origin, head, tail.
    jumps = np.bincount(edge, np.repeat(body.densities, 3) * np.sign(heads - tails))
    high, low = (points[first_use[end]] for end in np.divmod(edges[jumps != 0], len(points) or 1))
    return np.stack([np.zeros_like(high), high, low], axis=1), jumps[jumps != 0]


def _ellipsoid_corners(ellipsoid: Ellipsoid) -> Floats:
    stretch = ellipsoid.axes * ellipsoid.semi_axes
    octants = np.array([np.diag(signs) for signs in itertools.product((1.0, -1.0), repeat=3)])
    inward = np.linalg.det(octants) * np.linalg.det(stretch) < 0
    octants[inward] = octants[inward, ::-1]
    sphere = Panels(octants, np.ones(8), np.full(8, True), Ellipsoid(np.ones(3), 1.0))
    for _ in range(_OCTANT_BISECTIONS):
        sphere = sphere.bisected(sphere.curved)
    return ellipsoid.centre + sphere.corners @ stretch.T


def _projected(ellipsoid: Ellipsoid, points: Floats) -> tuple[Floats, Floats]:
    """Points moved onto the surface, and the vector area there of a unit of (x - centre) . dS."""
    offsets = points - ellipsoid.centre
    on_sphere = offsets @ (ellipsoid.axes / ellipsoid.semi_axes)
    squares = (on_sphere**2).sum(axis=-1, keepdims=True)
    normals = on_sphere @ (ellipsoid.axes / ellipsoid.semi_axes).T
    return ellipsoid.centre + offsets / np.sqrt(squares), normals / squares**2


@functools.cache
def radial_rule(count: int, power: int) -> tuple[Floats, Floats]:
    """Gauss points and weights for the integral of f(t) t^power from 0 to 1."""
    from scipy.special import roots_sh_jacobi

    return roots_sh_jacobi(count, power + 1, power + 1)


@functools.cache
def _triangle_rule(count: int) -> tuple[Floats, Floats]:
    """Barycentric points and shares of the area, exact to degree 2 count - 1."""
    (out, out_weights), (across, across_weights) = radial_rule(count, 1), radial_rule(count, 0)
    out, across = np.repeat(out, count), np.tile(across, count)
    barycentric = np.column_stack([1 - out, out * across, out * (1 - across)])
    return barycentric, 2 * np.outer(out_weights, across_weights).ravel()
