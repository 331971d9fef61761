"""The scenario's [[impulses]]: instant changes of a body's momentum and figure.

An impulse has no kernel. An engine ends a step at its time, and changes the state there.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import model_validator

from f2bp.arrays import Floats
from f2bp.forces.force import Physics, System
from f2bp.geometry.body import Body
from f2bp.geometry.reshaping import Reshaping
from f2bp.geometry.roles import ROLES, Role
from f2bp.notices import Notice
from f2bp.text.values import (
    SMALLEST,
    AnyCase,
    Instant,
    Momentum,
    Position,
    Positive,
    Ratios,
    Sizes,
    Table,
    Vector,
    Velocity,
)

ImpulseFrame = Literal["inertial", "orbit", "body"]


@dataclass(frozen=True, eq=False)
class Impulse:
    """Momentum given to one body at the time t, at `point` in its own axes. All is in SI units."""

    t: float
    body: Role
    momentum: Floats
    frame: ImpulseFrame  # of the momentum
    point: Floats
    figure: Body | None = None  # what the body becomes
    turn: Floats | None = None  # the new figure's axes, in the old one's


class ImpulseTable(Table):
    """One entry of [[impulses]]."""

    t: Instant
    body: Annotated[Role, AnyCase] = "secondary"
    frame: Annotated[ImpulseFrame, AnyCase] = "inertial"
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
        """Whether the body takes a new figure."""
        return bool(self.axis_ratios or self.ellipsoid or self.shape)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.at_most_one("axis_ratios", "ellipsoid", "shape")
        if not self.shape:
            self.refuse('goes with a shape file; an ellipsoid takes "0.09km"', "faces", "units")
        self.at_most_one("delta_v", "momentum")
        if not self.reshapes:
            self.exactly_one("delta_v", "momentum")
        if self.momentum is None:
            reason = "goes with an impactor's momentum, not with delta_v"
            self.refuse(reason, "beta", "ejecta_direction", "point")
        if self.ejecta_direction is not None and math.hypot(*self.ejecta_direction) < SMALLEST:
            raise ValueError(
                "ejecta_direction is zero; give the direction of the ejecta, or remove it"
            )
        return self

    @property
    def remark(self) -> Notice | None:
        """A note on what a user might not expect of beta and ejecta_direction, if there is one."""
        if self.ejecta_direction is None:
            text = (
                f"beta = {self.beta:g} takes the ejecta to leave straight back along the "
                "impactor's path; give ejecta_direction if they do not"
            )
            return None if self.beta == 1 else Notice("ejecta-direction-assumed", text)
        if self.beta == 1:
            text = "with beta = 1 the ejecta carry no momentum, so ejecta_direction has no effect"
            return Notice("ejecta-direction-unused", text)
        if np.linalg.norm(self._along_ejecta()) < 1e-12 * np.linalg.norm(np.array(self.momentum)):
            text = "ejecta_direction is at right angles to the momentum, so beta has no effect"
            return Notice("beta-unused", text)
        return None

    def _along_ejecta(self) -> Floats:
        """Give the part of the impactor's momentum along the ejecta's line, for either sign."""
        line = np.array(self.ejecta_direction)
        return line * (line @ np.array(self.momentum) / (line @ line))

    def impulse(self, body: Body) -> Impulse:
        """Make the impulse on this body, as yet without any new figure."""
        if self.momentum is None:
            momentum = body.mass * np.array(self.delta_v or (0.0, 0.0, 0.0))
        elif self.ejecta_direction is None:
            momentum = self.beta * np.array(self.momentum)
        else:  # Cheng et al. (2023), equation 1
            momentum = np.array(self.momentum) + (self.beta - 1) * self._along_ejecta()
        return Impulse(self.t, self.body, momentum, self.frame, np.array(self.point))


def make_impulses(
    physics: Physics, system: System, meshes: Mapping[int, Body]
) -> tuple[Impulse, ...]:
    """Make a scenario's impulses. `meshes` holds the shape of each that names a file, by index."""
    impulses = [table.impulse(getattr(system, table.body)) for table in physics.impulses]
    reshapings = {role: Reshaping(getattr(system, role)) for role in ROLES}
    for number, table in sorted(enumerate(physics.impulses), key=lambda entry: entry[1].t):
        if table.reshapes:
            shape = table.axis_ratios, table.ellipsoid, meshes.get(number)
            figure, turn = reshapings[table.body].to(*shape)
            impulses[number] = replace(impulses[number], figure=figure, turn=turn)
    return tuple(impulses)


def check_impulses(physics: Physics) -> None:
    """Raise a ValueError if an impulse refers to the axes of a point mass."""
    for number, table in enumerate(physics.impulses):
        if getattr(physics, table.body).point_mass and (any(table.point) or table.frame == "body"):
            raise ValueError(
                f"impulses.{number}: a point mass has no axes of its own; "
                'remove point, and use the frame "inertial" or "orbit"'
            )


def check_reshapings(scenario: Physics, state_time: float) -> None:
    """Raise a ValueError if an impulse reshapes a body that has no shape, or does so too early."""
    for number, table in enumerate(scenario.impulses):
        body = getattr(scenario, table.body)
        if table.reshapes and (body.point_mass or body.harmonics is not None):
            raise ValueError(
                f"impulses.{number}: a point mass or a given field has no figure to change; "
                "give the body a shape and a density"
            )
        if table.reshapes and table.t < state_time:
            raise ValueError(
                f"impulses.{number}: it reshapes the {table.body} before the time of the "
                "scenario's state, whose bodies are the first ones; give an earlier state"
            )


def name_stored_shapes(keys: dict[str, Any]) -> None:
    """Make the impulses among the keys of physical.toml name the run folder's own shape files."""
    for number, impulse in enumerate(keys.get("impulses", ())):
        if "shape" in impulse:
            impulse["shape"] = f"impulse_{number}_simplices.csv"
            impulse.pop("faces", None)
            impulse.pop("units", None)
