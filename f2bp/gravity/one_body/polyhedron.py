"""The acceleration near a polyhedron: exact for the nearest faces, and by multipoles for the rest.

By Gauss's theorem, with s the fall in density across a face and n its unit normal,

    g = -G sum over faces of s n (integral of dA / distance).
"""

import math
from typing import NamedTuple

import numpy as np

from f2bp.arrays import Floats, Ints, Record
from f2bp.compiler.decorators import inlined
from f2bp.compiler.linking import call_on_arrays
from f2bp.geometry.body import Body
from f2bp.geometry.mesh.topology import area_normals
from f2bp.geometry.vectors import Vector, add_scaled, cross, dot, load, load_matrix, norm, subtract
from f2bp.gravity.one_body.expansion import (
    ACCELERATION,
    LANES,
    POINT,
    ExpansionVariant,
    expansion_address,
    flatten_terms,
    potential_terms,
)
from f2bp.gravity.series.moments import triangle_moments

_DEGREE = 8
_OPENING_RADII = 2.8  # A patch's multipoles serve beyond so many of its radii.
_LEAF_FACES = 32
_FEW_FACES = 200  # Up to here, the faces are summed directly.
# A face's row: its corners, its unit normal, G times the jump, its edges' lengths and their outward
# normals
_NORMAL, _JUMP, _LENGTHS, _OUTWARD, _FACE_SIZE = 9, 12, 13, 16, 25
_RADIUS = 3  # the row of a node's spheres that follows the centres
STACK_SIZE = 12 * LANES


class FaceTree(NamedTuple):
    """A tree of faces with equal leaves. Node n has the children LANES n + 1 onward, one a lane."""

    address: int
    spheres: Floats  # by node, of its children: the centres' three rows, and the radii
    terms: Floats  # by node: its children's coefficients, in units of their radii
    faces: Floats  # by leaf and face


def face_tree(body: Body, G: float, length: float) -> FaceTree:
    """Build a body's tree, with positions in units of `length` (m) and accelerations in m/s^2."""
    corners, jumps = _interfaces(body)
    corners, jumps = corners / length, G * length * jumps
    depth = math.ceil(math.log(len(jumps) / _LEAF_FACES, LANES)) if len(jumps) > _FEW_FACES else 0
    leaves = LANES**depth
    padding = np.linspace(0, len(jumps) - 1, -len(jumps) % leaves).astype(int)
    corners, jumps = np.concatenate([corners, corners[padding]]), np.append(jumps, 0.0 * padding)
    order = _halved(corners.mean(axis=1), 3 * depth)
    corners, jumps = corners[order], jumps[order]
    faces, areas = _face_rows(corners, jumps)
    charges = -(jumps * areas)[:, None] * faces[:, _NORMAL:_JUMP]
    levels = [_children(corners, charges, LANES**level) for level in range(depth)]
    spheres = terms = np.empty((0, 0, 0))
    if levels:
        spheres, terms = map(np.concatenate, zip(*levels, strict=True))
    address = expansion_address(ExpansionVariant(_DEGREE, False)) if depth else 0
    return FaceTree(address, spheres, terms, faces.reshape(leaves, -1, _FACE_SIZE))


def _interfaces(body: Body) -> tuple[Floats, Floats]:
    """Return the triangles across which the density jumps, and its fall along their normals."""
    corners, jumps = body.corners, body.densities
    if any(np.ptp(jumps[body.parts == part]) for part in np.unique(body.parts)):
        # Each edge and the apex make a side, which two simplices share.
        points, numbers = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
        ends = numbers.reshape(-1, 3)[:, [[1, 0], [2, 1], [0, 2]]].reshape(-1, 2)
        edges, edge_indices = np.unique(np.sort(ends), axis=0, return_inverse=True)
        side_jumps = np.bincount(
            edge_indices.ravel(), jumps.repeat(3) * np.sign(ends[:, 1] - ends[:, 0])
        )
        sides = np.concatenate([points[edges], np.zeros((len(edges), 1, 3))], axis=1)
        corners, jumps = np.concatenate([corners, sides]), np.append(jumps, side_jumps)
    needed = (jumps != 0) & area_normals(corners).any(axis=1)
    return corners[needed], jumps[needed]


def _halved(centroids: Floats, times: int) -> Ints:
    """Return an order in which each half of the faces, and each half of that, lies together."""
    order = np.arange(len(centroids))
    for level in range(times):
        groups = order.reshape(2**level, -1)
        widest = np.ptp(centroids[groups], axis=1).argmax(axis=1)
        ranks = np.argsort(centroids[groups, widest[:, None]], axis=1, kind="stable")
        order = np.take_along_axis(groups, ranks, axis=1).ravel()
    return order


def _face_rows(corners: Floats, jumps: Floats) -> tuple[Floats, Floats]:
    edges = np.roll(corners, -1, axis=1) - corners
    normals, lengths = np.cross(edges[:, 0], edges[:, 1]), np.linalg.norm(edges, axis=2)
    double_areas = np.linalg.norm(normals, axis=1)
    normals /= double_areas[:, None]
    outward = np.cross(edges, normals[:, None]) / lengths[..., None]
    parts = corners.reshape(-1, 9), normals, jumps, lengths, outward.reshape(-1, 9)
    return np.column_stack(parts), double_areas / 2


def _children(corners: Floats, charges: Floats, nodes: int) -> tuple[Floats, Floats]:
    """Return the bounding spheres and the multipole coefficients of one level of the tree."""
    groups = corners.reshape(nodes * LANES, -1, 3, 3)
    centres = (groups.min(axis=(1, 2)) + groups.max(axis=(1, 2))) / 2
    groups = groups - centres[:, None, None]
    radii = np.linalg.norm(groups, axis=3).max(axis=(1, 2))
    groups /= radii[:, None, None, None]
    weights = charges.T.reshape(3, len(groups), -1) / radii[:, None]
    moments = np.stack(
        [triangle_moments(groups, component, _DEGREE) for component in weights], axis=1
    )
    rows = np.column_stack([centres, radii]), flatten_terms(potential_terms(moments), _DEGREE)
    spheres, terms = (
        np.ascontiguousarray(array.reshape(nodes, LANES, -1).swapaxes(1, 2)) for array in rows
    )
    return spheres, terms


@inlined
def tree_acceleration(tree: Record, point: Vector, block: Floats, stack: Ints) -> Vector:
    """Return the acceleration (m/s^2) at a point in the tree's unit, all in the body's axes."""
    address, spheres, terms, faces = tree
    acceleration = (0.0, 0.0, 0.0)
    stack[0], size = 0, 1
    while size:
        size -= 1
        node = stack[size]
        if node >= len(spheres):
            leaf = faces[node - len(spheres)]
            for face in range(len(leaf)):
                row = leaf[face]
                if row[_JUMP]:
                    strength = -row[_JUMP] * _face_integral(row, point)
                    acceleration = add_scaled(acceleration, strength, load(row, _NORMAL))
            continue
        sphere = spheres[node]
        for i in range(3):
            for lane in range(LANES):
                block[POINT + i, lane] = (point[i] - sphere[i, lane]) / sphere[_RADIUS, lane]
        call_on_arrays(address, terms[node], block)
        for lane in range(LANES):
            offset = lane_vector(block, POINT, lane)
            if dot(offset, offset) > _OPENING_RADII**2:
                acceleration = add_scaled(acceleration, 1.0, lane_vector(block, ACCELERATION, lane))
            else:
                stack[size], size = LANES * node + 1 + lane, size + 1
    return acceleration


@inlined
def lane_vector(block: Floats, row: int, lane: int) -> Vector:
    """Return one lane's vector, from three consecutive rows of a block."""
    return block[row, lane], block[row + 1, lane], block[row + 2, lane]


@inlined
def _face_integral(row: Floats, point: Vector) -> float:
    """Integrate dA / distance over a face, by edges and solid angle (Werner and Scheeres 1997)."""
    corners = load_matrix(row, 0)
    a, b, c = subtract(corners[0], point), subtract(corners[1], point), subtract(corners[2], point)
    ra, rb, rc = norm(a), norm(b), norm(c)
    denominator = ra * rb * rc + ra * dot(b, c) + rb * dot(c, a) + rc * dot(a, b)
    total = -2 * dot(load(row, _NORMAL), a) * math.atan2(dot(a, cross(b, c)), denominator)
    total += _edge_term(row, 0, a, ra + rb)
    total += _edge_term(row, 1, b, rb + rc)
    return total + _edge_term(row, 2, c, rc + ra)


@inlined
def _edge_term(row: Floats, edge: int, corner: Vector, distance_sum: float) -> float:
    """Return (n_e . corner) ln((r1 + r2 + L) / (r1 + r2 - L)) for an edge of length L."""
    length = row[_LENGTHS + edge]
    # On the edge itself the logarithm is infinite, and its factor is zero.
    logarithm = math.log((distance_sum + length) / max(distance_sum - length, 1e-16 * length))
    return dot(load(row, _OUTWARD + 3 * edge), corner) * logarithm
