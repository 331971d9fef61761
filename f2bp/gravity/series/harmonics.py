"""Real Schmidt-normalised solid harmonics: how their coefficients rotate, and how they couple.

A degree's 2l + 1 coefficients are stored at index l + m: m >= 0 is cos(m phi), m < 0 sin(|m| phi).
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from f2bp.arrays import Floats
from f2bp.geometry.rotations import axis_to_z


@functools.cache
def generators(l: int) -> tuple[Floats, Floats, Floats]:
    """Return the matrices of d(coefficients)/d(angle), as a body rotates about x, y and z."""
    about_y = np.zeros((2 * l + 1, 2 * l + 1))
    about_z = np.zeros_like(about_y)
    for m in range(l):
        ladder = math.sqrt((l - m) * (l + m + 1)) / 2
        about_y[l + m + 1, l + m] = ladder if m else ladder * math.sqrt(2)
        about_y[l - m - 1, l - m] = ladder if m else 0
        about_z[l - m - 1, l + m + 1] = m + 1
    about_y, about_z = about_y - about_y.T, about_z - about_z.T
    return about_y @ about_z - about_z @ about_y, about_y, about_z


@functools.cache
def axis_swap(l: int) -> Floats:
    """Return the sparse matrix of a quarter turn about x, which lays the y axis along z."""
    from scipy.linalg import expm

    matrix = expm(math.pi / 2 * generators(l)[0])
    # True entries are at least 2^(1 - l); the rest is round-off.
    return np.where(np.abs(matrix) < 1e-12, 0.0, matrix)


def rotate_moments(moments: Sequence[Floats], rotation: Floats) -> list[Floats]:
    """Return the moments of each degree from 0, after the body is rotated by this matrix."""
    if np.array_equal(rotation, np.eye(3)):
        return list(moments)
    from scipy.linalg import expm
    from scipy.spatial.transform import Rotation

    vector = Rotation.from_matrix(rotation).as_rotvec()
    return [
        expm(np.tensordot(vector, generators(l), 1)) @ values for l, values in enumerate(moments)
    ]


def spin_average(moments: Sequence[Floats], axis: int) -> list[Floats]:
    """Return the moments averaged over a rotation about x, y or z (0, 1 or 2)."""
    to_z = axis_to_z(axis)
    zonal = [
        values * np.eye(2 * l + 1)[l] for l, values in enumerate(rotate_moments(moments, to_z))
    ]
    return rotate_moments(zonal, to_z.T)


def coupling(l1: int, l2: int, m: int) -> float:
    """Return the weight of a_l1m b_l2m in the potential, apart from the factor (-1)^l1."""
    return (-1) ** abs(m) * math.sqrt(math.comb(l1 + l2, l1 + m) * math.comb(l1 + l2, l1 - m))
