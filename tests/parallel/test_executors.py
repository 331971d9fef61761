"""Sweeps, fits and particles give the serial bytes on every kind of executor."""

import multiprocessing
import os
import shutil
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import chdir, contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from launchers import MPIEXEC, needs_mpi, one_node
from running import reference_scenario
from support import ROOT

import f2bp
from benchmarks.synthetic import ORBIT, kepler_astrometry, point_masses

pytestmark = pytest.mark.slow


def sweep(**how):
    cases = {"orbit.e": np.linspace(0, 1.1, 20)}  # The last members fail.
    with pytest.warns(RuntimeWarning, match="members"):
        f2bp.Binary("kw4").sweep(cases, tf="1d", method="split8", output="sweep", **how)


def fit(**how):
    data = kepler_astrometry(ORBIT, np.linspace(-9, 9, 8), 0.002, 1)
    f2bp.Binary(point_masses(ORBIT)).fit(
        ["orbit.a", "orbit.e"], astrometry=data, output="fit", **how
    )


def particles(**how):
    states = pd.DataFrame({"x": np.linspace(4000, 6000, 70), "vy": 0.2})
    states[["y", "z", "vx", "vz"]] = 0.0
    f2bp.Binary("kw4").particles(states, tf="2h", tracks=600, output="particles", **how)


def run_all(**how):
    for job in (sweep, fit, particles):
        job(**how)


def tables(folder):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).glob("*/*.csv")}


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    with chdir(tmp_path_factory.mktemp("serial")):
        run_all(jobs=1)
        expected = tables(".")
    assert {"sweep.csv", "covariance.csv", "tracks.csv"} <= {path.name for path in expected}
    return expected


def threads():
    return ThreadPoolExecutor(3)


def processes():
    """They start afresh, in another working folder."""
    Path("elsewhere").mkdir()
    return ProcessPoolExecutor(2, multiprocessing.get_context("spawn"), os.chdir, ("elsewhere",))


@contextmanager
def dask():
    distributed = pytest.importorskip("distributed")
    # Even without a dashboard, the scheduler and the workers serve HTTP.
    loopback = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=2,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs=loopback,
            local_directory="dask",
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client.get_executor()


@pytest.mark.parametrize("kind", [threads, processes, dask])
def test_an_executor_gives_the_serial_results_and_stays_open(kind, serial):
    with kind() as executor:
        run_all(executor=executor)
        assert executor.submit(abs, -1).result() == 1
    assert tables(".") == serial


@needs_mpi
def test_mpi4py_futures_gives_the_serial_results(serial):
    Path("script.py").write_text(
        "from mpi4py.futures import MPIPoolExecutor\n"
        "from test_executors import run_all\n"
        "if __name__ == '__main__':\n"
        "    with MPIPoolExecutor() as executor:\n"
        "        run_all(executor=executor)\n"
    )
    path = os.pathsep.join(map(str, (Path(__file__).parent, ROOT / "tests", ROOT)))
    with one_node() as node:
        words = MPIEXEC, "-n", "3", sys.executable, "-m", "mpi4py.futures", "script.py"
        done = node.run(*words, PYTHONPATH=path)
    assert done.returncode == 0, done.stderr
    assert tables(".") == serial


class WithoutOurFiles(ThreadPoolExecutor):
    """Before a task starts, the shapes and the pair's track are gone from the disk."""

    def __init__(self):
        super().__init__(1)
        self.removed = []

    def submit(self, *arguments):
        for path in (*Path().glob("*.obj"), *Path().glob("*/.pair.*")):
            self.removed.append(path)
            path.unlink()
        return super().submit(*arguments)


def test_workers_need_no_shape_file():
    scenario = reference_scenario("lumpy6")
    scenario["primary"]["shape"] = shutil.copy(scenario["primary"]["shape"], "primary.obj")
    pair, cases = f2bp.Binary(scenario), {"primary.density": [2000, 2100, 2200]}
    expected = pair.sweep(cases, tf=600, order=4, jobs=1)
    with WithoutOurFiles() as executor:
        assert pair.sweep(cases, tf=600, order=4, executor=executor).equals(expected)
    assert executor.removed


def test_workers_need_no_file_of_the_pairs_track(serial):
    with WithoutOurFiles() as executor:
        particles(executor=executor)
    assert executor.removed
    assert tables(".") == {path: data for path, data in serial.items() if "particles" in path.parts}


@pytest.mark.parametrize("job", [fit, particles])
def test_jobs_and_an_executor_exclude_each_other(job):
    with threads() as executor, pytest.raises(f2bp.InputError, match="only one of them"):
        job(jobs=2, executor=executor)
