"""A row of metrics.csv, in words."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from f2bp.analysis.observables.columns import UNCERTAINTY, reasons
from f2bp.analysis.observables.estimate import with_uncertainty

_YEAR = 365.25 * 86400
_SPIN_STATES = {
    "locked": "locked",
    "barrel_roll": "in a barrel roll",
    "tumbling": "tumbling",
    "circulating": "circulating",
    "steady": "in steady rotation, not locked",
}


def describe(row: Mapping[str, Any]) -> Iterator[str]:
    """One line a quantity; those that are missing for the same reason share one."""

    def known(column: str) -> bool:
        return math.isfinite(row.get(column, math.nan))

    def shown(column: str, unit: str, size: float = 1.0) -> str:
        return f"{with_uncertainty(row[column] / size, row[column + UNCERTAINTY] / size)} {unit}"

    def hours(column: str) -> str:
        return shown(column, "d", 86400) if row[column] > 4e5 else shown(column, "h", 3600)

    changes = [key for key in row if key.startswith("period_change_") and key[-1].isdigit()]
    for number, change in enumerate(changes, start=1):
        if known(before := f"period_before_{number}"):
            by = f", which changes it by {shown(change, 'min', 60)}" if known(change) else ""
            yield f"mean period {hours(before)} before impulse {number}{by}"
    if known("period"):
        yield f"mean period {hours('period')}"
    for kind in ("apsidal", "nodal"):
        if known(column := f"{kind}_rate_deg_day"):
            way = "with" if row[column] > 0 else "against"
            yield f"{kind} rate {shown(column, 'deg/day')}, {way} the orbital motion"
    if known("mean_motion_rate"):
        quadratic = shown("mean_motion_rate", "deg/yr^2", 2 * math.radians(1) / _YEAR**2)
        yield (
            f"mean motion drifts by {shown('mean_motion_rate', 'rad/s^2')}: the mean anomaly by "
            f"{quadratic}"
        )
    if known("separation_rate"):
        yield f"separation drifts by {shown('separation_rate', 'cm/yr', 0.01 / _YEAR)}"
    if row["spin_state"]:
        about = f" about a yaw of {round(row['mean_yaw_deg'], 3) + 0:g} deg"
        yield f"the secondary is {_SPIN_STATES[row['spin_state']]}" + known("mean_yaw_deg") * about
    for kind in ("free", "forced"):
        if known(amplitude := f"{kind}_libration_deg"):
            period = f"{kind}_libration_period"
            yield f"{kind} libration {row[amplitude]:.3g} deg" + (
                f", with a period of {hours(period)}" if known(period) else ""
            )
    if known("libration_period") and not known("forced_libration_period"):
        yield f"libration period {hours('libration_period')}"
    if row["planar"]:
        yield "the run is exactly planar: without a small tilt, it cannot show tumbling"
    if row["unbound"]:
        yield "the pair ends unbound"
    for names, reason in reasons(row["notes"]):
        absent = [name for name in names if not isinstance(row[name], str)]
        if "libration_period" in absent and "forced_libration_deg" in absent:
            absent = [name for name in absent if not name.startswith(("free", "forced", "mean"))]
            absent[absent.index("libration_period")] = "libration"
        words = (
            name.removesuffix("_day").removesuffix("_deg").replace("_", " ") for name in absent
        )
        yield f"no {', '.join(words)}: {reason}" if absent else reason
