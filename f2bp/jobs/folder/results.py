"""An integration's folder: the names of its files, and reading them."""

import os
import shutil
import threading
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.pair import columns
from f2bp.dynamics.pair.summary import Summary
from f2bp.errors import InputError
from f2bp.jobs.folder.lock import exclusive_lock
from f2bp.observations.registry import table_kinds
from f2bp.scenario.input_files import INPUT_FILES
from f2bp.text.csv_files import read_blocks
from f2bp.text.json_files import is_incomplete, read_checksummed, read_json
from f2bp.text.values import validate

if TYPE_CHECKING:
    from f2bp.analysis.observables.columns import MonitorRecord
    from f2bp.dynamics.pair.log import PairLog

SUMMARY, CHECKPOINT, OUTPUT_TIMES = "summary.json", "checkpoint.json", "output_times.csv"
MONITOR, CHECK, STM, SYNCED = "monitor.json", "check.csv", "stm.csv", ".synced.json"
DERIVED, METRICS, PLOTS = "derived.csv", "metrics.csv", "plots"
SKY_TABLES, SPICE = tuple(table_kinds()), "spice"
LOGS = {
    "state.csv": ["t", *columns.STATE],
    "potential.csv": ["t", *columns.POTENTIAL],
    "forcing.csv": ["t", *columns.FORCING],
}
LOG_COLUMN_INDICES = {
    name: [columns.COLUMNS.index(c) for c in logged] for name, logged in LOGS.items()
}
START_AGAIN = "integrate it again with --force"
_RESUME = "after a power cut, repair it with `f2bp integrate --resume`"
_MOST_NAME_BYTES = 150  # File names are made from it, and may have 255 bytes.

# Held while files are half written. Whoever ends the process at once should take it first.
writing = threading.RLock()


def check_name(name: str) -> str:
    """Return an integration's name, if it is one plain folder name on any system."""
    reserved = name.lower() in (*INPUT_FILES, METRICS, PLOTS)
    plain = name.isprintable() and not set(name) & set('/\\:*?"<>|') and name == name.strip()
    if reserved or not plain or name[:1] in ("", ".") or len(name.encode()) > _MOST_NAME_BYTES:
        raise InputError(
            f"--name: {name!r} cannot name a folder of its own in the run folder; "
            "use letters, digits, _ and -"
        )
    return name


def integration_folders(run: Path) -> list[Path]:
    """Return the integrations in a run folder, in the order of their names."""
    return sorted(filter(is_integration, run.glob("*/")))


def is_integration(folder: Path) -> bool:
    """Return whether a folder holds an integration. A fit and particles have a summary too."""

    # Unlike `Path.exists`, this does not raise in a folder that may not be read.
    def has_any(*names: str) -> bool:
        return any(os.path.exists(folder / name) for name in names)  # noqa: PTH110

    return has_any(SUMMARY, SYNCED) and not has_any(".fit.json", ".particles.json")


def remove_results(run: Path) -> None:
    """Delete every integration and what `post` made of them."""
    with ExitStack() as locks:
        folders = [path for path in integration_folders(run) if (path / "state.csv").exists()]
        for folder in folders:
            locks.enter_context(exclusive_lock(folder))
        for folder in (*folders, run / PLOTS):
            if folder.is_dir():
                shutil.rmtree(folder)
        (run / METRICS).unlink(missing_ok=True)


def read_summary(folder: Path) -> Summary:
    """Read an integration's summary, or after a power cut the last one to reach the disk."""
    path = folder / SUMMARY
    is_lost = is_incomplete(path) or not path.exists()
    if is_lost and (synced := read_checksummed(folder / SYNCED, START_AGAIN)):
        return validate(Summary, synced.get("summary"), folder / SYNCED)
    return validate(Summary, read_json(path, START_AGAIN), path)


def read_monitor_record(folder: Path, summary: Summary, logs: "PairLog") -> "MonitorRecord":
    """Read what the monitor gathered. For a run begun in format 1, rebuild it from `logs`."""
    from f2bp.analysis.observables.columns import MonitorRecord
    from f2bp.dynamics.pair.monitor.arc import decode_arc
    from f2bp.jobs.format1 import monitor_record_from_logs

    path = folder / (CHECKPOINT if summary.status == "interrupted" else MONITOR)
    stored = read_checksummed(path, _RESUME if is_incomplete(path) else START_AGAIN) or {}
    if stored.get("monitor") is None:
        return monitor_record_from_logs(folder, summary, logs)
    return MonitorRecord([decode_arc(fields) for fields in stored["monitor"]])


def read_output_times(folder: Path) -> Floats:
    """Read the times, in seconds, at which an integration was asked to log."""
    return np.concatenate([[], *(rows[:, 0] for rows in _read_log(folder / OUTPUT_TIMES, ["t"]))])


def read_rows(folder: Path, summary: Summary) -> Iterator[Floats]:
    """Yield the rows that the summary counts, in blocks, with all of `columns.COLUMNS`."""
    names = log_names(summary.forced)
    count = 0
    readers = [_read_log(folder / name, LOGS[name], summary.rows) for name in names]
    for blocks in zip(*readers, strict=False):
        rows = np.zeros((len(blocks[0]), len(columns.COLUMNS)))
        for name, block in zip(names, blocks, strict=True):
            if not np.array_equal(block[:, 0], blocks[0][:, 0]):
                raise InputError(
                    f"{folder / name}: its times differ from those of state.csv; {START_AGAIN}"
                )
            rows[:, LOG_COLUMN_INDICES[name]] = block
        count += len(rows)
        if len(rows):
            yield rows
    if count != summary.rows:
        raise InputError(
            f"{folder}: the logs have {count} rows, but {SUMMARY} says {summary.rows}; "
            f"{_RESUME}, or else {START_AGAIN}"
        )


def _read_log(path: Path, names: list[str], most_rows: int | None = None) -> Iterator[Floats]:
    if not path.is_file():
        raise InputError(f"{path}: no such file; {START_AGAIN}")
    with path.open(encoding="utf-8-sig", errors="replace") as lines:
        yield from read_blocks(path, lines, names, f"{_RESUME}, or else {START_AGAIN}", most_rows)


def log_names(forced: bool) -> list[str]:
    """Return the names of a run's logs. `forced` says whether outside forces act."""
    return [name for name in LOGS if forced or name != "forcing.csv"]
