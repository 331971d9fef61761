"""The trajectories that the two-body engine provides."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.pair.integration import Integration
from f2bp.dynamics.pair.log import PairLog
from f2bp.dynamics.pair.step_size import fastest_rate
from f2bp.dynamics.pair.stepper import state_from_row
from f2bp.dynamics.pair.summary import Summary, stored_settings
from f2bp.dynamics.system import State, System
from f2bp.errors import RunError
from f2bp.geometry.body import Body
from f2bp.geometry.roles import ROLES
from f2bp.notices import Notice
from f2bp.trajectory.interface import SAMPLE_ANGLE, Arc, Trajectory, nudged_inward
from f2bp.trajectory.states import States

_CHECKED_ROWS = 500  # At about this many logged rows, a repeated run is compared with its log.
# Differences from the log, in the relative position and in the attitudes' elements. The first is
# the error of interpolation; the second could show in a result.
_RESTART_DIFFERENCE, _WARNING_DIFFERENCE = 1e-8, 1e-5


def states_of(log: PairLog) -> States:
    """Convert the rows that the two-body engine logs into `States`."""
    origin = np.zeros_like(log.position)
    by_body = (origin, log.position), (origin, log.velocity), log.attitudes, log.spins
    # Each body's values stay contiguous in memory.
    arrays = (np.stack(values).swapaxes(0, 1) for values in by_body)
    return States(log.t, np.array(log.body_masses), *arrays)


class PairTrajectory(Trajectory):
    """A finished run of the two-body engine. It repeats the run to reach times between its rows.

    `initial_state` is the scenario's state, and `warn` receives any warnings.
    """

    def __init__(
        self,
        system: System,
        initial_state: State,
        summary: Summary,
        logged: PairLog,
        warn: Callable[[Notice], None],
    ) -> None:
        self.system, self.summary, self.logged = system, summary, logged
        self.names = ROLES
        times = summary.t0, float(logged.t[-1])
        self.span = min(times), max(times)
        self.breaks = np.unique([impulse.t for impulse in system.impulses])
        # A row at the very time of an impulse has the shapes that the run arrived with.
        self._shape_changes = np.array([change.since for change in summary.masses.reshaped])
        self._systems = system.configurations()
        self._initial_state = initial_state
        self._settings = replace(stored_settings(summary).unlogged(), every=None)
        self._warn = warn
        self._has_warned_of_divergence = False
        self._checked_surfaces: set[int] = set()

    def bodies(self, t: float) -> tuple[Body, ...]:
        system = self._systems[np.searchsorted(self._shape_changes, t)]
        return system.primary, system.secondary

    def at(self, times: Floats) -> States:
        return states_of(self.log_at(times))

    def log_at(self, times: Floats) -> PairLog:
        """The engine's own rows at these times, for what needs the paper's variables."""
        sign = self._settings.direction
        distinct, indices = np.unique(sign * times, return_inverse=True)
        return self._log(np.concatenate(list(self._rows(sign * distinct)))[indices])

    def fastest_rate(self) -> float:
        log, mu, closest = self.logged, self.system.mu, self.summary.closest_approach
        speeds = np.linalg.norm(log.vector("V"), axis=1)
        distances = np.linalg.norm(log.vector("X"), axis=1)
        # No row need lie at the closest approach, so the speed there comes from the energy.
        speed_squared = (speeds**2 + 2 * mu * (1 / closest - 1 / distances)).max()
        passage = math.sqrt(max(speed_squared, mu / closest)) / closest
        spin = max(np.linalg.norm(spins, axis=1).max() for spins in log.spins)
        # An impulse may speed a spin up for a time that no row shows.
        return max(passage, spin, fastest_rate(self.system, self._initial_state, "rkf78"))

    def warn(self, notice: Notice) -> None:
        self._warn(notice)

    def check_surface(self, index: int) -> None:
        if index not in self._checked_surfaces:
            self._checked_surfaces.add(index)
            super().check_surface(index)

    def arcs(self, angle: float = SAMPLE_ANGLE) -> Iterator[Arc]:
        """Repeat the run once. The arcs of a run that went backwards come latest first."""
        sign = int(self._settings.direction)
        grids = self.grids(angle)[::sign]
        times = np.concatenate([nudged_inward(grid, self.summary.h)[::sign] for grid in grids])
        blocks = self._rows(times)
        pending = self.logged.rows[:0]
        for grid in grids:
            while len(pending) < len(grid):
                pending = np.concatenate([pending, next(blocks)])
            rows, pending = np.split(pending, [len(grid)])
            yield Arc(replace(states_of(self._log(rows[::sign])), t=grid), self.bodies(grid[1]))

    def _log(self, rows: Floats) -> PairLog:
        return PairLog(rows, self.summary.masses)

    def _rows(self, times: Floats) -> Iterator[Floats]:
        """Yield blocks of rows, for distinct times that are in the run's own order.

        A chaotic run from another processor would diverge from its log. Wherever it starts to, it
        is restarted from the logged row.
        """
        sign, logged = self._settings.direction, self.logged
        impulses = np.array(logged.masses.impulse_times)
        checks = logged.rows[1 :: max(1, len(logged) // _CHECKED_ROWS)]
        at_impulse = np.isclose(checks[:, :1], impulses, rtol=1e-12, atol=1e-9).any(axis=1)
        checks = checks[~at_impulse & (sign * checks[:, 0] < sign * times[-1])]
        start = logged.rows[0]
        while len(times):
            stops = sign * np.union1d(sign * np.append(times, start[0]), sign * checks[:, 0])
            for rows in self._integrate(start, stops):
                checked = np.flatnonzero(np.isin(rows[:, 0], checks[:, 0]))
                errors = _differences(self._log(rows[checked]), self._log(checks[: len(checked)]))
                diverged = np.flatnonzero(errors > _RESTART_DIFFERENCE)
                if len(diverged):
                    first = diverged[0]
                    checked = checked[: first + 1]
                    rows = rows[: checked[-1] + 1]
                    start = rows[-1] = checks[first]
                    self._warn_of_divergence(errors[first])
                checks = checks[len(checked) :]
                requested = rows[np.isin(rows[:, 0], times[: len(rows)])]
                times = times[len(requested) :]
                yield requested
                if len(diverged):
                    break

    def _warn_of_divergence(self, difference: float) -> None:
        if difference > _WARNING_DIFFERENCE and not self._has_warned_of_divergence:
            self._has_warned_of_divergence = True
            text = (
                f"the repeated run parts from its logs by {difference:.1g}, as a chaotic run may "
                "on another processor; log more often, or integrate it again here"
            )
            self.warn(Notice("replay-diverges", text))

    def _integrate(self, start: Floats, times: Floats) -> Iterator[Floats]:
        """Yield blocks with one row for each time. The first time is that of the row `start`."""
        end = float(self.logged.t[-1])
        settings = replace(
            self._settings, t0=float(start[0]), tf=end, escape_distance=None, times=times
        )
        state = state_from_row(start)
        if self.summary.anchored and start[0] == self.summary.t0:
            state = self._initial_state  # The run needs its waypoints again.
        done = 0
        with Integration(self.system, state, settings, monitored=False) as run:
            run.start()
            for chunk in run.chunks(snapshots=False):
                rows = chunk.rows[: len(times) - done]
                if run.status not in ("interrupted", "complete"):  # Its last row is its own end.
                    rows = rows[rows[:, 0] == times[done : done + len(rows)]]
                done += len(rows)
                yield rows
                if done == len(times):
                    return
        # A run that ended in contact may find that contact a moment sooner when it is repeated.
        if abs(times[done] - end) > 1e-3 / self.fastest_rate():
            raise RunError(f"the repeated run ends as {run.status}; integrate it again here")
        rows = np.repeat(self.logged.rows[-1:], len(times) - done, axis=0)
        rows[:, 0] = times[done:]
        yield rows


def _differences(repeated: PairLog, logged: PairLog) -> Floats:
    """For each row, the relative difference in position or the largest one in an attitude."""
    distance = np.linalg.norm(logged.vector("X"), axis=1)
    differences = np.linalg.norm(repeated.vector("X") - logged.vector("X"), axis=1) / distance
    for name in ("R", "R2"):
        change = np.abs(repeated.matrix(name) - logged.matrix(name))
        differences = np.maximum(differences, change.max(axis=(1, 2), initial=0))
    return differences
