"""How this process was started, from its environment and its parent processes."""

import os
import select
import socket
import sys
from contextlib import suppress

import psutil

from f2bp.parallel.mpi.environment import OPEN_MPI, PMI, protocols

_OPEN_MPI_LAUNCHERS = ("orted", "orterun", "prted", "prterun", "prte", "mpirun", "mpiexec")
_LAUNCHERS = ("hydra_pmi_proxy", "pmi_proxy", "slurmstepd", *_OPEN_MPI_LAUNCHERS)
_SHELLS = ("sh", "bash", "dash", "zsh", "ksh", "csh", "tcsh", "fish")
_SAME_ON_ALL_NODES = (
    "SLURM_JOB_ID",
    "SLURM_RESTART_COUNT",
    "PMIX_NAMESPACE",
    "OMPI_MCA_orte_precondition_transports",
)


class Launch:
    """This rank's number and launcher, and a name that all ranks of the launch share."""

    def __init__(self) -> None:
        available = protocols()
        ancestors, self._launcher = _ancestry(available[0].rank)
        name = self._launcher.name() if self._launcher else ""
        innermost_is_open_mpi = OPEN_MPI in available and name.startswith(_OPEN_MPI_LAUNCHERS)
        self.protocol = OPEN_MPI if innermost_is_open_mpi else available[0]
        self.rank = int(os.environ[self.protocol.rank])
        self.size = int(os.environ[self.protocol.size])
        # Slurm's launcher belongs to root, whose processes many clusters hide.
        self._by_srun = name.startswith("slurmstepd") if name else "SLURM_STEP_ID" in os.environ
        self.began: float = (self._launcher or ancestors[-1]).create_time()
        # A person or an MPI program chooses this rank's commands, so no other rank is waited for.
        self.driven = "mpi4py.MPI" in sys.modules or any(map(_drives, ancestors[1:]))
        parts = [os.environ.get(variable, "") for variable in _SAME_ON_ALL_NODES]
        on_node = []
        if self._by_srun:
            parts += [
                os.environ.get(name, "") for name in ("SLURM_STEP_ID", "SLURM_SRUN_COMM_PORT")
            ]
        elif self._launcher:
            since_boot = self.began - psutil.boot_time()
            on_node = [machine(), f"{self._launcher.pid} {since_boot:.2f}"]
            if self._ranks_on_node() == self.size:
                parts += on_node
            with suppress(psutil.Error, ValueError):
                words = self._launcher.cmdline()
                parts.append(words[words.index("--control-port") + 1])  # Hydra's mpiexec
        self.name = " ".join(parts)  # the same on all ranks, and seldom in another launch
        self.name_on_node = " ".join(parts + on_node)

    def has_lost_a_rank(self) -> bool:
        """Return whether a rank on this node has ended."""
        if self._launcher is None:
            return False
        with suppress(psutil.Error):
            return sum(map(is_alive, self._launcher.children())) < self._ranks_on_node()
        return False

    def pmi_is_connected(self) -> bool:
        """Return False if PMI has hung up after an earlier program, or was not inherited."""
        if self.protocol != PMI or "PMI_FD" not in os.environ:
            return True
        try:
            descriptor = int(
                os.environ["PMI_FD"]
            )  # If not inheritable, the number has been reused.
            return os.get_inheritable(descriptor) and not select.select([descriptor], [], [], 0)[0]
        except (OSError, ValueError):
            return False

    def _ranks_on_node(self) -> int:
        """Return the number of ranks on this node, or 0 if the launcher does not say."""
        if self._by_srun:
            return self.size if os.environ.get("SLURM_STEP_NUM_NODES") == "1" else 0
        variable = "OMPI_COMM_WORLD_LOCAL_SIZE" if self.protocol == OPEN_MPI else "MPI_LOCALNRANKS"
        return int(os.environ.get(variable, 0))


def machine() -> str:
    """Return a name that is shared by the processes that can see each other's ids."""
    with suppress(OSError):
        return f"{socket.gethostname()}/{os.stat('/proc/self/ns/pid').st_ino}"  # noqa: PTH116
    return socket.gethostname()


def is_alive(process: psutil.Process | int) -> bool:
    """Return whether a process, or a process id, exists and is no zombie."""
    try:
        process = psutil.Process(process) if isinstance(process, int) else process
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _ancestry(rank_variable: str) -> tuple[list[psutil.Process], psutil.Process | None]:
    """Return this rank's processes from this one upwards, and the launcher if it can be seen."""
    ancestors = [psutil.Process()]
    with suppress(psutil.Error):
        while parent := ancestors[-1].parent():
            if parent.name().startswith(_LAUNCHERS) or rank_variable not in parent.environ():
                return ancestors, parent
            ancestors.append(parent)
    return ancestors, None


def _drives(process: psutil.Process) -> bool:
    """Return whether a process is an interactive shell or an MPI program."""
    with suppress(psutil.Error, AttributeError):  # macOS does not show a process's libraries.
        if process.name() in _SHELLS:
            return all(word.startswith("-") for word in process.cmdline()[1:])
        return any("/libmpi" in region.path for region in process.memory_maps())
    return False
