"""Timing whole processes, as their users wait for them."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

F2BP = str(Path(sys.executable).with_name("f2bp"))


class Bench(NamedTuple):
    gubas: Path | None
    output: Path


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # the peak resident memory


def timed(*words: object, repeats: int = 1, env: Mapping[str, str] | None = None) -> Cost:
    """The quickest of so many runs of a command."""
    costs = []
    for _ in range(repeats):
        with tempfile.TemporaryFile() as output:
            start = time.perf_counter()
            child = subprocess.Popen(
                list(map(str, words)),
                stdout=output,
                stderr=output,
                env={**os.environ, **(env or {})},
            )
            _, child.returncode, usage = os.wait4(child.pid, 0)
            megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
            costs.append(Cost(time.perf_counter() - start, megabytes))
            if child.returncode:
                output.seek(0)
                raise SystemExit(f"{words} failed:\n{output.read()[-2000:].decode()}")
    return min(costs)


def prep(scenario: Mapping[str, Any], run: str = "run") -> Cost:
    Path("scenario.toml").write_text(tomli_w.dumps(scenario))
    return timed(F2BP, "prep", "--scenario", "scenario.toml", "-o", run, "--force")


def integrate(flags: str, run: str = "run", repeats: int = 1) -> Cost:
    return timed(
        F2BP, "integrate", run, "--name", "timed", "--force", *flags.split(), repeats=repeats
    )


def last_summary(run: str = "run") -> dict[str, Any]:
    return dict(json.loads(Path(run, "timed", "summary.json").read_text()))
