"""The command `f2bp sweep`."""

from collections import Counter
from pathlib import Path
from typing import Any

import click

from . import signals
from .options import PATH, force_option, integration_options, jobs_option, output_option
from .report import progress_bar


@click.command()
@click.argument("scenario")
@click.option(
    "--vary",
    multiple=True,
    metavar="KEY=FROM:TO:COUNT",
    help="A dotted key: orbit.e, secondary.ellipsoid.1 (lists count from 0). Several make a grid.",
)
@click.option(
    "--samples",
    type=click.IntRange(1),
    metavar="N",
    help="Draw N members at random, from --vary KEY=FROM:TO.",
)
@click.option("--seed", type=click.IntRange(0), metavar="N", help="Seeds --samples. Default: 0.")
@click.option(
    "--cases", type=PATH, metavar="FILE", help="A CSV file: one column a key, one row a member."
)
@output_option("sweep")
@jobs_option
@click.option(
    "--map",
    "map_columns",
    multiple=True,
    metavar="COLUMN",
    help="A column to draw on the map of a two-key grid.",
)
@click.option("--chaos", is_flag=True, help="Add each member's MEGNO and Lyapunov time.")
@integration_options
@click.option("--resume", is_flag=True, help="Go on with an interrupted sweep, as is the default.")
@force_option
def sweep(
    scenario: str,
    vary: tuple[str, ...],
    samples: int | None,
    seed: int | None,
    cases: Path | None,
    output: Path,
    jobs: int | None,
    map_columns: tuple[str, ...],
    chaos: bool,
    resume: bool,
    force: bool,
    **options: Any,
) -> None:
    """Run SCENARIO for many values of its numeric keys, into sweep.csv.

    Under mpiexec, the members spread over the ranks.
    """
    if bool(vary) == bool(cases) or (cases and samples):
        raise click.UsageError("give --vary (with --samples, to draw at random), or else --cases")
    if seed is not None and not samples:
        raise click.UsageError("--seed has no effect without --samples")
    if resume and force:
        raise click.UsageError("--resume and --force exclude each other")
    from f2bp.jobs.sweep import job
    from f2bp.jobs.sweep.cases import grid_cases, listed_cases, random_cases
    from f2bp.jobs.sweep.member import Members
    from f2bp.parallel.workers import Workers
    from f2bp.scenario.options import given_options
    from f2bp.scenario.raw import RawScenario

    raw = RawScenario.load(scenario)
    if cases:
        chosen = listed_cases(cases, raw)
    elif samples:
        chosen = random_cases(vary, samples, seed or 0, raw)
    else:
        chosen = grid_cases(vary, raw)
    members = Members(raw, given_options(options), chosen, chaos=chaos)
    signals.on_interrupt_say("Run the same command, without --force, to go on.")
    choices: Any = {"resume": resume, "force": force, "map_columns": map_columns}
    with progress_bar() as show:
        rows = job.sweep(members, output, Workers(jobs), progress=show, **choices)
    counts = Counter(row["status"] for row in rows)
    click.echo(
        f"{output / job.TABLE}: " + ", ".join(f"{n} {status}" for status, n in counts.items())
    )
    if warned := sum(bool(row.get("warnings")) for row in rows):
        click.echo(f"Warning: {warned} members have warnings; see that column", err=True)
    if (output / job.MAP).exists():
        click.echo(f"Drew {output / job.MAP}")
