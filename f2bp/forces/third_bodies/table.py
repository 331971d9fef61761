"""The third bodies of a scenario."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from f2bp.arrays import Floats


class Track(NamedTuple):
    """Inertial positions beside velocities, at `spacing` times `first`, `first` + 1 and so on."""

    first: int
    spacing: float
    states: Floats


@dataclass(frozen=True)
class ThirdBody:
    """A point mass on a conic about the pair's barycentre. Inertial frame, radians."""

    mass: float
    a: float
    e: float
    i: float
    raan: float
    argp: float
    t_periapsis: float
    # In place of the conic: its track between two times, and a margin beyond them
    track: Callable[["ThirdBody", float, float, float], Track] | None = None
