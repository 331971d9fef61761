"""The states that hold a run to its course, from a start before the epoch up to the epoch.

A chaotic run that is taken back and then forward does not return. So the way back leaves a
waypoint every few orbits, and the run takes up each in turn. The last is the stated state.
"""

import math

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.pair.step_size import periapsis_rate, typical_step
from f2bp.dynamics.pair.stepper import state_from_row
from f2bp.dynamics.settings import Settings
from f2bp.dynamics.system import State, System

# In radians of the orbit at periapsis. An error takes about an orbit or more to grow e-fold.
_SPACING = 4 * math.tau
_MOST_WAYPOINTS = 200_000  # 70 MB; a longer way spreads them out


def steps_between(system: System, state: State, way_back: Settings) -> int:
    """Count the steps between two waypoints, on the way back from the epoch."""
    step, _ = typical_step(system, state, way_back)
    seconds = max(_SPACING / periapsis_rate(system, state), way_back.duration / _MOST_WAYPOINTS)
    return math.ceil(seconds / step)


class Waypoints:
    """The rows that the way back logged, of which the first is the stated state."""

    def __init__(self, system: System, rows_back: Floats) -> None:
        self.start = state_from_row(rows_back[-1])
        self.epoch = float(rows_back[0, 0])
        # At an impulse, the way back logs the state after it, and the run arrives before it.
        usable = ~np.isin(rows_back[:, 0], [impulse.t for impulse in system.impulses])
        usable[0] = True
        self._rows = rows_back[usable][::-1]
        self._times = self._rows[:, 0].copy()

    def time_after(self, t: float) -> float:
        """Give the time of the first waypoint after t, which is infinite from the epoch on."""
        if t >= self.epoch:
            return math.inf
        return float(self._times[self._times.searchsorted(t, side="right")])

    def state_at(self, t: float) -> State:
        """Give the state of the waypoint at the time t."""
        return state_from_row(self._rows[self._times.searchsorted(t)])


def distance_between(state: State, reference: State) -> float:
    """Give the largest difference of two states: relative in position, absolute in attitudes."""
    return max(
        math.dist(state.position, reference.position) / math.hypot(*reference.position),
        float(np.abs(state.relative_attitude - reference.relative_attitude).max()),
        float(np.abs(state.primary_attitude - reference.primary_attitude).max()),
    )
