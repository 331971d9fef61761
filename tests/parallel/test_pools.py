"""The parallel map on a caller's executor, with functions that cost nothing."""

import threading
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import closing

import pytest

import f2bp
from f2bp.parallel.workers import Workers


class Stateful:
    """It counts its copies, and fails if two threads share one."""

    copies = 0

    def __init__(self):
        self.thread = None

    def __setstate__(self, state):
        Stateful.copies += 1
        self.thread = threading.get_ident()

    def __call__(self, task):
        assert self.thread == threading.get_ident()
        return -task


class AlwaysNew(Executor):
    """Each task gets a new worker, which has never seen the function."""

    def __init__(self):
        self.threads = []

    def submit(self, *arguments):
        self.threads.append(ThreadPoolExecutor(1))
        return self.threads[-1].submit(*arguments)


class Stalled(Executor):
    """It finishes only its first task."""

    def __init__(self):
        self.futures = []

    def submit(self, function, *arguments):
        self.futures.append(Future())
        if len(self.futures) == 1:
            self.futures[0].set_result(function(*arguments))
        return self.futures[-1]


def test_each_thread_gets_one_copy_for_all_rounds(monkeypatch):
    monkeypatch.setattr(Stateful, "copies", 0)
    with ThreadPoolExecutor(3) as executor:
        with Workers(executor=executor).pool(Stateful()) as pool:
            for _ in range(5):
                assert pool.map(range(40)) == [-task for task in range(40)]
        assert 1 <= Stateful.copies <= 3
        assert executor.submit(abs, -1).result() == 1  # It has not been shut down.


def test_a_task_is_sent_again_to_a_worker_without_the_function():
    executor = AlwaysNew()
    with Workers(executor=executor).pool(abs) as pool:
        assert pool.map(range(0, -40, -1)) == list(range(40))
    assert len(executor.threads) > 40
    for thread in executor.threads:
        thread.shutdown()


def test_two_jobs_may_share_an_executor():
    with ThreadPoolExecutor(1) as executor:
        workers = Workers(executor=executor)
        with workers.pool(abs) as first, workers.pool(str) as second:
            for _ in range(3):
                assert (first.map([-1]), second.map([-1])) == ([1], ["-1"])


def test_a_job_that_stops_cancels_its_waiting_tasks():
    executor = Stalled()
    with closing(Workers(executor=executor).as_completed(abs, [-1, -2, -3])) as completed:
        assert next(completed) == (-1, 1)
    assert [future.cancelled() for future in executor.futures] == [False, True, True]


def test_a_worker_with_another_version_is_refused(monkeypatch):
    class Upgraded(ThreadPoolExecutor):
        def submit(self, *arguments):
            monkeypatch.setattr(f2bp, "__version__", "99")
            return super().submit(*arguments)

    with Upgraded(1) as executor, pytest.raises(f2bp.RunError, match="same version"):
        list(Workers(executor=executor).as_completed(abs, [1]))


@pytest.mark.parametrize(
    ("jobs", "executor", "words"), [(1, Executor(), "only one of them"), (None, 4, "get_executor")]
)
def test_bad_choices_of_workers_are_refused(jobs, executor, words):
    with pytest.raises(f2bp.InputError, match=words):
        Workers(jobs, executor)
