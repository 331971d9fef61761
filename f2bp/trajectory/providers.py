"""Many trajectories at once, at times that are known beforehand, as a fit needs them."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.pair import step_size
from f2bp.dynamics.pair.log import PairLog
from f2bp.dynamics.pair.simd.ensemble import propagate_ensemble
from f2bp.dynamics.pair.simd.stage import simd_width
from f2bp.dynamics.pair.summary import Masses
from f2bp.dynamics.settings import Settings
from f2bp.dynamics.system import State, System
from f2bp.geometry.body import Body
from f2bp.geometry.roles import ROLES
from f2bp.notices import Notice
from f2bp.trajectory.interface import Trajectory
from f2bp.trajectory.pair import states_of
from f2bp.trajectory.states import States


class Request(NamedTuple):
    """A system and its state at t = 0, with the runs from there whose `times` are wanted.

    A run that goes backwards is listed before one that goes forwards.
    """

    system: System
    state: State
    runs: Sequence[Settings]


class EarlyEnd(NamedTuple):
    """How and when a run ended before its last time, as at contact."""

    status: str
    t: float


class Provider(Protocol):
    """A way to compute trajectories. Use `provider_for` to get the one that suits a system."""

    def propagate(self, requests: Sequence[Request]) -> list[Trajectory | EarlyEnd]:
        """A trajectory for each request, whose `at` accepts the requested times and no others."""

    def batch_size(self) -> int:
        """The number of requests that cost about as much together as one does alone."""

    def fastest_rate(self, system: System, state: State, method: str = "rkf78") -> float:
        """The fastest rate in rad/s that this method must follow; by default, of any motion."""

    def default_step(self, system: System, state: State, method: str) -> float:
        """A cautious fixed step for this method, in seconds."""


def provider_for(system: System) -> Provider:
    """The provider for this system. The two-body engine is the only one so far."""
    return _PairEngine()


class _PairEngine(Provider):
    """The two-body engine, which steps several runs together in SIMD lanes."""

    def propagate(self, requests: Sequence[Request]) -> list[Trajectory | EarlyEnd]:
        problems = [(system, state, run) for system, state, runs in requests for run in runs]
        directions = [run.direction for _, _, run in problems]
        # Runs in the same direction are alike in length, so they share the lanes well.
        order = np.argsort(directions, kind="stable").tolist()
        by_problem = dict(zip(order, propagate_ensemble([problems[k] for k in order]), strict=True))
        outcomes = (by_problem[k] for k in range(len(problems)))
        return [_joined(request, [next(outcomes) for _ in request.runs]) for request in requests]

    def batch_size(self) -> int:
        return simd_width()

    def fastest_rate(self, system: System, state: State, method: str = "rkf78") -> float:
        return step_size.fastest_rate(system, state, method)

    def default_step(self, system: System, state: State, method: str) -> float:
        return step_size.default_step(system, state, method)


def _joined(request: Request, outcomes: Sequence[tuple[Floats, str]]) -> Trajectory | EarlyEnd:
    blocks = []
    for run, (rows, status) in zip(request.runs, outcomes, strict=True):
        if status != "complete":
            return EarlyEnd(status, float(rows[-1, 0]))
        blocks.append(rows[:: int(run.direction)])
    return _PairTable(request, np.concatenate(blocks))


class _PairTable(Trajectory):
    """The rows that the two-body engine logged for one request, in rising time."""

    names = ROLES

    def __init__(self, request: Request, rows: Floats) -> None:
        self._system, self._state, _ = request
        primary, secondary = self.bodies(-math.inf)
        masses = Masses.model_construct(primary_mass=primary.mass, secondary_mass=secondary.mass)
        self._log = PairLog(rows, masses)
        self.span = float(self._log.t[0]), float(self._log.t[-1])
        self.breaks = np.array(sorted({impulse.t for impulse in self._system.impulses}))

    def bodies(self, t: float) -> tuple[Body, ...]:
        system = self._system.at(t)
        return system.primary, system.secondary

    def at(self, times: Floats) -> States:
        log = self._log[np.searchsorted(self._log.t[:-1], times)]
        if not np.array_equal(log.t, times):
            raise LookupError("this trajectory holds only the times that were requested for it")
        return states_of(log)

    def fastest_rate(self) -> float:
        return step_size.fastest_rate(self._system, self._state, "rkf78")

    def warn(self, notice: Notice) -> None:
        """Drop the warning, since a fit judges only its best trial, and does that itself."""
