"""The lanes' memory, and whole steps in it."""

from collections.abc import Sequence

import numpy as np

from f2bp.arrays import Floats, Record
from f2bp.compiler.decorators import bare_kernel, inlined
from f2bp.compiler.linking import call_on_arrays
from f2bp.dynamics.pair.layout import SECONDARY_MOMENTUM, TIME
from f2bp.dynamics.pair.simd import stage
from f2bp.dynamics.pair.simd.stage import DRIFT, KICK, SHARES, STEP
from f2bp.dynamics.pair.stepper import Stepper
from f2bp.gravity.series.formula import STRENGTH

STEPPED = SECONDARY_MOMENTUM  # Without outside forces, a step changes only the numbers before this.


class Block:
    """The memory of up to `simd_width()` runs of split8, which have one variant of the series."""

    def __init__(self, steppers: Sequence[Stepper], variant: stage.Variant) -> None:
        self.address = stage.stage_address(variant)
        self.constants = steppers[0].constants  # The lanes share its method.
        self.table = _aligned(stage.GRAVITY + len(steppers[0].gravity.table))
        self.points = _aligned(TIME + 1 if variant.third_count else STEPPED)
        self._strength = steppers[0].gravity.table[2 * STRENGTH]
        for lane, stepper in enumerate(steppers):
            self.table[stage.CONSTANTS :, lane] = stage.column(stepper)

    def scale_gravity(self, factors: Floats) -> None:
        """Make each lane's gravity that of the first stepper, times the lane's factor."""
        rows = slice(stage.GRAVITY + 2 * STRENGTH, stage.GRAVITY + 2 * STRENGTH + 2)
        self.table[rows, : len(factors)] = self._strength * factors

    def propagate(self, starts: Floats, seconds: float, steps: int) -> Floats:
        """Take so many steps from each starting point, with no check for events or errors.

        The result is indexed by a point's number, by the run and by the step.
        """
        history = np.empty((steps + 1, *self.points.shape))
        self.points[:, : len(starts)] = starts[:, :STEPPED].T
        self.table[STEP] = seconds * self.constants[0]["per_second"]
        _propagate(self.address, self.constants, self.table, self.points, history)
        return history[:, :, : len(starts)].transpose(1, 2, 0)


def _aligned(rows: int) -> Floats:
    """Allocate aligned rows, since one across two cache lines takes twice as long to load."""
    size = rows * stage.simd_width()
    memory = np.zeros(size + 8)
    first = -memory.ctypes.data % 64 // 8  # A cache line has 64 bytes, or 8 numbers.
    return memory[first : first + size].reshape(rows, -1)


@inlined
def take_stage(address: int, c: Record, number: int, table: Floats, block: Floats) -> None:
    """Take the stage of this number in every lane, by the traced code at `address`."""
    table[SHARES, DRIFT], table[SHARES, KICK] = c.drifts[number], c.weights[number]
    call_on_arrays(address, table, block)


@inlined
def put_in_lane(point: Floats, block: Floats, lane: int) -> None:
    """Copy a point into a lane, in two loops so that the first has a fixed length."""
    for i in range(STEPPED):
        block[i, lane] = point[i]
    for i in range(STEPPED, len(block)):
        block[i, lane] = point[i]


@inlined
def take_from_lane(block: Floats, lane: int, point: Floats) -> None:
    """Copy what a step has changed from a lane into a point."""
    for i in range(STEPPED):
        point[i] = block[i, lane]
    for i in range(STEPPED, min(len(block), TIME)):  # The run's own loop sets the time.
        point[i] = block[i, lane]


@bare_kernel
def _propagate(
    address: int, constants: Record, table: Floats, block: Floats, history: Floats
) -> None:
    for step in range(len(history)):
        if step:
            for number in range(constants[0].stages):
                take_stage(address, constants[0], number, table, block)
        for i in range(STEPPED):
            for lane in range(block.shape[1]):
                history[step, i, lane] = block[i, lane]
