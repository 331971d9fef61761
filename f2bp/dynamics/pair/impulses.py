"""How the pair's engine applies an impulse to a point of its trajectory."""

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.pair.layout import (
    ANGULAR_IMPULSE,
    PRIMARY_ATTITUDE,
    PRIMARY_SPIN,
    SECONDARY_SPIN,
    VELOCITY,
    WORK,
)
from f2bp.dynamics.pair.stepper import Stepper, matrix_at, vector_at
from f2bp.dynamics.settings import Settings
from f2bp.dynamics.system import System
from f2bp.errors import InputError
from f2bp.forces.impulses import Impulse
from f2bp.geometry.rotations import orbit_frame
from f2bp.gravity.model import POTENTIAL


def impulses_in_run(system: System, settings: Settings) -> list[Impulse]:
    """List a run's impulses in the order in which it meets them.

    The state at an impulse's time is the one before the impulse.
    """
    early, late = sorted((settings.t0, settings.tf))
    inside = [impulse for impulse in system.impulses if early <= impulse.t < late]
    return sorted(inside, key=lambda impulse: impulse.t)[:: int(settings.direction)]


def apply_impulse(stepper: Stepper, point: Floats, impulse: Impulse, direction: float) -> None:
    """Apply an impulse's momentum to the point, in place. A run backwards takes it back."""
    units = stepper.system.scale
    X, R = stepper.pose(point)
    V = vector_at(point, VELOCITY)
    on_primary = impulse.body == "primary"
    body = stepper.primary if on_primary else stepper.secondary
    body_to_primary = np.eye(3) if on_primary else R
    per_momentum = direction * (-1 if on_primary else 1) / body.mass

    momentum = given = impulse.momentum * units.time / (units.mass * units.length)
    if impulse.frame == "inertial":
        momentum = given @ matrix_at(point, PRIMARY_ATTITUDE)
    elif impulse.frame == "body":
        momentum = body_to_primary @ given
    else:
        momentum = orbit_frame(X, V) @ given
        if direction < 0:  # The frame is that of the orbit before the impulse, as yet unknown.
            for _ in range(100):
                momentum = orbit_frame(X, V + per_momentum * momentum) @ given
        if not np.isfinite(momentum).all():
            raise InputError(
                f'the impulse at t = {impulse.t:g} s has frame = "orbit", but the motion is '
                'radial then and has no plane; use frame = "inertial"'
            )

    energy = stepper.kinetic_energy(point)
    body_torque = direction * np.cross(impulse.point / units.length, momentum @ body_to_primary)
    V += per_momentum * momentum
    vector_at(point, PRIMARY_SPIN if on_primary else SECONDARY_SPIN)[:] += (
        body_torque / body.inertia
    )
    stepper.refresh_momentum(point)
    point[WORK] += stepper.kinetic_energy(point) - energy
    on_orbit = stepper.constants[0]["mass"] * np.cross(X, per_momentum * momentum)
    angular = matrix_at(point, PRIMARY_ATTITUDE) @ (on_orbit + body_to_primary @ body_torque)
    vector_at(point, ANGULAR_IMPULSE)[:] += angular


def reshape(old: Stepper, new: Stepper, point: Floats, impulse: Impulse, direction: float) -> None:
    """Change the point in place, as the body takes its new figure or its old one back."""
    assert impulse.turn is not None
    turn = impulse.turn if direction > 0 else impulse.turn.T
    energy = old.kinetic_energy(point) + point[POTENTIAL]
    X, R = old.pose(point)
    spin = vector_at(point, PRIMARY_SPIN if impulse.body == "primary" else SECONDARY_SPIN)
    momentum = getattr(old, impulse.body).inertia * spin
    spin[:] = momentum @ turn / getattr(new, impulse.body).inertia
    if impulse.body == "primary":
        V, R2 = vector_at(point, VELOCITY), matrix_at(point, PRIMARY_ATTITUDE)
        X[:], V[:], R[:], R2[:] = X @ turn, V @ turn, turn.T @ R, R2 @ turn
    else:
        R[:] = R @ turn
    new.refresh_gravity(point)
    new.refresh_momentum(point)
    point[WORK] += new.kinetic_energy(point) + point[POTENTIAL] - energy
