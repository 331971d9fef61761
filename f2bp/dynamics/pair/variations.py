"""Small changes of a state, in its 18 degrees of freedom and in SI units."""

import math

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.pair.columns import STATE_MATRICES, STATE_VECTORS, vector
from f2bp.dynamics.system import State, System
from f2bp.geometry.rotations import rotate

# Position and velocity are relative and inertial. Each turn and spin is in its body's own axes.
_PARTS = "position", "velocity", "turn2", "Omega2", "turn1", "Omega1"
NAMES = [name for part in _PARTS for name in vector(part)]


def natural_sizes(system: System, state: State) -> Floats:
    """Give the natural scale of each of the 18 numbers, for choosing a small change of it."""
    r = math.hypot(*state.position)
    n = math.sqrt(system.mu / r**3)
    primary_spin = max(math.hypot(*state.primary_spin), n)
    secondary_spin = max(math.hypot(*state.secondary_spin), n)
    return np.repeat([r, n * r, 1.0, primary_spin, 1.0, secondary_spin], 3)


def perturbed_state(state: State, change: Floats) -> State:
    """Apply a change of the 18 numbers to a state."""
    from scipy.spatial.transform import Rotation

    position, velocity, primary_turn, primary_spin, secondary_turn, secondary_spin = change.reshape(
        6, 3
    )
    F_primary, F_secondary = Rotation.from_rotvec([primary_turn, secondary_turn]).as_matrix()
    R2 = state.primary_attitude
    return State(
        (state.position + position @ R2) @ F_primary,
        (state.velocity + velocity @ R2) @ F_primary,
        state.primary_spin + primary_spin,
        state.secondary_spin + secondary_spin,
        F_primary.T @ state.relative_attitude @ F_secondary,
        R2 @ F_primary,
    )


def change_between(base: Floats, other: Floats) -> Floats:
    """Give the change of the 18 numbers from each logged row of `base` to that of `other`."""
    from scipy.spatial.transform import Rotation

    parts = []
    for rows in (base, other):
        X, V, primary_spin, secondary_spin = rows[:, STATE_VECTORS].reshape(-1, 4, 3).swapaxes(0, 1)
        R, R2 = rows[:, STATE_MATRICES].reshape(-1, 2, 3, 3).swapaxes(0, 1)
        parts.append((rotate(R2, X), rotate(R2, V), R2, primary_spin, R2 @ R, secondary_spin))
    return np.hstack(
        [
            b - a if a.ndim == 2 else Rotation.from_matrix(a.swapaxes(1, 2) @ b).as_rotvec()
            for a, b in zip(*parts, strict=True)
        ]
    )
