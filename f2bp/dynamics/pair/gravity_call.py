"""Calling traced code by address, so that one compiled step serves all models and orders."""

from f2bp.arrays import Floats, Record
from f2bp.compiler.decorators import inlined
from f2bp.compiler.linking import call_on_arrays, call_traced


@inlined
def rotate_freely(c: Record, point: Floats) -> None:
    """Fill in the increments of `c.turns`, from its time and the point's spins."""
    call_on_arrays(c.rotation, c.turns, point)


@inlined
def evaluate_gravity(c: Record, point: Floats) -> None:
    """Fill in the point's U, dU/dX and M from its X and R."""
    call_traced(c.gravity, c.gravity_table, point)
