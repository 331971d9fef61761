"""The one parallel map, for sweeps, fits and particles."""

from collections.abc import Generator, Sequence
from concurrent.futures import Executor
from contextlib import AbstractContextManager, closing, nullcontext
from typing import Any

from f2bp.errors import InputError
from f2bp.parallel.cores import available_cores
from f2bp.parallel.mpi import ranks
from f2bp.parallel.mpi.pool import rank_pool
from f2bp.parallel.pools import Function, Pool, executor_pool, process_pool

_ASSUMED_EXECUTOR_SIZE = 32  # where it does not say: enough to fill a large node


class Workers:
    """Where a job's tasks run: on a caller's executor, on our MPI ranks, or in local processes.

    `jobs` is the number of local processes, by default one for each core. Making this object may
    start MPI, so make it only with work to share. The function, its tasks and its results must be
    picklable, and a result must not depend on which worker computes it.

    Attributes:
        count: The number of workers.
        simultaneous: How many of them can compute at the same time.
        local_threads: The threads that this process may use while the workers are idle.
        share_files: Whether the workers can certainly read this process's files.
    """

    def __init__(self, jobs: int | None = None, executor: Executor | None = None) -> None:
        self._executor, self._world = executor, None
        self.share_files = executor is None
        self.local_threads = 1
        if executor is not None:
            if not isinstance(executor, Executor):
                raise InputError(
                    f"executor: expected a concurrent.futures.Executor, not {executor!r}; "
                    "for Dask, give client.get_executor()"
                )
            if jobs is not None:
                raise InputError("jobs has no effect with an executor; give only one of them")
            self.count = self.simultaneous = _executor_size(executor)
        elif world := ranks.world():
            if jobs:
                raise InputError("--jobs has no effect under mpiexec, where each rank is a worker")
            self._world = world
            self.count = self.simultaneous = world.size
        else:
            cores = available_cores()
            self.count = self.local_threads = jobs or cores
            self.simultaneous = min(self.count, cores)

    def pool(
        self, function: Function, most_tasks: int | None = None
    ) -> AbstractContextManager[Pool]:
        """Give each worker a copy of `function`, for any number of rounds of `Pool.map`.

        No more local processes are started than `most_tasks`.
        """
        if self._executor is not None:
            return executor_pool(function, self._executor, self.count)
        if self._world:
            return rank_pool(function, self._world)
        processes = self.count if most_tasks is None else min(self.count, most_tasks)
        return process_pool(function, processes) if processes > 1 else nullcontext(Pool(function))

    def as_completed(
        self, function: Function, tasks: Sequence[Any]
    ) -> Generator[tuple[Any, Any], None, None]:
        """Yield each task with `function(task)`, in the order in which they finish.

        Use it within `contextlib.closing`, so that an error in the loop stops the workers.
        """
        with self.pool(function, len(tasks)) as pool, closing(pool.as_completed(tasks)) as results:
            for index, result in results:
                yield tasks[index], result


def _executor_size(executor: Any) -> int:
    """Return its number of workers. `Executor` has no way to ask, so try each library's own."""
    if hasattr(executor, "num_workers"):  # mpi4py.futures
        size = executor.num_workers
    elif hasattr(getattr(executor, "_client", None), "nthreads"):  # Dask
        size = sum(executor._client.nthreads().values())
    else:
        size = getattr(executor, "_max_workers", None)
    return size if isinstance(size, int) and size > 0 else _ASSUMED_EXECUTOR_SIZE
