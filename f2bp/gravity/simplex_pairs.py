"""The paper's literal sum over pairs of simplices (its section II), to be read beside it.

    U = -G sum_a sum_b rho_a T_a rho_b T_b (U^_0 + U^_1 + ...)

Simplex a is the secondary's and b the primary's. The 3 x 6 matrix v holds a's corners and the
negatives of b's in the primary's axes, w^i = v^i_j X^j, and r^ij = v^i_p v^j_p. Each U^_n is a
sum of terms  c Q_(i1..in) r^..(k times) w^.(n - 2k times) / r^(2n - 2k + 1).
"""

import itertools
import math

import numpy as np

from f2bp.arrays import Floats, Ints
from f2bp.compiler.decorators import bare_kernel, routine
from f2bp.geometry.body import Body
from f2bp.geometry.vectors import add, add_scaled, apply, cross, load, load_matrix, norm, store
from f2bp.gravity.model import ROW_GRADIENT, ROW_MOMENT, ROW_POTENTIAL

_MAX_SLICES = 4096  # It bounds the array that MPI ranks add up at each evaluation.


def q_tensor(rank: int) -> Floats:
    """Return the paper's Q, flattened: the integrals of products of six simplex coordinates."""
    entries = []
    for indices in itertools.product(range(6), repeat=rank):
        powers = [indices.count(i) for i in range(6)]
        denominator = math.factorial(sum(powers[:3]) + 3) * math.factorial(sum(powers[3:]) + 3)
        entries.append(math.prod(map(math.factorial, powers)) / denominator)
    return np.array(entries)


def legendre_coefficient(n: int, k: int) -> float:
    """Return the factor c of term k of U^_n: -1 in U^_1, 3/2 and -1/2 in U^_2, and so on."""
    j = n - k
    return (-1) ** j * math.comb(2 * j, j) * math.comb(j, k) / 2**n


class PairsGravity:
    """The paper's sum as a `SlicedSum`. As in the paper, a slice pairs some b with every a."""

    def __init__(self, G: float, primary: Body, secondary: Body, order: int) -> None:
        self.slice_count = min(len(primary.corners), _MAX_SLICES)
        self.a = np.ascontiguousarray(secondary.corners).reshape(-1)
        self.b = np.ascontiguousarray(primary.corners).reshape(-1)
        self.weight_a = -G * secondary.densities * secondary.jacobians
        self.weight_b = primary.densities * primary.jacobians
        self.Q = np.zeros((order + 1, 6**order))
        for rank in range(order + 1):
            self.Q[rank, : 6**rank] = q_tensor(rank)
        terms = [(n, k) for n in range(order + 1) for k in range(n // 2 + 1)]
        self.terms = np.array(terms, dtype=np.int64)
        self.coefficients = np.array([legendre_coefficient(n, k) for n, k in terms])

    def evaluate_slices(self, first: int, stride: int, X: Floats, R: Floats, out: Floats) -> None:
        work = np.empty((6, max(self.Q.shape[1], 36)))
        bodies = self.a, self.weight_a, self.b, self.weight_b
        series = self.Q, self.terms, self.coefficients
        _sum_slices(first, stride, *bodies, *series, X, R.reshape(-1), work, out)


@bare_kernel
def _sum_slices(
    first: int,
    stride: int,
    corners_a: Floats,
    weight_a: Floats,
    corners_b: Floats,
    weight_b: Floats,
    Q: Floats,
    terms: Ints,
    coefficients: Floats,
    position: Floats,
    attitude: Floats,
    work: Floats,
    out: Floats,
) -> None:
    """Write (U, dU/dX, M), in the primary's axes, into rows first, first + stride, ... of `out`.

    The corners are flat, in their own body's axes. `weight_a` is -G rho_a T_a, and `weight_b` is
    rho_b T_b. `terms` lists (n, k), and `coefficients` their factors c.
    """
    X, R = load(position, 0), load_matrix(attitude, 0)
    v, w, rr, dU_dw, dU_drr, remainder = work[0], work[1], work[2], work[3], work[4], work[5]
    r = norm(X)
    for row in range(first, len(out), stride):
        U, dUdX, M = 0.0, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
        for b in range(row, len(weight_b), len(out)):
            for i in range(9):
                v[9 + i] = -corners_b[9 * b + i]
            for a in range(len(weight_a)):
                for i in range(3):
                    store(v, 3 * i, apply(R, load(corners_a, 9 * a + 3 * i)))
                for i in range(6):
                    w[i] = v[3 * i] * X[0] + v[3 * i + 1] * X[1] + v[3 * i + 2] * X[2]
                    for j in range(6):
                        rr[6 * i + j] = 0.0
                        for p in range(3):
                            rr[6 * i + j] += v[3 * i + p] * v[3 * j + p]
                U_hat, dU_dr = _bracket(Q, terms, coefficients, r, w, rr, dU_dw, dU_drr, remainder)

                # The chain rule: dr/dX = X / r and dw^i/dX = v^i give the force.
                weight = weight_a[a] * weight_b[b]
                U += weight * U_hat
                dUdX = add_scaled(dUdX, weight * dU_dr / r, X)
                for i in range(6):
                    dUdX = add_scaled(dUdX, weight * dU_dw[i], load(v, 3 * i))
                # R enters through a's corners alone, so the paper's sum over columns of
                # R_c x (dU/dR)_c is the sum over those corners of v^i x dU/dv^i.
                for i in range(3):
                    dU_dv = add_scaled((0.0, 0.0, 0.0), weight * dU_dw[i], X)
                    for j in range(6):
                        dU_dv = add_scaled(dU_dv, 2 * weight * dU_drr[6 * i + j], load(v, 3 * j))
                    M = add(M, cross(load(v, 3 * i), dU_dv))
        out[row, ROW_POTENTIAL] = U
        store(out[row], ROW_GRADIENT, dUdX)
        store(out[row], ROW_MOMENT, M)


@routine
def _bracket(
    Q: Floats,
    terms: Ints,
    coefficients: Floats,
    r: float,
    w: Floats,
    rr: Floats,
    dU_dw: Floats,
    dU_drr: Floats,
    remainder: Floats,
) -> tuple[float, float]:
    """Return the sum of the U^_n, and its derivative by r.

    The derivatives by w^i and r^ij are written into `dU_dw` and `dU_drr`.
    """
    for i in range(36):
        dU_dw[i] = dU_drr[i] = 0.0
    U_hat = dU_dr = 0.0
    for term in range(len(terms)):
        n, k = terms[term, 0], terms[term, 1]
        power = 2 * (n - k) + 1
        factor = coefficients[term] / r**power
        contracted = Q[0, 0] if n == 0 else 0.0
        if k > 0:
            _contract(Q[n], n, rr, k - 1, w, n - 2 * k, remainder)
            for ij in range(36):
                dU_drr[ij] += factor * k * remainder[ij]
                contracted += remainder[ij] * rr[ij]
        if n > 2 * k:
            _contract(Q[n], n, rr, k, w, n - 2 * k - 1, remainder)
            contracted = 0.0
            for i in range(6):
                dU_dw[i] += factor * (n - 2 * k) * remainder[i]
                contracted += remainder[i] * w[i]
        U_hat += factor * contracted
        dU_dr -= power * factor * contracted / r
    return U_hat, dU_dr


@routine
def _contract(
    Q: Floats, rank: int, rr: Floats, rr_count: int, w: Floats, w_count: int, remainder: Floats
) -> None:
    """Contract Q `rr_count` times with r^ij and `w_count` times with w^i, into `remainder`."""
    size = 6**rank
    for i in range(size):
        remainder[i] = Q[i]
    for contraction in range(rr_count + w_count):
        factors, width = (rr, 36) if contraction < rr_count else (w, 6)
        size //= width
        for i in range(size):
            total = 0.0
            for j in range(width):
                total += remainder[width * i + j] * factors[j]
            remainder[i] = total
