"""The directions to the Sun and to the observer, and the time that light takes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from f2bp.arrays import Floats
from f2bp.constants import DAY, LIGHT_SPEED
from f2bp.geometry.rotations import dot, unit
from f2bp.io.spice.names import SUN
from f2bp.sky.ephemeris import Ephemeris

_SMOOTH_ANGLE, _SMOOTH_SECONDS = 1e-9, 1e-4  # the errors that the spline may have, in rad and s
_MOST_HALVINGS = 14  # from 6 days to half a minute


class Sightlines(NamedTuple):
    """The lines of sight at some times `t` at the system, one row for each. Lengths are in m."""

    t: Floats
    arrival: Floats  # when the light reaches the observer
    # In inertial axes, along the rays as the moving system sees them
    to_sun: Floats
    to_observer: Floats
    astrometric: Floats  # the barycentre from the observer, equatorial

    @property
    def phase_angle(self) -> Floats:
        """The angle between the Sun and the observer at the system, in radians."""
        apart = np.linalg.norm(np.cross(self.to_sun, self.to_observer), axis=1)
        return np.arctan2(apart, dot(self.to_sun, self.to_observer))


def sightlines(ephemeris: Ephemeris, t: Floats) -> Sightlines:
    """The lines of sight at these times at the system, with light time and aberration."""
    pair, sun = ephemeris.pair(t), ephemeris.of_body(SUN, t)
    delay, to_observer = _light_time(lambda delay: ephemeris.observer(t + delay), pair[:, :3])
    from_sun = pair[:, :3] - sun[:, :3]
    from_sun += sun[:, 3:] * _lengths(from_sun) / LIGHT_SPEED

    def aberrated(ray: Floats) -> Floats:
        direction = unit(unit(ray) - pair[:, 3:] / LIGHT_SPEED)
        return _lengths(ray) * direction @ ephemeris.to_inertial.T

    return Sightlines(t, t + delay, -aberrated(from_sun), aberrated(to_observer), -to_observer)


def emission_times(ephemeris: Ephemeris, arrival: Floats) -> Floats:
    """The times at which light left the system, to reach the observer at these times."""

    def pair(delay: Floats) -> Floats:
        return ephemeris.pair(arrival - delay) * np.repeat([1, -1], 3)

    return arrival - _light_time(pair, ephemeris.observer(arrival)[:, :3])[0]


def _light_time(moving: Callable[[Floats], Floats], fixed: Floats) -> tuple[Floats, Floats]:
    """The light time between two ends, by Newton's method, and the vector to the moving end."""
    delay = np.zeros(len(fixed))
    for _ in range(2):
        states = moving(delay)
        apart, velocity = states[:, :3] - fixed, states[:, 3:]
        change = (_lengths(apart)[:, 0] - LIGHT_SPEED * delay) / (
            LIGHT_SPEED - dot(unit(apart), velocity)
        )
        delay = delay + change
    return delay, apart + velocity * change[:, None]


def _lengths(vectors: Floats) -> Floats:
    return np.linalg.norm(vectors, axis=1, keepdims=True)


class SmoothSightlines:
    """Lines of sight from a spline, for far more times than an ephemeris could serve."""

    def __init__(self, ephemeris: Ephemeris, early: float, late: float) -> None:
        from scipy.interpolate import make_interp_spline

        def columns(t: Floats) -> Floats:
            _, arrival, *vectors = sightlines(ephemeris, t)
            return np.column_stack([arrival - t, *vectors])

        t = np.linspace(early, max(late, early + 1e-3), int((late - early) / (6 * DAY)) + 7)
        values = columns(t)
        to_split = np.ones(len(t) - 1, bool)
        for _ in range(_MOST_HALVINGS):
            middles = ((t[1:] + t[:-1]) / 2)[to_split]
            exact = columns(middles)
            errors = np.abs(make_interp_spline(t, values, 5)(middles) - exact)
            sizes = np.linalg.norm(exact[:, 1:].reshape(-1, 3, 3), axis=2).repeat(3, axis=1)
            # A metre is round-off, at the size of the solar system and a double's dates.
            poor = (errors[:, 1:] > _SMOOTH_ANGLE * sizes + 1.0).any(axis=1)
            poor |= errors[:, 0] > _SMOOTH_SECONDS
            order = np.argsort(np.append(t, middles))
            marks = np.append(np.zeros(len(t), bool), poor)[order]
            t, values = np.append(t, middles)[order], np.vstack([values, exact])[order]
            to_split = marks[1:] | marks[:-1]
            if not to_split.any():
                break
        self._spline = make_interp_spline(t, values, 5)

    def __call__(self, t: Floats) -> Sightlines:
        values = self._spline(t)
        return Sightlines(t, t + values[:, 0], *np.split(values[:, 1:], 3, axis=1))

    def viewer(self, phenomenon: str, t: Floats) -> tuple[Floats, Floats]:
        """The vector to the Sun for an eclipse, or else to the observer; and its rate."""
        columns = slice(1, 4) if phenomenon == "eclipse" else slice(4, 7)
        return self._spline(t)[:, columns], self._spline(t, 1)[:, columns]
