"""Compilation happens once, never leaves stale code to run, and never stops a run."""

import errno
import logging
import os
import platform
import pwd
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import llvmlite
import numba
import numpy as np
import pytest
from running import process, succeed
from support import ROOT

from f2bp.compiler import cache_files, cache_keys
from f2bp.compiler.decorators import bare_kernel, kernel
from f2bp.compiler.linking import address_of

# One numba kernel and one traced formula, each with a callee in another file.
PROBE = """
import logging, sys
import numpy as np
logging.basicConfig(level=logging.INFO, stream=sys.stderr)
from f2bp.geometry.body import Body, Ellipsoid
from f2bp.gravity.series.formula import series_gravity
from f2bp.probe import length
body = Body(ellipsoid=Ellipsoid(np.array([1.0, 0.8, 0.5]), 1.0))
print(length(3.0), series_gravity(1.0, body, body, 4)(np.array([3.0, 1, 2]), np.eye(3))[0])
"""
KERNEL = """
from f2bp.compiler.decorators import kernel
from f2bp.geometry.vectors import norm

@kernel
def length(x):
    return norm((x, 4.0, 0.0))
"""


def probe(script=PROBE, **env):
    env = os.environ | {"F2BP_CACHE_DIR": "cache", "PYTHONDONTWRITEBYTECODE": "1"} | env
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=env)
    assert done.returncode == 0, done.stderr
    return *map(float, done.stdout.split()), done.stderr.count("Compiling")


def names_in(folder):
    return [path.name for path in Path(folder).iterdir()]


def replace_in(path, old, new):
    Path(path).write_text(Path(path).read_text().replace(old, new))


@pytest.mark.slow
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
    replace_in("f2bp/gravity/series/harmonics.py", "return (-1) **", "return 2 * (-1) **")
    new_length, new_U, _ = probe()
    assert new_length == 25
    assert new_U != pytest.approx(U, rel=1e-9)


@pytest.mark.slow
def test_a_second_process_compiles_nothing():
    succeed("prep", "--scenario", "scenario1")
    process("integrate", "--tf", "10")
    done = process("integrate", "--tf", "10", "--method", "rkf78")
    assert done.returncode == 0
    assert "Compiling" not in done.stdout + done.stderr


EXACT = """
import logging, sys
import numpy as np
import f2bp
logging.basicConfig(level=logging.INFO, stream=sys.stderr)
for x in (2.9, 5, 30):
    attitude = [[0.6, -0.8, 0], [0.8, 0.6, 0], [0, 0, 1]]
    result = f2bp.mutual_gravity("scenario1", [x, 0.4, 0.2], attitude, gravity="exact")
    print(*np.hstack([*result]).tolist())
"""


@pytest.mark.slow
def test_reordered_sums_give_the_same_bits_when_compiled_and_when_cached():
    *compiled, announcements = probe(EXACT)
    assert announcements == 1
    assert probe(EXACT) == (*compiled, 0)


# 0.1 * 10 - 1 is 2**-54 with a fused multiply-add, and 0 without: the answer tells whose code ran.
FUSED = """
import ctypes, logging, sys
logging.basicConfig(level=logging.INFO, stream=sys.stderr)
from f2bp.compiler.decorators import kernel
from f2bp.compiler.tracing import compile_formula

@kernel
def fused(a, b):
    return a * b - 1

def formula(order, given, found):
    both = given.pair(0) * given.pair(0).swapped() - 1
    found[0], found[1] = both, both.swapped()  # LLVM fuses only if both lanes are used.

numbers = (ctypes.c_double * 2)(0.1, 10)
ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 2)(compile_formula(formula, 0, ""))(numbers, numbers)
print(fused(0.1, 10.0), numbers[0])
"""


@pytest.mark.slow
def test_two_kinds_of_processor_compile_at_once_and_keep_their_own_code():
    if platform.machine() != "x86_64" or "+fma" not in cache_keys.processor().features.split(","):
        pytest.skip("needs an x86 processor with fused multiply-add")
    Path("fused.py").write_text(FUSED)

    def on(kind):
        return probe("import fused", **kind)

    kinds = [{}, {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": ""}]
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(on, kinds)) == [(2**-54, 2**-54, 1), (0, 0, 1)]
        assert list(pool.map(on, kinds)) == [(2**-54, 2**-54, 0), (0, 0, 0)]
    assert len(names_in("cache/f2bp")) == 4


def new_process():
    """Forget what the store has found out and said."""
    for name in ("_folders", "_writable_folder", "_warn_unsaved", "announce_compilation"):
        getattr(cache_files, name).cache_clear()


@pytest.fixture
def cache(monkeypatch, tmp_path, caplog):
    """The first choice of folder. The second is home/f2bp."""
    monkeypatch.setenv("F2BP_CACHE_DIR", "cache")
    monkeypatch.setenv("XDG_CACHE_HOME", "home")
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    caplog.set_level(logging.INFO, "f2bp")
    new_process()
    yield tmp_path / "cache" / "f2bp"
    new_process()


def double(x):
    return 2 * x


def compiles(x=21):
    """Whether a new kernel had to compile. It must answer either way."""
    compiled = kernel(double)
    assert compiled(x) == 2 * x
    return bool(compiled.stats.cache_misses)


def refuse_writes(monkeypatch, folder, number):
    """Permissions would not stop root. A full disk takes the start of a file."""
    write = Path.write_bytes

    def refusing(path, content):
        if not path.is_relative_to(folder):
            return write(path, content)
        if number == errno.ENOSPC:
            write(path, content[:10])
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(Path, "write_bytes", refusing)


def flipped(content, at):
    return content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]


def test_a_damaged_entry_is_compiled_again_and_replaced(cache):
    assert compiles()
    (entry,) = cache.iterdir()
    sound = entry.read_bytes()
    in_code = len(sound) // 4
    for damaged in (b"", sound[:20], sound[:-1], flipped(sound, 0), flipped(sound, in_code)):
        entry.write_bytes(damaged)
        assert compiles()
        assert not compiles()
    cache_files.write(entry.name, b"intact, but nothing that numba can load")
    assert compiles()
    assert not compiles()


def test_an_entry_under_another_name_is_not_run(cache):
    assert compiles(21)
    (integers,) = cache.iterdir()
    assert compiles(0.25)
    (floats,) = set(cache.iterdir()) - {integers}
    shutil.copy(integers, floats)
    assert compiles(0.25)


def test_a_disk_that_fills_gets_one_warning_and_no_litter(cache, monkeypatch, caplog):
    assert compiles()
    before = list(cache.iterdir())
    refuse_writes(monkeypatch, cache, errno.ENOSPC)
    assert compiles(0.5) and compiles(0.5) and not compiles()
    assert list(cache.iterdir()) == before
    (warning,) = [r.getMessage() for r in caplog.records if r.levelno == logging.WARNING]
    assert str(cache) in warning and "No space" in warning and "F2BP_CACHE_DIR" in warning


@pytest.mark.parametrize("number", [errno.EROFS, errno.ENOSPC])
def test_an_unwritable_cache_is_read_and_the_rest_saved_elsewhere(cache, monkeypatch, number):
    assert compiles()
    refuse_writes(monkeypatch, cache, number)
    new_process()
    assert not compiles()
    assert compiles(0.5) and not compiles(0.5)
    assert len(names_in(cache)) == len(names_in("home/f2bp")) == 1


def test_a_cache_path_that_is_a_file_is_skipped_and_named(cache, caplog):
    Path("cache").write_text("mine")
    assert compiles() and not compiles()
    assert Path("cache").read_text() == "mine"
    assert f"{cache} cannot be written" in caplog.text


def test_an_empty_cache_borrows_from_no_other(cache):
    Path("cache").touch()
    assert compiles()
    Path("cache").unlink()
    new_process()
    assert compiles()


def test_without_a_home_nothing_is_written(cache, monkeypatch, caplog):
    for name in ("HOME", "XDG_CACHE_HOME", "F2BP_CACHE_DIR"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(pwd, "getpwuid", {}.__getitem__)
    monkeypatch.setattr("tempfile.tempdir", str(Path.cwd()))
    assert compiles() and compiles()
    assert names_in(".") == []
    assert caplog.text.count("set F2BP_CACHE_DIR") == 1


def test_the_cache_outlasts_its_deletion_and_a_change_of_folder(cache, monkeypatch):
    assert compiles()
    shutil.rmtree("cache")
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    assert compiles() and not compiles()
    assert len(names_in(cache)) == 1


def test_writers_with_one_process_id_never_show_a_torn_entry(cache, caplog):
    contents = [bytes([writer]) * 20_000 * (writer + 1) for writer in range(8)]

    def write_and_read(content):
        cache_files.write("entry", content)
        return cache_files.read("entry")

    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(write_and_read, contents * 20)) <= set(contents)
    assert names_in(cache) == ["entry"]
    assert not caplog.records


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        (sys.implementation, "cache_tag"),
        *[(library, "__version__") for library in (numba, llvmlite, np)],
        *[(numba.config, name) for name in ("BOUNDSCHECK", "OPT", "USING_SVML")],
    ],
)
def test_other_versions_and_settings_have_entries_of_their_own(monkeypatch, owner, name):
    usual = cache_keys.entry_name("kernel", "source")
    monkeypatch.setattr(owner, name, "other")
    assert cache_keys.entry_name("kernel", "source") != usual


def key_changes(monkeypatch, caller, edited):
    """Whether an edit to one file of a small package changes the digest of pair/caller.py."""
    package = Path("f2bp").absolute()
    for name in ("__init__", "top", "pair/__init__", "pair/near", "far/__init__", "far/callee"):
        (package / name).parent.mkdir(parents=True, exist_ok=True)
        (package / f"{name}.py").write_text("a = b = 1\n")
    (package / "far/relay.py").write_text("from f2bp.far.callee import a\n")
    (package / "pair/caller.py").write_text(caller)
    monkeypatch.setattr(cache_keys, "_PACKAGE", package)
    before = cache_keys.source_digest(package / "pair/caller.py")
    (package / f"{edited}.py").write_text("a = b = 2\n")
    cache_keys.source_digest.cache_clear()
    cache_keys._read_module.cache_clear()
    return cache_keys.source_digest(package / "pair/caller.py") != before


@pytest.mark.parametrize(
    ("caller", "edited"),
    [
        ("from f2bp.far.callee import a", "far/callee"),
        ("from f2bp.far import (\n    absent,  # a comment\n    callee,\n)", "far/callee"),
        ("from f2bp.far import callee as other", "far/callee"),
        ("from f2bp.far.callee import *", "far/callee"),
        ("import os, f2bp.far.callee as other", "far/callee"),
        ("from f2bp.far.relay import a", "far/callee"),
        ("from f2bp.far import a", "far/__init__"),
        ("import f2bp.far.callee", "far/__init__"),
        ("import f2bp", "__init__"),
        ("from . import near", "pair/near"),
        ("from . import a", "pair/__init__"),
        ("from .near import a", "pair/near"),
        ("from ..far.callee import a", "far/callee"),
        ("try:\n    import absent\nexcept ImportError:\n    from f2bp import top", "top"),
        ("if TYPE_CHECKING:\n    pass\nelse:\n    from f2bp import top", "top"),
        ("\ndef first(): ...\nfrom f2bp import top", "top"),
        ("\ndef first():\n    from .. import top", "top"),
        ("from f2bp import top\n'''\ndef in a string\n'''", "top"),
    ],
)
def test_an_edit_behind_each_form_of_import_gives_a_new_key(monkeypatch, caller, edited):
    assert key_changes(monkeypatch, caller, edited)


@pytest.mark.parametrize(
    "caller",
    [
        "from f2bp.far import callee",
        "'''\nfrom f2bp import top\n'''",
        "if TYPE_CHECKING:\n    from f2bp import top",
        "def __getattr__(name):\n    from f2bp import top",
    ],
)
def test_an_edit_to_what_is_not_imported_keeps_the_key(monkeypatch, caller):
    assert not key_changes(monkeypatch, caller, "top")


def first_entry(values):
    return float(values[0])


def test_one_kernel_has_an_address_for_each_type_of_argument(cache):
    compiled = bare_kernel(first_entry)
    for_floats = address_of(compiled, np.ones(1))
    assert address_of(compiled, np.ones(1, np.int64)) != for_floats
    assert address_of(compiled, np.zeros(2)) == for_floats
