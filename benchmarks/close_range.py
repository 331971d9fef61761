"""Exact gravity, the contact check and the animation."""

from pathlib import Path

import numpy as np

from f2bp.gravity.exact.surface_integral import DEFAULT_ACCURACY
from f2bp.gravity.registry import make_gravity
from f2bp.scenario.input_files import read_inputs

from .cases import KW4_MESHES, bumpy_mesh
from .harness import F2BP, Bench, integrate, last_summary, prep, timed


def measure(_: Bench) -> None:
    timed(F2BP, "prep", "--scenario", "scenario1")
    _exact_costs("octahedra", [(3.0, 2.5, -1.5), (0.3, 0.4, 1.5)])
    if KW4_MESHES[0].exists():
        timed(F2BP, "prep", *KW4_MESHES, "--scenario", "kw4")
        _exact_costs("KW4 meshes", [(2540, 0, 0), (1200, 0, 0), (1080, 0, 0)])
    _contact_check()


def _exact_costs(label: str, positions: list[tuple[float, float, float]]) -> None:
    from f2bp.geometry.contact.proximity import Proximity

    system = read_inputs(Path("run")).system
    bodies = system.primary, system.secondary
    models = [
        make_gravity("exact", system.G, *bodies, order=None, accuracy=DEFAULT_ACCURACY, threads=n)
        for n in (1, 2)
    ]
    for X in map(np.array, positions):
        X, R = X.astype(float), np.eye(3)
        one, two = (min(m.seconds_per_evaluation(X, R) or 0 for _ in range(5)) for m in models)
        gap = Proximity(*bodies).gap(X, R).distance
        print(f"exact, {label}, gap {gap:.3g} m: {one * 1e3:.3g} ms; two threads {two * 1e3:.3g}")


def _contact_check() -> None:
    """Two spinning bodies, inside each other's bounding spheres or not."""
    bodies = {
        role: {"shape": bumpy_mesh(f"{role}.obj", 50_000, radius), "units": "m", "density": 2000}
        for role, radius in (("primary", 400), ("secondary", 300))
    }
    for table in bodies.values():  # Each turns about its long axis, which is normal to the orbit.
        table |= {"euler313_deg": [0, 90, 90], "spin": [7e-4, 0, 0]}
    for a in (2000, 720):
        prep(bodies | {"orbit": {"a": a}})
        integrate("--h 5 --tf 10d --order 0", repeats=2)
        summary = last_summary()
        cost = summary["t_wall"] / summary["steps"] * 1e6
        spheres = "overlapping" if "overlap" in "".join(summary["warnings"]) else "apart"
        print(
            f"two 50,000-face bodies, spheres {spheres}: {cost:.2f} us a step, {summary['status']}"
        )
    print(f"animating them: {timed(F2BP, 'post', '--animate').seconds:.0f} s")
