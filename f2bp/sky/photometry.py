"""The brightness of bodies in sunlight, with their shadows and occultations."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from f2bp.arrays import Floats, Record
from f2bp.constants import AU
from f2bp.geometry.rotations import dot, rotate, unit
from f2bp.geometry.scattering import new_scattering_workspace, scattering_integrals
from f2bp.geometry.visibility import new_stack, surface_of
from f2bp.notices import Notice
from f2bp.trajectory.interface import Trajectory
from f2bp.trajectory.states import States

SUN_MAGNITUDE = -26.76  # in V, at 1 au
DEFAULT_ALBEDO, DEFAULT_LAMBERT_WEIGHT = 0.15, 0.1
_LEAST_DIMMING = 1e-4  # A smaller loss of light is within the error of the integrals.
_ROWS_PER_CALL = 50  # Ctrl-C is answered only between calls of the compiled code.


class Reflectance(NamedTuple):
    """The weights of the two laws, such that a sphere at zero phase has the geometric albedo."""

    lommel_seeliger: float
    lambert: float

    @classmethod
    def of(cls, albedo: float | None, scattering: Any) -> "Reflectance":
        """From a body's keys. `scattering` names a law, or is the weight of Lambert's law."""
        named = {None: (1, DEFAULT_LAMBERT_WEIGHT), "lommel-seeliger": (1, 0), "lambert": (0, 1)}
        lommel_seeliger, lambert = named.get(scattering, (1, scattering))
        sphere_albedo = lommel_seeliger / 2 + 2 * lambert / 3
        factor = (DEFAULT_ALBEDO if albedo is None else albedo) / sphere_albedo
        return cls(factor * lommel_seeliger, factor * lambert)


def scenes_of(states: States, body: int, other: int, to_sun: Floats, to_observer: Floats) -> Floats:
    """The Sun, the observer and another body in one body's axes, for `scattering_integrals`.

    `to_sun` and `to_observer` are (T, 3) vectors in inertial axes.
    """
    attitude = states.attitudes[:, body]
    to_other = states.relative_positions[:, other] - states.relative_positions[:, body]
    vectors = unit(to_sun), unit(to_observer), to_other
    columns = [rotate(attitude.swapaxes(1, 2), vector) for vector in vectors]
    columns.append((states.attitudes[:, other].swapaxes(1, 2) @ attitude).reshape(-1, 9))
    return np.ascontiguousarray(np.hstack(columns))


def fluxes(
    trajectory: Trajectory,
    states: States,
    reflectances: Sequence[Reflectance],
    to_sun: Floats,
    to_observer: Floats,
    threads: int = 1,
) -> Floats:
    """The (T, N) flux of each body at the observer, over the Sun's at 1 au. A point mass has none.

    `states` are some of the trajectory's. `to_sun` and `to_observer` are inertial vectors, in m.
    """
    count = len(trajectory.names)
    integrals = np.zeros((count, len(states), 2))  # of the two laws of scattering
    for rows, bodies in trajectory.by_shape(states.t):
        surfaces = [tuple(surface_of(body)) for body in bodies]
        for body in range(count):
            if bodies[body].point_mass:
                continue
            by_neighbour = []
            for other in (k for k in range(count) if k != body):
                scene = scenes_of(states[rows], body, other, to_sun[rows], to_observer[rows])
                by_neighbour.append(_scattered(surfaces[body], surfaces[other], scene, threads))
            if count == 2:
                integrals[body, rows] = by_neighbour[0]
                continue
            form, *mesh = surfaces[body]
            nothing = np.zeros_like(form), *mesh  # A surface of no radius hides nothing.
            unobscured = _scattered(surfaces[body], nothing, scene, threads)
            visible = np.array(by_neighbour) / (unobscured + 1e-300)
            integrals[body, rows] = unobscured * visible.prod(axis=0)
            if ((visible < 1 - _LEAST_DIMMING) & (unobscured > 0)).sum(axis=0).max() > 1:
                text = (
                    f"two bodies darken the {trajectory.names[body]} at once; its brightness is "
                    "then only approximate, since the overlap of the dark regions is not traced"
                )
                trajectory.warn(Notice("simultaneous-events", text))
    dilution = AU**2 / (math.pi * dot(to_sun, to_sun) * dot(to_observer, to_observer))
    return np.einsum("bnl,bl,n->nb", integrals, np.array(reflectances), dilution)


def _scattered(surface: Record, neighbour: Record, scenes: Floats, threads: int) -> Floats:
    """The (T, 2) integrals of both laws over a surface, where one neighbour does not darken it."""
    integrals = np.zeros((len(scenes), 2))

    def fill(first: int) -> None:
        rows = slice(first, first + _ROWS_PER_CALL)
        scattering_integrals(
            surface,
            neighbour,
            scenes[rows],
            new_stack(),
            new_scattering_workspace(),
            integrals[rows],
        )

    pool = ThreadPoolExecutor(threads)
    try:
        list((pool.map if threads > 1 else map)(fill, range(0, len(scenes), _ROWS_PER_CALL)))
    finally:
        pool.shutdown(cancel_futures=True)
    return integrals


def magnitudes(flux: Floats) -> Floats:
    """The apparent V magnitudes of fluxes that are in units of the Sun's at 1 au."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return SUN_MAGNITUDE - 2.5 * np.log10(flux)
