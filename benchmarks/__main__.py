"""python -m benchmarks [--gubas BINARY] [NAME ...]"""

import contextlib
import platform
import tempfile
from pathlib import Path

import click

from f2bp.parallel import available_cores

from . import (
    close_range,
    earlier_release,
    fits,
    fixed_costs,
    notebook,
    parallel,
    particles,
    precision,
    preparation,
    sky,
    splitting,
    step,
    sunlight,
)
from .harness import Bench

BENCHMARKS = {
    "step": step.measure,
    "fixed": fixed_costs.measure,
    "release": earlier_release.measure,
    "python": notebook.measure,
    "precision": precision.measure,
    "split": splitting.measure,
    "million": splitting.million_orbits,
    "sky": sky.measure,
    "orbits": fits.orbits,
    "borasisi": fits.borasisi,
    "hermione": fits.hermione,
    "coverage": fits.coverage,
    "sunlight": sunlight.measure,
    "particles": particles.measure,
    "prep": preparation.measure,
    "parallel": parallel.measure,
    "close": close_range.measure,
}


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(BENCHMARKS)))
@click.option(
    "--gubas",
    type=click.Path(exists=True, dir_okay=False, resolve_path=True, path_type=Path),
    help="A GUBAS binary, to measure on the same cases.",
)
@click.option(
    "--release",
    type=click.Path(exists=True, dir_okay=False, resolve_path=True, path_type=Path),
    help="An earlier release's f2bp command, to measure beside this one.",
)
@click.option(
    "--output",
    type=click.Path(resolve_path=True, path_type=Path),
    default="out/bench",
    help="Where the plot goes.",
)
def main(names: tuple[str, ...], gubas: Path | None, release: Path | None, output: Path) -> None:
    """Run the named benchmarks, or all of them."""
    click.echo(
        f"{platform.machine()}, {available_cores()} cores, Python {platform.python_version()}"
    )
    output.mkdir(parents=True, exist_ok=True)
    for name in names or BENCHMARKS:
        click.echo(f"\n== {name}")
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            BENCHMARKS[name](Bench(gubas, output, release))


main()
