"""Maps of gravity and slope."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from f2bp.geometry.frames import direction
from f2bp.plots.figure import Destination, some_panels
from f2bp.plots.globe import colour_bar, map_axes

_ROUND_OFF = 1e-5  # of a quantity, or of a degree


def plot_surface(table: Any, title: str, file: Destination) -> None:
    if "gravity" in table:
        shown = {"gravity (m/s²)": table["gravity"], "slope (deg)": table["slope_deg"]}
    else:
        shown = {
            "least gravity (m/s²)": table["min_gravity"],
            "steepest slope (deg)": table["max_slope_deg"],
            "range of gravity (%)": 100 * (1 - table["min_gravity"] / table["max_gravity"]),
            "range of slope (deg)": table["max_slope_deg"] - table["min_slope_deg"],
        }
    even = [
        name
        for name, values in shown.items()
        if np.ptp(values) < _ROUND_OFF * (np.max(values) if "m/s" in name else 1)
    ]
    notes = [f"The {name} is {np.mean(shown.pop(name)):.4g} everywhere." for name in even]
    pixels = direction(*np.radians(np.meshgrid(np.arange(0.5, 360), np.arange(-89.5, 90))))
    points = direction(*np.radians([table["longitude_deg"], table["latitude_deg"]]))
    nearest = KDTree(points).query(pixels)[1]
    with some_panels(file, title, len(shown), notes, keys=True) as grid:
        for axes, (name, values) in zip(grid, shown.items(), strict=True):
            colours = "magma" if "slope" in name else "viridis"
            image = axes.imshow(
                np.asarray(values)[nearest],
                colours,
                origin="lower",
                extent=(0, 360, -90, 90),
                aspect="auto",
            )
            map_axes(axes)
            axes.grid(False)
            colour_bar(axes, image, name)
