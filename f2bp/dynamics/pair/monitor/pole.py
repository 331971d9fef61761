"""The pole that the orbit precesses about.

Averaged over the orbits, the orbit and the two spins are three tops, which pull each other's axes
together and are pulled towards the third bodies' poles. For small tilts their precession is a sum
of three modes. The orbit's own is the one that moves its normal fastest, and the pole is where the
normal would lie without it. That gives the invariable plane of a pair on its own, the Laplace plane
of a planet's moon and the Sun's plane for a wide pair, also at large tilts.
"""

import math
from typing import NamedTuple

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.system import State, System, ThirdBody
from f2bp.geometry.rotations import cross, from_euler313, length

_STILL = 1e-3  # A body that spins at less than this share of the mean motion is no top.
_AXES = np.eye(3)


class Pair(NamedTuple):
    """All that the slow motion depends on. Each couple is the primary's, then the secondary's."""

    G: float
    masses: tuple[float, float]
    inertias: tuple[Floats, Floats]
    figures: tuple[bool, bool] = (True, True)  # whether its second moments have gravity
    third_bodies: tuple[ThirdBody, ...] = ()
    tidal: bool = False  # or in sunlight
    light_motion: float = 0.0  # the mean motion of a Sun that shines on it

    @classmethod
    def of(cls, system: System, order: int | None) -> "Pair":
        primary, secondary = system.primary, system.secondary
        felt = [{order, body.max_degree}.isdisjoint({0, 1}) for body in (primary, secondary)]
        sun = system.sunlight and system.sunlight.sun
        return cls(
            system.G,
            (primary.mass, secondary.mass),
            (primary.inertia, secondary.inertia),
            (felt[0], felt[1]),
            system.third_bodies,
            system.drifts,
            math.sqrt(system.G * sun.mass / abs(sun.a) ** 3) if sun else 0.0,
        )

    @property
    def mu(self) -> float:
        return self.G * sum(self.masses)

    def distant_tides(self) -> list[tuple[float, float, Floats]]:
        """Each bound third body's mean GM / d^3, mean motion and pole, the strongest first."""
        found = [
            (
                self.G * third.mass / (third.a * math.sqrt(1 - third.e**2)) ** 3,
                math.sqrt((self.G * third.mass + self.mu) / third.a**3),
                from_euler313(third.raan, third.i, 0)[:, 2],
            )
            for third in self.third_bodies
            if third.e < 1
        ]
        return sorted(found, key=lambda tide: -tide[0])


class Pole(NamedTuple):
    """It lies along fixed + orbit X x V + the two spins' momenta, each times its weight."""

    direction: Floats  # at the start, inertial
    fixed: Floats
    orbit: float
    spins: tuple[float, float]


def precession_pole(pair: Pair, state: State) -> Pole:
    """For a state whose orbit has a plane."""
    R2, m = state.primary_attitude, math.prod(pair.masses) / sum(pair.masses)
    attitudes = R2, R2 @ state.relative_attitude
    spins = state.primary_spin, state.secondary_spin
    momenta = [m * R2 @ cross(state.position, state.velocity)]
    momenta += [R @ (J * spin) for R, J, spin in zip(attitudes, pair.inertias, spins, strict=True)]
    normal, r = momenta[0] / length(momenta[0]), length(state.position)
    inverse_a = 2 / r - state.velocity @ state.velocity / pair.mu
    a = float(1 / inverse_a) if inverse_a > 0 else r
    n = math.sqrt(pair.mu / a**3)
    minor = length(momenta[0]) / (m * n * a)

    # Every axis is taken on the orbit normal's side, so a retrograde top has a negative momentum.
    # A stiffness is the torque for a radian of tilt between two axes.
    stiffness, axes, signed = np.zeros((3, 3)), [normal], [float(normal @ momenta[0])]
    fixed_pulls = [
        (0, 0.75 * tide * m * a**2, pole) for tide, _, pole in pair.distant_tides()
    ]  # (top, strength, axis)
    for top, (J, spin, R) in enumerate(zip(pair.inertias, spins, attitudes, strict=True), start=1):
        turning = length(spin) > _STILL * n
        own = J * spin / length(J * spin) if turning else _AXES[J.argmax()]
        axis, oblateness = _beside(normal, R @ own), (3 * own @ (J * own) - J.sum()) / 2
        oblateness *= abs(oblateness) > 1e-12 * J.sum()
        pull = pair.figures[top - 1] * 1.5 * pair.G * pair.masses[2 - top] * oblateness / minor**3
        axes.append(axis)
        signed.append(float(axis @ momenta[top]) if turning else math.inf)
        if turning:
            link = _AXES[0] - _AXES[top]
            stiffness += pull * _cosine(normal, axis) * link[:, None] * link
            fixed_pulls += [(top, 1.5 * t * oblateness, k) for t, _, k in pair.distant_tides()]
        else:
            fixed_pulls.append((0, pull, axis))
    anchor = np.zeros(3)
    for top, strength, axis in fixed_pulls:
        stiffness[top, top] += strength * _cosine(axes[top], axis)
        anchor += abs(strength) * _cosine(axes[top], axis) * _beside(normal, axis)
    anchor = anchor / length(anchor) if anchor.any() else anchor

    shares = _own_mode(stiffness / np.array(signed)[:, None], np.array(axes) - anchor)
    weights = (_AXES[0] - shares) / signed
    fixed = shares.sum() * anchor
    direction = fixed + weights @ np.array(momenta)
    if not (length(direction) > 1e-9 and np.isfinite(direction).all()):
        return Pole(normal, normal, 0.0, (0.0, 0.0))
    side = math.copysign(1 / length(direction), direction @ normal)
    orbit, primary, secondary = side * weights
    return Pole(side * direction, side * fixed, m * orbit, (primary, secondary))


def _own_mode(rates: Floats, tilts: Floats) -> Floats:
    """The share of each top's tilt in the orbit's own mode; zeros if nothing turns the orbit."""
    try:
        frequencies, modes = np.linalg.eig(rates)
        shares = (modes[0][:, None] * np.linalg.inv(modes)).real
    except np.linalg.LinAlgError:
        return np.zeros(3)
    moving = np.abs(frequencies) > 1e-14 * np.abs(frequencies).max()
    # With no tilt to judge by, as in a planar start, the mode that the orbit leads.
    sizes = np.linalg.norm(shares @ tilts, axis=1) + 1e-9 * np.abs(shares[:, 0])
    speeds = moving * np.abs(frequencies) * sizes
    return shares[speeds.argmax()] if speeds.any() else np.zeros(3)


def _beside(normal: Floats, axis: Floats) -> Floats:
    return axis if axis @ normal >= 0 else -axis


def _cosine(first: Floats, second: Floats) -> float:
    """With a floor, so that a polar orbit keeps its modes."""
    return max(abs(float(first @ second)), 1e-3)
