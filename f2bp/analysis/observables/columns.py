"""A run's observables, and their columns in metrics.csv."""

import bisect
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

from f2bp.analysis.observables.drift import Control, Drift, allowing_for_cycles, measure_drift
from f2bp.analysis.observables.estimate import Estimate, missing
from f2bp.analysis.observables.libration_modes import Libration, measure_libration
from f2bp.analysis.observables.method_error import Stepping
from f2bp.analysis.observables.rates import DEG_PER_DAY, LONG_STEPS, Orbit, measure_orbit
from f2bp.analysis.observables.spin_state import (
    SpinState,
    attitude_columns,
    masses_during,
    spin_state,
)
from f2bp.dynamics.pair.log import PairLog
from f2bp.dynamics.pair.monitor.arc import WHEN, Arc, extremes, overall
from f2bp.dynamics.pair.summary import Summary

UNCERTAINTY = "_uncertainty"  # ends the name of the column beside each period and rate
DRIFTS = ("mean_motion_rate", "separation_rate")
_ATTITUDE = ("max_plane_distance", "max_roll_deg", "max_pitch_deg", "max_yaw_deg", "tumbles")
_SPARSE_LOGS = (
    "there is no monitor.json, and the logs are too sparse; integrate it again with --force"
)


class MonitorRecord(NamedTuple):
    stretches: Sequence[Arc]  # in the order in which the run met them
    from_logs: bool = False  # rather than while stepping


class Observables:
    """Periods around each impulse; the rest for the last stretch that the run met."""

    def __init__(
        self,
        gathered: MonitorRecord,
        summary: Summary,
        end: PairLog,
        control: Callable[[], Control],
    ) -> None:
        """`control` is as costly as the run, and is called only if there is a drift to judge."""
        self._masses = masses = summary.masses
        self._radial = any(stretch["radial"] for stretch in gathered.stretches)
        self.stretches = [stretch for stretch in gathered.stretches if stretch["samples"]]
        self.unbound = summary.status != "contact" and _is_unbound(end, self.stretches)
        sparse = _SPARSE_LOGS if gathered.from_logs else LONG_STEPS
        stepping = Stepping(summary.method, summary.h, summary.tol, summary.steps, summary.N_u)
        # By their place in time among the impulses
        self.orbits: dict[int, tuple[Arc, Orbit]] = {}
        lasting = [stretch for stretch in self.stretches if stretch["samples"] > 1]
        for stretch in lasting:
            middle = sum(values[WHEN] for values in overall(extremes(stretch))) / 2
            if self.unbound and stretch is lasting[-1]:
                orbit = Orbit.unknown("the pair ends unbound")
            else:
                orbit = measure_orbit(stretch, stepping, sparse)
            self.orbits[bisect.bisect(masses.impulse_times, middle)] = stretch, orbit
        reason = (
            "the motion is radial, and has no plane" if self._radial else "the run has no length"
        )
        self.orbit, self.libration = Orbit.unknown(reason), Libration.unknown(reason)
        self.drift = (
            Drift.unknown(reason) if any(each["tidal"] for each in self.stretches) else None
        )
        self.spin = SpinState(None, math.nan, math.nan, reason)
        unknown: dict[str, Any] = dict.fromkeys(_ATTITUDE, math.nan) | {"tumbles": None}
        self.attitude = unknown | {"planar": None}
        if self._radial:
            return
        self.attitude = attitude_columns(self.stretches, masses)
        if self.orbits:
            stretch, self.orbit = self.orbits[max(self.orbits)]
            masses = masses_during(stretch, masses)
            if self.drift:
                unbounded = (
                    0.0 if summary.h else summary.energy_error or summary.steps * (summary.tol or 0)
                )
                control = cache(control)
                self.drift = measure_drift(stretch, self.orbit, unbounded, control)
                self.orbit = allowing_for_cycles(self.orbit, stepping, control)
        if masses.secondary_is_point:
            self.spin = self.spin._replace(remark="the secondary is a point mass")
            self.libration = Libration.unknown(self.spin.remark)
            self.attitude |= {name: unknown[name] for name in _ATTITUDE[1:]}
        elif self.orbits:
            self.spin = spin_state(
                stretch, masses, self.orbit.period.value, self.orbit.period.reason
            )
            self.libration = measure_libration(
                stretch, masses, self.orbit, self.spin, summary.order, sparse
            )

    def estimates(self) -> dict[str, Estimate]:
        """The periods and rates by column, in the columns' units."""
        found = {"period": self.orbit.period}
        periods = [
            self.orbits[place][1].period
            if place in self.orbits
            else missing("it is outside the run")
            for place in range(len(self._masses.impulse_times) + 1)
        ]
        for number, (before, after) in enumerate(pairwise(periods), start=1):
            found[f"period_before_{number}"], found[f"period_after_{number}"] = before, after
            found[f"period_change_{number}"] = Estimate(
                after.value - before.value,
                after.uncertainty + before.uncertainty,
                before.reason or after.reason,
            )
        if self.drift:
            found |= dict(zip(DRIFTS, self.drift[:2], strict=True))
        return found | {
            "apsidal_rate_deg_day": self.orbit.apse.rate.times(DEG_PER_DAY),
            "nodal_rate_deg_day": self.orbit.node.rate.times(DEG_PER_DAY),
            "libration_period": self.libration.period,
            "free_libration_period": self.libration.free_period,
            "forced_libration_period": self.libration.forced_period,
        }

    def columns(self, warnings: str) -> dict[str, Any]:
        """`notes` gives the reason for each value that is missing."""
        libration, estimates = self.libration, self.estimates()
        angles = {
            "mean_yaw_deg": libration.mean,
            "free_libration_deg": libration.free,
            "forced_libration_deg": libration.forced,
        }
        values = {name: float(found.value) for name, found in estimates.items()}
        # Format 1's columns come first, in their order.
        first = [name for name in values if not name.startswith(("free", "forced", *DRIFTS))]
        row: dict[str, Any] = dict.fromkeys([_ATTITUDE[0], *first, *_ATTITUDE[1:]])
        row |= {"warnings": warnings} | values
        absent = {name: found.reason for name, found in (estimates | angles).items()}
        absent |= {
            name: self.spin.remark
            for name, value in self.attitude.items()
            if value is None or math.isnan(value)
        }
        row |= self.attitude | {"unbound": self.unbound, "spin_state": self.spin.name}
        row |= {name: math.degrees(found.value) for name, found in angles.items()}
        row |= {name + UNCERTAINTY: float(found.uncertainty) for name, found in estimates.items()}
        row |= {"final_separation": self.drift.final_separation} if self.drift else {}
        by_reason: dict[str, list[str]] = {}
        for name, reason in (absent | {"spin_state": self.spin.remark}).items():
            if reason:
                by_reason.setdefault(reason, []).append(name)
        notes = (f"{', '.join(names)}: {reason}" for reason, names in by_reason.items())
        return row | {"notes": " | ".join(notes)}


def reasons(notes: str) -> Iterator[tuple[list[str], str]]:
    """From the `notes` column: the names of columns, and what it says of them."""
    for note in filter(None, notes.split(" | ")):
        names, _, reason = note.partition(": ")
        yield names.split(", "), reason


def _is_unbound(end: PairLog, stretches: Sequence[Arc]) -> bool:
    """By the orbit's own energy, or by lying beyond the Hill sphere."""
    tide = stretches[-1]["third_tide"] if stretches else 0.0
    beyond = 3 * tide * math.hypot(*end.position[-1]) ** 3 > end.mu
    return bool(beyond or end.orbit_kinetic_energy[-1] + end.column("U")[-1] >= 0)
