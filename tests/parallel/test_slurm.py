"""Under a real Slurm of one node, which these tests start and stop."""

import os
import re
import shutil
from pathlib import Path

import pytest
from launchers import OPEN_MPI_LIBRARY, OPEN_MPIEXEC, SWEEP, Node, dying_sweep, needs, one_node
from running import table

needs_slurm = needs(
    shutil.which("slurmctld") and OPEN_MPIEXEC and os.geteuid() == 0 and Node.can_isolate(),
    "root, network namespaces, and Debian's slurm-wlm, munge, openmpi-bin and libpmix-dev",
)
pytestmark = [needs_slurm, pytest.mark.slow]


@pytest.fixture(scope="module")
def slurm():
    with one_node() as node:
        node.start_slurm()
        yield node


def test_the_script_in_the_manual(slurm):
    manual = (Path(__file__).parents[2] / "docs/sweeps.md").read_text()
    script = re.search(r"```sh\n(#!/bin/bash\n#SBATCH.*?)```", manual, re.DOTALL)[1]
    Path("job.sh").write_text(script)
    compiled = Path(os.environ.get("F2BP_CACHE_DIR") or Path.home() / ".cache")
    if compiled.is_dir():
        Path("cache").symlink_to(compiled)
    # As it stands, but on two tasks, and cancelled after the first of its 40,000 members.
    job = slurm.run("sbatch", "--parsable", "--ntasks=2", "job.sh", SCRATCH=str(Path.cwd()))
    number, journal = job.stdout.strip(), Path("map/members.jsonl")

    def has_ended():
        return not slurm.run("squeue", "--noheader", "--jobs", number).stdout

    try:
        slurm.wait(
            lambda: (journal.exists() and journal.read_text().count("\n") > 2) or has_ended()
        )
    finally:
        slurm.run("scancel", number)
        slurm.wait(has_ended)
    assert list(Path(".f2bp-ranks").glob("*/*/ready.1")), Path(f"slurm-{number}.out").read_text()
    assert "failed" not in set(table("map/sweep.csv").status)


@pytest.mark.parametrize(("plugin", "library"), [("pmi2", {}), ("pmix", OPEN_MPI_LIBRARY)])
def test_srun_shares_a_sweep(slurm, plugin, library):
    done = slurm.run("srun", f"--mpi={plugin}", "-n2", *SWEEP.split(), **library)
    assert (done.returncode, done.stdout.count("4 complete")) == (0, 1), done.stderr
    assert "alone" not in done.stderr


@pytest.mark.parametrize(
    ("plugin", "library"), [("none", {}), ("pmi2", OPEN_MPI_LIBRARY), ("pmix", {})]
)
def test_ranks_that_cannot_talk_get_one_message(slurm, plugin, library):
    done = slurm.run("srun", f"--mpi={plugin}", "-n2", *SWEEP.split(), **library)
    assert done.returncode == 2, done.stderr
    assert done.stderr.count("Error") == 1
    assert "srun --mpi=pmi" in done.stderr


def test_a_hidden_launcher(slurm):
    hidden = (
        "import psutil; from f2bp.cli.main import main; "
        "psutil.Process.parent = lambda _: None; main()"
    )
    done = slurm.run("srun", "--mpi=none", "-n2", "python", "-c", hidden, "--version")
    assert (done.returncode, done.stdout.count("version")) == (0, 1)


def test_commands_typed_in_an_interactive_shell(slurm):
    typed = f"f2bp --version && {SWEEP}; exit\n"
    line = "srun --mpi=pmi2 -n2 --pty bash --norc"
    done = slurm.run("script", "-qec", line, "/dev/null", input=typed, F2BP_MPI_WAIT="1000")
    assert "f2bp, version" in done.stdout
    assert len(table("sweep/sweep.csv")) == 4


@pytest.mark.parametrize(("rank", "nodes"), [(0, "one"), (1, "two")])
def test_a_dead_rank_ends_a_sweep(slurm, rank, nodes):
    done = slurm.run("srun", "--mpi=pmi2", "-n2", *dying_sweep(rank).split(), NODES=nodes)
    assert done.returncode != 0
    assert done.stderr.count(f"rank {rank} died") == 1
