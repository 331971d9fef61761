"""Sharing work among local processes, MPI ranks, or the workers of a caller's executor.

`workers` has the parallel map of sweeps, fits and particles. Under mpiexec or srun, ranks that run
the same command make one job of it: `mpi.launch` finds out how this process was started,
`mpi.rendezvous` which ranks run its command, and `mpi.ranks` starts MPI if there is work to share.
"""

from f2bp.parallel.cores import available_cores
from f2bp.parallel.mpi.environment import launched
from f2bp.parallel.mpi.ranks import broadcast_service, has_waiting_ranks, service_ended, world

__all__ = [
    "available_cores",
    "broadcast_service",
    "has_waiting_ranks",
    "launched",
    "service_ended",
    "world",
]
