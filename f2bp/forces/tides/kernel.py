"""The dissipative part of the tides: Mignard's force, with time lags that hold Q constant.

A bulge that lags by the time dt resists the other body's motion over the surface, with the force

    -3 k2 G m_other^2 R^5 dt / r^8 (3 v_up + v_north + v_east).

A constant Q needs dt = 1 / (Q frequency), so each part has a lag of its own; docs/method.md gives
them. None is negative, so energy only falls. The body takes the torque that the orbit loses.
"""

import math
from typing import NamedTuple

from f2bp.arrays import Floats, Record
from f2bp.compiler.decorators import inlined
from f2bp.geometry.vectors import (
    Matrix,
    Vector,
    add,
    add_scaled,
    apply,
    apply_transpose,
    cross,
    dot,
    load,
    load_matrix,
    scale,
    subtract,
)
from f2bp.gravity.model import ATTITUDE, POSITION


class TidalPose(NamedTuple):
    """What the tides need of a pose, worked out once for all the velocities tried there."""

    X: Vector
    R: Matrix
    inverse_r_squared: float
    inverse_n: float  # n is the rate of a circular orbit at this distance
    inverse_n_squared: float
    size2: float  # 3 (k2 / Q) G m_other^2 R^5 / r^6
    size1: float


@inlined
def has_tides(c: Record) -> bool:
    return c.tide1 != 0 or c.tide2 != 0


@inlined
def tidal_pose(c: Record, point: Floats) -> TidalPose:
    X, R = load(point, POSITION), load_matrix(point, ATTITUDE)
    r_squared = dot(X, X)
    inverse = 1 / r_squared
    inverse_n_squared = r_squared / c.mu * math.sqrt(r_squared)
    inverse_n = math.sqrt(inverse_n_squared)
    falloff = inverse * inverse * inverse
    return TidalPose(
        X, R, inverse, inverse_n, inverse_n_squared, c.tide2 * falloff, c.tide1 * falloff
    )


@inlined
def damping_rate(c: Record, pose: TidalPose) -> float:
    """About the fastest that the tides can damp any motion at this pose."""
    on_orbit = 3 * c.inverse_m * pose.inverse_r_squared
    on_primary = pose.size2 * (max(load(c.inverse_J2, 0)) + on_orbit)
    on_secondary = pose.size1 * (max(load(c.inverse_J1, 0)) + on_orbit)
    return (on_primary + on_secondary) * pose.inverse_n


@inlined
def tidal_load(c: Record, pose: TidalPose, velocities: Matrix) -> Matrix:
    """As `third_body_load`, for the velocities (V, Omega2, Omega1)."""
    V, spin2, spin1 = velocities
    X = pose.X
    orbit = scale(pose.inverse_r_squared, cross(X, V))
    torque2 = torque1 = (0.0, 0.0, 0.0)
    radial2 = radial1 = 0.0
    if c.tide2:
        torque2, radial2 = _body_tide(pose, pose.size2, spin2, orbit)
    if c.tide1:
        torque1, radial1 = _body_tide(pose, pose.size1, apply(pose.R, spin1), orbit)
    stretching = pose.inverse_r_squared * dot(X, V)
    force = add_scaled(cross(X, add(torque2, torque1)), -(radial2 + radial1) * stretching, X)
    acceleration = scale(c.inverse_m * pose.inverse_r_squared, force)
    return acceleration, torque2, apply_transpose(pose.R, torque1)


@inlined
def _body_tide(pose: TidalPose, size: float, spin: Vector, orbit: Vector) -> tuple[Vector, float]:
    """The torque on one body, and its radial drag, in the primary's axes.

    `orbit` is the angular velocity of the line of centres. The lags are Q dt.
    """
    along = dot(spin, pose.X) * pose.inverse_r_squared  # Spin about X moves no bulge.
    across = add_scaled(spin, -along, pose.X)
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
