"""Writing an integration's logs, in commits from which it can go on.

Logs only ever grow, and the JSON files are replaced whole after them. So wherever a process dies,
the checkpoint names a prefix of the logs that is complete. A power cut may lose any of that. So
every few seconds a commit is forced onto the disk, and its checkpoint is kept apart.
"""

import logging
import os
import time
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO

from f2bp.arrays import Floats
from f2bp.dynamics.pair.summary import Summary
from f2bp.errors import InputError
from f2bp.io.gubas.output import LAYOUTS
from f2bp.jobs.folder import results
from f2bp.jobs.folder.job_folder import next_save_time
from f2bp.jobs.folder.results import (
    CHECKPOINT,
    LOG_COLUMN_INDICES,
    LOGS,
    START_AGAIN,
    SUMMARY,
    SYNCED,
)
from f2bp.notices import Notice
from f2bp.scenario.input_files import INPUT_FILES
from f2bp.text.csv_files import atomic_write, force_to_disk, format_rows, header
from f2bp.text.json_files import is_incomplete, read_checksummed, write_checksummed, write_json

SYNC_SECONDS = 2.0  # the shortest time between two commits that are forced onto the disk
_READ_BYTES = 2**24
_TAIL_BYTES = 4096  # more than any row of a log

log = logging.getLogger(__name__)


def last_intact_checkpoint(folder: Path) -> dict[str, Any] | None:
    """Return the checkpoint of the last intact commit, or None if the run must start again."""
    for name in (CHECKPOINT, SYNCED):
        stored = (
            None if is_incomplete(folder / name) else read_checksummed(folder / name, START_AGAIN)
        )
        marks = stored.get("logs") if stored else None
        if marks and all(_is_intact(folder / file, *mark) for file, mark in marks.items()):
            if name == CHECKPOINT:
                return stored
            break
        stored = None
    if (folder / CHECKPOINT).exists():
        action = "goes on from an earlier commit" if stored else "starts again"
        text = f"its last files did not reach the disk whole, so it {action}"
        log.warning(Notice("commit-lost", text).at(folder))
    return stored


def end_is_intact(folder: Path, summary: Summary) -> bool:
    """Return whether the end of a finished run reached the disk."""
    for name in results.log_names(summary.forced):
        try:
            with (folder / name).open("rb") as file:
                file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
                *_, last, rest = file.read().split(b"\n")
            if rest or abs(float(last.split(b",")[0]) - summary.t_end) > 1e-12 * abs(summary.t_end):
                return False
        except (OSError, ValueError):
            return False
    return not is_incomplete(folder / results.MONITOR)


def _is_intact(path: Path, size: int, expected_crc: int) -> bool:
    """Return whether a log's first `size` bytes reached the disk, and refuse edited ones."""
    if not path.is_file():
        return size == 0
    crc = 0
    with path.open("rb") as file:
        while block := file.read(min(size, _READ_BYTES)):
            if 0 in block:  # A power cut may leave zeros in place of the data.
                return False
            crc = zlib.crc32(block, crc)
            size -= len(block)
    if size == 0 and crc != expected_crc:
        raise InputError(f"{path}: changed since it was written, so it cannot go on; {START_AGAIN}")
    return size == 0


class LogWriter:
    """Appends to the logs, from their start or from where a checkpoint left them.

    `confirm` raises if the folder is no longer this process's to write.
    """

    def __init__(
        self,
        folder: Path,
        forced: bool,
        checkpoint: dict[str, Any] | None,
        confirm: Callable[[], None],
    ) -> None:
        self._folder, self._confirm = folder, confirm
        self._files: dict[str, BinaryIO] = {}
        # For each log, its length and its CRC-32.
        empty = dict.fromkeys(results.log_names(forced), (0, 0))
        self._marks = checkpoint["logs"] if checkpoint else empty
        self._checkpoint: dict[str, Any] = {}
        self._sync_due = self._opened = 0.0

    def open(self, summary: Summary, times: Floats | None) -> None:
        """Open the logs. The summary is written first, so that it never counts rows that are cut
        off.
        """
        self._folder.mkdir(exist_ok=True)
        for name in (results.CHECK, results.STM):
            (self._folder / name).unlink(missing_ok=True)
        if not any(size for size, _ in self._marks.values()):
            self._clear()
            if times is not None:
                with atomic_write(self._folder / results.OUTPUT_TIMES, durable=True) as file:
                    file.write(header(["t"]) + format_rows(times[:, None]))
            write_checksummed(
                self._folder / SYNCED, {"summary": summary.model_dump()}, durable=True
            )
        write_json(self._folder / SUMMARY, summary.model_dump())
        for name, (size, _) in self._marks.items():
            self._files[name] = (self._folder / name).open("ab")
            self._files[name].truncate(size)
            if not size:
                self._append(name, header(LOGS[name]))
        self._opened = time.monotonic()
        self._sync_due = self._opened + SYNC_SECONDS

    def commit(self, rows: Floats, snapshot: dict[str, Any] | None, summary: Summary) -> None:
        """Append rows to the logs, then replace the checkpoint, and last the summary."""
        texts = {
            name: format_rows(rows.take(LOG_COLUMN_INDICES[name], axis=1)) for name in self._files
        }
        self._confirm()
        with results.writing:
            for name, text in texts.items():
                self._append(name, text)
            if snapshot:
                self._checkpoint = {"logs": dict(self._marks), **snapshot}
                write_checksummed(self._folder / CHECKPOINT, self._checkpoint)
                self._checkpoint["summary"] = summary.model_dump()
            write_json(self._folder / SUMMARY, summary.model_dump())
        # A very short run is quicker to repeat than to force onto the disk.
        ended = summary.status != "interrupted"
        if time.monotonic() > (self._opened + SYNC_SECONDS if ended else self._sync_due):
            self._sync()

    def save_monitor(self, arcs: list[dict[str, str]]) -> None:
        """Store the monitor's arcs before the last commit, which has no checkpoint for them."""
        write_checksummed(self._folder / results.MONITOR, {"monitor": arcs})

    def close(self) -> None:
        """Close every log, even if closing one of them fails."""
        with ExitStack() as files:
            for file in self._files.values():
                files.enter_context(file)

    def _sync(self) -> None:
        began = time.monotonic()
        run = self._folder.parent
        files = (self._folder / name for name in (*self._files, SUMMARY, results.MONITOR))
        for path in (*files, *(run / name for name in INPUT_FILES), run):
            force_to_disk(path)
        if self._checkpoint:
            write_checksummed(self._folder / SYNCED, self._checkpoint, durable=True)
        self._sync_due = next_save_time(began, SYNC_SECONDS)

    def _clear(self) -> None:
        """Delete the files of a replaced run, which could be mistaken for this one's."""
        names = [CHECKPOINT, results.MONITOR, results.OUTPUT_TIMES, results.DERIVED]
        names += set(LOGS) - set(self._marks)
        for pattern in (*names, *(f"{layout}_*.csv" for layout in LAYOUTS)):
            for path in self._folder.glob(pattern):
                path.unlink(missing_ok=True)

    def _append(self, name: str, text: bytes) -> None:
        self._files[name].write(text)
        self._files[name].flush()
        size, crc = self._marks[name]
        self._marks[name] = size + len(text), zlib.crc32(text, crc)
