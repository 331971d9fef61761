"""Start-up, compilation, logging and memory."""

import sys

from .cases import KW4_MESHES, didymos4
from .harness import F2BP, Bench, integrate, prep, timed


def measure(_: Bench) -> None:
    prep(didymos4())
    short = integrate("--h 10 --tf 100", repeats=7).seconds
    imports = timed(sys.executable, "-c", "import numba, scipy.linalg", repeats=7).seconds
    print(
        f"a short integrate: {short:.2f} s; importing numba and scipy.linalg: {imports:.2f} s; "
        f"{short / (2 * imports + 0.5):.2f} of the allowed twice that plus 0.5 s"
    )
    cold = timed(F2BP, "integrate", "--tf", 100, env={"F2BP_CACHE_DIR": "empty"}).seconds
    print(f"first use: {cold - short:.1f} s of compilation (target: under 30)")

    rows = 500_000
    logged = integrate(f"--h 1 --tf {rows} --every 1", repeats=2).seconds
    print(f"logging every step: {rows / (logged - short):,.0f} rows a second (target 100,000)")

    few, many = (integrate(f"--h 1 --tf {steps}").megabytes for steps in (1e6, 1e8))
    print(f"peak memory: {few:.0f} MB for 1e6 steps, {many:.0f} MB for 1e8; ratio {many / few:.2f}")

    if KW4_MESHES[0].exists():
        lines = (
            ["prep", *KW4_MESHES, "--scenario", "kw4", "-o", "kw4"],
            ["integrate", "kw4"],
            ["post", "kw4", "--plots"],
        )
        seconds = [timed(F2BP, *line, repeats=2).seconds for line in lines]
        parts = " + ".join(f"{part:.1f}" for part in seconds)
        print(f"KW4 meshes, order 6, 200 h: prep, integrate, post --plots take {parts} s")
