"""The pair's motion as polynomials in a file, which all workers map and none holds."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.system import System
from f2bp.geometry.body import Body
from f2bp.geometry.hermite import TERMS, polynomials
from f2bp.geometry.rotations import cross, orbit_frame
from f2bp.particles import layout
from f2bp.particles.layout import QUATERNIONS, SEPARATION, SOURCES
from f2bp.trajectory.samples import Motion

Source = Callable[[Floats], Floats]  # from times to a distant body's places
_DIFFERENCE = 0.05  # of the spacing, for a source's velocity


class Stretch(NamedTuple):
    constants: np.ndarray  # of one `layout.STRETCH`
    rows: slice
    bodies: tuple[Body, Body]
    jump: Floats  # of a particle's velocity at its start, as an impulse moves the barycentre


class BodyStates(NamedTuple):
    """One row a time. The spin is in inertial axes."""

    position: Floats
    velocity: Floats
    attitude: Floats
    spin: Floats

    def surface_velocity(self, points: Floats) -> Floats:
        return self.velocity + cross(self.spin, points - self.position)


@dataclass(frozen=True)
class PairTrack:
    path: Path
    width: int
    stretches: Sequence[Stretch]
    greatest_separation: float

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "terms"}

    @cached_property
    def terms(self) -> Floats:
        """By interval, power and column."""
        return np.asarray(np.memmap(self.path, np.float64, "r")).reshape(-1, TERMS, self.width)

    def stretch_at(self, t: float) -> Stretch:
        """After any impulse at that time."""
        return [each for each in self.stretches if each.constants["start"] <= t][-1]

    def states(self, stretch: Stretch, body: int, t: Floats) -> BodyStates:
        from scipy.spatial.transform import Rotation

        c, terms = stretch.constants[0], self.terms[stretch.rows]
        interval = ((t - c["start"]) // c["spacing"]).astype(int).clip(0, len(terms) - 1)
        since, powers = (t - c["start"] - interval * c["spacing"])[:, None], np.arange(TERMS)
        weights = since**powers, powers * since ** (powers - 1).clip(0)
        values, rates = (np.einsum("np,npc->nc", each, terms[interval]) for each in weights)
        q, turning = (each[:, QUATERNIONS + 4 * body :][:, :4] for each in (values, rates))
        spin = (
            q[:, :1] * turning[:, 1:] - turning[:, :1] * q[:, 1:] + cross(q[:, 1:], turning[:, 1:])
        )
        position, velocity = (
            c["shares"][body] * each[:, SEPARATION:QUATERNIONS] for each in (values, rates)
        )
        return BodyStates(
            position, velocity, Rotation.from_quat(q[:, [1, 2, 3, 0]]).as_matrix(), 2 * spin
        )


def width_for(sources: int) -> int:
    return -(-(SOURCES + 3 * sources) // 4) * 4  # whole vectors


def write_track(
    path: Path, system: System, motions: Iterable[Motion], sources: Sequence[Source], first: Motion
) -> PairTrack:
    """`first` starts with the state before any impulse at the start."""
    stretches: list[Stretch] = []
    width, count, greatest, last = width_for(len(sources)), 0, 0.0, (first, 0)
    with path.open("wb") as file:
        for motion in motions:
            t, spacing = motion.t, (motion.t[-1] - motion.t[0]) / (len(motion.t) - 1)
            terms = np.zeros((len(t) - 1, TERMS, width))
            values, rates = map(np.hstack, zip(*_columns(motion, sources, spacing), strict=True))
            terms[..., : values.shape[1]] = polynomials(t, values, rates)
            file.write(terms.data)
            if not stretches or any(hit.t == t[0] for hit in system.impulses):
                constants = _constants(system, motion, spacing)
                stretches.append(
                    Stretch(constants, slice(count, 0), motion.bodies, _jump(system, t[0], *last))
                )
            count, last, own = count + len(terms), (motion, -1), stretches[-1]
            stretches[-1], c = own._replace(rows=slice(own.rows.start, count)), own.constants[0]
            speed, *spins = (
                np.linalg.norm(v, axis=1).max() for v in (motion.velocity, *motion.spins)
            )
            c["end"], c["spins"] = t[-1], np.maximum(c["spins"], spins)
            c["speeds"] = np.maximum(c["speeds"], speed * np.abs(c["shares"]))
            greatest = max(greatest, np.linalg.norm(motion.poses.position, axis=1).max())
    return PairTrack(path.absolute(), width, stretches, greatest)


def _columns(
    motion: Motion, sources: Sequence[Source], spacing: float
) -> Iterator[tuple[Floats, Floats]]:
    yield motion.poses.position, motion.velocity
    yield from map(motion.quaternions, (0, 1))
    step = _DIFFERENCE * spacing
    for source in sources:
        near, far = (source(motion.t + k * step) - source(motion.t - k * step) for k in (1, 2))
        yield source(motion.t), (8 * near - far) / (12 * step)


def _constants(system: System, motion: Motion, spacing: float) -> np.ndarray:
    constants = np.zeros(1, layout.STRETCH)
    c = constants[0]
    c["start"], c["spacing"], c["mu"] = motion.t[0], spacing, system.mu
    c["shares"] = np.array([-system.secondary.mass, system.primary.mass]) / system.total_mass
    c["radii"] = [body.bounding_radius for body in motion.bodies]
    return constants


def _jump(system: System, t: float, before: Motion, row: int) -> Floats:
    momentum = np.zeros(3)
    for hit in (hit for hit in system.impulses if hit.t == t):
        axes = (
            before.poses.attitudes[hit.body == "secondary"][row]
            if hit.frame == "body"
            else np.eye(3)
        )
        if hit.frame == "orbit":
            axes = orbit_frame(before.poses.position[row], before.velocity[row])
        momentum += axes @ hit.momentum
    return -momentum / system.total_mass
