"""The Lie group variational integrator (the paper's section IV), and compositions of it.

The paper's map is half a kick from gravity, a torque-free drift, and half a kick at the new pose.
"""

import math

from f2bp.arrays import Floats, Record
from f2bp.compiler.decorators import bare_kernel, inlined
from f2bp.compiler.linking import address_of, call_at
from f2bp.dynamics.pair.layout import PRIMARY_SPIN, SECONDARY_SPIN, TIME
from f2bp.dynamics.pair.substeps import evaluate_gravity, free_spin, kick, move_by, turn_if_top
from f2bp.geometry.vectors import (
    Matrix,
    Vector,
    add_scaled,
    cross,
    dot,
    load,
    multiply,
    scale,
    store,
    subtract,
)


def link(c: Record, point: Floats, work: Floats) -> int:
    """Give the address of the step for these constants."""
    general = c["force_count"] or c["primary"]["is_top"] or c["secondary"]["is_top"]
    return address_of(general_lgvi_step if general else lgvi_step, c, point, 0.0)


@bare_kernel
def lgvi_step(c: Record, point: Floats, seconds: float) -> float:
    """Advance the point in place. Returns 0, or infinity if an implicit equation has no root."""
    return _step(c, point, seconds, False)


@bare_kernel
def general_lgvi_step(c: Record, point: Floats, seconds: float) -> float:
    """Take an LGVI step with outside forces or symmetric tops, which would slow the plain one."""
    return _step(c, point, seconds, True)


@inlined
def _step(c: Record, point: Floats, seconds: float, general: bool) -> float:
    owed = 0.0  # Outside forces' half kicks between two substeps merge into one.
    for stage in range(c.stages):
        h = c.weights[stage] * seconds * c.per_second
        if general and c.force_count:
            call_at(c.forcing_kick, (c, point, owed + h / 2))
            point[TIME] += c.weights[stage] * seconds
            owed = h / 2
        kick(c, point, h / 2)
        if not _drift(c, point, h, general):
            return math.inf
        evaluate_gravity(c, point)
        kick(c, point, h / 2)
    if general and c.force_count:
        call_at(c.forcing_kick, (c, point, owed))
    return 0.0


@inlined
def _drift(c: Record, point: Floats, h: float, general: bool) -> bool:
    primary, secondary = c.primary, c.secondary
    primary_spin, secondary_spin = load(point, PRIMARY_SPIN), load(point, SECONDARY_SPIN)
    primary_vector, primary_solved = _cayley_vector(primary, primary_spin, h, general)
    secondary_vector, secondary_solved = _cayley_vector(secondary, secondary_spin, h, general)
    primary_turn = _cayley_increment(primary_vector)
    secondary_turn = _cayley_increment(secondary_vector)
    if general:
        primary_turn = turn_if_top(primary, point, PRIMARY_SPIN, h, primary_turn)
        secondary_turn = turn_if_top(secondary, point, SECONDARY_SPIN, h, secondary_turn)
    move_by(point, h, primary_turn, secondary_turn)
    store(point, PRIMARY_SPIN, free_spin(primary, load(point, PRIMARY_SPIN), primary_turn))
    store(point, SECONDARY_SPIN, free_spin(secondary, load(point, SECONDARY_SPIN), secondary_turn))
    return primary_solved and secondary_solved


@inlined
def _cayley_vector(body: Record, spin: Vector, h: float, general: bool) -> tuple[Vector, bool]:
    """Solve h S(J Omega) = F Jd - Jd F^T for the Cayley vector f of F, where w = h Omega / 2.

    In principal axes it reads f = (1 + f.f) w - J^-1 (f x J f). Two substitutions start Newton's
    method so close that one iteration usually reaches round-off. The flag says whether it did.
    """
    w = scale(0.0 if general and body.is_top else h / 2, spin)  # A top is turned exactly instead.
    euler = load(body.euler, 0)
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
    """Give F - I = 2 (S(f) + S(f)^2) / (1 + f.f)."""
    x, y, z = f
    s = 2 / (1 + dot(f, f))
    return (
        scale(s, (-y * y - z * z, x * y - z, x * z + y)),
        scale(s, (x * y + z, -x * x - z * z, y * z - x)),
        scale(s, (x * z - y, y * z + x, -x * x - y * y)),
    )
