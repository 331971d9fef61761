"""On two real ranks."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from running import F2BP, prepared, reference_scenario, succeed

MPIEXEC = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.defpath}")
pytestmark = pytest.mark.skipif(
    not (MPIEXEC and importlib.util.find_spec("mpi4py")) and "F2BP_REQUIRE_MPI" not in os.environ,
    reason="needs mpi4py and an mpiexec: make test EXTRAS=dev",
)

# The f2bp command, with one rank's share of the pairs replaced.
SPIED = """
import os, sys
from f2bp import cluster
from f2bp.cli.main import main
from f2bp.gravity.pairs import PairsGravity
real, calls = PairsGravity.evaluate_slices, []
def spied(self, first, stride, *rest):
    calls.append(first)
    if stride == 2:
        open(f"rank{cluster.launch_rank()}_took_{first}", "w").close()
    if len(calls) > 9 and os.environ.get("FAILING") == str(cluster.launch_rank()):
        raise MemoryError("made up")
    real(self, first, stride, *rest)
PairsGravity.evaluate_slices = spied
main()
"""


def on_two_ranks(*words, program=(F2BP,), **env):
    line = [MPIEXEC, "-n", "2", *program, *words]
    return subprocess.run(line, capture_output=True, text=True, timeout=200, env=os.environ | env)


@pytest.mark.parametrize(
    "flags",
    ["--gravity pairs --h 100", "--gravity pairs --method rkf78", "--gravity exact --h 100"],
)
def test_ranks_give_the_serial_result(flags):
    prepared(reference_scenario("octa4"))
    words = ["integrate", "--tf", "2000", *flags.split(), "--name"]
    succeed(*words, "serial")
    done = on_two_ranks(*words, "shared", program=(sys.executable, "-c", SPIED))
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("complete") == 1
    assert Path("run/shared/state.csv").read_bytes() == Path("run/serial/state.csv").read_bytes()
    if "pairs" in flags:
        assert {path.name for path in Path().glob("rank*")} == {"rank0_took_0", "rank1_took_1"}


@pytest.mark.parametrize("rank", "01")
def test_an_error_on_any_rank_ends_them_all(rank):
    prepared(reference_scenario("octa4"))
    program = sys.executable, "-c", SPIED
    done = on_two_ranks("integrate", "--gravity", "pairs", program=program, FAILING=rank)
    assert done.returncode != 0
    assert "Traceback" not in done.stderr


def test_bad_input_is_reported_once():
    done = on_two_ranks("integrate", "nowhere")
    assert (done.returncode, done.stderr.count("Error")) == (2, 1)


def test_a_sweep_spreads_over_ranks():
    words = ["sweep", "kw4", "--vary", "orbit.e=0:1.1:12", "--tf", "2d"]
    succeed(*words, "--jobs", "1", "-o", "serial")
    done = on_two_ranks(*words)
    assert done.returncode == 0, done.stderr
    assert Path("sweep/sweep.csv").read_bytes() == Path("serial/sweep.csv").read_bytes()
