"""The scenario's [sunlight], and the bodies' coefficients of BYORP and YORP."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, StrictBool, model_validator

from f2bp.arrays import Floats
from f2bp.constants import AU, LIGHT_SPEED
from f2bp.errors import InputError
from f2bp.forces.force import BodyKeys, Force, Physics, State, System
from f2bp.forces.third_bodies.table import ThirdBody
from f2bp.geometry.body import Body
from f2bp.geometry.principal_axes import synchronous_axes
from f2bp.geometry.roles import ROLES, Role
from f2bp.geometry.rotations import cross, length
from f2bp.text.values import AnyCase, Real, Table

# The light's pressure times the Sun's distance squared, in N: the IAU's 1361 W/m^2 at 1 au, over c
SUNLIGHT_FORCE = 1361 / LIGHT_SPEED * AU**2
_COEFFICIENTS = ("byorp", "yorp")


def _some_bodies(value: Any) -> Any:
    if value in ([], ()):
        raise ValueError("name a body, or remove [sunlight]")
    return [value] if isinstance(value, str) else value


class SunlightTable(Table):
    """The table [sunlight]: which bodies are lit, and whether there are shadows."""

    bodies: Annotated[tuple[Annotated[Role, AnyCase], ...], BeforeValidator(_some_bodies)] = ROLES
    shadows: StrictBool = True


class RecoilKeys(BodyKeys):
    """A body's dimensionless coefficients of BYORP and YORP, in place of its shape's own."""

    byorp: Real | None = None
    yorp: Real | None = None

    @model_validator(mode="after")
    def _check_recoil(self) -> Self:
        if self.point_mass:
            self.refuse("does not go with point_mass", *_COEFFICIENTS)
        if self.spin_averaged:
            self.refuse("needs a synchronous spin, not spin_averaged", "byorp")
        return self


@dataclass(frozen=True, eq=False)
class Sunlight(Force):
    """The pressure of sunlight on one body or on both, with the recoil of what they emit."""

    name = "sunlight"
    key = "sunlight"
    table_type = SunlightTable
    body_keys = RecoilKeys

    sun: ThirdBody
    bodies: tuple[Role, ...]
    shadows: bool
    # Where coefficients are given: BYORP's and YORP's, each as a vector in the body's first axes
    recoils: dict[Role, Floats]
    included_body: ThirdBody | None = None  # the Sun, if its gravity acts too

    @classmethod
    def check(cls, physics: Physics) -> None:
        table, lit = physics.sunlight, _lit_bodies(physics)
        if table and not physics.heliocentric:
            raise ValueError(
                "sunlight: it needs the Sun's position; add an epoch and [heliocentric]"
            )
        named = table.bodies if table and table.given("bodies") else ()
        for role in ROLES:
            body = getattr(physics, role)
            if body.point_mass and (role in named or (table and not lit)):
                raise ValueError(
                    f"sunlight: the {role} is a point mass, which no light meets; give it a shape"
                )
            if (keys := body.given(*_COEFFICIENTS)) and role not in lit:
                raise ValueError(
                    f"{role}.{keys[0]}: no light falls on it; add [sunlight], with this body"
                )

    @classmethod
    def from_tables(cls, physics: Physics, system: System, state: State, sun: Any) -> Self | None:
        if not physics.sunlight:
            return None
        lit = _lit_bodies(physics)
        recoils = {
            role: _recoil_vectors(role, getattr(physics, role), getattr(system, role), state)
            for role in lit
            if getattr(physics, role).given(*_COEFFICIENTS)
        }
        attracting = sun() if physics.has_sun else None
        return cls(sun(), lit, physics.sunlight.shadows, recoils, attracting)

    @classmethod
    def edit_stored_keys(cls, physics: Physics, keys: dict[str, Any]) -> None:
        """Store both keys, stated or not, after the other tables, as every release has."""
        if table := physics.sunlight:
            del keys["sunlight"]
            keys["sunlight"] = {"bodies": list(_lit_bodies(physics)), "shadows": table.shadows}

    def rates(self, system: System, state: State) -> Iterator[float]:
        """Give the spins of lit bodies with a given field, which may be rounder than they are."""
        for role in self.bodies:
            body = getattr(system, role)
            if body.field and not body.spin_averaged:
                yield length(getattr(state, f"{role}_spin"))


def _lit_bodies(physics: Physics) -> tuple[Role, ...]:
    named = physics.sunlight.bodies if physics.sunlight else ()
    return tuple(role for role in ROLES if role in named and not getattr(physics, role).point_mass)


def _recoil_vectors(role: Role, table: RecoilKeys, body: Body, state: State) -> Floats:
    """Give each coefficient times its principal axis: the one that leads, and that of the spin."""
    track = cross(cross(state.position, state.velocity), state.position)
    track = -track if role == "primary" else track @ state.relative_attitude
    # However far a locked body librates, it leads with its middle axis.
    middle = np.abs(synchronous_axes(body.inertia)[:, 1])
    if body.symmetry_axis is None and abs(track @ middle) > 1e-3 * np.linalg.norm(track):
        track = track * middle
    vectors = np.zeros((2, 3))
    for row, key, direction, motion in (
        (vectors[0], "byorp", track, "an orbit"),
        (vectors[1], "yorp", getattr(state, f"{role}_spin"), "a spin"),
    ):
        coefficient = getattr(table, key) or 0.0
        if coefficient and not direction.any():
            raise InputError(
                f"{role}.{key}: it acts along {motion}, and there is none at first; give one"
            )
        axis = np.abs(direction).argmax()
        row[axis] = coefficient * np.sign(direction[axis])
    return vectors
