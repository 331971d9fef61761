"""The axes along which a body's BYORP and YORP coefficients act."""

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.system import State
from f2bp.errors import InputError
from f2bp.geometry.body import Body
from f2bp.geometry.principal import synchronous_axes
from f2bp.geometry.roles import Role
from f2bp.geometry.rotations import cross


def recoil_axes(role: Role, body: Body, state: State, byorp: float, yorp: float) -> Floats:
    """Each coefficient times its principal axis: the one that leads, and that of the spin."""
    track = cross(cross(state.position, state.velocity), state.position)
    track = -track if role == "primary" else track @ state.relative_attitude
    # However far a locked body librates, it leads with its middle axis.
    middle = np.abs(synchronous_axes(body.inertia)[:, 1])
    if body.symmetry_axis is None and abs(track @ middle) > 1e-3 * np.linalg.norm(track):
        track = track * middle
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
