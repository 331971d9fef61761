"""The truncation error of the series: how much force it leaves out."""

import math

import numpy as np

from f2bp.geometry.body import Body
from f2bp.gravity.series.moments import degree_norms, moment_row
from f2bp.limits import MAX_ORDER

LOOK_AHEAD = 4  # Symmetric bodies lack odd terms, so the first omitted one would not do.
_DEGREES = np.arange(MAX_ORDER + LOOK_AHEAD + 1)
_FACTORIALS = np.array([float(math.factorial(l)) for l in _DEGREES.tolist()])


def truncation_error(primary: Body, secondary: Body, order: int, distance: float) -> float:
    """Bound the next few terms' force over all attitudes, relative to that of point masses."""
    return sum(_forces(primary, secondary, order + LOOK_AHEAD, distance)[order + 1 :])


def lowest_order(primary: Body, secondary: Body, distance: float, tolerance: float) -> int | None:
    """Return the lowest order whose truncation error at this distance is within the tolerance."""
    for order in range(MAX_ORDER + 1):
        if order % 8 == 0:  # A few passes over the faces, rather than one an order.
            forces = _forces(primary, secondary, min(order + 7, MAX_ORDER) + LOOK_AHEAD, distance)
        if sum(forces[order + 1 : order + 1 + LOOK_AHEAD]) <= tolerance:
            return order
    return None


def _forces(primary: Body, secondary: Body, degree: int, distance: float) -> list[float]:
    """Bound the relative force of each total degree n: (n + 1) sum_l C(n, l) |a_l| |b_(n-l)|.

    a and b are the secondary's and the primary's moments, in units of mass times distance^l.
    """
    l, factorials = _DEGREES[: degree + 1], _FACTORIALS[: degree + 1]
    a, b = (
        degree_norms(moment_row(body, degree)) * (body.bounding_radius / distance) ** l / factorials
        for body in (secondary, primary)
    )
    return list((np.convolve(a, b)[: degree + 1] * (l + 1) * factorials).tolist())
