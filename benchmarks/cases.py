"""The bodies and scenarios that the benchmarks run."""

import os
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

import f2bp

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
SHARED = Path(os.environ.get("F2BP_SHARED", ROOT.parent / "shared"))
KW4_MESHES = [SHARED / "shapes" / name for name in ("KW4Alpha.obj", "kw4b.obj")]
DART_MESHES = sorted((SHARED / "shapes").glob("di*_v003.obj.gz"))


def bumpy_mesh(path: str, faces: int, radius: float) -> str:
    """Write an asymmetric, non-convex OBJ with about so many faces; exactly so for 8 and 49,152."""
    around = {8: 4, 49_152: 192}.get(faces, round(faces**0.5))
    rings = round(faces / around / 2)
    polar, azimuth = np.meshgrid(
        np.pi * np.arange(1, rings + 1) / (rings + 1),
        2 * np.pi * np.arange(around) / around,
        indexing="ij",
    )
    ring_points = [np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)]
    points = np.vstack([np.stack(ring_points, axis=-1).reshape(-1, 3), [0, 0, 1], [0, 0, -1]])
    x, y, z = points.T
    points *= (
        radius * (1 + 0.05 * np.sin(7 * x + 1) * np.cos(5 * y + 4 * z))[:, None] * [1, 0.95, 0.85]
    )
    here = np.arange(1, rings * around + 1).reshape(rings, around)
    east = np.roll(here, -1, axis=1)
    north, south = np.full(around, here.size + 1), np.full(around, here.size + 2)
    corners = (
        (here[:-1], here[1:], east[1:]),
        (here[:-1], east[1:], east[:-1]),
        (north, here[0], east[0]),
        (south, east[-1], here[-1]),
    )
    with Path(path).open("w") as file:
        np.savetxt(file, points, fmt="v %.12g %.12g %.12g")
        for triple in corners:
            np.savetxt(file, np.stack(triple, axis=-1).reshape(-1, 3), fmt="f %d %d %d")
    return str(Path(path).absolute())


def reference_case(name: str) -> dict[str, Any]:
    scenario = tomllib.loads((DATA / f"{name}.toml").read_text())
    for body in (scenario["primary"], scenario["secondary"]):
        if "shape" in body:
            body["shape"] = str(DATA / body["shape"])
    return scenario


def didymos4() -> dict[str, Any]:
    scenario, mesh = reference_case("didymos4"), SHARED / "reference" / "didymos4_primary.obj"
    if not mesh.exists():
        print("GUBAS's Didymos mesh is not in ../shared, so a made-up one stands in for it")
    scenario["primary"]["shape"] = str(mesh) if mesh.exists() else bumpy_mesh("a.obj", 1996, 420)
    return scenario


def with_dart_meshes(pair: f2bp.Binary) -> f2bp.Binary:
    sizes = dict.fromkeys(("ellipsoid", "axis_ratios", "equivalent_radius"))
    for role, mesh in zip(("primary", "secondary"), DART_MESHES, strict=True):
        keys = sizes | {"shape": str(mesh), "units": "km"}
        pair.update({f"{role}.{key}": value for key, value in keys.items()})
    pair["impulses.0.axis_ratios"] = None
    return pair
