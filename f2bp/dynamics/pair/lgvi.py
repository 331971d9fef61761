"""The Lie group variational integrator (the paper's section IV), and compositions of it.

The paper's map is half a kick from gravity, a torque-free drift, and half a kick at the new pose.
"""

import math

from f2bp.arrays import Floats, Record
from f2bp.compiler.decorators import bare_kernel, inlined
from f2bp.compiler.linking import call_at
from f2bp.dynamics.pair.gravity_call import evaluate_gravity
from f2bp.dynamics.pair.layout import SPIN1, SPIN2, TIME
from f2bp.dynamics.pair.substeps import drift_by, kick, with_tops
from f2bp.geometry.vectors import (
    Matrix,
    Vector,
    add_scaled,
    cross,
    dot,
    load,
    multiply,
    scale,
    subtract,
)


@bare_kernel
def lgvi_step(c: Record, point: Floats, seconds: float) -> float:
    """Advance the point in place. Returns 0, or infinity if an implicit equation has no root."""
    return _step(c, point, seconds, False)


@bare_kernel
def general_lgvi_step(c: Record, point: Floats, seconds: float) -> float:
    """The same with outside forces or symmetric tops, which the plain step need not pay for."""
    return _step(c, point, seconds, True)


@inlined
def _step(c: Record, point: Floats, seconds: float, general: bool) -> float:
    owed = 0.0  # Outside forces' half kicks between two substeps merge into one.
    for stage in range(c.stages):
        h = c.weights[stage] * seconds * c.per_second
        if general and c.forced:
            call_at(c.forcing_kick, (c, point, owed + h / 2))
            point[TIME] += c.weights[stage] * seconds
            owed = h / 2
        kick(c, point, h / 2)
        if not _drift(c, point, h, general):
            return math.inf
        evaluate_gravity(c, point)
        kick(c, point, h / 2)
    if general and c.forced:
        call_at(c.forcing_kick, (c, point, owed))
    return 0.0


@inlined
def _drift(c: Record, point: Floats, h: float, general: bool) -> bool:
    spin2, spin1 = load(point, SPIN2), load(point, SPIN1)
    f2, solved2 = _solve_implicit(
        scale(0.0 if general and c.top2 else h / 2, spin2), load(c.euler2, 0)
    )
    f1, solved1 = _solve_implicit(
        scale(0.0 if general and c.top1 else h / 2, spin1), load(c.euler1, 0)
    )
    D2, D1 = _cayley_increment(f2), _cayley_increment(f1)
    if general:
        D2, D1 = with_tops(c, point, h, D2, D1)
    drift_by(c, point, h, D2, D1)
    return solved2 and solved1


@inlined
def _solve_implicit(w: Vector, euler: Vector) -> tuple[Vector, bool]:
    """Solve h S(J Omega) = F Jd - Jd F^T for the Cayley vector f of F, where w = h Omega / 2.

    In principal axes it reads f = (1 + f.f) w - J^-1 (f x J f). Two substitutions start Newton's
    method so close that one iteration usually reaches round-off.
    """
    f = _substitute(_substitute(w, w, euler), w, euler)
    for _ in range(30):
        residual = subtract(f, _substitute(f, w, euler))
        a = add_scaled((1.0, euler[1] * f[2], euler[2] * f[1]), -2 * f[0], w)
        b = add_scaled((euler[0] * f[2], 1.0, euler[2] * f[0]), -2 * f[1], w)
        c = add_scaled((euler[0] * f[1], euler[1] * f[0], 1.0), -2 * f[2], w)
        bc = cross(b, c)
        determinant = dot(a, bc)
        cramer = dot(residual, bc), dot(residual, cross(c, a)), dot(residual, cross(a, b))
        change = scale(1 / determinant, cramer)
        f = subtract(f, change)
        # The error that remains is about |change|^2.
        if dot(change, change) ** 2 <= 1e-35 * dot(w, w):
            return f, determinant > 0 and dot(f, f) < 1  # Other roots are far from the identity.
    return f, False


@inlined
def _substitute(f: Vector, w: Vector, euler: Vector) -> Vector:
    gyroscopic = multiply(euler, (f[1] * f[2], f[2] * f[0], f[0] * f[1]))
    return add_scaled(subtract(w, gyroscopic), dot(f, f), w)


@inlined
def _cayley_increment(f: Vector) -> Matrix:
    """F - I = 2 (S(f) + S(f)^2) / (1 + f.f)."""
    x, y, z = f
    s = 2 / (1 + dot(f, f))
    return (
        scale(s, (-y * y - z * z, x * y - z, x * z + y)),
        scale(s, (x * y + z, -x * x - z * z, y * z - x)),
        scale(s, (x * z - y, y * z + x, -x * x - y * y)),
    )
