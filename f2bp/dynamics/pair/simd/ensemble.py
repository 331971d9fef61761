"""Integrations side by side. Each keeps its own loop, with its events, logs and monitor.

Only the step itself is shared: a run's loop returns when it is about to take one, and goes on once
the lanes have. So no run's result depends on its neighbours, and any can end or step on its own.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

from f2bp.arrays import Floats, Ints, Record
from f2bp.compiler.decorators import bare_kernel, routine
from f2bp.compiler.linking import array_at
from f2bp.dynamics.pair.integration import CALL_ROWS, Call, Chunk, Integration
from f2bp.dynamics.pair.layout import THIRD_SIZE, TIME
from f2bp.dynamics.pair.loop import WAITING, advance
from f2bp.dynamics.pair.simd import stage
from f2bp.dynamics.pair.simd.block import Block, put, take, take_stage
from f2bp.dynamics.pair.simd.stage import STEP, THIRD_POSITIONS
from f2bp.dynamics.pair.stepper import Stepper
from f2bp.dynamics.settings import Settings
from f2bp.dynamics.system import State, System
from f2bp.forces.third_bodies.kernel import third_position

_RUNNING, _ENDED = -1, -2
_CONSTANTS, _ORDERS, _POINT = 0, 1, 4  # their places among a run's `loop_arrays`
_STEPS_A_CALL = 10_000  # so that Ctrl-C is answered
_OWN_STEPS = 1000  # that a run takes on its own, at most, while the others wait

Problem = tuple[System, State, Settings]
Event = tuple[int, Chunk | Exception]  # a run's place in the list, and its rows or why it broke


def step_together(runs: Sequence[Integration]) -> Iterator[Event]:
    """The chunks of started integrations, each one's in order."""
    groups: dict[stage.Variant | None, list[int]] = {}
    for place, run in enumerate(runs):
        groups.setdefault(_variant(run), []).append(place)
    for variant, places in groups.items():
        size = stage.simd_width() if variant else 1
        for first in range(0, len(places), size):
            chosen = places[first : first + size]
            own = [runs[place] for place in chosen]
            for lane, event in _in_lanes(own, variant) if variant else _alone(own[0]):
                yield chosen[lane], event


def propagate_ensemble(problems: Sequence[Problem]) -> list[tuple[Floats, str]]:
    """Each one's rows, and how it ended. No monitor watches them."""
    found = []
    for first in range(0, len(problems), stage.simd_width()):
        with ExitStack() as opened:
            runs = [
                opened.enter_context(Integration(*problem, threads=1, monitored=False))
                for problem in problems[first : first + stage.simd_width()]
            ]
            rows: list[list[Floats]] = [[] for _ in runs]
            for run in runs:
                run.start()
            for place, event in step_together(runs):
                if isinstance(event, Exception):
                    raise event
                rows[place].append(event.rows)
        found += [(np.concatenate(own), run.status) for own, run in zip(rows, runs, strict=True)]
    return found


def load_lanes(run: Integration) -> None:
    """Compile them or read them from the cache."""
    if variant := _variant(run):
        _Lanes([run], variant).advance()


def _variant(run: Integration) -> stage.Variant | None:
    if not run.fits_lanes:
        return None
    return stage.Variant.of(run.settings.order or 0, run.system)


def _alone(run: Integration) -> Iterator[Event]:
    try:
        yield from ((0, chunk) for chunk in run.chunks(snapshots=False))
    except (ValueError, ArithmeticError) as error:
        yield 0, error


class _Lanes:
    def __init__(self, runs: Sequence[Integration], variant: stage.Variant) -> None:
        self._runs, self._variant, self._steppers = runs, variant, list[Stepper]()
        self._times = np.empty((len(runs), CALL_ROWS))
        self.codes = np.full(len(runs), _ENDED)
        self.filled, self._time_counts = (np.zeros(len(runs), np.int64) for _ in range(2))

    def call(self, lane: int, times: Floats) -> None:
        self._times[lane, : len(times)], self._time_counts[lane] = times, len(times)
        self.codes[lane], self.filled[lane] = _RUNNING, 0

    def advance(self) -> None:
        runs = self._runs
        if self._steppers != (steppers := [run.stepper for run in runs]):  # A body has changed.
            self._steppers, self.block = steppers, Block(steppers, self._variant)
            each = [run.loop_arrays() for run in runs]
            # By address, as a tuple of arrays would be copied whenever a lane indexes it.
            self._first = each[0]
            self._addresses = np.array([[array.ctypes.data for array in own] for own in each])
            for own in each:
                own[_ORDERS]["lane_tops"] = self._variant.secondary_top, self._variant.primary_top
        block, calls = self.block, (self._times, self._time_counts, self.codes, self.filled)
        _advance(block.address, block.table, block.points, self._first, self._addresses, *calls)


def _in_lanes(runs: Sequence[Integration], variant: stage.Variant) -> Iterator[Event]:
    lanes, courses = _Lanes(runs, variant), [run.course(False, in_lanes=True) for run in runs]
    answers: dict[int, Any] = dict.fromkeys(range(len(runs)))
    while True:
        for lane, answer in answers.items():
            lanes.codes[lane] = _ENDED
            try:
                while not isinstance(asked := courses[lane].send(answer), Call):
                    answer = None
                    yield lane, asked
                lanes.call(lane, asked.times)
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
    first: Record,
    addresses: Ints,
    times: Floats,
    time_counts: Ints,
    codes: Ints,
    filled: Ints,
) -> None:
    """Until some run's loop returns for a reason other than its next step.

    `first` are the first run's `loop_arrays`, and each row of `addresses` locates one run's.
    """
    constants, orders, progress, stretch, point, previous, work, rows = first
    for turn in range(_STEPS_A_CALL):
        waiting = others = 0
        for m in range(len(codes)):
            if codes[m] == _RUNNING:
                at = addresses[m]
                p, own = array_at(at[2], progress), array_at(at[4], point)
                steps = p[0].steps
                codes[m], filled[m] = advance(
                    array_at(at[0], constants), array_at(at[1], orders), p,
                    array_at(at[3], stretch),
                    own, array_at(at[5], previous), array_at(at[6], work), array_at(at[7], rows),
                    times[m, : time_counts[m]], _OWN_STEPS, filled[m],
                )  # fmt: skip
                # The block still has the point, unless the run has stepped on its own.
                if p[0].steps > steps + 1:
                    put(own, block, m)
            waiting += codes[m] == WAITING
            others += codes[m] != WAITING and codes[m] != _ENDED
        if others or not waiting:
            return
        for m in range(len(codes)):
            if codes[m] == WAITING:
                own = array_at(addresses[m, _POINT], point)
                if not turn:
                    put(own, block, m)
                if len(block) > TIME:
                    block[TIME, m] = own[TIME]
                seconds = array_at(addresses[m, _ORDERS], orders)[0].awaited
                table[STEP, m] = (
                    seconds * array_at(addresses[m, _CONSTANTS], constants)[0].per_second
                )
        c = constants[0]
        for number in range(c.stages):
            if c.third_count:
                drift = c.drifts[number]
                _place_third_bodies(constants, orders, addresses, codes, drift, table, block)
            take_stage(address, c, number, table, block)
        for m in range(len(codes)):
            if codes[m] == WAITING:
                take(block, m, array_at(addresses[m, _POINT], point))
                codes[m] = _RUNNING


@routine
def _place_third_bodies(
    constants: Record,
    orders: Record,
    addresses: Ints,
    codes: Ints,
    drift: float,
    table: Floats,
    block: Floats,
) -> None:
    """Move each lane's time on by this share of its step, and find its third bodies then."""
    known = -1  # Most members share their times and third bodies with the lane before.
    for m in range(len(codes)):
        if codes[m] != WAITING:
            continue
        c = array_at(addresses[m, _CONSTANTS], constants)[0]
        before = array_at(addresses[max(known, 0), _CONSTANTS], constants)[0]
        block[TIME, m] += drift * array_at(addresses[m, _ORDERS], orders)[0].awaited
        same = known >= 0 and block[TIME, m] == block[TIME, known]
        for i in range(c.third_count * THIRD_SIZE if same else 0):
            same &= c.third_bodies[i] == before.third_bodies[i]
        for body in range(c.third_count):
            at = THIRD_POSITIONS + 3 * body
            if same:
                position = table[at, known], table[at + 1, known], table[at + 2, known]
            else:
                position = third_position(c.third_bodies, body * THIRD_SIZE, block[TIME, m])
            table[at, m], table[at + 1, m], table[at + 2, m] = position
        known = m
