"""One body's field beside ESA's polyhedral-gravity, and the ejecta of DART."""

import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import f2bp
from f2bp.geometry.surface import face_centroids

from .cases import DART_MESHES, with_dart_meshes
from .harness import F2BP, Bench, timed

_OURS, _THEIRS = 20_000, 100  # points


def measure(_: Bench) -> None:
    timed(F2BP, "particles", "dart_ejecta", "--tf", 100, "-o", "warm")
    cost = timed(F2BP, "particles", "dart_ejecta")
    print(f"20,000 ejecta for 30 days: {cost.seconds:.1f} s, {cost.megabytes:.0f} MB")
    if not DART_MESHES:
        print("the DART meshes are not in ../shared/shapes")
        return
    for mesh in DART_MESHES:
        _beside_esa(mesh.name, f2bp.Body(shape=str(mesh), units="km", density=2400))
    pair = with_dart_meshes(f2bp.Binary("dart_ejecta"))
    pair["ejecta.count"] = 1000
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        seconds, found = _timed(pair.particles)
    print(f"1,000 of them about the DART meshes: {seconds:.0f} s, {found}")


def _timed(action: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    began = time.perf_counter()
    found = action(*arguments)
    return time.perf_counter() - began, found


def _beside_esa(name: str, body: f2bp.Body) -> None:
    try:
        import polyhedral_gravity as esa
    except ImportError:
        print("polyhedral-gravity is not installed; use EXTRAS=bench")
        return
    solid, random = body._body, np.random.default_rng(0)
    f2bp.Body(ellipsoid=[1, 1, 1], density=1).gravity([2, 0, 0])  # Load the kernels.
    print(f"{name}: set-up in {_timed(body.gravity, [1e4, 0, 0])[0]:.1f} s")
    vertices, faces = np.unique(solid.surface.reshape(-1, 3), axis=0, return_inverse=True)
    mesh = esa.Polyhedron(
        (vertices, faces.reshape(-1, 3)), 2400, integrity_check=esa.PolyhedronIntegrity.DISABLE
    )
    peer = esa.GravityEvaluable(mesh)
    middles, normals = (
        each[random.integers(len(solid.surface), size=_OURS)] for each in face_centroids(solid)
    )
    heights = solid.equivalent_radius * 10 ** random.uniform(-5, -1, (_OURS, 1))
    ways = middles / np.linalg.norm(middles, axis=1, keepdims=True)
    for place, points in (
        ("near the surface", middles + heights * normals),
        ("at 1.5 radii", 1.5 * solid.equivalent_radius * ways),
        ("at three radii", 3 * solid.equivalent_radius * ways),
    ):
        ours, found = min(
            (_timed(body.gravity, points) for _ in range(3)), key=lambda each: each[0]
        )
        theirs, results = _timed(peer, points[:_THEIRS].tolist(), False)
        expected = np.array([each[1] for each in results])
        error = np.linalg.norm(found[:_THEIRS] - expected, axis=1) / np.linalg.norm(
            expected, axis=1
        )
        ours, theirs = 1e6 * ours / _OURS, 1e6 * theirs / _THEIRS
        print(
            f"  {place}: {ours:.3g} us against {theirs:,.0f} us, on one thread each: "
            f"{theirs / ours:,.0f} times as fast, and within {error.max():.1e}"
        )
