"""Compilation happens once, and never leaves stale code to run."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from running import process, succeed
from support import ROOT

# One numba kernel and one traced formula, each with a callee in another file.
PROBE = """
import logging, sys
import numpy as np
logging.basicConfig(level=logging.INFO, stream=sys.stderr)
from f2bp.geometry.body import Body, Ellipsoid
from f2bp.gravity.series import series_gravity
from f2bp.probe import length
body = Body(ellipsoid=Ellipsoid(np.array([1.0, 0.8, 0.5]), 1.0))
print(length(3.0), series_gravity(1.0, body, body, 4)(np.array([3.0, 1, 2]), np.eye(3))[0])
"""
KERNEL = """
from f2bp.compiled import kernel
from f2bp.geometry.vectors import norm

@kernel
def length(x):
    return norm((x, 4.0, 0.0))
"""


def probe():
    env = os.environ | {"F2BP_CACHE_DIR": "cache", "PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run([sys.executable, "-c", PROBE], capture_output=True, text=True, env=env)
    assert done.returncode == 0, done.stderr
    return *map(float, done.stdout.split()), done.stderr.count("Compiling")


def replace_in(path, old, new):
    Path(path).write_text(Path(path).read_text().replace(old, new))


def test_an_edit_to_a_callee_is_noticed():
    shutil.copytree(ROOT / "f2bp", "f2bp", ignore=shutil.ignore_patterns("__pycache__"))
    Path("f2bp/probe.py").write_text(KERNEL)
    length, U, announcements = probe()
    assert (length, announcements) == (5, 1)
    for path in Path("cache").rglob("*.bin"):
        path.write_bytes(path.read_bytes()[:-9])
    assert probe() == (5, U, 1)
    assert probe() == (5, U, 0)
    replace_in("f2bp/geometry/vectors.py", "math.sqrt(dot(a, a))", "dot(a, a)")
    replace_in("f2bp/gravity/harmonics.py", "return (-1) **", "return 2 * (-1) **")
    new_length, new_U, _ = probe()
    assert new_length == 25
    assert new_U != pytest.approx(U, rel=1e-9)


def test_a_second_process_compiles_nothing():
    succeed("prep", "--scenario", "scenario1")
    process("integrate", "--tf", "10")
    done = process("integrate", "--tf", "10", "--method", "rkf78")
    assert done.returncode == 0
    assert "Compiling" not in done.stdout + done.stderr
