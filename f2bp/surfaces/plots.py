"""Plots of the gravity and the slope on a body's surface."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from f2bp.geometry.frames import direction
from f2bp.plots.figure import Destination, finish_globe, panel_grid

_ROUND_OFF = 1e-5  # of the gravity itself; or in degrees or per cent
_MAP: Any = {"origin": "lower", "extent": (0, 360, -90, 90), "aspect": "auto"}


def plot_surface(table: Any, title: str, file: Destination) -> None:
    """Draw maps from the columns of a surface_*.csv. Each pixel shows the nearest point."""
    if "gravity" in table:
        gravities = {"gravity (m/s²)": table["gravity"]}
        maps = gravities | {"slope (deg)": table["slope_deg"]}
    else:
        gravities = {"least gravity (m/s²)": table["min_gravity"]}
        maps = gravities | {
            "steepest slope (deg)": table["max_slope_deg"],
            "range of gravity (%)": 100 * (1 - table["min_gravity"] / table["max_gravity"]),
            "range of slope (deg)": table["max_slope_deg"] - table["min_slope_deg"],
        }
    notes = []
    for name, values in list(maps.items()):
        if np.ptp(values) < _ROUND_OFF * (np.max(values) if name in gravities else 1):
            notes.append(f"The {name} is {np.mean(maps.pop(name)):.4g} everywhere.")
    pixels = direction(*np.radians(np.meshgrid(np.arange(0.5, 360), np.arange(-89.5, 90))))
    points = direction(*np.radians([table["longitude_deg"], table["latitude_deg"]]))
    _, nearest = KDTree(points).query(pixels)
    with panel_grid(file, title, len(maps), notes, keys=True) as grid:
        for axes, (name, values) in zip(grid, maps.items(), strict=True):
            colours = "magma" if name.endswith("(deg)") else "viridis"
            image = axes.imshow(np.asarray(values)[nearest], colours, **_MAP)
            axes.grid(False)
            finish_globe(axes, image, name)
