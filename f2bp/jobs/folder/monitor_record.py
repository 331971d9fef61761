"""What the monitor gathered for a stored integration; failing that, what its logs can give."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from f2bp.analysis.observables.columns import MonitorRecord
from f2bp.dynamics.pair.log import PairLog
from f2bp.dynamics.pair.monitor.arc import unpacked
from f2bp.dynamics.pair.monitor.pole import Pair
from f2bp.dynamics.pair.summary import Summary
from f2bp.dynamics.system import Scale
from f2bp.errors import InputError
from f2bp.jobs.folder import results
from f2bp.scenario.inputs import read_inputs

OLD_TIDES = (
    "this run began under the tides of format 1, which damp eccentricity too fast; "
    "integrate it again with --force"
)


def began_under_old_tides(folder: Path, summary: Summary) -> bool:
    if OLD_TIDES in summary.warnings:
        return True
    return summary.format == 1 and summary.forced and _pair(folder.parent, summary).tidal


def read_monitor_record(folder: Path, summary: Summary, path: PairLog) -> MonitorRecord:
    if (stored := results.read_monitor(folder, summary)) is not None:
        return MonitorRecord([unpacked(fields) for fields in stored])
    return _from_logs(path, _pair(folder.parent, summary))


def _pair(run: Path, summary: Summary) -> Pair:
    with suppress(InputError):
        if summary.forced and (inputs := read_inputs(run)).gave(summary.inputs):
            return Pair.of(inputs.system, summary.order)
    masses, felt = summary.masses, summary.order not in (0, 1)
    inertias = np.array(masses.primary_inertia), np.array(masses.secondary_inertia)
    return Pair(masses.G, (masses.primary_mass, masses.secondary_mass), inertias, (felt, felt))


def _from_logs(path: PairLog, pair: Pair) -> MonitorRecord:
    from f2bp.dynamics.pair.monitor.monitor import Monitor
    from f2bp.dynamics.pair.stepper import points_from_rows, state_from_row

    direction = -1.0 if path.t[-1] < path.t[0] else 1.0
    monitor = Monitor(pair, Scale(), direction)
    # A row at an impulse's time shows the state as the run arrives there.
    met = np.searchsorted(
        np.sort(direction * np.array(path.masses.impulse_times)), direction * path.t
    )
    for rows in np.split(path.rows, np.flatnonzero(np.diff(met)) + 1):
        monitor.begin(state_from_row(rows[0]), float(rows[0, 0]))
        monitor.sample(points_from_rows(rows))
    return MonitorRecord(monitor.stretches(), from_logs=True)
