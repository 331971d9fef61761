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
from f2bp.jobs.folder.results import CHECKPOINT, LOGS, PICKS, START_AGAIN, SUMMARY, SYNCED
from f2bp.scenario.inputs import INPUT_FILES
from f2bp.text.csv_files import atomic_write, force_to_disk, format_rows, header
from f2bp.text.json_files import is_torn, read_checksummed, write_checksummed, write_json

SYNC_SECONDS = 2.0  # or fifty times what the last took, on a slow disk

log = logging.getLogger(__name__)


def last_whole_commit(folder: Path) -> dict[str, Any] | None:
    """Its checkpoint; None if the run has to start again. Edited files are refused."""
    lost = False
    for path in (folder / CHECKPOINT, folder / SYNCED):
        stored = None if is_torn(path) else read_checksummed(path, START_AGAIN)
        marks = stored.get("logs") if stored else None
        if marks and all(_is_whole(folder / name, *mark) for name, mark in marks.items()):
            break
        lost, stored = lost or (path.exists() and path.name == CHECKPOINT), None
    if lost:
        goes = "goes on from an earlier commit" if stored else "starts again"
        log.warning("%s: its last files did not reach the disk whole, so it %s", folder, goes)
    return stored


def ends_whole(folder: Path, summary: Summary) -> bool:
    """Whether the end of a finished run reached the disk."""
    for name in results.log_names(summary.forced):
        try:
            with (folder / name).open("rb") as file:
                file.seek(max(file.seek(0, os.SEEK_END) - 4096, 0))
                *_, last, rest = file.read().split(b"\n")
            if rest or abs(float(last.split(b",")[0]) - summary.t_end) > 1e-12 * abs(summary.t_end):
                return False
        except (OSError, ValueError):
            return False
    return not is_torn(folder / results.MONITOR)


def _is_whole(path: Path, size: int, crc: int) -> bool:
    found, left, zeros = 0, size, False
    if path.is_file():
        with path.open("rb") as file:
            while block := file.read(min(left, 2**24)):
                found, left, zeros = (
                    zlib.crc32(block, found),
                    left - len(block),
                    zeros or 0 in block,
                )
    if not (left or zeros) and found != crc:
        raise InputError(f"{path}: changed since it was written, so it cannot go on; {START_AGAIN}")
    return not (left or zeros)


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
        fresh = dict.fromkeys(results.log_names(forced), (0, 0))
        self._marks = checkpoint["logs"] if checkpoint else fresh
        self._checkpoint: dict[str, Any] = {}
        self._sync_due = self._opened = 0.0

    def open(self, summary: Summary, times: Floats | None) -> None:
        """The summary goes first, so that it never vouches for rows that have been cut off."""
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
        texts = {name: format_rows(rows.take(PICKS[name], axis=1)) for name in self._files}
        self._confirm()
        with results.writing:
            for name, text in texts.items():
                self._append(name, text)
            if snapshot:
                self._checkpoint = {"logs": dict(self._marks), **snapshot}
                write_checksummed(self._folder / CHECKPOINT, self._checkpoint)
                self._checkpoint["summary"] = summary.model_dump()
            write_json(self._folder / SUMMARY, summary.model_dump())
        # A run of a moment is quicker done again than forced onto the disk.
        ended = summary.status != "interrupted"
        if time.monotonic() > (self._opened + SYNC_SECONDS if ended else self._sync_due):
            self._sync()

    def keep_monitor(self, stretches: list[dict[str, str]]) -> None:
        """Before the last commit, which has no checkpoint to hold them."""
        write_checksummed(self._folder / results.MONITOR, {"monitor": stretches})

    def close(self) -> None:
        with ExitStack() as files:
            for file in self._files.values():
                files.enter_context(file)

    def _sync(self) -> None:
        began, run = time.monotonic(), self._folder.parent
        own = (self._folder / name for name in (*self._files, SUMMARY, results.MONITOR))
        for path in (*own, *(run / name for name in INPUT_FILES), run):
            force_to_disk(path)
        if self._checkpoint:
            write_checksummed(self._folder / SYNCED, self._checkpoint, durable=True)
        now = time.monotonic()
        self._sync_due = now + max(SYNC_SECONDS, 50 * (now - began))

    def _clear(self) -> None:
        """Nothing of a replaced run may be left to pass for this one's."""
        names = CHECKPOINT, results.MONITOR, results.OUTPUT_TIMES, results.DERIVED
        exports = (path for layout in LAYOUTS for path in self._folder.glob(f"{layout}_*.csv"))
        for name in (*names, *(set(LOGS) - set(self._marks))):
            (self._folder / name).unlink(missing_ok=True)
        for path in exports:
            path.unlink(missing_ok=True)

    def _append(self, name: str, text: bytes) -> None:
        self._files[name].write(text)
        self._files[name].flush()
        size, crc = self._marks[name]
        self._marks[name] = size + len(text), zlib.crc32(text, crc)
