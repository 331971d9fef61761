"""The states that hold a run to its course, from a start before the epoch up to the epoch.

A chaotic run that is taken back and then forward does not return. So the way back leaves a
waypoint every few orbits, and the run takes up each in turn. The last is the stated state.
"""

import math

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.pair.step_size import passage_rate, typical_step
from f2bp.dynamics.pair.stepper import state_from_row
from f2bp.dynamics.settings import Settings
from f2bp.dynamics.system import State, System

# In radians of the orbit at periapsis. An error takes about an orbit or more to grow e-fold.
_SPACING = 4 * math.tau
_MOST_WAYPOINTS = 200_000  # 70 MB; a longer way spreads them out


def steps_between(system: System, state: State, way_back: Settings) -> int:
    step, _ = typical_step(system, state, way_back)
    seconds = max(_SPACING / passage_rate(system, state), way_back.duration / _MOST_WAYPOINTS)
    return math.ceil(seconds / step)


class Waypoints:
    def __init__(self, system: System, rows_back: Floats) -> None:
        """From the rows that the way back logged, of which the first is the stated state."""
        self.start = state_from_row(rows_back[-1])
        self.epoch = float(rows_back[0, 0])
        # At an impulse, the way back logs the state after it, and the run arrives before it.
        kept = ~np.isin(rows_back[:, 0], [impulse.t for impulse in system.impulses])
        kept[0] = True
        self._rows = rows_back[kept][::-1]
        self._times = self._rows[:, 0].copy()

    def time_after(self, t: float) -> float:
        """That of the next waypoint; infinite from the epoch on."""
        if t >= self.epoch:
            return math.inf
        return float(self._times[self._times.searchsorted(t, side="right")])

    def state_at(self, t: float) -> State:
        return state_from_row(self._rows[self._times.searchsorted(t)])


def distance_between(ours: State, theirs: State) -> float:
    """The largest difference: of the position over its length, and of the attitudes' elements."""
    return max(
        math.dist(ours.position, theirs.position) / math.hypot(*theirs.position),
        float(np.abs(ours.relative_attitude - theirs.relative_attitude).max()),
        float(np.abs(ours.primary_attitude - theirs.primary_attitude).max()),
    )
