"""A body's centre of mass and principal axes."""

import itertools

import numpy as np

from f2bp.arrays import Floats
from f2bp.errors import InputError
from f2bp.geometry.body import Body
from f2bp.geometry.rotations import axis_to_z, cross, plane_frame

# Relative to the moments of inertia: smaller products of inertia, or differences, are round-off.
NEGLIGIBLE_INERTIA = 1e-10
_AXES = {
    (i, k): np.stack([long, cross(short, long), short], axis=1)
    for (i, long), (k, short) in itertools.permutations(enumerate(np.eye(3)), 2)
}


def solve_centre(body: Body) -> Floats:
    """Return the point that is the centre of mass when every simplex has its apex there.

    With unequal densities, moving the apex moves mass. The condition is that the sum of
    rho_i (T_i - c.N_i) (s_i - 3 c) vanishes, with N_i twice a face's vector area and s_i the sum
    of its corners: a quadratic in c, solved by Newton's method.
    """
    a, b, c = body.corners.transpose(1, 0, 2)
    normals = body.densities[:, None] * np.cross(b - a, c - a) / 24
    weights, sums = body.simplex_masses / 4, a + b + c
    constant, linear = weights @ sums, sums.T @ normals + 3 * weights.sum() * np.eye(3)
    quadratic = 3 * normals.sum(axis=0)
    if body.ellipsoid:
        constant = constant + body.ellipsoid.mass * body.ellipsoid.centre
        linear = linear + body.ellipsoid.mass * np.eye(3)
    centre = np.zeros(3)
    for _ in range(50):
        residual = constant - linear @ centre + (quadratic @ centre) * centre
        jacobian = (quadratic @ centre) * np.eye(3) + np.outer(centre, quadratic) - linear
        change = np.linalg.lstsq(jacobian, residual)[0]
        centre = centre - change
        if np.linalg.norm(change) <= 1e-13 * body.bounding_radius:
            return centre
    raise InputError("its face densities give it no centre of mass; bring them closer together")


def principal_axes(inertia: Floats) -> Floats:
    """Return, as columns, an inertia tensor's right-handed principal axes nearest to x, y and z."""
    negligible = NEGLIGIBLE_INERTIA * np.trace(inertia) / 3
    if np.abs(inertia - np.diag(np.diag(inertia))).max() <= negligible:
        return np.eye(3)
    moments, axes = np.linalg.eigh(inertia)
    gaps = np.diff(moments)
    if gaps.min() <= negligible:
        return _about_symmetry_axis(axes[:, 0 if gaps[0] > gaps[1] else 2])
    labellings = (
        axes[:, order] * signs
        for order in itertools.permutations(range(3))
        for signs in itertools.product((1, -1), repeat=3)
    )
    return max(
        (labelling for labelling in labellings if np.linalg.det(labelling) > 0), key=np.trace
    )


def _about_symmetry_axis(axis: Floats) -> Floats:
    """Return the smallest rotation that lays one of x, y and z along the axis."""
    nearest = int(np.abs(axis).argmax())
    to_z = axis_to_z(nearest)
    return to_z.T @ plane_frame(to_z @ axis * np.sign(axis[nearest])) @ to_z


def synchronous_axes(inertia: Floats) -> Floats:
    """Return, as columns, the long, middle and short axes for three principal moments.

    They are right-handed, and in the body's axes. In synchronous rotation they lie along the line
    of centres, the track and the orbit normal.
    """
    moments = inertia.tolist()
    # Equal moments keep the order x, y, z.
    long, _, short = sorted(range(3), key=lambda i: round(1e9 * (moments[i] / max(moments))))
    return _AXES[long, short].copy()
