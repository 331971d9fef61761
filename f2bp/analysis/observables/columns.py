"""A run's observables, and their columns in metrics.csv."""

import bisect
import math
from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

from f2bp.analysis.observables.drift import (
    Control,
    Drift,
    allowing_for_cycles,
    exchange_range,
    measure_drift,
)
from f2bp.analysis.observables.estimate import Estimate, Notes
from f2bp.analysis.observables.libration_modes import Libration, measure_libration
from f2bp.analysis.observables.method_error import Stepping
from f2bp.analysis.observables.rates import DEG_PER_DAY, LONG_STEPS, RADIAL, Orbit, measure_orbit
from f2bp.analysis.observables.spin_state import (
    SpinState,
    attitude_columns,
    masses_during,
    spin_state,
)
from f2bp.dynamics.pair.log import PairLog
from f2bp.dynamics.pair.monitor.arc import WHEN, Arc, bounds
from f2bp.dynamics.pair.summary import Summary
from f2bp.notices import Notice

UNCERTAINTY = "_uncertainty"  # ends the name of the column beside each period and rate
_DRIFTS = ("mean_motion_rate", "separation_rate")
_NO_ATTITUDE: dict[str, Any] = {
    **dict.fromkeys(("max_roll_deg", "max_pitch_deg", "max_yaw_deg"), math.nan),
    "tumbles": None,
}
_SPARSE_LOGS = Notice(
    "sparse-logs",
    "there is no monitor.json, and the logs are too sparse; integrate it again with --force",
)


class MonitorRecord(NamedTuple):
    """The monitor's arcs of one run, in the order in which the run met them."""

    arcs: Sequence[Arc]
    from_logs: bool = False  # whether they were sampled from the logs, and not while stepping


class Observables:
    """The periods before and after each impulse, and the other observables of the latest arc.

    `end` is the run's last row. `control` repeats the run without dissipation, which is costly,
    so it is called only if there is a drift to judge.
    """

    def __init__(
        self,
        monitored: MonitorRecord,
        summary: Summary,
        end: PairLog,
        control: Callable[[], Control],
    ) -> None:
        masses = summary.masses
        self._impulse_count = len(masses.impulse_times)
        arcs = [arc for arc in monitored.arcs if arc["samples"]]
        self.unbound = summary.status != "contact" and _is_unbound(end, arcs)
        too_sparse = _SPARSE_LOGS if monitored.from_logs else LONG_STEPS
        stepping = Stepping(summary.method, summary.h, summary.tol, summary.steps, summary.N_u)
        self.orbits: dict[int, tuple[Arc, Orbit]] = {}  # by the number of earlier impulses
        lasting = [arc for arc in arcs if arc["samples"] > 1]
        for arc in lasting:
            if self.unbound and arc is lasting[-1]:
                orbit = Orbit.unknown(Notice("unbound", "the pair ends unbound"))
            else:
                orbit = measure_orbit(arc, stepping, too_sparse)
            middle = bounds(arc)[:, WHEN].sum() / 2
            self.orbits[bisect.bisect(masses.impulse_times, middle)] = arc, orbit

        radial = any(arc["radial"] for arc in monitored.arcs)
        reason = RADIAL if radial else Notice("zero-duration", "the run has zero duration")
        self.orbit = Orbit.unknown(reason)
        self.libration = Libration.unknown(reason)
        self.drift = Drift.unknown(reason) if any(arc["tidal"] for arc in arcs) else None
        self.spin = SpinState(None, reason)
        self.attitude = {"max_plane_distance": math.nan, **_NO_ATTITUDE, "planar": None}
        if radial:
            return
        self.attitude = attitude_columns(arcs, masses)
        if self.orbits:
            arc, self.orbit = self.orbits[max(self.orbits)]
            masses = masses_during(arc, masses)
        if masses.secondary_is_point:
            self.spin = SpinState(None, Notice("point-mass", "the secondary is a point mass"))
            self.libration = Libration.unknown(self.spin.remark)
            self.attitude |= _NO_ATTITUDE
        elif self.orbits:
            self.spin = spin_state(arc, masses, self.orbit.period)
            self.libration = measure_libration(
                arc, masses, self.orbit, self.spin, summary.order, too_sparse
            )
        if self.orbits and self.drift:
            control = cache(control)
            exchange = exchange_range(arc, self.orbit.period.value, self.spin, end)
            self.drift = measure_drift(arc, self.orbit, _secular_error(summary), exchange, control)
            self.orbit = allowing_for_cycles(self.orbit, stepping, control)

    def estimates(self) -> dict[str, Estimate]:
        """Return the periods and rates by the names of their columns, in those columns' units."""
        estimates = {"period": self.orbit.period}
        outside = Estimate(reason=Notice("outside-run", "it is outside the run"))
        periods = [outside] * (self._impulse_count + 1)
        for number, (_, orbit) in self.orbits.items():
            periods[number] = orbit.period
        for number, (before, after) in enumerate(pairwise(periods), start=1):
            estimates[f"period_before_{number}"] = before
            estimates[f"period_after_{number}"] = after
            estimates[f"period_change_{number}"] = Estimate(
                after.value - before.value,
                after.uncertainty + before.uncertainty,
                before.reason or after.reason,
            )
        if self.drift:
            estimates |= zip(_DRIFTS, (self.drift.mean_motion, self.drift.separation), strict=True)
        return estimates | {
            "apsidal_rate_deg_day": self.orbit.apse.rate.times(DEG_PER_DAY),
            "nodal_rate_deg_day": self.orbit.node.rate.times(DEG_PER_DAY),
            "libration_period": self.libration.period,
            "free_libration_period": self.libration.free_period,
            "forced_libration_period": self.libration.forced_period,
        }

    def columns(self, warnings: str) -> dict[str, Any]:
        """Return the observables' columns. `notes` is a `Notes`, with each empty cell's reason."""
        estimates = self.estimates()
        angles = {
            "mean_yaw_deg": self.libration.mean,
            "free_libration_deg": self.libration.free,
            "forced_libration_deg": self.libration.forced,
        }
        # Format 1's columns come first, in their order.
        first = [name for name in estimates if not name.startswith(("free", "forced", *_DRIFTS))]
        row: dict[str, Any] = dict.fromkeys(["max_plane_distance", *first, *_NO_ATTITUDE])
        row["warnings"] = warnings
        row |= {name: float(estimate.value) for name, estimate in estimates.items()}
        row |= self.attitude | {"unbound": self.unbound, "spin_state": self.spin.name}
        row |= {name: math.degrees(angle.value) for name, angle in angles.items()}
        for name, estimate in estimates.items():
            row[name + UNCERTAINTY] = float(estimate.uncertainty)
        if self.drift:
            row["final_separation"] = self.drift.final_separation
        reasons = {name: estimate.reason for name, estimate in (estimates | angles).items()}
        for name, value in self.attitude.items():
            if value is None or math.isnan(value):
                reasons[name] = self.spin.remark
        return row | {"notes": Notes(reasons | {"spin_state": self.spin.remark})}


def _secular_error(summary: Summary) -> float:
    """Return the relative energy error that grows with time; a fixed step keeps it bounded."""
    if summary.h:
        return 0.0
    return summary.energy_error or summary.steps * (summary.tol or 0)


def _is_unbound(end: PairLog, arcs: Sequence[Arc]) -> bool:
    """Tell whether the pair ends with a positive orbital energy, or outside its Hill sphere."""
    tide = arcs[-1]["third_tide"] if arcs else 0.0
    outside_hill_sphere = 3 * tide * math.hypot(*end.position[-1]) ** 3 > end.mu
    return bool(outside_hill_sphere or end.orbit_kinetic_energy[-1] + end.column("U")[-1] >= 0)
