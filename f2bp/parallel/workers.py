"""Calling one function on many batches of indices, in local processes or on MPI ranks."""

import functools
import itertools
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any

from f2bp import parallel
from f2bp.errors import InputError, RunError

Batch = tuple[int, ...]
Job = Callable[[Any], Any]
_job: Job  # in a worker process
# A fork inherits the loaded kernels. Elsewhere than on Linux it is not safe.
START_METHOD = "fork" if sys.platform == "linux" else "spawn"
_TRIAL_PROCESS = "f2bp-trial"


def check_jobs(jobs: int | None, world: Any) -> None:
    if jobs and world:
        raise InputError("--jobs has no effect under mpiexec, where each rank is one worker")


def in_processes(
    job: Job, batches: Sequence[Batch], workers: int
) -> Generator[tuple[Batch, Any], None, None]:
    """Each batch with its result, as they finish."""
    if min(workers, len(batches)) <= 1:
        yield from ((batch, job(batch)) for batch in batches)
        return
    workers, waiting = min(workers, len(batches)), iter(batches)
    running: dict[Future[Any], Batch] = {}
    with local_pool(job, workers, "run the same command again to go on, with fewer --jobs") as pool:
        while True:
            for batch in itertools.islice(waiting, 3 * workers - len(running)):
                running[pool.submit(call_job, batch)] = batch
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()


@contextmanager
def local_pool(job: Job, workers: int, remedy: str) -> Iterator[ProcessPoolExecutor]:
    """Processes that each have the job, for `call_job`."""
    context = multiprocessing.get_context(START_METHOD)
    if START_METHOD != "fork":
        _check_main_guard(context)
    with ProcessPoolExecutor(workers, context, _start_worker, (job,)) as pool:
        try:
            yield pool
        except BrokenProcessPool:
            raise RunError(f"a worker process died, perhaps for lack of memory; {remedy}") from None
        except BaseException:
            # Workers ignore Ctrl-C, and a caller that lives on would wait for all their members.
            for process in list(pool._processes.values()):
                process.terminate()
            raise


def _check_main_guard(context: Any) -> None:
    """A process that is not forked imports the caller's script again. Try one that does no more.

    The pool cannot find this out: it waits for ever to hand a large job to a dead process.
    """
    if multiprocessing.current_process().name == _TRIAL_PROCESS:
        raise SystemExit(1)  # The import has led back here, so the script has no guard.
    trial = context.Process(target=os._exit, args=(0,), name=_TRIAL_PROCESS)
    trial.start()
    trial.join()
    if trial.exitcode > 0:  # A signal gives a negative code, and is no fault of the script.
        raise RunError(
            "the worker processes cannot start, because each one first runs your script again; "
            'put its work under `if __name__ == "__main__":` in a file, or give jobs=1'
        )


def _start_worker(job: Job) -> None:
    global _job
    _job = job
    signal.set_wakeup_fd(-1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_die_with_parent, daemon=True).start()


def _die_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def call_job(task: Any) -> Any:
    return _job(task)


def on_ranks(
    job: Job, batches: Sequence[Batch], world: Any
) -> Generator[tuple[Batch, Any], None, None]:
    """As `in_processes`. Rank 0 deals out batches on demand, and works in a second thread."""
    parallel.hand_out(functools.partial(_serve, job))
    waiting, serving = iter(batches), world.size - 1
    with ThreadPoolExecutor(1) as thread:
        own = thread.submit(_numbered, job, next(waiting, None))
        while serving or not own.done() or own.result():
            if own.done() and (finished := own.result()):
                own = thread.submit(_numbered, job, next(waiting, None))
                yield finished
            elif serving and world.iprobe():
                rank, finished = world.recv()
                batch = next(waiting, None)
                world.send(batch, dest=rank)
                serving -= batch is None
                if finished:
                    yield finished
            else:
                time.sleep(0.001)
    parallel.service_ended()


def _numbered(job: Job, batch: Batch | None) -> tuple[Batch, Any] | None:
    return None if batch is None else (batch, job(batch))


def _serve(job: Job, world: Any) -> None:
    finished = None
    while True:
        world.send((world.rank, finished), dest=0)
        if (finished := _numbered(job, world.recv(source=0))) is None:
            return
