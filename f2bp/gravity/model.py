"""The interface of every gravity model to the integrators: a C function on one small array.

Models work in the units of their bodies and of G, which may be any consistent ones.
"""

import ctypes
from typing import Protocol

import numpy as np

from f2bp.arrays import Floats

# The function reads the pose from the array's head and writes its results behind it.
# Vectors are in the primary's axes.
POSITION = 0  # X, the secondary from the primary
ATTITUDE = 3  # R by rows, secondary to primary
POTENTIAL = 12  # U
GRADIENT = 13  # dU/dX; the force on the secondary is its negative
MOMENT = 16  # M; the torque on the secondary is its negative
POSE_SIZE = 19
# The results alone, as one row of a sliced sum
ROW_POTENTIAL, ROW_GRADIENT, ROW_MOMENT, ROW_SIZE = 0, 1, 4, 7

GravityFunction = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)


class Gravity:
    """A model: `void f(double *table, double *pose)` at `address` and the table that it reads."""

    min_gap = 0.0  # Between surfaces closer than this, the model misses its stated accuracy.

    def __init__(self, address: int, table: Floats) -> None:
        self.address, self.table = address, table

    def __call__(self, X: Floats, R: Floats) -> tuple[float, Floats, Floats]:
        """Return U, dU/dX and M at the pose (X, R). Vectors are in the primary's axes."""
        pose = np.concatenate([X, np.ravel(R), np.zeros(POSE_SIZE - POTENTIAL)])
        GravityFunction(self.address)(self.table.ctypes.data, pose.ctypes.data)
        self.raise_pending()
        return float(pose[POTENTIAL]), pose[GRADIENT:MOMENT], pose[MOMENT:]

    def raise_pending(self) -> None:
        """Raise any error from inside the C function, which could only answer with NaN."""

    def seconds_per_evaluation(self, X: Floats, R: Floats) -> float | None:
        """Measure the time of one evaluation, or return None if it is too short to matter."""
        return None

    def close(self) -> None:
        """Release threads and ranks."""


class SlicedSum(Protocol):
    """A picklable model whose value is the sum of `slice_count` independent parts.

    The cut depends on the model alone, so the total does not depend on who computes which slice.
    """

    slice_count: int

    def evaluate_slices(self, first: int, stride: int, X: Floats, R: Floats, out: Floats) -> None:
        """Write (U, dU/dX, M) of slices first, first + stride, ... into those rows of `out`.

        X and the results are in the primary's axes, and R turns the secondary's axes into them.
        `out` has shape (slice_count, ROW_SIZE). Several threads may call this at once.
        """
