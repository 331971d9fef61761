"""The f2bp commands that each rank of this node has begun in this launch."""

import hashlib
import os
import shutil
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from f2bp.parallel.mpi.launch import Launch

_RETENTION = 30 * 86400  # seconds


def digest(*parts: object) -> str:
    """Return a short digest of some values, for a file name."""
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]


def forget_old_launches(folder: Path) -> None:
    """Delete the records of launches that are older than the retention time."""
    with suppress(OSError):
        for launch in folder.iterdir():
            if launch.stat().st_mtime < time.time() - _RETENTION:
                shutil.rmtree(launch)


class CommandHistory:
    """Records a command of this rank, and compares it with those of the node's other ranks."""

    def __init__(self, launch: Launch, subcommand: str, command: str) -> None:
        launches = Path(tempfile.gettempdir(), f"f2bp-ranks-{os.getuid()}")
        launches.mkdir(mode=0o700, exist_ok=True)
        self.folder = launches / digest(launch.name_on_node)
        self.folder.mkdir(exist_ok=True)
        if launch.rank == 0:
            forget_old_launches(launches)
        self._began = launch.began
        self._kind, self._command = digest(subcommand), command
        self._mpi_mark = self.folder / f"mpi.{launch.rank}"
        with (self.folder / f"{self._kind}.{launch.rank}").open("a+") as file:
            file.seek(0)
            earlier = file.read().split()
            file.write(f"{command}\n")
        self._turn = len(earlier)
        self.turn = f"{self._kind}.{self._turn}"
        self.repeats = earlier.count(command)

    def ranks_differ(self) -> bool:
        """Return whether another rank gave this subcommand other arguments at this turn."""
        return any(
            path.read_text().split()[self._turn : self._turn + 1] not in ([], [self._command])
            for path in self.folder.glob(f"{self._kind}.*")
        )

    @property
    def mpi_was_started(self) -> bool:
        """Whether this rank has started MPI in this launch, which it can do only once."""
        # A second is the error of a process's time of birth.
        return self._mpi_mark.exists() and self._mpi_mark.stat().st_mtime > self._began - 1

    def record_mpi_start(self) -> None:
        """Record that this rank is starting MPI."""
        self._mpi_mark.touch()
