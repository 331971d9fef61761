"""One sample of the trajectory, taken into its stretch."""

import functools
import math

import numpy as np

from f2bp.arrays import Floats, Record
from f2bp.compiler.decorators import bare_kernel, inlined, routine, summing
from f2bp.compiler.linking import address_of, call_at
from f2bp.dynamics.pair.layout import ATTITUDE2, SPIN1, SPIN2, TIME, VELOCITY
from f2bp.dynamics.pair.monitor.arc import (
    ELAPSED,
    EXTREME_ROWS,
    EXTREME_SIZE,
    STRETCH,
    YAW_LEVELS,
    YAW_ROWS,
    YAW_THINNING,
    Arc,
)
from f2bp.dynamics.pair.monitor.orbit_means import follow_orbit
from f2bp.geometry.arctangent import arctangent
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
    multiply,
    norm,
    scale,
)
from f2bp.gravity.model import ATTITUDE, POSITION

# Samples are about this far apart, as an angle (rad) of the fastest motion.
SAMPLE_ANGLE = 0.2
# Before thinning: flat to 1/16 of a cycle a sample, and below 3e-5 from 3/16 on.
_TAPS = 48
_LOW_PASS = np.sinc((np.arange(_TAPS) - (_TAPS - 1) / 2) / YAW_THINNING) * np.kaiser(_TAPS, 9.3)
_LOW_PASS /= _LOW_PASS.sum()


@functools.cache
def sample_address() -> int:
    return address_of(take_sample, np.zeros(1, STRETCH)[0], np.zeros(1))


@bare_kernel
def sample_points(address: int, stretch: Record, points: Floats) -> None:
    for i in range(len(points)):
        call_at(address, (stretch[0], points[i]))


@bare_kernel
def take_sample(s: Arc, point: Floats) -> float:
    """Returns the angle of the fastest motion since the last."""
    s.wait = s.stride
    X = scale(s.metres, load(point, POSITION))
    V = scale(s.metres * s.per_second, load(point, VELOCITY))
    spin2, spin1 = scale(s.per_second, load(point, SPIN2)), scale(s.per_second, load(point, SPIN1))
    R, R2 = load_matrix(point, ATTITUDE), load_matrix(point, ATTITUDE2)
    momentum = cross(X, V)
    r, h = norm(X), norm(momentum)
    if not h * h > 1e-24 * dot(X, X) * dot(V, V):
        s.radial = 1
        return math.nan
    radial, normal, rate = scale(1 / r, X), scale(1 / h, momentum), h / (r * r)
    spins = s.spins_felt[0] * dot(spin2, spin2), s.spins_felt[1] * dot(spin1, spin1)
    fastest = math.sqrt(max(rate * rate, spins[0], spins[1]))
    elapsed = abs(point[TIME] - s.t0)
    angle = fastest * (elapsed - s.held[ELAPSED])
    s.widest_spin = max(s.widest_spin, angle)
    if angle > 2.5 * SAMPLE_ANGLE:  # The motion has sped up.
        s.wait = s.stride = max(s.stride // 2, min(s.stride, s.least_stride))

    pole = add_scaled(multiply(load(s.pole_primary, 0), spin2), s.pole_orbit, momentum)
    pole = add(pole, apply(R, multiply(load(s.pole_secondary, 0), spin1)))
    pole = add(_referred(s, R2, pole), load(s.pole_fixed, 0))
    apse = add_scaled(scale(1 / s.mu, cross(V, momentum)), -1.0, radial)
    frame = _referred(s, R2, normal), _referred(s, R2, apse), scale(1 / norm(pole), pole)
    follow_orbit(s, elapsed, _referred(s, R2, X), r, rate, frame)

    # The orbit's directions along the secondary's long, middle and short axes.
    axes, own_normal = load_matrix(s.axes, 0), apply_transpose(R, normal)
    outward, up = apply(axes, apply_transpose(R, radial)), apply(axes, own_normal)
    yaw = arctangent(up[1] * outward[2] - up[2] * outward[1], outward[0])
    spin_squared = dot(spin1, spin1)
    _keep_extremes(
        s,
        (
            point[TIME],
            dot(apply(R2, X), load(s.first_normal, 0)),
            2 / r - dot(V, V) / s.mu,
            rate,
            dot(spin2, normal),
            fastest,
            arctangent(up[1], up[2]),
            -up[0],
            yaw,
            outward[0],
            up[2],
            math.sqrt(spin_squared),
            dot(spin1, own_normal),
            (dot(spin1, axes[2]) ** 2 + 1e-200) / (spin_squared + 1e-200),
            (dot(spin1, load(s.first_spin, 0)) ** 2 + 1e-200) / (spin_squared + 1e-200),
        ),
    )
    _keep_yaw(s, elapsed, yaw - math.pi * np.rint(yaw / math.pi))
    s.samples += 1
    return angle


@inlined
def _referred(s: Arc, R2: Matrix, v: Vector) -> Vector:
    """From the primary's axes to the reference axes."""
    return apply(load_matrix(s.frame, 0), apply(R2, v))


@inlined
def _keep_extremes(s: Arc, values: tuple[float, ...]) -> None:
    if s.samples == EXTREME_ROWS * s.extreme_block:
        _merge_extremes(s)
    row = s.extremes[s.samples // s.extreme_block]
    if s.samples & (s.extreme_block - 1) == 0:
        for i in range(EXTREME_SIZE):
            row[0, i], row[1, i] = math.inf, -math.inf
    for i in range(EXTREME_SIZE):
        value, low, high = values[i], row[0, i], row[1, i]
        row[0, i], row[1, i] = value if value < low else low, value if value > high else high


@routine
def _merge_extremes(s: Arc) -> None:
    s.extreme_block *= 2
    for row in range(EXTREME_ROWS // 2):
        for i in range(EXTREME_SIZE):
            s.extremes[row, 0, i] = min(s.extremes[2 * row, 0, i], s.extremes[2 * row + 1, 0, i])
            s.extremes[row, 1, i] = max(s.extremes[2 * row, 1, i], s.extremes[2 * row + 1, 1, i])


@summing
def _keep_yaw(s: Arc, elapsed: float, yaw: float) -> None:
    for level in range(YAW_LEVELS):
        count, ring = s.yaw_counts[level], s.yaw[level]
        ring[count & (YAW_ROWS - 1), 0], ring[count & (YAW_ROWS - 1), 1] = elapsed, yaw
        s.yaw_counts[level] += 1
        if count < _TAPS - 1 or (count + 1) % YAW_THINNING:
            return
        elapsed = yaw = 0.0
        for tap in range(_TAPS):
            elapsed += _LOW_PASS[tap] * ring[(count - tap) & (YAW_ROWS - 1), 0]
            yaw += _LOW_PASS[tap] * ring[(count - tap) & (YAW_ROWS - 1), 1]
