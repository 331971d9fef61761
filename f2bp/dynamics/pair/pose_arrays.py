"""Compiled loops over many poses. A row holds X and then R, by rows."""

import numpy as np

from f2bp.arrays import Floats
from f2bp.compiler.decorators import inlined, kernel
from f2bp.compiler.linking import call_traced
from f2bp.geometry.vectors import (
    Matrix,
    add_scaled,
    apply_transpose,
    cross,
    dot,
    load,
    load_matrix,
    store,
    subtract,
)
from f2bp.gravity.model import ATTITUDE, POSE_SIZE, POTENTIAL

# Limits on |I - R^T R|, as in a scenario: R is kept below the first, and refused above the second.
_EXACT, _TYPED = 1e-14, 1e-3


@kernel
def orthonormalise_attitudes(poses: Floats) -> int:
    """Make each R the rotation nearest to it. Returns the first row that has none near, or -1."""
    for row in range(len(poses)):
        pose = poses[row]
        for _ in range(4):  # Each round squares the error.
            R = load_matrix(pose, ATTITUDE)
            defect = _defect(R)
            squared = (
                dot(defect[0], defect[0]) + dot(defect[1], defect[1]) + dot(defect[2], defect[2])
            )
            if not (squared <= _TYPED**2 and dot(R[0], cross(R[1], R[2])) > 0):
                return row
            if squared < _EXACT**2:
                break
            for i in range(3):
                at = ATTITUDE + 3 * i
                correction = apply_transpose(
                    R, defect[0] if i == 0 else defect[1] if i == 1 else defect[2]
                )
                store(pose, at, add_scaled(load(pose, at), 0.5, correction))
    return -1


@inlined
def _defect(R: Matrix) -> Matrix:
    """Give I - R R^T."""
    a, b, c = R
    return (
        subtract((1.0, 0.0, 0.0), (dot(a, a), dot(a, b), dot(a, c))),
        subtract((0.0, 1.0, 0.0), (dot(b, a), dot(b, b), dot(b, c))),
        subtract((0.0, 0.0, 1.0), (dot(c, a), dot(c, b), dot(c, c))),
    )


@kernel
def evaluate_poses(address: int, table: int, poses: Floats, results: Floats) -> None:
    """Fill in U, dU/dX and M for each pose, given the addresses of a model and its table."""
    pose = np.empty(POSE_SIZE)
    for row in range(len(poses)):
        for i in range(POTENTIAL):
            pose[i] = poses[row, i]
        call_traced(address, table, pose)
        for i in range(POTENTIAL, POSE_SIZE):
            results[row, i - POTENTIAL] = pose[i]
