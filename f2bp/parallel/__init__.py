"""Running under mpiexec or srun. Ranks that run the same command make one job of it.

`launch` finds out how this process was started, and `meeting` which ranks run the same command.
One of them does the job. `ranks` starts MPI if that job has work for the others.
"""

from f2bp.parallel.cores import available_cores
from f2bp.parallel.mpi.environment import launch_rank, launched
from f2bp.parallel.mpi.ranks import hand_out, has_company, join, leave, serve, service_ended, world

__all__ = [
    "available_cores",
    "hand_out",
    "has_company",
    "join",
    "launch_rank",
    "launched",
    "leave",
    "serve",
    "service_ended",
    "world",
]
