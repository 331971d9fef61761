"""The J2000 frames, and directions on the sky."""

import math
from typing import Literal

import numpy as np

from f2bp.arrays import Floats
from f2bp.geometry.rotations import about_axis, from_euler313

Frame = Literal["equatorial", "ecliptic"]
_OBLIQUITY = math.radians(84381.448 / 3600)  # that of SPICE's ECLIPJ2000, and of Horizons
_TO_EQUATORIAL = {"equatorial": np.eye(3), "ecliptic": about_axis(0, _OBLIQUITY)}


def between(source: Frame, target: Frame) -> Floats:
    """The rotation that takes components in one frame to the other's."""
    return np.eye(3) if source == target else _TO_EQUATORIAL[target].T @ _TO_EQUATORIAL[source]


def iau_attitude(longitude_deg: float, latitude_deg: float, meridian_deg: float) -> Floats:
    """Body to the pole's frame. The meridian counts from where the equator rises through xy."""
    return from_euler313(*np.radians([90 + longitude_deg, 90 - latitude_deg, meridian_deg % 360]))


def longitude_and_latitude(directions: Floats) -> tuple[Floats, Floats]:
    x, y, z = directions.T
    return np.arctan2(y, x) % math.tau, np.arctan2(z, np.hypot(x, y))


def direction(longitude: Floats, latitude: Floats) -> Floats:
    """Unit vectors, along a new last axis."""
    ring = np.cos(latitude)
    return np.stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)], axis=-1)


def east_and_north(longitude: Floats, latitude: Floats) -> tuple[Floats, Floats]:
    """Unit vectors in the plane of the sky, one row a direction."""
    cos, sin, up = np.cos(longitude), np.sin(longitude), np.sin(latitude)
    east = np.column_stack([-sin, cos, np.zeros_like(cos)])
    return east, np.column_stack([-up * cos, -up * sin, np.cos(latitude)])
