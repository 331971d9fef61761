"""The physical system and its state, in SI units."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np

from f2bp.arrays import Floats
from f2bp.forces.force import Force
from f2bp.forces.impulses import Impulse
from f2bp.forces.sunlight.table import Sunlight
from f2bp.forces.third_bodies.table import ThirdBodies, ThirdBody
from f2bp.forces.tides.table import Tides
from f2bp.geometry.body import Body
from f2bp.geometry.roles import Role

AnyForce = TypeVar("AnyForce", bound=Force)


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
class Scale:
    """The units, in metres, kilograms and seconds, in which the equations are integrated."""

    length: float = 1.0
    mass: float = 1.0
    time: float = 1.0


@dataclass(frozen=True, eq=False)
class System:
    """The two bodies, and the forces and impulses that act beside their mutual gravity."""

    G: float
    primary: Body
    secondary: Body
    forces: tuple[Force, ...] = ()  # in the order of their registration
    impulses: tuple[Impulse, ...] = ()
    scale: Scale = Scale()

    @property
    def total_mass(self) -> float:
        """The sum of the two masses, in kg."""
        return self.primary.mass + self.secondary.mass

    @property
    def reduced_mass(self) -> float:
        """The product of the two masses over their sum, in kg."""
        return self.primary.mass * self.secondary.mass / self.total_mass

    @property
    def mu(self) -> float:
        """The gravitational parameter of the mutual orbit, in m^3/s^2."""
        return self.G * self.total_mass

    @property
    def bounding_distance(self) -> float:
        """The separation (m) beyond which the bodies cannot touch, and the series converges."""
        return self.primary.bounding_radius + self.secondary.bounding_radius

    def force(self, kind: type[AnyForce]) -> AnyForce | None:
        """Find the force of this class, or return None if it does not act."""
        return next((force for force in self.forces if isinstance(force, kind)), None)

    @property
    def third_bodies(self) -> tuple[ThirdBody, ...]:
        """The distant bodies whose gravity acts. The Sun of [heliocentric] is the last."""
        force = self.force(ThirdBodies)
        return force.bodies if force else ()

    @property
    def sunlight(self) -> Sunlight | None:
        """The force of sunlight, or None if it does not act."""
        return self.force(Sunlight)

    @property
    def has_tides(self) -> bool:
        """Whether either body dissipates tides."""
        return self.force(Tides) is not None

    @property
    def forced(self) -> bool:
        """Whether anything but the mutual gravity acts."""
        return bool(self.forces or self.impulses)

    @property
    def drifts(self) -> bool:
        """Whether a force changes the orbit or the spins for good, as tides and sunlight do."""
        return any(force.drifts for force in self.forces)

    @property
    def drift_names(self) -> str:
        """The forces that change the system for good, as a message names them."""
        return " and ".join(force.name for force in self.forces if force.drifts)

    def without_drifts(self) -> "System":
        """Make the same system without the forces that change it for good."""
        return replace(self, forces=tuple(force for force in self.forces if not force.drifts))

    def after(self, count: int) -> "System":
        """Give the system with its bodies as the earliest `count` impulses leave them."""
        earliest = sorted(self.impulses, key=lambda impulse: impulse.t)[:count]
        figures: dict[str, Any] = {hit.body: hit.figure for hit in earliest if hit.figure}
        return replace(self, **figures) if figures else self

    def count_before(self, t: float) -> int:
        """Count the impulses before the time t (s)."""
        return sum(impulse.t < t for impulse in self.impulses)

    def at(self, t: float) -> "System":
        """Give the system with its bodies as they are at the time t, before any impulse then."""
        return self.after(self.count_before(t))

    def figures(self, role: Role) -> list[Body]:
        """List a body's first figure, and every figure that an impulse gives it."""
        later = [hit.figure for hit in self.impulses if hit.figure and hit.body == role]
        return [getattr(self, role), *later]

    def figure_axes(self, role: Role) -> Floats:
        """Give the principal axes of a body's present figure, in those of its first figure."""
        axes = np.eye(3)
        for hit in sorted(self.impulses, key=lambda impulse: impulse.t):
            if hit.body == role and hit.turn is not None:
                axes = axes @ hit.turn
                if hit.figure is getattr(self, role):
                    return axes
        return np.eye(3)

    def configurations(self) -> list["System"]:
        """List the system as it is at first, and after each time at which a body is reshaped."""
        times = sorted({hit.t for hit in self.impulses if hit.figure})
        return [self, *(self.at(math.nextafter(t, math.inf)) for t in times)]
