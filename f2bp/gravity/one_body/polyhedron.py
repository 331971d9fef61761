"""A polyhedron's pull near it: exact for the nearest faces, and by multipoles for the rest.

By Gauss's theorem the pull is minus the sum, over the faces, of G times the jump of density across
each, times its normal, times the integral of dA / distance over it.
"""

import math
from typing import NamedTuple

import numpy as np

from f2bp.arrays import Floats, Ints, Record
from f2bp.compiler.decorators import inlined
from f2bp.compiler.linking import call_on_arrays
from f2bp.geometry.body import Body
from f2bp.geometry.vectors import Vector, add_scaled, cross, dot, load, load_matrix, norm, subtract
from f2bp.gravity.one_body.expansion import (
    LANES,
    POINT,
    PULL,
    Variant,
    expansion_address,
    flattened,
    potential_terms,
)
from f2bp.gravity.series.moments import triangle_moments

_DEGREE, _REACH = 8, 2.8  # A patch's multipoles serve beyond so many of its radii.
_LEAF_FACES, _FEW_FACES = 32, 200
# A face's row: its corners, its unit normal, G times the jump, its edges' lengths and their outward
# normals
_NORMAL, _JUMP, _LENGTHS, _OUTWARD, _FACE_SIZE = 9, 12, 13, 16, 25
STACK_SIZE = 12 * LANES


class FaceTree(NamedTuple):
    """Node n has the children LANES n + 1 onward, in its lanes. All leaves are equal."""

    address: int
    spheres: Floats  # by node, of its children: the centres' three rows, and the radii
    terms: Floats  # by node: its children's coefficients, in units of their radii
    faces: Floats  # by leaf and face


def face_tree(body: Body, G: float, length: float) -> FaceTree:
    """In units of this length. The pull is in SI units."""
    corners, jumps = _interfaces(body)
    corners, jumps = corners / length, G * length * jumps
    depth = math.ceil(math.log(len(jumps) / _LEAF_FACES, LANES)) if len(jumps) > _FEW_FACES else 0
    leaves = LANES**depth
    spare = np.linspace(0, len(jumps) - 1, -len(jumps) % leaves).astype(int)
    corners, jumps = np.concatenate([corners, corners[spare]]), np.append(jumps, 0.0 * spare)
    order = _halved(corners.mean(axis=1), 3 * depth)
    corners, jumps = corners[order], jumps[order]
    faces, areas = _face_rows(corners, jumps)
    charges = -(jumps * areas)[:, None] * faces[:, _NORMAL:_JUMP]
    levels = [_children(corners, charges, LANES**level) for level in range(depth)]
    spheres, terms = (
        np.concatenate([each[k] for each in levels] or [np.empty((0, 0, 0))]) for k in (0, 1)
    )
    address = expansion_address(Variant(_DEGREE, False)) if depth else 0
    return FaceTree(address, spheres, terms, faces.reshape(leaves, -1, _FACE_SIZE))


def _interfaces(body: Body) -> tuple[Floats, Floats]:
    """The triangles across which the density jumps, and how far it falls along their normals."""
    corners, jumps = body.corners, body.densities
    if any(np.ptp(jumps[body.parts == part]) for part in np.unique(body.parts)):
        # Each edge and the apex make a side, which two simplices share.
        points, numbers = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
        ends = numbers.reshape(-1, 3)[:, [[1, 0], [2, 1], [0, 2]]].reshape(-1, 2)
        edges, which = np.unique(np.sort(ends), axis=0, return_inverse=True)
        across = np.bincount(which.ravel(), jumps.repeat(3) * np.sign(ends[:, 1] - ends[:, 0]))
        sides = np.concatenate([points[edges], np.zeros((len(edges), 1, 3))], axis=1)
        corners, jumps = np.concatenate([corners, sides]), np.append(jumps, across)
    a, b, c = corners.transpose(1, 0, 2)
    kept = (jumps != 0) & np.cross(b - a, c - a).any(axis=1)
    return corners[kept], jumps[kept]


def _halved(middles: Floats, times: int) -> Ints:
    """An order in which each half, and each half of that, lies together."""
    order = np.arange(len(middles))
    for level in range(times):
        groups = order.reshape(2**level, -1)
        widest = np.ptp(middles[groups], axis=1).argmax(axis=1)
        ranks = np.argsort(middles[groups, widest[:, None]], axis=1, kind="stable")
        order = np.take_along_axis(groups, ranks, axis=1).ravel()
    return order


def _face_rows(corners: Floats, jumps: Floats) -> tuple[Floats, Floats]:
    edges = np.roll(corners, -1, axis=1) - corners
    normals, lengths = np.cross(edges[:, 0], edges[:, 1]), np.linalg.norm(edges, axis=2)
    twice = np.linalg.norm(normals, axis=1)
    normals /= twice[:, None]
    outward = np.cross(edges, normals[:, None]) / lengths[..., None]
    parts = corners.reshape(-1, 9), normals, jumps, lengths, outward.reshape(-1, 9)
    return np.column_stack(parts), twice / 2


def _children(corners: Floats, charges: Floats, nodes: int) -> tuple[Floats, Floats]:
    """The spheres and the terms of one level."""
    groups = corners.reshape(nodes * LANES, -1, 3, 3)
    centres = (groups.min(axis=(1, 2)) + groups.max(axis=(1, 2))) / 2
    groups = groups - centres[:, None, None]
    radii = np.linalg.norm(groups, axis=3).max(axis=(1, 2))
    groups /= radii[:, None, None, None]
    weights = charges.T.reshape(3, len(groups), -1) / radii[:, None]
    moments = np.stack([triangle_moments(groups, own, _DEGREE) for own in weights], axis=1)
    rows = np.column_stack([centres, radii]), flattened(potential_terms(moments), _DEGREE)
    spheres, terms = (
        np.ascontiguousarray(each.reshape(nodes, LANES, -1).swapaxes(1, 2)) for each in rows
    )
    return spheres, terms


@inlined
def tree_pull(tree: Record, point: Vector, block: Floats, stack: Ints) -> Vector:
    address, spheres, terms, faces = tree
    pull, stack[0], size = (0.0, 0.0, 0.0), 0, 1
    while size:
        size -= 1
        node = stack[size]
        if node >= len(spheres):
            leaf = faces[node - len(spheres)]
            for face in range(len(leaf)):
                row = leaf[face]
                if row[_JUMP]:
                    pull = add_scaled(
                        pull, -row[_JUMP] * _over_face(row, point), load(row, _NORMAL)
                    )
            continue
        for i in range(3):
            for lane in range(LANES):
                block[POINT + i, lane] = (point[i] - spheres[node, i, lane]) / spheres[
                    node, 3, lane
                ]
        call_on_arrays(address, terms[node], block)
        for lane in range(LANES):
            offset = column(block, POINT, lane)
            if dot(offset, offset) > _REACH**2:
                pull = add_scaled(pull, 1.0, column(block, PULL, lane))
            else:
                stack[size], size = LANES * node + 1 + lane, size + 1
    return pull


@inlined
def column(block: Floats, row: int, lane: int) -> Vector:
    return block[row, lane], block[row + 1, lane], block[row + 2, lane]


@inlined
def _over_face(row: Floats, point: Vector) -> float:
    """The integral of dA / distance, by edges and solid angle (Werner and Scheeres 1997)."""
    corners = load_matrix(row, 0)
    a, b, c = subtract(corners[0], point), subtract(corners[1], point), subtract(corners[2], point)
    ra, rb, rc = norm(a), norm(b), norm(c)
    spread = ra * rb * rc + ra * dot(b, c) + rb * dot(c, a) + rc * dot(a, b)
    total = -2 * dot(load(row, _NORMAL), a) * math.atan2(dot(a, cross(b, c)), spread)
    return (
        total + _along(row, 0, a, ra + rb) + _along(row, 1, b, rb + rc) + _along(row, 2, c, rc + ra)
    )


@inlined
def _along(row: Floats, edge: int, corner: Vector, both: float) -> float:
    length = row[_LENGTHS + edge]
    # On the edge itself the logarithm is infinite, and its factor is zero.
    logarithm = math.log((both + length) / max(both - length, 1e-16 * length))
    return dot(load(row, _OUTWARD + 3 * edge), corner) * logarithm
