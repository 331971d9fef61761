"""The keys that pass from a scenario to physical.toml, and the system that they make."""

import functools
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, Self, get_origin

from pydantic import PlainValidator, ValidationInfo, create_model, model_validator

from f2bp.constants import SI_G
from f2bp.dynamics.system import Scale, State, System
from f2bp.forces.force import BodyKeys, Force
from f2bp.forces.impulses import ImpulseTable, check_impulses, make_impulses, name_stored_shapes
from f2bp.forces.registry import force_classes, force_keys
from f2bp.geometry.body import Body
from f2bp.geometry.frames import Frame
from f2bp.geometry.roles import ROLES
from f2bp.io.spice.names import SpiceTable
from f2bp.scenario.sky_tables import HeliocentricTable
from f2bp.text.dates import date_instant, date_text
from f2bp.text.quantities import is_si
from f2bp.text.values import (
    AnyCase,
    Date,
    GravitationalConstant,
    Interval,
    Length,
    Mass,
    NotNegative,
    Table,
    check_units_allowed,
    lower_case,
    not_negative,
    real,
)

if TYPE_CHECKING:
    from f2bp.sky.ephemeris import Ephemeris

LIGHT_KEYS = ("albedo", "scattering")  # They change what is seen, and not the motion.


class Attachments(NamedTuple):
    """The files that a scenario's tables name, beside the shapes of its two bodies."""

    kernels: tuple[Path, ...] = ()  # of [heliocentric]
    meshes: Mapping[int, Body] = {}  # by impulse: its shape, in its body's first principal axes


class ScaleTable(Table):
    """The table [scale]: the units in which the equations are integrated."""

    length: Length = 1.0
    mass: Mass = 1.0
    time: Interval = 1.0


def _scattering(value: Any) -> Any:
    """Read a scattering law's name, or the weight of Lambert's law beside Lommel-Seeliger's."""
    name = re.sub(r"[\s_-]+", "-", lower_case(value)) if isinstance(value, str) else None
    if name in ("lommel-seeliger", "lambert"):
        return name
    try:
        return not_negative(real(value))
    except ValueError:
        raise ValueError(
            f'expected "lommel-seeliger", "lambert" or a weight such as 0.1, not {value!r}'
        ) from None


if TYPE_CHECKING:
    _BodyForceKeys = BodyKeys
else:  # The keys of a later base come first, so this is the order of registration.
    _bases = [force.body_keys for force in reversed(force_classes()) if force.body_keys]
    _BodyForceKeys = create_model("BodyForceKeys", __base__=tuple(_bases))
# The keys of a body that only the forces read
FORCE_KEYS = tuple(key for key in _BodyForceKeys.model_fields if key not in BodyKeys.model_fields)


class BodyPhysics(_BodyForceKeys):
    """The keys of a body that pass unchanged from a scenario to physical.toml."""

    albedo: NotNegative | None = None
    scattering: Annotated[Any, PlainValidator(_scattering)] = None

    @model_validator(mode="after")
    def _check_point_mass(self) -> Self:
        if self.point_mass:
            self.refuse("does not go with point_mass", "max_degree", "spin_averaged", *LIGHT_KEYS)
        return self


class _CommonKeys(Table):
    G: GravitationalConstant = SI_G
    epoch: Date | None = None
    frame: Annotated[Frame, AnyCase] = "equatorial"
    primary: BodyPhysics
    secondary: BodyPhysics
    heliocentric: HeliocentricTable | None = None


def _force_field(force: type[Force]) -> tuple[Any, Any]:
    """Give the type of a force's top-level key, and its value in a scenario that lacks it."""
    is_list = get_origin(force.table_type) is tuple
    return (force.table_type, ()) if is_list else (force.table_type | None, None)


if TYPE_CHECKING:

    class _ForceTables(_CommonKeys):
        third_bodies: tuple[Any, ...]  # Particles read these too.

else:
    _fields = {force.key: _force_field(force) for force in force_classes() if force.key}
    _ForceTables = create_model("ForceTables", __base__=_CommonKeys, **_fields)


class Physics(_ForceTables):
    """The tables that a scenario shares with physical.toml, those of every force among them."""

    impulses: tuple[ImpulseTable, ...] = ()
    scale: ScaleTable = ScaleTable.model_construct()
    spice: SpiceTable = SpiceTable.model_construct()

    @model_validator(mode="after")
    def _check_tables(self) -> Self:
        if self.epoch is None and (tables := self.given("heliocentric", "spice")):
            raise ValueError(
                f'{tables[0]}: it needs a date for t = 0; add epoch = "..." above the first table'
            )
        if self.epoch and not is_si(self.G):
            raise ValueError("epoch: the sky is in SI units, and G is not; remove one of the two")
        check_impulses(self)
        for force in force_classes():
            force.check(self)
        return self

    @model_validator(mode="wrap")
    @classmethod
    def _in_context(cls, data: Any, validated: Any, info: ValidationInfo) -> Any:
        if isinstance(data, dict) and data.get("epoch") is not None and info.context:
            with suppress(ValueError):  # The key's own check names the fault.
                info.context["epoch"] = date_instant(date_text(data["epoch"]))
        physics = validated(data)
        check_units_allowed(physics.G, cls, data)
        return physics

    @property
    def has_sun(self) -> bool:
        """Whether the Sun's gravity acts, as [heliocentric] has it by default."""
        return bool(self.heliocentric and self.heliocentric.gravity)

    @property
    def epoch_instant(self) -> float | None:
        """The epoch in seconds of TDB from J2000, or None if the scenario has none."""
        return None if self.epoch is None else date_instant(self.epoch)

    def ephemeris(self, mass: float, attached: Attachments) -> "Ephemeris | None":
        """Make the heliocentric ephemeris of a pair of this mass (kg), if one is stated."""
        if self.heliocentric is None or (epoch := self.epoch_instant) is None:
            return None
        return self.heliocentric.ephemeris(epoch, self.frame, self.G * mass, attached.kernels)

    def system(self, primary: Body, secondary: Body, attached: Attachments, state: State) -> System:
        """Make the system of these two bodies, with every force and impulse that is stated."""
        system = System(self.G, primary, secondary, scale=Scale(**dict(self.scale)))

        @functools.cache
        def sun() -> Any:
            ephemeris = self.ephemeris(system.total_mass, attached)
            return ephemeris and ephemeris.sun_as_third_body(self.G, system.mu)

        forces = [force.from_tables(self, system, state, sun) for force in force_classes()]
        impulses = make_impulses(self, system, attached.meshes)
        return replace(system, forces=tuple(filter(None, forces)), impulses=impulses)

    def stored_keys(self) -> dict[str, Any]:
        """Give the keys of physical.toml, but for the bodies' mass properties.

        They hold no defaults but G, so a key that is added in a later release changes no digest.
        """
        keys: dict[str, Any] = {"G": self.G}
        if self.epoch:
            keys |= {"epoch": self.epoch, "frame": self.frame}
        tables = {"heliocentric", *force_keys(), "impulses", "scale", "spice"}
        keys |= self.model_dump(include=tables, exclude_defaults=True)
        for force in force_classes():
            force.edit_stored_keys(self, keys)
        name_stored_shapes(keys)
        if kernels := keys.get("heliocentric", {}).get("kernel"):  # The run folder has copies.
            keys["heliocentric"]["kernel"] = [f"heliocentric_{k}.bsp" for k in range(len(kernels))]
        for role in ROLES:
            body = getattr(self, role)
            keys[role] = {key: getattr(body, key) for key in body.given(*BodyPhysics.model_fields)}
        return keys
