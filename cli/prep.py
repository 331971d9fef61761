"""The command `f2bp prep`."""

import functools
import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from f2bp.limits import MAX_FIELD_DEGREE

from .options import PATH, force_option, output_option
from .report import format_vector, print_table

if TYPE_CHECKING:
    from f2bp.scenario.prepare import Prepared

_PER_BODY = {
    "--units": ("units", "m|km|cm|mm", "The shape files' length unit."),
    "--density": ("density", "DENSITY", "In kg/m3, or with a unit (2.6g/cm3)."),
    "--radius": ("equivalent_radius", "LENGTH", "Resize to this equivalent radius (m, or 1.2km)."),
    "--volume": ("volume", "VOLUME", "Resize to this volume (m3, or 0.2km3)."),
    "--inner-shells": ("inner_shells", "refuse|drop", "What to do with a shell hidden in another."),
}
_SECOND_VALUE = re.compile(r"[\d.]+([eEdD][+-]?\d+)?|[kcm]?m|-")
_ROWS = {
    "area": "m^2",
    "volume": "m^3",
    "equivalent_radius": "m",
    "mass": "kg",
    "density": "kg/m^3",
    **{f"inertia_{axis}": "kg m^2" for axis in "xyz"},
}


class _Prep(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Take `--density 1970 2810` as `--density 1970,2810`."""
        from f2bp.text.quantities import has_unit

        joined: list[str] = []
        for word in args:
            is_value = _SECOND_VALUE.fullmatch(word) or (has_unit(word) and not Path(word).exists())
            if len(joined) > 1 and joined[-2] in _PER_BODY and is_value:
                joined[-1] += f",{word}"
            else:
                joined.append(word)
        return super().parse_args(ctx, joined)


def _per_body_options(command: Any) -> Any:
    for flag, (key, metavar, text) in reversed(_PER_BODY.items()):
        command = click.option(flag, key, multiple=True, metavar=metavar, help=text)(command)
    return command


@click.command(cls=_Prep)
@click.argument("shapes", nargs=-1, metavar="[PRIMARY SECONDARY]")
@click.option("--scenario", metavar="FILE_OR_NAME", help="A scenario file, or a bundled one.")
@click.option("--gubas", type=PATH, metavar="FILE", help="Take a GUBAS case: its hou_config.cfg.")
@output_option("run")
@_per_body_options
@click.option(
    "--harmonics",
    type=click.IntRange(0, MAX_FIELD_DEGREE),
    metavar="DEGREE",
    help="Write each body's gravity field, in ICGEM's format.",
)
@click.option("--plot", is_flag=True, help="Draw each body with its axes.")
@force_option
def prep(
    shapes: tuple[str, ...],
    scenario: str | None,
    gubas: Path | None,
    output: Path,
    harmonics: int | None,
    plot: bool,
    force: bool,
    **per_body: tuple[str, ...],
) -> None:
    """Turn two bodies and a scenario into a run folder's five input files.

    PRIMARY and SECONDARY are shape files, or bundled bodies; they replace a scenario's shapes.
    With no scenario, the pair starts on a circular orbit with synchronous spins.

    A body's option takes one value for both, or the primary's and the secondary's
    (--density 1970,2810), where - leaves that body as it is.
    """
    if len(shapes) not in (0, 2) or not (shapes or scenario or gubas) or (scenario and gubas):
        raise click.UsageError("give two shape files, or one of --scenario and --gubas")
    from f2bp.jobs.prep import Preparation
    from f2bp.scenario.assembly.bodies import BodyBuilder
    from f2bp.scenario.plausibility import input_warnings
    from f2bp.scenario.prepare import prepare, prepare_default_orbit
    from f2bp.scenario.raw import RawScenario

    raw, naming = RawScenario({}, "prep"), None
    if scenario:
        raw = RawScenario.load(scenario)
    elif gubas:
        from f2bp.io.gubas.case import read_gubas

        data, notes, naming = read_gubas(gubas)
        raw = RawScenario(data, str(gubas), gubas.parent, notes)
    for role, shape in zip(("primary", "secondary"), shapes, strict=False):
        raw.set_shape(role, shape)
    for flag, (key, _, _) in _PER_BODY.items():
        for role, value in _by_role(flag, per_body[key]).items():
            raw.set_body_key(role, key, value)
    as_stated = functools.partial(prepare, builder=BodyBuilder(gubas_case=bool(gubas)))
    preparation = Preparation(raw, as_stated if scenario or gubas else prepare_default_orbit)
    preparation.save(output, force, naming, harmonics)
    prepared = preparation.prepared
    report_prepared(prepared, output)
    for warning in input_warnings(prepared.inputs).values():
        click.echo(f"Warning: {warning}", err=True)
    if plot:
        from f2bp.plots.body_plot import plot_body
        from f2bp.plots.figure import BODY_COLOURS

        (output / "plots").mkdir(exist_ok=True)
        for role, colour in BODY_COLOURS:
            if not (body := getattr(prepared.inputs, role)).point_mass:
                plot_body(body, role, output / "plots" / f"{role}.png", colour)
        click.echo(f"Drew the bodies in {output / 'plots'}")


def _by_role(flag: str, given: tuple[str, ...]) -> dict[str, str]:
    """Return a body option's value for each body that it is meant for."""
    from f2bp.text.quantities import has_unit

    values = [value.strip() for text in given for value in text.split(",")]
    if len(values) > 2:
        raise click.UsageError(f"{flag} takes one value, or one for each of the two bodies")
    if len({has_unit(value) for value in values if value != "-"}) > 1:
        raise click.UsageError(
            f"{flag} {','.join(values)}: only one of the two values has a unit; give each its "
            "own, and use a point for decimals"
        )
    both = zip(("primary", "secondary"), values * 2, strict=False)
    return {role: value for role, value in both if value != "-"}


def report_prepared(prepared: "Prepared", output: Path) -> None:
    """Print the bodies' properties, how their axes were changed, and the notes."""
    from f2bp.scenario.prepare import body_properties

    values = {role: body_properties(getattr(prepared.inputs, role)) for role in prepared.bodies}
    rows = [
        {"": f"{key.replace('_', ' ')} ({unit})"} | {role: values[role][key] for role in values}
        for key, unit in _ROWS.items()
    ]
    print_table(rows, ["", *values], digits=7)
    for role, body in prepared.bodies.items():
        (_, xy, xz), (yx, _, yz), (zx, zy, _) = body.axes
        angle = math.atan2(math.hypot(zy - yz, xz - zx, yx - xy), body.axes.trace() - 1)
        round_off = 1e-13 * body.body.bounding_radius
        shift = [-x if abs(x) > round_off else 0.0 for x in body.shift]
        turn = f"turned by {math.degrees(angle):.6g} deg"
        if angle:
            axes = ", ".join(map(format_vector, body.axes.T))
            turn += f"; in the file, its axes x, y, z are {axes}"
        click.echo(f"{role}: shifted by {format_vector(shift)} m, {turn}")
    for note in prepared.notes:
        click.echo(note)
    click.echo(f"Wrote the five input files to {output}")
