"""A run's states at any times, however sparse its logs: it is stepped again, as it was."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.pair.integration import Integration
from f2bp.dynamics.pair.log import PairLog
from f2bp.dynamics.pair.step_size import fastest_rate
from f2bp.dynamics.pair.stepper import state_from_row
from f2bp.dynamics.pair.summary import Summary, stored_settings
from f2bp.dynamics.system import System
from f2bp.errors import InputError, RunError
from f2bp.geometry.roles import Role
from f2bp.scenario.inputs import Inputs
from f2bp.trajectory.samples import Motion, Poses

SAMPLE_ANGLE = 0.35  # rad of the fastest motion; it leaves an interpolant within 1e-8
_PIECE_INTERVALS, _MOST_SAMPLES = 16_384, 50_000_000
_CHECKED_ROWS = 500
_SAME, _FAR = 1e-8, 1e-5  # of the position and the attitudes


class Replay:
    def __init__(
        self, inputs: Inputs, summary: Summary, logged: PairLog, warn: Callable[[str], None]
    ) -> None:
        self.inputs, self.summary, self.logged, self.warn = inputs, summary, logged, warn
        self._settings = replace(stored_settings(summary).unlogged(), every=None)
        self._warned, self._doubted = False, set[Role]()
        self.early, self.late = sorted((summary.t0, float(logged.t[-1])))

    def check_surface(self, role: Role) -> None:
        """For a result that depends on where it lies."""
        body = getattr(self.inputs, role)
        if body.surface_is_inferred and role not in self._doubted:
            self._doubted.add(role)
            self.warn(
                f"the {role} has harmonics and no shape, so its surface is only the uniform "
                f"ellipsoid of its inertia, of radius {body.equivalent_radius:.4g} m; add its "
                "shape or ellipsoid"
            )

    def at(self, times: Floats) -> PairLog:
        """In any order, all within the run."""
        sign = self._settings.direction
        met, places = np.unique(sign * times, return_inverse=True)
        return PairLog(np.concatenate(list(self._rows(sign * met)))[places], self.summary.masses)

    def motions(self, angle: float = SAMPLE_ANGLE) -> Iterator[Motion]:
        """The whole run, in the order in which it went."""
        spacing, system = angle / self._fastest_rate(), self.inputs.system
        if self.sample_count(angle) > _MOST_SAMPLES:
            raise InputError(
                f"a run of {self.late - self.early:.3g} s is too long to follow turn by turn; "
                "integrate the span that you need, with t0 and tf"
            )
        sign = int(self._settings.direction)
        grids = sample_grids(system, self.early, self.late, spacing)[::sign]
        times = np.concatenate([inside(grid, self.summary.h)[::sign] for grid in grids])
        blocks, held = self._rows(times), np.empty((0, self.logged.rows.shape[1]))
        for grid in grids:
            while len(held) < len(grid):
                held = np.concatenate([held, next(blocks)])
            rows, held = np.split(held, [len(grid)])
            yield motion_of(grid, PairLog(rows[::sign], self.summary.masses), system)

    def sample_count(self, angle: float) -> float:
        return (self.late - self.early) * self._fastest_rate() / angle

    def _fastest_rate(self) -> float:
        """At the closest approach too, and of every spin, which the attitudes must follow."""
        path, system, closest = self.logged, self.inputs.system, self.summary.closest_approach
        speeds, distances = (np.linalg.norm(path.vector(name), axis=1) for name in "VX")
        fastest_squared = (speeds**2 + 2 * system.mu * (1 / closest - 1 / distances)).max()
        spins = max(np.linalg.norm(spin, axis=1).max() for spin in path.spins)
        # An impulse may speed a spin up, for a stretch that no row shows.
        passage = math.sqrt(max(fastest_squared, system.mu / closest)) / closest
        return max(passage, spins, fastest_rate(system, self.inputs.state, "rkf78"))

    def _rows(self, times: Floats) -> Iterator[Floats]:
        """For distinct times in the run's order. A chaotic run from another processor would part
        from its logs, so wherever it starts to, it goes on from the logged row.
        """
        sign, logged = self._settings.direction, self.logged
        impulses = np.array(logged.masses.impulse_times)
        checks = logged.rows[1 :: max(1, len(logged) // _CHECKED_ROWS)]
        beside = np.isclose(checks[:, :1], impulses, rtol=1e-12, atol=1e-9).any(axis=1)
        checks = checks[~beside & (sign * checks[:, 0] < sign * times[-1])]
        first = logged.rows[0]
        while len(times):
            wanted = sign * np.union1d(sign * np.append(times, first[0]), sign * checks[:, 0])
            for rows in self._stepped(first, wanted):
                due = np.isin(rows[:, 0], checks[:, 0])
                misses = _misses(rows[due], checks[: due.sum()])
                if parted := bool((misses > _SAME).any()):
                    count = int(np.argmax(misses > _SAME)) + 1
                    rows = rows[: np.flatnonzero(due)[count - 1] + 1]
                    first = rows[-1] = checks[count - 1]
                    self._note_parting(misses[count - 1])
                checks = checks[count if parted else len(misses) :]
                asked = rows[np.isin(rows[:, 0], times[: len(rows)])]
                times = times[len(asked) :]
                yield asked
                if parted:
                    break

    def _note_parting(self, miss: float) -> None:
        if miss > _FAR and not self._warned:
            self._warned = True
            self.warn(
                f"stepped again, the run parts from its logs by {miss:.1g}, as a chaotic one may "
                "on another processor; log more often, or integrate it again here"
            )

    def _stepped(self, first: Floats, times: Floats) -> Iterator[Floats]:
        """One row for each of the times, of which the first is that of the row."""
        end, done = float(self.logged.t[-1]), 0
        settings = replace(self._settings, t0=float(first[0]), tf=end, escape_distance=None)
        settings = replace(settings, times=times)
        state = state_from_row(first)
        if self.summary.anchored and first[0] == self.summary.t0:
            state = self.inputs.state  # It needs its waypoints again.
        with Integration(self.inputs.system, state, settings, monitored=False) as run:
            run.start()
            for chunk in run.chunks(snapshots=False):
                rows = chunk.rows[: len(times) - done]
                if run.status not in ("interrupted", "complete"):  # Its last row is its own end.
                    rows = rows[rows[:, 0] == times[done : done + len(rows)]]
                done += len(rows)
                yield rows
                if done == len(times):
                    return
        # A run that ended in contact may find it again a moment sooner.
        if abs(times[done] - end) > 1e-3 / self._fastest_rate():
            raise RunError(f"stepped again, the run ends as {run.status}; integrate it again here")
        rows = np.repeat(self.logged.rows[-1:], len(times) - done, axis=0)
        rows[:, 0] = times[done:]
        yield rows


def _misses(rows: Floats, logged: Floats) -> Floats:
    position = np.linalg.norm(rows[:, 1:4] - logged[:, 1:4], axis=1)
    attitudes = np.abs(rows[:, 13:31] - logged[:, 13:31]).max(axis=1, initial=0)
    return np.maximum(position / np.linalg.norm(logged[:, 1:4], axis=1), attitudes)


def sample_grids(system: System, early: float, late: float, spacing: float) -> list[Floats]:
    """Even times, in pieces of bounded size that share their ends, and that no impulse divides."""
    ends = sorted({early, late, *(hit.t for hit in system.impulses if early < hit.t < late)})
    grids = []
    for start, end in pairwise(ends):
        pieces = math.ceil((end - start) / spacing / _PIECE_INTERVALS)
        count = 2 * max(4, math.ceil((end - start) / spacing / pieces / 2))
        cuts = np.linspace(start, end, pieces + 1)
        grids += [np.linspace(a, b, count + 1) for a, b in pairwise(cuts)]
    return grids


def inside(grid: Floats, h: float | None) -> Floats:
    """With its ends just inside it, on their own side of any impulse."""
    nudge = 4e-15 * np.abs(grid[[0, -1]]).max() + 1e-10 * max(h or 0.0, grid[1] - grid[0])
    nudge = min(nudge, (grid[1] - grid[0]) / 4)
    return np.concatenate([[grid[0] + nudge], grid[1:-1], [grid[-1] - nudge]])


def poses_of(path: PairLog) -> Poses:
    return Poses(path.position, path.attitudes)


def motion_of(grid: Floats, path: PairLog, system: System) -> Motion:
    figure = system.at(grid[1])
    return Motion(
        grid, poses_of(path), path.velocity, path.spins, (figure.primary, figure.secondary)
    )
