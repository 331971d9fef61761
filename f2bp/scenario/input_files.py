"""The five input files of a run folder, which are all that `integrate` reads."""

import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import tomli_w
from pydantic import model_validator

from f2bp.dynamics.system import STATE_PARTS, State
from f2bp.errors import InputError
from f2bp.geometry.body import Body, Ellipsoid, MeasuredField, traceless_second_moments
from f2bp.geometry.roles import ROLES, Role
from f2bp.limits import MAX_FACES
from f2bp.scenario.inputs import Inputs, dated_at_epoch
from f2bp.scenario.options import Options, OptionsFile
from f2bp.scenario.physics import Attachments, BodyPhysics, Physics
from f2bp.text.csv_files import BLOCK_ROWS, atomic_write, format_rows, header, read_blocks
from f2bp.text.decoding import read_text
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
    check_units_allowed,
    real,
    validate,
)

PHYSICAL, INITIAL_STATE, INTEGRATION = "physical.toml", "initial_state.toml", "integration.toml"
SIMPLICES = {role: f"{role}_simplices.csv" for role in ROLES}
HARMONICS = {role: f"{role}_harmonics.gfc" for role in ROLES}  # from prep, on request
INPUT_FILES = (*SIMPLICES.values(), INITIAL_STATE, PHYSICAL, INTEGRATION)

_PROPERTIES = ("mass", "volume", "area", "equivalent_radius", "inertia")
_AGREEMENT = 1e-9  # relative; far above round-off, and far below any edit that matters
_COLUMNS = [*(f"{axis}{corner}" for corner in "123" for axis in "xyz"), "density", "part"]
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
        lengths = [len(row) for row in self.moments]
        if len(lengths) < 3 or lengths != list(range(1, 2 * len(lengths), 2)):
            raise ValueError("moments needs rows of 1, 3, 5, ... numbers; run `f2bp prep` again")
        inertia = np.diag(self.inertia_factors) + traceless_second_moments(
            np.array(self.moments[2])
        )
        anisotropy = np.abs(inertia - inertia[0, 0] * np.eye(3)).max()
        if max(anisotropy, *np.abs(self.moments[1])) > _AGREEMENT:
            raise ValueError(
                "its moments of degree 1 and 2 contradict its centre and its inertia_factors; "
                "edit the scenario and run `f2bp prep` again"
            )
        return self

    def given_field(self, mass: float) -> MeasuredField:
        moments = tuple(map(np.array, self.moments))
        return MeasuredField(mass, self.radius, np.array(self.inertia_factors), moments)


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


def write_inputs(folder: Path, inputs: Inputs) -> None:
    """Write a run folder's input files, with copies of the shapes and kernels that they name."""
    # This file goes first and comes last, so an interrupted prep leaves no mix of old and new.
    (folder / INTEGRATION).unlink(missing_ok=True)
    physical = inputs.physics.stored_keys()
    for role in ROLES:
        body = getattr(inputs, role)
        physical[role] = _describe(body) | physical[role]
        _write_simplices(folder / SIMPLICES[role], body)
    for number, mesh in inputs.attached.meshes.items():
        _write_simplices(folder / physical["impulses"][number]["shape"], mesh)
    kernels = physical.get("heliocentric", {}).get("kernel", ())
    for name, path in zip(kernels, inputs.attached.kernels, strict=True):
        with path.open("rb") as source, atomic_write(folder / name) as file:
            shutil.copyfileobj(source, file)
    state = {name: getattr(inputs.state, name).tolist() for name in STATE_PARTS}
    if strays := inputs.off_axis_period_spins:
        state["from_spin_period"] = {role: spin.tolist() for role, spin in strays.items()}
    _write_toml(folder / INITIAL_STATE, state)
    _write_toml(folder / PHYSICAL, physical)
    write_options(folder, inputs.options)


def write_options(folder: Path, options: Options) -> None:
    """Write a run folder's integration.toml."""
    _write_toml(folder / INTEGRATION, options.stated())


def _write_toml(path: Path, content: dict[str, Any]) -> None:
    with atomic_write(path) as file:
        text = f"# {_COMMENTS[path.name]}\n" + tomli_w.dumps({"format": FORMAT} | content)
        file.write(text.encode())


def read_inputs(folder: Path) -> Inputs:
    """Read a run folder's input files. Raise an InputError if they contradict each other."""
    for name in INPUT_FILES:
        if not (folder / name).is_file():
            raise InputError(f"{folder / name}: no such file; make the folder with `f2bp prep`")
    physical = validate(_PhysicalFile, read_toml(folder / PHYSICAL), folder / PHYSICAL)
    typed = read_toml(folder / INITIAL_STATE)
    stated = validate(_StateFile, typed, folder / INITIAL_STATE)
    try:
        check_units_allowed(physical.G, _StateFile, typed)
    except ValueError as error:
        raise InputError(f"{folder / INITIAL_STATE}: {error}") from None
    path = folder / INTEGRATION
    options = validate(OptionsFile, read_toml(path), path, physical.epoch_instant)
    parts: dict[str, Any] = {name: np.array(getattr(stated, name)) for name in STATE_PARTS}
    state = dated_at_epoch(State(**parts), physical)
    primary, secondary = (_read_body(folder, role, getattr(physical, role)) for role in ROLES)
    recorded = (stated.from_spin_period or {}).items()
    unedited = tuple(role for role, spin in recorded if spin == getattr(stated, f"{role}_spin"))
    attitudes: dict[str, Any] = {
        key: np.array([list(map(real, row)) for row in typed[key]])
        for key in ("relative_attitude", "primary_attitude")
    }
    kernels = (physical.heliocentric and physical.heliocentric.kernel) or ()
    shapes = {k: impulse.shape for k, impulse in enumerate(physical.impulses) if impulse.shape}
    meshes = {k: _read_mesh(folder / name) for k, name in shapes.items()}
    attached = Attachments(tuple(folder / name for name in kernels), meshes)
    typed_state = replace(state, **attitudes)
    return Inputs(physical, primary, secondary, state, options, attached, unedited, typed_state)


def _describe(body: Body) -> dict[str, Any]:
    keys = {name: np.array(getattr(body, name)).tolist() for name in _PROPERTIES}
    if shape := body.ellipsoid:
        keys |= {"ellipsoid": shape.semi_axes.tolist(), "density": float(shape.density)}
        if len(body.corners) or body.field:
            keys["ellipsoid_centre"] = shape.centre.tolist()
            keys["ellipsoid_axes"] = shape.axes.tolist()
    if given := body.field:
        keys["field"] = {
            "radius": given.radius,
            "inertia_factors": given.inertia_factors.tolist(),
            "moments": [row.tolist() for row in given.moments],
        }
    return keys


def _read_body(folder: Path, role: Role, stated: _BodyProperties) -> Body:
    path = folder / SIMPLICES[role]
    mesh = _read_simplices(path)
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


def _write_simplices(path: Path, body: Body) -> None:
    table = np.column_stack([body.corners.reshape(-1, 9), body.densities, body.parts])
    with atomic_write(path) as file:
        file.write(header(_COLUMNS))
        for start in range(0, len(table), BLOCK_ROWS):
            file.write(format_rows(table[start : start + BLOCK_ROWS]).replace(b".0\n", b"\n"))


def _read_simplices(path: Path) -> Body:
    lines = read_text(path, limit=300 * MAX_FACES).split("\n")
    blocks = read_blocks(path, lines, _COLUMNS, "correct it, or run `f2bp prep` again")
    table = np.concatenate([np.empty((0, len(_COLUMNS))), *blocks])
    corners, densities, stated_parts = table[:, :-2], table[:, -2], table[:, -1]
    parts = stated_parts.clip(-1, MAX_FACES).astype(np.int64)
    wrong = (parts != stated_parts) | (parts < 0) | (parts == 0) & (densities < 0)
    if wrong.any():
        raise InputError(
            f"{path}: row {wrong.argmax() + 1}: part must be 0, 1, 2, ... and "
            "the density of part 0 cannot be negative; correct it"
        )
    return Body(np.ascontiguousarray(corners).reshape(-1, 3, 3), densities.copy(), parts)


def _read_mesh(path: Path) -> Body:
    """Read an impulse's shape, and check it, since physical.toml states none of its properties."""
    mesh = _read_simplices(path)
    with np.errstate(all="ignore"):
        offset = np.linalg.norm(mesh.centre_of_mass)
        if not (mesh.mass > 0 and offset < _AGREEMENT * mesh.bounding_radius):
            raise InputError(f"{path}: is no solid about its centre of mass; run `f2bp prep` again")
    return mesh
