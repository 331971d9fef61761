"""The [ejecta] table of a scenario: a cone of particles from one point of a surface."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, model_validator

from f2bp.geometry.roles import Role
from f2bp.limits import MAX_PARTICLES
from f2bp.text.values import (
    AnyCase,
    Degrees,
    Density,
    Instant,
    Length,
    Real,
    Speed,
    Table,
    Vector,
    Whole,
    listed,
    not_negative,
    positive,
)


def _rising(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] > ends[1]:
        raise ValueError("expected the least first, and then the most")
    return ends


_OneOrTwo = BeforeValidator(
    lambda value: value if isinstance(value, list | tuple | np.ndarray) else [value] * 2
)
_Rising = AfterValidator(_rising)


class EjectaTable(Table):
    """The [ejecta] table. Speeds (m/s) and radii (m) are drawn from power laws."""

    count: Annotated[Whole, AfterValidator(positive)]
    seed: Annotated[Whole, AfterValidator(not_negative)] = 0
    t: Instant | None = None
    body: Annotated[Role, AnyCase] = "secondary"
    frame: Annotated[Literal["inertial", "orbit", "body"], AnyCase] = "body"
    site: Vector
    axis: Vector | None = None
    half_angle_deg: Annotated[tuple[Degrees, Degrees], listed(2), _OneOrTwo, _Rising] = (45.0, 45.0)
    speed: Annotated[tuple[Speed, Speed], listed(2), _OneOrTwo, _Rising]
    speed_slope: Real = -1.0
    radius: Annotated[tuple[Length, Length], listed(2), _OneOrTwo, _Rising] | None = None
    radius_slope: Real = -1.0
    density: Density | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.count > MAX_PARTICLES:
            raise ValueError(f"count: the limit is {MAX_PARTICLES:,}; run several seeds")
        for key in self.given("site", "axis"):
            if not any(getattr(self, key)):
                raise ValueError(f"{key} is zero; give a direction")
        if self.half_angle_deg[0] < 0 or self.half_angle_deg[1] > 180:
            raise ValueError("half_angle_deg is from the cone's axis; keep it within 0 and 180")
        for key in ("speed", "radius"):
            ends: Any = getattr(self, key)
            if ends is None or ends[0] == ends[1]:
                self.refuse(f"needs a range of {key}, as [least, most]", f"{key}_slope")
            if abs(getattr(self, f"{key}_slope")) > 10:
                raise ValueError(f"{key}_slope is a power; keep it within -10 and 10")
        if self.radius is None:
            self.refuse("counts only beside radius", "density")
        return self
