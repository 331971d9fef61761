import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import zipfile
from pathlib import Path

import pytest
from support import ROOT

FOLDERS = {
    "f2bp": "f2bp",
    "cli": "f2bp/cli",
    "bodies": "f2bp/bodies",
    "scenarios": "f2bp/scenarios",
}


def test_every_package_is_listed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = {
        ".".join((Path(target) / path.parent.relative_to(ROOT / folder)).parts)
        for folder, target in FOLDERS.items()
        for path in (ROOT / folder).rglob("__init__.py")
    }
    assert set(listed) == found


def test_bundled_names_work_from_inside_a_clone():
    """There, Python imports the source tree ahead of an installed f2bp."""
    # Without the site module, no editable install maps the bundled folders into the package.
    env = os.environ | {"PYTHONPATH": sysconfig.get_path("purelib")}
    script = "import f2bp; print(f2bp.mass_properties('scenario1').mass['primary'])"
    done = subprocess.run(
        [sys.executable, "-S", "-c", script], cwd=ROOT, env=env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) == pytest.approx(4500)


def test_the_wheel_holds_f2bp_alone_and_runs():
    pytest.importorskip("build", reason="needs the dev extra: make test EXTRAS=dev")
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, Path("source", folder))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, "source")
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "source"], check=True, capture_output=True
    )
    with zipfile.ZipFile(next(Path("source/dist").glob("*.whl"))) as wheel:
        assert {name.split("/")[0].split("-")[0] for name in wheel.namelist()} == {"f2bp"}
        assert {"f2bp/bodies/octa_big.txt", "f2bp/scenarios/dart.toml"} < set(wheel.namelist())
        wheel.extractall()
    script = "import f2bp.cli.main as m; print(m.__file__); m.main()"
    line = [sys.executable, "-c", script, "prep", "--scenario", "scenario1"]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    assert Path(done.stdout.splitlines()[0]).is_relative_to(Path.cwd())
