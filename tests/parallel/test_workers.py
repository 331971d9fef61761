"""Worker processes that start afresh, as on macOS and Windows, and workers that die."""

import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest
import tomli_w

from benchmarks.synthetic import ORBIT, kepler_astrometry, point_masses
from f2bp import RunError
from f2bp.parallel import pools, workers

pytestmark = pytest.mark.slow

GUARD = 'if __name__ == "__main__":'
CALLS = {
    "sweep": 'Binary("kw4").sweep({"orbit.e": (0, 0.1)}, samples=40, tf=600, **how)',
    "fit": 'Binary("pair.toml").fit(["orbit.a", "orbit.e"], astrometry="data.csv", **how)',
    "particles": 'Binary("kw4").particles("states.csv", tf=600, **how)',
}


@pytest.fixture(params=["spawn", "forkserver"])
def script(request):
    Path("pair.toml").write_text(tomli_w.dumps(point_masses(ORBIT)))
    kepler_astrometry(ORBIT, np.linspace(-9, 9, 8), 0.002, 1).to_csv("data.csv", index=False)
    Path("states.csv").write_text("x,y,z,vx,vy,vz\n" + "5000,0,0,0,0.2,0\n" * 40)

    def run(work):
        Path("script.py").write_text(
            "from f2bp import Binary\n"
            "from f2bp.parallel import pools, workers\n"
            f"pools.START_METHOD = {request.param!r}\n{work}\n"
        )
        line = [sys.executable, "script.py"]
        return subprocess.run(line, capture_output=True, text=True, timeout=200)

    return run


def names_the_guard(done):
    last = done.stderr.splitlines()[-1]
    return done.returncode == 1 and "RunError" in last and GUARD in last


@pytest.mark.parametrize("job", CALLS)
def test_a_script_without_a_guard_is_told_of_it_and_goes_on_with_one(script, job):
    work = f"how = dict(jobs=2, output='out')\n{CALLS[job]}"
    done = script(work)
    assert names_the_guard(done) and "memory" not in done.stderr, done.stderr
    done = script(f"{GUARD}\n{textwrap.indent(work, '    ')}")
    assert done.returncode == 0, done.stderr
    assert list(Path("out").glob("*.csv"))


def test_a_job_larger_than_a_pipe_does_not_hang_without_a_guard(script):
    done = script("list(workers.Workers(2).as_completed(bytes(1_000_000).count, [0, 1]))")
    assert names_the_guard(done) and done.stderr.count("Traceback") == 1, done.stderr


@pytest.mark.parametrize("method", ["fork", "spawn", "forkserver"])
def test_a_killed_worker_is_not_blamed_on_the_guard(method, monkeypatch):
    monkeypatch.setattr(pools, "START_METHOD", method)
    with pytest.raises(RunError, match="lack of memory"):
        list(workers.Workers(2).as_completed(signal.raise_signal, [signal.SIGKILL] * 2))


@pytest.mark.parametrize("method", ["spawn", "forkserver"])
def test_a_scripts_workers_import_nothing_from_the_working_folder(method):
    Path("signal.py").write_text("open('ran', 'w')")
    Path("bin").mkdir()
    Path("bin/script.py").write_text(
        "import os\n"
        "from f2bp.parallel import pools, workers\n"
        f"pools.START_METHOD = {method!r}\n"
        f"{GUARD}\n"
        "    before = dict(os.environ)\n"
        "    assert dict(workers.Workers(2).as_completed(abs, [-1, -2])) == {-1: 1, -2: 2}\n"
        "    assert dict(os.environ) == before\n"
    )
    done = subprocess.run([sys.executable, "bin/script.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert not Path("ran").exists()
