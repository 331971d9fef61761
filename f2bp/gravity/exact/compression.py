"""Compression of a quadrature rule: few nodes that act as many do, beyond a given distance.

A function that is smooth over a box is close to its interpolating polynomial, so its weighted sum
is a weighted sum of its values at the interpolation nodes. In Newton's form on Leja points, each
term of degrees (i, j, k) brings one node, and the terms too small to matter can be left out.
"""

import functools
from collections.abc import Iterable
from dataclasses import dataclass

import numba
import numpy as np

from f2bp.arrays import Floats, Ints
from f2bp.compiler.decorators import kernel, separate_sum
from f2bp.geometry.vectors import Vector

_MAX_TERMS = 32  # along one axis
_BLOCK = 128  # points whose basis values fit in the fastest cache together
_THINNEST = 1e-14  # of a box's length; spares a flat box a division by zero


@dataclass(frozen=True, eq=False)
class Box:
    """An oriented bounding box of some points. `radius` bounds their distance from its centre."""

    centre: Floats
    axes: Floats  # as columns
    half_widths: Floats
    radius: float

    @classmethod
    def around(cls, points: Floats) -> "Box":
        offsets = points - points.mean(axis=0)
        axes = np.linalg.eigh(np.einsum("ij,ik->jk", offsets, offsets))[1]
        coordinates = np.einsum("jk,ij->ki", axes, points, order="C")
        low, high = coordinates.min(axis=1), coordinates.max(axis=1)
        middle, half_widths = (high + low) / 2, (high - low) / 2
        radius = float(np.sqrt(((coordinates - middle[:, None]) ** 2).sum(axis=0).max()))
        return cls(axes @ middle, axes, np.maximum(half_widths, _THINNEST * radius), radius)


def compress(
    batches: Iterable[tuple[Floats, Floats]], box: Box, distance: float, tolerance: float
) -> tuple[Floats, Floats]:
    """Return few points and weights that replace those in `batches`, which lie in `box`.

    Weights have 3 columns. For functions whose singularities are `distance` from the box, each term
    left out is estimated to be under `tolerance` times the sum of the weights' norms.
    """
    leja, divided_differences = _newton_form()
    sizes = _term_sizes(box.half_widths / distance, tolerance)
    moments = np.zeros((*sizes.shape, 3))
    total = 0.0
    depths = _with_lower_terms(sizes > tolerance).sum(axis=2)
    for points, weights in batches:
        in_box = np.einsum("jk,ij->ki", box.axes / box.half_widths, points - box.centre, order="C")
        _add_moments(in_box, np.ascontiguousarray(weights.T), leja, depths, moments)
        total += np.sqrt(np.einsum("ij,ij->i", weights, weights)).sum()
    significant = _with_lower_terms(sizes * np.linalg.norm(moments, axis=3) >= tolerance * total)
    weights = moments * significant[..., None]
    for count in sizes.shape:  # Each pass converts the first axis, and moves it to the end.
        weights = weights.reshape(count, -1).T @ divided_differences[:count, :count]
    points = box.centre + (leja[np.argwhere(significant)] * box.half_widths) @ box.axes.T
    return points, weights.reshape(3, *sizes.shape)[:, significant].T


def _term_sizes(ratios: Floats, tolerance: float) -> Floats:
    """Estimate each term's coefficient, from the box's half-widths over the distance."""
    counts = np.minimum(np.log(tolerance) // np.log(ratios / 2) + 2, _MAX_TERMS).astype(int)
    x, y, z = ((ratio / 2) ** np.arange(n) for ratio, n in zip(ratios, counts, strict=True))
    return _mixed_term_factors()[: len(x), : len(y), : len(z)] * x[:, None, None] * y[:, None] * z


@functools.cache
def _mixed_term_factors() -> Floats:
    """Return by how much a mixed Taylor coefficient of 1/r can exceed one along a single axis."""
    from scipy.special import factorial

    degrees = np.indices(3 * (_MAX_TERMS,))
    return np.sqrt(factorial(degrees.sum(axis=0)) / factorial(degrees).prod(axis=0))


def _with_lower_terms(selected: np.ndarray) -> np.ndarray:
    """Select also all lower terms, whose nodes a term's divided difference needs."""
    backwards = selected[::-1, ::-1, ::-1]
    for axis in range(3):
        backwards = np.logical_or.accumulate(backwards, axis=axis)
    return backwards[::-1, ::-1, ::-1]


@functools.cache
def _newton_form() -> tuple[Floats, Floats]:
    """Return Leja points z in [-1, 1], and the matrix from values there to Newton coefficients.

    Basis polynomial n is the product of 2 (x - z_m) over m < n, which stays near 1 in size. The
    points are weighted away from the ends, since little of a patch is in its box's corners.
    """
    candidates = np.linspace(-1, 1, 4097)
    leja, basis = [0.0], np.ones_like(candidates)
    while len(leja) < _MAX_TERMS:
        basis = basis * (candidates - leja[-1])
        leja.append(candidates[np.abs(basis * np.sqrt(1 - candidates**2)).argmax()])
    gaps = 2 * np.subtract.outer(leja, leja) + np.eye(_MAX_TERMS)
    return np.array(leja), np.tril(1 / np.cumprod(gaps, axis=1).T)


@kernel
def _add_moments(
    points: Floats, weights: Floats, leja: Floats, depths: Ints, moments: Floats
) -> None:
    """Sum weights times basis polynomials (i, j, k), for k < depths[i, j]. Points are columns."""
    basis = np.empty((3, _MAX_TERMS, _BLOCK))
    for start in range(0, points.shape[1], _BLOCK):
        count = min(_BLOCK, points.shape[1] - start)
        for axis in range(3):
            coordinates = points[axis, start:]
            for p in range(count):
                basis[axis, 0, p] = 1
            for n in range(1, moments.shape[axis]):
                for p in range(count):
                    basis[axis, n, p] = basis[axis, n - 1, p] * 2 * (coordinates[p] - leja[n - 1])
        for i in range(depths.shape[0]):
            for j in range(depths.shape[1]):
                for k in range(depths[i, j]):
                    factors = basis[0, i], basis[1, j], basis[2, k]
                    moment = _weighted_sum(factors, weights, start, count)
                    for axis in range(3):
                        moments[i, j, k, axis] += moment[axis]


@separate_sum
def _weighted_sum(
    factors: tuple[Floats, Floats, Floats], weights: Floats, start: int, count: int
) -> Vector:
    """Sum `count` columns of `weights` from `start`, each times its three factors."""
    x = y = z = 0.0
    for p in range(numba.uint64(count)):
        factor = factors[0][p] * factors[1][p] * factors[2][p]
        i = numba.uint64(start) + p
        x, y, z = x + factor * weights[0, i], y + factor * weights[1, i], z + factor * weights[2, i]
    return x, y, z
