"""The directions to the Sun and to the observer, and the time that light takes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from f2bp.arrays import Floats
from f2bp.constants import DAY, LIGHT_SPEED
from f2bp.geometry.rotations import dot, unit
from f2bp.sky.ephemeris import SUN, Ephemeris

_SMOOTH_ANGLE, _SMOOTH_SECONDS = 1e-9, 1e-4  # what a spline of them may miss by
_MOST_HALVINGS = 14


class Sightlines(NamedTuple):
    """One row a time at the pair. Lengths are in metres."""

    t: Floats
    arrival: Floats  # when the light reaches the observer
    # In inertial axes, along the rays as the moving pair sees them
    to_sun: Floats
    to_observer: Floats
    astrometric: Floats  # the pair from the observer, equatorial

    @property
    def phase_angle(self) -> Floats:
        apart = np.linalg.norm(np.cross(self.to_sun, self.to_observer), axis=1)
        return np.arctan2(apart, dot(self.to_sun, self.to_observer))

    def at(self, rows: slice | np.ndarray) -> "Sightlines":
        return Sightlines(*(part[rows] for part in self))


def sightlines(ephemeris: Ephemeris, t: Floats) -> Sightlines:
    pair, sun = ephemeris.pair(t), ephemeris.of_body(SUN, t)
    delay, away = _light_time(lambda delay: ephemeris.observer(t + delay), pair[:, :3])
    from_sun = pair[:, :3] - sun[:, :3]
    from_sun += sun[:, 3:] * _lengths(from_sun) / LIGHT_SPEED

    def as_the_pair_sees(ray: Floats) -> Floats:
        direction = unit(unit(ray) - pair[:, 3:] / LIGHT_SPEED)
        return _lengths(ray) * direction @ ephemeris.to_inertial.T

    return Sightlines(t, t + delay, -as_the_pair_sees(from_sun), as_the_pair_sees(away), -away)


def emission_times(ephemeris: Ephemeris, arrival: Floats) -> Floats:
    """When the light left the pair, which reaches the observer at these times."""

    def pair(delay: Floats) -> Floats:
        return ephemeris.pair(arrival - delay) * np.repeat([1, -1], 3)

    return arrival - _light_time(pair, ephemeris.observer(arrival)[:, :3])[0]


def _light_time(moving: Callable[[Floats], Floats], fixed: Floats) -> tuple[Floats, Floats]:
    """By Newton's method; and the moving end from the fixed one."""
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
    """The same from a spline, for far more times than an ephemeris could serve."""

    def __init__(self, ephemeris: Ephemeris, early: float, late: float) -> None:
        from scipy.interpolate import make_interp_spline

        def columns(t: Floats) -> Floats:
            found = sightlines(ephemeris, t)
            return np.column_stack([found.arrival - t, *found[2:]])

        t = np.linspace(early, max(late, early + 1e-3), int((late - early) / (6 * DAY)) + 7)
        values = columns(t)
        doubtful = np.ones(len(t) - 1, bool)
        for _ in range(_MOST_HALVINGS):
            middles = ((t[1:] + t[:-1]) / 2)[doubtful]
            exact = columns(middles)
            miss = np.abs(make_interp_spline(t, values, 5)(middles) - exact)
            sizes = np.linalg.norm(exact[:, 1:].reshape(-1, 3, 3), axis=2).repeat(3, axis=1)
            # A metre is round-off, at the size of the solar system and a double's dates.
            poor = (miss[:, 1:] > _SMOOTH_ANGLE * sizes + 1.0).any(axis=1)
            poor |= miss[:, 0] > _SMOOTH_SECONDS
            order = np.argsort(np.append(t, middles))
            marks = np.append(np.zeros(len(t), bool), poor)[order]
            t, values = np.append(t, middles)[order], np.vstack([values, exact])[order]
            if not (doubtful := marks[1:] | marks[:-1]).any():
                break
        self._spline = make_interp_spline(t, values, 5)

    def __call__(self, t: Floats) -> Sightlines:
        values = self._spline(t)
        return Sightlines(t, t + values[:, 0], *np.split(values[:, 1:], 3, axis=1))

    def rates(self, t: Floats) -> Floats:
        """Of `to_sun` and `to_observer`, side by side."""
        return np.asarray(self._spline(t, 1)[:, 1:7])
