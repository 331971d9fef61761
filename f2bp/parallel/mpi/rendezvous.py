"""The ranks that run one command find each other through files, before any of them starts MPI.

MPI starts once in a rank's life, and then waits for all ranks, so it cannot be used to ask.
A rendezvous is a folder beside the command's output, with these files:

    here.N   rank N runs this command; it is touched while that process lives
    turn.*   which of a rank's commands this is, for ranks on other nodes to compare
    leader   the rank that does the job
    start    all ranks are here, and the job has work for them
    ready.N  rank N has loaded the MPI library
    status   the job's exit status
    abort    the same, where the ranks must end without finishing MPI
    left.N   rank N has read the status; the last to leave removes the folder
"""

import json
import logging
import math
import os
import shutil
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from f2bp.errors import InputError
from f2bp.notices import Notice
from f2bp.parallel.mpi.command_history import CommandHistory, digest, forget_old_launches
from f2bp.parallel.mpi.launch import Launch, is_alive, machine

# All in seconds.
_TIMEOUT = 15.0  # for the next rank to arrive
_LAUNCHING = 1.0  # for a launcher to start all of a node's ranks
_CLOCK_SKEW = 5.0
_HEARTBEAT = 1.0
_SILENCE = 120.0  # after which a rank on another node is dead; NFS may hide a change for 60

log = logging.getLogger(__name__)


class Rendezvous:
    """This rank's part in the rendezvous of the ranks that run one command."""

    def __init__(
        self, launch: Launch, subcommand: str, words: Sequence[str], folders: Sequence[Path]
    ) -> None:
        """Meet in the first of `folders` that can be written, or else on this node only."""
        self.launch = launch
        self._timeout = 0.0 if launch.driven else _timeout()
        command = digest(Path.cwd(), *words)
        self.history = CommandHistory(launch, subcommand, command)
        name = f"{digest(launch.name)}/{command}.{self.history.repeats}"
        for parent in (*folders, self.history.folder):
            try:
                self._enter(parent / ".f2bp-ranks", name)
                break
            except OSError:
                if parent == self.history.folder:
                    raise
        self._rank_records: dict[int, Any] = {}
        self._heartbeats: dict[int, tuple[int, int]] = {}  # a rank's last touch, and beats since
        self._ended = threading.Event()
        self.leader = self._elect()

    def _enter(self, root: Path, name: str) -> None:
        self._root, self._folder = root, root / name
        # Launchers reuse their names, and a result of an earlier launch is not this one's.
        while 0 < self._last_touch() < self.launch.began - _CLOCK_SKEW:
            self._folder = self._folder.with_name(f"{self._folder.name}+")
        for retries_left in (2, 1, 0):  # Another rendezvous may be removing the empty root.
            try:
                self._folder.mkdir(parents=True, exist_ok=True)
                break
            except FileNotFoundError:
                if not retries_left:
                    raise
        self._presence_file = self._folder / f"here.{self.launch.rank}"
        status = self._folder / "status"
        ended = status.stat().st_mtime if status.exists() else math.inf
        mpi_is_taken = self.launch.driven or self.history.mpi_was_started
        usable = not mpi_is_taken and self.launch.pmi_is_connected()
        self._write(
            self._presence_file.name, {"machine": machine(), "pid": os.getpid(), "mpi": usable}
        )
        (self._folder / f"turn.{self.history.turn}").touch()
        self.late = self._presence_file.stat().st_mtime - ended > self._timeout

    def _last_touch(self) -> float:
        with suppress(OSError):
            return (self._folder / f"here.{self._read('leader')}").stat().st_mtime
        return 0.0

    def _elect(self) -> int:
        """Return the leader: rank 0, or the first rank to give up waiting for it."""
        if self.launch.rank > 0:
            self._wait_for(lambda: self._read("leader") is not None)
        with suppress(FileExistsError):
            (self._folder / "claim").mkdir()
            self._write("leader", self.launch.rank)
        for _ in _polls(_SILENCE):
            if (leader := self._read("leader")) is not None:
                return int(leader)
        raise InputError(f"{self._folder}: no rank took the job; run this again")

    def _wait_for(self, condition: Callable[[], bool]) -> None:
        """Wait for a condition, for as long as more ranks may still arrive."""
        began = last_arrival = time.monotonic()
        count = 0
        for _ in _polls():
            if condition() or self._ranks_differ():
                return
            now = time.monotonic()
            if (present := len(self.present())) > count:
                count, last_arrival = present, now
            if now - last_arrival >= self._timeout:
                if self._timeout:
                    text = (
                        f"rank {self.launch.rank} waited {self._timeout:g} s for other ranks to "
                        "run the same command, and goes on without them; add --no-mpi to skip the "
                        "wait, or raise F2BP_MPI_WAIT"
                    )
                    log.warning(Notice("ranks-late", text))
                return
            if now - began > _LAUNCHING and self.launch.has_lost_a_rank():
                return

    def _ranks_differ(self) -> bool:
        with suppress(FileNotFoundError):  # Other rendezvous come and go.
            return self.history.ranks_differ() or any(
                mark.parent != self._folder and mark.stat().st_mtime > self.launch.began
                for mark in self._folder.parent.glob(f"*/turn.{self.history.turn}")
            )
        return False

    def all_can_start_mpi(self) -> bool:
        """On the leader, wait for the other ranks, and return whether all can start MPI."""
        size = self.launch.size
        if self._record_of(self.leader)["mpi"]:
            self._wait_for(lambda: len(self.present()) == size)
        present = self.present()
        if not all(self._record_of(rank)["mpi"] for rank in present):
            if not self.launch.driven:
                text = (
                    f"MPI starts only once in a launch, so rank {self.leader} does this job alone; "
                    "give the command an mpiexec or srun of its own"
                )
                log.warning(Notice("mpi-already-used", text))
            return False
        if 1 < len(present) < size:
            text = f"only {len(present)} of {size} ranks run this command, so rank {self.leader}"
            log.warning(Notice("ranks-missing", f"{text} does it alone"))
        return len(present) == size

    def call_ranks(self) -> None:
        """On the leader, tell the other ranks to start MPI."""
        self._write("start", True)

    def is_called(self) -> bool:
        """On another rank, wait until the leader has work for it (True) or is done (False)."""
        for _ in _polls():
            names = {path.name for path in self._folder.iterdir()}
            if names & {"start", "status"}:
                break
        return "start" in names

    def await_libraries(self) -> None:
        """Wait until all ranks have loaded MPI. Starting it blocks the watching thread too."""
        (self._folder / f"ready.{self.launch.rank}").touch()
        for _ in _polls():
            if len(list(self._folder.glob("ready.*"))) == self.launch.size:
                return

    def status(self) -> int:
        """Wait for the job's exit status, and return it."""
        statuses = (self._read("status") for _ in _polls())
        return next(int(status) for status in statuses if status is not None)

    def abort(self, status: int) -> bool:
        """Tell all ranks to end at once. Return True to the first to ask, which should say why."""
        with suppress(OSError):
            (self._folder / "aborting").mkdir()
            self._write("abort", status)
            return True
        return False

    def end(self, status: int) -> None:
        """Leave the rendezvous. The leader publishes the status, and the last rank cleans up."""
        if self.launch.rank == self.leader:
            self._presence_file.touch()
            self._write("status", status)
        self._ended.set()
        with suppress(OSError):
            (self._folder / f"left.{self.launch.rank}").touch()
            if len(list(self._folder.glob("left.*"))) == self.launch.size:
                shutil.rmtree(self._folder)
                self._folder.parent.rmdir()
                forget_old_launches(self._root)
                self._root.rmdir()
            elif self.launch.rank == 0:
                forget_old_launches(self._root)

    def watch(self, on_failure: Callable[[int, int | None], None]) -> None:
        """In a thread, call `on_failure(status, dead rank)` if the job can no longer finish."""
        threading.Thread(target=self._watch, args=(on_failure,), daemon=True).start()

    def _watch(self, on_failure: Callable[[int, int | None], None]) -> None:
        while not self._ended.wait(_HEARTBEAT):
            with suppress(OSError):
                os.utime(self._presence_file)
                if (status := self._read("abort")) is not None:
                    on_failure(status, None)
                needed: Sequence[int] = [self.leader]
                if self.launch.rank == self.leader:
                    needed = range(self.launch.size if self._read("start") else 0)
                dead = next(filter(self._is_dead, needed), None)
                if dead is not None and self._read("status") is None and not self._ended.is_set():
                    on_failure(1, dead if self.abort(1) else None)

    def _is_dead(self, rank: int) -> bool:
        record = self._record_of(rank)
        if record["machine"] == machine():
            return not is_alive(record["pid"])
        # Beats are counted, as the clock runs on while a scheduler suspends the job.
        touched = (self._folder / f"here.{rank}").stat().st_mtime_ns
        last, beats = self._heartbeats.get(rank, (0, 0))
        self._heartbeats[rank] = touched, beats + 1 if touched == last else 0
        return self._heartbeats[rank][1] * _HEARTBEAT > _SILENCE

    def present(self) -> list[int]:
        """Return the ranks that have arrived."""
        return [int(path.suffix[1:]) for path in self._folder.glob("here.*")]

    def _record_of(self, rank: int) -> Any:
        if rank not in self._rank_records:
            self._rank_records[rank] = json.loads((self._folder / f"here.{rank}").read_text())
        return self._rank_records[rank]

    def _write(self, name: str, value: object) -> None:
        temporary = self._folder / f"draft.{self.launch.rank}.{name}"
        temporary.write_text(json.dumps(value))
        temporary.replace(self._folder / name)

    def _read(self, name: str) -> Any:
        try:
            os.close(os.open(self._folder, os.O_RDONLY))  # NFS then looks for new files.
            return json.loads((self._folder / name).read_text())
        except FileNotFoundError:
            return None


def _timeout() -> float:
    text = os.environ.get("F2BP_MPI_WAIT") or str(_TIMEOUT)
    with suppress(ValueError):
        if float(text) > 0:
            return float(text)
    raise InputError(f"F2BP_MPI_WAIT is {text!r}; give a positive number of seconds")


def _polls(seconds: float = math.inf) -> Iterator[None]:
    """Yield at growing intervals, to spare a shared disk, for at most so many seconds."""
    began = time.monotonic()
    while True:
        yield
        if (waited := time.monotonic() - began) > seconds:
            return
        time.sleep(min(0.005 + waited / 20, 1.0))
