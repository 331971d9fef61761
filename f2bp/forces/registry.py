"""The list of all forces. A line here is all that the rest of f2bp needs to know of one."""

import functools
import pkgutil

from f2bp.forces.force import Force

# The loads are summed in this order, but with those that depend on velocities last. Add a force at
# the end: another order would change the round-off, and stored runs would not resume as they did.
FORCE_CLASSES = [
    "f2bp.forces.third_bodies.table.ThirdBodies",
    "f2bp.forces.tides.table.Tides",
    "f2bp.forces.sunlight.table.Sunlight",
]


@functools.cache
def force_classes() -> tuple[type[Force], ...]:
    """Import the class of each registered force. None of them imports numba."""
    return tuple(map(pkgutil.resolve_name, FORCE_CLASSES))


def force_keys() -> list[str]:
    """List the top-level keys of a scenario that hold the forces' tables."""
    return [force.key for force in force_classes() if force.key]
