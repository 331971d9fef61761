"""The preparation of a scenario: from its tables to the inputs of a run."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.pair.columns import vector
from f2bp.dynamics.system import System
from f2bp.errors import InputError
from f2bp.geometry.body import Body
from f2bp.geometry.orbits import elements_from_state
from f2bp.geometry.roles import ROLES, Role
from f2bp.notices import Notice
from f2bp.scenario.assembly.bodies import Bodies, BodyBuilder, PreparedBody
from f2bp.scenario.assembly.initial_state import initial_state, pole_note
from f2bp.scenario.assembly.mass_scaling import scaled_to_period
from f2bp.scenario.inputs import Inputs, dated_at_epoch
from f2bp.scenario.physics import Attachments
from f2bp.scenario.raw import RawScenario
from f2bp.scenario.schema import SHAPE_KEYS, SYNCHRONOUS, BodyTable, Scenario
from f2bp.scenario.unchanged import same_body, same_relaxed_state
from f2bp.text.fingerprint import record_file_read
from f2bp.text.values import validate

if TYPE_CHECKING:
    from f2bp.scenario.assembly.relaxed_state import Relaxed

DEFAULT_ORBITS = 3
DEFAULT_CLEARANCE = 3  # in sums of bounding radii


@dataclass(frozen=True, eq=False)
class Prepared:
    """The inputs of a run, with what was built on the way, which a changed scenario can reuse."""

    inputs: Inputs
    bodies: dict[Role, PreparedBody]  # before any scaling of their masses
    notes: list[Notice]  # one for each thing that was done or chosen
    builders: Mapping[Role, BodyBuilder]  # with the files that they have read
    relaxed: "Relaxed | None" = None


def prepare(
    raw: RawScenario,
    builder: BodyBuilder | None = None,
    previous: Prepared | None = None,
    reread: Collection[Role] = (),
) -> Prepared:
    """Validate a scenario, and build its bodies and its initial state.

    `previous` is the result for the same scenario before a change. What the change leaves alone is
    not done again, and only the bodies in `reread` have their files read again.
    """
    scenario, source = raw.check(), raw.source
    builders = previous.builders if previous else dict.fromkeys(ROLES, builder or BodyBuilder())
    builders = {**builders, **{role: BodyBuilder() for role in reread}}
    bodies = {}
    relaxed = previous and previous.relaxed
    for role in ROLES:
        if previous and role not in reread and same_body(previous.inputs.physics, scenario, role):
            bodies[role] = previous.bodies[role]
        else:
            table = getattr(scenario, role)
            bodies[role] = builders[role].build(table, raw.folder, f"{source}: {role}", scenario.G)
            relaxed = None
    if not (previous and relaxed and same_relaxed_state(previous.inputs.physics, scenario)):
        relaxed = None
        if scenario.orbit.relaxed:
            from f2bp.scenario.assembly.relaxed_state import relax

            relaxed = relax(scenario, bodies, source)
    notes = [*raw.notes, *_notes_on_tables(scenario, bodies)]
    if relaxed:
        scaled, state = relaxed.bodies, relaxed.state
        notes.append(relaxed.note)
    else:
        scaled = scaled_to_period(scenario, bodies, source, notes)
        state = initial_state(scenario, scaled, source, raw.folder)
    primary, secondary = scaled["primary"].body, scaled["secondary"].body
    attached = Attachments(
        _kernel_paths(scenario, raw.folder), _new_shapes(scenario, raw, bodies, builders, notes)
    )
    inputs = Inputs(
        scenario,
        primary,
        secondary,
        dated_at_epoch(state, scenario),
        scenario.integration,
        attached,
    )
    notes += _notes_on_impulses(scenario, inputs.system)
    if inputs.ephemeris and attached.kernels:  # Refuse now a body that the kernels lack.
        inputs.ephemeris.pair(np.zeros(1))
        inputs.ephemeris.check_has_observer()
    check_no_overlap(inputs.system, state.position, state.relative_attitude, f"{source}: orbit")
    if inputs.options.tf is None:
        inputs = _with_default_end(inputs, notes)
    return Prepared(inputs, bodies, notes, builders, relaxed)


def _notes_on_tables(scenario: Scenario, bodies: Bodies) -> Iterator[Notice]:
    for role in ROLES:
        yield from bodies[role].notes
    for number, impulse in enumerate(scenario.impulses):
        if impulse.remark:
            yield Notice("impact-model", f"impulses.{number}: {impulse.remark}")
    if scenario.ejecta:
        yield Notice("ejecta-unused", "[ejecta] is used only by `f2bp particles`")
    for role in ROLES:
        if note := pole_note(getattr(scenario, role), bodies[role]):
            yield note.at(role)


def _notes_on_impulses(scenario: Scenario, system: System) -> Iterator[Notice]:
    for number, impulse in enumerate(system.impulses):
        if figure := impulse.figure:
            yield Notice(
                "new-figure",
                f"impulses.{number}: the {impulse.body} then has an equivalent radius of "
                f"{figure.equivalent_radius:.6g} m, and a density of "
                f"{figure.mass / figure.volume:.6g} kg/m^3",
            )
        if scenario.orbit.kernel and 0 <= impulse.t < 1:
            text = f"impulses.{number}: the kernels' state is taken to be from before it"
            yield Notice("kernel-state-before-impulse", text)


def _kernel_paths(scenario: Scenario, folder: Path) -> tuple[Path, ...]:
    """Return the heliocentric SPICE kernels, whose content is recorded as an input."""
    paths = []
    for name in (scenario.heliocentric and scenario.heliocentric.kernel) or ():
        from f2bp.io.spice.spk import spk_digest

        paths.append((folder / Path(name).expanduser()).absolute())
        record_file_read(spk_digest(paths[-1]).encode())
    return tuple(paths)


def _new_shapes(
    scenario: Scenario,
    raw: RawScenario,
    bodies: Bodies,
    builders: Mapping[Role, BodyBuilder],
    notes: list[Notice],
) -> dict[int, Body]:
    """Build the mesh that each numbered impulse names, in the old body's principal axes."""
    meshes = {}
    for number, impulse in enumerate(scenario.impulses):
        old = bodies[impulse.body]
        if impulse.reshapes and getattr(scenario, impulse.body).parts:
            text = f"impulses.{number}: the new figure has none of the old one's parts"
            notes.append(Notice("parts-dropped", text))
        if impulse.shape:
            place = f"{raw.source}: impulses.{number}"
            keys = {key: getattr(impulse, key) for key in impulse.given("shape", "faces", "units")}
            table = validate(BodyTable, keys | {"mass": old.body.mass}, place)
            new = builders[impulse.body].build(table, raw.folder, place, scenario.G)
            notes += new.notes
            # The two files' axes coincide, and so do the two centres of mass.
            meshes[number] = new.body.moved(np.zeros(3), new.axes.T @ old.axes)
    return meshes


def _with_default_end(inputs: Inputs, notes: list[Notice]) -> Inputs:
    mu, state = inputs.system.mu, inputs.state
    a = elements_from_state(mu, state.position, state.velocity).a
    if not 0 < a < 1e30:  # An unbound orbit has no period.
        return inputs
    tf = inputs.options.t0 + float(f"{DEFAULT_ORBITS * math.tau * math.sqrt(a**3 / mu):.3g}")
    notes.append(Notice("default-end", f"chose tf = {tf:g} s, about {DEFAULT_ORBITS} orbits"))
    return replace(inputs, options=inputs.options.model_copy(update={"tf": tf}))


def prepare_default_orbit(raw: RawScenario) -> Prepared:
    """Prepare a scenario that has only two bodies, on a circular orbit with synchronous spins."""
    builder = BodyBuilder()
    raw = raw.changed({f"{role}.spin": SYNCHRONOUS for role in ROLES} | {"orbit.a": 1.0})
    scenario = raw.check()
    radii = sum(
        builder.build(getattr(scenario, role), raw.folder, role, scenario.G).body.bounding_radius
        for role in ROLES
    )
    a = float(f"{DEFAULT_CLEARANCE * radii:.3g}")
    prepared = prepare(raw.changed({"orbit.a": a}), builder)
    rate = np.linalg.norm(prepared.inputs.state.secondary_spin)
    text = (
        f"chose a circular orbit with a = {a:g} m (period {math.tau / rate:.6g} s), and "
        f"synchronous spins of {rate:.4g} rad/s with the long axes in line"
    )
    prepared.notes.append(Notice("default-orbit", text))
    return prepared


def body_properties(body: Body) -> dict[str, float]:
    """Return a body's area, volume, equivalent radius, mass, density and moments, in SI."""
    values = {key: getattr(body, key) for key in ("area", "volume", "equivalent_radius", "mass")}
    values["density"] = body.mass / body.volume
    values |= zip(vector("inertia"), body.inertia.tolist(), strict=True)
    if body.point_mass:
        return dict.fromkeys(values, 0.0) | {"mass": body.mass, "density": math.nan}
    return values


def masses_and_densities(inputs: Inputs) -> dict[str, float]:
    """Return the simulated masses (kg) and densities (kg/m^3); without a shape, that is NaN."""
    values = {f"{role}_mass": getattr(inputs, role).mass for role in ROLES}
    for role in ROLES:
        body = getattr(inputs, role)
        has_shape = getattr(inputs.physics, role).given(*SHAPE_KEYS)
        values[f"{role}_density"] = body.mass / body.volume if has_shape else math.nan
    return values


def check_no_overlap(system: System, X: Floats, R: Floats, place: str) -> None:
    """Refuse bodies that overlap. X (m) and R are the secondary's pose in the primary's axes."""
    distance = np.linalg.norm(X)
    if distance > system.bounding_distance:
        return
    from f2bp.geometry.contact.proximity import proximity_of

    if distance == 0 or proximity_of(system.primary, system.secondary).overlap(X, R):
        raise InputError(
            f"{place}: the bodies overlap, {distance:.6g} m apart with bounding radii "
            f"of {system.primary.bounding_radius:.6g} and {system.secondary.bounding_radius:.6g} "
            "m; move them apart, and check that the orbit is in metres"
        )
