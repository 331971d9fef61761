"""Two integrations at the same times, without interpolation."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from f2bp.analysis.differences import common_rows
from f2bp.arrays import Floats
from f2bp.dynamics.pair.log import PairLog
from f2bp.dynamics.pair.summary import Summary, stored_settings
from f2bp.dynamics.system import Scale
from f2bp.errors import InputError
from f2bp.scenario.inputs import Inputs

_ENOUGH_TIMES = 100  # for a plot of the differences
_MOST_BRIDGES = 400  # Each is an integration of its own.

log = logging.getLogger(__name__)


class StoredRun(NamedTuple):
    """An integration in a run folder, with its summary and its logged rows."""

    folder: Path
    summary: Summary
    path: PairLog


def at_common_times(first: StoredRun, second: StoredRun, inputs: Inputs) -> tuple[PairLog, PairLog]:
    """Return the rows of two integrations at the same times.

    These are the times that both logged, if there are enough. If not, one of the two is integrated
    from its own rows to the other's times, by its own method.
    """
    first_rows, second_rows = common_rows(first.path.t, second.path.t)
    early = max(first.path.t.min(), second.path.t.min())
    late = min(first.path.t.max(), second.path.t.max())
    if early >= late:
        raise InputError(f"{first.folder} and {second.folder} cover no time in common")
    # The one with fewer gravity evaluations between its rows moves.
    moving, fixed = sorted((first, second), key=lambda run: run.summary.N_u / len(run.path))
    targets = fixed.path[(fixed.path.t >= early) & (fixed.path.t <= late)]
    movable, common = inputs.matches_digest(moving.summary.inputs), len(first_rows)
    if common >= min(_ENOUGH_TIMES, len(targets)) or (not movable and common > 2):
        return first.path[first_rows], second.path[second_rows]
    if not movable:
        raise InputError(
            f"{first.folder} and {second.folder} logged different times, and the inputs have "
            "changed since; integrate both with the same --dt-out"
        )
    targets = targets[np.unique(np.linspace(0, len(targets) - 1, _MOST_BRIDGES).astype(int))]
    if moving.summary.anchored:  # A long bridge would miss its waypoints.
        from f2bp.trajectory.pair import PairTrajectory

        run = PairTrajectory(inputs.system, inputs.state, moving.summary, moving.path, log.warning)
        moved = run.log_at(targets.t)
    else:
        rows = np.array([_bridge(moving, t, inputs) for t in targets.t])
        moved = PairLog(rows, moving.path.masses)
    return (moved, targets) if moving is first else (targets, moved)


def _bridge(run: StoredRun, t: float, inputs: Inputs) -> Floats:
    """Integrate from the last logged row before a time, and return the row at that time.

    A `PairTrajectory` would repeat the whole run, where this takes at most one interval of the log.
    """
    from f2bp.dynamics.pair.integration import Integration
    from f2bp.dynamics.pair.stepper import state_from_row

    settings = stored_settings(run.summary)
    row = np.flatnonzero((t - run.path.t) * settings.direction >= 0)[-1]
    t0 = float(run.path.t[row])
    settings = replace(settings.unlogged(), t0=t0, tf=float(t), escape_distance=None)
    system = replace(inputs.system, scale=Scale())  # The same bodies each time, so set up once.
    with Integration(
        system, state_from_row(run.path.rows[row]), settings, monitored=False
    ) as bridge:
        return bridge.run()[-1]
