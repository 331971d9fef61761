"""Some particles, from their starts to their fates, and what is kept of them on the way."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from f2bp.arrays import Floats
from f2bp.geometry.frames import longitude_and_latitude
from f2bp.geometry.rotations import rotate
from f2bp.geometry.visibility import surface_of
from f2bp.gravity.one_body.expansion import LANES
from f2bp.gravity.one_body.field import field_of
from f2bp.particles.layout import (
    AREA_TO_MASS,
    END,
    FATE,
    FLYING,
    LENGTH,
    NUMBER,
    ON_PRIMARY,
    PARTICLE_SIZE,
    POSITION,
    START,
    STEP,
    STEP_SIZE,
    TIME,
    VELOCITY,
)
from f2bp.particles.motion import states_within
from f2bp.particles.pair_track import PairTrack, Stretch
from f2bp.particles.stepping import fly, new_work

_ROUNDS = 500  # in a call, so that Ctrl-C is answered
_NODES_A_STEP = 4  # A cubic between them is within 1e-7 of the distance from a body.


@dataclass(frozen=True)
class ParticlePropagator:
    """A start is the first numbers of a particle's row, up to its area over mass."""

    track: PairTrack
    G: float
    gms: Floats

    def flown(
        self, starts: Floats, times: dict[str, Floats], nodes: bool = False
    ) -> dict[str, Floats]:
        """`ends` has each one's time, state, fate, and an impact's speed, latitude and longitude.

        Each name in `times` gets rows of a particle's number, a time and its state then. The
        `nodes` are such rows too, several to a step, which end with their stretch's number.
        """
        swarm = np.zeros((len(starts), PARTICLE_SIZE))
        swarm[:, : starts.shape[1]], impacts = starts, np.full((len(starts), 3), np.nan)
        kept: dict[str, list[Floats]] = {name: [np.empty((0, 8))] for name in times}
        kept |= {"nodes": [np.empty((0, 9))]} if nodes else {}
        log, work = np.empty((_ROUNDS * LANES * bool(kept), STEP_SIZE)), new_work(self.track.width)
        for number, stretch in enumerate(self.track.stretches):
            flying = swarm[:, FATE] == FLYING
            swarm[
                flying & (swarm[:, TIME] == stretch.constants["start"]), VELOCITY:AREA_TO_MASS
            ] += stretch.jump
            # With no step, a particle is set up. One that starts at an impulse waits for after it.
            last = stretch is self.track.stretches[-1]
            swarm[:, STEP] = (swarm[:, TIME] == stretch.constants["end"]) & (not last)
            world, done = self._world(stretch), False
            while not done:
                done, count = fly(world, swarm, work, log, _ROUNDS)
                for name, own in times.items():
                    kept[name].append(_sampled(log[:count], own, starts[:, TIME]))
                if nodes:
                    kept["nodes"].append(np.insert(_nodes(log[:count]), 8, number, axis=1))
            for body in (0, 1):
                hit = flying & (swarm[:, FATE] == ON_PRIMARY + body)
                impacts[hit] = self._impacts(stretch, body, swarm[hit]) if hit.any() else np.nan
        found = {name: _by_particle(np.concatenate(rows)) for name, rows in kept.items()}
        return found | {"ends": np.column_stack([swarm[:, :AREA_TO_MASS], swarm[:, FATE], impacts])}

    def _world(self, stretch: Stretch) -> tuple[Any, ...]:
        fields = tuple(tuple(field_of(body, self.G)) for body in stretch.bodies)
        surfaces = tuple(tuple(surface_of(body)) for body in stretch.bodies)
        return stretch.constants, self.track.terms[stretch.rows], self.gms, fields, surfaces

    def _impacts(self, stretch: Stretch, body: int, rows: Floats) -> Floats:
        states, position = (
            self.track.states(stretch, body, rows[:, TIME]),
            rows[:, POSITION:VELOCITY],
        )
        speed = np.linalg.norm(
            rows[:, VELOCITY:AREA_TO_MASS] - states.surface_velocity(position), axis=1
        )
        place = rotate(states.attitude.swapaxes(1, 2), position - states.position)
        return np.column_stack([speed, *np.degrees(longitude_and_latitude(place))[::-1]])


def _states(steps: Floats, times: Floats) -> Floats:
    states = np.empty((len(times), 6))
    states_within(steps, times, states)
    return np.column_stack([steps[:, NUMBER], times, states])


def _sampled(steps: Floats, times: Floats, launches: Floats) -> Floats:
    first, last = (np.searchsorted(times, steps[:, end], "right") for end in (START, END))
    launched = steps[:, START] == launches[steps[:, NUMBER].astype(int)]
    first[launched] = np.searchsorted(times, steps[launched, START])
    counts = last - first
    chosen = np.arange(counts.sum()) + (last - np.cumsum(counts)).repeat(counts)
    return _states(steps.repeat(counts, axis=0), times[chosen])


def _nodes(steps: Floats) -> Floats:
    times = steps[:, [START]] + steps[:, [LENGTH]] * np.linspace(0, 1, _NODES_A_STEP + 1)
    return _states(steps.repeat(times.shape[1], axis=0), times.ravel())


def _by_particle(rows: Floats) -> Floats:
    return rows[np.argsort(rows[:, 0], kind="stable")]
