"""The dissipative part of the tides: Mignard's force, with time lags that hold Q constant.

A bulge that lags by the time dt resists the other body's motion over the surface, with the force

    -3 k2 G m_other^2 R^5 dt / r^8 (3 v_up + v_north + v_east).

A constant Q needs dt = 1 / (Q frequency), so each part has a lag of its own; docs/method.md gives
them. None is negative, so energy only falls. The body takes the torque that the orbit loses.
"""

import math

import numba

from f2bp.arrays import Record
from f2bp.compiler.decorators import bare_kernel, inlined
from f2bp.forces.force import ScaledPair
from f2bp.forces.interface import Kernel, parameter_record
from f2bp.forces.loads import add_to
from f2bp.forces.tides.table import Tides
from f2bp.geometry.roles import ROLES
from f2bp.geometry.vectors import (
    Vector,
    add,
    add_scaled,
    apply_transpose,
    cross,
    dot,
    load,
    load_matrix,
    scale,
    subtract,
)


def link(force: Tides, pair: ScaledPair) -> Kernel:
    """Make the kernel for the tides of this pair."""
    bodies = {}
    for role, other in zip(ROLES, (pair.secondary, pair.primary), strict=True):
        body, strength = getattr(pair, role), 0.0
        if tide := force.bodies.get(role):
            radius = tide.radius / pair.system.scale.length
            strength = 3 * tide.k2_over_Q * pair.G * other.mass**2 * radius**5
        mobility = 0.0 if body.point_mass else 1 / body.inertia.min()
        bodies[role] = parameter_record(strength=strength, mobility=mobility, size=0.0)
    parameters = parameter_record(
        mu=pair.G * (pair.primary.mass + pair.secondary.mass),
        inverse_mass=1 / pair.reduced_mass,
        inverse_r_squared=0.0,
        inverse_n=0.0,  # n is the rate of a circular orbit at the distance r.
        inverse_n_squared=0.0,
        **bodies,
    )
    return Kernel(add_load if pair.step else add_load_for_rkf78, parameters, damping_rate)


@bare_kernel
def damping_rate(parameters: Record, pair: Record) -> float:
    """Estimate the fastest rate at which the tides can damp any motion at this pose.

    It also keeps in the parameters what `add_load` needs of the distance r. A body's `size` is
    3 (k2 / Q) G m_other^2 R^5 / r^6, and its `mobility` is the inverse of its least moment.
    """
    X, primary, secondary = load(pair.position, 0), parameters.primary, parameters.secondary
    r_squared = dot(X, X)
    inverse = parameters.inverse_r_squared = 1 / r_squared
    parameters.inverse_n_squared = r_squared / parameters.mu * math.sqrt(r_squared)
    parameters.inverse_n = math.sqrt(parameters.inverse_n_squared)
    falloff = inverse * inverse * inverse
    primary.size, secondary.size = primary.strength * falloff, secondary.strength * falloff
    on_orbit = 3 * parameters.inverse_mass * inverse
    on_primary = primary.size * (primary.mobility + on_orbit)
    on_secondary = secondary.size * (secondary.mobility + on_orbit)
    return (on_primary + on_secondary) * parameters.inverse_n


@bare_kernel
def add_load(parameters: Record, pair: Record, total: Record) -> float:
    """Add the tides of both bodies, as `forces/interface.py` describes."""
    return _add_load(parameters, pair, total, True)


@bare_kernel
def add_load_for_rkf78(parameters: Record, pair: Record, total: Record) -> float:
    """Add the same tides, rounded as the adaptive method has always had them (see `_dot`)."""
    return _add_load(parameters, pair, total, False)


@inlined
def _add_load(parameters: Record, pair: Record, total: Record, fixed_step: bool) -> float:
    X, R = load(pair.position, 0), load_matrix(pair.relative_attitude, 0)
    V, inverse_r_squared = load(pair.velocity, 0), parameters.inverse_r_squared
    orbit = scale(inverse_r_squared, cross(X, V))
    primary_torque = secondary_torque = (0.0, 0.0, 0.0)
    primary_drag = secondary_drag = 0.0
    if parameters.primary.strength:
        size, spin = parameters.primary.size, load(pair.primary_spin, 0)
        along = _dot(spin, X, True)
        primary_torque, primary_drag = _body_tide(parameters, size, X, spin, along, orbit)
    if parameters.secondary.strength:
        size, w = parameters.secondary.size, load(pair.secondary_spin, 0)
        spin = _dot(R[0], w, fixed_step), _dot(R[1], w, fixed_step), _dot(R[2], w, fixed_step)
        along = _dot(spin, X, False)
        secondary_torque, secondary_drag = _body_tide(parameters, size, X, spin, along, orbit)
    radial = -(primary_drag + secondary_drag) * (inverse_r_squared * _dot(X, V, fixed_step))
    force = add_scaled(cross(X, add(primary_torque, secondary_torque)), radial, X)
    acceleration = scale(parameters.inverse_mass * inverse_r_squared, force)
    add_to(total, (acceleration, primary_torque, apply_transpose(R, secondary_torque)))
    return 0.0


@inlined
def _dot(a: Vector, b: Vector, round_first: bool) -> float:
    """Give a . b, with its first product rounded or else its second, and the other two fused.

    The compiler would choose either. Stating it keeps stored runs the same to the last bit.
    """
    if round_first:
        return _rounded_product(a[0], b[0]) + a[1] * b[1] + a[2] * b[2]
    return a[0] * b[0] + _rounded_product(a[1], b[1]) + a[2] * b[2]


@numba.njit(fastmath=False, forceinline=True)
def _rounded_product(a: float, b: float) -> float:
    return a * b


@inlined
def _body_tide(
    pose: Record, size: float, X: Vector, spin: Vector, along: float, orbit: Vector
) -> tuple[Vector, float]:
    """Give the torque on one body, in the primary's axes, and its coefficient of radial drag.

    `along` is spin . X, and `orbit` is the angular velocity of the line of centres. Each lag is Q
    times a time lag.
    """
    across = add_scaled(spin, -(along * pose.inverse_r_squared), X)  # Spin about X moves no bulge.
    slip = subtract(across, orbit)

    # The frequency is 2 |slip| or n, whichever is more. The methods' order needs a smooth force,
    # so the corner is rounded: (frequency / n)^2 = x + 1 / (1 + x + ... + x^7).
    x = 4 * dot(slip, slip) * pose.inverse_n_squared
    capped = min(x, 1e10)  # against overflow, where the sum has long ceased to matter
    powers = (1 + capped) * (1 + capped**2) * (1 + capped**4)
    slow = 1 / (1 + x * powers)  # 1 in step with the orbit, and 0 beyond a slip of n / 2
    lag = slow * math.sqrt(pose.inverse_n_squared * powers * (1 + x * powers))

    # A quarter of the radial tide is symmetric about the pole, and has the frequency n at any
    # spin. The rest is two waves, whose drags cancel once both run the same way round the body.
    radial_lag = pose.inverse_n / 4 + 0.75 * slow * lag

    # So do those of the north-south tide, once the spin passes 2 n. That leaves the part of the
    # slip that lies along the spin.
    spin_squared, unit = dot(across, across), pose.inverse_n_squared / 4
    north = add_scaled(scale(spin_squared, orbit), -dot(orbit, across), across)
    y = unit * spin_squared
    resisted = add_scaled(slip, unit * y**3 / (1 + y**4), north)
    return scale(-size * lag, resisted), 3 * size * radial_lag
