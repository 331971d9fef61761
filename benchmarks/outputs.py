"""Record what every command writes, and compare two such records.

    python -m benchmarks.outputs record FOLDER [CASE ...]
    python -m benchmarks.outputs compare BEFORE AFTER

A change that only rearranges the code must leave every number as it was, to the last digit. Only
the wording of messages, wall times and the digests of files that hold them may differ.
"""

import contextlib
import csv
import json
import shlex
import shutil
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
import numpy as np
from click.testing import CliRunner
from f2bp.cli.main import cli

DATA = Path(__file__).parent.parent / "tests" / "data"
_ORBIT = "--free orbit.period --free orbit.a --free orbit.mean_anomaly_deg"
_METHODS = ("lgvi", "lgvi4", "lgvi6", "lgvi8", "split8", "rkf78")
# Each case runs in a folder of its own, which starts with a copy of the tests' data.
CASES = {
    "readme": [
        "prep octa_big.txt octa_small.txt --plot --harmonics 4",
        "integrate --method lgvi --h 0.4",
        "integrate --method rkf78 --tf 3000 --name adaptive",
        "post run --plots --compare lgvi_h0.4 adaptive",
    ],
    "forces": [
        "prep --scenario data/format1/scenario.toml",
        *(f"integrate --method {method} --tf 5e4 --name {method}" for method in _METHODS),
        "integrate --method lgvi4 --tf 9e4 --name lgvi4 --resume",
        "run scenario1 --gravity pairs --tf 200 -o pairs",
        "run scenario1 --gravity exact --tf 20 -o exact",
        "post run --surface",
    ],
    "sunlight": [
        "prep --scenario data/format2/dated/pair.toml",
        "integrate --check",
        "integrate --method lgvi4 --h 200",
        "integrate --method rkf78",
        "post run --events --lightcurve --astrometry --spice --surface-at 5h",
        "run byorp --tf 30d -o byorp",
    ],
    "stored": [
        "integrate data/format1/run --resume --tf 4400",
        "post data/format1/run",
        "integrate data/format2/run --resume --tf 12d",
        "post data/format2/run",
        "integrate data/format2/dated/run --resume --tf 2d",
        "post data/format2/dated/run --events --astrometry",
    ],
    "endings": [
        "run scenario3 -o escape",
        "run scenario4 -o contact --h 5",
        "run data/runs/early_start.toml -o early",
        "run data/runs/moon_node.toml -o moon",
    ],
    "sky": ["run dart_sky --tf 2d --plots --events --lightcurve --astrometry --spice"],
    "animation": ["run dart_sky --tf 2h --dt-out 20min --animate --view observer"],
    "gubas": ["prep --gubas data/gubas/hou_config.cfg", "integrate --stm", "post run --gubas"],
    "sweep": [
        "sweep stability --method split8 --h 1750 --tf 5d --jobs 2 --chaos "
        "--vary secondary.axis_ratios.0=1.01:1.5:3 --vary secondary.axis_ratios.1=1.01:1.5:3",
    ],
    "fit": [
        f"fit data/fits/orcus.toml --astrometry data/fits/orcus.csv {_ORBIT} -o astrometry "
        "--free secondary.mass=8.7e19+-0.8e19 --samples 160 --walkers 16 --predict 2020-01-01",
        "fit data/fits/antiope.toml --events data/fits/antiope_events.csv --free orbit.period "
        "--predict 2005-09-01 -o events --jobs 1",
        "fit data/fits/antiope.toml --lightcurves data/fits/antiope_lightcurves.csv "
        "--free orbit.period --predict 2005-09-01 -o lightcurves --jobs 1",
        "fit dart_fit --free impulses.0.delta_v.1 --target period=11.377h+-0.004h --tf 10d "
        "-o target --jobs 1",
    ],
    "particles": ["particles data/format2/dated/pair.toml --tracks 3h --spice --plots --jobs 2"],
}
_WORDS = {"warnings", "notes", "note", "message", "t_wall"}
_PICTURES = (".png", ".gif", ".mp4")


@click.group()
def main() -> None:
    pass


@main.command()
@click.argument("folder", type=click.Path(path_type=Path))
@click.argument("cases", nargs=-1, type=click.Choice(list(CASES)))
def record(folder: Path, cases: tuple[str, ...]) -> None:
    """Run the CASES, or all of them, into FOLDER."""
    for name in cases or CASES:
        shutil.rmtree(folder / name, ignore_errors=True)
        shutil.copytree(DATA, folder / name / "data")
        began = time.process_time()
        with contextlib.chdir(folder / name), Path("terminal.log").open("w") as terminal:
            for line in CASES[name]:
                result = CliRunner().invoke(cli, shlex.split(line), catch_exceptions=False)
                terminal.write(f"$ f2bp {line}\n{result.output}")
                if result.exit_code:
                    raise click.ClickException(f"f2bp {line}: {result.output}")
        click.echo(f"{name}: {time.process_time() - began:.0f} s")


@main.command()
@click.argument("before", type=click.Path(exists=True, path_type=Path))
@click.argument("after", type=click.Path(exists=True, path_type=Path))
def compare(before: Path, after: Path) -> None:
    """List the files that differ, for the cases that are in AFTER."""
    faults = 0
    for case in sorted(after.iterdir()):
        for name in sorted(_files(before / case.name)):
            old, new = before / case.name / name, case / name
            if not new.exists():
                problem = "it is missing"
            elif old.read_bytes() == new.read_bytes():
                continue
            elif old.suffix in _PICTURES:
                click.echo(f"{new}: the picture differs; look at it")
                continue
            elif not (problem := next(_differences(_content(old), _content(new)), "")):
                continue
            faults += 1
            click.echo(f"{new}: {problem}")
    if faults:
        raise click.ClickException(f"{faults} files differ")
    click.echo("Every number is the same.")


def _files(folder: Path) -> Iterator[Path]:
    """Hidden files hold digests and the times at which others were written."""
    for path in folder.rglob("*"):
        name = path.relative_to(folder)
        if path.is_file() and path.suffix != ".log" and not path.name.startswith("."):
            yield name


def _content(path: Path) -> Any:
    if path.suffix == ".npz":
        with np.load(path) as arrays:
            return {name: array.tobytes() for name, array in arrays.items()}
    if path.suffix in (".bsp", ".bc"):
        return path.read_bytes()
    lines = path.read_text().splitlines()
    if path.suffix == ".json":
        return json.loads("".join(lines))
    if path.suffix == ".jsonl":  # Members are in the order in which they ended.
        return [json.loads(line) for line in sorted(lines)]
    if path.suffix == ".csv":
        names, *rows = csv.reader(lines)
        return {"": names} | dict(zip(names, zip(*rows, strict=True), strict=False))
    return [line.partition("#")[0] for line in lines if not line.startswith("#")]


def _differences(old: Any, new: Any, place: str = "") -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old.keys() - _WORDS - {"checksum"}:
            yield from _differences(old[key], new.get(key, "(absent)"), f"{place} {key}")
        for key in old.keys() & _WORDS - {"t_wall"}:
            if _which_are_given(old[key]) != _which_are_given(new.get(key)):
                yield f"{place} {key}: {str(old[key])[:80]} became {str(new.get(key))[:80]}"
    elif isinstance(old, list | tuple) and type(old) is type(new) and len(old) == len(new):
        for number, (first, second) in enumerate(zip(old, new, strict=True)):
            yield from _differences(first, second, f"{place} {number}")
    elif old != new:
        yield f"{place.strip()}: {str(old)[:80]} became {str(new)[:80]}"


def _which_are_given(texts: Any) -> Any:
    """A message may be reworded, but it may not come or go."""
    return [bool(text) for text in texts] if isinstance(texts, list | tuple) else bool(texts)


if __name__ == "__main__":
    main()
