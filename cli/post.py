"""The command `f2bp post`."""

import math
from pathlib import Path
from typing import Any

import click

from .options import PATH, post_options, take_sky
from .report import print_table

_COLUMNS = ("name", "h", "N_u", "t_wall", "tol", "mean_dE", "mean_dL", "mean_orth", "status")


@click.command()
@click.argument("run", type=PATH, default="run")
@post_options
@click.option("--compare", nargs=2, metavar="A B", help="Plot the differences of two integrations.")
@click.option(
    "--against",
    type=PATH,
    multiple=True,
    metavar="FILE",
    help="Set the published values in this CSV file beside ours.",
)
@click.option("--gubas", is_flag=True, help="Export GUBAS's state and energy files.")
def post(run: Path, **choices: Any) -> None:
    """Write metrics.csv and derived.csv for every integration in RUN."""
    sky = take_sky(choices)
    post_and_report(run, sky=sky, **choices)


def post_and_report(run: Path, **choices: Any) -> None:
    """Run `post` with the fields of `Post` in `choices`, and print its results."""
    from f2bp.jobs.post.job import Post

    from .observables import describe

    job = Post(run, **choices)
    job.execute()
    print_table(job.metrics, _COLUMNS)
    for row in job.metrics:
        if "period" in row:
            click.echo("\n  ".join([f"{row['name']}:", *describe(row)]))
    if any(math.isfinite(row.get("period", math.nan)) for row in job.metrics):
        click.echo("Uncertainties leave out gravity's truncation, which --check measures.")
    for path, rows in job.tables.items():
        click.echo(f"\nBeside {path}:")
        print_table(rows, ("name", "quantity", "computed", "published", "ratio"), digits=7)
    files = ["derived.csv"]
    for name in (flag.removeprefix("--") for flag in job.sky.flags):
        files.append("spice/" if name == "spice" else f"{name}.csv")
    if job.maps:
        files.append("surface_*.csv")
    pictures = f" and {run / 'plots'}" if job.plots or job.animate or job.compare else ""
    click.echo(f"Wrote {run / 'metrics.csv'}, each integration's {', '.join(files)}{pictures}")
