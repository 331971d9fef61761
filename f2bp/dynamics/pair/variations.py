"""Small changes of a state, in the 18 numbers that it is free in. All SI."""

import math

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.pair.columns import vector
from f2bp.dynamics.system import State, System
from f2bp.geometry.rotations import rotate

# Position and velocity are relative and inertial. Each turn and spin is in its body's own axes.
NAMES = [
    name
    for part in ("position", "velocity", "turn2", "Omega2", "turn1", "Omega1")
    for name in vector(part)
]


def natural_sizes(system: System, state: State) -> Floats:
    r = math.hypot(*state.position)
    n = math.sqrt(system.mu / r**3)
    spin2, spin1 = (
        max(math.hypot(*spin), n) for spin in (state.primary_spin, state.secondary_spin)
    )
    return np.repeat([r, n * r, 1.0, spin2, 1.0, spin1], 3)


def perturbed_state(state: State, change: Floats) -> State:
    from scipy.spatial.transform import Rotation

    position, velocity, turn2, spin2, turn1, spin1 = change.reshape(6, 3)
    F2, F1 = Rotation.from_rotvec([turn2, turn1]).as_matrix()
    R2 = state.primary_attitude
    return State(
        (state.position + position @ R2) @ F2,
        (state.velocity + velocity @ R2) @ F2,
        state.primary_spin + spin2,
        state.secondary_spin + spin1,
        F2.T @ state.relative_attitude @ F1,
        R2 @ F2,
    )


def change_between(base: Floats, other: Floats) -> Floats:
    """From logged rows to others, row by row."""
    from scipy.spatial.transform import Rotation

    parts = []
    for rows in (base, other):
        X, V, spin2, spin1 = rows[:, 1:13].reshape(-1, 4, 3).swapaxes(0, 1)
        R, R2 = rows[:, 13:31].reshape(-1, 2, 3, 3).swapaxes(0, 1)
        parts.append((rotate(R2, X), rotate(R2, V), R2, spin2, R2 @ R, spin1))
    return np.hstack(
        [
            b - a if a.ndim == 2 else Rotation.from_matrix(a.swapaxes(1, 2) @ b).as_rotvec()
            for a, b in zip(*parts, strict=True)
        ]
    )
