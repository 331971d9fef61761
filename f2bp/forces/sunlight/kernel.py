"""The load of sunlight: each body's tabulated force and torque, less what the other body shades."""

import math

import numpy as np

from f2bp.arrays import Floats, Record
from f2bp.compiler.decorators import bare_kernel, inlined, routine
from f2bp.compiler.linking import double_at
from f2bp.dynamics.pair.layout import (
    ATTITUDE2,
    LIT_ARM,
    LIT_AXES,
    LIT_FORCE,
    LIT_OUTLINE,
    LIT_RADIUS,
    LIT_SIZE,
    LIT_STEADY,
    LIT_TABLE,
    LIT_VOLUME,
    THIRD_GM,
    TIME,
)
from f2bp.dynamics.system import SUNLIGHT_FORCE, System
from f2bp.forces.third_bodies.kernel import NO_LOAD, third_position, with_pull
from f2bp.geometry.arctangent import arctangent
from f2bp.geometry.body import Body
from f2bp.geometry.equivalent_ellipsoid import equivalent_ellipsoid
from f2bp.geometry.roles import Role
from f2bp.geometry.rotations import axis_to_z
from f2bp.geometry.vectors import (
    Vector,
    add,
    add_scaled,
    apply,
    apply_transpose,
    dot,
    load,
    load_matrix,
    norm,
    scale,
    store_matrix,
)
from f2bp.gravity.model import ATTITUDE, POSITION, POTENTIAL

RINGS = 64  # steps of a table from pole to pole; it has twice as many round the equator
_TICKS = 2**14  # in a second: the Sun's clock ignores the round-off of a sum of steps
_ROW = 6 * (2 * RINGS + 3)


def table_axes(body: Body) -> Floats:
    """From the body's axes to its table's, whose z is that of symmetry or of the largest moment."""
    axis = body.spin_axis if body.symmetry_axis is None else body.symmetry_axis
    return axis_to_z(axis)


def fill_lit(row: Floats, system: System, role: Role) -> Floats | None:
    """One body's part of the constants. The caller must keep the table that is returned."""
    light, body, units = system.sunlight, getattr(system, role), system.scale
    assert light
    shape, radius = equivalent_ellipsoid(body), body.bounding_radius / units.length
    row[LIT_RADIUS] = 0.0 if body.point_mass else radius
    row[LIT_OUTLINE:LIT_VOLUME] = np.linalg.inv(shape.shape_matrix / units.length**2).ravel()
    row[LIT_VOLUME] = np.prod(shape.semi_axes / units.length)
    if role not in light.bodies:
        return None
    force = SUNLIGHT_FORCE * units.time**2 / (units.mass * units.length)
    table = light.response(body, light.shadows, role in light.steady)
    row[LIT_TABLE], row[LIT_FORCE], row[LIT_ARM] = table.ctypes.data, force * radius**2, radius
    row[LIT_AXES:LIT_STEADY] = table_axes(body).ravel()
    if role in light.steady:
        size = body.equivalent_radius / units.length
        steady = light.steady[role] @ system.figure_axes(role)
        row[LIT_STEADY:LIT_OUTLINE] = (force * steady * [[size**2], [size**3]]).ravel()
    return table


@bare_kernel
def sunlight_load(c: Record, point: Floats) -> float:
    """Into `c.light_load`, with the Sun's gravity, so that its place is found only once."""
    t = np.rint(point[TIME] * _TICKS) / _TICKS
    if c.stages == 1 and _is_repeated(c.light_pose, point, t):
        return 0.0
    inertial = third_position(c.sun, 0, t)
    total = with_pull(c, point, NO_LOAD, c.sun[THIRD_GM], inertial) if c.sun[THIRD_GM] else NO_LOAD
    X, R, dilution = (
        load(point, POSITION),
        load_matrix(point, ATTITUDE),
        1 / dot(inertial, inertial),
    )
    sun2 = scale(math.sqrt(dilution), apply_transpose(load_matrix(point, ATTITUDE2), inertial))
    sun1, sunward = apply_transpose(R, sun2), dot(X, sun2)
    across, lit2, lit1 = add_scaled(X, -sunward, sun2), 1.0, 1.0
    if c.shadows and dot(across, across) < (c.lit[LIT_RADIUS] + c.lit[LIT_SIZE + LIT_RADIUS]) ** 2:
        shaded2, shaded1 = _shaded(c.lit, sun2, sun1, across, apply_transpose(R, across))
        lit2, lit1 = (1 - shaded2, 1.0) if sunward > 0 else (1.0, 1 - shaded1)
    force2, torque2 = _on_body(c.lit, 0, sun2, lit2)
    force1, torque1 = _on_body(c.lit, LIT_SIZE, sun1, lit1)
    acceleration = add_scaled(scale(1 / c.m1, apply(R, force1)), -1 / c.m2, force2)
    both = (
        add_scaled(total[0], dilution, acceleration),
        add_scaled(total[1], dilution, torque2),
        add_scaled(total[2], dilution, torque1),
    )
    store_matrix(c.light_load, 0, both)
    return 0.0


@inlined
def _is_repeated(last: Floats, point: Floats, t: float) -> bool:
    """A step of lgvi starts where the last ended. This also notes the pose for next time."""
    same, last[0] = last[0] == t, t
    for i in range(POTENTIAL):
        same &= last[1 + i] == point[i]
        last[1 + i] = point[i]
    for i in range(9):
        same &= last[1 + POTENTIAL + i] == point[ATTITUDE2 + i]
        last[1 + POTENTIAL + i] = point[ATTITUDE2 + i]
    return same


@inlined
def _on_body(rows: Floats, at: int, sun: Vector, lit: float) -> tuple[Vector, Vector]:
    """Its force and torque in its own axes, at unit distance."""
    force, torque = load(rows, at + LIT_STEADY), load(rows, at + LIT_STEADY + 3)
    if not rows[at + LIT_TABLE]:
        return force, torque
    axes = load_matrix(rows, at + LIT_AXES)
    x, y, z = apply(axes, sun)
    x += 1e-100  # So the pole has a longitude.
    ring = math.sqrt(x * x + y * y)
    i, down = _weights(arctangent(ring, z))
    j, along = _weights(arctangent(y, x) + math.pi)
    pushed = turned = (0.0, 0.0, 0.0)
    address = int(rows[at + LIT_TABLE])
    for a in range(3):
        for b in range(3):
            node, weight = (i + a) * _ROW + 6 * (j + b), down[a] * along[b]
            pushed = add_scaled(pushed, weight, _vector_at(address, node))
            turned = add_scaled(turned, weight, _vector_at(address, node + 3))
    size, cos, sin = lit * rows[at + LIT_FORCE], x / ring, y / ring
    local = (cos, sin, 0.0), (-sin, cos, 0.0), (0.0, 0.0, 1.0)
    pushed, turned = apply_transpose(local, pushed), apply_transpose(local, turned)
    return (
        add(force, scale(size, apply_transpose(axes, pushed))),
        add(torque, scale(size * rows[at + LIT_ARM], apply_transpose(axes, turned))),
    )


@inlined
def _vector_at(address: int, at: int) -> Vector:
    return double_at(address, at), double_at(address, at + 1), double_at(address, at + 2)


@inlined
def _weights(angle: float) -> tuple[int, Vector]:
    """The first of a quadratic spline's three nodes, in a table that has one more at each end."""
    u = angle * (RINGS / math.pi) + 0.5
    f = u - int(u)
    return int(u), ((1 - f) ** 2 / 2, 0.5 + f * (1 - f), f * f / 2)


@routine
def _shaded(
    rows: Floats, sun2: Vector, sun1: Vector, across2: Vector, across1: Vector
) -> tuple[float, float]:
    """The share of each body's outline that the other's covers.

    The outlines are ellipses. They overlap as two circles do that reach as far towards each other.
    """
    if not rows[LIT_RADIUS] * rows[LIT_SIZE + LIT_RADIUS]:
        return 0.0, 0.0
    apart = norm(across2)
    area2, r2 = _outline(rows, 0, sun2, across2)
    area1, r1 = _outline(rows, LIT_SIZE, sun1, across1)
    if apart >= r1 + r2:
        return 0.0, 0.0
    covered = min(area1, area2)
    if apart > abs(r1 - r2):
        foot = (apart * apart + r1 * r1 - r2 * r2) / (2 * apart)
        half = math.sqrt(max(r1 * r1 - foot * foot, 0.0))
        lens = r1 * r1 * arctangent(half, foot) + r2 * r2 * arctangent(half, apart - foot)
        covered *= (lens - apart * half) / (math.pi * min(r1, r2) ** 2)
    return covered / area2, covered / area1


@inlined
def _outline(rows: Floats, at: int, sun: Vector, across: Vector) -> tuple[float, float]:
    """Its area over pi, and its radius along `across`."""
    inverse = load_matrix(rows, at + LIT_OUTLINE)
    u = scale(1 / (norm(across) + 1e-150), across)
    ss, su, uu = (
        dot(sun, apply(inverse, sun)),
        dot(sun, apply(inverse, u)),
        dot(u, apply(inverse, u)),
    )
    area = rows[at + LIT_VOLUME] * math.sqrt(ss)
    return area, math.sqrt(ss / (uu * ss - su * su)) if uu else math.sqrt(area)
