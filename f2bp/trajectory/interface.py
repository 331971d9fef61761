"""The `Trajectory` protocol: the motion of any number of bodies, whatever computed it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from f2bp.arrays import Bools, Floats
from f2bp.errors import InputError
from f2bp.geometry.body import Body
from f2bp.notices import Notice
from f2bp.trajectory.states import States

SAMPLE_ANGLE = 0.35  # rad of the fastest motion; Hermite interpolation is then good to 1e-8
_ARC_INTERVALS = 16_384  # The samples of one arc then take a few megabytes.
_MOST_SAMPLES = 50_000_000  # More would take hours.


class Arc(NamedTuple):
    """States at evenly rising times, with no break between them, dense enough to interpolate."""

    states: States
    bodies: tuple[Body, ...]


class Trajectory(Protocol):
    """The states of N bodies at any time within a span. Times are in s, on the scenario's clock.

    A provider subclasses this, sets the attributes, and writes `bodies`, `at`, `fastest_rate` and
    `warn`. It may replace `arcs` if it has a quicker way than `at` to sample the whole span.

    Attributes:
        names: The bodies' names, with the primary first.
        span: The earliest and the latest time.
        breaks: The rising times of impulses, at which velocities, spins and shapes may jump.
            Never interpolate across one. Some may lie at the ends of the span, or outside it.
    """

    names: tuple[str, ...]
    span: tuple[float, float]
    breaks: Floats

    def bodies(self, t: float) -> tuple[Body, ...]:
        """The bodies that go with the states at this time. A break may reshape one."""

    def at(self, times: Floats) -> States:
        """The states at these times, which lie within the span and may be in any order."""

    def fastest_rate(self) -> float:
        """The largest angular rate of any orbit or spin within the span, in rad/s."""

    def warn(self, notice: Notice) -> None:
        """Give the user a warning about a result that was computed from this trajectory."""

    def arcs(self, angle: float = SAMPLE_ANGLE) -> Iterator[Arc]:
        """Sample the whole span, at most `angle` radians of the fastest motion apart."""
        return (self.arc(grid) for grid in self.grids(angle))

    def arc(self, grid: Floats) -> Arc:
        """The states on one of the grids that `sample_grids` gives."""
        return Arc(replace(self.at(nudged_inward(grid)), t=grid), self.bodies(grid[1]))

    def by_shape(self, times: Floats) -> Iterator[tuple[Bools, tuple[Body, ...]]]:
        """Split these times into groups, each with the bodies that go with its states."""
        numbers = np.searchsorted(self.breaks, times)
        # At a break, to within round-off, only the provider knows which side a time is on.
        at_break = np.isclose(times[:, None], self.breaks, rtol=1e-12, atol=1e-6).any(axis=1)
        numbers[at_break] = -1 - np.arange(at_break.sum())
        for number in np.unique(numbers):
            rows = numbers == number
            yield rows, self.bodies(times[rows][0])

    def sample_count(self, angle: float = SAMPLE_ANGLE) -> float:
        """About how many states `arcs` gives for this angle."""
        return (self.span[1] - self.span[0]) * self.fastest_rate() / angle

    def grids(self, angle: float = SAMPLE_ANGLE) -> list[Floats]:
        """The times of each of the `arcs`, in rising order."""
        if self.sample_count(angle) > _MOST_SAMPLES:
            raise InputError(
                f"a run of {self.span[1] - self.span[0]:.3g} s is too long to follow turn by turn; "
                "integrate the span that you need, with t0 and tf"
            )
        return sample_grids(self.span, self.breaks, angle / self.fastest_rate())

    def check_surface(self, index: int) -> None:
        """Warn if this body's surface is only inferred. Call it for a result that needs it."""
        body = self.bodies(-math.inf)[index]
        if body.surface_is_inferred:
            text = (
                f"the {self.names[index]} has harmonics and no shape, so its surface is only the "
                f"uniform ellipsoid of its inertia, of radius {body.equivalent_radius:.4g} m; add "
                "its shape or ellipsoid"
            )
            self.warn(Notice("inferred-surface", text))


def sample_grids(span: tuple[float, float], breaks: Floats, spacing: float) -> list[Floats]:
    """Cover a span with even grids of bounded size, which share their ends and cross no break.

    Each has an odd number of times, at least nine, which are at most `spacing` seconds apart.
    """
    early, late = span
    ends = sorted({early, late, *(t for t in breaks.tolist() if early < t < late)})
    grids = []
    for start, end in pairwise(ends):
        pieces = math.ceil((end - start) / spacing / _ARC_INTERVALS)
        intervals = 2 * max(4, math.ceil((end - start) / spacing / pieces / 2))
        cuts = np.linspace(start, end, pieces + 1)
        grids += [np.linspace(a, b, intervals + 1) for a, b in pairwise(cuts)]
    return grids


def nudged_inward(grid: Floats, step: float | None = None) -> Floats:
    """Move a grid's two ends just inside it, so that each is on its own side of any break.

    The shift exceeds the round-off of the times, and of the integrator's `step` if that is given.
    """
    spacing = grid[1] - grid[0]
    nudge = 4e-15 * np.abs(grid[[0, -1]]).max() + 1e-10 * max(step or 0.0, spacing)
    nudge = min(nudge, spacing / 4)
    return np.concatenate([[grid[0] + nudge], grid[1:-1], [grid[-1] - nudge]])
