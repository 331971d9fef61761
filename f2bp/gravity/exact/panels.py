"""A body as the triangular panels across which its density jumps, and Gauss rules on them."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from f2bp.arrays import Floats, Ints
from f2bp.geometry.body import Body, Ellipsoid

# Vertices closer than this fraction of the body's radius are one vertex.
_WELD = 1e-12
_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])
_BULGE_SAMPLES = np.array([[0, 3, 3], [3, 0, 3], [3, 3, 0], [2, 2, 2]]) / 6


@dataclass(frozen=True, eq=False)
class Panels:
    """Triangles in the body's axes. `jumps` is the density behind each minus that in front.

    A `curved` panel stands for its projection onto `ellipsoid`, from that ellipsoid's centre.
    """

    corners: Floats
    jumps: Floats
    curved: np.ndarray
    ellipsoid: Ellipsoid | None

    def __len__(self) -> int:
        return len(self.jumps)

    def __getitem__(self, selected: np.ndarray | slice) -> "Panels":
        return Panels(
            self.corners[selected], self.jumps[selected], self.curved[selected], self.ellipsoid
        )

    @functools.cached_property
    def edge_lengths(self) -> Floats:
        """The lengths of each panel's edges. Column k is the edge opposite corner k."""
        edges = self.corners[:, _NEXT] - self.corners[:, _LAST]
        return np.sqrt(np.einsum("ijk,ijk->ij", edges, edges))

    def outline(self) -> Floats:
        """Return points that span the panels: their corners, and samples of any curved bulge."""
        corners = self.corners.reshape(-1, 3)
        if not self.ellipsoid:
            return corners
        inner = (_BULGE_SAMPLES @ self.corners[self.curved]).reshape(-1, 3)
        return np.concatenate([corners, _projected(self.ellipsoid, inner)[0]])

    def gauss_counts(self, clearance: float, tolerance: float, shape_tolerance: float) -> Ints:
        """Return each panel's Gauss points per side, for a singularity `clearance` away.

        On a curved panel they also follow the projection, to `shape_tolerance`.
        """
        counts = gauss_count(self.edge_lengths.max(axis=1), clearance, tolerance)
        if self.ellipsoid:
            on_sphere = _on_sphere(self.ellipsoid, self.corners[self.curved])
            lengths = np.linalg.norm(on_sphere - on_sphere[:, _NEXT], axis=2).max(axis=1)
            heights = np.linalg.norm(on_sphere.mean(axis=1), axis=1)
            needed = -np.log(shape_tolerance) / (2 * np.arcsinh(2 * heights / lengths))
            counts[self.curved] = np.maximum(counts[self.curved], np.ceil(needed)) + 1
        return counts

    def bisected(self, selected: np.ndarray) -> "Panels":
        """Return these panels, with the selected ones cut in two across their longest edge."""
        cut, rows = np.flatnonzero(selected), np.arange(len(self))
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
        """Return Gauss points, and vector weights: the jump times the normal times the area."""
        barycentric, area_fractions = _triangle_rule(points_a_side)
        u, v = (self.corners[:, 1:] - self.corners[:, :1]).transpose(1, 0, 2)
        areas = (u[:, _NEXT] * v[:, _LAST] - u[:, _LAST] * v[:, _NEXT]) * (self.jumps[:, None] / 2)
        points = barycentric @ self.corners
        weights = area_fractions[:, None] * areas[:, None, :]
        if self.ellipsoid:
            flat = points[self.curved]
            cones = ((flat - self.ellipsoid.centre) * weights[self.curved]).sum(-1, keepdims=True)
            points[self.curved], normals = _projected(self.ellipsoid, flat)
            weights[self.curved] = cones * normals
        return points.reshape(-1, 3), weights.reshape(-1, 3)


def body_panels(body: Body) -> Panels:
    """Return the faces of every part, the walls between unequal simplices, and the ellipsoid."""
    walls, wall_jumps = _walls(body)
    corners, jumps = [body.corners, walls], [body.densities, wall_jumps]
    flat_count = len(body.corners) + len(walls)
    if body.ellipsoid:
        corners.append(_ellipsoid_corners(body.ellipsoid))
        jumps.append(np.full(len(corners[-1]), body.ellipsoid.density))
    curved = np.arange(sum(map(len, jumps))) >= flat_count
    panels = Panels(np.concatenate(corners), np.concatenate(jumps), curved, body.ellipsoid)
    a, b, c = panels.corners.transpose(1, 0, 2)
    return panels[(panels.jumps != 0) & np.cross(b - a, c - a).any(axis=1)]


def _walls(body: Body) -> tuple[Floats, Floats]:
    """Return the triangles from the origin to edges with a density jump, and those jumps."""
    points = body.corners.reshape(-1, 3)
    grid = np.round(points / (_WELD * body.bounding_radius)).astype(np.int64)
    _, first_use, vertex = np.unique(grid, axis=0, return_index=True, return_inverse=True)
    tails, heads = vertex.ravel(), vertex.reshape(-1, 3)[:, _NEXT].ravel()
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
    return ellipsoid.centre + octants @ stretch.T


def _on_sphere(ellipsoid: Ellipsoid, points: Floats) -> Floats:
    """Transform points to the coordinates in which the ellipsoid is the unit sphere."""
    return (points - ellipsoid.centre) @ (ellipsoid.axes / ellipsoid.semi_axes)


def _projected(ellipsoid: Ellipsoid, points: Floats) -> tuple[Floats, Floats]:
    """Project points onto the ellipsoid, with the vector area there per unit (x - centre) . dS."""
    offsets, on_sphere = points - ellipsoid.centre, _on_sphere(ellipsoid, points)
    squares = (on_sphere**2).sum(axis=-1, keepdims=True)
    normals = on_sphere @ (ellipsoid.axes / ellipsoid.semi_axes).T
    return ellipsoid.centre + offsets / np.sqrt(squares), normals / squares**2


def gauss_count(length: Floats | float, clearance: float, tolerance: float) -> Ints:
    """Count the Gauss points that a line needs, with a singularity `clearance` past its end."""
    needed = -np.log(tolerance) / (2 * np.arccosh(1 + 2 * clearance / length))
    return np.maximum(np.ceil(needed), 2).astype(np.int64)


@functools.cache
def radial_rule(count: int, power: int) -> tuple[Floats, Floats]:
    """Return Gauss points and weights for the integral of f(t) t^power from 0 to 1."""
    from scipy.special import roots_sh_jacobi

    return roots_sh_jacobi(count, power + 1, power + 1)


@functools.cache
def _triangle_rule(count: int) -> tuple[Floats, Floats]:
    """Return barycentric points and fractions of the area, exact to degree 2 count - 1."""
    (radial, radial_weights), (transverse, transverse_weights) = (
        radial_rule(count, 1),
        radial_rule(count, 0),
    )
    radial, transverse = np.repeat(radial, count), np.tile(transverse, count)
    barycentric = np.column_stack([1 - radial, radial * transverse, radial * (1 - transverse)])
    return barycentric, 2 * np.outer(radial_weights, transverse_weights).ravel()
