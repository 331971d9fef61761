"""f2bp post"""

import math
from pathlib import Path
from typing import Any

import click

from .options import PATH, picture_options
from .report import print_table, shown

_COLUMNS = ("name", "h", "N_u", "t_wall", "tol", "mean_dE", "mean_dL", "mean_orth", "status")


@click.command()
@click.argument("run", type=PATH, default="run")
@picture_options
@click.option("--compare", nargs=2, metavar="A B", help="Plot the differences of two integrations.")
@click.option(
    "--against",
    type=PATH,
    multiple=True,
    metavar="FILE",
    help="Set the published values in this CSV file beside ours.",
)
@click.option("--gubas", is_flag=True, help="Export GUBAS's LagrangianStateOut and FHamiltonian.")
def post(run: Path, **choices: Any) -> None:
    """Write metrics.csv and derived.csv for every integration in RUN."""
    post_and_report(run, **choices)


def post_and_report(run: Path, **choices: Any) -> None:
    from f2bp.pipeline.post import Post

    job = Post(run, **choices)
    job.execute()
    print_table(job.metrics, _COLUMNS)
    for row in job.metrics:
        if math.isfinite(row.get("period", math.nan)):
            click.echo(f"{row['name']}: {_observables(row)}")
    for path, rows in job.tables.items():
        click.echo(f"\nBeside {path}:")
        print_table(rows, ("name", "quantity", "computed", "published", "ratio"), digits=7)
    pictures = f" and {run / 'plots'}" if job.plots or job.animate or job.compare else ""
    click.echo(f"Wrote {run / 'metrics.csv'}, each integration's derived.csv{pictures}")


def _observables(row: dict[str, Any]) -> str:
    count = sum(key.startswith("period_after_") for key in row)
    periods = [row[f"period_before_{number}"] for number in range(1, count + 1)]
    periods.append(row[f"period_after_{count}"] if count else row["period"])
    parts = ["mean period " + ", then ".join(shown(p / 3600, 8) for p in periods) + " h"]
    for kind in ("apsidal", "nodal"):
        if math.isfinite(rate := row[f"{kind}_rate_deg_day"]):
            parts.append(f"{kind} rate {rate:.4g} deg/day")
    parts.append("the secondary " + ("tumbles" if row["tumbles"] else "does not tumble"))
    return "; ".join(parts)
