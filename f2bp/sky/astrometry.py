"""Where the secondary appears beside the primary."""

import math

import numpy as np

from f2bp.arrays import Floats
from f2bp.geometry.frames import east_and_north, longitude_and_latitude
from f2bp.geometry.rotations import dot

ARCSECOND = math.radians(1 / 3600)


def offsets(position: Floats, pair: Floats, share: float) -> tuple[Floats, Floats]:
    """East and north, in arcseconds, in the plane that touches the sky at the pair's barycentre.

    `position` is the secondary from the primary, and `pair` the barycentre from the observer, both
    equatorial. `share` is the secondary's of the whole mass.
    """
    distance = np.linalg.norm(pair, axis=1)
    depth = dot(position, pair) / distance
    size = (1 - share) / (distance + (1 - share) * depth) + share / (distance - share * depth)
    east, north = east_and_north(*longitude_and_latitude(pair))
    return dot(position, east) * size / ARCSECOND, dot(position, north) * size / ARCSECOND


def polar(east: Floats, north: Floats) -> tuple[Floats, Floats]:
    """The separation, and the position angle in degrees from north through east."""
    return np.hypot(east, north), np.degrees(np.arctan2(east, north)) % 360
