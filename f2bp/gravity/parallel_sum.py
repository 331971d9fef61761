"""A `SlicedSum` as a `Gravity`, with its slices shared among threads or MPI ranks.

Slices are always added in the same order, so the result does not depend on the sharing.
"""

import ctypes
import functools
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from f2bp import parallel
from f2bp.arrays import Floats
from f2bp.gravity.model import (
    ATTITUDE,
    POSE_SIZE,
    POTENTIAL,
    ROW_SIZE,
    Gravity,
    GravityFunction,
    SlicedSum,
)

_Pose = ctypes.c_double * POSE_SIZE
_WORTH_SHARING = 5e-4  # seconds an evaluation; waking a thread takes about 1e-4


class SharedGravity(Gravity):
    """A sliced sum, evaluated by `threads` threads or by the ranks of the communicator `world`.

    The compiled loop calls back into Python, which costs little beside these sums.
    """

    def __init__(self, model: SlicedSum, threads: int, world: Any = None) -> None:
        self._model, self._world = model, world
        self._workers = world.size if world else min(threads, model.slice_count)
        self._pool = ThreadPoolExecutor(max(self._workers - 1, 1))
        self._last_cost = _WORTH_SHARING * 2
        self._pending: BaseException | None = None
        self._callback = GravityFunction(self._evaluate)
        super().__init__(ctypes.cast(self._callback, ctypes.c_void_p).value or 0, np.zeros(1))
        if world:
            parallel.broadcast_service(functools.partial(_serve, model))

    def _evaluate(self, _table: int, address: int) -> None:
        pose = np.ctypeslib.as_array(_Pose.from_address(address))
        pose[POTENTIAL:] = np.nan
        try:
            if self._pending is None and np.isfinite(pose[:POTENTIAL]).all():
                pose[POTENTIAL:] = self._slices(pose[:POTENTIAL].copy()).sum(axis=0)
        except BaseException as error:  # Nothing can be raised through compiled code.
            self._pending = error

    def _slices(self, pose: Floats) -> Floats:
        if self._world:
            self._world.Bcast(pose, root=0)
            return _rank_share(self._model, self._world, pose)
        out = np.zeros((self._model.slice_count, ROW_SIZE))
        workers = self._workers if self._last_cost > _WORTH_SHARING else 1
        arguments = workers, *_split(pose), out
        began = time.perf_counter()
        futures = [
            self._pool.submit(self._model.evaluate_slices, first, *arguments)
            for first in range(1, workers)
        ]
        self._model.evaluate_slices(0, *arguments)
        self._last_cost = (time.perf_counter() - began) * workers
        for future in futures:
            future.result()
        return out

    def raise_pending(self) -> None:
        error, self._pending = self._pending, None
        if error:
            self._world = None  # The ranks are out of step, and only an abort can end them.
            raise error

    def seconds_per_evaluation(self, X: Floats, R: Floats) -> float:
        count = self._model.slice_count
        out = np.zeros((count, ROW_SIZE))
        self._model.evaluate_slices(0, count, X, R, out)  # This one may compile.
        start = time.perf_counter()
        self._model.evaluate_slices(0, count, X, R, out)
        seconds = (time.perf_counter() - start) * count / self._workers
        if seconds < 1:  # Cheap enough to time whole: slices differ, and sharing has its cost.
            self(X, R)
            start = time.perf_counter()
            self(X, R)
            seconds = time.perf_counter() - start
        return seconds

    def close(self) -> None:
        self._pool.shutdown(wait=False)
        if self._world:
            self._world.Bcast(np.full(POTENTIAL, np.nan), root=0)
            parallel.service_ended()
        self._world = None


def _split(pose: Floats) -> tuple[Floats, Floats]:
    return pose[:ATTITUDE], pose[ATTITUDE:].reshape(3, 3)


def _rank_share(model: SlicedSum, world: Any, pose: Floats) -> Floats:
    """Evaluate this rank's slices, and return all ranks' slices on rank 0.

    The reduction is exact, because all terms but one are zero.
    """
    local, gathered = np.zeros((2, model.slice_count, ROW_SIZE))
    model.evaluate_slices(world.rank, world.size, *_split(pose), local)
    world.Reduce(local, gathered, root=0)
    return gathered


def _serve(model: SlicedSum, world: Any) -> None:
    """Evaluate slices for each pose that rank 0 sends, until it sends NaN."""
    pose = np.empty(POTENTIAL)
    while True:
        world.Bcast(pose, root=0)
        if np.isnan(pose[0]):
            return
        _rank_share(model, world, pose)
