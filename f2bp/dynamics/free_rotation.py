"""The torque-free rotation of any rigid body, to round-off, without a branch, a root or a sine.

Write Euler's equations as M1' = d1 M2 M3, with d1 = 1/J3 - 1/J2 and so on. Then d2 d3 M1^2 and its
like differ by constants from one Weierstrass function p(t), whose series converges very fast. Its
addition theorem gives the momentum m after a time t. The turn in the time 2t has the Cayley vector

    ci = (Bi + n) mi / ri,    ri^2 = p(t) - ei,    Bi = 1/Ji - u,    u = 2 (energy) / |M|^2.

That is the form of Hairer and Vilmart (2006). The number n follows from Hermite's herpolhode:

    n = (r1 r2 r3 tan(|M| a) / |M| - S) / W(t),    a = u t + S (integral of 1 / W from 0 to t),

with S = |M|^2 B1 B2 B3 and W = p + |M|^2 (B2 B3 + B3 B1 + B1 B2) / 3. Gauss's rule takes the
integral, and r1 r2 r3 is -p'(t) / 2.
"""

import math

import numpy as np

from f2bp.arrays import Floats
from f2bp.compiler.decorators import inlined, routine
from f2bp.geometry.vectors import Matrix, Vector, add, add_scaled, cross, dot, multiply, scale

LARGEST_TURN = 0.7  # rad; up to this, the series and the quadrature are exact to round-off
# Half of Gauss's eight nodes, squared, and their weights
_SQUARES = tuple(x * x for x in np.polynomial.legendre.leggauss(8)[0][4:].tolist())
_WEIGHTS = tuple(np.polynomial.legendre.leggauss(8)[1][4:].tolist())
_ROUNDER = 1.5 * 2**52  # A sum with this has no fraction.
_TAU_REST = 2.4492935982947064e-16  # what math.tau leaves out

Quaternion = tuple[float, Vector]
Series = tuple[float, float, float, float, float, float, float]


def free_constants(J: Floats) -> list[float]:
    """List a body's moments over the largest, its gaps d, and each gap over its moment."""
    x, y, z = (moment / max(J) for moment in J.tolist())
    gaps = (y - z) / (y * z), (z - x) / (z * x), (x - y) / (x * y)
    return [x, y, z, *gaps, gaps[0] / x, gaps[1] / y, gaps[2] / z]


@inlined
def free_motion(h: float, spin: Vector, constants: Matrix) -> tuple[Matrix, Vector]:
    """Give the turn F - I and the spin after a time h, from a body's `free_constants`."""
    shape, gaps, ratios = constants
    # From here on the unit of time is h / 2, so t = 1.
    momentum = multiply(shape, spin)
    M = scale(h / 2, momentum)
    squares = multiply(M, M)
    size_squared = squares[0] + squares[1] + squares[2]
    inverse = 1 / (size_squared + 1e-280)

    k = multiply(_others(gaps), squares)
    p0 = (k[0] + k[1] + k[2]) * (1 / 3)
    e = p0 - k[0], p0 - k[1], p0 - k[2]
    c = _series(e)
    p = 1 + (c[6] + c[5] + c[4] + c[3] + c[2] + c[1] + c[0])
    roots = 1 - (c[0] + (2 * c[1] + (3 * c[2] + (4 * c[3] + (5 * c[4] + (6 * c[5] + 7 * c[6]))))))
    # mi / ri, times `roots` (p - p0)
    middle = add(
        multiply(M, _others((p - e[0], p - e[1], p - e[2]))),
        scale(roots, multiply(gaps, _others(M))),
    )

    spread = cross(gaps, squares)  # |M|^2 B, without the cancellation
    B = scale(inverse, spread)
    S = spread[0] * B[1] * B[2]
    offset = (spread[0] * (spread[1] + spread[2]) + spread[1] * spread[2]) * (inverse * (1 / 3))
    angle = dot(M, spin) * (h / 2) * inverse + S * _integral(c, offset)
    cosine, sine = _tangent(angle * angle * size_squared)
    n, below = roots * angle * sine - S * cosine, (p + offset) * cosine
    common = roots * (p - p0)
    turn = below * common, multiply(add_scaled((n, n, n), below, B), middle)
    # The mean of the two ends' momenta lies along `middle`. F would give their difference too, but
    # would lose digits about a slender body's long axis.
    size = 2 * dot(momentum, middle) / (common * dot(middle, middle) + 1e-280)
    return _increment(turn), add_scaled(spin, size, multiply(ratios, _others(middle)))


@inlined
def _others(v: Vector) -> Vector:
    return v[1] * v[2], v[2] * v[0], v[0] * v[1]


@inlined
def _series(e: Vector) -> Series:
    """Give the coefficients of t^4, t^6, ... in t^2 p(t) (Abramowitz and Stegun, 18.5)."""
    c2, c3 = dot(e, e) * 0.1, e[0] * e[1] * e[2] * (1 / 7)
    c4, square = c2 * c2 * (1 / 3), c3 * c3
    return (
        c2,
        c3,
        c4,
        c2 * c3 * (3 / 11),
        c2 * c4 * (2 / 13) + square * (1 / 13),
        c4 * c3 * (2 / 11),
        c4 * c4 * (15 / 221) + c2 * square * (60 / 2431),
    )


@inlined
def _integral(c: Series, offset: float) -> float:
    """Integrate 1 / (p + offset) from 0 to 1, with one division."""
    s, w = _SQUARES, _WEIGHTS
    W0, W1 = _at_node(c, s[0]) + offset, _at_node(c, s[1]) + offset
    W2, W3 = _at_node(c, s[2]) + offset, _at_node(c, s[3]) + offset
    inner, outer = W0 * W1, W2 * W3
    return ((w[0] * W1 + w[1] * W0) * outer + (w[2] * W3 + w[3] * W2) * inner) / (inner * outer)


@inlined
def _at_node(c: Series, s: float) -> float:
    """Give p at t^2 = s. The integral counts for so little that it needs fewer terms."""
    return 1 / s + c[0] * s + c[1] * s**2 + c[2] * s**3 + c[3] * s**4 + c[4] * s**5


@inlined
def _tangent(s: float) -> tuple[float, float]:
    """Give the denominator and numerator of Pade's tan(x) / x, at x^2 = s."""
    denominator = 1 - s * (6 / 13 - s * (10 / 429 - s * (4 / 19305)))
    return denominator, 1 - s * (5 / 39 - s * (2 / 715 - s * (1 / 135135)))


@inlined
def _product(p: Quaternion, q: Quaternion) -> Quaternion:
    vector = add(add_scaled(scale(p[0], q[1]), q[0], p[1]), cross(p[1], q[1]))
    return p[0] * q[0] - dot(p[1], q[1]), vector


@inlined
def _increment(q: Quaternion) -> Matrix:
    """Give F - I for a quaternion of any length."""
    w, (x, y, z) = q
    xx, yy, zz = x * x, y * y, z * z
    s = 2 / (w * w + xx + (yy + zz))
    sx, sy, sw = s * x, s * y, s * w
    xy, xz, yz = sx * y, sx * z, sy * z
    return (
        (-s * (yy + zz), xy - sw * z, xz + sw * y),
        (xy + sw * z, -s * (xx + zz), yz - sw * x),
        (xz - sw * y, yz + sw * x, -s * (xx + yy)),
    )


@routine
def top_increment(h: float, spin: Vector, J: Vector, axis: Vector, across: float) -> Matrix:
    """Give F - I of a symmetric top for any time h. Its moment across the unit `axis` is `across`.

    It is a turn about the angular momentum, then one about the axis.
    """
    along = dot(J, multiply(axis, axis))
    about_momentum = _quaternion(scale(h / across, multiply(J, spin)))
    about_axis = _quaternion(scale(h * (1 - along / across) * dot(spin, axis), axis))
    return _increment(_product(about_momentum, about_axis))


@inlined
def _quaternion(turn: Vector) -> Quaternion:
    """Give a rotation vector's quaternion, of any length and sign, without a sine.

    It comes from the tangent of an eighth of the angle less its whole turns.
    """
    angle = math.sqrt(dot(turn, turn) + 1e-280)
    whole = (angle * (1 / math.tau) + _ROUNDER) - _ROUNDER
    eighth = (angle - whole * math.tau - whole * _TAU_REST) * (1 / 8)
    cos, sin = _tangent(eighth * eighth)
    sin = sin * eighth
    for _ in range(2):
        cos, sin = cos * cos - sin * sin, 2 * cos * sin
    return cos, scale(sin / angle, turn)
