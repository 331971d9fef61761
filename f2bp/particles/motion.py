"""Compiled interpolation: of the bodies along their track, and of a particle within a step.

`layout` describes the records `segment` and `step`, and the row `config`.
"""

import numpy as np

from f2bp.arrays import Floats, Record
from f2bp.compiler.decorators import bare_kernel, inlined
from f2bp.geometry import vectors
from f2bp.geometry.hermite import TERMS
from f2bp.geometry.vectors import Matrix, Vector, add_scaled, apply_transpose, load, scale, subtract
from f2bp.particles.layout import QUATERNIONS, SEPARATION, THIRD_BODIES


@inlined
def interpolate_track(segment: Record, terms: Floats, t: float, config: Floats) -> None:
    """Evaluate the track's polynomials at a time, by Horner's rule, into `config`."""
    interval = min(max(int((t - segment.start) / segment.spacing), 0), len(terms) - 1)
    elapsed = t - segment.start - interval * segment.spacing
    coefficients = terms[interval]
    for i in range(len(config)):
        total = coefficients[TERMS - 1, i]
        for power in range(TERMS - 2, -1, -1):
            total = total * elapsed + coefficients[power, i]
        config[i] = total


@inlined
def attitude(config: Floats, body: int) -> Matrix:
    """Return the rotation from a body's axes to inertial axes."""
    w = config[QUATERNIONS + 4 * body]
    x, y, z = load(config, QUATERNIONS + 4 * body + 1)
    s = 2 / (w * w + x * x + y * y + z * z)
    return (
        (1 - s * (y * y + z * z), s * (x * y - w * z), s * (x * z + w * y)),
        (s * (x * y + w * z), 1 - s * (x * x + z * z), s * (y * z - w * x)),
        (s * (x * z - w * y), s * (y * z + w * x), 1 - s * (x * x + y * y)),
    )


@inlined
def from_body(segment: Record, config: Floats, body: int, position: Vector) -> Vector:
    """Convert a barycentric position to one from a body's centre, still in inertial axes."""
    return add_scaled(position, -segment.shares[body], load(config, SEPARATION))


@inlined
def in_body_frame(segment: Record, config: Floats, body: int, position: Vector) -> Vector:
    """Convert a barycentric, inertial position to one from a body's centre, in its own axes."""
    return apply_transpose(attitude(config, body), from_body(segment, config, body, position))


@inlined
def sun_position(config: Floats, gms: Floats) -> Vector:
    """Return the position of the Sun, which is the last of the third bodies that have `gms`."""
    return load(config, THIRD_BODIES + 3 * (len(gms) - 1))


@inlined
def interpolate_step(step: Record, s: float) -> tuple[Vector, Vector]:
    """Return the position and the velocity at the fraction `s` of a step, by Hermite's quintic."""
    h, r = step.h, 1 - s
    x0, v0, a0 = load(step.x0, 0), load(step.v0, 0), load(step.a0, 0)
    x1, v1, a1 = load(step.x1, 0), load(step.v1, 0), load(step.a1, 0)
    displacement = subtract(x1, x0)
    position = add_scaled(x0, s**3 * (10 - s * (15 - 6 * s)), displacement)
    velocity = scale(30 * (s * r) ** 2 / h, displacement)
    for vector, weight, rate in (
        (v0, s * r**3 * (1 + 3 * s), r * r * (1 - 3 * s) * (1 + 5 * s)),
        (v1, -r * s**3 * (1 + 3 * r), s * s * (1 - 3 * r) * (1 + 5 * r)),
        (a0, h / 2 * s * s * r**3, h / 2 * s * r * r * (2 - 5 * s)),
        (a1, h / 2 * r * r * s**3, -h / 2 * r * s * s * (2 - 5 * r)),
    ):
        position = add_scaled(position, h * weight, vector)
        velocity = add_scaled(velocity, rate, vector)
    return position, velocity


@bare_kernel
def interpolate_steps(steps: np.ndarray, times: Floats, states: Floats) -> None:
    """Fill row k of `states` with the position and the velocity at time k, within step k."""
    for k in range(len(times)):
        position, velocity = interpolate_step(steps[k], (times[k] - steps[k].start) / steps[k].h)
        vectors.store(states[k], 0, position)
        vectors.store(states[k], 3, velocity)
