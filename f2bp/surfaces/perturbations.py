"""What a small thing near a body feels, and a run's own model may leave out."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.pair import columns
from f2bp.dynamics.pair.log import PairLog
from f2bp.dynamics.pair.pose_arrays import evaluate_poses
from f2bp.dynamics.pair.stepper import Stepper
from f2bp.dynamics.pair.summary import Summary
from f2bp.dynamics.settings import Settings
from f2bp.dynamics.system import Scale, System, ThirdBody
from f2bp.forces.third_bodies.kernel import third_positions
from f2bp.geometry.roles import ROLES, Role
from f2bp.gravity.series.formula import series_gravity
from f2bp.gravity.series.truncation import lowest_order
from f2bp.limits import MAX_ORDER

_OF_OWN_GRAVITY = 1e-5
_GRAVITY = slice(columns.COLUMNS.index("U"), columns.COLUMNS.index("U") + len(columns.POTENTIAL))


def places_of(third: ThirdBody, system: System, summary: Summary) -> Callable[[Floats], Floats]:
    """From times in or near a run, to a distant body's inertial places."""
    alone = replace(system, third_bodies=(third,), sunlight=None, scale=Scale())
    settings = Settings(summary.method, summary.tf, summary.t0, summary.h, order=4)
    return partial(_places, Stepper(alone, settings, linked=False))


def _places(stepper: Stepper, times: Floats) -> Floats:
    places = np.empty((len(times), 3))
    third_positions(stepper.constants[0]["third_bodies"], np.ascontiguousarray(times), places)
    return places


def surface_gravity(system: System, role: Role) -> float:
    body = getattr(system, role)
    return system.G * body.mass / body.equivalent_radius**2


def under_full_gravity(
    system: System, path: PairLog, order: int | None
) -> tuple[PairLog, int | None]:
    """Rows of one figure, with the force and the torque that the true bodies would feel there.

    Also the order that this takes. `order` is the run's, or None if its gravity is exact.
    """
    distances = np.linalg.norm(path.vector("X"), axis=1)
    apart = distances > system.bounding_distance
    if order is None or not apart.any():
        return path, order
    bodies = [
        replace(body, spin_averaged=False) if body.spin_averaged else body
        for body in (system.primary, system.secondary)
    ]
    nearest = float(distances[apart].min())
    weakest = min(surface_gravity(system, role) * getattr(system, role).mass for role in ROLES)
    tolerance = (
        _OF_OWN_GRAVITY * weakest / (system.G * bodies[0].mass * bodies[1].mass / nearest**2)
    )
    needed = lowest_order(bodies[0], bodies[1], nearest, tolerance)
    needed = MAX_ORDER if needed is None else needed
    if needed <= order and not (system.primary.spin_averaged or system.secondary.spin_averaged):
        return path, order
    needed = -(-max(needed, 1) // 4) * 4  # Few orders, so few compilations
    model, rows = series_gravity(system.G, bodies[0], bodies[1], needed), path.rows.copy()
    poses = np.hstack([path.vector("X"), path.matrix("R").reshape(-1, 9)])[apart]
    found = np.empty((len(poses), len(columns.POTENTIAL)))
    evaluate_poses(model.address, model.table.ctypes.data, np.ascontiguousarray(poses), found)
    rows[apart, _GRAVITY] = found
    inertias = {
        f"{role}_inertia": tuple(body.inertia) for role, body in zip(ROLES, bodies, strict=True)
    }
    return PairLog(rows, path.masses.model_copy(update=inertias | {"reshaped": ()})), needed
