"""How the secondary turns: locked, barrel_roll, tumbling, circulating or steady."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.pair.monitor import arc as kept
from f2bp.dynamics.pair.monitor.arc import Arc
from f2bp.dynamics.pair.summary import Masses

# The secondary `tumbles` if the tilt of its short axis from the orbit normal varies by this much,
TUMBLING_DEG = 45.0
# unless its spin stays this near one direction in the body: then it is a steady top.
STEADY_DEG = 10.0
# A steady spin varies by less than this share of its departure from the mean motion.
STEADY_SHARE = 0.2
_FLAT = 1e-9  # rad; any less is round-off


class SpinState(NamedTuple):
    name: str | None
    early: float  # It holds between these times.
    late: float
    remark: str = ""  # why it has no name, or what it was before


def masses_during(stretch: Arc, masses: Masses) -> Masses:
    return masses.at(stretch["t0"] + stretch["direction"] * stretch["held"][kept.ELAPSED] / 2)


def stiffness(stretch: Arc, masses: Masses) -> float:
    """The squared frequency of small librations in yaw, over the squared mean motion."""
    A, B, C = sorted(masses.secondary_inertia)
    share = masses.primary_mass / (masses.primary_mass + masses.secondary_mass)
    return float(3 * share * (B - A) / C * stretch["figures"][1]) if B - A > 1e-12 * C else 0.0


def spin_state(stretch: Arc, masses: Masses, period: float, no_period: str) -> SpinState:
    """Over the whole stretch; with tides, which change it for good, over its second half."""
    blocks = kept.extremes(stretch)
    whole = _classify(stretch, blocks, masses, period)
    if stretch["tidal"]:
        blocks = blocks[len(blocks) // 2 :]
    name = _classify(stretch, blocks, masses, period) if stretch["tidal"] else whole
    least, greatest = kept.overall(blocks)
    remark = no_period if name is None else ""
    if name and whole and name != whole:
        remark = f"in the first half of the run the secondary was {whole.replace('_', ' ')}"
    return SpinState(name, least[kept.WHEN], greatest[kept.WHEN], remark)


def _classify(stretch: Arc, blocks: Floats, masses: Masses, period: float) -> str | None:
    least, greatest = kept.overall(blocks)

    def keeps_its_sign(cosine: int) -> bool:
        return bool(least[cosine] * greatest[cosine] > 0)

    n = math.tau / period
    slip = (least[kept.SPIN_ON_NORMAL] + greatest[kept.SPIN_ON_NORMAL]) / 2 - n
    if keeps_its_sign(kept.LONG_ON_RADIAL):
        if not math.isfinite(period):
            return None
        # A pendulum that has had no time to go over the top is judged by its energy.
        frequency = n * math.sqrt(stiffness(stretch, masses))
        swings = frequency * (greatest[kept.WHEN] - least[kept.WHEN]) / math.tau
        alignment = min(abs(least[kept.LONG_ON_RADIAL]), abs(greatest[kept.LONG_ON_RADIAL]))
        if swings > 2 or abs(slip) < frequency * alignment:
            return "locked" if keeps_its_sign(kept.SHORT_ON_NORMAL) else "barrel_roll"
    if _wobbles(least, masses):
        return "tumbling"
    fastest = greatest[kept.SPIN_RATE]
    departure = max(abs(slip), fastest - n) if math.isfinite(period) else fastest
    variation = fastest - least[kept.SPIN_RATE]
    return "steady" if variation <= STEADY_SHARE * departure + _FLAT * fastest else "circulating"


def _wobbles(least: Floats, masses: Masses) -> bool:
    """Whether the spin leaves both the short axis and its own first direction in the body."""
    sphere = np.ptp(masses.secondary_inertia) < _FLAT * max(masses.secondary_inertia)
    nearest = max(least[kept.SPIN_ON_SHORT], least[kept.SPIN_ON_FIRST])
    return bool(nearest < math.cos(math.radians(STEADY_DEG)) ** 2 and not sphere)


def attitude_columns(stretches: Sequence[Arc], masses: Masses) -> dict[str, Any]:
    """Over the whole run."""
    each = [kept.extremes(stretch) for stretch in stretches]
    least, greatest = kept.overall(np.concatenate(each))
    largest = np.maximum(np.abs(least), np.abs(greatest))
    tilts = np.degrees(np.arccos(np.clip([least, greatest], -1, 1)[:, kept.SHORT_ON_NORMAL]))
    wobbles = any(
        _wobbles(kept.overall(blocks)[0], masses_during(stretch, masses))
        for stretch, blocks in zip(stretches, each, strict=True)
    )
    # In a planar run the secondary's spin lies along the normal, whichever axis that is.
    off_normal = max(
        (blocks[:, 1, kept.SPIN_RATE] - np.abs(blocks[..., kept.SPIN_ON_NORMAL]).max(axis=1)).max()
        for blocks in each
    )
    size = math.cbrt(stretches[0]["mu"] / greatest[kept.ORBIT_RATE] ** 2)
    return {
        "max_plane_distance": float(largest[kept.PLANE_DISTANCE]),
        "max_roll_deg": math.degrees(largest[kept.ROLL]),
        "max_pitch_deg": math.degrees(math.asin(min(largest[kept.PITCH_SINE], 1))),
        "max_yaw_deg": math.degrees(largest[kept.YAW]),
        "tumbles": bool(np.ptp(tilts) > TUMBLING_DEG and wobbles),
        "planar": bool(
            largest[kept.PLANE_DISTANCE] <= _FLAT * size
            and off_normal <= 1e-14 * greatest[kept.SPIN_RATE]
        ),
    }
