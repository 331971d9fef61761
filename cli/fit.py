"""f2bp fit"""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from f2bp.observations.registry import KINDS

from . import signals
from .options import PATH, force_option, jobs_option, output_option, stepping_options
from .report import print_table, progress_bar

if TYPE_CHECKING:
    from f2bp.fit.result import Result

_SHOWN = {
    "sidereal_period": "sidereal_period (s)",
    "mass": "mass (kg)",
    "primary_density": "primary_density (kg/m3)",
    "secondary_density": "secondary_density (kg/m3)",
}


def _file_options(command: Any) -> Any:
    for kind in reversed(KINDS):
        option = click.option(
            f"--{kind.name}", type=PATH, multiple=True, metavar="FILE", help=kind.help
        )
        command = option(command)
    return command


@click.command()
@click.argument("scenario")
@click.option(
    "--free",
    multiple=True,
    metavar="KEY[=LOW:HIGH]",
    help="A dotted key to fit. KEY=VALUE+-SIGMA gives it a Gaussian prior.",
)
@_file_options
@click.option(
    "--target",
    "targets",
    multiple=True,
    metavar="COLUMN=VALUE+-SIGMA",
    help="A published figure for a column of metrics.csv.",
)
@click.option(
    "--samples", type=click.IntRange(1, 10**7), metavar="N", help="Draw N posterior samples."
)
@click.option(
    "--seed", type=click.IntRange(0, 2**62), metavar="N", help="The sampler's seed. Default: 0."
)
@click.option(
    "--walkers",
    type=click.IntRange(1, 10**5),
    metavar="N",
    help="The sampler's walkers. Default: 64.",
)
@click.option(
    "--predict", multiple=True, metavar="FILE|DATE", help="Predict, with errors, for these dates."
)
@click.option("--against", type=PATH, metavar="FILE", help="Set published values beside the fit's.")
@output_option("fit")
@jobs_option
@stepping_options()
@force_option
def fit(scenario: str, against: Path | None, output: Path, force: bool, **choices: Any) -> None:
    """Fit keys of SCENARIO to observations, starting from its own values.

    Under mpiexec, the trials spread over the ranks.
    """
    from f2bp.fit.derived import SIDEREAL
    from f2bp.fit.job import FitJob
    from f2bp.fit.model import DERIVED
    from f2bp.jobs.published import compare_with_published
    from f2bp.scenario.options import Options, given_options
    from f2bp.scenario.raw import RawScenario

    flags = given_options(
        {key: choices.pop(key) for key in list(choices) if key in Options.model_fields}
    )
    dates = choices.pop("predict")
    choices["predict"] = dates[0] if len(dates) == 1 else list(dates) or None
    if against:  # A bad file is refused before the fit, not after it.
        names = [text.partition("=")[0].strip() for text in choices["free"]]
        columns = ["value", "sigma", *(("median", "low", "high") if choices["samples"] else ())]
        keys = [*names, *DERIVED, SIDEREAL]
        compare_with_published(against, dict.fromkeys(keys, dict.fromkeys(columns)))
    signals.on_interrupt_say("Run the same command, without --force, to go on.")
    files = {kind.name: choices.pop(kind.name) for kind in KINDS}
    with progress_bar() as show:
        job = FitJob(RawScenario.load(scenario), files=files, flags=flags, **choices)
        result = job.run(output, force, show)
    _report(result)
    if against:
        _compare(result, against, output)
    click.echo(f"Wrote {output}")
    for warning in result.warnings:
        click.echo(f"Warning: {warning}", err=True)


def _records(table: dict[str, Any]) -> list[dict[str, Any]]:
    return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]


def _report(result: "Result") -> None:
    from f2bp.analysis.observables.estimate import format_with_uncertainty
    from f2bp.fit.derived import FIXED

    rows = []
    shown_keys = {row["key"]: row for row in _records(result.derived())}
    derived = [shown_keys[key] for key in _SHOWN if key in shown_keys]
    free = {name.lower().replace(".", "_") for name in result.names}
    labels = _SHOWN | {p.name: p.label for p in result.fit.model.parameters}
    derived = [row for row in derived if row["key"] not in free]
    for row in _records(result.parameters()) + [row for row in derived if row["sigma"] > 0]:
        value, sigma = float(row["value"]), float(row["sigma"])
        shown = {
            "": labels[row["key"]],
            "best fit": format_with_uncertainty(value, sigma)
            if math.isfinite(sigma)
            else f"{value:.8g}",
        }
        if "median" in row:
            middle, half = row["median"], (row["high"] - row["low"]) / 2
            ends = f"-{middle - row['low']:.2g} +{row['high'] - middle:.2g}"
            shown["posterior (68%)"] = f"{format_with_uncertainty(middle, half).split()[0]} {ends}"
        rows.append(shown)
    print_table(rows, list(rows[0]))
    for row in derived:
        if math.isnan(row["value"]):
            click.echo(f"There is no {row['key']}: {row['note']}")
        elif row["note"] and row["key"] != "sidereal_period" and row["note"] != FIXED:
            assumed = "" if row["sigma"] > 0 else f" is {row['value']:.5g}"
            click.echo(f"{labels[row['key']]}{assumed}: {row['note']}")
    summary = result.summary()
    probability = summary["probability"]
    chance = "" if probability is None else f", with a probability of {probability:.2g}"
    click.echo(
        f"{summary['status'].replace('_', ' ').capitalize()}: chi-squared is "
        f"{summary['chi2']:.4g} for {summary['dof']} degrees of freedom{chance}"
    )
    others = [solution.chi2 for solution in result.fit.alternatives]
    if others:
        click.echo(
            f"solutions.csv lists {len(others) + 1} solutions; the second best has a chi-squared "
            f"of {others[0]:.4g}"
        )
    elif result.fit.model.observations:
        click.echo("No other solution was found among the period aliases and the mirror images")
    step = (
        f"tol = {summary['tol']:g}" if summary["method"] == "rkf78" else f"h = {summary['h']:g} s"
    )
    click.echo(
        f"The error of {summary['method']} at {step} is {summary['integration_error']:.1g} sigma"
    )
    if "samples" in summary:
        click.echo(
            f"{summary['samples']:,} samples from {summary['walkers']} walkers, with an "
            f"autocorrelation time of {summary['autocorrelation_time']:.3g} steps"
        )


def _compare(result: "Result", published: Path, output: Path) -> None:
    from f2bp.jobs.published import compare_with_published
    from f2bp.text.csv_files import write_records

    records = _records(result.parameters()) + _records(result.derived())
    rows = compare_with_published(published, {row["key"]: row for row in records})
    for row in rows:
        if "_deg" in row["name"] and row["quantity"] != "sigma" and row["published"]:
            row["computed"] -= 360 * round((row["computed"] - row["published"]) / 360)
            row["ratio"] = row["computed"] / row["published"]
    write_records(output / "against.csv", rows)
    click.echo(f"\nBeside {published}:")
    print_table(rows, ("name", "quantity", "computed", "published", "ratio"))
