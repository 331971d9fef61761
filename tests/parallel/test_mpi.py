"""On two real ranks."""

import sys
from pathlib import Path

import pytest
from launchers import (
    OPEN_MPI_LIBRARY,
    OPEN_MPIEXEC,
    SWEEP,
    dying_sweep,
    needs,
    needs_mpi,
    on_two_ranks,
)
from running import prepared, reference_scenario, succeed, table

pytestmark = [needs_mpi, pytest.mark.slow]
needs_open_mpi = needs(OPEN_MPIEXEC, "Debian's openmpi-bin")
PAIRS = "f2bp integrate --gravity pairs --h 100 --tf 2000"

# The f2bp command, with one rank's share of the pairs replaced.
SPIED = """
import os, sys
from f2bp.parallel.mpi.environment import protocols
from f2bp.cli.main import main
from f2bp.gravity.simplex_pairs import PairsGravity
rank = os.environ[protocols()[0].rank]
real, calls = PairsGravity.evaluate_slices, []
def spied(self, first, stride, *rest):
    calls.append(first)
    if stride == 2:
        open(f"rank{rank}_took_{first}", "w").close()
    if len(calls) > 9 and os.environ.get("FAILING") == rank:
        raise MemoryError("made up")
    real(self, first, stride, *rest)
PairsGravity.evaluate_slices = spied
main()
"""


def script_on_two_ranks(script, **options):
    done = on_two_ranks("-ec", script, program=["sh"], **options)
    assert done.returncode == 0, done.stderr
    return done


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
    assert not Path(".f2bp-ranks").exists()


def test_each_rank_runs_a_case_of_its_own():
    prepared(reference_scenario("octa4"))
    done = script_on_two_ranks(
        f"{SWEEP} -o sweep$PMI_RANK; "
        f"{PAIRS.replace('integrate', 'run scenario.toml')} -o case$PMI_RANK",
        F2BP_MPI_WAIT="1000",
    )
    assert done.stdout.count("complete at") == 2
    for rank in "01":
        assert len(table(f"sweep{rank}/sweep.csv")) == 4
        assert Path(f"case{rank}/metrics.csv").exists()


def test_commands_follow_each_other():
    prepared(reference_scenario("octa4"))
    done = script_on_two_ranks(
        "f2bp --version; f2bp --version; "
        f"{PAIRS} --name first; {PAIRS} --name second; f2bp post --bad || echo status $?"
    )
    assert done.stdout.count("version") == done.stdout.count("status 2") == 2
    assert done.stderr.count("MPI starts only once") == done.stderr.count("Error") == 1
    assert Path("run/first/state.csv").read_bytes() == Path("run/second/state.csv").read_bytes()


def test_only_one_rank_runs_f2bp():
    script_on_two_ranks(f"if [ $PMI_RANK = 1 ]; then {SWEEP}; fi", F2BP_MPI_WAIT="1000")
    assert len(table("sweep/sweep.csv")) == 4


def test_a_late_rank_is_not_waited_for_and_says_what_it_skips():
    late = "until [ -e done ]; do sleep 0.1; done; sleep 0.2"
    done = script_on_two_ranks(
        f"if [ $PMI_RANK = 0 ]; then {late}; fi; f2bp --version; touch done", F2BP_MPI_WAIT="0.1"
    )
    assert done.stdout.count("version") == 1
    assert "rank 1 waited 0.1 s" in done.stderr
    assert "rank 1 has already run this command" in done.stderr


def test_ranks_of_different_nodes_meet_beside_the_output():
    elsewhere = "unset MPI_LOCALNRANKS; mkdir tmp$PMI_RANK; export TMPDIR=$PWD/tmp$PMI_RANK"
    script = f"{elsewhere}; f2bp sweep kw4 -o own$PMI_RANK || true; {SWEEP}"
    done = script_on_two_ranks(script, F2BP_MPI_WAIT="1000")
    assert (done.stderr.count("Error"), done.stdout.count("4 complete")) == (2, 1)


def test_mpi_can_be_turned_off():
    done = script_on_two_ranks(
        "f2bp --no-mpi --version; F2BP_NO_MPI=1 f2bp --version; F2BP_NO_MPI=0 f2bp --version; "
        "f2bp sweep --no-mpi --help"
    )
    assert (done.stdout.count(", version"), done.stdout.count("Usage")) == (5, 2)


DRIVER = f"""
import subprocess
from mpi4py import MPI
import f2bp
from f2bp import parallel
world = MPI.COMM_WORLD
subprocess.run(["f2bp", "--version"], check=True)
subprocess.run({SWEEP!r}.split(), check=True, close_fds=False)
f2bp.simulate("scenario.toml", gravity="pairs", h=100, tf=200 * (1 + world.rank))
assert parallel.world() is None and world.allreduce(1) == 2
"""


def test_a_driver_keeps_its_ranks():
    prepared(reference_scenario("octa4"))
    done = on_two_ranks("-c", DRIVER, program=[sys.executable], F2BP_MPI_WAIT="1000")
    assert done.returncode == 0, done.stderr
    assert len(table("sweep/sweep.csv")) == 4


def test_a_sweep_after_another_mpi_program():
    done = script_on_two_ranks(f"python -c 'from mpi4py import MPI'; {SWEEP}")
    assert done.stdout.count("4 complete") == done.stderr.count("MPI starts only once") == 1


@needs_open_mpi
def test_open_mpi_shares_a_job():
    prepared(reference_scenario("octa4"))
    Path("spied.py").write_text(SPIED)
    done = script_on_two_ranks(
        f"{PAIRS.replace('f2bp', 'python spied.py')}; f2bp --version",
        launcher=OPEN_MPIEXEC,
        **OPEN_MPI_LIBRARY,
    )
    assert done.stdout.count("complete at") == done.stdout.count("version") == 1
    assert {path.name for path in Path().glob("rank*")} == {"rank0_took_0", "rank1_took_1"}


@needs_open_mpi
@pytest.mark.parametrize("options", [{"launcher": OPEN_MPIEXEC}, OPEN_MPI_LIBRARY])
def test_a_library_of_another_launcher_is_refused_once(options):
    done = on_two_ranks(*SWEEP.split()[1:], **options)
    assert done.returncode == 2
    assert done.stderr.count("Error") == done.stderr.count("MPI4PY_LIBMPI") == 1


def test_a_dead_rank_ends_a_sweep():
    # The launcher sees no death, as the dead rank's script goes on.
    script = f"{dying_sweep(1)}; touch ended$PMI_RANK; until [ -e ended0 ]; do sleep 0.1; done"
    assert on_two_ranks("-c", script, program=["sh"]).stderr.count("rank 1 died") == 1


def test_ranks_with_other_standard_inputs_are_not_one_job():
    for rank in "01":
        Path(f"cases{rank}.csv").write_text(f"orbit.e\n0.0{rank}1\n")
    script = "f2bp sweep kw4 --tf 1h --cases /dev/stdin <cases$PMI_RANK.csv"
    done = on_two_ranks("-c", script, program=["sh"])
    assert done.returncode != 0
    assert "another f2bp process" in done.stderr or "other inputs" in done.stderr


def test_a_slower_ranks_results_are_posted_too():
    prepared(reference_scenario("octa4"))
    wait = "[ $PMI_RANK = 0 ] || until [ -e run/metrics.csv ]; do sleep 0.1; done"
    script_on_two_ranks(f"{wait}; f2bp integrate --tf 900 --h 5$PMI_RANK; f2bp post")
    assert list(table("run/metrics.csv").name) == ["lgvi_h50", "lgvi_h51"]


ROUNDS = """
from mpi4py import MPI
from f2bp.parallel.mpi import pool, ranks
ranks._world = world = MPI.COMM_WORLD
if world.rank:
    ranks.serve()
else:
    with pool.rank_pool(abs, world) as shared:
        for count in (5, 1, 0, 4):
            tasks = range(0, -count, -1)
            assert shared.map(tasks) == list(range(count))
            assert sorted(shared.as_completed(tasks)) == list(enumerate(range(count)))
    ranks.leave(0)
"""


def test_ranks_stay_for_many_rounds_of_either_kind():
    done = on_two_ranks("-c", ROUNDS, program=[sys.executable])
    assert done.returncode == 0, done.stderr
