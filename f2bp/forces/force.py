"""What a force declares in its `table.py`: its keys in a scenario, their checks and its effects.

A subclass of `Force` needs only `name`, `key` and `table_type`. Its compiled part is in the module
`kernel.py` beside it, which `f2bp/forces/interface.py` describes.
"""

import importlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Self

from pydantic import AfterValidator, StrictBool

from f2bp.forces.interface import Kernel, parameter_record
from f2bp.geometry.body import Body
from f2bp.text.quantities import parse_unit
from f2bp.text.values import Table, Whole, key_type, not_negative

# These classes lie in higher layers, which a force may read but not import.
Physics = Any  # scenario.physics.Physics: the validated tables of a scenario or of physical.toml
System = Any  # dynamics.system.System, in SI units
State = Any  # dynamics.system.State, in SI units


class BodyKeys(Table):
    """The keys of [primary] and [secondary] that say how a body is modelled.

    A force that has keys of its own in those tables declares them in a subclass.
    """

    max_degree: Annotated[Whole, AfterValidator(not_negative)] | None = None
    point_mass: StrictBool = False
    spin_averaged: StrictBool = False


@dataclass(frozen=True)
class ScaledPair:
    """The two bodies that a kernel acts on, in the units of the integration.

    Those units are `system.scale`. A kernel is linked again whenever a body is reshaped.
    """

    system: System
    G: float
    primary: Body
    secondary: Body
    span: tuple[float, float]  # the run's first and last times, in seconds
    step: float | None  # in seconds, or None if it adapts
    repeats_poses: bool  # whether every second call of a kernel has the pose of the last

    @property
    def reduced_mass(self) -> float:
        """The mass that turns a force between the bodies into their relative acceleration."""
        return self.primary.mass * self.secondary.mass / (self.primary.mass + self.secondary.mass)

    def parameters(self, table: Table, **others: Any) -> Any:
        """Pack a table's numbers and vectors, in the units of the integration, into a record.

        Each key is converted by the dimension that its type declares, and angles stay in degrees.
        The `others` are added as they are. Keys that hold text or None are left out.
        """
        units, values = self.system.scale, {}
        for key, value in table:
            is_vector = isinstance(value, tuple) and all(isinstance(x, float) for x in value)
            if not (is_vector or isinstance(value, int | float)):
                continue
            unit = 1.0
            dimension = key_type(type(table), f"{key}.0" if is_vector else key).dimension
            if dimension and (parsed := parse_unit(dimension.bare)):
                length, mass, time, _ = parsed[1]
                unit = units.length**length * units.mass**mass * units.time**time
            values[key] = [x / unit for x in value] if is_vector else value / unit
        return parameter_record(**values | others)


class Force:
    """A force that acts beside the mutual gravity, as one scenario has it."""

    name: ClassVar[str]  # for messages, as in "without drag"
    key: ClassVar[str | None] = None  # of its table in a scenario, if it has one
    table_type: ClassVar[Any] = None  # a `Table`, or a tuple of them for a list of tables
    body_keys: ClassVar[type[BodyKeys] | None] = None  # its keys in [primary] and [secondary]
    # Whether it changes the orbit or the spins for good. If so, the drifts are measured, against
    # a control run without it.
    drifts: ClassVar[bool] = True
    # A third body whose gravity this force's kernel adds, to find its position only once
    included_body: Any = None

    def __init__(self, table: Any) -> None:
        self.table = table

    @classmethod
    def check(cls, physics: Physics) -> None:
        """Raise a ValueError that names the key, if the force contradicts another table."""

    @classmethod
    def from_tables(cls, physics: Physics, system: System, state: State, sun: Any) -> Self | None:
        """Make the force that a scenario states, or return None if it states none.

        The `system` has no forces yet, and `state` is the scenario's initial state. Calling
        `sun()` gives the `ThirdBody` of [heliocentric], or None if there is no such table.
        """
        table = cls.key and getattr(physics, cls.key)
        return cls(table) if table else None

    @classmethod
    def edit_stored_keys(cls, physics: Physics, keys: dict[str, Any]) -> None:
        """Edit what physical.toml and the digest hold. By default that is what was stated."""

    def rates(self, system: System, state: State) -> Iterable[float]:
        """Give the rates (rad/s) of any motions that the steps must resolve for this force."""
        return ()

    def link(self, pair: ScaledPair) -> Kernel | None:
        """Import the force's `kernel.py`, and ask it for the kernel that acts on this pair."""
        package = type(self).__module__.rpartition(".")[0]
        return importlib.import_module(f"{package}.kernel").link(self, pair)
