"""The command `f2bp integrate`, and its --check."""

import shlex
from pathlib import Path
from typing import Any

import click

from f2bp.errors import RunError

from . import signals
from .options import PATH, force_option, integration_options
from .report import format_value, format_vector, print_table, progress_bar

check_option = click.option(
    "--check",
    is_flag=True,
    help="Repeat the run with a finer step, then finer gravity; print the digits that hold.",
)


@click.command()
@click.argument("run", type=PATH, default="run")
@integration_options
@click.option("--name", help="The integration's folder. Default: from its settings.")
@click.option("--resume", is_flag=True, help="Go on with an interrupted run, or to a later --tf.")
@click.option(
    "--jobs", type=click.IntRange(1, 4096), metavar="N", help="Threads for exact gravity."
)
@check_option
@click.option("--stm", is_flag=True, help="Also write the state transition matrix.")
@force_option
def integrate(
    run: Path,
    name: str | None,
    resume: bool,
    jobs: int | None,
    check: bool,
    stm: bool,
    force: bool,
    **options: Any,
) -> None:
    """Integrate the five input files in RUN. A flag overrides integration.toml."""
    from f2bp.jobs.folder.manifest import warn_of_stale
    from f2bp.scenario.options import given_options

    folder = integrate_and_report(
        run, given_options(options), name=name, resume=resume, force=force, threads=jobs
    )
    warn_of_stale(run)
    if check:
        check_and_report(folder, jobs)
    if stm:
        from f2bp.jobs.check import write_transition_matrix

        signals.on_interrupt_say(f"{folder} is complete; only its transition matrix is not done.")
        click.echo(f"Wrote {write_transition_matrix(folder)}")


def integrate_and_report(run: Path, flags: dict[str, Any], **choices: Any) -> Path:
    """Run an integration with a progress bar, print how it ended, and return its folder."""
    from f2bp.jobs.folder.manifest import warn_of_stale
    from f2bp.jobs.folder.results import METRICS
    from f2bp.jobs.integrate import integrate as job

    named = ["--name", choices["name"]] if choices.get("name") else []
    posted = f"{run / METRICS} and all else from `post` may now be out of date. "
    signals.on_interrupt_say(
        f"{posted if (run / METRICS).exists() else ''}"
        f"Go on with: {shlex.join(['f2bp', 'integrate', str(run), *named, '--resume'])}"
    )
    with progress_bar() as show:
        folder, summary = job(run, flags, progress=show, **choices)
    if summary.status == "failed":
        warn_of_stale(run)
        raise RunError(f"{folder}: {summary.message}. The logs so far are kept.")
    click.echo(
        f"{folder}: {summary.status} at t = {summary.t_end:.12g} s, after {summary.steps:,} steps "
        f"and {summary.N_u:,} evaluations in {summary.t_wall:.3g} s"
    )
    closest = f"Closest approach {summary.closest_approach:.6g} m"
    if summary.truncation_error is not None:
        error = summary.truncation_error
        closest += f", where order {summary.order} leaves out up to about {error:.1e} of the force"
    click.echo(closest)
    if contact := summary.contact:
        point = format_vector(contact["point_on_primary"])
        click.echo(f"Contact at {point} m in the primary's axes, at {contact['speed']:.6g} m/s")
    return folder


def check_and_report(folder: Path, threads: int | None) -> None:
    """Check a finished integration, and print the digits that hold."""
    from f2bp.jobs.check import check
    from f2bp.jobs.folder.results import CHECK

    signals.on_interrupt_say(f"{folder} is complete; only its check is not done.")
    with progress_bar() as show:
        repeats, rows = check(folder, threads, show)
    titles = {f"digits with {repeat.flags}": repeat.name for repeat in repeats}
    for row in rows:
        for title, name in titles.items():
            row[title] = row[f"{name}_digits"]
            if row[title] in (0, "none") and not row["quantity"].startswith("final_"):
                row[title] = f"{row[title]} (gives {format_value(row[f'{name}_value'])})"
    print_table(rows, ("quantity", "value", *titles), digits=10)
    click.echo(f"Wrote {folder / CHECK}")
