"""The J2000 frames, and directions on the sky."""

import math
from typing import Literal

import numpy as np

from f2bp.arrays import Floats
from f2bp.geometry.rotations import about_axis, from_euler313

Frame = Literal["equatorial", "ecliptic"]
_OBLIQUITY = math.radians(84381.448 / 3600)  # that of SPICE's ECLIPJ2000, and of Horizons
_TO_EQUATORIAL = {"equatorial": np.eye(3), "ecliptic": about_axis(0, _OBLIQUITY)}


def rotation_between(source: Frame, target: Frame) -> Floats:
    """Return the rotation matrix that takes components in the source frame to the target frame."""
    return np.eye(3) if source == target else _TO_EQUATORIAL[target].T @ _TO_EQUATORIAL[source]


def iau_attitude(longitude_deg: float, latitude_deg: float, meridian_deg: float) -> Floats:
    """Return the rotation from a body's axes to the frame in which its pole is given.

    The prime meridian is counted from the ascending node of the body's equator on the xy plane.
    """
    return from_euler313(*np.radians([90 + longitude_deg, 90 - latitude_deg, meridian_deg % 360]))


def longitude_and_latitude(directions: Floats) -> tuple[Floats, Floats]:
    """Return the longitudes, from 0 to 2 pi, and the latitudes of vectors, in radians."""
    x, y, z = directions.T
    return np.arctan2(y, x) % math.tau, np.arctan2(z, np.hypot(x, y))


def direction(longitude: Floats, latitude: Floats) -> Floats:
    """Return unit vectors, along a new last axis, from longitudes and latitudes in radians."""
    cos_latitude = np.cos(latitude)
    return np.stack(
        [cos_latitude * np.cos(longitude), cos_latitude * np.sin(longitude), np.sin(latitude)],
        axis=-1,
    )


def east_and_north(longitude: Floats, latitude: Floats) -> tuple[Floats, Floats]:
    """Return the unit vectors to the east and the north, one row for each direction (radians)."""
    cos, sin, sin_latitude = np.cos(longitude), np.sin(longitude), np.sin(latitude)
    east = np.column_stack([-sin, cos, np.zeros_like(cos)])
    return east, np.column_stack([-sin_latitude * cos, -sin_latitude * sin, np.cos(latitude)])
