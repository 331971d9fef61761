"""A stored run again: finer for --check, with the digits that hold, and nudged for --stm."""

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
from f2bp.dynamics.pair.integration import Integration
from f2bp.dynamics.pair.log import PairLog
from f2bp.dynamics.pair.summary import Summary, stored_settings
from f2bp.dynamics.pair.variations import NAMES
from f2bp.dynamics.settings import Settings
from f2bp.errors import InputError, RunError
from f2bp.gravity.series.truncation import LOOK_AHEAD
from f2bp.jobs import summary as summarising
from f2bp.jobs.control_run import control_run
from f2bp.jobs.folder import results
from f2bp.jobs.folder.lock import exclusive_lock
from f2bp.jobs.folder.monitor_record import OLD_TIDES, began_under_old_tides, read_monitor_record
from f2bp.jobs.integrate import Progress, ranks_for
from f2bp.limits import MAX_ORDER
from f2bp.scenario.inputs import Inputs, read_inputs
from f2bp.scenario.options import SMALLEST_TOLERANCE
from f2bp.text.csv_files import write_records

_MOST_DIGITS = 15
_TIGHTER = 100  # the factor on a tolerance or an accuracy
_NEGLIGIBLE_DEG = 1e-4
_ANGLES = ("mean_yaw", "free_libration", "forced_libration", "max_roll", "max_pitch", "max_yaw")

log = logging.getLogger(__name__)


class Repeat(NamedTuple):
    name: str  # in the table's columns
    flags: str  # what would give it
    settings: Settings
    factor: float = 1.0  # from the change to the error, as the repeat has an error of its own


class Checked(NamedTuple):
    repeats: list[Repeat]
    rows: list[dict[str, Any]]  # as in check.csv


def check(folder: Path, threads: int | None = None, progress: Progress | None = None) -> Checked:
    """For a finished integration. Writes check.csv; the repeats keep no logs."""
    inputs, summary = _repeatable(folder, "--check")
    survey = LogStatistics(summary.masses)
    repeats = list(_repeats(stored_settings(summary).unlogged()))
    with exclusive_lock(folder), np.errstate(all="ignore"):
        for rows in results.read_rows(folder, summary):
            survey.add(rows)
        gathered = read_monitor_record(folder, summary, survey.path())
        ours = _quantities(inputs, summary, gathered, survey.start, survey.end)
        others = [_repeat(repeat, inputs, folder, threads, progress) for repeat in repeats]
        table = [
            _compared(name, value, repeats, [other.get(name, math.nan) for other in others])
            for name, value in ours.items()
            if _is_there(value) or any(_is_there(other.get(name)) for other in others)
        ]
        write_records(folder / results.CHECK, table)
    return Checked(repeats, table)


def write_transition_matrix(folder: Path) -> Path:
    """For a finished integration, from its start to its end."""
    inputs, summary = _repeatable(folder, "--stm")
    settings = stored_settings(summary)
    with exclusive_lock(folder):
        matrix = transition_matrix((inputs.system, inputs.state, settings)).tolist()
        rows = [
            {"of": name} | dict(zip(NAMES, row, strict=True))
            for name, row in zip(NAMES, matrix, strict=True)
        ]
        write_records(folder / results.STM, rows)
    return folder / results.STM


def _repeatable(folder: Path, flag: str) -> tuple[Inputs, Summary]:
    inputs, summary = read_inputs(folder.parent), results.read_summary(folder)
    if began_under_old_tides(folder, summary):
        raise InputError(f"{folder}: {flag} cannot repeat it: {OLD_TIDES}")
    return inputs, summary


def _repeats(settings: Settings) -> Iterator[Repeat]:
    if settings.h:
        share = 1 - 0.5 ** METHODS[settings.method].order
        yield Repeat(
            "step", f"--h {settings.h / 2:g}", replace(settings, h=settings.h / 2), 1 / share
        )
    elif settings.tol and settings.tol > 2 * SMALLEST_TOLERANCE:
        tol = max(settings.tol / _TIGHTER, SMALLEST_TOLERANCE)
        yield Repeat("step", f"--tol {tol:g}", replace(settings, tol=tol))
    else:
        log.warning("the step is not checked: there is no finer tolerance; compare with lgvi8")
    if settings.accuracy:
        from f2bp.gravity.exact.surface_integral import FINEST_ACCURACY

        if (accuracy := max(settings.accuracy / _TIGHTER, FINEST_ACCURACY)) < settings.accuracy:
            yield Repeat(
                "gravity", f"--accuracy {accuracy:g}", replace(settings, accuracy=accuracy)
            )
        else:
            log.warning("gravity is not checked: there is no finer accuracy")
    elif settings.order is not None and settings.order < MAX_ORDER:
        order = min(settings.order + LOOK_AHEAD, MAX_ORDER)
        higher = replace(settings, gravity="series", order=order, order_tol=None)
        yield Repeat("gravity", f"--order {order}", higher)
    else:
        log.warning(
            "gravity is not checked: there is no higher order; compare with --gravity exact"
        )


def _repeat(
    repeat: Repeat, inputs: Inputs, folder: Path, threads: int | None, progress: Progress | None
) -> dict[str, Any]:
    log.info("Checking %s with %s", folder, repeat.flags)
    workers: Any = {"threads": threads, "world": ranks_for(repeat.settings)}
    with Integration(inputs.system, inputs.state, repeat.settings, **workers) as integration:
        integration.start()
        first = integration.stepper.rows(integration.point[None])
        for _ in integration.chunks():
            if progress:
                progress(summarising.summarise(integration, inputs, 0.0))
        summary = summarising.summarise(integration, inputs, 0.0)
    if summary.status == "failed":
        raise RunError(f"{folder}: its check with {repeat.flags} failed: {summary.message}")
    end = PairLog(integration.stepper.rows(integration.point[None]), summary.masses)
    gathered = MonitorRecord(integration.monitor.stretches())
    return _quantities(inputs, summary, gathered, PairLog(first, summary.masses), end)


def _quantities(
    inputs: Inputs, summary: Summary, gathered: MonitorRecord, start: PairLog, end: PairLog
) -> dict[str, Any]:
    seen = Observables(gathered, summary, end, lambda: control_run(lambda: inputs, summary))
    columns = seen.columns("")
    found: dict[str, Any] = {"status": summary.status}
    if summary.status != "complete":
        found["t_end"] = summary.t_end
    if summary.contact:
        found["impact_speed"] = summary.contact["speed"]
    if summary.anchored:  # Its errors grow both ways from the epoch.
        found |= _state_parts("first", start)
    found |= _state_parts("final", end)
    found["closest_approach"] = summary.closest_approach
    found |= {name: columns[name] for name in seen.estimates()}
    angles = {f"{name}_deg": columns[f"{name}_deg"] for name in _ANGLES}
    found |= {name: size * (abs(size) > _NEGLIGIBLE_DEG) + 0.0 for name, size in angles.items()}
    return found | {name: columns[name] for name in ("spin_state", "tumbles", "unbound")}


def _state_parts(which: str, row: PairLog) -> dict[str, Any]:
    """Vectors and attitudes are inertial, but for each spin, which is in its body's axes."""
    found = {f"{which}_position": row.position[0], f"{which}_velocity": row.velocity[0]}
    for role, spin, attitude in zip(
        ("primary", "secondary"), row.spins, row.attitudes, strict=True
    ):
        found |= {f"{which}_{role}_spin": spin[0], f"{which}_{role}_attitude": attitude[0]}
    return found


def _is_there(value: Any) -> bool:
    return value is not None and not (isinstance(value, float) and math.isnan(value))


def _compared(name: str, ours: Any, repeats: list[Repeat], others: list[Any]) -> dict[str, Any]:
    """A vector is given by its length. Words, and values that only one side has, hold or do not."""
    row: dict[str, Any] = {"quantity": name, "value": _shown(ours)}
    for repeat, other in zip(repeats, others, strict=True):
        row[f"{repeat.name}_value"] = _shown(other)
        if isinstance(ours, str | bool) or not (_is_there(ours) and _is_there(other)):
            same = other == ours if _is_there(ours) else not _is_there(other)
            row |= {
                f"{repeat.name}_error": None,
                f"{repeat.name}_digits": "all" if same else "none",
            }
            continue
        # For two attitudes, this is the angle between them.
        size = math.sqrt(2) if np.ndim(ours) == 2 else max(map(np.linalg.norm, (ours, other)))
        error = float(repeat.factor * np.linalg.norm(ours - other) / size) if size else 0.0
        digits = min(max(math.floor(-math.log10(error + 1e-300)), 0), _MOST_DIGITS)
        row |= {f"{repeat.name}_error": error, f"{repeat.name}_digits": digits}
    return row


def _shown(value: Any) -> Any:
    return {1: float(np.linalg.norm(value)), 2: None}[value.ndim] if np.ndim(value) else value
