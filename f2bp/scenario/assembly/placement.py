"""A scenario's orbit, attitudes and spins become the initial state."""

import math
from pathlib import Path

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.system import State
from f2bp.errors import InputError
from f2bp.geometry import frames
from f2bp.geometry.orbits import conic_states, state_from_elements
from f2bp.geometry.principal import synchronous_axes
from f2bp.geometry.rotations import from_euler313, orbit_frame, plane_frame
from f2bp.scenario.assembly.bodies import PreparedBody
from f2bp.scenario.schema import ATTITUDE_KEYS, KERNEL, BodyTable, OrbitTable, Scenario
from f2bp.text.dates import date_instant, plain_seconds


def stated_attitude(scenario: Scenario, table: BodyTable, prepared: PreparedBody) -> Floats:
    """Principal axes to inertial."""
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


def pole_note(role: str, table: BodyTable, prepared: PreparedBody) -> str | None:
    tilt = math.degrees(math.acos(min(prepared.axes[2, 2], 1.0)))
    if not table.pole_deg or tilt < 0.01 or (table.given("axes") and not table.in_file_axes):
        return None
    result = "so the body will wobble" if table.in_file_axes else "which is put on the pole"
    remedy = '; axes = "steady" spins it about z' * (table.harmonics is None)
    return f"{role}: the file's z is {tilt:.2g} deg from a principal axis, {result}{remedy}"


def _from_pole(scenario: Scenario, table: BodyTable) -> Floats:
    assert table.pole_deg
    frame, meridian = table.pole_frame or scenario.frame, table.prime_meridian_deg or 0.0
    if table.damit_phase_deg is not None:
        frame, meridian = "ecliptic", table.damit_phase_deg - 90
    if table.meridian_epoch and scenario.epoch:
        rate = math.tau / table.spin_period if table.spin_period else (table.spin or [0.0])[-1]
        # The IAU counts in TDB, and DAMIT subtracts Julian dates in UTC.
        seconds = date_instant if table.damit_phase_deg is None else plain_seconds
        elapsed = seconds(scenario.epoch) - seconds(table.meridian_epoch)
        meridian += math.degrees(rate * elapsed)
    return frames.between(frame, scenario.frame) @ frames.iau_attitude(*table.pole_deg, meridian)


def stated_spin(table: BodyTable, prepared: PreparedBody) -> Floats:
    """In principal axes. Not for a synchronous body, whose spin follows from the orbit."""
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


def strays_from_largest_moment(inertia: Floats, spin: Floats) -> bool:
    """Whether a spin, in principal axes, is about an axis of clearly less than the largest moment.

    A shortfall that is small beside the moment itself, or beside the moments' spread, leaves the
    body's field much the same whichever way it rolls.
    """
    shortfall = inertia.max() - inertia @ (spin / np.linalg.norm(spin)) ** 2
    return bool(shortfall > max(2e-3 * inertia.max(), 0.02 * np.ptp(inertia)))


def initial_state(
    scenario: Scenario, primary: PreparedBody, secondary: PreparedBody, source: str, folder: Path
) -> State:
    orbit, mu = scenario.orbit, scenario.G * (primary.body.mass + secondary.body.mass)
    if orbit.kernel:
        from f2bp.scenario.assembly.kernel_state import KernelState

        read = KernelState(scenario, folder, source)
        X, V = read.orbit
    elif orbit.position is None:
        X, V = _from_elements(orbit, mu)
    else:
        X, V = np.array(orbit.position), np.array(orbit.velocity)
    if not np.linalg.norm(X) > 0:
        raise InputError(f"{source}: orbit.position: the bodies overlap; move them apart")
    in_primary_axes = orbit.frame == "primary"
    frame = stated_attitude(scenario, scenario.primary, primary) if in_primary_axes else np.eye(3)
    track = orbit_frame(frame @ X, frame @ V)
    inverse_a = 2 / np.linalg.norm(X) - V @ V / mu

    def place(table: BodyTable, prepared: PreparedBody, may_align: bool) -> tuple[Floats, Floats]:
        if table.spin == KERNEL:
            return read.rotation("primary" if table is scenario.primary else "secondary", prepared)
        attitude = stated_attitude(scenario, table, prepared)
        if not table.synchronous:
            return attitude, stated_spin(table, prepared)
        if inverse_a <= 0 or np.isnan(track).any():
            raise InputError(
                f"{source}: a synchronous spin needs a bound orbit with a plane; give it in rad/s"
            )
        if may_align and not table.given(*ATTITUDE_KEYS):
            attitude = track @ synchronous_axes(prepared.body.inertia).T
        return attitude, math.sqrt(mu * inverse_a**3) * track[:, 2] @ attitude

    R2, spin2 = place(scenario.primary, primary, may_align=not in_primary_axes)
    R1, spin1 = place(scenario.secondary, secondary, may_align=True)
    if not in_primary_axes:
        X, V = X @ R2, V @ R2
    return State(X, V, spin2, spin1, R2.T @ R1, R2)
