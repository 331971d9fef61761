"""Speed-ups on two cores, of whole commands."""

import importlib.util
import shutil
import sys
from pathlib import Path

from .cases import reference_case
from .harness import F2BP, Bench, prep, timed


def report(label: str, one: float, two: float) -> None:
    print(f"{label}: {one:.1f} s on one, {two:.1f} s on two: {one / two:.2f} times faster")


def measure(_: Bench) -> None:
    sweep = [F2BP, "sweep", "kw4", "--vary", "orbit.e=0:0.2:32", "--tf", "300d", "--force"]
    timed(*sweep[:5], "--tf", "1h")
    serial, shared = (timed(*sweep, "--jobs", jobs, repeats=2).seconds for jobs in (1, 2))
    report("sweep of 32 members, processes (target 1.8)", serial, shared)

    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
    if not (mpiexec and importlib.util.find_spec("mpi4py")):
        print("no mpiexec or mpi4py, so no MPI figures: make bench EXTRAS=dev")
        return
    report("the same, MPI ranks", serial, timed(mpiexec, "-n", 2, *sweep, repeats=2).seconds)
    prep(reference_case("lumpy6"))
    pairs = [F2BP, "integrate", "--gravity", "pairs", "--order", 4, "--force"]
    timed(*pairs, "--tf", 10)
    for method in (["--h", 20], ["--method", "rkf78", "--tol", 1e-14]):
        one, two = (timed(*launch, *pairs, *method).seconds for launch in ([], [mpiexec, "-n", 2]))
        report(f"pairs on lumpy6, order 4, {' '.join(map(str, method))}, MPI ranks", one, two)
