"""The bodies' motion as polynomials in a file, which all workers map into their memory."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from f2bp.arrays import Floats
from f2bp.errors import InputError
from f2bp.forces.impulses import Impulse
from f2bp.geometry.body import Body
from f2bp.geometry.hermite import TERMS, polynomials
from f2bp.geometry.rotations import cross, orbit_frame
from f2bp.particles.layout import BODY_COUNT, QUATERNIONS, SEGMENT, SEPARATION, THIRD_BODIES
from f2bp.trajectory.interface import Trajectory
from f2bp.trajectory.states import States

Positions = Callable[[Floats], Floats]  # from times to a third body's inertial positions
_DIFFERENCE_STEP = 0.05  # of the spacing, for a third body's velocity by finite differences
_MOST_BYTES = 8e9  # A larger file could fill a user's disk.


class Segment(NamedTuple):
    """The part of a track between two impulses."""

    constants: np.ndarray  # one record of `layout.SEGMENT`
    intervals: slice  # of the track's polynomials
    bodies: tuple[Body, ...]
    velocity_jump: Floats  # of each particle at its start, where an impulse moves the barycentre


class BodyStates(NamedTuple):
    """One body's states by time. They are barycentric and inertial, and so is the spin."""

    position: Floats
    velocity: Floats
    attitude: Floats
    spin: Floats

    def surface_velocity(self, points: Floats) -> Floats:
        """Return the velocity of the body's material at one inertial position for each time."""
        return self.velocity + cross(self.spin, points - self.position)


@dataclass(frozen=True)
class Track:
    """Hermite polynomials of the bodies' motion, with `width` columns, as `layout` orders them."""

    data: Path | Floats
    width: int
    segments: Sequence[Segment]
    greatest_separation: float

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "terms"}

    @cached_property
    def terms(self) -> Floats:
        """The coefficients, by interval, power of the time within it, and column."""
        data = np.memmap(self.data, np.float64, "r") if isinstance(self.data, Path) else self.data
        terms = np.asarray(data).reshape(-1, TERMS, self.width)
        terms.flags.writeable = False  # as a mapped file is, so that one compiled loop serves both
        return terms

    def without_file(self) -> "Track":
        """Return a track that is pickled with its coefficients, for workers on another disk."""
        return replace(self, data=self.terms)

    def segment_at(self, t: float) -> Segment:
        """Return the segment that holds a time, after any impulse at that time."""
        return [segment for segment in self.segments if segment.constants["start"] <= t][-1]

    def states(self, segment: Segment, body: int, t: Floats) -> BodyStates:
        """Interpolate one body's states at times within a segment."""
        (constants,) = segment.constants
        terms, spacing = self.terms[segment.intervals], constants["spacing"]
        interval = ((t - constants["start"]) // spacing).astype(int).clip(0, len(terms) - 1)
        elapsed = (t - constants["start"] - interval * spacing)[:, None]
        powers = np.arange(TERMS)
        values = np.einsum("np,npc->nc", elapsed**powers, terms[interval])
        rates = np.einsum("np,npc->nc", powers * elapsed ** (powers - 1).clip(0), terms[interval])
        quaternion = slice(QUATERNIONS + 4 * body, QUATERNIONS + 4 * body + 4)
        q, dq = values[:, quaternion], rates[:, quaternion]
        spin = 2 * (q[:, :1] * dq[:, 1:] - dq[:, :1] * q[:, 1:] + cross(q[:, 1:], dq[:, 1:]))
        attitude = Rotation.from_quat(np.roll(q, -1, axis=1)).as_matrix()  # scalar last
        position = constants["shares"][body] * values[:, SEPARATION:QUATERNIONS]
        velocity = constants["shares"][body] * rates[:, SEPARATION:QUATERNIONS]
        return BodyStates(position, velocity, attitude, spin)


def write_track(
    path: Path,
    trajectory: Trajectory,
    start: States,
    impulses: Sequence[Impulse],
    third_bodies: Sequence[Positions],
) -> Track:
    """Fit polynomials to a trajectory that goes forwards, and write them to a file.

    `start` has one state, before any impulse at the start. The caller sets the segments' constants
    from `mu` on.
    """
    if len(trajectory.names) != BODY_COUNT:
        raise InputError(
            f"particles need a run of exactly two bodies, and this has {len(trajectory.names)}"
        )
    width = 4 * math.ceil((THIRD_BODIES + 3 * len(third_bodies)) / 4)  # whole SIMD vectors
    size = trajectory.sample_count() * TERMS * width * np.float64().nbytes
    if size > _MOST_BYTES:
        raise InputError(f"the bodies' track would take {size / 1e9:.0f} GB of disk; shorten tf")
    segments: list[Segment] = []
    count, greatest_separation = 0, 0.0
    previous, total_mass = start, start.masses.sum()
    shares = np.array([-start.masses[1], start.masses[0]]) / total_mass
    with path.open("wb") as file:
        for states, bodies in trajectory.arcs():
            t = states.t
            spacing = (t[-1] - t[0]) / (len(t) - 1)
            terms = np.zeros((len(t) - 1, TERMS, width))
            values, rates = _columns(states, third_bodies, spacing)
            terms[..., : values.shape[1]] = polynomials(t, values, rates)
            file.write(terms.data)
            if not segments or t[0] in trajectory.breaks:
                first = count
                record = np.zeros(1, SEGMENT)
                record["start"], record["spacing"], record["shares"] = t[0], spacing, shares
                record["radii"] = [body.bounding_radius for body in bodies]
                hits = [impulse for impulse in impulses if impulse.t == t[0]]
                jump = -_momentum(hits, trajectory.names, previous) / total_mass
                segments.append(Segment(record, slice(0), bodies, jump))
            count += len(terms)
            segments[-1] = segments[-1]._replace(intervals=slice(first, count))
            speed = np.linalg.norm(states.relative_velocities, axis=2).max()
            spins = np.linalg.norm(states.spins, axis=2).max(axis=0)
            record["end"] = t[-1]
            record["spins"] = np.maximum(record["spins"], spins)
            record["speeds"] = np.maximum(record["speeds"], speed * np.abs(shares))
            separation = np.linalg.norm(states.relative_positions, axis=2).max()
            greatest_separation = max(greatest_separation, separation)
            previous = states[-1:]
    return Track(path.absolute(), width, segments, greatest_separation)


def _columns(states: States, third_bodies: Sequence[Positions], spacing: float) -> list[Floats]:
    """Return the values of the track's columns, and their rates."""
    groups = [(states.relative_positions[:, 1], states.relative_velocities[:, 1])]
    groups += map(states.quaternions, range(BODY_COUNT))
    t, step = states.t, _DIFFERENCE_STEP * spacing
    for positions in third_bodies:
        near, far = (positions(t + k * step) - positions(t - k * step) for k in (1, 2))
        groups.append((positions(t), (8 * near - far) / (12 * step)))
    return [np.hstack(arrays) for arrays in zip(*groups, strict=True)]


def _momentum(impulses: Sequence[Impulse], names: Sequence[str], before: States) -> Floats:
    """Sum the inertial momenta of simultaneous impulses, given the one state before them."""
    momentum = np.zeros(3)
    for impulse in impulses:
        axes = np.eye(3)
        if impulse.frame == "body":
            axes = before.attitudes[0, names.index(impulse.body)]
        elif impulse.frame == "orbit":
            axes = orbit_frame(before.relative_positions[0, 1], before.relative_velocities[0, 1])
        momentum += axes @ impulse.momentum
    return momentum
