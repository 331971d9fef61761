"""The command `f2bp particles`."""

from pathlib import Path
from typing import Any

import click

from . import signals
from .options import PATH, force_option, jobs_option, output_option, stepping_options
from .report import progress_bar


@click.command()
@click.argument("scenario")
@click.option(
    "--states",
    type=PATH,
    metavar="FILE",
    help="A table of initial states, instead of the scenario's [ejecta].",
)
@click.option("--tracks", metavar="TIME", help="Write the states at multiples of this time.")
@click.option("--spice", is_flag=True, help="Write SPICE kernels of the particles and the pair.")
@click.option("--plots", is_flag=True, help="Draw the fates, and maps of the impacts.")
@click.option("--animate", is_flag=True, help="Animate the cloud's first three orbits.")
@click.option(
    "--escape-distance",
    metavar="LENGTH",
    help="From the barycentre. Default: twice the Hill radius.",
)
@click.option(
    "--particle-tol", metavar="E", help="The relative error of a particle's step. Default: 1e-10."
)
@output_option("particles")
@jobs_option
@stepping_options("--escape-distance")
@force_option
def particles(
    scenario: str,
    states: Path | None,
    spice: bool,
    plots: bool,
    animate: bool,
    output: Path,
    jobs: int | None,
    force: bool,
    **flags: Any,
) -> None:
    """Follow massless particles near the pair of SCENARIO, into fates.csv.

    The method and the gravity are those of the pair's own run.
    Under mpiexec, the particles spread over the ranks.
    """
    from f2bp.particles.job import ParticleJob
    from f2bp.scenario.raw import RawScenario

    given = {key: value for key, value in flags.items() if value is not None}
    job = ParticleJob(RawScenario.load(scenario), states, given, jobs, spice=spice)
    signals.on_interrupt_say("Run the same command, without --force, to continue.")
    with progress_bar() as show:
        summary = job.run(output, force, plots, animate, show).summary
    counts = ", ".join(f"{count:,} {fate}" for fate, count in summary["counts"].items() if count)
    click.echo(f"{output / 'fates.csv'}: {counts}, by t = {summary['t_end']:g} s")
    click.echo(f"Escape is beyond {summary['escape_distance']:.4g} m. Wrote {output}")
    for warning in summary["warnings"]:
        click.echo(f"Warning: {warning}", err=True)
