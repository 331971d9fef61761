"""prep: from a scenario to the five input files."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.pair.columns import vector
from f2bp.dynamics.system import System
from f2bp.errors import InputError
from f2bp.geometry.body import Body
from f2bp.geometry.orbits import elements_from_state
from f2bp.geometry.roles import ROLES, Role
from f2bp.scenario.assembly.attachments import attachments
from f2bp.scenario.assembly.bodies import BodyBuilder, PreparedBody
from f2bp.scenario.assembly.mass_scaling import Bodies, kepler_factor, total_mass, with_total_scaled
from f2bp.scenario.assembly.placement import initial_state, pole_note
from f2bp.scenario.inputs import Inputs, dated
from f2bp.scenario.raw import RawScenario
from f2bp.scenario.schema import SHAPE_KEYS, SYNCHRONOUS, Scenario
from f2bp.scenario.unchanged import same_body, same_relaxing

if TYPE_CHECKING:
    from f2bp.scenario.assembly.relaxed_state import Relaxed

DEFAULT_ORBITS = 3
DEFAULT_CLEARANCE = 3  # in sums of bounding radii


@dataclass(frozen=True, eq=False)
class Prepared:
    inputs: Inputs
    bodies: dict[Role, PreparedBody]
    notes: list[str]  # one line on each thing done or chosen
    builders: Mapping[Role, BodyBuilder]  # with the files that they have read
    relaxed: "Relaxed | None" = None


def prepare(
    draft: RawScenario,
    builder: BodyBuilder | None = None,
    previous: Prepared | None = None,
    reread: Collection[Role] = (),
) -> Prepared:
    """`previous` is of the same draft before a change. What that leaves alone is not done again,
    and only the bodies in `reread` have their files read again.
    """
    scenario, source = draft.check(), draft.source
    builders = (
        dict(previous.builders) if previous else dict.fromkeys(ROLES, builder or BodyBuilder())
    )
    builders |= {role: BodyBuilder() for role in reread}
    kept = {
        role: previous.bodies[role]
        for role in ROLES
        if previous and role not in reread and same_body(previous.inputs.physics, scenario, role)
    }
    bodies = {
        role: kept.get(role)
        or builders[role].build(
            getattr(scenario, role), draft.folder, f"{source}: {role}", scenario.G
        )
        for role in ROLES
    }
    notes = [*draft.notes, *bodies["primary"].notes, *bodies["secondary"].notes]
    notes += [
        f"impulses.{k}: {hit.remark}" for k, hit in enumerate(scenario.impulses) if hit.remark
    ]
    notes += ["[ejecta] counts only in `f2bp particles`"] * bool(scenario.ejecta)
    notes += filter(
        None, (pole_note(role, getattr(scenario, role), bodies[role]) for role in ROLES)
    )
    relaxed = None
    if (
        previous
        and previous.relaxed
        and len(kept) == 2
        and same_relaxing(previous.inputs.physics, scenario)
    ):
        relaxed = previous.relaxed
    elif scenario.orbit.relaxed:
        from f2bp.scenario.assembly.relaxed_state import relax

        relaxed = relax(scenario, bodies, source)
    if relaxed:
        scaled, state, notes = relaxed.bodies, relaxed.state, notes + relaxed.notes
    else:
        scaled = _scaled_to_period(scenario, bodies, source, notes)
        state = initial_state(
            scenario, scaled["primary"], scaled["secondary"], source, draft.folder
        )
    primary, secondary = scaled["primary"].body, scaled["secondary"].body
    attached = attachments(scenario, draft, bodies, builders, notes)
    inputs = Inputs(
        scenario, primary, secondary, dated(state, scenario), scenario.integration, attached
    )
    system = inputs.system
    for number, hit in enumerate(system.impulses):
        if hit.figure:
            notes.append(
                f"impulses.{number}: the {hit.body} then has an equivalent radius of "
                f"{hit.figure.equivalent_radius:.6g} m, and a density of "
                f"{hit.figure.mass / hit.figure.volume:.6g} kg/m^3"
            )
        if scenario.orbit.kernel and 0 <= hit.t < 1:
            notes.append(f"impulses.{number}: the kernels' state is taken to be from before it")
    if inputs.ephemeris and attached.kernels:  # Refuse now a body that the kernels lack.
        inputs.ephemeris.pair(np.zeros(1))
        inputs.ephemeris.check_has_observer()
    check_apart(system, state.position, state.relative_attitude, f"{source}: orbit")
    options = scenario.integration
    a = 0.0 if options.tf else elements_from_state(system.mu, state.position, state.velocity).a
    if options.tf is None and 0 < a < 1e30:
        duration = float(f"{DEFAULT_ORBITS * math.tau * math.sqrt(a**3 / system.mu):.3g}")
        options = options.model_copy(update={"tf": options.t0 + duration})
        notes.append(f"chose tf = {options.tf:g} s, about {DEFAULT_ORBITS} orbits")
        inputs = replace(inputs, options=options)
    return Prepared(inputs, bodies, notes, builders, relaxed)


def _scaled_to_period(scenario: Scenario, bodies: Bodies, source: str, notes: list[str]) -> Bodies:
    roles = scenario.orbit.scaled_bodies
    if not roles:
        return bodies
    scaled = with_total_scaled(kepler_factor(scenario, bodies), bodies, scenario, source)
    factor = scaled[roles[0]].body.mass / bodies[roles[0]].body.mass
    if factor != 1:
        which = "both masses" if len(roles) == 2 else f"the {roles[0]}'s mass"
        notes.append(
            f"scaled {which} by {factor:.7g}, to {total_mass(scaled):.7g} kg in all, for that "
            "period by Kepler's law"
        )
    return scaled


def prepare_default_orbit(draft: RawScenario) -> Prepared:
    """For a draft with two bodies and nothing else."""
    builder = BodyBuilder()
    draft = draft.changed({f"{role}.spin": SYNCHRONOUS for role in ROLES} | {"orbit.a": 1.0})
    scenario = draft.check()
    reach = sum(
        builder.build(getattr(scenario, role), draft.folder, role, scenario.G).body.bounding_radius
        for role in ROLES
    )
    a = float(f"{DEFAULT_CLEARANCE * reach:.3g}")
    prepared = prepare(draft.changed({"orbit.a": a}), builder)
    rate = np.linalg.norm(prepared.inputs.state.secondary_spin)
    prepared.notes.append(
        f"chose a circular orbit with a = {a:g} m (period {math.tau / rate:.6g} s), and "
        f"synchronous spins of {rate:.4g} rad/s with the long axes in line"
    )
    return prepared


def body_properties(body: Body) -> dict[str, float]:
    found = {key: getattr(body, key) for key in ("area", "volume", "equivalent_radius", "mass")}
    moments = zip(vector("inertia"), body.inertia.tolist(), strict=True)
    found |= {"density": body.mass / body.volume} | dict(moments)
    point = dict.fromkeys(found, 0.0) | {"mass": body.mass, "density": math.nan}
    return point if body.point_mass else found


def masses_and_densities(inputs: Inputs) -> dict[str, float]:
    """Of both bodies as they are simulated, in SI. A point mass or a bare field has no density."""
    found = {f"{role}_mass": getattr(inputs, role).mass for role in ROLES}
    for role in ROLES:
        body, has_shape = getattr(inputs, role), getattr(inputs.physics, role).given(*SHAPE_KEYS)
        found[f"{role}_density"] = body.mass / body.volume if has_shape else math.nan
    return found


def check_apart(system: System, X: Floats, R: Floats, place: str) -> None:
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
