"""The mirror images of a solution, which the data can hardly tell from it.

Astrometry is the same for an orbit that is reflected in the plane of the sky. Events and light
curves are the same for a pair that is reflected in the plane of the Sun and the observer, which is
near the ecliptic. Each kind of observation lists its own symmetries.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from f2bp.arrays import Floats
from f2bp.fit import aliases
from f2bp.fit.free_keys import stated_value
from f2bp.fit.model import ANOMALY_KEYS, PERIAPSIS_KEY, Model, Stepping
from f2bp.fit.solver import search
from f2bp.fit.solver.least_squares import Objective, Solution
from f2bp.fit.solver.parameters import Parameter
from f2bp.geometry import frames
from f2bp.geometry.roles import ROLES, Role
from f2bp.geometry.rotations import cross, from_euler313, to_euler313, unit, wrap_degrees
from f2bp.scenario.inputs import Inputs

MIRROR_IMAGE, OTHER_POLE, OTHER_MINIMUM = "mirror image", "another pole", "another minimum"
_SAME_ANGLE = math.radians(1)
_OTHER_ANGLE = math.radians(5)  # An alias keeps a pole to within this.
Changes = dict[str, float]  # new values, by dotted key


def images(
    model: Model, objective: Objective, values: Floats, stepping: Stepping
) -> Iterator[tuple[str, Floats]]:
    """Starts for least squares at the images of these values, each with the name of its kind.

    Only free keys change. The orbit and each body's pole are reflected together and one by one,
    since the data may fix one of them in another way.
    """
    inputs, tried = model.inputs(values, stepping), [values]
    for origin, changes, phases in _candidates(model, inputs):
        start = values.copy()
        for key, value in changes.items():
            if (index := model.index_of(key)) is not None:
                start[index] = _within_bounds(model.parameters[index], value)
        if any(_are_alike(model, start, other) for other in tried):
            continue
        tried.append(start)
        for index in phases:
            start = next(search.best_phase(objective, start, index), start)
        yield origin, start


def _candidates(model: Model, inputs: Inputs) -> Iterator[tuple[str, Changes, list[int]]]:
    """Yield each image's kind, its changes, and the indices of the phases left unknown."""
    physics: Any = inputs.physics
    orbit = physics.orbit
    follows_primary = orbit.relaxed or orbit.frame == "primary"
    phases = {role: [model.meridian_index(role)] for role in ROLES}
    if follows_primary:
        phases["primary"].append(model.index_of(*ANOMALY_KEYS, PERIAPSIS_KEY))
    known = {role: [k for k in indices if k is not None] for role, indices in phases.items()}
    for reflection in _reflections(model, inputs):
        of_orbit = _reflected_orbit(model, inputs, reflection)
        of_poles = {role: _reflected_pole(model, inputs, role, reflection) for role in ROLES}
        moved = [role for role in ROLES if of_poles[role]]
        together = of_poles["primary"] | of_poles["secondary"]
        if not (follows_primary and of_poles["primary"]):
            together |= of_orbit
        yield MIRROR_IMAGE, together, [k for role in moved for k in known[role]]
        yield MIRROR_IMAGE, of_orbit, []
        for role in moved:
            yield OTHER_POLE, of_poles[role], known[role]
    for role in ROLES if model.observations else ():
        # A body's flattening pulls alike whichever way it spins.
        yield OTHER_POLE, _reflected_pole(model, inputs, role, None), known[role]
        # Most shapes look much the same from behind, and an ellipsoid exactly so.
        index = model.meridian_index(role)
        if index is not None and not getattr(inputs, role).ellipsoid:
            key = model.parameters[index].key
            yield OTHER_MINIMUM, {key: stated_value(physics, key)[0] + 180}, []


def _reflections(model: Model, inputs: Inputs) -> Iterator[Floats]:
    """The symmetries of each file of observations, as orthogonal matrices in inertial axes."""
    for file in (file for file in model.observations if file.symmetries):
        directions = unit(file.directions(inputs))
        axes = np.linalg.eigh(directions.T @ directions).eigenvectors[:, ::-1]
        for signs in file.symmetries:
            yield axes @ np.diag(signs) @ axes.T


def _image_of_axes(reflection: Floats, axes: Floats) -> Floats:
    """The reflected x and y axes, with the z axis that keeps the frame right-handed."""
    return reflection @ axes * [1, 1, np.linalg.det(reflection)]


def _reflected_orbit(model: Model, inputs: Inputs, reflection: Floats) -> Changes:
    """The changes that reflect the orbit, in whichever form the scenario states it."""
    physics: Any = inputs.physics
    orbit = physics.orbit
    if orbit.frame == "primary":
        attitude = inputs.state.primary_attitude
        reflection = attitude.T @ reflection @ attitude
    if orbit.position is not None:
        return {
            f"orbit.{name}.{axis}": value
            for name in ("position", "velocity")
            for axis, value in enumerate(reflection @ getattr(orbit, name))
        }
    if orbit.relaxed or orbit.kernel:
        return {}
    axes = from_euler313(*np.radians([orbit.raan_deg, orbit.i_deg, orbit.argp_deg]))
    raan, i, argp = np.degrees(to_euler313(_image_of_axes(reflection, axes)))
    changes = {"orbit.raan_deg": raan, "orbit.i_deg": i}
    # On a circle the anomaly serves as well as the periapsis does.
    if (index := model.index_of(PERIAPSIS_KEY, *ANOMALY_KEYS)) is not None:
        key = model.parameters[index].key
        changes[key] = stated_value(physics, key)[0] + argp - orbit.argp_deg
    return changes


def _reflected_pole(model: Model, inputs: Inputs, role: Role, reflection: Floats | None) -> Changes:
    """The changes that reflect a free pole; or that reverse it, if there is no reflection."""
    physics: Any = inputs.physics
    table = getattr(physics, role)
    if model.index_of(f"{role}.pole_deg.0", f"{role}.pole_deg.1") is not None:
        frame: Any = "ecliptic" if table.damit_phase_deg is not None else table.pole_frame
        to_inertial = frames.rotation_between(frame or physics.frame, physics.frame)
        pole = to_inertial @ frames.direction(*np.radians(table.pole_deg))
        pole = -pole if reflection is None else np.linalg.det(reflection) * reflection @ pole
        angles = np.degrees(frames.longitude_and_latitude(pole @ to_inertial))
        return {f"{role}.pole_deg.{k}": angle for k, angle in enumerate(angles)}
    if model.index_of(f"{role}.euler313_deg.0", f"{role}.euler313_deg.1") is not None:
        axes = from_euler313(*np.radians(table.euler313_deg))
        axes = axes * [1, -1, -1] if reflection is None else _image_of_axes(reflection, axes)
        angles = np.degrees(to_euler313(axes))
        return {f"{role}.euler313_deg.{k}": angle for k, angle in enumerate(angles)}
    return {}


def _within_bounds(parameter: Parameter, value: float) -> float:
    """Move an angle by whole turns, to be as near as it can to the middle of its bounds."""
    if "_deg" in parameter.key and math.isfinite(parameter.high - parameter.low):
        return float(wrap_degrees(np.array(value), (parameter.low + parameter.high) / 2))
    return value


def _are_alike(model: Model, first: Floats, second: Floats) -> bool:
    is_angle = ["_deg" in parameter.key for parameter in model.parameters]
    changes = np.where(is_angle, wrap_degrees(first - second), first - second)
    return bool((np.abs(changes) < _SAME_ANGLE * model.sizes).all())


def _directions(inputs: Inputs) -> Floats:
    """The secondary's position, the orbit's pole and the two spins, in inertial axes."""
    state = inputs.state
    in_primary_axes = [
        state.position,
        cross(state.position, state.velocity),
        state.primary_spin,
        state.relative_attitude @ state.secondary_spin,
    ]
    return np.array(in_primary_axes) @ state.primary_attitude.T


def _angles_between(first: Inputs, second: Inputs) -> Floats:
    a, b = _directions(first), _directions(second)
    return np.arctan2(np.linalg.norm(np.cross(a, b), axis=1), np.vecdot(a, b))


def have_same_directions(first: Inputs, second: Inputs) -> bool:
    """Whether the orbits and the spins of two solutions point the same ways."""
    return bool((_angles_between(first, second) < _SAME_ANGLE).all())


def relation(model: Model, other: Solution, best: Solution, stepping: Stepping) -> str:
    """The kind of an alternative solution, by how it differs from the best one."""
    both = [model.inputs(solution.values, stepping) for solution in (other, best)]
    _, orbit_pole, *spin_poles = _angles_between(*both)
    pole_keys = [f"{role}.{key}" for role in ROLES for key in ("pole_deg.0", "pole_deg.1")]
    kinds = []
    if max(spin_poles) > _OTHER_ANGLE and model.index_of(*pole_keys) is not None:
        kinds.append(OTHER_POLE)
    elif orbit_pole > _OTHER_ANGLE:
        other_pole, best_pole = (unit(_directions(inputs)[1]) for inputs in both)
        reflections = _reflections(model, both[1])
        nearest = max(
            (np.linalg.det(R) * other_pole @ R @ best_pole for R in reflections), default=-1
        )
        # The fit moves an image a little, but leaves it much nearer than the original.
        kinds.append(MIRROR_IMAGE if nearest > math.cos(orbit_pole / 3) else "another plane")
    if aliases.differ_by_turns(model, other, best):
        kinds.append(aliases.PERIOD_ALIAS)
    return " and ".join(kinds) or OTHER_MINIMUM
