"""A body's harmonic moments: the integrals of density times Y_lm, exact to any degree.

With xi = x + i y, the coefficient of t^m in (z + (xi t - conj(xi) / t) / 2)^l is a solid harmonic.
So one polynomial in t holds a whole degree, and powers of a linear form integrate in closed form.
"""

import functools
import math
import weakref
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from f2bp.arrays import Floats
from f2bp.compiler.decorators import kernel
from f2bp.geometry.body import Body, Ellipsoid
from f2bp.gravity.series.harmonics import spin_average

# All degrees in one row, in which degree l starts at l^2
_moment_rows: weakref.WeakKeyDictionary[Body, Floats] = weakref.WeakKeyDictionary()
_ELLIPSOID_DEGREE = 11  # An ellipsoid's are cheap, and the truncation estimates will ask for these.


def harmonic_moments(body: Body, degree: int) -> list[Floats]:
    """Return the 2l + 1 moments of each degree l, in units of mass times bounding radius^l."""
    return _by_degree(moment_row(body, degree))


def moment_row(body: Body, degree: int) -> Floats:
    """Return the `harmonic_moments` up to `degree` in one row, where degree l starts at l^2."""
    row = _moment_rows.get(body)
    if row is None or len(row) < (degree + 1) ** 2:
        costly = len(body.corners) or body.spin_averaged
        highest = degree if costly else max(degree, _ELLIPSOID_DEGREE)
        row = _moment_rows[body] = _moments(body, highest)
    return row[: (degree + 1) ** 2]


def degree_norms(row: Floats) -> Floats:
    """Return the Euclidean norm of each degree's moments."""
    return np.sqrt(np.add.reduceat(row**2, np.arange(math.isqrt(len(row))) ** 2))


def _by_degree(row: Floats) -> list[Floats]:
    return [row[l * l : (l + 1) ** 2] for l in range(math.isqrt(len(row)))]


def translate_moments(moments: Sequence[Floats], offset: Floats) -> list[Floats]:
    """Return the moments after the body is moved by `offset`, in their own unit of length."""
    polynomials = []
    for l, values in enumerate(moments):
        half = (values[l:] + 1j * np.append(0, values[:l][::-1])) / _schmidt(l)
        polynomials.append(np.concatenate([(half.conj() * (-1) ** np.arange(l + 1))[:0:-1], half]))
    shift = _powers(_linear_form(offset), len(moments))
    result = []
    for l in range(len(moments)):
        terms = (math.comb(l, j) * np.convolve(polynomials[j], shift[l - j]) for j in range(l + 1))
        row = sum(term[l:] for term in terms) * _schmidt(l)
        result.append(np.concatenate([row.imag[:0:-1], row.real]))
    return result


def triangle_moments(corners: Floats, weights: Floats, degree: int) -> Floats:
    """Return a row for each group of triangles: the sum of weight times mean harmonic."""
    sums = np.zeros((len(corners), degree + 1, degree + 2), dtype=np.complex128)
    work = np.zeros((3, *sums.shape[1:]), sums.dtype)
    for group, group_weights, total in zip(corners, weights, sums, strict=True):
        _add_simplices(
            np.ascontiguousarray(group), np.ascontiguousarray(group_weights), work, total
        )
    sums *= (np.arange(degree + 1)[:, None] + 3) / 3  # The mean over a face, not over its simplex
    indices, factors = _real_parts(degree)
    return np.asarray(sums.view(np.float64).reshape(len(sums), -1)[:, indices] * factors)


def _moments(body: Body, degree: int) -> Floats:
    if body.field:
        row, ratio = np.zeros((degree + 1) ** 2), body.field.radius / body.bounding_radius
        for l, given in enumerate(body.field.moments[: degree + 1]):
            row[l * l : (l + 1) ** 2] = given * ratio**l
    else:
        row = _integrate(body, degree)
    max_degree = 0 if body.point_mass else body.max_degree
    if max_degree is not None:
        row[(max_degree + 1) ** 2 :] = 0.0
    return (
        np.concatenate(spin_average(_by_degree(row), body.spin_axis)) if body.spin_averaged else row
    )


def _integrate(body: Body, degree: int) -> Floats:
    sums = np.zeros((degree + 1, degree + 2), dtype=np.complex128)
    if len(body.corners):
        corners = np.ascontiguousarray(body.corners / body.bounding_radius)
        _add_simplices(corners, body.simplex_masses, np.zeros((3, *sums.shape), sums.dtype), sums)
    if body.ellipsoid:
        _add_ellipsoid(body.ellipsoid, body.bounding_radius, sums)
    indices, factors = _real_parts(degree)
    return np.asarray(sums.view(np.float64).take(indices) * factors * (1 / body.mass))


@functools.cache
def _real_parts(degree: int) -> tuple[np.ndarray, Floats]:
    """Return each moment's index among the sums' real and imaginary parts, and its factor."""
    terms = [(l, m) for l in range(degree + 1) for m in range(-l, l + 1)]
    indices = [2 * (l * (degree + 2) + abs(m)) + (m < 0) for l, m in terms]
    return np.array(indices), np.array([_schmidt(l)[abs(m)] for l, m in terms])


@functools.cache
def _schmidt(l: int) -> Floats:
    ratios = [(2 if m else 1) * math.comb(2 * l, l) / math.comb(2 * l, l + m) for m in range(l + 1)]
    return np.sqrt(ratios)


def _linear_form(v: Floats) -> np.ndarray:
    return np.array([complex(-v[0], v[1]) / 2, v[2], complex(v[0], v[1]) / 2])


def _powers(polynomial: np.ndarray, count: int) -> list[np.ndarray]:
    powers = [np.ones(1, dtype=np.complex128)]
    for _ in range(count):
        powers.append(np.convolve(powers[-1], polynomial))
    return powers


@kernel
def _add_simplices(corners: Floats, masses: Floats, h: np.ndarray, sums: np.ndarray) -> None:
    """Add each simplex's mass times its mean of f^l to `sums`, by degree l and power m of t.

        mean of f^l = h_l(f(a), f(b), f(c)) / C(l + 3, 3)

    f is the linear form above, and a, b and c are the `corners` in the moments' unit of length. h_l
    is the complete symmetric polynomial; `h[k]` holds it for the first k + 1 corners.
    """
    for simplex in range(len(masses)):
        for k in range(3):
            half_xi = complex(corners[simplex, k, 0] / 2, corners[simplex, k, 1] / 2)
            z = corners[simplex, k, 2]
            h[k, 0, 0] = 1
            for l in range(1, len(sums)):
                below = -h[k, l - 1, 1].conjugate()
                for m in range(l + 1):
                    same = h[k, l - 1, m]
                    value = z * same + half_xi * below - half_xi.conjugate() * h[k, l - 1, m + 1]
                    h[k, l, m] = value + h[k - 1, l, m] if k else value
                    below = same
        for l in range(len(sums)):
            weight = 6 * masses[simplex] / ((l + 1) * (l + 2) * (l + 3))
            for m in range(l + 1):
                sums[l, m] += weight * h[2, l, m]


def _add_ellipsoid(ellipsoid: Ellipsoid, length: float, sums: np.ndarray) -> None:
    """Add a uniform ellipsoid's moments to `sums`, with `length` as the unit.

    About its centre, the mean of (k.x)^j is 3 (k^T D k)^(j/2) / ((j + 1)(j + 3)) for even j.
    """
    (xx, xy, xz), (_, yy, yz), (_, _, zz) = (ellipsoid.shape_matrix / length**2).tolist()
    outer, inner = complex(xx - yy, 2 * xy) / 4, complex(xz, yz)
    form = np.array([outer.conjugate(), -inner.conjugate(), zz - (xx + yy) / 2, inner, outer])
    form_powers = _powers(form, (len(sums) - 1) // 2)
    off_centre = ellipsoid.centre.any()
    shift = _powers(_linear_form(ellipsoid.centre) / length, len(sums) if off_centre else 0)
    for j in range(0, len(sums), 2):
        weight = ellipsoid.mass * 3 / ((j + 1) * (j + 3))
        sums[j, : j + 1] += weight * form_powers[j // 2][j:]
        for l in range(j + 1, len(sums) if off_centre else 0):
            product = np.convolve(form_powers[j // 2], shift[l - j])
            sums[l, : l + 1] += weight * math.comb(l, j) * product[l:]


class StokesCoefficients(NamedTuple):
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


def body_coefficients(body: Body, degree: int, radius: float | None = None) -> StokesCoefficients:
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
    return StokesCoefficients(None, radius, C + 0.0, S + 0.0)
