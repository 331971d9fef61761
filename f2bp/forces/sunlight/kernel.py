"""The load of sunlight: each body's tabulated force and torque, less what the other shades."""

import math

import numpy as np

from f2bp.arrays import Floats, Record
from f2bp.compiler.decorators import bare_kernel, inlined, routine
from f2bp.forces.force import ScaledPair
from f2bp.forces.interface import NO_LOAD, Kernel, parameter_record
from f2bp.forces.loads import add_to, load_sum, read_pose, vector_at_address
from f2bp.forces.sunlight.response import RINGS, response, table_axes
from f2bp.forces.sunlight.table import SUNLIGHT_FORCE, Sunlight
from f2bp.forces.third_bodies.kernel import (
    mass_record,
    relative_acceleration,
    scaled_third_body,
    with_attraction,
)
from f2bp.forces.third_bodies.orbit import position_at
from f2bp.geometry.roles import Role
from f2bp.geometry.surface import equivalent_ellipsoid
from f2bp.geometry.vectors import (
    Matrix,
    Vector,
    add,
    add_scaled,
    apply,
    apply_transpose,
    arctangent,
    dot,
    load,
    load_matrix,
    norm,
    scale,
    store_matrix,
)

_TICKS = 2**14  # in a second: the Sun's clock ignores the round-off of a sum of steps
_NODE_SIZE = 6  # A node of a table holds a force and a torque.
_ROW_SIZE = _NODE_SIZE * (2 * RINGS + 3)


def link(force: Sunlight, pair: ScaledPair) -> Kernel:
    """Make the kernel for the sunlight on this pair."""
    gm, orbit, track = scaled_third_body(force.sun, pair)
    primary, primary_table = _body_record(force, pair, "primary")
    secondary, secondary_table = _body_record(force, pair, "secondary")
    parameters = parameter_record(
        sun_gm=gm if force.included_body else 0.0,
        sun_orbit=orbit,
        masses=mass_record(pair),
        primary=primary,
        secondary=secondary,
        shadows=int(force.shadows),
        repeats_poses=int(pair.repeats_poses),
        last_load=np.zeros(9),
        last_time=0.0,
        last_position=np.zeros(3),
        last_relative_attitude=np.zeros(9),
        last_primary_attitude=np.zeros(9),
    )
    return Kernel(add_load, parameters, kept_alive=(track, primary_table, secondary_table))


def _body_record(force: Sunlight, pair: ScaledPair, role: Role) -> tuple[Record, Floats | None]:
    """Pack one body's parameters. If it is lit, they hold the address of the table returned."""
    body, units = getattr(pair.system, role), pair.system.scale
    shape, radius = equivalent_ellipsoid(body), body.bounding_radius / units.length
    pressure = SUNLIGHT_FORCE * units.time**2 / (units.mass * units.length)  # at unit distance
    table = response(body, force.shadows, role in force.recoils) if role in force.bodies else None
    recoil = np.zeros((2, 3))
    if role in force.recoils:
        size = body.equivalent_radius / units.length
        coefficients = force.recoils[role] @ pair.system.figure_axes(role)
        recoil = pressure * coefficients * [[size**2], [size**3]]
    record = parameter_record(
        table=0 if table is None else table.ctypes.data,
        table_axes=table_axes(body).ravel(),
        force_unit=pressure * radius**2,
        radius=0.0 if body.point_mass else radius,
        recoil_force=recoil[0],
        recoil_torque=recoil[1],
        # Shadows on the other body are those of the equivalent ellipsoid.
        inverse_shape=np.linalg.inv(shape.shape_matrix / units.length**2).ravel(),
        axes_product=np.prod(shape.semi_axes / units.length),
    )
    return record, table


@bare_kernel
def add_load(parameters: Record, pair: Record, total: Record) -> float:
    """Add the light's pressure and the Sun's gravity, as `forces/interface.py` describes."""
    t = np.rint(pair.time * _TICKS) / _TICKS
    if not (parameters.repeats_poses and _is_repeated(parameters, pair, t)):
        store_matrix(parameters.last_load, 0, _load_at(parameters, pair, t))
    add_to(total, load_matrix(parameters.last_load, 0))
    return 0.0


@inlined
def _load_at(parameters: Record, pair: Record, t: float) -> Matrix:
    primary, secondary, masses = parameters.primary, parameters.secondary, parameters.masses
    inertial, gravity = position_at(parameters.sun_orbit, t), NO_LOAD
    if parameters.sun_gm:
        gravity = with_attraction(NO_LOAD, masses, read_pose(pair), parameters.sun_gm, inertial)
    X, R = load(pair.position, 0), load_matrix(pair.relative_attitude, 0)
    dilution = 1 / dot(inertial, inertial)
    # The direction of the Sun, in the primary's axes and in the secondary's
    sun = apply_transpose(load_matrix(pair.primary_attitude, 0), inertial)
    sun = scale(math.sqrt(dilution), sun)
    secondary_sun, sunward = apply_transpose(R, sun), dot(X, sun)
    across = add_scaled(X, -sunward, sun)
    primary_lit = secondary_lit = 1.0
    if parameters.shadows and dot(across, across) < (primary.radius + secondary.radius) ** 2:
        shaded = _shaded(primary, secondary, sun, secondary_sun, across, apply_transpose(R, across))
        if sunward > 0:
            primary_lit = 1 - shaded[0]
        else:
            secondary_lit = 1 - shaded[1]
    on_primary, primary_torque = _on_body(primary, sun, primary_lit)
    on_secondary, secondary_torque = _on_body(secondary, secondary_sun, secondary_lit)
    acceleration = relative_acceleration(masses, on_primary, apply(R, on_secondary))
    return load_sum(gravity, dilution, (acceleration, primary_torque, secondary_torque))


@inlined
def _is_repeated(parameters: Record, pair: Record, t: float) -> bool:
    """Tell whether the time and the pose are those of the last call, and keep them for the next."""
    same, parameters.last_time = parameters.last_time == t, t
    same &= _replace(parameters.last_position, pair.position, 3)
    same &= _replace(parameters.last_relative_attitude, pair.relative_attitude, 9)
    return same & _replace(parameters.last_primary_attitude, pair.primary_attitude, 9)


@inlined
def _replace(old: Floats, new: Floats, count: int) -> bool:
    """Copy so many new numbers over the old ones, and tell whether they were equal."""
    same = True
    for i in range(count):
        same &= old[i] == new[i]
        old[i] = new[i]
    return same


@inlined
def _on_body(body: Record, sun: Vector, lit: float) -> tuple[Vector, Vector]:
    """Give a body's force and torque in its own axes, at unit distance, if this share is lit."""
    recoil_force, recoil_torque = load(body.recoil_force, 0), load(body.recoil_torque, 0)
    if not body.table:
        return recoil_force, recoil_torque
    axes = load_matrix(body.table_axes, 0)
    x, y, z = apply(axes, sun)
    x += 1e-100  # So the pole has a longitude.
    ring = math.sqrt(x * x + y * y)
    i, down = _weights(arctangent(ring, z))
    j, along = _weights(arctangent(y, x) + math.pi)
    force = torque = (0.0, 0.0, 0.0)
    for a in range(3):
        for b in range(3):
            node, weight = (i + a) * _ROW_SIZE + _NODE_SIZE * (j + b), down[a] * along[b]
            force = add_scaled(force, weight, vector_at_address(body.table, node))
            torque = add_scaled(torque, weight, vector_at_address(body.table, node + 3))
    size, cos, sin = lit * body.force_unit, x / ring, y / ring
    local = (cos, sin, 0.0), (-sin, cos, 0.0), (0.0, 0.0, 1.0)
    force, torque = apply_transpose(local, force), apply_transpose(local, torque)
    return (
        add(recoil_force, scale(size, apply_transpose(axes, force))),
        add(recoil_torque, scale(size * body.radius, apply_transpose(axes, torque))),
    )


@inlined
def _weights(angle: float) -> tuple[int, Vector]:
    """Give the first of a quadratic spline's three nodes at this angle, and their weights."""
    u = angle * (RINGS / math.pi) + 0.5  # A table has one more node at each end.
    f = u - int(u)
    return int(u), ((1 - f) ** 2 / 2, 0.5 + f * (1 - f), f * f / 2)


@routine
def _shaded(
    a: Record, b: Record, sun_a: Vector, sun_b: Vector, across_a: Vector, across_b: Vector
) -> tuple[float, float]:
    """Give the share of the outline of each body, a and b, that the other's covers.

    `across` is their separation at right angles to the light. Each vector is in its body's axes.
    The outlines are ellipses. They overlap as two circles do that reach as far towards each other.
    """
    if not (a.radius and b.radius):
        return 0.0, 0.0
    apart = norm(across_a)
    area_a, r_a = _outline(a, sun_a, across_a)
    area_b, r_b = _outline(b, sun_b, across_b)
    if apart >= r_b + r_a:
        return 0.0, 0.0
    covered = min(area_b, area_a)
    if apart > abs(r_b - r_a):
        foot = (apart * apart + r_b * r_b - r_a * r_a) / (2 * apart)
        half = math.sqrt(max(r_b * r_b - foot * foot, 0.0))
        lens = r_b * r_b * arctangent(half, foot) + r_a * r_a * arctangent(half, apart - foot)
        covered *= (lens - apart * half) / (math.pi * min(r_b, r_a) ** 2)
    return covered / area_a, covered / area_b


@inlined
def _outline(body: Record, sun: Vector, across: Vector) -> tuple[float, float]:
    """Give the area over pi of a body's outline, and its radius along `across`."""
    inverse = load_matrix(body.inverse_shape, 0)
    u = scale(1 / (norm(across) + 1e-150), across)
    ss, su = dot(sun, apply(inverse, sun)), dot(sun, apply(inverse, u))
    uu = dot(u, apply(inverse, u))
    area = body.axes_product * math.sqrt(ss)
    return area, math.sqrt(ss / (uu * ss - su * su)) if uu else math.sqrt(area)
