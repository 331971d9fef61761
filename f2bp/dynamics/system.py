"""The physical system and its state, in SI units."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Literal

import numpy as np

from f2bp.arrays import Floats
from f2bp.forces.third_bodies.table import ThirdBody as ThirdBody
from f2bp.forces.third_bodies.table import Track as Track
from f2bp.geometry.body import Body
from f2bp.geometry.roles import Role

# The light's pressure times the Sun's distance squared, in N: the IAU's 1361 W/m^2 at 1 au, over c
SUNLIGHT_FORCE = 1361 / 299_792_458 * 149_597_870_700**2


@dataclass(frozen=True, eq=False)
class State:
    """The paper's reduced variables. Each spin is in its body's own axes."""

    position: Floats  # X, the secondary from the primary, in the primary's axes
    velocity: Floats  # V, its inertial velocity, in the primary's axes
    primary_spin: Floats  # Omega2
    secondary_spin: Floats  # Omega1
    relative_attitude: Floats  # R, secondary to primary
    primary_attitude: Floats  # R2, primary to inertial
    t: float | None = None  # when it holds, if that need not be the start of the run


STATE_PARTS = [field.name for field in fields(State) if field.name != "t"]


@dataclass(frozen=True)
class Tide:
    """The tide raised on one body by the other."""

    k2_over_Q: float
    radius: float


@dataclass(frozen=True, eq=False)
class Sunlight:
    sun: ThirdBody  # If its gravity acts too, it is also the last of the third bodies.
    bodies: tuple[Role, ...]
    shadows: bool
    response: Callable[[Body, bool, bool], Floats]  # as in sunlight/response.py
    # Where coefficients are given: BYORP's and YORP's, each as a vector in the body's first axes
    steady: Mapping[Role, Floats]


@dataclass(frozen=True, eq=False)
class Impulse:
    """Momentum given to one body at time t, at `point` in its own axes."""

    t: float
    body: Role
    momentum: Floats
    frame: Literal["inertial", "orbit", "body"]
    point: Floats
    figure: Body | None = None  # what the body becomes
    turn: Floats | None = None  # the new figure's axes, in the old one's


@dataclass(frozen=True)
class Scale:
    """The units, in metres, kilograms and seconds, in which the equations are integrated."""

    length: float = 1.0
    mass: float = 1.0
    time: float = 1.0


@dataclass(frozen=True, eq=False)
class System:
    G: float
    primary: Body
    secondary: Body
    third_bodies: tuple[ThirdBody, ...] = ()
    primary_tide: Tide | None = None
    secondary_tide: Tide | None = None
    impulses: tuple[Impulse, ...] = ()
    scale: Scale = Scale()
    sunlight: Sunlight | None = None

    @property
    def total_mass(self) -> float:
        return self.primary.mass + self.secondary.mass

    @property
    def reduced_mass(self) -> float:
        return self.primary.mass * self.secondary.mass / self.total_mass

    @property
    def mu(self) -> float:
        return self.G * self.total_mass

    @property
    def bounding_distance(self) -> float:
        """Beyond this separation the bodies cannot touch, and the series converges."""
        return self.primary.bounding_radius + self.secondary.bounding_radius

    @property
    def forced(self) -> bool:
        """Whether anything but mutual gravity acts."""
        return bool(self.third_bodies or self.drifts or self.impulses)

    @property
    def drifts(self) -> bool:
        """Whether tides or sunlight change it for good."""
        return bool(self.primary_tide or self.secondary_tide or self.sunlight)

    @property
    def has_tides(self) -> bool:
        """Whether either body dissipates tides."""
        return bool(self.primary_tide or self.secondary_tide)

    @property
    def drift_names(self) -> str:
        """The forces that change the system for good, as a message names them."""
        return "tides and sunlight"

    def without_drifts(self) -> "System":
        """Make the same system without the forces that change it for good."""
        return replace(self, primary_tide=None, secondary_tide=None, sunlight=None)

    def after(self, count: int) -> "System":
        """With the bodies as the first so many impulses in time leave them."""
        earliest = sorted(self.impulses, key=lambda impulse: impulse.t)[:count]
        figures: dict[str, Any] = {hit.body: hit.figure for hit in earliest if hit.figure}
        return replace(self, **figures) if figures else self

    def count_before(self, t: float) -> int:
        return sum(impulse.t < t for impulse in self.impulses)

    def at(self, t: float) -> "System":
        """With the bodies as they are before any impulse at that time."""
        return self.after(self.count_before(t))

    def figures(self, role: Role) -> list[Body]:
        """All that this body is or becomes."""
        later = [hit.figure for hit in self.impulses if hit.figure and hit.body == role]
        return [getattr(self, role), *later]

    def figure_axes(self, role: Role) -> Floats:
        """Those of the body's present figure, in its first one's."""
        axes = np.eye(3)
        for hit in sorted(self.impulses, key=lambda impulse: impulse.t):
            if hit.body == role and hit.turn is not None:
                axes = axes @ hit.turn
                if hit.figure is getattr(self, role):
                    return axes
        return np.eye(3)

    def in_turn(self) -> list["System"]:
        """As it is at first, and after each time at which a body is reshaped."""
        times = sorted({hit.t for hit in self.impulses if hit.figure})
        return [self, *(self.at(math.nextafter(t, math.inf)) for t in times)]
