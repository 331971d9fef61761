"""The cost of one LGVI step, through the command line with default logging."""

from pathlib import Path

from f2bp.scenario.input_files import read_inputs

from .cases import bumpy_mesh, didymos4
from .gubas import LGVI, RUST_PORT_FACTOR, run_gubas
from .harness import Bench, integrate, prep

STEP, STEPS = 10.0, 10_000_000
TARGETS = {4: 8_000, 8: 160_000}
GUBAS_STEPS = {4: 2000, 8: 40}


def seconds_per_step(order: int) -> float:
    """Start-up is excluded by subtracting a run of one step."""
    short, long = (
        integrate(f"--h {STEP} --tf {STEP * steps} --order {order}", repeats=3).seconds
        for steps in (1, STEPS + 1)
    )
    return (long - short) / STEPS


def measure(bench: Bench) -> None:
    scenario, costs = didymos4(), {}
    for faces in (8, 49_152):
        shape = {"shape": bumpy_mesh("mesh.obj", faces, 420)}
        prep(scenario | {"primary": scenario["primary"] | shape})
        costs[faces] = seconds_per_step(4)
        print(f"{faces:,} faces, order 4: {costs[faces] * 1e6:.3f} us a step")
    print(f"ratio, 49,152 faces to 8: {costs[49_152] / costs[8]:.2f}")

    prep(scenario)
    for order in (2, 4, 8):
        ours = seconds_per_step(order)
        print(f"didymos4, order {order}: {ours * 1e6:.3f} us a step")
        if bench.gubas and order in TARGETS:
            inputs, count = read_inputs(Path("run")), GUBAS_STEPS[order]
            short, long = (
                run_gubas(
                    bench.gubas, inputs, order=order, integrator=LGVI, tf=STEP * n, h=STEP, tol=1
                )[0]
                for n in (1, count + 1)
            )
            theirs, factor = (long - short) / count, RUST_PORT_FACTOR[order]
            print(
                f"  GUBAS: {theirs * 1e6:,.0f} us, {theirs / ours:,.0f} times as long (target "
                f"{TARGETS[order]:,}). GUBAS-RS, not run here, is {factor} times faster than "
                f"GUBAS, which leaves {theirs / ours / factor:,.0f}"
            )
