"""The scenario's [[third_bodies]], and the Sun of [heliocentric]."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from pydantic import model_validator

from f2bp.arrays import Floats
from f2bp.forces.conic import Conic
from f2bp.forces.force import Force, Physics, State, System
from f2bp.limits import MAX_THIRD_BODIES
from f2bp.text.values import Instant, Mass

_ROUGH_SUN_MASS = 1.988e30  # kg; a third body within 5% of it is taken to be the Sun


class Track(NamedTuple):
    """Inertial states in SI units, at the times `spacing` * `first`, * (`first` + 1) and so on."""

    first: int
    spacing: float
    states: Floats


@dataclass(frozen=True)
class ThirdBody:
    """A point mass on a conic about the pair's barycentre: inertial, in SI units and radians."""

    mass: float
    a: float
    e: float
    i: float
    raan: float
    argp: float
    t_periapsis: float
    # In place of the conic: its track between two times, and a margin beyond them
    track: Callable[["ThirdBody", float, float, float], Track] | None = None


class ThirdBodyTable(Conic):
    """One entry of [[third_bodies]]."""

    name: str | None = None
    mass: Mass
    t_periapsis: Instant = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_conic()
        return self


@dataclass(frozen=True)
class ThirdBodies(Force):
    """The gravity of distant point masses. The Sun of [heliocentric] is the last of them."""

    name = "third bodies"
    key = "third_bodies"
    table_type = tuple[ThirdBodyTable, ...]
    drifts = False

    bodies: tuple[ThirdBody, ...]

    @classmethod
    def check(cls, physics: Physics) -> None:
        if len(physics.third_bodies) + physics.has_sun > MAX_THIRD_BODIES:
            raise ValueError(f"third_bodies: the limit is {MAX_THIRD_BODIES}; remove some")
        for number, third in enumerate(physics.third_bodies):
            if physics.has_sun and math.isclose(third.mass, _ROUGH_SUN_MASS, rel_tol=0.05):
                raise ValueError(
                    f"third_bodies.{number}: [heliocentric] adds the Sun's gravity already; "
                    "remove this, or set heliocentric.gravity = false"
                )

    @classmethod
    def from_tables(cls, physics: Physics, system: System, state: State, sun: Any) -> Self | None:
        tables: tuple[ThirdBodyTable, ...] = physics.third_bodies
        bodies = [ThirdBody(table.mass, *table.elements, table.t_periapsis) for table in tables]
        if physics.has_sun:
            bodies.append(sun())
        return cls(tuple(bodies)) if bodies else None

    def rates(self, system: System, state: State) -> Iterator[float]:
        """Give the angular velocity (rad/s) of each body at its periapsis."""
        for third in self.bodies:
            periapsis = third.a * (1 - third.e)
            yield math.sqrt(system.G * third.mass * (1 + third.e) / periapsis**3)
