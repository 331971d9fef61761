"""Light curves of meshes, and a year of mutual events."""

import time
import warnings

import f2bp

from .cases import DART_MESHES
from .harness import Bench


def measure(_: Bench) -> None:
    pair = f2bp.Binary("dart_sky")
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        _events(pair, "ellipsoids", "365d")
        if not DART_MESHES[0].exists():
            print("the DART meshes are not in ../shared/shapes")
            return
        sizes = dict.fromkeys(("ellipsoid", "axis_ratios", "equivalent_radius"))
        for role, mesh in zip(("primary", "secondary"), DART_MESHES, strict=True):
            keys = sizes | {"shape": str(mesh), "units": "km"}
            pair.update({f"{role}.{key}": value for key, value in keys.items()})
        pair["impulses.0.axis_ratios"] = None
        pair.simulate(t0=0, tf=1).lightcurve().flux.sum()  # Compile, and build the trees.
        run, began = pair.simulate(t0=0, tf="1d", dt_out=86400 / 999), time.perf_counter()
        points = len(run.lightcurve())
        print(
            f"the DART meshes: {points} light-curve points in {time.perf_counter() - began:.1f} s"
        )
        _events(pair, "the DART meshes", "30d")


def _events(pair: f2bp.Binary, name: str, span: str) -> None:
    pair.simulate(t0=0, tf="1d").events()
    run, began = pair.simulate(t0=0, tf=span), time.perf_counter()
    count = len(run.events())
    print(f"{name}: {count} events of {span} in {time.perf_counter() - began:.1f} s")
