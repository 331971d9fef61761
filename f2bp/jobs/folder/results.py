"""An integration's folder: the names of its files, and reading them."""

import os
import shutil
import threading
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.pair import columns
from f2bp.dynamics.pair.summary import Summary
from f2bp.errors import InputError
from f2bp.jobs.folder.lock import exclusive_lock
from f2bp.scenario.inputs import INPUT_FILES
from f2bp.text.csv_files import read_blocks
from f2bp.text.json_files import is_torn, read_checksummed, read_json
from f2bp.text.values import validate

SUMMARY, CHECKPOINT, OUTPUT_TIMES = "summary.json", "checkpoint.json", "output_times.csv"
MONITOR, CHECK, STM, SYNCED = "monitor.json", "check.csv", "stm.csv", ".synced.json"
DERIVED, METRICS, PLOTS = "derived.csv", "metrics.csv", "plots"
SKY_TABLES, SPICE = ("events", "lightcurve", "astrometry"), "spice"
LOGS = {
    "state.csv": ["t", *columns.STATE],
    "potential.csv": ["t", *columns.POTENTIAL],
    "forcing.csv": ["t", *columns.FORCING],
}
PICKS = {name: [columns.COLUMNS.index(c) for c in logged] for name, logged in LOGS.items()}
START_AGAIN = "integrate it again with --force"
_RESUME = "after a power cut, mend it with `f2bp integrate --resume`"

# Held while files are half written. Whoever ends the process at once should take it first.
writing = threading.RLock()


def check_name(name: str) -> str:
    """An integration's name is one plain folder name, on any system."""
    reserved = name.lower() in (*INPUT_FILES, METRICS, PLOTS)
    plain = name.isprintable() and not set(name) & set('/\\:*?"<>|') and name == name.strip()
    if reserved or not plain or name[:1] in ("", ".") or len(name.encode()) > 150:
        raise InputError(
            f"--name: {name!r} cannot name a folder of its own in the run folder; "
            "use letters, digits, _ and -"
        )
    return name


def integration_folders(run: Path) -> list[Path]:
    return sorted(filter(is_integration, run.glob("*/")))


def is_integration(folder: Path) -> bool:
    """The folder of a fit or of particles has a summary too."""
    ours, theirs = (
        any(os.path.exists(folder / name) for name in names)  # noqa: PTH110
        for names in ((SUMMARY, SYNCED), (".fit.json", ".particles.json"))
    )
    return ours and not theirs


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
    """If a power cut has torn it, that of the last commit to reach the disk."""
    path = folder / SUMMARY
    if (is_torn(path) or not path.exists()) and (
        synced := read_checksummed(folder / SYNCED, START_AGAIN)
    ):
        return validate(Summary, synced.get("summary"), folder / SYNCED)
    return validate(Summary, read_json(path, START_AGAIN), path)


def read_monitor(folder: Path, summary: Summary) -> list[dict[str, str]] | None:
    """The stretches that the monitor gathered. A run begun in format 1 has none."""
    path = folder / (CHECKPOINT if summary.status == "interrupted" else MONITOR)
    sealed = read_checksummed(path, _RESUME if is_torn(path) else START_AGAIN)
    return sealed.get("monitor") if sealed else None


def read_output_times(folder: Path) -> Floats:
    return np.concatenate([[], *(rows[:, 0] for rows in _read_log(folder / OUTPUT_TIMES, ["t"]))])


def read_rows(folder: Path, summary: Summary) -> Iterator[Floats]:
    """The rows that the summary vouches for, with all of `COLUMNS`, a block at a time."""
    names, count = log_names(summary.forced), 0
    readers = [_read_log(folder / name, LOGS[name], summary.rows) for name in names]
    for blocks in zip(*readers, strict=False):
        rows = np.zeros((len(blocks[0]), len(columns.COLUMNS)))
        for name, block in zip(names, blocks, strict=True):
            if not np.array_equal(block[:, 0], blocks[0][:, 0]):
                raise InputError(
                    f"{folder / name}: its times differ from those of state.csv; {START_AGAIN}"
                )
            rows[:, PICKS[name]] = block
        count += len(rows)
        if len(rows):
            yield rows
    if count != summary.rows:
        raise InputError(
            f"{folder}: the logs have {count} rows, but {SUMMARY} says {summary.rows}; "
            f"{_RESUME}, or else {START_AGAIN}"
        )


def _read_log(path: Path, names: list[str], most: int | None = None) -> Iterator[Floats]:
    if not path.is_file():
        raise InputError(f"{path}: no such file; {START_AGAIN}")
    with path.open(encoding="utf-8-sig", errors="replace") as lines:
        yield from read_blocks(path, lines, names, f"{_RESUME}, or else {START_AGAIN}", most)


def log_names(forced: bool) -> list[str]:
    return [name for name in LOGS if forced or name != "forcing.csv"]
