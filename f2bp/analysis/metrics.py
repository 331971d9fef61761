"""An integration's row of metrics.csv, and a sweep member's row of sweep.csv."""

from typing import Any

import numpy as np

from f2bp.analysis.invariants import conservation_errors
from f2bp.analysis.observables.columns import Observables
from f2bp.arrays import Floats
from f2bp.dynamics.pair.log import PairLog
from f2bp.dynamics.pair.summary import Masses, Summary
from f2bp.geometry.orbits import semi_major_axis_and_eccentricity

MAX_PLOTTED_ROWS = 400_000
_BLOCK_ROWS = 2000  # few enough to stay in the processor's cache


class LogStatistics:
    """The mean errors of a log of any length, which is added block by block in bounded memory.

    The means cover every row. If the log is `plotted`, evenly thinned rows are kept as well.
    """

    def __init__(self, masses: Masses, plotted: bool = True) -> None:
        self._masses, self._plotted = masses, plotted
        self._thinned: list[Floats] = []
        self._stride = 1
        self._count = 0
        self._error_sums = np.zeros(3)
        self._last_row = np.empty(0)

    def add(self, rows: Floats) -> None:
        """Take in the next logged rows."""
        if not len(rows):
            return
        for first in range(0, len(rows), _BLOCK_ROWS):
            block = PairLog(np.asfortranarray(rows[first : first + _BLOCK_ROWS]), self._masses)
            if self._count + first == 0:
                self._first_block = block
            self._error_sums += np.abs(conservation_errors(block, self._first_block)).sum(axis=1)
        if self._plotted:
            self._thinned.append(rows[-self._count % self._stride :: self._stride].copy())
        self._count += len(rows)
        self._last_row = rows[-1:]
        while self._plotted and self._count > MAX_PLOTTED_ROWS * self._stride:
            self._thinned = [np.concatenate(self._thinned)[::2].copy()]
            self._stride *= 2

    @property
    def start(self) -> PairLog:
        """The first row of a plotted log."""
        return PairLog(self._thinned[0][:1], self._masses)

    @property
    def end(self) -> PairLog:
        """The last row that was added."""
        return PairLog(self._last_row, self._masses)

    def path(self) -> PairLog:
        """Return the thinned rows for plots, always with the first and the last."""
        last = [self._last_row] if (self._count - 1) % self._stride else []
        return PairLog(np.concatenate(self._thinned + last), self._masses)

    def metrics(self, summary: Summary, observables: Observables) -> dict[str, Any]:
        """Return the row of metrics.csv. For an adaptive method, h is the mean step.

        The columns of the paper's Tables 3 and 4 come first.
        """
        means = (self._error_sums / self._count).tolist()
        mean_step = abs(summary.t_end - summary.t0) / summary.steps if summary.steps else None
        row: dict[str, Any] = {"method": summary.method, "h": summary.h or mean_step}
        row |= {key: getattr(summary, key) for key in ("N_u", "t_wall", "tol")}
        row["mean_dE"], row["mean_dL"], row["mean_orth"] = means
        for key in ("status", "t_end", "steps", "gravity", "order", "truncation_error"):
            row[key] = getattr(summary, key)
        row["closest_approach"] = summary.closest_approach
        row["impact_speed"] = summary.contact.get("speed") if summary.contact else None
        X, V = self.end.vector("X")[0], self.end.vector("V")[0]
        row["final_a"], row["final_e"] = semi_major_axis_and_eccentricity(self.end.mu, X, V)
        return row | observables.columns("; ".join(summary.warnings))
