"""split8 and the lanes: against heyoka, against the other methods, and over a million orbits."""

import importlib.util
import json
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

import f2bp
from f2bp.arrays import Floats
from f2bp.dynamics.pair.simd.ensemble import propagate_ensemble
from f2bp.dynamics.settings import Settings
from f2bp.scenario.prepare import prepare
from f2bp.scenario.raw import RawScenario

from .cases import KW4_MESHES, didymos4
from .harness import F2BP, Bench, timed

HERE, GOAL, UNLOGGED = Path(__file__).parent, 1e-8, 10**12
Pose = tuple[Floats, list[Floats]]  # inertial: the position, and the two attitudes
STEPS = [round(4000 * 0.95**k) for k in range(100)]
LADDERS = {
    "split8": [{"h": h} for h in STEPS],
    "lgvi8": [{"h": h} for h in STEPS if h < 400],
    "rkf78": [{"tol": 1e-11 * 0.6**k} for k in range(25)],
}
STABILITY = [f"--vary=secondary.axis_ratios.{k}=1.01:1.5:30" for k in (0, 1)]


def last_pose(run: f2bp.Run) -> Pose:
    row = run.states.iloc[-1]
    R, R2 = (row.filter(regex=f"^{name}_").to_numpy().reshape(3, 3) for name in ("R", "R2"))
    return R2 @ row.filter(regex="^X_").to_numpy(), [R2, R2 @ R]


def error(found: Pose, expected: Pose) -> float:
    """The largest of the relative error in position and the two attitudes' in radians."""
    turns = (np.transpose(a) @ b for a, b in zip(found[1], expected[1], strict=True))
    distance = np.linalg.norm(found[0] - expected[0]) / np.linalg.norm(expected[0])
    return float(max(distance, *(Rotation.from_matrix(turn).magnitude() for turn in turns)))


def seconds(*jobs: Callable[[], object], repeats: int = 25) -> list[float]:
    """Each one's quickest. They take turns, so that a busy spell slows all alike."""
    times = np.empty((repeats, len(jobs)))
    for at in np.ndindex(times.shape):
        began = time.process_time()
        jobs[at[1]]()
        times[at] = time.process_time() - began
    return list(times.min(axis=0))


def to_goal(pair: f2bp.Binary, method: str, truth: Pose) -> dict[str, Any]:
    """The coarsest setting that meets the goal, as the next two do."""
    good = []
    for setting in LADDERS[method]:
        options = {"method": method, "every": UNLOGGED} | setting
        good = [*good, options] if error(last_pose(pair.simulate(**options)), truth) <= GOAL else []
        if len(good) == 3:
            return good[0]
    raise SystemExit(f"{method} does not reach {GOAL}")


def measure(bench: Bench) -> None:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        _against_heyoka()
        _against_other_methods()
    if bench.release:
        _against_release(bench.release)


def _against_release(release: Path) -> None:
    """`make stability`, and the accuracy of both on its members that librate regularly."""
    sweep, new = ("sweep", "stability", *STABILITY, "--force"), ("--method", "split8", "--h")
    old_seconds = timed(release, *sweep, "-o", "old").seconds
    new_seconds = timed(F2BP, *sweep, "-o", "new", *new, 1750).seconds
    print(
        f"make stability: {new_seconds:.1f} s; that release takes {old_seconds:.0f} s, "
        f"{old_seconds / new_seconds:.1f} times as long (target 8)"
    )
    pair = f2bp.Binary("stability")
    for ratios in ([1.1, 1.3], [1.15, 1.1]):
        pair["secondary.axis_ratios"] = ratios
        truth, old, ours = (
            last_pose(pair.simulate(method=method, h=h, every=UNLOGGED))
            for method, h in (("split8", 400), ("lgvi6", 300), ("split8", 1750))
        )
        print(
            f"  axis ratios {ratios}: the error is {error(ours, truth):.1e} after the year, "
            f"and was {error(old, truth):.1e}"
        )


def _against_heyoka() -> None:
    if not importlib.util.find_spec("heyoka"):
        print("heyoka is not installed: make bench EXTRAS=bench")
        return
    theirs = json.loads(subprocess.check_output([sys.executable, HERE / "heyoka_didymos2.py"]))
    good = [run for run in theirs["runs"] if run["error"] <= GOAL]
    alone, batch = (min(run[key] for run in good) for key in ("alone", "batch"))
    pair = f2bp.Binary(HERE / "didymos2.toml")
    options = to_goal(pair, "split8", (np.array(theirs["position"]), theirs["attitudes"]))
    [ours] = seconds(partial(pair.simulate, **options))
    print(
        f"didymos2 to 1e-8, h = {options['h']}: {ours * 1e3:.1f} ms; heyoka {alone * 1e3:.1f} ms, "
        f"{alone / ours:.2f} times as long (target 1)"
    )
    inputs = prepare(RawScenario.load(HERE / "didymos2.toml")).inputs
    settings = Settings("split8", 30 * 86400.0, h=options["h"], order=2, every=UNLOGGED)
    bare = (
        seconds(partial(propagate_ensemble, [(inputs.system, inputs.state, settings)] * 8))[0] / 8
    )
    print(
        f"one of eight in lanes, with no analysis: {bare * 1e3:.2f} ms; one of heyoka's batch "
        f"{batch * 1e3:.2f} ms, {batch / bare:.2f} times as long"
    )
    cases = {"secondary.ellipsoid.0": np.linspace(85, 86, 128)}
    for days in (30, 365):
        job = partial(pair.sweep, cases, jobs=1, tf=f"{days}d", **options)
        member = seconds(job, repeats=5)[0] / 128
        print(
            f"a member of a sweep over {days} days, set-up and analysis included: "
            f"{member * 1e3:.2f} ms; heyoka {batch * days / 30 / member:.2f} times as long"
            + " (target 1)"
            * (days == 30)
        )


def _against_other_methods() -> None:
    kw4 = f2bp.Binary("kw4")
    if KW4_MESHES[0].exists():
        for role, mesh in zip(("primary", "secondary"), KW4_MESHES, strict=True):
            kw4.update({f"{role}.ellipsoid": None, f"{role}.shape": str(mesh)})
    for name, pair in (("didymos4", f2bp.Binary(didymos4())), ("KW4", kw4)):
        pair.update({"integration.tf": "30d", "integration.order": 6})
        truth = last_pose(pair.simulate(method="lgvi8", h=50, every=UNLOGGED))
        found = [to_goal(pair, method, truth) for method in LADDERS]
        times = seconds(*(partial(pair.simulate, **options) for options in found))
        print(f"{name}, order 6, 30 days to 1e-8:")
        for options, taken in zip(found, times, strict=True):
            setting = options.get("h") or options["tol"]
            print(f"  {options['method']} at {setting:.4g}: {taken * 1e3:.1f} ms")
        print(f"  split8 is {min(times[1:]) / times[0]:.1f} times quicker (target 3)")


def million_orbits(_: Bench) -> None:
    bodies = ([110, 100, 90], [100, 80, 75])
    primary, secondary = ({"ellipsoid": b, "density": 2000, "spin": "synchronous"} for b in bodies)
    tilted = secondary | {"euler313_deg": [0, 3, 5]}
    pair = f2bp.Binary({"primary": primary, "secondary": tilted, "orbit": {"a": 700, "e": 0.05}})
    period = pair.simulate(method="split8", tf="100d").metrics["period"]
    run = pair.simulate(method="split8", h=period / 12.3, tf=1e6 * period).derived
    energy, momentum = run.dE / (run.KE_orbit - run.U).max(), run.dL / abs(run.L_z[0])
    print(
        f"a librating pair, 12.3 steps an orbit: the largest energy error is "
        f"{energy[:1000].abs().max():.1e} in the first tenth, {energy[-1000:].abs().max():.1e} in "
        f"the last; angular momentum {momentum.max():.1e}, orthogonality {run.orth.max():.1e}"
    )
