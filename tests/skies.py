"""Dated scenarios, and SPICE as their independent reader."""

import contextlib
from pathlib import Path

import numpy as np
import spiceypy as spice
from running import changed, prepared, spheres, succeed
from support import SHARED

from f2bp.trajectory.interface import Trajectory
from f2bp.trajectory.states import States

AU, LIGHT, SUN_GM = 149_597_870_700.0, 299_792_458.0, 1.3271244e20
IMPACT = "2022-09-26T23:14:24.184"
HORIZONS = SHARED / "sky" / "didymos_hor_200101_300101_v01.bsp"
DIDYMOS_ELEMENTS = {
    "a": "1.6443369au",
    "e": 0.3839742,
    "i_deg": 3.40870,
    "raan_deg": 73.11071,
    "argp_deg": 319.41997,
    "mean_anomaly_deg": 348.40357,
}
# Two tilted ellipsoids that go round near the ecliptic, so that all four kinds of event occur
TILTED = {
    "epoch": "2031-03-04T05:06:07",
    "frame": "ecliptic",
    "primary": {
        "ellipsoid": [500, 400, 350],
        "density": 2000,
        "spin_period": "3h",
        "pole_deg": [40, 70],
    },
    "secondary": {
        "ellipsoid": [150, 100, 90],
        "density": 2000,
        "spin": [1e-5, 3e-5, 1.2e-4],
        "euler313_deg": [10, 20, 30],
    },
    "orbit": {"a": 2500, "e": 0.1, "i_deg": 4, "raan_deg": 20, "mean_anomaly_deg": 50},
    "heliocentric": {"a": "2.2au", "e": 0.1, "i_deg": 3, "mean_anomaly_deg": 120},
    "integration": {"method": "split8", "tf": "4d", "every": 10**9},
}


class Arranged(Trajectory):
    """Bodies at given positions, with one arrangement a row."""

    breaks = np.empty(0)

    def __init__(self, bodies, positions, attitudes):
        self.names, self._bodies = [f"body {k}" for k in range(len(bodies))], bodies
        t, rest = np.zeros(len(positions)), np.zeros(positions.shape)
        attitudes = np.tile(attitudes, (len(t), 1, 1, 1))
        self.states = States(t, np.ones(len(bodies)), positions, rest, attitudes, rest)

    def bodies(self, t):
        return self._bodies


def dated_spheres(radii=(100.0, 20.0), **orbit):
    """In the ecliptic, with no pull from the Sun."""
    sun = {"a": "2au", "mean_anomaly_deg": 100, "gravity": False}
    dated = {"epoch": "2030-01-01", "frame": "ecliptic", "heliocentric": sun}
    return changed(spheres(radii, **orbit), integration={"method": "split8"}) | dated


def posted(scenario, *flags, run="run"):
    """The integration's folder."""
    succeed("integrate", prepared(scenario, run), "--name", "it")
    succeed("post", run, *flags)
    return Path(run, "it")


@contextlib.contextmanager
def loaded(folder, *others):
    try:
        with contextlib.chdir(folder / "spice"):
            spice.furnsh("f2bp.tm")
            for other in others:
                spice.furnsh(str(other))
            yield
    finally:
        spice.kclear()


def overlaps(front, back, viewer, correction, span, shape="ELLIPSOID"):
    """SPICE's own search. The times are at the viewer."""
    window = spice.cell_double(2)
    spice.wninsd(*span, window)
    bodies = (word for body in (front, back) for word in (body, shape, f"{body}_FIXED"))
    found = spice.gfoclt("ANY", *bodies, correction, viewer, 200, window)
    return np.array(list(found)).reshape(-1, 2)
