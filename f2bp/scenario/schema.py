"""What a scenario file may hold. docs/scenarios.md explains each key."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, PlainValidator, StrictBool, WrapValidator, model_validator

from f2bp.forces.conic import Conic
from f2bp.forces.impulses import check_reshapings
from f2bp.geometry.frames import Frame
from f2bp.geometry.roles import ROLES, Role
from f2bp.io.shapes import LENGTH_UNITS, unit_name
from f2bp.scenario.ejecta import EjectaTable
from f2bp.scenario.mesh_arrays import MeshArray, mesh_array
from f2bp.scenario.options import Options
from f2bp.scenario.physics import FORCE_KEYS, BodyPhysics, Physics
from f2bp.scenario.sky_tables import KernelNames
from f2bp.text.quantities import LENGTH, Dimension
from f2bp.text.values import (
    FORMAT,
    Angles,
    AnyCase,
    Date,
    Degrees,
    Density,
    Format,
    GravitationalParameter,
    Interval,
    Length,
    Mass,
    Position,
    Positive,
    Ratios,
    Rotation,
    SignedDensity,
    Sizes,
    Spin,
    Table,
    Velocity,
    Volume,
    listed,
    lower_case,
)

SYNCHRONOUS, KERNEL = "synchronous", "kernel"
ATTITUDE_KEYS = ("euler313_deg", "attitude", "pole_deg")
MERIDIAN_KEYS = ("prime_meridian_deg", "damit_phase_deg", "meridian_epoch", "pole_frame")
SHAPE_KEYS = ("shape", "vertices", "ellipsoid", "axis_ratios")
SIZE_KEYS = ("units", "volume", "equivalent_radius")
MASS_KEYS = ("density", "mass", "gm")
PeriodFit = Literal["density", "primary_density", "secondary_density", "separation"]
_ELEMENT_KEYS = (*Conic.model_fields, "nu_deg", "mean_anomaly_deg")


def _units(value: Any) -> str:
    name = unit_name(value) if isinstance(value, str) else None
    if name is None:
        raise ValueError(f"{value!r} is no unit of length; use {', '.join(LENGTH_UNITS)}")
    return name


def _or_word(value: Any, as_vector: Any) -> Any:
    is_word = isinstance(value, str) and lower_case(value) in (SYNCHRONOUS, KERNEL)
    return lower_case(value) if is_word else as_vector(value)


def ellipsoid_dimension(body: Any) -> Dimension:
    """Give the dimension of the semi-axes in a body's raw table. Bare ones are in its `units`."""
    units = body.get("units") if isinstance(body, dict) else None
    return replace(LENGTH, bare=unit_name(str(units)) or "m")


def with_bare_ellipsoid(body: Any) -> Any:
    """Put all the semi-axes of a body's raw table in its `units`, so that none is scaled twice."""
    if isinstance(body, dict) and body.get("units") and body.get("ellipsoid") is not None:
        with suppress(TypeError, ValueError):  # The key's own check names the fault.
            axes = list(map(ellipsoid_dimension(body).convert, body["ellipsoid"]))
            return body if isinstance(body["ellipsoid"], str | dict) else body | {"ellipsoid": axes}
    return body


def _file_or_array(value: Any) -> Any:
    return value if isinstance(value, str) else mesh_array(value)


def _file_or_table(value: Any) -> Any:
    if not isinstance(value, str | dict):
        raise ValueError("expected a file's name, or a table such as {J2 = 0.001}")
    return value


class PartTable(Table):
    """A region of a body whose density differs from that of the rest."""

    shape: str
    faces: str | None = None
    added_density: SignedDensity


class BodyTable(BodyPhysics):
    """The table [primary] or [secondary]: a body's shape, mass, attitude and spin."""

    shape: str | None = None
    vertices: Annotated[Any, PlainValidator(mesh_array)] = None
    faces: Annotated[Any, PlainValidator(_file_or_array)] = None
    inner_shells: Annotated[Literal["refuse", "drop"], AnyCase] = "refuse"
    ellipsoid: Sizes | None = None
    axis_ratios: Ratios | None = None
    units: Annotated[str, BeforeValidator(_units)] | None = None
    volume: Volume | None = None
    equivalent_radius: Length | None = None
    density: Density | None = None
    mass: Mass | None = None
    gm: GravitationalParameter | None = None
    harmonics: Annotated[Any, PlainValidator(_file_or_table)] = None
    reference_radius: Length | None = None
    moment_factor: Positive | None = None
    parts: tuple[PartTable, ...] = ()
    axes: Annotated[Literal["principal", "file", "steady"], AnyCase] = "principal"
    euler313_deg: Angles | None = None
    attitude: Rotation | None = None
    pole_deg: Annotated[tuple[Degrees, Degrees], listed(2)] | None = None
    pole_frame: Annotated[Frame, AnyCase] | None = None
    prime_meridian_deg: Degrees | None = None
    damit_phase_deg: Degrees | None = None
    meridian_epoch: Date | None = None
    spin: Annotated[Spin, WrapValidator(_or_word)] | None = None
    spin_period: Interval | None = None

    _bare_ellipsoid = model_validator(mode="before")(with_bare_ellipsoid)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.point_mass:
            allowed = "point_mass", "mass", "gm", *FORCE_KEYS  # Each force checks its own keys.
            others = (key for key in BodyTable.model_fields if key not in allowed)
            self.refuse("does not go with point_mass", *others)
            self.exactly_one("mass", "gm")
        elif self.harmonics is None:
            self.exactly_one(*SHAPE_KEYS)
            self.refuse("goes with harmonics", "moment_factor")
        else:
            self._check_field()
        if self.vertices is not None and not isinstance(self.faces, MeshArray):
            raise ValueError("vertices need an array of faces beside them; add it")
        if self.shape and isinstance(self.faces, MeshArray):
            raise ValueError("an array of faces goes with vertices; name a file, or remove it")
        self.at_most_one(*SIZE_KEYS)
        self.at_most_one(*MASS_KEYS)
        self._check_rotation()
        if not self.given("shape", "vertices"):
            self.refuse("goes with a shape file", "faces", "inner_shells")
        if self.axis_ratios and self.target_volume is None:
            raise ValueError("axis_ratios give no size; add equivalent_radius or volume")
        return self

    def _check_rotation(self) -> None:
        self.at_most_one(*ATTITUDE_KEYS)
        self.at_most_one("spin", "spin_period")
        if self.spin == KERNEL:
            self.refuse("comes from the kernel, as the spin does", *ATTITUDE_KEYS)
        if self.pole_deg is None:
            self.refuse("goes with pole_deg", *MERIDIAN_KEYS)
            return
        if abs(self.pole_deg[1]) > 90:
            raise ValueError("pole_deg is a longitude, then a latitude within 90 deg; correct it")
        self.at_most_one("prime_meridian_deg", "damit_phase_deg")
        if self.damit_phase_deg is not None and self.pole_frame == "equatorial":
            raise ValueError("DAMIT's poles are ecliptic; remove pole_frame")
        if self.meridian_epoch and (self.synchronous or (self.spin and any(self.spin[:2]))):
            raise ValueError("meridian_epoch needs a steady spin about z; give spin_period")

    def _check_field(self) -> None:
        if self.axes == "steady":
            raise ValueError('harmonics fix the principal axes; use axes = "file"')
        self.at_most_one(*SHAPE_KEYS)
        if not self.given(*SHAPE_KEYS):
            self.refuse("goes with a shape beside harmonics", *SIZE_KEYS, "density", "parts")
            if self.moment_factor is None:
                raise ValueError(
                    "harmonics do not give the moments of inertia; "
                    "add moment_factor, which is C / (M R^2), or a shape"
                )

    def stated_mass(self, G: float) -> float | None:
        """Give the mass (kg) that `mass` or `gm` states, or None if neither does."""
        return self.gm / G if self.gm else self.mass

    @property
    def target_volume(self) -> float | None:
        """The volume (m^3) to which the shape is scaled, or None if it keeps its size."""
        if self.equivalent_radius:
            return 4 / 3 * math.pi * self.equivalent_radius**3
        return self.volume

    @property
    def steady(self) -> bool:
        """Whether the file's z is taken for a principal axis, as DAMIT's models take it."""
        return self.axes == "steady" if self.given("axes") else self.damit_phase_deg is not None

    @property
    def in_file_axes(self) -> bool:
        """Whether the attitude and the spin refer to the axes of the shape file."""
        return self.axes == "file" or self.steady

    @property
    def synchronous(self) -> bool:
        """Whether the body starts with the spin of its orbit."""
        return self.spin == SYNCHRONOUS


class OrbitTable(Conic):
    """The table [orbit]: the secondary's initial orbit about the primary."""

    nu_deg: Degrees = 0.0
    mean_anomaly_deg: Degrees | None = None
    kernel: KernelNames | None = None
    position: Position | None = None
    velocity: Velocity | None = None
    frame: Annotated[Literal["inertial", "primary"], AnyCase] = "inertial"
    relaxed: StrictBool = False
    period: Interval | None = None
    fit: Annotated[PeriodFit, AnyCase] | None = None

    @property
    def scaled_bodies(self) -> tuple[Role, ...]:
        """The bodies whose stated masses are scaled to meet the period."""
        return tuple(role for role in ROLES if self.fit in ("density", f"{role}_density"))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.period is None) != (self.fit is None):
            raise ValueError('period and fit ("density" or "separation") go together; give both')
        if self.fit == "separation":
            self.refuse('is what fit = "separation" finds', "a", "periapsis")
        if self.relaxed:
            self._check_relaxed()
        elif self.kernel:
            others = (key for key in OrbitTable.model_fields if key not in ("kernel", "relaxed"))
            self.refuse("does not go with a state from kernels", *others)
        elif self.position is None and self.velocity is None:
            if self.period and self.e >= 1:
                raise ValueError("only a bound orbit has a period; remove it, or lower e")
            if self.fit != "separation":
                self.check_conic()
            self.at_most_one("nu_deg", "mean_anomaly_deg")
            if 1 + self.e * math.cos(math.radians(self.nu_deg)) < 1e-12:
                limit = math.degrees(math.acos(max(-1 / self.e, -1)))
                raise ValueError(f"nu_deg is off the orbit; keep it within +/-{limit:.6g}")
        elif self.position is None or self.velocity is None:
            raise ValueError("a state vector needs both position and velocity; add the other")
        else:
            self.refuse("does not go with position and velocity", *_ELEMENT_KEYS, "period")
        return self

    def _check_relaxed(self) -> None:
        fixed = ("periapsis", "e", "i_deg", "raan_deg", "argp_deg", "position", "velocity", "frame")
        self.refuse("cannot be set in a relaxed orbit, which is circular and equatorial", *fixed)
        self.refuse(
            "does not go with a relaxed orbit, whose phase is nu_deg", "mean_anomaly_deg", "kernel"
        )
        if self.fit != "separation" and (self.a is None or self.a < 1e-30):
            raise ValueError("a relaxed orbit needs its mean separation; give a positive a")


class Scenario(Physics):
    """A whole scenario file, once it has been validated."""

    format: Format = FORMAT
    primary: BodyTable
    secondary: BodyTable
    orbit: OrbitTable
    integration: Options = Options.model_construct()
    ejecta: EjectaTable | None = None

    @model_validator(mode="after")
    def _check_spins(self) -> Self:
        if self.orbit.relaxed:
            settled = self.secondary.given(*ATTITUDE_KEYS, "spin_period", "spin")
            if settled and not (settled == ["spin"] and self.secondary.synchronous):
                raise ValueError(f"secondary.{settled[0]}: a relaxed orbit sets this; remove it")
        for role, table in (("primary", self.primary), ("secondary", self.secondary)):
            locked = table.synchronous or (role == "secondary" and self.orbit.relaxed)
            if table.spin_averaged and locked:
                raise ValueError(
                    f"{role}.spin_averaged: a synchronous spin averages nothing out; remove it"
                )
        for role in ("primary",) if self.orbit.relaxed else ("primary", "secondary"):
            table = getattr(self, role)
            if not (table.point_mass or table.given("spin", "spin_period")):
                raise ValueError(
                    f"{role}.spin: this is missing; give [x, y, z] in rad/s ([0, 0, 0] for none) "
                    f'or "{SYNCHRONOUS}", or give spin_period'
                )
        return self

    @model_validator(mode="after")
    def _check_references(self) -> Self:
        for role, table in (("primary", self.primary), ("secondary", self.secondary)):
            if table.spin == KERNEL and not self.orbit.kernel:
                raise ValueError(f"{role}.spin: there are no kernels; name them in orbit.kernel")
            if table.meridian_epoch and not self.epoch:
                raise ValueError(f"{role}.meridian_epoch: it needs the scenario's epoch; add that")
        if self.ejecta and getattr(self, self.ejecta.body).point_mass:
            raise ValueError("ejecta.body: a point mass has no surface; give it a shape")
        if self.ejecta and self.ejecta.radius and not self.heliocentric:
            raise ValueError(
                "ejecta.radius: it counts only in sunlight; add an epoch and [heliocentric]"
            )
        if self.orbit.kernel and not self.epoch:
            raise ValueError("orbit.kernel: the state is read at the epoch; add epoch")
        check_reshapings(self, 0.0 if self.epoch else self.integration.t0)
        return self
