"""Integrations side by side. Each keeps its own loop, with its events, logs and monitor.

Only the step itself is shared: a run's loop returns when it is about to take one, and goes on once
the lanes have. So no run's result depends on its neighbours, and any can end or step on its own.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

from f2bp.arrays import Floats, Ints, Record
from f2bp.compiler.decorators import bare_kernel, inlined, routine
from f2bp.compiler.linking import array_at
from f2bp.dynamics.pair.integration import CALL_ROWS, Call, Chunk, Integration
from f2bp.dynamics.pair.layout import TIME, LoopArrays
from f2bp.dynamics.pair.loop import WAITING, advance
from f2bp.dynamics.pair.simd import stage
from f2bp.dynamics.pair.simd.block import Block, put_in_lane, take_from_lane, take_stage
from f2bp.dynamics.pair.simd.stage import STEP, THIRD_POSITIONS
from f2bp.dynamics.pair.stepper import Stepper
from f2bp.dynamics.settings import Settings
from f2bp.dynamics.system import State, System
from f2bp.forces.third_bodies.orbit import ORBIT, position_at

_RUNNING, _ENDED = -1, -2
# One run's `LoopArrays` by address, since a lane that indexed a tuple of arrays would copy it all
_ADDRESSES = np.dtype([(name, "i8") for name in LoopArrays._fields])
_STEPS_A_CALL = 10_000  # so that Ctrl-C is answered
_OWN_STEPS = 1000  # that a run takes on its own, at most, while the others wait

Problem = tuple[System, State, Settings]
Event = tuple[int, Chunk | Exception]  # a run's index in the list, and its rows or why it broke


def integrate_together(runs: Sequence[Integration]) -> Iterator[Event]:
    """Integrate runs that have been started, and yield their chunks, each run's in order."""
    groups: dict[stage.Variant | None, list[int]] = {}
    for index, run in enumerate(runs):
        groups.setdefault(_variant(run), []).append(index)
    for variant, indices in groups.items():
        size = stage.simd_width() if variant else 1
        for first in range(0, len(indices), size):
            chosen = indices[first : first + size]
            batch = [runs[index] for index in chosen]
            for lane, event in _in_lanes(batch, variant) if variant else _alone(batch[0]):
                yield chosen[lane], event


def propagate_ensemble(problems: Sequence[Problem]) -> list[tuple[Floats, str]]:
    """Integrate problems without a monitor, and give each one's logged rows and its status."""
    results: list[tuple[Floats, str]] = []
    for first in range(0, len(problems), stage.simd_width()):
        with ExitStack() as opened:
            runs = [
                opened.enter_context(Integration(*problem, threads=1, monitored=False))
                for problem in problems[first : first + stage.simd_width()]
            ]
            rows: list[list[Floats]] = [[] for _ in runs]
            for run in runs:
                run.start()
            for index, event in integrate_together(runs):
                if isinstance(event, Exception):
                    raise event
                rows[index].append(event.rows)
        results += zip(map(np.concatenate, rows), (run.status for run in runs), strict=True)
    return results


def compile_simd_kernels(run: Integration) -> None:
    """Compile the SIMD code for runs like this one, or read it from the cache."""
    if variant := _variant(run):
        _Lanes([run], variant).advance()


def _variant(run: Integration) -> stage.Variant | None:
    return stage.Variant.of(run.settings.order or 0, run.system) if run.can_use_simd else None


def _alone(run: Integration) -> Iterator[Event]:
    try:
        yield from ((0, chunk) for chunk in run.chunks(snapshots=False))
    except (ValueError, ArithmeticError) as error:
        yield 0, error


class _Lanes:
    def __init__(self, runs: Sequence[Integration], variant: stage.Variant) -> None:
        self._runs, self._variant = runs, variant
        self._steppers: list[Stepper] = []
        self._times = np.empty((len(runs), CALL_ROWS))
        self.codes = np.full(len(runs), _ENDED)
        self.filled = np.zeros(len(runs), np.int64)
        self._time_counts = np.zeros(len(runs), np.int64)

    def call(self, lane: int, times: Floats) -> None:
        self._times[lane, : len(times)], self._time_counts[lane] = times, len(times)
        self.codes[lane], self.filled[lane] = _RUNNING, 0

    def advance(self) -> None:
        steppers = [run.stepper for run in self._runs]
        if steppers != self._steppers:  # A body has been reshaped, or this is the first call.
            self._set_up(steppers)
        block, calls = self._block, (self._times, self._time_counts, self.codes, self.filled)
        lanes = self._first, self._addresses, self._orbits, self._orbit_groups
        _advance(block.address, block.table, block.points, *lanes, *calls)

    def _set_up(self, steppers: list[Stepper]) -> None:
        variant, arrays = self._variant, [run.loop_arrays() for run in self._runs]
        self._steppers, self._block, self._first = steppers, Block(steppers, variant), arrays[0]
        self._addresses = np.zeros(len(arrays), _ADDRESSES)
        self._orbits = np.zeros((len(arrays), variant.third_count), ORBIT)
        for lane, stepper in enumerate(steppers):
            self._addresses[lane] = tuple(array.ctypes.data for array in arrays[lane])
            arrays[lane].orders["lane_tops"] = variant.primary_top, variant.secondary_top
            if variant.third_count:
                self._orbits[lane] = stepper.kernels[0].parameters["orbits"][: variant.third_count]
        contents = [orbits.tobytes() for orbits in self._orbits]
        self._orbit_groups = np.array([contents.index(content) for content in contents])


def _in_lanes(runs: Sequence[Integration], variant: stage.Variant) -> Iterator[Event]:
    lanes, courses = _Lanes(runs, variant), [run.course(False, in_lanes=True) for run in runs]
    answers: dict[int, Any] = dict.fromkeys(range(len(runs)))
    while True:
        for lane, answer in answers.items():
            lanes.codes[lane] = _ENDED
            try:
                while not isinstance(request := courses[lane].send(answer), Call):
                    answer = None
                    yield lane, request
                lanes.call(lane, request.times)
            except StopIteration:
                continue
            except (ValueError, ArithmeticError) as error:
                yield lane, error
        if (lanes.codes == _ENDED).all():
            return
        lanes.advance()
        answers = {
            lane: (code, int(lanes.filled[lane]))
            for lane, code in enumerate(lanes.codes.tolist())
            if code not in (_RUNNING, _ENDED, WAITING)
        }


@bare_kernel
def _advance(
    address: int,
    table: Floats,
    block: Floats,
    first: LoopArrays,
    addresses: Record,
    orbits: Record,
    orbit_groups: Ints,
    times: Floats,
    time_counts: Ints,
    codes: Ints,
    filled: Ints,
) -> None:
    """Step all lanes, until some run's loop returns for a reason other than its next step.

    The `first` run's arrays give the types and shapes of those that `addresses` locates. Lanes
    whose third bodies have the same `orbits` have the same number in `orbit_groups`.
    """
    c = first.constants[0]
    for step in range(_STEPS_A_CALL):
        any_waiting = any_returned = False
        for lane in range(len(codes)):
            if codes[lane] == _RUNNING:
                run = _arrays_at(addresses[lane], first)
                steps = run.progress[0].steps
                # Numba unpacks a slice of a named tuple, but not the named tuple itself.
                output_times = times[lane, : time_counts[lane]]
                codes[lane], filled[lane] = advance(*run[:], output_times, _OWN_STEPS, filled[lane])
                # The block still has the point, unless the run has stepped on its own.
                if run.progress[0].steps > steps + 1:
                    put_in_lane(run.point, block, lane)
            any_waiting |= codes[lane] == WAITING
            any_returned |= codes[lane] != WAITING and codes[lane] != _ENDED
        if any_returned or not any_waiting:
            return
        for lane in range(len(codes)):
            if codes[lane] == WAITING:
                run = _arrays_at(addresses[lane], first)
                if not step:
                    put_in_lane(run.point, block, lane)
                if len(block) > TIME:
                    block[TIME, lane] = run.point[TIME]
                table[STEP, lane] = run.orders[0].awaited * run.constants[0].per_second
        for number in range(c.stages):
            if orbits.size:
                drift = c.drifts[number]
                _move_third_bodies(
                    first.orders, addresses, orbits, orbit_groups, codes, drift, table, block
                )
            take_stage(address, c, number, table, block)
        for lane in range(len(codes)):
            if codes[lane] == WAITING:
                take_from_lane(block, lane, array_at(addresses[lane].point, first.point))
                codes[lane] = _RUNNING


@inlined
def _arrays_at(addresses: Record, like: LoopArrays) -> LoopArrays:
    return LoopArrays(
        array_at(addresses.constants, like.constants),
        array_at(addresses.orders, like.orders),
        array_at(addresses.progress, like.progress),
        array_at(addresses.arc, like.arc),
        array_at(addresses.point, like.point),
        array_at(addresses.previous, like.previous),
        array_at(addresses.work, like.work),
        array_at(addresses.rows, like.rows),
    )


@routine
def _move_third_bodies(
    orders: Record,
    addresses: Record,
    orbits: Record,
    orbit_groups: Ints,
    codes: Ints,
    drift: float,
    table: Floats,
    block: Floats,
) -> None:
    """Move each lane's time on by this share of its step, and find its third bodies then."""
    last = -1  # Most members share their times and third bodies with the lane before.
    for lane in range(len(codes)):
        if codes[lane] != WAITING:
            continue
        block[TIME, lane] += drift * array_at(addresses[lane].orders, orders)[0].awaited
        t = block[TIME, lane]
        same = last >= 0 and t == block[TIME, last] and orbit_groups[lane] == orbit_groups[last]
        for body in range(orbits.shape[1]):
            at = THIRD_POSITIONS + 3 * body
            if same:
                position = table[at, last], table[at + 1, last], table[at + 2, last]
            else:
                position = position_at(orbits[lane, body], t)
            table[at, lane], table[at + 1, lane], table[at + 2, lane] = position
        last = lane
