"""Pools that call one function on many tasks: here, in local processes, or on a caller's executor.

Every worker has its own copy of the function, which may therefore keep state between tasks.
"""

import itertools
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, contextmanager
from typing import Any

import f2bp
from f2bp.errors import RunError

Function = Callable[[Any], Any]
Completed = Generator[tuple[int, Any], None, None]

# A fork inherits the loaded kernels. Elsewhere than on Linux it is not safe.
START_METHOD = "fork" if sys.platform == "linux" else "spawn"
_TRIAL_PROCESS = "f2bp-trial"
_TASKS_PER_WORKER = 3  # submitted at once: no worker waits, and a long job needs little memory

_process_function: Function  # in a worker process of our own
_thread_functions: dict[int, tuple[str, Function]] = {}  # on an executor: (key, copy) by thread
_environment_lock = threading.Lock()


class Pool:
    """Calls a function on tasks in this process. Its subclasses share the tasks among workers."""

    def __init__(self, function: Function) -> None:
        self._function = function

    def as_completed(self, tasks: Sequence[Any]) -> Completed:
        """Yield each task's index with its result, in the order in which they finish."""
        for index, task in enumerate(tasks):
            yield index, self._function(task)

    def map(self, tasks: Sequence[Any]) -> list[Any]:
        """Return the results in the order of the tasks."""
        with closing(self.as_completed(tasks)) as completed:
            results = dict(completed)
        return [results[index] for index in range(len(tasks))]


class _FuturesPool(Pool):
    """`submit(task, with_function)` starts a task, and is repeated if the function is missing."""

    def __init__(self, submit: Callable[[Any, bool], Future[Any]], workers: int) -> None:
        self._submit, self._workers = submit, workers
        self._submitted = 0

    def as_completed(self, tasks: Sequence[Any]) -> Completed:
        waiting: Iterable[int] = iter(range(len(tasks)))
        running: dict[Future[Any], int] = {}
        try:
            while True:
                room = _TASKS_PER_WORKER * self._workers - len(running)
                for index in itertools.islice(waiting, room):
                    running[self._submit(tasks[index], self._submitted < self._workers)] = index
                    self._submitted += 1
                if not running:
                    return
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    index, result = running.pop(future), future.result()
                    if isinstance(result, _FunctionMissing):
                        running[self._submit(tasks[index], True)] = index
                    else:
                        yield index, result
        finally:
            self._abandon(running)

    def _abandon(self, futures: Iterable[Future[Any]]) -> None:
        """Leave unfinished tasks alone: our own processes are terminated with their pool."""


class _ExecutorPool(_FuturesPool):
    def _abandon(self, futures: Iterable[Future[Any]]) -> None:
        for future in futures:
            future.cancel()


class _FunctionMissing:
    """The reply of an executor's worker that has not yet received the function."""


@contextmanager
def executor_pool(function: Function, executor: Executor, workers: int) -> Iterator[Pool]:
    """Open a pool on a caller's executor, which is left running.

    An executor cannot address one worker. So the pickled function goes with the first tasks, and
    again with any task whose worker replies that it has no copy.
    """
    key, pickled = uuid.uuid4().hex, pickle.dumps(function)

    def submit(task: Any, with_function: bool) -> Future[Any]:
        sent = pickled if with_function else None
        return executor.submit(_call_on_executor, f2bp.__version__, key, sent, task)

    try:
        yield _ExecutorPool(submit, workers)
    finally:
        for thread, (held_key, _) in list(_thread_functions.items()):
            if held_key == key:  # The workers were threads of this process.
                _thread_functions.pop(thread, None)


def _call_on_executor(version: str, key: str, pickled: bytes | None, task: Any) -> Any:
    if version != f2bp.__version__:
        raise RunError(
            f"a worker of the executor has f2bp {f2bp.__version__}, but this process has "
            f"{version}; install the same version on both"
        )
    thread = threading.get_ident()
    held_key, function = _thread_functions.get(thread, ("", None))
    if function is None or held_key != key:
        if pickled is None:
            return _FunctionMissing()
        function = pickle.loads(pickled)
        _thread_functions[thread] = key, function
    return function(task)


@contextmanager
def process_pool(function: Function, workers: int) -> Iterator[Pool]:
    """Open a pool of local processes, which end with it and with this process."""
    context = multiprocessing.get_context(START_METHOD)
    with _safe_import_path():
        if START_METHOD != "fork":
            _check_main_guard(context)
        executor = ProcessPoolExecutor(workers, context, _start_process, (function,))

    def submit(task: Any, _with_function: bool) -> Future[Any]:
        with _safe_import_path():  # The executor starts its processes as tasks arrive.
            return executor.submit(_call_in_process, task)

    with executor:
        try:
            yield _FuturesPool(submit, workers)
        except BrokenProcessPool:
            raise RunError(
                "a worker process died, perhaps for lack of memory; run the same command again "
                "with fewer --jobs"
            ) from None
        except BaseException:
            # Workers ignore Ctrl-C, and a caller that lives on would wait for all their tasks.
            for process in list(executor._processes.values()):
                process.terminate()
            raise


@contextmanager
def _safe_import_path() -> Iterator[None]:
    """Keep processes that start in this block from importing a stray file, such as signal.py.

    Unless it is forked, a process starts as `python -c`, which searches the working folder first.
    """
    if START_METHOD == "fork":
        yield
        return
    with _environment_lock:
        previous = os.environ.get("PYTHONSAFEPATH")
        os.environ["PYTHONSAFEPATH"] = "1"
        try:
            yield
        finally:
            if previous is None:
                del os.environ["PYTHONSAFEPATH"]
            else:
                os.environ["PYTHONSAFEPATH"] = previous


def _check_main_guard(context: Any) -> None:
    """Refuse a script without a main guard, which a process that is not forked would run again.

    The pool cannot find this out: it waits for ever to hand a large function to a dead process.
    So a trial process is started that does nothing but import the script.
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


def _start_process(function: Function) -> None:
    global _process_function
    _process_function = function
    signal.set_wakeup_fd(-1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _call_in_process(task: Any) -> Any:
    return _process_function(task)
