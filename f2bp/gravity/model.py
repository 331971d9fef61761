"""What every gravity model is to the integrators: a C function on one small array."""

import ctypes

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

GravityFunction = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)


class Gravity:
    """`void f(double *table, double *pose)` at `address`, and the table that it expects."""

    least_gap = 0.0  # Between surfaces closer than this, the model misses its stated accuracy.

    def __init__(self, address: int, table: Floats) -> None:
        self.address, self.table = address, table

    def __call__(self, X: Floats, R: Floats) -> tuple[float, Floats, Floats]:
        """U, dU/dX and M at a pose."""
        pose = np.concatenate([X, np.ravel(R), np.zeros(POSE_SIZE - POTENTIAL)])
        GravityFunction(self.address)(self.table.ctypes.data, pose.ctypes.data)
        self.raise_pending()
        return float(pose[POTENTIAL]), pose[GRADIENT:MOMENT], pose[MOMENT:]

    def raise_pending(self) -> None:
        """Raise what went wrong inside the function, which could only answer with NaN."""

    def seconds_per_evaluation(self, X: Floats, R: Floats) -> float | None:
        """The measured cost, for models slow enough that it is worth telling."""
        return None

    def close(self) -> None:
        """Release threads and ranks."""
