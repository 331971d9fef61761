"""What launchers say in the environment. Starting MPI just to ask would be slow, and may hang."""

import os
from typing import NamedTuple


class Protocol(NamedTuple):
    """How a launcher talks to its ranks, and the variables in which it numbers them."""

    name: str
    rank: str  # the variable that holds it
    size: str


PMI = Protocol("PMI", "PMI_RANK", "PMI_SIZE")  # MPICH, Intel MPI and srun --mpi=pmi2
OPEN_MPI = Protocol("Open MPI", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE")
PMIX = Protocol("PMIx", "PMIX_RANK", "SLURM_STEP_NUM_TASKS")  # srun --mpi=pmix
NO_MPI = Protocol("none", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS")  # srun --mpi=none


def protocols() -> list[Protocol]:
    """Return the protocols whose variables are set: several, if one launcher runs in another."""
    return [
        protocol
        for protocol in (PMI, OPEN_MPI, PMIX, NO_MPI)
        if all(os.environ.get(name, "").isdecimal() for name in (protocol.rank, protocol.size))
    ]


def launched() -> bool:
    """Return whether this process may be one of several ranks."""
    return any(int(os.environ[protocol.size]) > 1 for protocol in protocols())
