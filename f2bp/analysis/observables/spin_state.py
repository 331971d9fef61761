"""How the secondary rotates: locked, barrel_roll, tumbling, circulating or steady."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from f2bp.analysis.observables.estimate import Estimate
from f2bp.arrays import Floats
from f2bp.dynamics.pair.monitor import arc as record
from f2bp.dynamics.pair.monitor.arc import Arc
from f2bp.dynamics.pair.summary import Masses
from f2bp.notices import Notice

# The secondary `tumbles` if the tilt of its short axis from the orbit normal varies by this much,
_TUMBLING_DEG = 45.0
# unless its spin stays this near one direction in the body: then it is a steady top.
_STEADY_DEG = 10.0
# A steady spin varies by less than this fraction of its difference from the mean motion.
_STEADY_FRACTION = 0.2
_NEGLIGIBLE = 1e-9  # relative, or in rad; any less is round-off


class SpinState(NamedTuple):
    """The name of the secondary's spin state, and the times (s) between which it holds."""

    name: str | None
    remark: Notice | None = None  # why it has no name, or what it was before
    start: float = math.nan
    end: float = math.nan
    overall_name: str | None = None  # of the state over the whole arc


def masses_during(arc: Arc, masses: Masses) -> Masses:
    """Return the masses with the moments of inertia that hold in this arc."""
    return masses.at(arc["t0"] + arc["direction"] * arc["held"][record.ELAPSED] / 2)


def stiffness(arc: Arc, masses: Masses) -> float:
    """Return the squared frequency of small librations in yaw, over the squared mean motion."""
    A, B, C = sorted(masses.secondary_inertia)
    fraction = masses.primary_mass / (masses.primary_mass + masses.secondary_mass)
    return float(3 * fraction * (B - A) / C * arc["figures"][1]) if B - A > 1e-12 * C else 0.0


def spin_state(arc: Arc, masses: Masses, period: Estimate) -> SpinState:
    """Classify the spin over the arc; or over its second half, if dissipation may change it."""
    least, greatest = record.bounds(arc)
    name = overall_name = _classify(arc, least, greatest, masses, period.value)
    if arc["tidal"]:
        blocks = record.extremes(arc)
        least, greatest = record.extreme_range(blocks[len(blocks) // 2 :])
        name = _classify(arc, least, greatest, masses, period.value)
    remark = period.reason if name is None else None
    if name and overall_name and name != overall_name:
        text = f"in the first half of the run the secondary was {overall_name.replace('_', ' ')}"
        remark = Notice("spin-state-changed", text)
    return SpinState(name, remark, least[record.WHEN], greatest[record.WHEN], overall_name)


def _classify(
    arc: Arc, least: Floats, greatest: Floats, masses: Masses, period: float
) -> str | None:
    keeps_its_sign = least * greatest > 0
    n = math.tau / period
    slip = (least[record.SPIN_ON_NORMAL] + greatest[record.SPIN_ON_NORMAL]) / 2 - n
    if keeps_its_sign[record.LONG_ON_RADIAL]:
        if not math.isfinite(period):
            return None
        # A pendulum that has had no time to go over the top is judged by its energy.
        frequency = n * math.sqrt(stiffness(arc, masses))
        librations = frequency * (greatest[record.WHEN] - least[record.WHEN]) / math.tau
        alignment = min(abs(least[record.LONG_ON_RADIAL]), abs(greatest[record.LONG_ON_RADIAL]))
        if librations > 2 or abs(slip) < frequency * alignment:
            return "locked" if keeps_its_sign[record.SHORT_ON_NORMAL] else "barrel_roll"
    if _wobbles(least, masses):
        return "tumbling"
    fastest = greatest[record.SPIN_RATE]
    departure = max(abs(slip), fastest - n) if math.isfinite(period) else fastest
    steady_range = _STEADY_FRACTION * departure + _NEGLIGIBLE * fastest
    return "steady" if fastest - least[record.SPIN_RATE] <= steady_range else "circulating"


def _wobbles(least: Floats, masses: Masses) -> bool:
    """Tell whether the spin leaves both the short axis and its first direction in the body."""
    is_sphere = np.ptp(masses.secondary_inertia) < _NEGLIGIBLE * max(masses.secondary_inertia)
    cosine_squared = max(least[record.SPIN_ON_SHORT], least[record.SPIN_ON_FIRST])
    return bool(cosine_squared < math.cos(math.radians(_STEADY_DEG)) ** 2 and not is_sphere)


def attitude_columns(arcs: Sequence[Arc], masses: Masses) -> dict[str, Any]:
    """Return the columns of metrics.csv on the largest angles and tumbling in a whole run."""
    blocks = np.concatenate([record.extremes(arc) for arc in arcs])
    bounds = record.extreme_range(blocks)
    largest = np.abs(bounds).max(axis=0)
    tilts = np.degrees(np.arccos(np.clip(bounds[:, record.SHORT_ON_NORMAL], -1, 1)))
    wobbles = any(_wobbles(record.bounds(arc)[0], masses_during(arc, masses)) for arc in arcs)
    # In a planar run the secondary's spin lies along the normal, whichever axis that is.
    on_normal = np.abs(blocks[..., record.SPIN_ON_NORMAL]).max(axis=1)
    off_normal = (blocks[:, 1, record.SPIN_RATE] - on_normal).max()
    orbit_size = math.cbrt(arcs[0]["mu"] / largest[record.ORBIT_RATE] ** 2)
    in_plane = largest[record.PLANE_DISTANCE] <= _NEGLIGIBLE * orbit_size
    return {
        "max_plane_distance": float(largest[record.PLANE_DISTANCE]),
        "max_roll_deg": math.degrees(largest[record.ROLL]),
        "max_pitch_deg": math.degrees(math.asin(min(largest[record.PITCH_SINE], 1))),
        "max_yaw_deg": math.degrees(largest[record.YAW]),
        "tumbles": bool(np.ptp(tilts) > _TUMBLING_DEG and wobbles),
        "planar": bool(in_plane and off_normal <= 1e-14 * largest[record.SPIN_RATE]),
    }
