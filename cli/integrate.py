"""f2bp integrate"""

import shlex
from pathlib import Path
from typing import Any

import click

from f2bp.errors import RunError

from . import signals
from .check import check_and_report, check_option
from .options import PATH, force_option, integration_options
from .report import progress_bar, shown_vector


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

        signals.on_interrupt_say(f"{folder} is whole; only its transition matrix is not done.")
        click.echo(f"Wrote {write_transition_matrix(folder)}")


def integrate_and_report(run: Path, flags: dict[str, Any], **choices: Any) -> Path:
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
        folder, summary = job(
            run, flags, progress=lambda s: show((s.t_end - s.t0) / (s.tf - s.t0 or 1)), **choices
        )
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
        point = shown_vector(contact["point_on_primary"])
        click.echo(f"Contact at {point} m in the primary's axes, at {contact['speed']:.6g} m/s")
    return folder
