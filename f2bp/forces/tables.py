"""The tables of outside forces, which read the same in a scenario and in physical.toml."""

import math
import re
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, PlainValidator, StrictBool, model_validator

from f2bp.arrays import Floats
from f2bp.dynamics.system import Impulse, Tide
from f2bp.forces.conic import Conic
from f2bp.geometry.body import Body
from f2bp.geometry.roles import ROLES, Role
from f2bp.text.values import (
    SMALLEST,
    AnyCase,
    Instant,
    Interval,
    Length,
    Mass,
    Momentum,
    NotNegative,
    Position,
    Positive,
    Ratios,
    Real,
    Sizes,
    Table,
    Vector,
    Velocity,
    Whole,
    lowered,
    not_negative,
    real,
)

LIGHT_KEYS = ("albedo", "scattering")  # They change what is seen, and not the motion.
RECOIL_KEYS = ("byorp", "yorp")


class ThirdBodyTable(Conic):
    name: str | None = None
    mass: Mass
    t_periapsis: Instant = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_conic()
        return self


class ImpulseTable(Table):
    t: Instant
    body: Annotated[Role, AnyCase] = "secondary"
    frame: Annotated[Literal["inertial", "orbit", "body"], AnyCase] = "inertial"
    delta_v: Velocity | None = None
    momentum: Momentum | None = None
    beta: Positive = 1.0
    ejecta_direction: Vector | None = None
    point: Position = (0.0, 0.0, 0.0)
    # The body's new figure
    axis_ratios: Ratios | None = None
    ellipsoid: Sizes | None = None
    shape: str | None = None
    faces: str | None = None
    units: str | None = None

    @property
    def reshapes(self) -> bool:
        return bool(self.axis_ratios or self.ellipsoid or self.shape)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.at_most_one("axis_ratios", "ellipsoid", "shape")
        if not self.shape:
            self.refuse('goes with a shape file; an ellipsoid takes "0.09km"', "faces", "units")
        (self.at_most_one if self.reshapes else self.exactly_one)("delta_v", "momentum")
        if self.momentum is None:
            reason = "goes with an impactor's momentum, not with delta_v"
            self.refuse(reason, "beta", "ejecta_direction", "point")
        if self.ejecta_direction is not None and math.hypot(*self.ejecta_direction) < SMALLEST:
            raise ValueError(
                "ejecta_direction is zero; give the way that the ejecta leave, or remove it"
            )
        return self

    @property
    def remark(self) -> str | None:
        """What a user might not expect of beta and ejecta_direction as they are given."""
        if self.ejecta_direction is None:
            if self.beta == 1:
                return None
            return (
                f"beta = {self.beta:g} takes the ejecta to leave straight back along the "
                "impactor's path; give ejecta_direction if they do not"
            )
        if self.beta == 1:
            return "with beta = 1 the ejecta carry no momentum, so ejecta_direction has no effect"
        if np.linalg.norm(self._along_ejecta()) < 1e-12 * np.linalg.norm(np.array(self.momentum)):
            return "ejecta_direction is at right angles to the momentum, so beta has no effect"
        return None

    def _along_ejecta(self) -> Floats:
        """The part of the impactor's momentum along the ejecta's line, for either sign of it."""
        line = np.array(self.ejecta_direction)
        return line * (line @ np.array(self.momentum) / (line @ line))

    def impulse(self, body: Body) -> Impulse:
        if self.momentum is None:
            momentum = body.mass * np.array(self.delta_v or (0.0, 0.0, 0.0))
        elif self.ejecta_direction is None:
            momentum = self.beta * np.array(self.momentum)
        else:  # Cheng et al. (2023), equation 1
            momentum = np.array(self.momentum) + (self.beta - 1) * self._along_ejecta()
        return Impulse(self.t, self.body, momentum, self.frame, np.array(self.point))


def _some_bodies(value: Any) -> Any:
    if value in ([], ()):
        raise ValueError("name a body, or remove [sunlight]")
    return [value] if isinstance(value, str) else value


class SunlightTable(Table):
    bodies: Annotated[tuple[Annotated[Role, AnyCase], ...], BeforeValidator(_some_bodies)] = ROLES
    shadows: StrictBool = True


class ScaleTable(Table):
    length: Length = 1.0
    mass: Mass = 1.0
    time: Interval = 1.0


def _scattering(value: Any) -> Any:
    """A law's name, or the weight of Lambert's beside Lommel and Seeliger's."""
    name = re.sub(r"[\s_-]+", "-", lowered(value)) if isinstance(value, str) else None
    if name in ("lommel-seeliger", "lambert"):
        return name
    try:
        return not_negative(real(value))
    except ValueError:
        raise ValueError(
            f'expected "lommel-seeliger", "lambert" or a weight such as 0.1, not {value!r}'
        ) from None


class BodyPhysics(Table):
    """The keys of a body that pass unchanged from a scenario to physical.toml."""

    max_degree: Annotated[Whole, AfterValidator(not_negative)] | None = None
    point_mass: StrictBool = False
    spin_averaged: StrictBool = False
    love_number: NotNegative | None = None
    quality_factor: Positive | None = None
    tidal_radius: Length | None = None
    byorp: Real | None = None
    yorp: Real | None = None
    albedo: NotNegative | None = None
    scattering: Annotated[Any, PlainValidator(_scattering)] = None

    @model_validator(mode="after")
    def _check_tide(self) -> Self:
        if self.given("love_number", "quality_factor", "tidal_radius") and (
            self.love_number is None or self.quality_factor is None
        ):
            raise ValueError("tides need both love_number and quality_factor; add the missing one")
        if self.point_mass:
            self.refuse(
                "does not go with point_mass",
                "love_number",
                "max_degree",
                "spin_averaged",
                *LIGHT_KEYS,
                *RECOIL_KEYS,
            )
        if self.spin_averaged:
            self.refuse("needs a synchronous spin, not spin_averaged", "byorp")
        return self

    def tide(self, body: Body) -> Tide | None:
        if not (self.love_number and self.quality_factor):
            return None
        radius = self.tidal_radius or (body.field.radius if body.field else body.equivalent_radius)
        return Tide(self.love_number / self.quality_factor, radius)
