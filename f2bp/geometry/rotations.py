"""Rotation matrices and vector algebra in NumPy. Matrices take body axes to reference axes.

Angles are in radians, unless their name says otherwise.
"""

import math

import numpy as np

from f2bp.arrays import Floats


def about_axis(axis: int, angle: float) -> Floats:
    """Return the right-handed rotation about x, y or z (0, 1 or 2)."""
    i, j = (axis + 1) % 3, (axis + 2) % 3
    matrix = np.eye(3)
    matrix[i, i] = matrix[j, j] = np.cos(angle)
    matrix[j, i], matrix[i, j] = np.sin(angle), -np.sin(angle)
    return matrix


def axis_to_z(axis: int) -> Floats:
    """Return the cyclic permutation of the axes that takes x, y or z (0, 1 or 2) to z."""
    return np.roll(np.eye(3), 2 - axis, axis=0)


def from_euler313(first: float, second: float, third: float) -> Floats:
    """Return the rotation Rz(first) Rx(second) Rz(third)."""
    return about_axis(2, first) @ about_axis(0, second) @ about_axis(2, third)


def to_euler313(R: Floats) -> Floats:
    """Return the 3-1-3 Euler angles of (..., 3, 3) matrices.

    Where the second angle is 0 or pi, the first is 0.
    """
    sine = np.hypot(R[..., 0, 2], R[..., 1, 2])
    first = np.where(sine > 1e-12, np.arctan2(R[..., 0, 2], -R[..., 1, 2]), 0.0)
    # The third comes from what the first leaves, so that it makes up for the first's round-off.
    node = np.cos(first)[..., None] * R[..., 0, :] + np.sin(first)[..., None] * R[..., 1, :]
    third = np.arctan2(-node[..., 1], node[..., 0])
    return np.stack([first, np.arctan2(sine, R[..., 2, 2]), third], axis=-1)


def orthogonality_error(R: Floats) -> Floats:
    """Return the spectral norm of I - R^T R, for (..., 3, 3) matrices."""
    x, y, z = np.ascontiguousarray(R.T)  # the columns, each by component
    xx, yy, zz = (1 - (axis * axis).sum(axis=0) for axis in (x, y, z))
    xy, xz, yz = (-(a * b).sum(axis=0) for a, b in ((x, y), (x, z), (y, z)))
    # The eigenvalues by the cubic's trigonometric solution: eigvalsh takes ten times as long.
    mean = (xx + yy + zz) / 3
    xx, yy, zz = xx - mean, yy - mean, zz - mean
    spread = np.sqrt((xx**2 + yy**2 + zz**2) / 6 + (xy**2 + xz**2 + yz**2) / 3)
    determinant = xx * yy * zz + 2 * xy * xz * yz - xx * yz**2 - yy * xz**2 - zz * xy**2
    angle = np.arccos(np.clip(determinant / (2 * spread**3 + 1e-300), -1, 1)) / 3
    highest, lowest = (mean + 2 * spread * np.cos(angle + shift) for shift in (0, 2 * np.pi / 3))
    return np.asarray(np.maximum(highest, -lowest)).T


def nearest_rotation(R: Floats) -> Floats:
    """Return the orthogonal matrix nearest to R, by the singular value decomposition."""
    left, _, right = np.linalg.svd(R)
    return left @ right


def rotate(R: Floats, vectors: Floats) -> Floats:
    """Return R v for each matrix R and vector v."""
    return np.einsum("...ij,...j->...i", R, vectors)


def cross(a: Floats, b: Floats) -> Floats:
    """Return cross products, row by row. `numpy.cross` spends most of its time on its options."""
    (ax, ay, az), (bx, by, bz) = (v.tolist() if v.ndim == 1 else v.T for v in (a, b))
    return np.array([ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx]).T


def dot(a: Floats, b: Floats) -> Floats:
    """Return dot products, row by row."""
    return np.einsum("...i,...i", a, b)


def length(vector: Floats) -> float:
    """Return the norm of one vector, in a tenth of the time of `numpy.linalg.norm`."""
    return math.hypot(*vector.tolist())


def unit(vectors: Floats) -> Floats:
    """Return unit vectors, row by row. A zero vector gives NaN."""
    if vectors.ndim == 1 and (norm := math.sqrt((vectors * vectors).sum())):
        return vectors / norm
    with np.errstate(invalid="ignore", divide="ignore"):
        return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def orbit_frame(position: Floats, velocity: Floats) -> Floats:
    """Return, as columns, the radial (outward), along-track and orbit-normal directions."""
    radial, normal = unit(position), unit(cross(position, velocity))
    return np.array([radial.T, cross(normal, radial).T, normal.T]).T


def plane_frame(normal: Floats) -> Floats:
    """Return the smallest rotation that takes z to the unit vector `normal`; a half turn for -z."""
    x, y, z = normal.T
    flipped = z < -1 + 1e-12
    k = 1 / np.where(flipped, 1.0, 1 + z)
    first = np.array([1 - k * x * x, -k * x * y, -x]).T
    return np.array([first.T, cross(normal, first).T, normal.T]).T


def wrap_degrees(degrees: Floats, middle: Floats | float = 0.0) -> Floats:
    """Shift angles by whole turns, to within 180 degrees of `middle`."""
    return degrees - 360 * np.round((degrees - middle) / 360)
