"""The README's commands, and the cost of a step, beside those of an earlier release."""

import json
import math
import shutil
from pathlib import Path
from typing import Any

import tomli_w

from .harness import F2BP, Bench, timed

_ROUNDS = 5
_README = (
    "prep octa_big.txt octa_small.txt",
    "integrate --method lgvi --h 0.4",
    "post run/ --plots",
)
_PRIMARY = {"ellipsoid": [400, 390, 300], "density": 2400, "spin_period": 8100}
_PAIR: dict[str, Any] = {
    "primary": _PRIMARY,
    "secondary": {"ellipsoid": [90, 80, 60], "density": 2400, "spin": "synchronous"},
    "orbit": {"a": 1200, "e": 0.02, "i_deg": 2},
}
_FORCES = {
    "no force": _PAIR,
    "tides": _PAIR | {"primary": _PRIMARY | {"love_number": 1e-5, "quality_factor": 100}},
    "the Sun": _PAIR | {"third_bodies": [{"mass": 2e30, "a": 2.4e11}]},
}
_STEPS = 2_000_000


def measure(bench: Bench) -> None:
    if not bench.release:
        print("skipped: give RELEASE")
        return
    programs = F2BP, str(bench.release)
    seconds = {(program, line): math.inf for program in programs for line in _README}
    # The two take turns, so that a change in the machine's load falls on both.
    for program in programs * _ROUNDS:
        shutil.rmtree("run", ignore_errors=True)
        for line in _README:
            taken = timed(program, *line.split()).seconds
            seconds[program, line] = min(seconds[program, line], taken)
    for line in _README:
        _report(line, [seconds[program, line] for program in programs], "s")
    totals = [sum(seconds[program, line] for line in _README) for program in programs]
    _report("all three", totals, "s")
    for name, scenario in _FORCES.items():
        Path("scenario.toml").write_text(tomli_w.dumps(scenario))
        rounds = [[_step_microseconds(program) for program in programs] for _ in range(_ROUNDS)]
        _report(f"an lgvi step with {name}", list(map(min, zip(*rounds, strict=True))), "us")


def _step_microseconds(program: str) -> float:
    shutil.rmtree("run", ignore_errors=True)
    timed(program, "prep", "--scenario", "scenario.toml")
    timed(program, "integrate", "--h", 5, "--tf", 5 * _STEPS, "--name", "timed")
    return float(json.loads(Path("run/timed/summary.json").read_text())["t_wall"] / _STEPS * 1e6)


def _report(what: str, costs: list[float], unit: str) -> None:
    now, earlier = costs
    print(f"{what}: {now:.3g} {unit}, against {earlier:.3g}; ratio {now / earlier:.2f}")
