"""The keys of [primary] and [secondary] that make a body dissipate tides."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from pydantic import model_validator

from f2bp.forces.force import BodyKeys, Force, Physics, State, System
from f2bp.geometry.roles import ROLES, Role
from f2bp.text.values import Length, NotNegative, Positive


class TideKeys(BodyKeys):
    """A body's Love number k2, its quality factor Q, and the radius that they refer to."""

    love_number: NotNegative | None = None
    quality_factor: Positive | None = None
    tidal_radius: Length | None = None

    @model_validator(mode="after")
    def _check_tide(self) -> Self:
        complete = self.love_number is not None and self.quality_factor is not None
        if self.given("love_number", "quality_factor", "tidal_radius") and not complete:
            raise ValueError("tides need both love_number and quality_factor; add the missing one")
        if self.point_mass:
            self.refuse("does not go with point_mass", "love_number")
        return self


class Tide(NamedTuple):
    """The tide that is raised on one body by the other. The radius is in metres."""

    k2_over_Q: float
    radius: float


@dataclass(frozen=True, eq=False)
class Tides(Force):
    """Tidal dissipation in one body or in both."""

    name = "tides"
    body_keys = TideKeys

    bodies: dict[Role, Tide]

    @classmethod
    def from_tables(cls, physics: Physics, system: System, state: State, sun: Any) -> Self | None:
        tides = {}
        for role in ROLES:
            table, body = getattr(physics, role), getattr(system, role)
            if table.love_number:
                radius = body.field.radius if body.field else body.equivalent_radius
                k2_over_Q = table.love_number / table.quality_factor
                tides[role] = Tide(k2_over_Q, table.tidal_radius or radius)
        return cls(tides) if tides else None
