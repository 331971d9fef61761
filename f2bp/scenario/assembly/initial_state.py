"""The initial state, from a scenario's orbit, attitudes and spins."""

import math
from pathlib import Path

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.system import State
from f2bp.errors import InputError
from f2bp.geometry import frames
from f2bp.geometry.orbits import conic_states, state_from_elements
from f2bp.geometry.principal_axes import synchronous_axes
from f2bp.geometry.roles import Role
from f2bp.geometry.rotations import from_euler313, orbit_frame, plane_frame
from f2bp.notices import Notice
from f2bp.scenario.assembly.bodies import Bodies, PreparedBody
from f2bp.scenario.schema import ATTITUDE_KEYS, KERNEL, BodyTable, OrbitTable, Scenario
from f2bp.text.dates import date_instant, utc_seconds_without_leaps


def stated_attitude(scenario: Scenario, table: BodyTable, prepared: PreparedBody) -> Floats:
    """Return the rotation from a body's principal axes to the inertial axes, as it is stated."""
    attitude = np.eye(3)
    if table.attitude:
        attitude = np.array(table.attitude)
    elif table.euler313_deg:
        attitude = from_euler313(*np.radians(table.euler313_deg))
    elif table.pole_deg:
        attitude = _from_pole(scenario, table)
        if not (table.given("axes") or table.steady):
            # The file's x marks the meridian, but only a principal axis stays on the pole.
            return attitude @ plane_frame(prepared.axes[:, 2]).T @ prepared.axes
    return attitude @ prepared.axes if table.in_file_axes else attitude


def pole_note(table: BodyTable, prepared: PreparedBody) -> Notice | None:
    """Return a note if a body with a stated pole has no principal axis along its file's z."""
    tilt = math.degrees(math.acos(min(prepared.axes[2, 2], 1.0)))
    if not table.pole_deg or tilt < 0.01 or (table.given("axes") and not table.in_file_axes):
        return None
    text = f"the file's z is {tilt:.2g} deg from a principal axis, "
    text += "so the body will wobble" if table.in_file_axes else "which is put on the pole"
    if table.harmonics is None:
        text += '; axes = "steady" spins it about z'
    return Notice("pole-off-principal-axis", text)


def _from_pole(scenario: Scenario, table: BodyTable) -> Floats:
    assert table.pole_deg
    frame = table.pole_frame or scenario.frame
    meridian = table.prime_meridian_deg or 0.0
    if table.damit_phase_deg is not None:
        frame, meridian = "ecliptic", table.damit_phase_deg - 90
    if table.meridian_epoch and scenario.epoch:
        rate = math.tau / table.spin_period if table.spin_period else (table.spin or [0.0])[-1]
        # The IAU counts in TDB, and DAMIT subtracts Julian dates in UTC.
        seconds = date_instant if table.damit_phase_deg is None else utc_seconds_without_leaps
        elapsed = seconds(scenario.epoch) - seconds(table.meridian_epoch)
        meridian += math.degrees(rate * elapsed)
    return frames.rotation_between(frame, scenario.frame) @ frames.iau_attitude(
        *table.pole_deg, meridian
    )


def stated_spin(table: BodyTable, prepared: PreparedBody) -> Floats:
    """Return the spin (rad/s) in principal axes, of a body that is not synchronous."""
    if table.point_mass:
        return np.zeros(3)
    spin = np.array((0, 0, math.tau / table.spin_period) if table.spin_period else table.spin)
    return spin @ prepared.axes if table.in_file_axes else spin


def _from_elements(orbit: OrbitTable, mu: float) -> tuple[Floats, Floats]:
    if orbit.fit == "separation" and orbit.period:
        orbit = orbit.model_copy(update={"a": math.cbrt(mu * (orbit.period / math.tau) ** 2)})
    if orbit.mean_anomaly_deg is None:
        return state_from_elements(mu, *orbit.elements, math.radians(orbit.nu_deg))
    (state,) = conic_states(mu, orbit.elements, np.radians([orbit.mean_anomaly_deg]))
    return state[:3], state[3:]


def spins_off_largest_moment(inertia: Floats, spin: Floats) -> bool:
    """Tell whether a spin, in principal axes, is about an axis of less than the largest moment.

    A shortfall that is small beside the moment itself, or beside the moments' spread, leaves the
    body's field much the same whichever way it rolls.
    """
    shortfall = inertia.max() - inertia @ (spin / np.linalg.norm(spin)) ** 2
    return bool(shortfall > max(2e-3 * inertia.max(), 0.02 * np.ptp(inertia)))


def initial_state(scenario: Scenario, bodies: Bodies, source: str, folder: Path) -> State:
    """Return the state that a scenario states, whose orbit is not a relaxed one."""
    orbit = scenario.orbit
    mu = scenario.G * (bodies["primary"].body.mass + bodies["secondary"].body.mass)
    if orbit.kernel:
        from f2bp.scenario.assembly.kernel_state import KernelState

        kernels = KernelState(scenario, folder, source)
        X, V = kernels.orbit
    elif orbit.position is None:
        X, V = _from_elements(orbit, mu)
    else:
        X, V = np.array(orbit.position), np.array(orbit.velocity)
    if not np.linalg.norm(X) > 0:
        raise InputError(f"{source}: orbit.position: the bodies overlap; move them apart")
    in_primary_axes = orbit.frame == "primary"
    to_inertial = np.eye(3)
    if in_primary_axes:
        to_inertial = stated_attitude(scenario, scenario.primary, bodies["primary"])
    orbit_axes = orbit_frame(to_inertial @ X, to_inertial @ V)
    inverse_a = 2 / np.linalg.norm(X) - V @ V / mu

    def attitude_and_spin(role: Role, may_align: bool) -> tuple[Floats, Floats]:
        table, prepared = getattr(scenario, role), bodies[role]
        if table.spin == KERNEL:
            return kernels.rotation(role, prepared)
        attitude = stated_attitude(scenario, table, prepared)
        if not table.synchronous:
            return attitude, stated_spin(table, prepared)
        if inverse_a <= 0 or np.isnan(orbit_axes).any():
            raise InputError(
                f"{source}: a synchronous spin needs a bound orbit with a plane; give it in rad/s"
            )
        if may_align and not table.given(*ATTITUDE_KEYS):
            attitude = orbit_axes @ synchronous_axes(prepared.body.inertia).T
        return attitude, math.sqrt(mu * inverse_a**3) * orbit_axes[:, 2] @ attitude

    primary, primary_spin = attitude_and_spin("primary", may_align=not in_primary_axes)
    secondary, secondary_spin = attitude_and_spin("secondary", may_align=True)
    if not in_primary_axes:
        X, V = X @ primary, V @ primary
    return State(X, V, primary_spin, secondary_spin, primary.T @ secondary, primary)
