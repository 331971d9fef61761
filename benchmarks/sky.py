"""Light curves of meshes, and a year of mutual events."""

import time
import warnings

import f2bp

from .cases import DART_MESHES, with_dart_meshes
from .harness import Bench


def measure(_: Bench) -> None:
    pair = f2bp.Binary("dart_sky")
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        _events(pair, "ellipsoids", "365d")
        if not DART_MESHES:
            print("the DART meshes are not in ../shared/shapes")
            return
        with_dart_meshes(pair)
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
