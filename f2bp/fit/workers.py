"""Workers that stay for a whole fit, in local processes or on MPI ranks."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

import numpy as np

from f2bp import parallel
from f2bp.arrays import Floats
from f2bp.dynamics.pair.simd.stage import simd_width
from f2bp.fit.model import Model, Stepping
from f2bp.parallel.workers import call_job, local_pool

Share = Callable[[Floats, Stepping], Floats]  # a model's outputs for any number of trials


@contextmanager
def crew(model: Model, workers: int, world: Any = None) -> Iterator[Share]:
    """A trial's outputs do not depend on who works it out, or beside which others."""
    if world:
        parallel.hand_out(functools.partial(_serve, model))
        yield functools.partial(
            _shared, model, world.size, 1, functools.partial(_on_ranks, model, world)
        )
        world.scatter([None] * world.size, root=0)
        parallel.service_ended()
    elif workers == 1:
        yield functools.partial(_shared, model, 1, 1, lambda tasks: list(map(model, tasks)))
    else:
        with local_pool(model, workers, "run it again with fewer --jobs") as pool:
            yield functools.partial(
                _shared, model, workers, workers, functools.partial(_in_pool, pool)
            )


def _shared(
    model: Model,
    workers: int,
    threads: int,
    run: Callable[[Any], Any],
    trials: Floats,
    stepping: Stepping,
) -> Floats:
    if len(trials) <= 1:
        return model((trials, stepping, threads))
    size = min(simd_width(), math.ceil(len(trials) / workers))
    return np.vstack(
        run([(trials[k : k + size], stepping, 1) for k in range(0, len(trials), size)])
    )


def _in_pool(pool: ProcessPoolExecutor, tasks: Sequence[Any]) -> list[Floats]:
    return list(pool.map(call_job, tasks))


def _on_ranks(model: Model, world: Any, tasks: Sequence[Any]) -> list[Floats]:
    own = world.scatter([tasks[rank :: world.size] for rank in range(world.size)], root=0)
    done = world.gather(list(map(model, own)), root=0)
    return [done[k % world.size][k // world.size] for k in range(len(tasks))]


def _serve(model: Model, world: Any) -> None:
    while (tasks := world.scatter(None, root=0)) is not None:
        world.gather(list(map(model, tasks)), root=0)
