"""Propagating a batch of particles from their initial states to their fates."""

from dataclasses import dataclass

import numpy as np

from f2bp.arrays import Floats
from f2bp.geometry.frames import longitude_and_latitude
from f2bp.geometry.rotations import rotate
from f2bp.geometry.visibility import surface_of
from f2bp.gravity.one_body.expansion import LANES
from f2bp.gravity.one_body.field import field_of
from f2bp.particles import layout
from f2bp.particles.motion import interpolate_steps
from f2bp.particles.stepping import advance, new_work
from f2bp.particles.track import Segment, Track

_ROUNDS = 500  # steps of each lane in one compiled call, so that Ctrl-C is answered
_NODES_A_STEP = 4  # A cubic between them is within 1e-7 of the distance from a body.


@dataclass(frozen=True)
class ParticlePropagator:
    """Propagates massless particles near the bodies of a track. `gms` are the third bodies'."""

    track: Track
    G: float
    gms: Floats

    def propagate(
        self, starts: Floats, times: dict[str, Floats], nodes: bool = False
    ) -> dict[str, Floats]:
        """Propagate initial states, with the `layout.COLUMNS`, and return arrays by name.

        "ends" has the `END_COLUMNS`. Each name in `times` gets the `SAMPLE_COLUMNS` at those times.
        "nodes", for interpolation, has several such rows a step, and then their segment's number.
        """
        particles = np.zeros(len(starts), layout.PARTICLE)
        particles["t"] = starts[:, layout.TIME]
        particles["position"] = starts[:, layout.POSITION]
        particles["velocity"] = starts[:, layout.VELOCITY]
        particles["area_to_mass"] = starts[:, layout.AREA_TO_MASS]
        impacts = np.full((len(starts), 3), np.nan)
        samples: dict[str, list[Floats]] = {}
        log = np.empty(_ROUNDS * LANES if times or nodes else 0, layout.STEP)
        work = new_work(self.track.width)
        for number, segment in enumerate(self.track.segments):
            in_flight = particles["fate"] == layout.IN_FLIGHT
            at_start = particles["t"] == segment.constants["start"]
            particles["velocity"][in_flight & at_start] += segment.velocity_jump
            particles["h"] = 0  # Each particle is initialised again,
            if segment is not self.track.segments[-1]:  # but not before an impulse at its start.
                particles["h"][particles["t"] == segment.constants["end"]] = 1
            fields = tuple(tuple(field_of(body, self.G)) for body in segment.bodies)
            surfaces = tuple(tuple(surface_of(body)) for body in segment.bodies)
            terms = self.track.terms[segment.intervals]
            model = segment.constants, terms, self.gms, fields, surfaces
            done = False
            while not done:
                done, count = advance(model, particles, work, log, _ROUNDS)
                for name, t in times.items():
                    rows = _samples(log[:count], t, starts[:, layout.TIME])
                    samples.setdefault(name, []).append(rows)
                if nodes:
                    samples.setdefault("nodes", []).append(_nodes(log[:count], number))
            for body in range(layout.BODY_COUNT):
                landed = in_flight & (particles["fate"] == layout.IMPACT + body)
                if landed.any():
                    impacts[landed] = self._impacts(segment, body, particles[landed])
        ends = [particles[name] for name in ("t", "position", "velocity", "fate")]
        arrays = {name: _sorted_by_particle(np.concatenate(rows)) for name, rows in samples.items()}
        return arrays | {"ends": np.column_stack([*ends, impacts])}

    def _impacts(self, segment: Segment, body: int, particles: np.ndarray) -> Floats:
        """Return the speeds relative to the ground, and the latitudes and longitudes (deg)."""
        states = self.track.states(segment, body, particles["t"])
        velocity = particles["velocity"] - states.surface_velocity(particles["position"])
        site = rotate(states.attitude.swapaxes(1, 2), particles["position"] - states.position)
        longitude, latitude = np.degrees(longitude_and_latitude(site))
        return np.column_stack([np.linalg.norm(velocity, axis=1), latitude, longitude])


def _interpolated(steps: np.ndarray, times: Floats) -> Floats:
    states = np.empty((len(times), 6))
    interpolate_steps(steps, times, states)
    return np.column_stack([steps["particle"], times, states])


def _samples(steps: np.ndarray, times: Floats, launch_times: Floats) -> Floats:
    """Interpolate at the times within each step. Only a particle's first step has its start."""
    first = np.searchsorted(times, steps["start"], "right")
    last = np.searchsorted(times, steps["end"], "right")
    is_launch = steps["start"] == launch_times[steps["particle"]]
    first[is_launch] = np.searchsorted(times, steps["start"][is_launch])
    counts = last - first
    indices = np.arange(counts.sum()) + (last - np.cumsum(counts)).repeat(counts)
    return _interpolated(steps.repeat(counts), times[indices])


def _nodes(steps: np.ndarray, segment: int) -> Floats:
    times = steps["start"][:, None] + steps["h"][:, None] * np.linspace(0, 1, _NODES_A_STEP + 1)
    rows = _interpolated(steps.repeat(_NODES_A_STEP + 1), times.ravel())
    return np.insert(rows, layout.NODE_SEGMENT, segment, axis=1)


def _sorted_by_particle(rows: Floats) -> Floats:
    return rows[np.argsort(rows[:, layout.NUMBER], kind="stable")]
