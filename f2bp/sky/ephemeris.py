"""Where the pair, the Sun and the observer are. States are equatorial J2000, in m and m/s."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from erfa import ufunc

from f2bp.arrays import Floats
from f2bp.constants import AU, DAY, SUN_GM
from f2bp.errors import InputError
from f2bp.forces.third_bodies.table import ThirdBody, Track
from f2bp.geometry import frames
from f2bp.geometry.orbits import conic_states, elements_from_state, mean_anomaly
from f2bp.io.spice.names import BARYCENTRE, EARTH, SUN
from f2bp.io.spice.spk import LONGEST_CHAIN, Kernels
from f2bp.timescales import julian_parts

_TRACK_ANGLE, _LONGEST_SPACING = 0.03, 8 * DAY  # between the nodes of the Sun's track
_END_SLACK = 1e-4  # s; far more than a date's rounding
_tracks: dict[object, Track] = {}


class Conic(NamedTuple):
    """A heliocentric orbit: ecliptic J2000, in m and radians, with its anomaly at `instant`."""

    mu: float
    elements: tuple[float, float, float, float, float]
    mean_anomaly: float
    instant: float

    def states(self, instants: Floats) -> Floats:
        motion = math.sqrt(self.mu / abs(self.elements[0]) ** 3)
        anomalies = self.mean_anomaly + motion * (instants - self.instant)
        states = conic_states(self.mu, self.elements, anomalies)
        return _rotated(states, frames.rotation_between("ecliptic", "equatorial"))


def _rotated(states: Floats, rotation: Floats) -> Floats:
    return (states.reshape(-1, 3) @ rotation.T).reshape(states.shape)


@dataclass(frozen=True, eq=False)
class Ephemeris:
    """The motion of the pair, the Sun and the observer. Its methods take the scenario's times."""

    epoch: float
    frame: frames.Frame
    orbit: Conic | int  # the pair's: elements, or a body in the kernels
    observer_id: int
    kernels: Kernels | None

    @cached_property
    def to_inertial(self) -> Floats:
        """The rotation from equatorial axes to the scenario's inertial axes."""
        return frames.rotation_between("equatorial", self.frame)

    def from_sun(self, t: Floats) -> Floats:
        """The (T, 6) states of the pair's barycentre, from the Sun."""
        if isinstance(self.orbit, Conic):
            return self.orbit.states(self.epoch + t)
        return self.of_body(self.orbit, t) - self.of_body(SUN, t)

    def pair(self, t: Floats) -> Floats:
        """The (T, 6) states of the pair's barycentre, from the solar system's."""
        if isinstance(self.orbit, Conic):
            return self.from_sun(t) + self.of_body(SUN, t)
        return self.of_body(self.orbit, t)

    def observer(self, t: Floats) -> Floats:
        """The (T, 6) states of the observer, from the solar system's barycentre."""
        return self.of_body(self.observer_id, t)

    def check_has_observer(self) -> None:
        """Refuse an observer that no kernel holds. Its kernel need not cover the epoch."""
        if self.kernels and self.observer_id not in self.kernels.bodies:
            self.observer(np.zeros(1))

    def of_body(self, body: int, t: Floats, depth: int = 0) -> Floats:
        """The (T, 6) states of the body with this NAIF ID, from the solar system's barycentre."""
        if body == BARYCENTRE:
            return np.zeros((len(t), 6))
        if self.kernels and body in self.kernels.bodies and depth < LONGEST_CHAIN:
            states, centres = self.kernels.states(body, self.epoch + t)
            for centre in np.unique(centres).tolist():
                states[centres == centre] += self.of_body(centre, t[centres == centre], depth + 1)
            return states
        if body in (SUN, EARTH):
            from_sun, earth = (
                np.hstack([AU * part["p"], AU / DAY * part["v"]])
                for part in ufunc.epv00(*julian_parts(self.epoch + t))[:2]
            )
            return earth if body == EARTH else earth - from_sun
        assert self.kernels
        listed = ", ".join(map(str, self.kernels.bodies[:12]))
        remedy = ", from which another is measured; add its kernel" if depth else "; check the ID"
        raise InputError(f"{self.kernels.names}: holds the bodies {listed}, but not {body}{remedy}")

    def sun_as_third_body(self, G: float, pair_mu: float) -> ThirdBody:
        """The Sun as a perturber: on its conic at the epoch, or on a track from the kernels."""
        state = -_rotated(self.from_sun(np.zeros(1))[0], self.to_inertial)
        mu = SUN_GM + pair_mu
        a, e, i, raan, argp, nu = map(float, elements_from_state(mu, state[:3], state[3:]))
        since = mean_anomaly(nu, e) / math.sqrt(mu / abs(a) ** 3)
        track = None if isinstance(self.orbit, Conic) else self._sun_track
        return ThirdBody(SUN_GM / G, a, e, i, raan, argp, -since, track)

    def _sun_track(self, sun: ThirdBody, early: float, late: float, margin: float) -> Track:
        """Tabulate the Sun, at nodes that ignore the span so that an extended run is the same."""
        assert self.kernels and isinstance(self.orbit, int)
        rate = math.sqrt(SUN_GM * (1 + sun.e) / (sun.a * (1 - sun.e)) ** 3)
        spacing = min(2.0 ** math.floor(math.log2(_TRACK_ANGLE / rate)), _LONGEST_SPACING)
        key = self.kernels.digests, self.orbit, self.epoch, self.frame, early, late, margin
        if (track := _tracks.get(key)) is None:
            self.from_sun(np.array([early, late]))  # The run itself must be covered.
            first, last = math.floor((early - margin) / spacing), (late + margin) // spacing + 1
            nodes = spacing * np.arange(first, last + 1)
            covered = self._nearest_covered(nodes, early, late)
            states = -_rotated(self.from_sun(covered), self.to_inertial)
            X, V = states[:, :3], states[:, 3:]
            beyond = (nodes - covered)[:, None]
            acceleration = -SUN_GM * X / np.linalg.norm(X, axis=1, keepdims=True) ** 3
            states = np.hstack(
                [X + beyond * (V + beyond / 2 * acceleration), V + beyond * acceleration]
            )
            if len(_tracks) > 8:
                _tracks.clear()
            track = _tracks[key] = Track(first, spacing, states)
        return track

    def _nearest_covered(self, t: Floats, early: float, late: float) -> Floats:
        """Move times beyond the run to the nearest at which the kernels have the pair and Sun."""
        kernels, orbit = self.kernels, self.orbit
        assert kernels and isinstance(orbit, int)

        def covered(t: Floats) -> np.ndarray:
            return kernels.covers(orbit, self.epoch + t) & kernels.covers(SUN, self.epoch + t)

        moved = t.copy()
        if (uncovered := ~covered(t) & ((t < early) | (t > late))).any():
            ends = kernels.ends - self.epoch
            # Adding the epoch again may round an end to just outside its segment.
            ends = np.where(covered(ends), ends, ends + _END_SLACK * np.array([[-1], [1]])).ravel()
            choices = np.append(ends[covered(ends)], [early, late])
            moved[uncovered] = [choices[np.abs(choices - node).argmin()] for node in t[uncovered]]
        return moved
