"""Work against precision for every method, and energy over a long run."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

import f2bp
from f2bp.arrays import Floats
from f2bp.dynamics.pair.columns import STATE
from f2bp.plots.comparison_plots import METHOD_STYLES
from f2bp.plots.figure import GREY, panel_grid
from f2bp.scenario.input_files import read_inputs

from .cases import KW4_MESHES, didymos4
from .gubas import RK78, RUST_PORT_FACTOR, run_gubas
from .harness import F2BP, Bench, integrate, last_summary, prep, timed

DAY, GOAL = 86400, 1e-9
SETTINGS: dict[str, tuple[str, list[float]]] = {
    "lgvi": ("h", [30, 10, 3, 1, 0.3, 0.1, 0.03]),
    "lgvi4": ("h", [400, 200, 100, 50, 25, 12.5, 6.25]),
    "lgvi6": ("h", [600, 400, 270, 180, 120, 80, 50]),
    "lgvi8": ("h", [900, 600, 480, 360, 270, 200, 150]),
    "split8": ("h", [5400, 4320, 3200, 2400, 1800, 1350, 960]),
    "rkf78": ("tol", [1e-7, 1e-8, 1e-9, 1e-10, 1e-11, 1e-12, 1e-13, 1e-14]),
}
Curves = dict[str, list[tuple[float, float]]]  # seconds and error


def state_error(found: Floats, expected: Floats) -> float:
    """Vectors relative to their norm, matrices absolutely."""
    difference, sizes = found - expected, np.linalg.norm(expected[:12].reshape(4, 3), axis=1)
    vectors = np.linalg.norm(difference[:12].reshape(4, 3), axis=1) / sizes
    return float(max(vectors.max(), np.abs(difference[12:]).max()))


def final_state(scenario: dict[str, Any], **options: Any) -> tuple[float, Floats]:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        runs = [f2bp.simulate(scenario, every=10**9, **options) for _ in range(3)]
    return min(run.attrs["summary"]["t_wall"] for run in runs), runs[0][STATE].to_numpy()[-1]


def measure(bench: Bench) -> None:
    scenario = didymos4()
    prep(scenario)
    truth = final_state(scenario, method="lgvi8", h=40)[1]
    check = state_error(final_state(scenario, method="rkf78", tol=1e-16)[1], truth)
    print(
        f"one day of didymos4; errors are against lgvi8 at h = 40, which rkf78 meets to {check:.0e}"
    )
    curves: Curves = {}
    quickest = np.inf
    for method, (key, values) in SETTINGS.items():
        runs = [final_state(scenario, method=method, **{key: value}) for value in values]
        curves[method] = [(seconds, state_error(state, truth)) for seconds, state in runs]
        good = [value for value, (_, e) in zip(values, curves[method], strict=True) if e <= GOAL]
        if good:
            seconds = min(_logged_seconds(f"--method {method} --{key} {good[0]}") for _ in range(3))
            quickest = min(quickest, seconds)
            print(f"{method} reaches 1e-9 at {key} = {good[0]:g}: {seconds * 1e3:.1f} ms with logs")
    if bench.gubas:
        curves["GUBAS RK7(8)"] = _gubas_curve(bench.gubas, truth)
        seconds, error = curves["GUBAS RK7(8)"][-1]
        print(
            f"GUBAS RK7(8) reaches {error:.1e} in {seconds:.1f} s: {seconds / quickest:,.0f} times "
            f"as long (target 1,000). GUBAS-RS is {RUST_PORT_FACTOR[4]} times faster than GUBAS"
        )
    _plot(curves, bench.output / "work_precision.png")
    _long_run()


def _logged_seconds(flags: str) -> float:
    """By the command's own timer, of stepping and writing: too short to subtract start-up."""
    integrate(flags)
    return float(last_summary()["t_wall"])


def _gubas_curve(binary: Path, truth: Floats) -> list[tuple[float, float]]:
    """Ever tighter, until it meets the goal."""
    inputs, curve = read_inputs(Path("run")), []
    fixed = {"order": 4, "integrator": RK78, "h": 10}
    start_up = run_gubas(binary, inputs, tf=1e-3, tol=1e-9, **fixed)[0]
    for tol in (1e-8, 1e-9, 1e-10, 3e-11, 1e-11, 3e-12, 1e-12, 3e-13, 1e-13):
        seconds, state = run_gubas(binary, inputs, tf=DAY, tol=tol, **fixed)
        curve.append((seconds - start_up, state_error(state, truth)))
        if curve[-1][1] <= GOAL:
            break
    return curve


def _plot(curves: Curves, file: Path) -> None:
    with panel_grid(file, "Work and precision: one day of didymos4, order 4", 1) as (axes,):
        axes.figure.set_size_inches(8.5, 5.2)
        axes.set_position((0.11, 0.11, 0.86, 0.8))
        for name, points in curves.items():
            style = METHOD_STYLES.get(name, {"color": GREY, "marker": "x"})
            axes.loglog(*zip(*points, strict=True), label=name, markersize=4, **style)
        axes.set(xlabel="wall time without start-up (s)", ylabel="relative error of the last state")
        axes.legend(loc="lower center", ncols=2)
    print(f"drew {file}")


def _long_run() -> None:
    meshes = KW4_MESHES if KW4_MESHES[0].exists() else []
    timed(F2BP, "prep", *meshes, "--scenario", "kw4", "-o", "kw4")
    integrate("--method lgvi8 --h 200 --tf 10000h", run="kw4")
    timed(F2BP, "post", "kw4")
    energy = np.genfromtxt("kw4/timed/derived.csv", delimiter=",", names=True, usecols=("E",))["E"]
    print(
        f"KW4 ({'meshes' if meshes else 'ellipsoids'}), order 6, 10,000 h, lgvi8 at h = 200: "
        f"{last_summary('kw4')['t_wall']:.2f} s; energy {energy[0]:.5e} J, largest change "
        f"{np.abs(energy / energy[0] - 1).max():.1e} (published: 4.4e-12)"
    )
