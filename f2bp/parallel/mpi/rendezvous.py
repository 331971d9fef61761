"""The ranks that run one command find each other through files, before any of them starts MPI.

MPI starts once in a rank's life, and then waits for all ranks, so it cannot be used to ask.
A meeting is a folder beside the command's output, with these files:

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
from f2bp.parallel.mpi.command_history import CommandHistory, digest, forget_old_launches
from f2bp.parallel.mpi.launch import Launch, is_alive, machine

# All in seconds.
_PATIENCE = 15.0  # for the next rank to arrive
_LAUNCHING = 1.0  # for a launcher to start all of a node's ranks
_CLOCK_SKEW = 5.0
_HEARTBEAT = 1.0
_SILENCE = 120.0  # after which a rank on another node is dead; NFS may hide a change for 60

log = logging.getLogger(__name__)


class Rendezvous:
    def __init__(
        self, launch: Launch, subcommand: str, words: Sequence[str], places: Sequence[Path]
    ) -> None:
        """It is held in the first of `places` that can be written, or else on this node only."""
        self.launch = launch
        self._patience = 0.0 if launch.driven else _patience()
        command = digest(Path.cwd(), *words)
        self.ledger = CommandHistory(launch, subcommand, command)
        name = f"{digest(launch.name)}/{command}.{self.ledger.repeats}"
        for place in (*places, self.ledger.folder):
            try:
                self._enter(place / ".f2bp-ranks", name)
                break
            except OSError:
                if place == self.ledger.folder:
                    raise
        self._cards: dict[int, Any] = {}
        self._heard: dict[int, tuple[int, int]] = {}  # a rank's last touch, and beats since
        self._over = threading.Event()
        self.leader = self._elect()

    def _enter(self, board: Path, name: str) -> None:
        self._board, self._folder = board, board / name
        # Launchers reuse their names, and a result of an earlier launch is not this one's.
        while 0 < self._last_touch() < self.launch.began - _CLOCK_SKEW:
            self._folder = self._folder.with_name(f"{self._folder.name}+")
        for retries_left in (2, 1, 0):  # Another meeting may be removing the empty board.
            try:
                self._folder.mkdir(parents=True, exist_ok=True)
                break
            except FileNotFoundError:
                if not retries_left:
                    raise
        status, self._card = self._folder / "status", self._folder / f"here.{self.launch.rank}"
        ended = status.stat().st_mtime if status.exists() else math.inf
        usable = not (self.launch.driven or self.ledger.mpi_is_spent) and self.launch.line_is_open()
        self._post(self._card.name, {"machine": machine(), "pid": os.getpid(), "mpi": usable})
        (self._folder / f"turn.{self.ledger.turn}").touch()
        self.late = self._card.stat().st_mtime - ended > self._patience

    def _last_touch(self) -> float:
        with suppress(OSError):
            return (self._folder / f"here.{self._read('leader')}").stat().st_mtime
        return 0.0

    def _elect(self) -> int:
        """Rank 0 leads, unless it does not come."""
        if self.launch.rank > 0:
            self._expect(lambda: self._read("leader") is not None)
        with suppress(FileExistsError):
            (self._folder / "claim").mkdir()
            self._post("leader", self.launch.rank)
        for _ in _polls(_SILENCE):
            if (leader := self._read("leader")) is not None:
                return int(leader)
        raise InputError(f"{self._folder}: no rank took the job; run this again")

    def _expect(self, has_come: Callable[[], bool]) -> None:
        """Wait for that, for as long as it may still happen."""
        began = last_arrival = time.monotonic()
        count = 0
        for _ in _polls():
            if has_come() or self._ranks_differ():
                return
            now = time.monotonic()
            if (present := len(self.present())) > count:
                count, last_arrival = present, now
            if now - last_arrival >= self._patience:
                if self._patience:
                    log.warning(
                        "rank %d waited %g s for other ranks to run the same command, and goes on "
                        "without them; add --no-mpi to skip the wait, or raise F2BP_MPI_WAIT",
                        self.launch.rank,
                        self._patience,
                    )
                return
            if now - began > _LAUNCHING and self.launch.has_lost_a_rank():
                return

    def _ranks_differ(self) -> bool:
        with suppress(FileNotFoundError):  # Other meetings come and go.
            return self.ledger.ranks_differ() or any(
                mark.parent != self._folder and mark.stat().st_mtime > self.launch.began
                for mark in self._folder.parent.glob(f"*/turn.{self.ledger.turn}")
            )
        return False

    def all_can_start_mpi(self) -> bool:
        """On the leader: wait for the other ranks."""
        size = self.launch.size
        if self._card_of(self.leader)["mpi"]:
            self._expect(lambda: len(self.present()) == size)
        present = self.present()
        if not all(self._card_of(rank)["mpi"] for rank in present):
            if not self.launch.driven:
                log.warning(
                    "MPI starts only once in a launch, so rank %d does this job alone; "
                    "give the command an mpiexec or srun of its own",
                    self.leader,
                )
            return False
        if 1 < len(present) < size:
            log.warning(
                "only %d of %d ranks run this command, so rank %d does it alone",
                len(present),
                size,
                self.leader,
            )
        return len(present) == size

    def call_ranks(self) -> None:
        self._post("start", True)

    def is_called(self) -> bool:
        """On the others: wait until the leader has work for them, or is done."""
        for _ in _polls():
            names = {path.name for path in self._folder.iterdir()}
            if names & {"start", "status"}:
                break
        return "start" in names

    def await_libraries(self) -> None:
        """Starting MPI blocks the watching thread too, so all else that may fail comes first."""
        (self._folder / f"ready.{self.launch.rank}").touch()
        for _ in _polls():
            if len(list(self._folder.glob("ready.*"))) == self.launch.size:
                return

    def status(self) -> int:
        return next(int(status) for _ in _polls() if (status := self._read("status")) is not None)

    def abort(self, status: int) -> bool:
        """Have all ranks end at once. True for the first to ask, which should say why."""
        with suppress(OSError):
            (self._folder / "aborting").mkdir()
            self._post("abort", status)
            return True
        return False

    def end(self, status: int) -> None:
        if self.launch.rank == self.leader:
            self._card.touch()
            self._post("status", status)
        self._over.set()
        with suppress(OSError):
            (self._folder / f"left.{self.launch.rank}").touch()
            if len(list(self._folder.glob("left.*"))) == self.launch.size:
                shutil.rmtree(self._folder)
                self._folder.parent.rmdir()
                forget_old_launches(self._board)
                self._board.rmdir()
            elif self.launch.rank == 0:
                forget_old_launches(self._board)

    def watch(self, give_up: Callable[[int, int | None], None]) -> None:
        """In a thread, call `give_up(status, dead rank)` if the job can no longer finish."""
        threading.Thread(target=self._watch, args=(give_up,), daemon=True).start()

    def _watch(self, give_up: Callable[[int, int | None], None]) -> None:
        while not self._over.wait(_HEARTBEAT):
            with suppress(OSError):
                os.utime(self._card)
                if (status := self._read("abort")) is not None:
                    give_up(status, None)
                needed: Sequence[int] = [self.leader]
                if self.launch.rank == self.leader:
                    needed = range(self.launch.size if self._read("start") else 0)
                dead = next(filter(self._is_dead, needed), None)
                if dead is not None and self._read("status") is None and not self._over.is_set():
                    give_up(1, dead if self.abort(1) else None)

    def _is_dead(self, rank: int) -> bool:
        card = self._card_of(rank)
        if card["machine"] == machine():
            return not is_alive(card["pid"])
        # Beats are counted, as the clock runs on while a scheduler suspends the job.
        touched = (self._folder / f"here.{rank}").stat().st_mtime_ns
        last, beats = self._heard.get(rank, (0, 0))
        self._heard[rank] = touched, beats + 1 if touched == last else 0
        return self._heard[rank][1] * _HEARTBEAT > _SILENCE

    def present(self) -> list[int]:
        return [int(path.suffix[1:]) for path in self._folder.glob("here.*")]

    def _card_of(self, rank: int) -> Any:
        if rank not in self._cards:
            self._cards[rank] = json.loads((self._folder / f"here.{rank}").read_text())
        return self._cards[rank]

    def _post(self, name: str, value: object) -> None:
        draft = self._folder / f"draft.{self.launch.rank}.{name}"
        draft.write_text(json.dumps(value))
        draft.replace(self._folder / name)

    def _read(self, name: str) -> Any:
        try:
            os.close(os.open(self._folder, os.O_RDONLY))  # NFS then looks for new files.
            return json.loads((self._folder / name).read_text())
        except FileNotFoundError:
            return None


def _patience() -> float:
    text = os.environ.get("F2BP_MPI_WAIT") or str(_PATIENCE)
    with suppress(ValueError):
        if float(text) > 0:
            return float(text)
    raise InputError(f"F2BP_MPI_WAIT is {text!r}; give a positive number of seconds")


def _polls(seconds: float = math.inf) -> Iterator[None]:
    """Ever more slowly, to spare a shared disk."""
    began = time.monotonic()
    while True:
        yield
        if (waited := time.monotonic() - began) > seconds:
            return
        time.sleep(min(0.005 + waited / 20, 1.0))
