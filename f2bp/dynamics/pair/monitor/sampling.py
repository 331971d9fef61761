"""The compiled kernel that adds one sample of the trajectory to the record of its arc."""

import functools
import math

import numpy as np

from f2bp.arrays import Floats, Record
from f2bp.compiler.decorators import bare_kernel, inlined, reduction, routine
from f2bp.compiler.linking import address_of, call_at
from f2bp.dynamics.pair.layout import PRIMARY_ATTITUDE, PRIMARY_SPIN, SECONDARY_SPIN, TIME, VELOCITY
from f2bp.dynamics.pair.monitor.arc import (
    ARC_DTYPE,
    ELAPSED,
    EXTREME_ROWS,
    EXTREME_SIZE,
    YAW_LEVELS,
    YAW_ROWS,
    YAW_THINNING,
    Arc,
)
from f2bp.dynamics.pair.monitor.orbit_means import follow_orbit
from f2bp.geometry.vectors import (
    Matrix,
    Vector,
    add,
    add_scaled,
    apply,
    apply_transpose,
    arctangent,
    cross,
    dot,
    load,
    load_matrix,
    multiply,
    norm,
    scale,
)
from f2bp.gravity.model import ATTITUDE, POSITION

# Samples are about this far apart, as an angle (rad) of the fastest motion.
SAMPLE_ANGLE = 0.2
# The low-pass filter before thinning is flat to 1/16 cycle a sample, and below 3e-5 from 3/16.
_TAPS = 48
_LOW_PASS = np.sinc((np.arange(_TAPS) - (_TAPS - 1) / 2) / YAW_THINNING) * np.kaiser(_TAPS, 9.3)
_LOW_PASS /= _LOW_PASS.sum()


@functools.cache
def sample_address() -> int:
    """Return the address of the compiled `take_sample`, by which the stepping loop calls it."""
    return address_of(take_sample, np.zeros(1, ARC_DTYPE)[0], np.zeros(1))


@bare_kernel
def sample_points(address: int, arcs: Record, points: Floats) -> None:
    """Add each point to the one arc in `arcs`, by the sampling kernel at this address."""
    for i in range(len(points)):
        call_at(address, (arcs[0], points[i]))


@bare_kernel
def take_sample(arc: Arc, point: Floats) -> float:
    """Add a point, in the loop's layout and units, to the arc's means, extremes and yaw.

    Return the angle (rad) of the fastest motion since the last sample, or NaN for a radial motion.
    """
    arc.wait = arc.stride
    X = scale(arc.metres, load(point, POSITION))
    V = scale(arc.metres * arc.per_second, load(point, VELOCITY))
    primary_spin = scale(arc.per_second, load(point, PRIMARY_SPIN))
    secondary_spin = scale(arc.per_second, load(point, SECONDARY_SPIN))
    R, R2 = load_matrix(point, ATTITUDE), load_matrix(point, PRIMARY_ATTITUDE)
    momentum = cross(X, V)
    r, h = norm(X), norm(momentum)
    if not h * h > 1e-24 * dot(X, X) * dot(V, V):
        arc.radial = 1
        return math.nan
    radial, normal = scale(1 / r, X), scale(1 / h, momentum)
    rate = h / (r * r)
    primary_squared = arc.spins_felt[0] * dot(primary_spin, primary_spin)
    secondary_squared = arc.spins_felt[1] * dot(secondary_spin, secondary_spin)
    fastest = math.sqrt(max(rate * rate, primary_squared, secondary_squared))
    elapsed = abs(point[TIME] - arc.t0)
    angle = fastest * (elapsed - arc.held[ELAPSED])
    arc.widest_spin = max(arc.widest_spin, angle)
    if angle > 2.5 * SAMPLE_ANGLE:  # The motion has sped up.
        arc.wait = arc.stride = max(arc.stride // 2, min(arc.stride, arc.least_stride))

    pole = add_scaled(multiply(load(arc.pole_primary, 0), primary_spin), arc.pole_orbit, momentum)
    pole = add(pole, apply(R, multiply(load(arc.pole_secondary, 0), secondary_spin)))
    pole = add(_to_reference(arc, R2, pole), load(arc.pole_fixed, 0))
    apse = add_scaled(scale(1 / arc.mu, cross(V, momentum)), -1.0, radial)
    pole = scale(1 / norm(pole), pole)
    directions = _to_reference(arc, R2, normal), _to_reference(arc, R2, apse), pole
    follow_orbit(arc, elapsed, _to_reference(arc, R2, X), r, rate, directions)

    # The orbit's directions along the secondary's long, middle and short axes.
    axes = load_matrix(arc.axes, 0)
    body_normal = apply_transpose(R, normal)
    outward, up = apply(axes, apply_transpose(R, radial)), apply(axes, body_normal)
    yaw = arctangent(up[1] * outward[2] - up[2] * outward[1], outward[0])
    spin_squared = dot(secondary_spin, secondary_spin)
    # These are in the order of a row of `extremes`. Without a spin, both last cosines are 1.
    _record_extremes(
        arc,
        (
            point[TIME],
            dot(apply(R2, X), load(arc.first_normal, 0)),
            2 / r - dot(V, V) / arc.mu,
            rate,
            dot(primary_spin, normal),
            fastest,
            arctangent(up[1], up[2]),
            -up[0],
            yaw,
            outward[0],
            up[2],
            math.sqrt(spin_squared),
            dot(secondary_spin, body_normal),
            (dot(secondary_spin, axes[2]) ** 2 + 1e-200) / (spin_squared + 1e-200),
            (dot(secondary_spin, load(arc.first_spin, 0)) ** 2 + 1e-200) / (spin_squared + 1e-200),
        ),
    )
    _record_yaw(arc, elapsed, yaw - math.pi * np.rint(yaw / math.pi))
    arc.samples += 1
    return angle


@inlined
def _to_reference(arc: Arc, R2: Matrix, v: Vector) -> Vector:
    """Rotate a vector from the primary's axes to the arc's reference axes."""
    return apply(load_matrix(arc.frame, 0), apply(R2, v))


@inlined
def _record_extremes(arc: Arc, values: tuple[float, ...]) -> None:
    if arc.samples == EXTREME_ROWS * arc.extreme_block:
        _merge_extremes(arc)
    row = arc.extremes[arc.samples // arc.extreme_block]
    if arc.samples & (arc.extreme_block - 1) == 0:
        for i in range(EXTREME_SIZE):
            row[0, i], row[1, i] = math.inf, -math.inf
    for i in range(EXTREME_SIZE):
        value, low, high = values[i], row[0, i], row[1, i]
        row[0, i], row[1, i] = value if value < low else low, value if value > high else high


@routine
def _merge_extremes(arc: Arc) -> None:
    arc.extreme_block *= 2
    for row in range(EXTREME_ROWS // 2):
        first, second = arc.extremes[2 * row], arc.extremes[2 * row + 1]
        for i in range(EXTREME_SIZE):
            arc.extremes[row, 0, i] = min(first[0, i], second[0, i])
            arc.extremes[row, 1, i] = max(first[1, i], second[1, i])


@reduction
def _record_yaw(arc: Arc, elapsed: float, yaw: float) -> None:
    """Add a yaw to the first level's ring buffer, and pass each fourth on through the filter."""
    for level in range(YAW_LEVELS):
        count, ring = arc.yaw_counts[level], arc.yaw[level]
        ring[count & (YAW_ROWS - 1), 0], ring[count & (YAW_ROWS - 1), 1] = elapsed, yaw
        arc.yaw_counts[level] += 1
        if count < _TAPS - 1 or (count + 1) % YAW_THINNING:
            return
        elapsed = yaw = 0.0
        for tap in range(_TAPS):
            elapsed += _LOW_PASS[tap] * ring[(count - tap) & (YAW_ROWS - 1), 0]
            yaw += _LOW_PASS[tap] * ring[(count - tap) & (YAW_ROWS - 1), 1]
