"""Rotation matrices, all of them body to reference. Angles are in radians."""

import numpy as np

from f2bp.arrays import Floats


def about_axis(axis: int, angle: float) -> Floats:
    """A right-handed turn about x, y or z (0, 1 or 2)."""
    i, j = (axis + 1) % 3, (axis + 2) % 3
    matrix = np.eye(3)
    matrix[i, i] = matrix[j, j] = np.cos(angle)
    matrix[j, i], matrix[i, j] = np.sin(angle), -np.sin(angle)
    return matrix


def from_euler313(first: float, second: float, third: float) -> Floats:
    return about_axis(2, first) @ about_axis(0, second) @ about_axis(2, third)


def to_euler313(R: Floats) -> Floats:
    """The angles of (..., 3, 3) matrices. Where the second is 0 or pi, the first is 0."""
    sine = np.hypot(R[..., 0, 2], R[..., 1, 2])
    first = np.where(sine > 1e-12, np.arctan2(R[..., 0, 2], -R[..., 1, 2]), 0.0)
    # The third comes from what the first leaves, so that it makes up for the first's round-off.
    node = np.cos(first)[..., None] * R[..., 0, :] + np.sin(first)[..., None] * R[..., 1, :]
    third = np.arctan2(-node[..., 1], node[..., 0])
    return np.stack([first, np.arctan2(sine, R[..., 2, 2]), third], axis=-1)


def orthogonality_error(R: Floats) -> Floats:
    """The spectral norm of I - R^T R, for (..., 3, 3) matrices."""
    return np.abs(np.linalg.eigvalsh(np.eye(3) - R.swapaxes(-1, -2) @ R)).max(axis=-1)


def nearest_rotation(R: Floats) -> Floats:
    left, _, right = np.linalg.svd(R)
    return left @ right


def rotate(R: Floats, vectors: Floats) -> Floats:
    """R v, row by row."""
    return np.einsum("...ij,...j->...i", R, vectors)


def unit(vectors: Floats) -> Floats:
    """Directions, row by row; NaN for a zero vector."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def orbit_frame(position: Floats, velocity: Floats) -> Floats:
    """Columns: radial (outward), along-track and orbit-normal directions."""
    radial, normal = unit(position), unit(np.cross(position, velocity))
    return np.stack([radial, np.cross(normal, radial), normal], axis=-1)


def plane_frame(normal: Floats) -> Floats:
    """The smallest rotation that takes z to the unit vector `normal`; a half turn for -z."""
    x, y, z = np.moveaxis(normal, -1, 0)
    flipped = z < -1 + 1e-12
    k = 1 / np.where(flipped, 1.0, 1 + z)
    first = np.stack([1 - k * x * x, -k * x * y, -x], axis=-1)
    return np.stack([first, np.cross(normal, first), normal], axis=-1)
