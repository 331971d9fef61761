"""The five input files of a run folder: all that `integrate` reads."""

import hashlib
import shutil
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import tomli_w
from pydantic import model_validator

from f2bp.arrays import Floats
from f2bp.dynamics.system import STATE_PARTS, State, System
from f2bp.errors import InputError
from f2bp.forces.tables import LIGHT_KEYS, BodyPhysics
from f2bp.geometry.body import Body, Ellipsoid, GivenField, spread_of
from f2bp.geometry.roles import ROLES, Role
from f2bp.scenario.assembly.placement import strays_from_largest_moment
from f2bp.scenario.options import Options, OptionsFile
from f2bp.scenario.physics import Attachments, Physics
from f2bp.scenario.schema import Scenario
from f2bp.scenario.simplices import read_mesh, read_simplices, write_simplices
from f2bp.text.csv_files import atomic_write
from f2bp.text.keys import check_units_suit
from f2bp.text.toml import read_toml
from f2bp.text.values import (
    FORMAT,
    Area,
    Density,
    Format,
    Inertia,
    Length,
    Mass,
    Position,
    Positive,
    Real,
    Rotation,
    Sizes,
    Spin,
    Table,
    Vector,
    Velocity,
    Volume,
    real,
    validate,
)

if TYPE_CHECKING:
    from f2bp.sky.ephemeris import Ephemeris

PHYSICAL, INITIAL_STATE, INTEGRATION = "physical.toml", "initial_state.toml", "integration.toml"
SIMPLICES = {role: f"{role}_simplices.csv" for role in ROLES}
HARMONICS = {role: f"{role}_harmonics.gfc" for role in ROLES}  # from prep, on request
INPUT_FILES = (*SIMPLICES.values(), INITIAL_STATE, PHYSICAL, INTEGRATION)

_PROPERTIES = ("mass", "volume", "area", "equivalent_radius", "inertia")
_AGREEMENT = 1e-9
_COMMENTS = {
    PHYSICAL: "SI units. Each body's properties must agree with its simplices or its ellipsoid.",
    INITIAL_STATE: (
        "SI units. Position and velocity: the secondary from the primary, in the primary's axes.\n"
        "# Spins: each in its own axes.\n"
        "# Attitudes, by rows: secondary to primary, and primary to inertial."
    ),
    INTEGRATION: "Times are in seconds. A flag of `f2bp integrate` overrides its key here.",
}


class _FieldTable(Table):
    radius: Positive
    inertia_factors: tuple[Positive, Positive, Positive]
    moments: tuple[tuple[Real, ...], ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.moments) < 3 or any(
            len(row) != 2 * l + 1 for l, row in enumerate(self.moments)
        ):
            raise ValueError("moments needs rows of 1, 3, 5, ... numbers; run `f2bp prep` again")
        inertia = np.diag(self.inertia_factors) + spread_of(np.array(self.moments[2]))
        if (
            max(np.abs(inertia - inertia[0, 0] * np.eye(3)).max(), *np.abs(self.moments[1]))
            > _AGREEMENT
        ):
            raise ValueError(
                "its moments of degree 1 and 2 contradict its centre and its inertia_factors; "
                "edit the scenario and run `f2bp prep` again"
            )
        return self

    def given_field(self, mass: float) -> GivenField:
        moments = tuple(map(np.array, self.moments))
        return GivenField(mass, self.radius, np.array(self.inertia_factors), moments)


class _BodyProperties(BodyPhysics):
    mass: Mass
    volume: Volume
    area: Area
    equivalent_radius: Length
    inertia: tuple[Inertia, Inertia, Inertia]
    ellipsoid: Sizes | None = None
    density: Density | None = None
    ellipsoid_centre: Position = (0.0, 0.0, 0.0)
    ellipsoid_axes: Rotation = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
    field: _FieldTable | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.ellipsoid is None:
            self.refuse("goes with ellipsoid", "density", "ellipsoid_centre", "ellipsoid_axes")
        elif self.density is None:
            raise ValueError("an ellipsoid needs its density; add it")
        return self


class _PhysicalFile(Physics):
    format: Format
    primary: _BodyProperties
    secondary: _BodyProperties


class _StateFile(Table):
    format: Format
    position: Position
    velocity: Velocity
    primary_spin: Spin
    secondary_spin: Spin
    relative_attitude: Rotation
    primary_attitude: Rotation
    # A spin as spin_period made it, if that earns a warning. It lapses when the spin is edited.
    from_spin_period: dict[Role, Vector] | None = None


@dataclass(frozen=True, eq=False)
class Inputs:
    physics: Physics
    primary: Body
    secondary: Body
    state: State
    options: Options
    attached: Attachments
    recorded_period_spins: tuple[Role, ...] = ()  # A run folder has no scenario to tell these.
    # With its attitudes as typed: the nearest rotation's last digits depend on the processor.
    typed_state: State | None = None
    first_state: State | None = None  # the scenario's own, if `state` is a later one

    @cached_property
    def system(self) -> System:
        return self.physics.system(
            self.primary, self.secondary, self.attached, self.first_state or self.state
        )

    @property
    def epoch(self) -> float | None:
        return self.physics.epoch_instant

    @cached_property
    def ephemeris(self) -> "Ephemeris | None":
        return self.physics.ephemeris(self.system.total_mass, self.attached)

    @cached_property
    def stray_period_spins(self) -> dict[Role, Floats]:
        """The spins that a spin_period set about an axis other than that of largest moment."""
        roles = self.recorded_period_spins
        if isinstance(self.physics, Scenario):
            roles = tuple(role for role in ROLES if getattr(self.physics, role).spin_period)
        spins = {role: getattr(self.state, f"{role}_spin") for role in roles}
        return {
            role: spin
            for role, spin in spins.items()
            if spin.any() and strays_from_largest_moment(getattr(self, role).inertia, spin)
        }

    @cached_property
    def digest(self) -> str:
        """Of the problem itself, however its files are laid out; the options are not part of it."""
        return self._digest(self.typed_state or self.state)

    def gave(self, summary_digest: str) -> bool:
        """Whether a run is of this problem. Format 1 took the digest after mending attitudes."""
        return summary_digest == self.digest or summary_digest == self._digest(self.state)

    def is_close(self, other: "Inputs", share: float) -> bool:
        """Whether each array of numbers is the other's, to within this share of its largest."""
        ours, theirs = (each._numbers(each.state) for each in (self, other))
        return (
            self._motion_keys() == other._motion_keys()
            and list(map(np.shape, ours)) == list(map(np.shape, theirs))
            and all(
                np.abs(a - b).max(initial=0) <= share * np.abs(a).max(initial=0)
                for a, b in zip(map(np.asarray, ours), theirs, strict=True)
            )
        )

    def _motion_keys(self) -> dict[str, Any]:
        """Without what changes only how it is seen, or what it is called."""
        keys = _physics_keys(self.physics)
        keys.pop("spice", None)
        for role in ROLES:
            keys[role] = {key: value for key, value in keys[role].items() if key not in LIGHT_KEYS}
        if table := self.physics.heliocentric:
            from f2bp.io.spice.spk import content_digest

            keys["heliocentric"].pop("observer", None)
            used = self.attached.kernels if table.id else ()
            keys["heliocentric"]["kernel"] = list(map(content_digest, used))
        return keys

    def _digest(self, state: State) -> str:
        digest = hashlib.sha256(repr(sorted(_flattened(self._motion_keys()))).encode())
        for values in self._numbers(state):
            digest.update(np.ascontiguousarray(values, dtype="<f8").data)
        return digest.hexdigest()[:20]

    def _numbers(self, state: State) -> list[Any]:
        numbers: list[Any] = [getattr(state, name) for name in STATE_PARTS]
        for body in (self.primary, self.secondary, *self.attached.meshes.values()):
            numbers += [body.corners, body.densities, body.parts]
            if shape := body.ellipsoid:
                numbers += [shape.semi_axes, shape.density, shape.centre, shape.axes]
            if given := body.field:
                numbers += [
                    given.mass,
                    given.radius,
                    given.inertia_factors,
                    np.concatenate(given.moments),
                ]
        return numbers


def dated(state: State, physics: Physics) -> State:
    """With an epoch the first state holds then, wherever a run starts."""
    return replace(state, t=0.0) if physics.epoch else state


def write_inputs(folder: Path, inputs: Inputs) -> None:
    # This file goes first and comes last, so an interrupted prep leaves no mix of old and new.
    (folder / INTEGRATION).unlink(missing_ok=True)
    physical = _physics_keys(inputs.physics)
    for role in ROLES:
        body = getattr(inputs, role)
        physical[role] = _describe(body) | physical[role]
        write_simplices(folder / SIMPLICES[role], body)
    for number, mesh in inputs.attached.meshes.items():
        write_simplices(folder / physical["impulses"][number]["shape"], mesh)
    kernels = physical.get("heliocentric", {}).get("kernel", ())
    for name, path in zip(kernels, inputs.attached.kernels, strict=True):
        with path.open("rb") as source, atomic_write(folder / name) as file:
            shutil.copyfileobj(source, file)
    state = {name: getattr(inputs.state, name).tolist() for name in STATE_PARTS}
    if strays := inputs.stray_period_spins:
        state["from_spin_period"] = {role: spin.tolist() for role, spin in strays.items()}
    _write_toml(folder / INITIAL_STATE, state)
    _write_toml(folder / PHYSICAL, physical)
    write_options(folder, inputs.options)


def write_options(folder: Path, options: Options) -> None:
    _write_toml(folder / INTEGRATION, options.stated())


def _write_toml(path: Path, content: dict[str, Any]) -> None:
    with atomic_write(path) as file:
        text = f"# {_COMMENTS[path.name]}\n" + tomli_w.dumps({"format": FORMAT} | content)
        file.write(text.encode())


def read_inputs(folder: Path) -> Inputs:
    for name in INPUT_FILES:
        if not (folder / name).is_file():
            raise InputError(f"{folder / name}: no such file; make the folder with `f2bp prep`")
    physical = validate(_PhysicalFile, read_toml(folder / PHYSICAL), folder / PHYSICAL)
    typed = read_toml(folder / INITIAL_STATE)
    stated = validate(_StateFile, typed, folder / INITIAL_STATE)
    try:
        check_units_suit(physical.G, _StateFile, typed)
    except ValueError as error:
        raise InputError(f"{folder / INITIAL_STATE}: {error}") from None
    place = folder / INTEGRATION
    options = validate(OptionsFile, read_toml(place), place, physical.epoch_instant)
    parts: dict[str, Any] = {name: np.array(getattr(stated, name)) for name in STATE_PARTS}
    state = dated(State(**parts), physical)
    primary, secondary = (_read_body(folder, role, getattr(physical, role)) for role in ROLES)
    recorded = (stated.from_spin_period or {}).items()
    unedited = tuple(role for role, spin in recorded if spin == getattr(stated, f"{role}_spin"))
    attitudes: dict[str, Any] = {
        key: np.array([list(map(real, row)) for row in typed[key]])
        for key in ("relative_attitude", "primary_attitude")
    }
    attached = Attachments(
        tuple(
            folder / name for name in (physical.heliocentric and physical.heliocentric.kernel) or ()
        ),
        {k: read_mesh(folder / hit.shape) for k, hit in enumerate(physical.impulses) if hit.shape},
    )
    return Inputs(
        physical,
        primary,
        secondary,
        state,
        options,
        attached,
        unedited,
        replace(state, **attitudes),
    )


def _physics_keys(physics: Physics) -> dict[str, Any]:
    """What was stated, and no defaults but G: a key added in a later release changes no digest."""
    keys: dict[str, Any] = {"G": physics.G}
    keys |= {"epoch": physics.epoch, "frame": physics.frame} if physics.epoch else {}
    tables = {"heliocentric", "third_bodies", "impulses", "scale", "spice"}
    keys |= physics.model_dump(include=tables, exclude_defaults=True)
    if physics.sunlight:
        keys["sunlight"] = {"bodies": list(physics.lit), "shadows": physics.sunlight.shadows}
    # The run folder has its own copies of their files.
    for number, impulse in enumerate(keys.get("impulses", ())):
        if "shape" in impulse:
            impulse["shape"] = f"impulse_{number}_simplices.csv"
            impulse.pop("faces", None)
            impulse.pop("units", None)
    if kernels := keys.get("heliocentric", {}).get("kernel"):
        keys["heliocentric"]["kernel"] = [f"heliocentric_{k}.bsp" for k in range(len(kernels))]
    for role in ROLES:
        table = getattr(physics, role)
        keys[role] = {key: getattr(table, key) for key in table.given(*BodyPhysics.model_fields)}
    return keys


def _flattened(value: Any, place: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict | tuple | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _flattened(item, f"{place}.{key}")
    else:
        yield place, value


def _describe(body: Body) -> dict[str, Any]:
    keys = {name: np.array(getattr(body, name)).tolist() for name in _PROPERTIES}
    if shape := body.ellipsoid:
        keys |= {"ellipsoid": shape.semi_axes.tolist(), "density": float(shape.density)}
        if len(body.corners) or body.field:
            keys |= {
                "ellipsoid_centre": shape.centre.tolist(),
                "ellipsoid_axes": shape.axes.tolist(),
            }
    if given := body.field:
        keys["field"] = {
            "radius": given.radius,
            "inertia_factors": given.inertia_factors.tolist(),
            "moments": [row.tolist() for row in given.moments],
        }
    return keys


def _read_body(folder: Path, role: Role, stated: _BodyProperties) -> Body:
    path = folder / SIMPLICES[role]
    mesh = read_simplices(path)
    if (mesh.parts == 0).any() == (stated.ellipsoid is not None):
        raise InputError(
            f"{path} and {folder / PHYSICAL} contradict each other: the {role} needs either "
            "simplices of part 0 or an ellipsoid; run `f2bp prep` again"
        )
    ellipsoid = None
    if stated.ellipsoid and stated.density:
        placing = np.array(stated.ellipsoid_centre), np.array(stated.ellipsoid_axes)
        ellipsoid = Ellipsoid(np.array(stated.ellipsoid), stated.density, *placing)
    given = stated.field.given_field(stated.mass) if stated.field else None
    kinds = stated.max_degree, given, stated.spin_averaged, stated.point_mass
    body = Body(mesh.corners, mesh.densities, mesh.parts, ellipsoid, *kinds)
    shape = f"{role}.ellipsoid, {role}.density and {path}" if ellipsoid else str(path)
    with np.errstate(all="ignore"):
        _check_agreement(body, stated, f"{folder / PHYSICAL}: {role}", shape)
    return body


def _check_agreement(body: Body, stated: _BodyProperties, place: str, shape: str) -> None:
    for name in _PROPERTIES:
        value, given = np.array(getattr(body, name)), np.array(getattr(stated, name))
        if not (np.isfinite(value).all() and np.allclose(given, value, rtol=_AGREEMENT, atol=0)):
            raise InputError(
                f"{place}.{name} = {given.tolist()} contradicts {shape}, where it comes to "
                f"{value.tolist()}; make them agree, or edit the scenario and run `f2bp prep` again"
            )
    offset = np.linalg.norm(body.centre_of_mass) / body.bounding_radius
    products = np.abs(body.inertia_tensor - np.diag(body.inertia)).max() / body.inertia.max()
    if not (max(offset, products) <= _AGREEMENT and body.inertia.min() > 0):
        raise InputError(
            f"{place}.inertia is in principal axes about the centre of mass, which {shape} "
            "contradicts; edit the scenario and run `f2bp prep` again"
        )
