"""A step that resolves the fastest motion of a system."""

import math

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics import schedule
from f2bp.dynamics.methods import ADAPTIVE_STAGES, METHODS
from f2bp.dynamics.settings import Settings
from f2bp.dynamics.system import State, System
from f2bp.geometry.body import Body
from f2bp.geometry.orbits import periapsis_distance
from f2bp.geometry.roles import ROLES
from f2bp.geometry.rotations import cross, length

_LEAST_WOBBLE = 1e-4  # rad; a symmetric body that wobbles more shakes its gravity
FALSE_WOBBLE = 1e-3  # rad; the most that steps longer than a body's spin period may add unannounced
_STATED_WOBBLE = 0.01  # rad; a spin-averaged body that wobbles more is meant to
_NUTATION_GAIN = 30  # that false wobble over the precession in a step, near a resonance


def periapsis_rate(system: System, state: State) -> float:
    """Give the angular velocity (rad/s) of the line of centres at periapsis."""
    X, V = state.position, state.velocity
    r = length(X)
    # A plunging orbit ends in contact long before its periapsis.
    contact = system.primary.equivalent_radius + system.secondary.equivalent_radius
    nearest = min(r, max(periapsis_distance(system.mu, X, V), contact))
    speed_squared = float(V @ V) + 2 * system.mu * (1 / nearest - 1 / r)
    return math.sqrt(max(speed_squared, system.mu / nearest)) / nearest


def spin_limits_step(body: Body, spin: Floats, method: str) -> bool:
    """Tell whether the steps must resolve a spin: not if it is exact and changes no gravity."""
    if METHODS[method].adaptive or body.symmetry_axis is None:
        return True
    if body.spin_averaged or not METHODS[method].drifts:
        return not body.spin_averaged
    sphere = not body.field and np.ptp(body.inertia) == 0
    return wobble_angle(body, spin) > _LEAST_WOBBLE and not sphere


def wobble_angle(body: Body, spin: Floats) -> float:
    """Give the angle (rad) between a symmetric body's axis and its spin."""
    assert body.symmetry_axis is not None
    return math.atan2(
        math.hypot(*np.delete(spin, body.symmetry_axis)), abs(spin[body.symmetry_axis])
    )


def nutation_is_averaged(body: Body, spin: Floats) -> bool:
    """Tell whether long steps may slow a body's nutation, with which they would else resonate."""
    return body.spin_averaged and wobble_angle(body, spin) < _STATED_WOBBLE


def _nutating_spins(system: System, state: State, step: float) -> list[float]:
    """List the spin rates of symmetric bodies that precess too fast for steps of many turns."""
    X, rates = state.position, []
    normal, r = cross(X, state.velocity), length(X)
    for body, other, spin, axes in (
        (system.primary, system.secondary, state.primary_spin, np.eye(3)),
        (system.secondary, system.primary, state.secondary_spin, state.relative_attitude),
    ):
        rate = math.hypot(*spin)
        if body.symmetry_axis is None or rate * step < 1:
            continue
        axis, moment = axes[:, body.symmetry_axis], body.inertia[body.symmetry_axis]
        tilt = math.atan2(math.hypot(*cross(axis, normal)), abs(axis @ normal))
        torque = 1.5 * system.G * other.mass / r**3 * np.ptp(body.inertia) * math.sin(tilt)
        gain = 1 if nutation_is_averaged(body, spin) else _NUTATION_GAIN
        if gain * torque / (moment * rate) * step > FALSE_WOBBLE:
            rates.append(rate)
    return rates


def fastest_rate(system: System, state: State, method: str) -> float:
    """Give the fastest rate (rad/s) to resolve: of the orbit, of a spin or of a force."""
    rates = [periapsis_rate(system, state)]
    for role, spin in zip(ROLES, (state.primary_spin, state.secondary_spin), strict=True):
        if any(spin_limits_step(body, spin, method) for body in system.figures(role)):
            rates.append(length(spin))
    for force in system.forces:
        rates += force.rates(system, state)
    return max(rates)


def default_step(system: System, state: State, method: str) -> float:
    """Choose a method's step in seconds, rounded down to 1, 2 or 5 times a power of ten."""
    step = METHODS[method].step_angle / fastest_rate(system, state, method)
    if METHODS[method].drifts and (spins := _nutating_spins(system, state, step)):
        step = METHODS[method].step_angle / max(spins)
    exponent = math.floor(math.log10(step))
    leading = next((digit for digit in (5, 2) if digit * 10.0**exponent <= step), 1)
    return float(f"{leading}e{exponent}")


def typical_step(system: System, state: State, settings: Settings) -> tuple[float, int]:
    """Give a step's length in seconds, roughly if it adapts, and its evaluations of gravity."""
    if settings.h:
        return settings.h, len(METHODS[settings.method].weights)
    angle = 4 * (settings.tol or 1) ** 0.125  # The error of a step grows as its eighth power.
    return angle / fastest_rate(system, state, settings.method), ADAPTIVE_STAGES


def expected_evaluations(system: System, state: State, settings: Settings, t: float) -> float:
    """Estimate the evaluations of gravity from this state, at the time t, to the run's end."""
    step, stages = typical_step(system, state, settings)
    return stages * (abs(settings.tf - t) / step + schedule.side_step_count(settings, t))
