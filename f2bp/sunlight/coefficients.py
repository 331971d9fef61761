"""The axes along which a body's BYORP and YORP coefficients act."""

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.system import Role, State
from f2bp.errors import InputError
from f2bp.geometry.rotations import cross


def recoil_axes(role: Role, state: State, byorp: float, yorp: float) -> Floats:
    """Each coefficient times the principal axis nearest the body's own track, or its spin."""
    track = cross(cross(state.position, state.velocity), state.position)
    track = -track if role == "primary" else track @ state.relative_attitude
    vectors = np.zeros((2, 3))
    for row, key, size, way, what in (
        (vectors[0], "byorp", byorp, track, "an orbit"),
        (vectors[1], "yorp", yorp, getattr(state, f"{role}_spin"), "a spin"),
    ):
        if size and not way.any():
            raise InputError(
                f"{role}.{key}: it acts along {what}, and there is none at first; give one"
            )
        axis = np.abs(way).argmax()
        row[axis] = size * np.sign(way[axis])
    return vectors
