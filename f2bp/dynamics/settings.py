"""Everything about an integration that is not physics, with no choice left open."""

from dataclasses import dataclass, replace

from f2bp.arrays import Floats
from f2bp.dynamics.methods import METHODS


@dataclass(frozen=True, eq=False)
class Settings:
    """The settings of one integration, with its times in seconds.

    At most one of `every`, `dt_out` and `times` is set.
    """

    method: str
    tf: float
    t0: float = 0.0
    h: float | None = None  # positive in either direction; fixed-step methods only
    tol: float | None = None  # the adaptive method only
    gravity: str = "series"
    order: int | None = 4  # series and pairs only
    order_tol: float | None = None  # set when the order was chosen to meet it
    accuracy: float | None = None  # exact gravity only
    every: int | None = None
    dt_out: float | None = None
    times: Floats | None = None  # in the order in which the run meets them
    escape_distance: float | None = None
    anchored: bool = True  # whether a start before the epoch is held to the stated state

    @property
    def adaptive(self) -> bool:
        """Whether the method chooses its own steps."""
        return METHODS[self.method].adaptive

    @property
    def direction(self) -> float:
        """The sign of the steps: 1 forwards in time, and -1 backwards."""
        return -1.0 if self.tf < self.t0 else 1.0

    @property
    def duration(self) -> float:
        """The length of the run in seconds, which is positive in either direction."""
        return abs(self.tf - self.t0)

    def unlogged(self) -> "Settings":
        """Make the settings of the same run with only its first and last states logged."""
        return replace(self, every=2**62, dt_out=None, times=None)
