"""Repeating a stored run: more finely for --check, and with perturbed starts for --stm."""

import logging
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from f2bp.analysis.metrics import LogStatistics
from f2bp.analysis.observables.columns import MonitorRecord, Observables
from f2bp.analysis.sensitivity import transition_matrix
from f2bp.dynamics.methods import METHODS
from f2bp.dynamics.pair.log import PairLog
from f2bp.dynamics.pair.summary import Summary, stored_settings
from f2bp.dynamics.pair.variations import NAMES
from f2bp.dynamics.settings import Settings
from f2bp.errors import InputError, RunError
from f2bp.geometry.roles import ROLES
from f2bp.gravity.series.truncation import LOOK_AHEAD
from f2bp.jobs.control_run import control_run
from f2bp.jobs.folder import results
from f2bp.jobs.folder.lock import exclusive_lock
from f2bp.jobs.format1 import OLD_TIDES, began_under_old_tides
from f2bp.jobs.in_memory import Progress, run_in_memory
from f2bp.jobs.integrate import ranks_for
from f2bp.limits import MAX_ORDER
from f2bp.notices import Notice
from f2bp.scenario.input_files import read_inputs
from f2bp.scenario.inputs import Inputs
from f2bp.scenario.options import SMALLEST_TOLERANCE
from f2bp.text.csv_files import write_records

_MOST_DIGITS = 15
_TIGHTER = 100  # the factor on a tolerance or an accuracy
_NEGLIGIBLE_DEG = 1e-4  # A smaller angle counts as zero, as its digits are noise.
_ANGLES = ("mean_yaw", "free_libration", "forced_libration", "max_roll", "max_pitch", "max_yaw")

log = logging.getLogger(__name__)


class Repeat(NamedTuple):
    """One finer repetition of a run."""

    name: str  # in the table's columns
    flags: str  # what would give it
    settings: Settings
    factor: float = 1.0  # from the change to the error, as the repeat has an error of its own


class Checked(NamedTuple):
    """The repetitions of a run, and how many digits of each quantity they confirm."""

    repeats: list[Repeat]
    rows: list[dict[str, Any]]  # as in check.csv


def check(folder: Path, threads: int | None = None, progress: Progress | None = None) -> Checked:
    """Repeat a finished integration with a finer step, then finer gravity, and write check.csv."""
    inputs, summary = _read_repeatable(folder, "--check")
    statistics = LogStatistics(summary.masses)
    repeats = list(_repeats(stored_settings(summary).unlogged()))
    with exclusive_lock(folder), np.errstate(all="ignore"):
        for rows in results.read_rows(folder, summary):
            statistics.add(rows)
        record = results.read_monitor_record(folder, summary, statistics.path())
        original = _quantities(inputs, summary, record, statistics.start, statistics.end)
        others = [_repeat(repeat, inputs, folder, threads, progress) for repeat in repeats]
        table = [
            _compared(name, value, repeats, [other.get(name, math.nan) for other in others])
            for name, value in original.items()
            if _has_value(value) or any(_has_value(other.get(name)) for other in others)
        ]
        write_records(folder / results.CHECK, table)
    return Checked(repeats, table)


def write_transition_matrix(folder: Path) -> Path:
    """Write a finished integration's state transition matrix, and return the file."""
    inputs, summary = _read_repeatable(folder, "--stm")
    settings = stored_settings(summary)
    with exclusive_lock(folder):
        matrix = transition_matrix((inputs.system, inputs.state, settings)).tolist()
        rows = [
            {"of": name} | dict(zip(NAMES, row, strict=True))
            for name, row in zip(NAMES, matrix, strict=True)
        ]
        write_records(folder / results.STM, rows)
    return folder / results.STM


def _read_repeatable(folder: Path, flag: str) -> tuple[Inputs, Summary]:
    inputs, summary = read_inputs(folder.parent), results.read_summary(folder)
    if began_under_old_tides(folder, summary):
        raise InputError(f"{folder}: {flag} cannot repeat it: {OLD_TIDES}")
    return inputs, summary


def _repeats(settings: Settings) -> Iterator[Repeat]:
    if settings.h:
        richardson = 1 / (1 - 0.5 ** METHODS[settings.method].order)
        h = settings.h / 2
        yield Repeat("step", f"--h {h:g}", replace(settings, h=h), richardson)
    elif settings.tol and settings.tol > 2 * SMALLEST_TOLERANCE:
        tol = max(settings.tol / _TIGHTER, SMALLEST_TOLERANCE)
        yield Repeat("step", f"--tol {tol:g}", replace(settings, tol=tol))
    else:
        _warn_unchecked("the step", "finer tolerance; compare with lgvi8")
    if settings.accuracy:
        from f2bp.gravity.exact.surface_integral import FINEST_ACCURACY

        finer = max(settings.accuracy / _TIGHTER, FINEST_ACCURACY)
        if finer < settings.accuracy:
            yield Repeat("gravity", f"--accuracy {finer:g}", replace(settings, accuracy=finer))
        else:
            _warn_unchecked("gravity", "finer accuracy")
    elif settings.order is not None and settings.order < MAX_ORDER:
        order = min(settings.order + LOOK_AHEAD, MAX_ORDER)
        higher = replace(settings, gravity="series", order=order, order_tol=None)
        yield Repeat("gravity", f"--order {order}", higher)
    else:
        _warn_unchecked("gravity", "higher order; compare with --gravity exact")


def _warn_unchecked(subject: str, lacking: str) -> None:
    log.warning(Notice("not-checked", f"{subject} is not checked: there is no {lacking}"))


def _repeat(
    repeat: Repeat, inputs: Inputs, folder: Path, threads: int | None, progress: Progress | None
) -> dict[str, Any]:
    log.info("Checking %s with %s", folder, repeat.flags)
    world = ranks_for(repeat.settings)
    run = run_in_memory(inputs, repeat.settings, progress=progress, threads=threads, world=world)
    if run.summary.status == "failed":
        raise RunError(f"{folder}: its check with {repeat.flags} failed: {run.summary.message}")
    start, end = (PairLog(run.rows[[row]], run.summary.masses) for row in (0, -1))
    return _quantities(inputs, run.summary, run.monitor_record(), start, end)


def _quantities(
    inputs: Inputs, summary: Summary, record: MonitorRecord, start: PairLog, end: PairLog
) -> dict[str, Any]:
    observables = Observables(record, summary, end, lambda: control_run(lambda: inputs, summary))
    columns = observables.columns("")
    values: dict[str, Any] = {"status": summary.status}
    if summary.status != "complete":
        values["t_end"] = summary.t_end
    if summary.contact:
        values["impact_speed"] = summary.contact["speed"]
    if summary.anchored:  # Its errors grow both ways from the epoch.
        values |= _state_parts("first", start)
    values |= _state_parts("final", end)
    values["closest_approach"] = summary.closest_approach
    values |= {name: columns[name] for name in observables.estimates()}
    for name in (f"{angle}_deg" for angle in _ANGLES):
        values[name] = 0.0 if abs(columns[name]) <= _NEGLIGIBLE_DEG else columns[name]
    return values | {name: columns[name] for name in ("spin_state", "tumbles", "unbound")}


def _state_parts(which: str, row: PairLog) -> dict[str, Any]:
    """Return a state's vectors and attitudes: inertial, but each spin in its body's axes."""
    parts = {f"{which}_position": row.position[0], f"{which}_velocity": row.velocity[0]}
    for role, spin, attitude in zip(ROLES, row.spins, row.attitudes, strict=True):
        parts |= {f"{which}_{role}_spin": spin[0], f"{which}_{role}_attitude": attitude[0]}
    return parts


def _has_value(value: Any) -> bool:
    return value is not None and not (isinstance(value, float) and math.isnan(value))


def _compared(name: str, original: Any, repeats: list[Repeat], others: list[Any]) -> dict[str, Any]:
    """Return a row of check.csv. For a word or a missing value, the digits are all or none."""
    row: dict[str, Any] = {"quantity": name, "value": _cell(original)}
    digits: int | str
    for repeat, other in zip(repeats, others, strict=True):
        row[f"{repeat.name}_value"] = _cell(other)
        if isinstance(original, str | bool) or not (_has_value(original) and _has_value(other)):
            same = other == original if _has_value(original) else not _has_value(other)
            error, digits = None, "all" if same else "none"
        else:
            # For two attitudes, this scale makes the error the angle between them.
            scale = (
                math.sqrt(2)
                if np.ndim(original) == 2
                else max(map(np.linalg.norm, (original, other)))
            )
            error = (
                float(repeat.factor * np.linalg.norm(original - other) / scale) if scale else 0.0
            )
            digits = min(max(math.floor(-math.log10(error + 1e-300)), 0), _MOST_DIGITS)
        row |= {f"{repeat.name}_error": error, f"{repeat.name}_digits": digits}
    return row


def _cell(value: Any) -> Any:
    """Return what the table shows: a scalar itself, a vector's length, and nothing of a matrix."""
    if np.ndim(value) == 0:
        return value
    return float(np.linalg.norm(value)) if value.ndim == 1 else None
