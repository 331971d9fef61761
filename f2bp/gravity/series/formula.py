"""The paper's series from harmonic moments, at a cost that does not depend on the face count.

In a frame whose z axis lies along X, with a and b the moments of the secondary and the primary,

    U = -G sum over l1 + l2 <= order and m of (-1)^l1 coupling(l1, l2, m) a_l1m b_l2m / r^(l1+l2+1).

Both bodies go through the same arithmetic, so they share it: the secondary in the first of two
lanes, the primary in the second.
"""

import functools
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import cast

import numpy as np

from f2bp.arrays import Floats
from f2bp.compiler.cache_keys import source_digest
from f2bp.compiler.simd import Lanes, Memory
from f2bp.compiler.tracing import compile_formula
from f2bp.geometry.body import Body
from f2bp.gravity.model import ATTITUDE, GRADIENT, MOMENT, POSITION, POTENTIAL, Gravity
from f2bp.gravity.series.harmonics import axis_swap, coupling, generators
from f2bp.gravity.series.moments import moment_row

Turns = list[tuple[Lanes, Lanes]]  # cos and sin of 1, 2, 3, ... times an angle

_SOURCE = source_digest(Path(__file__))  # Now, as an upgrade may replace the files later.

# The table's pairs. Degree l starts at pair l^2; degrees 0 and 1 are known, and lend their places.
STRENGTH = 0  # G m1 m2
_RADII = 1  # the bounding radii; the secondary's is negated, which supplies the factor (-1)^l1


def series_gravity(G: float, primary: Body, secondary: Body, order: int) -> Gravity:
    """Build the series to total degree `order`, for bodies centred on their centres of mass."""
    table = np.empty(((max(order, 1) + 1) ** 2, 2))
    table[:, 0], table[:, 1] = (moment_row(body, max(order, 1)) for body in (secondary, primary))
    table[STRENGTH] = G * primary.mass * secondary.mass
    table[_RADII] = -secondary.bounding_radius, primary.bounding_radius
    return Gravity(_machine_code(order), table.ravel())


@functools.cache
def mirror_zeros(order: int) -> np.ndarray:
    """Mark the pairs of the table that are zero for a body with three mirror planes."""
    terms = [(l, m) for l in range(max(order, 1) + 1) for m in range(-l, l + 1)]
    return np.array([l > 1 and bool(l % 2 or m % 2 or m < 0) for l, m in terms])


@functools.cache
def _machine_code(order: int) -> int:
    return compile_formula(series_formula, order, _SOURCE)


def series_formula(order: int, table: Memory, pose: Memory) -> None:
    """Trace U, dU/dX and M from X and R, as `gravity/model.py` lays them out in `pose`.

    `table` is that of `series_gravity`. Vectors are in the primary's axes.
    """
    X = [pose[POSITION + i] for i in range(3)]
    R = [[pose[ATTITUDE + 3 * i + j] for j in range(3)] for i in range(3)]

    # The line of centres in each body's own axes. The nudge gives X along z an azimuth.
    x, y, z = (_dot([row[j] for row in R], X).beside(X[j]) for j in range(3))
    x = x + 1e-140
    rho_squared = x * x + y * y
    rho, body_inverse_r = rho_squared.sqrt(), 1 / (rho_squared + z * z).sqrt()
    inverse_rho, inverse_r = 1 / rho, body_inverse_r.lane(1)
    cos_azimuth, sin_azimuth = x * inverse_rho, y * inverse_rho
    cos_polar, sin_polar = z * body_inverse_r, rho * body_inverse_r

    # The common frame is the primary's (u, v, e); the secondary's own is twisted about e.
    u = [c.lane(1) for c in (cos_polar * cos_azimuth, cos_polar * sin_azimuth, -sin_polar)]
    v = [-sin_azimuth.lane(1), cos_azimuth.lane(1)]
    e = [component * inverse_r for component in X]
    v1 = [_dot(row, [-sin_azimuth, cos_azimuth]) for row in R]
    twist = _multiples(_dot(v, v1).beside(1.0), (-_dot(u, v1)).beside(0.0), order)
    azimuth = _multiples(cos_azimuth, -sin_azimuth, order)
    polar = _multiples(cos_polar, -sin_polar, order)

    ratio = table.pair(_RADII) * inverse_r
    power = ratio
    moments = {}
    for l in range(2, order + 1):
        body_moments = [table.pair(l * l + i) for i in range(2 * l + 1)]
        swapped = _transform(axis_swap(l), _turn_about_z(body_moments, azimuth))
        aligned = _transform(axis_swap(l).T, _turn_about_z(swapped, polar))
        power = power * ratio
        moments[l] = [power * moment for moment in _turn_about_z(aligned, twist)]

    # In units of -G m1 m2 / r: the potential beyond the point masses', the same weighted by each
    # body's degree, and its rates of change as each body turns.
    zero = 0.0 * inverse_r
    potential, weighted, turning = zero, zero, [zero] * 3
    for l in sorted(moments, reverse=True):
        fields = _fields(l, order, moments)
        term = _dot([moments[l][l + m] for m in fields], list(fields.values()))
        potential, weighted = potential + term, weighted + l * term
        for axis, generator in enumerate(generators(l)):
            for m, field in fields.items():
                if generator[l + m].any():
                    turning[axis] += _combine(generator[l + m], moments[l]) * field
    on_point_mass = _total([zero, *(moments[l][l].lane(1) for l in moments)])
    total = 1 + on_point_mass + potential.lane(0)

    unit = -table.pair(STRENGTH) * inverse_r
    turning = [unit * rate for rate in turning]
    # The transverse force is what balances the two torques, so angular momentum is conserved.
    transverse = [(rate + rate.swapped()) * inverse_r for rate in turning]
    radial = -(unit * inverse_r) * (total + weighted + weighted.swapped())
    pose[POTENTIAL] = unit * total
    for offset, (along_u, along_v, along_e) in (
        (GRADIENT, (-transverse[1], transverse[0], radial)),
        (MOMENT, turning),
    ):
        for i in range(3):
            across = along_u * u[i] + along_v * v[i] if i < 2 else along_u * u[i]
            pose[offset + i] = across + along_e * e[i]


def _fields(l: int, order: int, moments: dict[int, list[Lanes]]) -> dict[int, Lanes | float]:
    """Return, by m, the factor that the other body's degrees give this body's moment (l, m)."""
    fields: dict[int, Lanes | float] = {0: 1.0}
    for other in range(2, order - l + 1):
        for m in range(-min(l, other), min(l, other) + 1):
            term = coupling(l, other, m) * moments[other][other + m].swapped()
            fields[m] = term + fields.get(m, 0)
    return fields


def _multiples(cos: Lanes, sin: Lanes, count: int) -> Turns:
    """Return the cosines and sines of 1, 2, ..., `count` times an angle."""
    turns = [(cos, sin)]
    for m in range(2, count + 1):
        # Halving keeps the chain of dependent products short.
        (c1, s1), (c2, s2) = turns[m // 2 - 1], turns[m - m // 2 - 1]
        turns.append((c1 * c2 - s1 * s2, s1 * c2 + c1 * s2))
    return turns


def _turn_about_z(moments: list[Lanes], turns: Turns) -> list[Lanes]:
    l = len(moments) // 2
    turned = list(moments)
    for m, (cos, sin) in enumerate(turns[:l], start=1):
        turned[l + m] = cos * moments[l + m] - sin * moments[l - m]
        turned[l - m] = sin * moments[l + m] + cos * moments[l - m]
    return turned


def _transform(matrix: Floats, moments: list[Lanes]) -> list[Lanes]:
    return [_combine(row, moments) for row in matrix]


def _combine(weights: Floats, moments: list[Lanes]) -> Lanes:
    return _total(moments[i] * float(weights[i]) for i in np.flatnonzero(weights))


def _dot(a: Sequence[Lanes], b: Sequence[Lanes | float]) -> Lanes:
    """Return a dot product, in which the shorter vector's missing components are zero."""
    return _total(first * second for first, second in zip(a, b, strict=False))


def _total(terms: Iterable[Lanes]) -> Lanes:
    return cast(Lanes, sum(terms))
