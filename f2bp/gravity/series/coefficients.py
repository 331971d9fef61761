"""Stokes coefficients, as missions publish them, from and to a body's moments."""

import math
from typing import NamedTuple

import numpy as np

from f2bp.arrays import Floats
from f2bp.geometry.body import Body
from f2bp.gravity.series.moments import harmonic_moments


class Coefficients(NamedTuple):
    """Stokes coefficients, fully normalised (4 pi) and with no Condon-Shortley phase.

    `C[l, m]` is zero for m > l. `gm` is in m^3/s^2, and the reference `radius` is in m.
    """

    gm: float | None
    radius: float | None
    C: Floats
    S: Floats

    def moments(self) -> list[Floats]:
        """Return each degree's harmonic moments, in units of mass times radius^l."""
        return [
            math.sqrt(2 * l + 1) * np.concatenate([self.S[l, l:0:-1], self.C[l, : l + 1]])
            for l in range(len(self.C))
        ]


def body_coefficients(body: Body, degree: int, radius: float | None = None) -> Coefficients:
    """Return a body's Stokes coefficients in its principal axes, for a reference radius in m.

    The default radius is that of a given field, or else the bounding radius.
    """
    radius = radius or (body.field.radius if body.field else body.bounding_radius)
    C, S = np.zeros((2, degree + 1, degree + 1))
    for l, moments in enumerate(harmonic_moments(body, degree)):
        scaled = moments * (body.bounding_radius / radius) ** l / math.sqrt(2 * l + 1)
        C[l, : l + 1], S[l, 1 : l + 1] = scaled[l:], scaled[:l][::-1]
    # These hold by the choice of mass and origin; what is left of them is round-off.
    C[0, 0], C[1:2], S[1:2] = 1.0, 0.0, 0.0
    return Coefficients(None, radius, C + 0.0, S + 0.0)
