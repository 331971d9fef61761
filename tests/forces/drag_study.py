"""Registers the drag, uses it as a user would, and saves the results for test_new_force.py.

It runs in a process of its own, since the scenario's schema is fixed once it has been imported.
"""

import pickle
import sys
from pathlib import Path

from f2bp.constants import YEAR
from f2bp.forces.registry import FORCE_CLASSES

FORCE_CLASSES.append("drag.table.Drag")

from running import METHODS, changed, prepared, quietly, spheres, succeed  # noqa: E402

import f2bp  # noqa: E402

PLAIN = changed(
    spheres(a=600, e=0.1, i_deg=20),
    primary={"spin": [1e-5, 0, 1e-4]},
    secondary={"spin": [0, 1e-5, 1e-4]},
)
DRAGGED = changed(PLAIN, drag={"stopping_time": "10d"})
results = {"plain": PLAIN}

prepared(DRAGGED)
results["prep imports numba"] = "numba" in sys.modules
succeed("integrate", "run", "--method", "lgvi4", "--h", 500, "--tf", 8e4, "--name", "whole")
succeed("integrate", "run", "--method", "lgvi4", "--h", 500, "--tf", 3e4, "--name", "resumed")
succeed("integrate", "run", "--tf", 8e4, "--name", "resumed", "--resume")

for method in METHODS:
    results[method] = quietly(DRAGGED, method=method, tf=2e5, dt_out=2e4)

windy = changed(DRAGGED, drag={"wind": ["1mm/s", "2mm/s", 0]})
results["windy"] = quietly(windy, method="rkf78", tol=1e-14, tf=1.2e5, dt_out=1.2e5)
for method, h in {"lgvi": 100, "lgvi4": 1000, "lgvi6": 2000, "lgvi8": 4000, "split8": 4000}.items():
    results["windy", method] = [quietly(windy, method=method, h=x, tf=1.2e5) for x in (h, h / 2)]
scaled = changed(windy, scale={"length": 70, "mass": 1e8, "time": 300})
results["scaled"] = quietly(scaled, method="rkf78", tol=1e-14, tf=1.2e5, dt_out=1.2e5)

results["digests"] = [
    quietly(scenario, tf=1).attrs["summary"]["inputs"]
    for scenario in (PLAIN, changed(PLAIN, drag={}), DRAGGED, windy)
]
try:
    f2bp.Binary(changed(PLAIN, drag={"stopping_time": "3km"}))
except f2bp.InputError as error:
    results["refusal"] = str(error)

circle = changed(PLAIN, orbit={"e": 0}, integration={"method": "split8", "tf": "60d"})
pair = f2bp.Binary(changed(circle, drag={"stopping_time": 2e10}))
results["sweep"] = pair.sweep({"drag.stopping_time": ["1000yr", "3000yr"]}, jobs=1)
rate = -2 * 600 / (1000 * YEAR)
fit = pair.fit(["drag.stopping_time"], targets={"separation_rate": (rate, 1e-11)}, jobs=1)
results["fitted"] = fit.best["drag.stopping_time"]
Path("results.pickle").write_bytes(pickle.dumps(results))
