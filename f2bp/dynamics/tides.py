"""Tides with a constant quality factor Q.

The torque on a body is (3/2) (k2 / Q) G m_other^2 R^5 / r^6, against its spin relative to the line
of centres. The orbit takes the opposite torque, so angular momentum is kept and energy only falls.
"""

import math

from f2bp.arrays import Floats
from f2bp.compiled import inlined, routine
from f2bp.dynamics.layout import Record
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

# The torque would jump at synchronous rotation. It fades over this fraction of the mean motion.
FADE_WIDTH = 0.01


@routine
def tidal_load(c: Record, point: Floats, velocities: Matrix) -> Matrix:
    """As `third_body_load`, at the point's pose, for the velocities (V, Omega2, Omega1)."""
    X, R = load(point, POSITION), load_matrix(point, ATTITUDE)
    V, spin2, spin1 = velocities
    r_squared = dot(X, X)
    orbit_rate = scale(1 / r_squared, cross(X, V))
    n = math.sqrt(c.mu / (r_squared * math.sqrt(r_squared)))
    slip2, slip1 = subtract(spin2, orbit_rate), subtract(apply(R, spin1), orbit_rate)
    torque2 = _torque(c.tide2 / r_squared**3, slip2, X, n, load(c.J2, 0))
    torque1 = _torque(c.tide1 / r_squared**3, slip1, X, n, load(c.J1, 0))
    acceleration = scale(c.inverse_m / r_squared, cross(X, add(torque2, torque1)))
    return acceleration, torque2, apply_transpose(R, torque1)


@inlined
def _torque(size: float, slip: Vector, X: Vector, n: float, J: Vector) -> Vector:
    across = add_scaled(slip, -dot(slip, X) / dot(X, X), X)  # Spin about X moves no bulge.
    # The second term keeps a strong tide from damping faster than the orbit turns.
    width = FADE_WIDTH * n + size / (n * min(J[0], J[1], J[2]))
    return scale(-size / math.sqrt(dot(across, across) + width**2), across)
