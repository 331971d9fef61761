"""What surfaces and particles need from the two-body engine, beyond a `Trajectory`.

A run may truncate the mutual gravity, or average it over a spin. A stone or a particle near a body
is attracted by the whole field, so the body's own acceleration must be that of the whole field too.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from f2bp.analysis.derived import derived_columns
from f2bp.arrays import Floats
from f2bp.dynamics.pair.columns import COLUMNS, POTENTIAL, vector
from f2bp.dynamics.pair.log import PairLog
from f2bp.dynamics.pair.pose_arrays import evaluate_poses
from f2bp.forces.third_bodies.orbit import position_function
from f2bp.forces.third_bodies.table import ThirdBody
from f2bp.geometry.body import Body
from f2bp.gravity.series.formula import series_gravity
from f2bp.gravity.series.truncation import lowest_order
from f2bp.limits import MAX_ORDER
from f2bp.notices import Notice
from f2bp.trajectory.pair import PairTrajectory, states_of
from f2bp.trajectory.states import States

# Fractions of a body's surface gravity: what the full gravity may omit, and what earns a warning
_TRUNCATION, _FALSE_ACCELERATION = 1e-5, 1e-3
_GRAVITY = slice(COLUMNS.index("U"), COLUMNS.index("U") + len(POTENTIAL))
_SUBSCRIPTS = "21"  # of the primary and the secondary, in the names of columns


def third_body_positions(run: PairTrajectory, third_body: ThirdBody) -> Callable[[Floats], Floats]:
    """Return a function from times in or near a run to a third body's inertial positions (m)."""
    system, summary = run.system, run.summary
    return position_function(third_body, system.G, system.mu, (summary.t0, summary.tf), summary.h)


def body_dynamics(
    run: PairTrajectory, bodies: Sequence[Body], index: int, times: Floats
) -> tuple[States, Floats, Floats, Floats]:
    """Return the states at these times, and how one body responds to the full mutual gravity.

    After the states come its acceleration (m/s^2) in inertial axes, its angular acceleration
    (rad/s^2) in its own axes, and its three moments of inertia (kg m^2). The `bodies` must have
    these figures at all the times.
    """
    log, _ = _with_full_gravity(run, bodies, run.log_at(times))
    table = derived_columns(log, log)
    linear = np.column_stack([table[name] for name in vector(f"accel{_SUBSCRIPTS[index]}")])
    angular = np.column_stack([table[name] for name in vector(f"alpha{_SUBSCRIPTS[index]}")])
    return states_of(log), linear, angular, np.reshape(log.inertias[index], (-1, 3))[0]


def warn_of_false_accelerations(run: PairTrajectory) -> None:
    """Warn if the gravity that a run omits would seem to push particles off a body."""
    worst: dict[str, tuple[float, int | None]] = {}
    for _, log in run.logged.by_figure():
        bodies = run.bodies(log.t[0])
        full, order = _with_full_gravity(run, bodies, log)
        force = np.linalg.norm(full.vector("dUdX") - log.vector("dUdX"), axis=1).max()
        for name, body in zip(run.names, bodies, strict=True):
            fraction = force / _surface_weight(run.system.G, body)
            if fraction > (worst[name][0] if name in worst else _FALSE_ACCELERATION):
                worst[name] = fraction, order
    averaged = any(body.spin_averaged for body in run.bodies(-math.inf))
    remedy = "remove spin_averaged, and use" if averaged else "use"
    for body_name, (fraction, order) in worst.items():
        text = (
            f"the pair's integration omits some gravity that acts on particles, so those near the "
            f"{body_name} get a false acceleration of up to {fraction:.2g} of its surface "
            f"gravity; {remedy} --order {order}"
        )
        run.warn(Notice("false-acceleration", text))


def _surface_weight(G: float, body: Body) -> float:
    """Return the force (N) that would accelerate a whole body by its own surface gravity."""
    return G * body.mass / body.equivalent_radius**2 * body.mass


def _with_full_gravity(
    run: PairTrajectory, bodies: Sequence[Body], log: PairLog
) -> tuple[PairLog, int | None]:
    """Give a log the force and the torque of the unaveraged bodies, at an order that converges.

    Also returns that order, or None if the run's gravity is exact.
    """
    G, order = run.system.G, run.summary.order
    distances = np.linalg.norm(log.vector("X"), axis=1)
    apart = distances > sum(body.bounding_radius for body in bodies)
    if order is None or not apart.any():
        return log, order
    primary, secondary = (
        replace(body, spin_averaged=False) if body.spin_averaged else body for body in bodies
    )
    nearest = float(distances[apart].min())
    weakest = min(_surface_weight(G, body) for body in bodies)
    tolerance = _TRUNCATION * weakest / (G * primary.mass * secondary.mass / nearest**2)
    needed = lowest_order(primary, secondary, nearest, tolerance)
    needed = MAX_ORDER if needed is None else needed
    if needed <= order and not any(body.spin_averaged for body in bodies):
        return log, order
    needed = 4 * math.ceil(max(needed, 1) / 4)  # Each different order has to be compiled.
    model = series_gravity(G, primary, secondary, needed)
    poses = np.hstack([log.vector("X"), log.matrix("R").reshape(-1, 9)])[apart]
    gravity = np.empty((len(poses), len(POTENTIAL)))
    evaluate_poses(model.address, model.table.ctypes.data, np.ascontiguousarray(poses), gravity)
    rows = log.rows.copy()
    rows[apart, _GRAVITY] = gravity
    moments = {"primary_inertia": tuple(primary.inertia), "reshaped": ()}
    moments["secondary_inertia"] = tuple(secondary.inertia)
    return PairLog(rows, log.masses.model_copy(update=moments)), needed
