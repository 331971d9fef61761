"""The starts of an ejecta cone."""

from collections.abc import Callable

import numpy as np

from f2bp.arrays import Floats
from f2bp.errors import InputError
from f2bp.geometry.roles import ROLES
from f2bp.geometry.rotations import orbit_frame, plane_frame, unit
from f2bp.geometry.surface_points import outermost
from f2bp.particles.pair_track import PairTrack
from f2bp.scenario.ejecta import EjectaTable


def ejecta_starts(
    table: EjectaTable, t: float, track: PairTrack, place: str, warn: Callable[[str], None]
) -> Floats:
    """They leave the body as any impulse at that time has left it."""
    stretch, number = track.stretch_at(t), ROLES.index(table.body)
    body, states = stretch.bodies[number], track.states(stretch, number, np.array([t]))
    attitude, secondary = states.attitude[0], track.states(stretch, 1, np.array([t]))
    axes = attitude if table.frame == "body" else np.eye(3)
    if table.frame == "orbit":
        axes = orbit_frame(secondary.position[0], secondary.velocity[0])
    if not np.isfinite(axes).all():
        raise InputError(f'{place}.frame: the motion is radial, and has no plane; use "body"')
    if not (found := outermost(body, unit(axes @ table.site @ attitude))):
        raise InputError(f"{place}.site: no surface lies that way from the centre; choose another")
    position, normal = states.position[0] + attitude @ found[0], attitude @ found[1]
    axis = unit(axes @ table.axis) if table.axis else normal
    if axis @ normal <= 0:
        raise InputError(
            f"{place}.axis: it points into the body; give the way that the ejecta leave"
        )
    # One row a particle, so that a larger count keeps the first ones.
    draws = np.random.default_rng(table.seed).random((table.count, 4)).T
    cosines = np.interp(draws[0], [0, 1], np.cos(np.radians(table.half_angle_deg)))
    sines, around = np.sqrt(1 - cosines**2), 2 * np.pi * draws[1]
    ways = (
        np.column_stack([sines * np.cos(around), sines * np.sin(around), cosines])
        @ plane_frame(axis).T
    )
    if downward := int(np.sum(ways @ normal < 0)):
        warn(
            f"{downward} of the ejecta head into the ground, and count as landing at once; narrow "
            "half_angle_deg, or bring the axis nearer the normal"
        )
    starts = np.zeros((table.count, 8))
    starts[:, 0], starts[:, 1:4] = t, position
    starts[:, 4:7] = ways * _power_law(draws[2], table.speed, table.speed_slope)[:, None]
    starts[:, 4:7] += states.surface_velocity(position[None]) - stretch.jump * (
        t == stretch.constants["start"]
    )
    if table.radius:
        density = table.density or body.mass / body.volume
        starts[:, 7] = 0.75 / (density * _power_law(draws[3], table.radius, table.radius_slope))
    return starts


def _power_law(shares: Floats, ends: tuple[float, float], slope: float) -> Floats:
    """Values whose number in a small interval goes as their power `slope`."""
    span, power = np.log(ends[1] / ends[0]), slope + 1
    return ends[0] * np.exp(
        np.log1p(shares * np.expm1(power * span)) / power if power else shares * span
    )
