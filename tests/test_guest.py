"""f2bp leaves its host process as it found it, and works whatever the host has set."""

import os
import re
import subprocess
import sys
from pathlib import Path

import matplotlib.image
import numba
import pytest
from running import process, succeed
from support import ROOT

import f2bp
from f2bp.compiler.decorators import kernel

# The libraries come first: what importing them changes is their own doing.
HOST = """
import gc, locale, logging, os, random, signal, sys, threading, warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
import llvmlite.binding, matplotlib.figure, numba, numpy as np, pandas as pd
import scipy.linalg, scipy.optimize, scipy.spatial, scipy.special
from numba.core import event
from numba.experimental import jitclass
numba.njit(lambda: 0)()

# What cannot be read back, or is put back too soon to be seen, is caught as it is set.
calls = []
llvmlite.binding.set_option = lambda *option: calls.append(option)
logging.Logger.setLevel = lambda *level: calls.append(level)
class Watched(type(sys)):
    def __setattr__(self, name, value):
        calls.append(name)
        super().__setattr__(name, value)
numba.config.__class__ = Watched

def state():
    loggers = [logging.root, *logging.root.manager.loggerDict.values()]
    return {
        "calls": list(calls),
        "numba": {k: repr(v) for k, v in vars(numba.config).items() if k.isupper()},
        "listeners": {kind: list(all) for kind, all in event._registered.items() if all},
        "levels": {log.name: log.level for log in loggers if getattr(log, "level", 0)},
        "logging": (list(logging.root.handlers), logging.root.manager.disable),
        "warnings": (list(warnings.filters), warnings.showwarning),
        "numpy": (np.geterr(), np.get_printoptions()),
        "rcParams": repr(dict.items(matplotlib.rcParams)),
        "pyplot": "matplotlib.pyplot" in sys.modules,
        "environment": dict(os.environ),
        "signals": [signal.getsignal(number) for number in signal.valid_signals()],
        "wakeup": signal.set_wakeup_fd(-1),
        "gc": (gc.isenabled(), gc.get_threshold(), gc.get_freeze_count()),
        "random": (random.getstate(), np.random.get_state()[1].tolist(), np.random.get_state()[2]),
        "folder": (os.getcwd(), os.listdir()),
        "sys": (list(sys.path), sys.excepthook, sys.stdout, sys.stderr, sys.getrecursionlimit()),
        "locale": locale.setlocale(locale.LC_ALL),
        "threads": threading.enumerate(),
    }

before = state()
import f2bp
from f2bp.plots.figure import panel_grid
from f2bp.jobs.sweep.cases import random_cases
from f2bp.scenario.raw import RawScenario
from f2bp.jobs.sweep.member import Members

cases = random_cases(["primary.density=2e3:3e3"], 2, 0, RawScenario.load("scenario1"))
members = Members(RawScenario.load("scenario1"), {"tf": 5}, cases)
def use(index):
    f2bp.mass_properties("scenario1")
    f2bp.mutual_gravity("scenario1", [9, 1, 0], np.eye(3), gravity="pairs")
    f2bp.simulate("scenario1", tf=5, derived=True)
    assert members([index])[0]["status"] == "complete"
    with panel_grid(Path(os.devnull), "title", 1):
        pass
with ThreadPoolExecutor(2) as pool:
    list(pool.map(use, range(2)))
use(0)
after = state()
changed = {name: (before[name], after[name]) for name in before if before[name] != after[name]}
assert not changed, changed

@jitclass([("x", numba.float64)])
class Box:
    def __init__(self, x):
        self.x = x
made = {}
exec("def triple(x): return 3 * x", made)
assert numba.njit(made["triple"])(Box(2.0).x) == 6

@numba.njit(cache=True)
def own(): return 1
assert own() == 1 and "f2bp" not in Path(own.stats.cache_path).parts[-4:]
assert list(Path(own.stats.cache_path).glob("*own*.nbi"))
"""
MATPLOTLIBRC = """
backend: qtagg
interactive: True
text.usetex: True
font.family: No Such Font
font.size: 30
axes.facecolor: black
savefig.bbox: tight
savefig.transparent: True
figure.autolayout: True
"""


def python(script, **env):
    Path("host.py").write_text(script)
    line = [sys.executable, "host.py"]
    done = subprocess.run(line, capture_output=True, text=True, env=os.environ | env)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
def test_the_library_changes_nothing_of_its_host():
    python(HOST)


@pytest.mark.slow
def test_pictures_are_the_same_whatever_the_backend_and_matplotlibrc():
    def pictures():
        return {path: path.read_bytes() for path in Path("run").rglob("*.[pg][ni][gf]")}

    succeed("run", "scenario1", "--tf", "1", "-o", "run")
    succeed("post", "run", "--plots", "--animate")
    expected = pictures()
    assert {path.suffix for path in expected} == {".png", ".gif"}
    for path in expected:
        path.unlink()
    Path("matplotlibrc").write_text(MATPLOTLIBRC)
    done = process("post", "run", "--plots", "--animate", env={"MPLBACKEND": "not_installed"})
    assert done.returncode == 0, done.stderr
    found = pictures()
    assert [path for path in expected if found[path] != expected[path]] == []


def test_a_picture_of_a_body_ignores_the_callers_style():
    with matplotlib.rc_context({"text.usetex": True, "savefig.bbox": "tight"}):
        succeed("prep", "--scenario", "scenario1", "--plot")
    sizes = {matplotlib.image.imread(path).shape[:2] for path in Path().rglob("*.png")}
    assert sizes == {(1170, 1170)}


@pytest.mark.slow
def test_the_caller_keeps_a_backend_that_works():
    script = "import f2bp.plots.mpl, matplotlib, os\n"
    script += "print(matplotlib.get_backend(), os.environ['MPLBACKEND'])"
    assert python(script, MPLBACKEND="svg") == "svg svg\n"


def test_matplotlib_is_imported_in_one_place():
    sources = [*(ROOT / "f2bp").rglob("*.py"), *(ROOT / "cli").glob("*.py")]
    imports = re.compile(r"^\s*(from|import) (matplotlib|mpl_toolkits)", re.MULTILINE)
    assert [path.name for path in sources if imports.search(path.read_text())] == ["mpl.py"]


@pytest.mark.slow
def test_without_the_jit_gravity_works_and_integration_gets_one_message():
    call = "f2bp.mutual_gravity('scenario1', [9, 1, 0], [[1, 0, 0], [0, 1, 0], [0, 0, 1]])"
    script = f"import f2bp\nprint(*{call})\ntry: f2bp.simulate('scenario1', tf=5)\n"
    script += "except f2bp.InputError as error: print(error)"
    numbers, message = python(script, NUMBA_DISABLE_JIT="1").splitlines()
    assert list(map(float, numbers.split())) == pytest.approx(
        list(eval(call)), rel=1e-12, abs=1e-24
    )
    done = process("run", "scenario1", "--tf", "5", env={"NUMBA_DISABLE_JIT": "1"})
    assert (done.returncode, done.stderr) == (2, f"Error: {message}\n")
    assert "NUMBA_DISABLE_JIT" in message


def test_the_jit_may_be_disabled_after_the_import(monkeypatch):
    never_compiled = kernel(lambda x: x)
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    with pytest.raises(f2bp.InputError, match="NUMBA_DISABLE_JIT"):
        never_compiled(1)
