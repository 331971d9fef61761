"""Running under mpiexec. Rank 0 does the job and writes; the others serve what it hands out."""

import functools
import os
import time
from collections.abc import Callable
from typing import Any

from f2bp.errors import InputError

_LAUNCHERS = (  # The variables that hold the rank and the size, under:
    ("PMI_RANK", "PMI_SIZE"),  # MPICH, Intel MPI and Slurm's PMI
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),  # Open MPI
    ("PMIX_RANK", "SLURM_STEP_NUM_TASKS"),  # Slurm's PMIx
)
_enabled = False
_serving = False  # whether the other ranks are inside a service


def launched() -> bool:
    """Whether this process is one of several ranks. Starting MPI just to ask would be slow."""
    return any(rank in os.environ and os.environ.get(size, "1") != "1" for rank, size in _LAUNCHERS)


def launch_rank() -> int:
    return next((int(os.environ[rank]) for rank, _ in _LAUNCHERS if rank in os.environ), 0)


def join() -> None:
    """Take part in the MPI job. The library leaves a caller's own ranks alone unless told so."""
    global _enabled
    _communicator()
    _enabled = True


def world() -> Any:
    """The communicator of the ranks that share work, or None in a process on its own."""
    return _communicator() if _enabled and _communicator().size > 1 else None


@functools.cache
def _communicator() -> Any:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"f2bp was started on several ranks, but mpi4py does not load ({error}). "
            "Install the extra: pip install '.[mpi]'"
        ) from None
    return MPI.COMM_WORLD


def hand_out(service: Callable[[Any], None] | None) -> None:
    """On rank 0: make every other rank call `service(world)`, or go home on None."""
    global _serving
    _serving = service is not None
    world().Ibarrier().Wait()
    world().bcast(service, root=0)


def service_ended() -> None:
    """On rank 0: note that the other ranks have been told to return from the service."""
    global _serving
    _serving = False


def leave(status: int) -> None:
    """On rank 0: send the other ranks home, or abort them all if they cannot be reached."""
    if _serving:
        world().Abort(status or 1)
    hand_out(None)


def serve() -> None:
    """On the other ranks: do what rank 0 hands out, until it is done."""
    while True:
        call = world().Ibarrier()
        while not call.Test():  # A blocking wait would spin on a core that rank 0 may need.
            time.sleep(0.005)
        service = world().bcast(None, root=0)
        if service is None:
            return
        service(world())


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
