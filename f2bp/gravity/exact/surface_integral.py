"""Mutual gravity with no series, for bodies at any distance short of contact.

The Laplacian of r is 2 / r, so the divergence theorem, applied to each body, gives

    U = G / 2 * double integral of s1 s2 (n1 . n2) r dS1 dS2

over the surfaces where the density jumps, by s. This integrand stays finite even at contact.
"""

import numpy as np

from f2bp.arrays import Floats
from f2bp.errors import InputError
from f2bp.geometry.body import Body
from f2bp.gravity.exact.patch_pairs import add_pairs
from f2bp.gravity.exact.patch_tree import build_tree
from f2bp.gravity.model import ROW_GRADIENT, ROW_MOMENT, ROW_SIZE

DEFAULT_ACCURACY = 1e-6
FINEST_ACCURACY = 1e-9
COARSEST_ACCURACY = 1e-2


def min_gap(primary: Body, secondary: Body, accuracy: float) -> float:
    """Return the narrowest gap between the surfaces for which the accuracy is calibrated."""
    small, large = sorted((primary.bounding_radius, secondary.bounding_radius))
    return max(0.1 * small, (0.04 if accuracy < DEFAULT_ACCURACY else 0.02) * large)


class ExactGravity:
    """The surface integral as a `SlicedSum`, with a relative error under `accuracy`.

    docs/exact-gravity.md gives the method and the measured errors.
    """

    slice_count = 64

    def __init__(
        self, G: float, primary: Body, secondary: Body, accuracy: float = DEFAULT_ACCURACY
    ) -> None:
        if not FINEST_ACCURACY <= accuracy <= COARSEST_ACCURACY:
            raise InputError(
                f"exact gravity cannot work to an accuracy of {accuracy:g}; "
                f"give a relative error from {FINEST_ACCURACY:g} to {COARSEST_ACCURACY:g}"
            )
        self._G = G
        self._exchanged = secondary.bounding_radius > primary.bounding_radius
        large, small = (secondary, primary) if self._exchanged else (primary, secondary)
        radius = small.bounding_radius
        self._large = build_tree(large, accuracy, radius)
        self._small = build_tree(small, accuracy, radius)

    def evaluate_slices(self, first: int, stride: int, X: Floats, R: Floats, out: Floats) -> None:
        """Write (U, dU/dX, M) of slices first, first + stride, ... into those rows of `out`."""
        wanted = np.zeros(self.slice_count, dtype=np.bool_)
        wanted[first::stride] = True
        sums = np.zeros((self.slice_count, ROW_SIZE))
        pose = (-X @ R, R.T) if self._exchanged else (X, R)
        position, attitude = (np.array(part, dtype=np.float64, order="C") for part in pose)
        add_pairs(self._large, self._small, position, attitude, wanted, sums)
        if self._exchanged:
            # Back to the primary's axes. Turning everything together leaves U as it is.
            gradients, moments = sums[:, ROW_GRADIENT:ROW_MOMENT], sums[:, ROW_MOMENT:]
            gradients[:] = -gradients @ R.T
            moments[:] = -moments @ R.T - np.cross(X, gradients)
        out[first::stride] = self._G / 2 * sums[first::stride]
