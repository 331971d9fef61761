"""The former interface of `PairTrajectory`, until its users have moved."""

from collections.abc import Callable, Iterator

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.pair.log import PairLog
from f2bp.dynamics.pair.summary import Summary
from f2bp.dynamics.system import System
from f2bp.geometry.roles import ROLES, Role
from f2bp.scenario.inputs import Inputs
from f2bp.trajectory import interface
from f2bp.trajectory.pair import PairTrajectory
from f2bp.trajectory.samples import Motion, Poses

SAMPLE_ANGLE = interface.SAMPLE_ANGLE
inside = interface.nudged_inward


class Replay:
    def __init__(
        self, inputs: Inputs, summary: Summary, logged: PairLog, warn: Callable[[str], None]
    ) -> None:
        self.inputs, self.summary, self.logged, self.warn = inputs, summary, logged, warn
        self.trajectory = PairTrajectory(inputs.system, inputs.state, summary, logged, warn)
        self.early, self.late = self.trajectory.span
        self.at, self.sample_count = self.trajectory.log_at, self.trajectory.sample_count

    def check_surface(self, role: Role) -> None:
        self.trajectory.check_surface(ROLES.index(role))

    def motions(self, angle: float = SAMPLE_ANGLE) -> Iterator[Motion]:
        for s, bodies in self.trajectory.arcs(angle):
            poses = Poses(s.relative_positions[:, 1], (s.attitudes[:, 0], s.attitudes[:, 1]))
            spins = s.spins[:, 0], s.spins[:, 1]
            yield Motion(s.t, poses, s.relative_velocities[:, 1], spins, (bodies[0], bodies[1]))


def sample_grids(system: System, early: float, late: float, spacing: float) -> list[Floats]:
    return interface.sample_grids((early, late), np.array([i.t for i in system.impulses]), spacing)


def poses_of(path: PairLog) -> Poses:
    return Poses(path.position, path.attitudes)


def motion_of(grid: Floats, path: PairLog, system: System) -> Motion:
    figure = system.at(grid[1])
    return Motion(
        grid, poses_of(path), path.velocity, path.spins, (figure.primary, figure.secondary)
    )
