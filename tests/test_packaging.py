import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from support import ROOT

FOLDERS = {
    "f2bp": "f2bp",
    "cli": "f2bp/cli",
    "bodies": "f2bp/bodies",
    "scenarios": "f2bp/scenarios",
}


def test_bundled_names_work_from_inside_a_clone():
    """There, Python imports the source tree ahead of an installed f2bp."""
    # Without the site module, no editable install maps the bundled folders into the package.
    env = os.environ | {"PYTHONPATH": str(Path(np.__file__).parent.parent)}
    script = "import f2bp; print(f2bp.mass_properties('scenario1').mass['primary'])"
    done = subprocess.run(
        [sys.executable, "-S", "-c", script], cwd=ROOT, env=env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) == pytest.approx(4500)


def built_wheel():
    line = [sys.executable, "-m", "pip", "wheel", "--no-deps", "./source"]
    done = subprocess.run(line, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return zipfile.ZipFile(next(Path().glob("*.whl")))


@pytest.mark.slow
def test_the_wheel_holds_the_source_alone_and_runs():
    expected = set()
    for folder, target in FOLDERS.items():
        copy = Path("source", folder)
        shutil.copytree(ROOT / folder, copy, ignore=shutil.ignore_patterns("__pycache__", ".*"))
        files = (path for path in copy.rglob("*") if path.is_file())
        expected |= {f"{target}/{path.relative_to(copy)}" for path in files}
    for name in ("pyproject.toml", "setup.py", "README.md"):
        shutil.copy(ROOT / name, "source")
    Path("source/build/lib/f2bp").mkdir(parents=True)
    Path("source/build/lib/f2bp/deleted_since_an_earlier_install.py").touch()
    with built_wheel() as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected
        wheel.extractall()
    script = "import f2bp.cli.main as m; print(m.__file__); m.main()"
    line = [sys.executable, "-c", script, "prep", "--scenario", "scenario1"]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    assert Path(done.stdout.splitlines()[0]).is_relative_to(Path.cwd())
