"""The pole about which the orbit precesses.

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
from f2bp.dynamics.system import State, System
from f2bp.forces.third_bodies.table import ThirdBody
from f2bp.geometry.rotations import cross, from_euler313, length

_LEAST_SPIN = 1e-3  # of the mean motion; a slower body keeps its attitude, and is no top
_AXES = np.eye(3)
_ORBIT = 0  # the index of the orbit among the three tops; the primary and the secondary follow


class DistantTide(NamedTuple):
    """The tide of a bound third body, averaged over its orbit."""

    strength: float  # the mean GM / d^3, in 1/s^2
    mean_motion: float  # rad/s
    pole: Floats  # of its orbit, inertial


class SecularModel(NamedTuple):
    """All that the secular motion of a pair depends on, in SI. The primary comes first."""

    G: float
    masses: tuple[float, float]
    inertias: tuple[Floats, Floats]
    figures: tuple[bool, ...] = (True, True)  # whether each body's second moments have gravity
    third_bodies: tuple[ThirdBody, ...] = ()
    tidal: bool = False  # whether a dissipative force acts, such as a tide or sunlight
    sun_motion: float = 0.0  # the mean motion (rad/s) of a Sun that shines on the pair

    @classmethod
    def of(cls, system: System, order: int | None) -> "SecularModel":
        """Describe a system whose gravity is a series of this order, or exact for None."""
        bodies = primary, secondary = system.primary, system.secondary
        sun = system.sunlight and system.sunlight.sun
        return cls(
            system.G,
            (primary.mass, secondary.mass),
            (primary.inertia, secondary.inertia),
            tuple(order not in (0, 1) and body.max_degree not in (0, 1) for body in bodies),
            system.third_bodies,
            system.drifts,
            math.sqrt(system.G * sun.mass / abs(sun.a) ** 3) if sun else 0.0,
        )

    @property
    def mu(self) -> float:
        return self.G * sum(self.masses)

    def distant_tides(self) -> list[DistantTide]:
        """Return the tides of the bound third bodies, with the strongest first."""
        tides = [
            DistantTide(
                self.G * third.mass / (third.a * math.sqrt(1 - third.e**2)) ** 3,
                math.sqrt((self.G * third.mass + self.mu) / third.a**3),
                from_euler313(third.raan, third.i, 0)[:, 2],
            )
            for third in self.third_bodies
            if third.e < 1
        ]
        return sorted(tides, key=lambda tide: -tide.strength)


class Pole(NamedTuple):
    """The pole lies along fixed + orbit X x V + each spin's angular momentum times its weight."""

    direction: Floats  # at the start, inertial
    fixed: Floats  # inertial
    orbit: float
    spins: Floats  # the primary's weight and the secondary's


def precession_pole(pair: SecularModel, state: State) -> Pole:
    """Find the pole of the orbit's precession, for a state whose orbit has a plane."""
    reduced_mass = math.prod(pair.masses) / sum(pair.masses)
    attitudes = state.primary_attitude, state.primary_attitude @ state.relative_attitude
    spins = state.primary_spin, state.secondary_spin
    bodies = list(zip(pair.inertias, spins, attitudes, strict=True))
    orbit_momentum = reduced_mass * state.primary_attitude @ cross(state.position, state.velocity)
    momenta = np.array([orbit_momentum, *(R @ (J * spin) for J, spin, R in bodies)])
    normal = orbit_momentum / length(orbit_momentum)
    r = length(state.position)
    inverse_a = 2 / r - state.velocity @ state.velocity / pair.mu
    a = float(1 / inverse_a) if inverse_a > 0 else r
    n = math.sqrt(pair.mu / a**3)
    semi_minor = length(orbit_momentum) / (reduced_mass * n * a)
    tides = pair.distant_tides()

    # Every axis is taken on the orbit normal's side, so a retrograde top has a negative momentum.
    axes = [normal]
    signed_momenta = [float(normal @ orbit_momentum)]
    stiffness = np.zeros((3, 3))  # the torque for a radian of tilt between two axes
    # Torques towards fixed axes, as (top, strength, axis)
    fixed_torques = [(_ORBIT, 0.75 * t.strength * reduced_mass * a**2, t.pole) for t in tides]
    for index, (J, spin, R) in enumerate(bodies):
        top = 1 + index
        spinning = length(spin) > _LEAST_SPIN * n
        body_axis = J * spin / length(J * spin) if spinning else _AXES[J.argmax()]
        axis = _on_side_of(normal, R @ body_axis)
        oblateness = (3 * body_axis @ (J * body_axis) - J.sum()) / 2  # C - (A + B) / 2
        if abs(oblateness) <= 1e-12 * J.sum():  # It is the round-off of a sphere.
            oblateness = 0.0
        torque = 0.0
        if pair.figures[index]:
            torque = 1.5 * pair.G * pair.masses[1 - index] * oblateness / semi_minor**3
        axes.append(axis)
        signed_momenta.append(float(axis @ momenta[top]) if spinning else math.inf)
        if spinning:
            link = _AXES[_ORBIT] - _AXES[top]
            stiffness += torque * _cosine(normal, axis) * link[:, None] * link
            fixed_torques += [(top, 1.5 * t.strength * oblateness, t.pole) for t in tides]
        else:
            fixed_torques.append((_ORBIT, torque, axis))
    fixed_axis = np.zeros(3)
    for top, strength, axis in fixed_torques:
        stiffness[top, top] += strength * _cosine(axes[top], axis)
        fixed_axis += abs(strength) * _cosine(axes[top], axis) * _on_side_of(normal, axis)
    if fixed_axis.any():
        fixed_axis /= length(fixed_axis)

    shares = _orbit_mode(stiffness / np.array(signed_momenta)[:, None], np.array(axes) - fixed_axis)
    weights = (_AXES[_ORBIT] - shares) / signed_momenta
    fixed = shares.sum() * fixed_axis
    direction = fixed + weights @ momenta
    if not (length(direction) > 1e-9 and np.isfinite(direction).all()):
        return Pole(normal, normal, 0.0, np.zeros(2))
    factor = math.copysign(1 / length(direction), direction @ normal)
    weights *= factor
    return Pole(factor * direction, factor * fixed, reduced_mass * weights[_ORBIT], weights[1:])


def _orbit_mode(rates: Floats, tilts: Floats) -> Floats:
    """Return the share of each top's tilt in the orbit's mode; zeros if nothing turns the orbit."""
    try:
        frequencies, modes = np.linalg.eig(rates)
        shares = (modes[_ORBIT][:, None] * np.linalg.inv(modes)).real
    except np.linalg.LinAlgError:
        return np.zeros(3)
    frequencies = np.abs(frequencies)
    # With no tilt to judge by, as in a planar start, take the mode in which the orbit dominates.
    amplitudes = np.linalg.norm(shares @ tilts, axis=1) + 1e-9 * np.abs(shares[:, _ORBIT])
    speeds = np.where(frequencies > 1e-14 * frequencies.max(), frequencies * amplitudes, 0.0)
    return shares[speeds.argmax()] if speeds.any() else np.zeros(3)


def _on_side_of(normal: Floats, axis: Floats) -> Floats:
    return axis if axis @ normal >= 0 else -axis


def _cosine(first: Floats, second: Floats) -> float:
    """Return the absolute cosine of two axes, with a floor for the modes of a polar orbit."""
    return max(abs(float(first @ second)), 1e-3)
