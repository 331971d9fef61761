"""Describing a row of metrics.csv in words."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from f2bp.analysis.observables.columns import UNCERTAINTY
from f2bp.analysis.observables.estimate import format_with_uncertainty
from f2bp.constants import DAY, HOUR, MINUTE, YEAR

_LONG_PERIOD = 4e5  # s; a longer one, of more than about 100 hours, is given in days
_SPIN_STATES = {
    "locked": "locked",
    "barrel_roll": "in a barrel roll",
    "tumbling": "tumbling",
    "circulating": "circulating",
    "steady": "in steady rotation, not locked",
}


def describe(row: Mapping[str, Any]) -> Iterator[str]:
    """Yield a line for each quantity. Those that are missing for the same reason share one."""

    def known(column: str) -> bool:
        return math.isfinite(row.get(column, math.nan))

    def measured(column: str, unit: str, size: float = 1.0) -> str:
        value, uncertainty = row[column] / size, row[column + UNCERTAINTY] / size
        return f"{format_with_uncertainty(value, uncertainty)} {unit}"

    def duration(column: str) -> str:
        return (
            measured(column, "d", DAY)
            if row[column] > _LONG_PERIOD
            else measured(column, "h", HOUR)
        )

    changes = [key for key in row if key.startswith("period_change_") and key[-1].isdigit()]
    for number, change in enumerate(changes, start=1):
        if known(before := f"period_before_{number}"):
            by = f", which changes it by {measured(change, 'min', MINUTE)}" if known(change) else ""
            yield f"mean period {duration(before)} before impulse {number}{by}"
    if known("period"):
        yield f"mean period {duration('period')}"
    for kind in ("apsidal", "nodal"):
        if known(column := f"{kind}_rate_deg_day"):
            sense = "with" if row[column] > 0 else "against"
            yield f"{kind} rate {measured(column, 'deg/day')}, {sense} the orbital motion"
    if known("mean_motion_rate"):
        quadratic = measured("mean_motion_rate", "deg/yr^2", 2 * math.radians(1) / YEAR**2)
        yield (
            f"mean motion drifts by {measured('mean_motion_rate', 'rad/s^2')}: the mean anomaly by "
            f"{quadratic}"
        )
    if known("separation_rate"):
        yield f"separation drifts by {measured('separation_rate', 'cm/yr', 0.01 / YEAR)}"
    if row["spin_state"]:
        line = f"the secondary is {_SPIN_STATES[row['spin_state']]}"
        if known("mean_yaw_deg"):
            line += f" about a yaw of {round(row['mean_yaw_deg'], 3) + 0:g} deg"
        yield line
    for kind in ("free", "forced"):
        if known(amplitude := f"{kind}_libration_deg"):
            period = f"{kind}_libration_period"
            yield f"{kind} libration {row[amplitude]:.3g} deg" + (
                f", with a period of {duration(period)}" if known(period) else ""
            )
    if known("libration_period") and not known("forced_libration_period"):
        yield f"libration period {duration('libration_period')}"
    if row["planar"]:
        yield "the run is exactly planar: without a small tilt, it cannot show tumbling"
    if row["unbound"]:
        yield "the pair ends unbound"
    for reason, names in row["notes"].by_reason.items():
        absent = [name for name in names if not isinstance(row[name], str)]
        if "libration_period" in absent and "forced_libration_deg" in absent:
            absent = [name for name in absent if not name.startswith(("free", "forced", "mean"))]
            absent[absent.index("libration_period")] = "libration"
        words = (
            name.removesuffix("_day").removesuffix("_deg").replace("_", " ") for name in absent
        )
        yield f"no {', '.join(words)}: {reason}" if absent else reason
