"""The lanes' memory, and whole steps in it."""

from collections.abc import Sequence

import numpy as np

from f2bp.arrays import Floats, Record
from f2bp.compiler.decorators import bare_kernel, inlined
from f2bp.compiler.linking import call_on_arrays
from f2bp.dynamics.pair.layout import MOMENTUM1, TIME
from f2bp.dynamics.pair.simd import stage
from f2bp.dynamics.pair.simd.stage import DRIFT, KICK, SHARES, STEP
from f2bp.dynamics.pair.stepper import Stepper
from f2bp.gravity.series.formula import STRENGTH

STEPPED = MOMENTUM1  # Without outside forces, a step changes only the numbers before this.


class Block:
    """For up to `stage.width()` steppers of split8, with the series in one variant."""

    def __init__(self, steppers: Sequence[Stepper], variant: stage.Variant) -> None:
        self.address, self.constants = stage.stage_address(variant), steppers[0].constants
        self.table = _aligned(stage.GRAVITY + len(steppers[0].gravity.table))
        self.points = _aligned(TIME + 1 if variant.third_count else STEPPED)
        self._strength = steppers[0].gravity.table[2 * STRENGTH]
        for lane, stepper in enumerate(steppers):
            self.table[stage.CONSTANTS :, lane] = stage.column(stepper)

    def strengthen(self, factors: Floats) -> None:
        """Each lane's gravity becomes the first stepper's own, times its factor."""
        rows = slice(stage.GRAVITY + 2 * STRENGTH, stage.GRAVITY + 2 * STRENGTH + 2)
        self.table[rows, : len(factors)] = self._strength * factors

    def fly(self, starts: Floats, seconds: float, steps: int) -> Floats:
        """Every step of one run a start, by a point's number, run and step. Nothing is checked."""
        history = np.empty((steps + 1, *self.points.shape))
        self.points[:, : len(starts)] = starts[:, :STEPPED].T
        self.table[STEP] = seconds * self.constants[0]["per_second"]
        _fly(self.address, self.constants, self.table, self.points, history)
        return history[:, :, : len(starts)].transpose(1, 2, 0)


def _aligned(rows: int) -> Floats:
    """A row that straddles two cache lines takes twice as long to load."""
    size = rows * stage.simd_width()
    memory = np.zeros(size + 8)
    first = -memory.ctypes.data % 64 // 8
    return memory[first : first + size].reshape(rows, -1)


@inlined
def take_stage(address: int, c: Record, number: int, table: Floats, block: Floats) -> None:
    table[SHARES, DRIFT], table[SHARES, KICK] = c.drifts[number], c.weights[number]
    call_on_arrays(address, table, block)


@inlined
def put(point: Floats, block: Floats, lane: int) -> None:
    for i in range(STEPPED):
        block[i, lane] = point[i]
    for i in range(STEPPED, len(block)):
        block[i, lane] = point[i]


@inlined
def take(block: Floats, lane: int, point: Floats) -> None:
    for i in range(STEPPED):
        point[i] = block[i, lane]
    for i in range(STEPPED, min(len(block), TIME)):  # The run's own loop sets the time.
        point[i] = block[i, lane]


@bare_kernel
def _fly(address: int, constants: Record, table: Floats, block: Floats, history: Floats) -> None:
    for step in range(len(history)):
        for number in range(constants[0].stages if step else 0):
            take_stage(address, constants[0], number, table, block)
        for i in range(STEPPED):
            for lane in range(block.shape[1]):
                history[step, i, lane] = block[i, lane]
