"""The pair's brightness."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from f2bp.arrays import Floats
from f2bp.constants import AU
from f2bp.geometry.body import Body
from f2bp.geometry.rotations import dot, rotate, unit
from f2bp.geometry.scattering import new_work, scatter
from f2bp.geometry.visibility import new_stack, surface_of
from f2bp.trajectory.samples import Poses
from f2bp.trajectory.states import States

SUN_MAGNITUDE = -26.76  # in V, at 1 au
DEFAULT_ALBEDO, DEFAULT_LAMBERT_WEIGHT = 0.15, 0.1
_ROWS_A_CALL = 50  # so that Ctrl-C is answered


class Reflectance(NamedTuple):
    """The weights of the two laws, such that a sphere at zero phase has the geometric albedo."""

    lommel_seeliger: float
    lambert: float

    @classmethod
    def of(cls, albedo: float | None, scattering: Any) -> "Reflectance":
        named = {None: (1, DEFAULT_LAMBERT_WEIGHT), "lommel-seeliger": (1, 0), "lambert": (0, 1)}
        first, second = named.get(scattering, (1, scattering))
        size = (DEFAULT_ALBEDO if albedo is None else albedo) / (first / 2 + 2 * second / 3)
        return cls(size * first, size * second)


def scenes(body: int, poses: Poses, to_sun: Floats, to_observer: Floats) -> Floats:
    """As the primary (0) or the secondary (1) has them, in the rows that `scatter` takes."""
    own, other = poses.attitudes[body], poses.attitudes[1 - body]
    vectors = unit(to_sun), unit(to_observer), (1 - 2 * body) * poses.position
    turn = (other.swapaxes(1, 2) @ own).reshape(-1, 9)
    return np.ascontiguousarray(
        np.hstack([*(rotate(own.swapaxes(1, 2), v) for v in vectors), turn])
    )


def scenes_of(states: States, body: int, other: int, to_sun: Floats, to_observer: Floats) -> Floats:
    """The Sun, the observer and another body in one body's axes, in the rows that `scatter` takes.

    `to_sun` and `to_observer` are (T, 3) vectors in inertial axes.
    """
    attitude = states.attitudes[:, body]
    to_other = states.relative_positions[:, other] - states.relative_positions[:, body]
    vectors = unit(to_sun), unit(to_observer), to_other
    columns = [rotate(attitude.swapaxes(1, 2), vector) for vector in vectors]
    columns.append((states.attitudes[:, other].swapaxes(1, 2) @ attitude).reshape(-1, 9))
    return np.ascontiguousarray(np.hstack(columns))


def fluxes(
    bodies: Sequence[Body],
    reflectances: Sequence[Reflectance],
    poses: Poses,
    to_sun: Floats,
    to_observer: Floats,
    threads: int = 1,
) -> Floats:
    """Each body's, side by side, over the Sun's at 1 au. A point mass has none."""
    surfaces = [tuple(surface_of(body)) for body in bodies]
    seen = [scenes(body, poses, to_sun, to_observer) for body in (0, 1)]
    integrals = np.zeros((2, len(to_sun), 2))

    def fill(first: int) -> None:
        rows, room = slice(first, first + _ROWS_A_CALL), (new_stack(), new_work())
        for own in (own for own in (0, 1) if not bodies[own].point_mass):
            scatter(surfaces[own], surfaces[1 - own], seen[own][rows], *room, integrals[own, rows])

    pool = ThreadPoolExecutor(threads)
    try:
        list((pool.map if threads > 1 else map)(fill, range(0, len(to_sun), _ROWS_A_CALL)))
    finally:
        pool.shutdown(cancel_futures=True)
    dilution = AU**2 / (math.pi * dot(to_sun, to_sun) * dot(to_observer, to_observer))
    return np.einsum("bnl,bl,n->nb", integrals, np.array(reflectances), dilution)


def magnitudes(flux: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return SUN_MAGNITUDE - 2.5 * np.log10(flux)
