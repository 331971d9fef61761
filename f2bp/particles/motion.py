"""Where the pair is at a time, and where a particle is within a step."""

from f2bp.arrays import Floats, Record
from f2bp.compiler.decorators import bare_kernel, inlined
from f2bp.geometry.vectors import (
    Matrix,
    Vector,
    add_scaled,
    apply_transpose,
    load,
    load_matrix,
    scale,
    store,
    subtract,
)
from f2bp.particles.layout import FIRST, LAST, LENGTH, QUATERNIONS, SEPARATION, START


@inlined
def place_pair(c: Record, terms: Floats, t: float, pair: Floats) -> None:
    interval = min(max(int((t - c.start) / c.spacing), 0), len(terms) - 1)
    since, own = t - c.start - interval * c.spacing, terms[interval]
    for i in range(len(pair)):
        total = own[7, i]
        for power in range(6, -1, -1):
            total = total * since + own[power, i]
        pair[i] = total


@inlined
def attitude(pair: Floats, body: int) -> Matrix:
    """Body to inertial."""
    w, (x, y, z) = pair[QUATERNIONS + 4 * body], load(pair, QUATERNIONS + 4 * body + 1)
    s = 2 / (w * w + x * x + y * y + z * z)
    return (
        (1 - s * (y * y + z * z), s * (x * y - w * z), s * (x * z + w * y)),
        (s * (x * y + w * z), 1 - s * (x * x + z * z), s * (y * z - w * x)),
        (s * (x * z - w * y), s * (y * z + w * x), 1 - s * (x * x + y * y)),
    )


@inlined
def from_body(c: Record, pair: Floats, body: int, position: Vector) -> Vector:
    """In inertial axes."""
    return add_scaled(position, -c.shares[body], load(pair, SEPARATION))


@inlined
def in_body(c: Record, pair: Floats, body: int, position: Vector) -> Vector:
    return apply_transpose(attitude(pair, body), from_body(c, pair, body, position))


@inlined
def within(step: Floats, s: float) -> tuple[Vector, Vector]:
    """The position and the velocity at this share of a step, by Hermite's quintic."""
    h, r = step[LENGTH], 1 - s
    (x0, v0, a0), (x1, v1, a1) = load_matrix(step, FIRST), load_matrix(step, LAST)
    apart = subtract(x1, x0)
    position = add_scaled(x0, s**3 * (10 - s * (15 - 6 * s)), apart)
    velocity = scale(30 * (s * r) ** 2 / h, apart)
    for vector, weight, rate in (
        (v0, s * r**3 * (1 + 3 * s), r * r * (1 - 3 * s) * (1 + 5 * s)),
        (v1, -r * s**3 * (1 + 3 * r), s * s * (1 - 3 * r) * (1 + 5 * r)),
        (a0, h / 2 * s * s * r**3, h / 2 * s * r * r * (2 - 5 * s)),
        (a1, h / 2 * r * r * s**3, -h / 2 * r * s * s * (2 - 5 * r)),
    ):
        position, velocity = (
            add_scaled(position, h * weight, vector),
            add_scaled(velocity, rate, vector),
        )
    return position, velocity


@bare_kernel
def states_within(steps: Floats, times: Floats, out: Floats) -> None:
    """Each time has its own step."""
    for k in range(len(times)):
        position, velocity = within(steps[k], (times[k] - steps[k, START]) / steps[k, LENGTH])
        store(out[k], 0, position)
        store(out[k], 3, velocity)
