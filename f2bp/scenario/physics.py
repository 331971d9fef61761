"""The top-level keys that pass from a scenario to physical.toml, and the system that they make."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, Self

from pydantic import ValidationInfo, model_validator

from f2bp.constants import SI_G
from f2bp.dynamics.system import Impulse, Scale, State, Sunlight, System, ThirdBody
from f2bp.forces.tables import (
    RECOIL_KEYS,
    BodyPhysics,
    ImpulseTable,
    ScaleTable,
    SunlightTable,
    ThirdBodyTable,
)
from f2bp.geometry.body import Body
from f2bp.geometry.frames import Frame
from f2bp.geometry.reshaping import Reshaping
from f2bp.geometry.roles import ROLES, Role
from f2bp.io.spice.names import SpiceTable
from f2bp.limits import MAX_THIRD_BODIES
from f2bp.scenario.sky_tables import HeliocentricTable
from f2bp.text.dates import date_instant, date_text
from f2bp.text.keys import check_units_suit
from f2bp.text.quantities import is_si
from f2bp.text.values import AnyCase, Date, GravitationalConstant, Table

if TYPE_CHECKING:
    from f2bp.sky.ephemeris import Ephemeris

_SUN_MASS = 1.988e30
LIGHT_KEYS = ("albedo", "scattering")  # They change what is seen, and not the motion.


class Attachments(NamedTuple):
    """What the tables name, and only files can hold."""

    kernels: tuple[Path, ...] = ()  # of [heliocentric]
    meshes: Mapping[int, Body] = {}  # by impulse: its shape, in its body's first principal axes


class Physics(Table):
    G: GravitationalConstant = SI_G
    epoch: Date | None = None
    frame: Annotated[Frame, AnyCase] = "equatorial"
    primary: BodyPhysics
    secondary: BodyPhysics
    heliocentric: HeliocentricTable | None = None
    sunlight: SunlightTable | None = None
    third_bodies: tuple[ThirdBodyTable, ...] = ()
    impulses: tuple[ImpulseTable, ...] = ()
    scale: ScaleTable = ScaleTable.model_construct()
    spice: SpiceTable = SpiceTable.model_construct()

    @model_validator(mode="after")
    def _check_forces(self) -> Self:
        if len(self.third_bodies) + self.has_sun > MAX_THIRD_BODIES:
            raise ValueError(f"third_bodies: the limit is {MAX_THIRD_BODIES}; remove some")
        for number, impulse in enumerate(self.impulses):
            if getattr(self, impulse.body).point_mass and (
                any(impulse.point) or impulse.frame == "body"
            ):
                raise ValueError(
                    f"impulses.{number}: a point mass has no axes of its own; "
                    'remove point, and use the frame "inertial" or "orbit"'
                )
        return self

    @model_validator(mode="after")
    def _check_sky(self) -> Self:
        if self.epoch is None and (tables := self.given("heliocentric", "spice")):
            raise ValueError(
                f'{tables[0]}: it needs a date for t = 0; add epoch = "..." above the first table'
            )
        if self.epoch and not is_si(self.G):
            raise ValueError("epoch: the sky is in SI units, and G is not; remove one of the two")
        for number, third in enumerate(self.third_bodies if self.has_sun else ()):
            if math.isclose(third.mass, _SUN_MASS, rel_tol=0.05):
                raise ValueError(
                    f"third_bodies.{number}: [heliocentric] adds the Sun's gravity already; "
                    "remove this, or set heliocentric.gravity = false"
                )
        return self

    @model_validator(mode="after")
    def _check_sunlight(self) -> Self:
        if self.sunlight and not self.heliocentric:
            raise ValueError("sunlight: it needs the Sun's place; add an epoch and [heliocentric]")
        named = self.sunlight.bodies if self.sunlight and self.sunlight.given("bodies") else ()
        for role in ROLES:
            table = getattr(self, role)
            if table.point_mass and (role in named or (self.sunlight and not self.lit)):
                raise ValueError(
                    f"sunlight: the {role} is a point mass, which no light meets; give it a shape"
                )
            if (keys := table.given(*RECOIL_KEYS)) and role not in self.lit:
                raise ValueError(
                    f"{role}.{keys[0]}: no light falls on it; add [sunlight], with this body"
                )
        return self

    @property
    def lit(self) -> tuple[Role, ...]:
        roles = self.sunlight.bodies if self.sunlight else ()
        return tuple(role for role in ROLES if role in roles and not getattr(self, role).point_mass)

    @model_validator(mode="wrap")
    @classmethod
    def _in_context(cls, data: Any, validated: Any, info: ValidationInfo) -> Any:
        if isinstance(data, dict) and data.get("epoch") is not None and info.context:
            with suppress(ValueError):  # The key's own check names the fault.
                info.context["epoch"] = date_instant(date_text(data["epoch"]))
        physics = validated(data)
        check_units_suit(physics.G, cls, data)
        return physics

    @property
    def has_sun(self) -> bool:
        return bool(self.heliocentric and self.heliocentric.gravity)

    @property
    def epoch_instant(self) -> float | None:
        return None if self.epoch is None else date_instant(self.epoch)

    def ephemeris(self, mass: float, attached: Attachments) -> "Ephemeris | None":
        if self.heliocentric is None or (epoch := self.epoch_instant) is None:
            return None
        return self.heliocentric.ephemeris(epoch, self.frame, self.G * mass, attached.kernels)

    def system(self, primary: Body, secondary: Body, attached: Attachments, state: State) -> System:
        mass = primary.mass + secondary.mass
        thirds = [ThirdBody(t.mass, *t.elements, t.t_periapsis) for t in self.third_bodies]
        light = None
        if (self.has_sun or self.sunlight) and (ephemeris := self.ephemeris(mass, attached)):
            sun = ephemeris.sun_as_third_body(self.G, self.G * mass)
            thirds += [sun] * self.has_sun
            light = self._sunlight(sun, {"primary": primary, "secondary": secondary}, state)
        return System(
            self.G,
            primary,
            secondary,
            tuple(thirds),
            self.primary.tide(primary),
            self.secondary.tide(secondary),
            self._impulses({"primary": primary, "secondary": secondary}, attached.meshes),
            Scale(self.scale.length, self.scale.mass, self.scale.time),
            light,
        )

    def _sunlight(
        self, sun: ThirdBody, bodies: Mapping[str, Body], state: State
    ) -> Sunlight | None:
        if not self.sunlight:
            return None
        from f2bp.forces.sunlight.coefficients import recoil_axes
        from f2bp.forces.sunlight.response import response

        steady = {
            role: recoil_axes(role, bodies[role], state, table.byorp or 0.0, table.yorp or 0.0)
            for role in self.lit
            if (table := getattr(self, role)).given(*RECOIL_KEYS)
        }
        return Sunlight(sun, self.lit, self.sunlight.shadows, response, steady)

    def _impulses(self, bodies: dict[str, Body], meshes: Mapping[int, Body]) -> tuple[Impulse, ...]:
        found = [table.impulse(bodies[table.body]) for table in self.impulses]
        reshaping = {role: Reshaping(body) for role, body in bodies.items()}
        for number, table in sorted(enumerate(self.impulses), key=lambda each: each[1].t):
            if table.reshapes:
                own = reshaping[table.body]
                figure, turn = own.to(table.axis_ratios, table.ellipsoid, meshes.get(number))
                found[number] = replace(found[number], figure=figure, turn=turn)
        return tuple(found)
