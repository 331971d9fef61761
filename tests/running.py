"""Running scenarios and commands, as users do."""

import copy
import json
import os
import subprocess
import sys
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w
from click.testing import CliRunner
from f2bp.cli.main import cli
from support import DATA

import f2bp

F2BP = str(Path(sys.executable).with_name("f2bp"))
G = 6.6743e-11
VECTORS = ("X", "V", "Omega2", "Omega1")
METHODS = ("lgvi", "lgvi4", "lgvi6", "lgvi8", "split8", "rkf78")


def command(*words):
    """In this process. Bad input raises InputError, and a failed run RunError."""
    return CliRunner().invoke(cli, list(map(str, words)), catch_exceptions=False)


def succeed(*words):
    result = command(*words)
    assert result.exit_code == 0, result.output
    return result.output


def process(*words, env=None, **options):
    """In a process of its own, with its exit status and messages."""
    words, env = [F2BP, *map(str, words)], os.environ | (env or {})
    return subprocess.run(words, capture_output=True, text=True, timeout=200, env=env, **options)


def reference_scenario(name, shapes=DATA):
    scenario = tomllib.loads((DATA / f"{name}.toml").read_text())
    for role in ("primary", "secondary"):
        if "shape" in scenario[role]:
            scenario[role]["shape"] = str(shapes / scenario[role]["shape"])
    return scenario


def changed(scenario, **tables):
    """A copy with keys of its tables set, or with None removed."""
    scenario = copy.deepcopy(scenario)
    for name, keys in tables.items():
        if isinstance(keys, dict):
            merged = scenario.get(name, {}) | keys
            keys = {key: value for key, value in merged.items() if value is not None}
        scenario[name] = keys
    return scenario


def spheres(radii=(100.0, 20.0), density=2000.0, **orbit):
    bodies = [{"ellipsoid": [r] * 3, "density": density, "spin": [0, 0, 0]} for r in radii]
    return {"primary": bodies[0], "secondary": bodies[1], "orbit": orbit}


def gm(scenario):
    return G * f2bp.mass_properties(scenario).mass.sum()


def prepared(scenario, run="run"):
    Path("scenario.toml").write_text(tomli_w.dumps(scenario))
    succeed("prep", "--scenario", "scenario.toml", "-o", run)
    return Path(run)


def quietly(scenario, **options):
    """For runs where f2bp's advice is beside the point. It comes at its caller; numpy's do not."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=RuntimeWarning, module=__name__)
        return f2bp.simulate(scenario, **options)


def table(path):
    """With every digit, which the default parser of older pandas drops."""
    return pd.read_csv(path, dtype=str).apply(_numbers_if_possible)


def _numbers_if_possible(column):
    try:
        return column.map(float)
    except ValueError:
        return column


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text())


def vector(frame, name):
    return frame[[f"{name}_{axis}" for axis in "xyz"]].to_numpy()


def matrix(frame, name):
    return frame[[f"{name}_{i}{j}" for i in "123" for j in "123"]].to_numpy().reshape(-1, 3, 3)


def inertial(frame, name):
    return np.einsum("nij,nj->ni", matrix(frame, "R2"), vector(frame, name))


def state_error(found, expected):
    """Vectors relative to their norm, matrices absolutely."""
    errors = [np.abs(matrix(found, name) - matrix(expected, name)).max() for name in ("R", "R2")]
    for name in VECTORS:
        difference = np.linalg.norm(vector(found, name) - vector(expected, name), axis=1)
        errors.append(np.max(difference / np.linalg.norm(vector(expected, name), axis=1)))
    return np.max(errors)


def restarted(scenario, frame):
    """The scenario, starting from the frame's last row."""
    last = frame.iloc[-1:]
    R2, R = matrix(last, "R2")[0], matrix(last, "R")[0]
    return changed(
        scenario,
        primary={"attitude": R2.tolist(), "spin": vector(last, "Omega2")[0].tolist()},
        secondary={"attitude": (R2 @ R).tolist(), "spin": vector(last, "Omega1")[0].tolist()},
        orbit={
            "position": vector(last, "X")[0].tolist(),
            "velocity": vector(last, "V")[0].tolist(),
        },
        integration={"t0": float(last.t.iloc[0])},
    )


def write_obj(path, mesh):
    vertices, faces = mesh
    lines = [f"v {x!r} {y!r} {z!r}" for x, y, z in vertices.tolist()]
    lines += [f"f {a} {b} {c}" for a, b, c in faces + 1]
    Path(path).write_text("\n".join(lines) + "\n")
    return str(path)
