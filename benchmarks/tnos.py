"""The trans-Neptunian binaries of ../shared/sky/astrometry, as scenarios."""

from pathlib import Path
from typing import Any

import pandas as pd

# By column of orbits.csv: the derived value that it is, and its unit
ELEMENTS = {
    "period": ("period", 86400),
    "a": ("a", 1e3),
    "e": ("e", 1),
    "i": ("i_deg", 1),
    "long_epoch": ("mean_longitude_deg", 1),
    "lan": ("raan_deg", 1),
    "pomega": ("periapsis_longitude_deg", 1),
}
KEPLER_KEYS = [
    f"orbit.{key}"
    for key in ("period", "a", "e", "i_deg", "raan_deg", "argp_deg", "mean_anomaly_deg")
]


def systems(shared: Path) -> list[tuple[Any, Path]]:
    """Each published orbit, with its file of measurements."""
    folder = shared / "sky" / "astrometry"
    rows = (row for _, row in pd.read_csv(folder / "orbits.csv").iterrows())
    return [(row, folder / f"{row.designation.replace(' ', '_')}.csv") for row in rows]


def scenario(row: Any, sigmas: float = 0.0) -> dict[str, Any]:
    """Two point masses. Each element is so many sigmas off, with alternating signs."""
    period, a, e, i, longitude, node, apse = (
        float(row[name] + (-1) ** k * sigmas * row[f"{name}_err"])
        for k, name in enumerate(ELEMENTS)
    )
    orbit = {"period": f"{period}d", "a": f"{a}km", "fit": "density", "e": abs(e), "i_deg": i}
    orbit |= {"raan_deg": node, "argp_deg": apse - node, "mean_anomaly_deg": longitude - apse}
    return {
        "epoch": f"JD {row.epoch_jd}",
        "primary": {"point_mass": True, "mass": float(row.diam_1) ** 3},
        "secondary": {"point_mass": True, "mass": float(row.diam_2) ** 3},
        "orbit": orbit,
    }


def departures(row: Any, derived: pd.DataFrame) -> list[float]:
    """Of a fit's seven elements from the published ones, in published sigmas."""
    found = []
    for name, (key, unit) in ELEMENTS.items():
        change = derived.value[key] / unit - row[name]
        found.append(((change + 180) % 360 - 180 if "_deg" in key else change) / row[f"{name}_err"])
    return found
