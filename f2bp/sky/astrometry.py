"""The position of a satellite on the sky, relative to its primary."""

import math

import numpy as np

from f2bp.arrays import Floats
from f2bp.geometry.frames import east_and_north, longitude_and_latitude
from f2bp.geometry.rotations import dot
from f2bp.trajectory.states import States

ARCSECOND = math.radians(1 / 3600)


def satellite_offsets(
    states: States, body: int, system_position: Floats, to_inertial: Floats
) -> tuple[Floats, Floats]:
    """The offsets of one body from the primary, east and north, in arcseconds.

    `system_position` is the barycentre from the observer at each time, equatorial and in m.
    `to_inertial` is the rotation from equatorial axes to those of the states.
    """
    position = states.relative_positions[:, body] @ to_inertial
    barycentre = system_position + states.pair_barycentre(0, body)[0] @ to_inertial
    mass_fraction = states.masses[body] / (states.masses[0] + states.masses[body])
    return offsets(position, barycentre, mass_fraction)


def offsets(position: Floats, barycentre: Floats, mass_fraction: float) -> tuple[Floats, Floats]:
    """East and north, in arcseconds, in the plane tangent to the sky at two bodies' barycentre.

    `position` is the satellite from the primary, and `barycentre` is from the observer; both are
    equatorial. `mass_fraction` is the satellite's share of the two bodies' mass.
    """
    distance = np.linalg.norm(barycentre, axis=1)
    depth = dot(position, barycentre) / distance
    satellite_scale = (1 - mass_fraction) / (distance + (1 - mass_fraction) * depth)
    scale = satellite_scale + mass_fraction / (distance - mass_fraction * depth)
    east, north = east_and_north(*longitude_and_latitude(barycentre))
    return dot(position, east) * scale / ARCSECOND, dot(position, north) * scale / ARCSECOND


def polar(east: Floats, north: Floats) -> tuple[Floats, Floats]:
    """The separation, and the position angle in degrees from north through east."""
    return np.hypot(east, north), np.degrees(np.arctan2(east, north)) % 360
