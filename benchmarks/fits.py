"""Fits to the real observations in ../shared/sky, and to synthetic ones."""

import json
import shutil
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from . import synthetic, tnos
from .cases import SHARED
from .harness import F2BP, Bench, timed

HERMIONE: dict[str, Any] = {
    "epoch": "JD 2443032.0",
    "primary": {
        "shape": str(SHARED / "sky" / "hermione_shape.txt"),
        "units": "km",
        "density": 1400,
        # 5 degrees off in the pole and in the phase, and as much again by the last night
        "pole_deg": [3.2311 + 3.1, 14.4211 + 4],
        "damit_phase_deg": 5,
        "spin_period": f"{5.55087725 * (1 - 2.8e-7)}h",
    },
    "secondary": {"point_mass": True, "mass": 1},
    "orbit": {"a": "20000km"},
    "integration": {"order": 0},
}


def _fit(scenario: dict[str, Any], free: list[str], *flags: object) -> tuple[float, dict[str, Any]]:
    Path("scenario.toml").write_text(tomli_w.dumps(scenario))
    words = (word for key in free for word in ("--free", key))
    seconds = timed(F2BP, "fit", "scenario.toml", *words, *flags, "--force").seconds
    return seconds, json.loads(Path("fit/summary.json").read_text())


def _table(name: str) -> pd.DataFrame:
    return pd.read_csv(f"fit/{name}.csv", index_col=0)


def orbits(_: Bench) -> None:
    print("system, status, chi2, dof, the largest departure in published sigmas, seconds")
    for row, file in tnos.systems(SHARED):
        seconds, found = _fit(tnos.scenario(row, 4), tnos.KEPLER_KEYS, "--astrometry", file)
        worst = np.abs(tnos.departures(row, _table("derived"))).max()
        print(
            f"{row.designation}, {found['status']}, {found['chi2']:.1f}, {found['dof']}, "
            f"{worst:.2f}, {seconds:.1f}"
        )


def borasisi(bench: Bench) -> None:
    row, file = next(each for each in tnos.systems(SHARED) if each[0].designation == "1999 RZ253")
    scenario = tnos.scenario(row)
    scenario["primary"] = {
        "mass": scenario["primary"]["mass"] * 1e12,
        "harmonics": {"J2": 0.1},
        "reference_radius": f"{row.diam_1 / 2}km",
        "moment_factor": 2.1,  # A J2 of up to 1 needs this much.
        "spin_averaged": True,
        "spin_period": "6.4h",
        "pole_deg": [0, 0],
    }
    scenario["secondary"]["mass"] *= 1e12
    scenario["integration"] = {"order": 2}
    free = [
        *tnos.KEPLER_KEYS,
        "primary.harmonics.J2=0:1",
        "primary.pole_deg.0",
        "primary.pole_deg.1",
    ]
    seconds, found = _fit(scenario, free, "--astrometry", file, "--samples", 80_000)
    print(_table("parameters").to_string())
    print(f"{seconds:.0f} s; {found}")
    shutil.copytree("fit", bench.output / "borasisi", dirs_exist_ok=True)


def hermione(_: Bench) -> None:
    keys = ("pole_deg.0", "pole_deg.1", "spin_period", "damit_phase_deg")
    file = SHARED / "sky" / "hermione.lc.gz"
    seconds, found = _fit(HERMIONE, [f"primary.{key}" for key in keys], "--lightcurves", file)
    print(_table("parameters").to_string(float_format="{:.10g}".format))
    print(f"published: 3.2311, 14.4211, {5.55087725 * 3600:.10g}, 0\n{seconds:.0f} s; {found}")


def coverage(_: Bench) -> None:
    print("data, intervals, the share that hold the truth at one sigma and at two")
    for name, case in synthetic.CASES.items():
        pulls = np.abs(case().pulls(200))
        print(f"{name}, {pulls.size}, {np.mean(pulls < 1):.3f}, {np.mean(pulls < 2):.3f}")
