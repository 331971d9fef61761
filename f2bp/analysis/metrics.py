"""An integration's row of metrics.csv, and a sweep member's of sweep.csv."""

from typing import Any

import numpy as np

from f2bp.analysis.invariants import Conserved, conserved, drifts
from f2bp.analysis.observables.columns import Observables
from f2bp.arrays import Floats
from f2bp.dynamics.pair.log import PairLog
from f2bp.dynamics.pair.summary import Masses, Summary
from f2bp.geometry.orbits import semi_major_axis_and_eccentricity

MOST_ROWS_KEPT = 400_000
_ROWS_IN_CACHE = 2000


class LogStatistics:
    """Takes in a log of any length, a block at a time, in bounded memory.

    The mean errors cover every row. The plots get evenly thinned rows, if there are too many.
    """

    def __init__(self, masses: Masses, plotted: bool = True) -> None:
        self._masses, self._plotted = masses, plotted
        self._kept: list[Floats] = []
        self._stride, self._count, self._sums = 1, 0, np.zeros(3)
        self._last = np.empty(0)
        self._first: Conserved | None = None

    def add(self, rows: Floats) -> None:
        if not len(rows):
            return
        if self._plotted:
            self._kept.append(rows[-self._count % self._stride :: self._stride].copy())
        self._count, self._last = self._count + len(rows), rows[-1:]
        for first in range(0, len(rows), _ROWS_IN_CACHE):
            by_column = np.asfortranarray(rows[first : first + _ROWS_IN_CACHE])
            part = PairLog(by_column, self._masses)
            self._first = self._first or conserved(part, 0)
            self._sums += np.abs(drifts(part, self._first)).sum(axis=1)
        while self._plotted and self._count > MOST_ROWS_KEPT * self._stride:
            self._kept, self._stride = [np.concatenate(self._kept)[::2].copy()], 2 * self._stride

    @property
    def start(self) -> PairLog:
        return PairLog(self._kept[0][:1], self._masses)

    @property
    def end(self) -> PairLog:
        return PairLog(self._last, self._masses)

    def path(self) -> PairLog:
        last = [self._last] if (self._count - 1) % self._stride else []
        return PairLog(np.concatenate(self._kept + last), self._masses)

    def metrics(self, summary: Summary, observables: Observables) -> dict[str, Any]:
        """The columns of the paper's Tables 3 and 4 come first. An adaptive run's h is its mean."""
        means = (self._sums / self._count).tolist()
        mean_step = abs(summary.t_end - summary.t0) / summary.steps if summary.steps else None
        row: dict[str, Any] = {"method": summary.method, "h": summary.h or mean_step}
        row |= {key: getattr(summary, key) for key in ("N_u", "t_wall", "tol")}
        row |= dict(zip(("mean_dE", "mean_dL", "mean_orth"), means, strict=True))
        for key in ("status", "t_end", "steps", "gravity", "order", "truncation_error"):
            row[key] = getattr(summary, key)
        a, e = semi_major_axis_and_eccentricity(
            self.end.mu, self.end.vector("X")[0], self.end.vector("V")[0]
        )
        row |= {
            "closest_approach": summary.closest_approach,
            "impact_speed": summary.contact.get("speed") if summary.contact else None,
            "final_a": a,
            "final_e": e,
        }
        return row | observables.columns("; ".join(summary.warnings))
