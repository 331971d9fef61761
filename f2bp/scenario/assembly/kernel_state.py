"""The initial state, read from SPICE kernels at the epoch."""

import math
from pathlib import Path

import numpy as np

from f2bp.arrays import Floats
from f2bp.errors import InputError
from f2bp.geometry import frames
from f2bp.geometry.roles import ROLES, Role
from f2bp.io.spice.query import Query, query_kernels
from f2bp.scenario.assembly.bodies import PreparedBody
from f2bp.scenario.schema import KERNEL, Scenario

_SAME_AXES = 1 + 2 * math.cos(1e-6)  # the trace of a turn that makes no difference


class KernelState:
    """The state in the kernels. `orbit` is the relative position and velocity, inertial and SI."""

    def __init__(self, scenario: Scenario, folder: Path, source: str) -> None:
        self._scenario, self._source = scenario, source
        names = scenario.spice
        assert scenario.orbit.kernel and scenario.epoch_instant is not None
        self._roles = [role for role in ROLES if getattr(scenario, role).spin == KERNEL]
        paths = [(folder / Path(name).expanduser()).absolute() for name in scenario.orbit.kernel]
        query = Query(
            scenario.epoch_instant,
            (names.secondary_id, names.primary_id),
            tuple(getattr(names, f"{role}_frame") for role in self._roles),
        )
        state, *self._transforms = query_kernels(paths, query, f"{source}: orbit.kernel")
        self._to_inertial = frames.rotation_between("equatorial", scenario.frame)
        self.orbit = 1e3 * state.reshape(2, 3) @ self._to_inertial.T

    def rotation(self, role: Role, prepared: PreparedBody) -> tuple[Floats, Floats]:
        """Return a body's attitude (principal axes to inertial), and its spin (rad/s) in those."""
        table = getattr(self._scenario, role)
        if prepared.axes.trace() < _SAME_AXES and not table.given("axes"):
            raise InputError(
                f"{self._source}: {role}.axes: its shape's axes are not its principal axes; say "
                'which the kernels\' frame is: "file", as for a mission\'s, or "principal", as for '
                "one from `post --spice`"
            )
        transform = self._transforms[self._roles.index(role)]
        attitude = transform[:3, :3]
        skew = attitude.T @ transform[3:, :3]  # R^T dR/dt, the cross-product matrix of the spin
        axes = prepared.axes if table.in_file_axes else np.eye(3)
        return self._to_inertial @ attitude @ axes, skew[[2, 0, 1], [1, 2, 0]] @ axes
