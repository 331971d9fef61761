"""A pool whose workers are the ranks of our own MPI job. Rank 0 deals out tasks, and works too."""

import functools
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from f2bp.parallel.mpi import ranks
from f2bp.parallel.pools import Completed, Function, Pool

_ON_DEMAND = "on demand"  # sent in place of a rank's share: it is to ask for one task at a time
_POLL_SECONDS = 0.001


@contextmanager
def rank_pool(function: Function, world: Any) -> Iterator[Pool]:
    """Send the function to the other ranks. After an error they wait, and `ranks.leave` aborts."""
    ranks.broadcast_service(functools.partial(_serve, function))
    yield _RankPool(function, world)
    world.scatter([None] * world.size, root=0)
    ranks.service_ended()


class _RankPool(Pool):
    def __init__(self, function: Function, world: Any) -> None:
        super().__init__(function)
        self._world = world

    def map(self, tasks: Sequence[Any]) -> list[Any]:
        """Give every rank an equal share at once, which is quickest for short rounds."""
        world, size = self._world, self._world.size
        share = world.scatter([list(tasks[rank::size]) for rank in range(size)], root=0)
        results = world.gather(list(map(self._function, share)), root=0)
        return [results[index % size][index // size] for index in range(len(tasks))]

    def as_completed(self, tasks: Sequence[Any]) -> Completed:
        """Give a task to each rank that asks. This rank's own tasks run in a second thread."""
        world = self._world
        world.scatter([_ON_DEMAND] * world.size, root=0)
        waiting, busy_ranks = enumerate(tasks), world.size - 1
        with ThreadPoolExecutor(1) as thread:
            local = thread.submit(_call_indexed, self._function, next(waiting, None))
            while busy_ranks or not local.done() or local.result():
                if local.done() and (finished := local.result()):
                    local = thread.submit(_call_indexed, self._function, next(waiting, None))
                    yield finished
                elif busy_ranks and world.iprobe():
                    rank, finished = world.recv()
                    indexed_task = next(waiting, None)
                    world.send(indexed_task, dest=rank)
                    if indexed_task is None:
                        busy_ranks -= 1
                    if finished:
                        yield finished
                else:
                    time.sleep(_POLL_SECONDS)


def _call_indexed(
    function: Function, indexed_task: tuple[int, Any] | None
) -> tuple[int, Any] | None:
    if indexed_task is None:
        return None
    index, task = indexed_task
    return index, function(task)


def _serve(function: Function, world: Any) -> None:
    while (share := world.scatter(None, root=0)) is not None:
        if share != _ON_DEMAND:
            world.gather(list(map(function, share)), root=0)
            continue
        world.send((world.rank, None), dest=0)
        while finished := _call_indexed(function, world.recv(source=0)):
            world.send((world.rank, finished), dest=0)
