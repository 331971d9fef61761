"""The command `f2bp run`."""

from pathlib import Path
from typing import Any

import click

from .integrate import check_and_report, check_option, integrate_and_report
from .options import force_option, integration_options, output_option, post_options, take_sky
from .post import post_and_report
from .prep import report_prepared


@click.command()
@click.argument("scenario")
@output_option("run")
@integration_options
@post_options
@check_option
@force_option
def run(scenario: str, output: Path, check: bool, force: bool, **options: Any) -> None:
    """prep, integrate and post in a row. SCENARIO is a file, or a bundled name."""
    from f2bp.jobs.prep import Preparation
    from f2bp.jobs.settings import with_flags
    from f2bp.scenario.options import given_options
    from f2bp.scenario.prepare import prepare
    from f2bp.scenario.raw import RawScenario

    sky = take_sky(options)
    pictures = {name: options.pop(name) for name in ("plots", "animate", "surface", "surface_at")}
    flags = given_options(options)
    preparation = Preparation(RawScenario.load(scenario), prepare)
    prepared = preparation.prepared
    # Refuse a bad flag before anything is replaced.
    with_flags(prepared.inputs.options, flags, prepared.inputs.epoch)
    if sky.is_wanted:
        sky.check(prepared.inputs)
    if pictures["surface"] or pictures["surface_at"] is not None:
        from f2bp.surfaces.maps import checked_map_time

        checked_map_time(prepared.inputs, pictures["surface_at"])
    preparation.save(output, force)
    report_prepared(prepared, output)
    folder = integrate_and_report(output, flags, force=force)
    post_and_report(output, sky=sky, **pictures)
    if check:
        check_and_report(folder, None)
