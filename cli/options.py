"""Options that several subcommands share."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from f2bp.dynamics.methods import METHODS
from f2bp.observations.registry import table_kinds

if TYPE_CHECKING:
    from f2bp.jobs.post.sky import SkyOutputs

Command = TypeVar("Command", bound=Callable[..., Any])
PATH = click.Path(path_type=Path, readable=False)

# The library checks these, as it does the same keys in a file.
_INTEGRATION = (
    ("--method", "|".join(METHODS), "The integrator."),
    ("--h", "TIME", "The fixed step. Default: chosen from the fastest motion."),
    ("--tol", "E", "The relative error of each step of rkf78. Default: 1e-12."),
    (
        "--tf",
        "TIME",
        "The end: seconds, 200h, 30d, or a date. Before the start, it runs backwards.",
    ),
    ("--gravity", "series|pairs|exact", "The gravity model."),
    ("--order", "N|auto", "The order of the series."),
    ("--order-tol", "E", "The relative force error that --order auto must meet. Default: 1e-6."),
    ("--accuracy", "E", "The relative error that --gravity exact aims for."),
    ("--every", "N", "Log every N steps. Default: about 10,000 rows."),
    ("--dt-out", "TIME", "Log at multiples of this time."),
    ("--times", "FILE", "Log at the times in this file."),
    ("--escape-distance", "LENGTH", "End the run when the centres are this far apart (m, or 5km)."),
)


def _combined(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    """Return one decorator that adds these options, which the help lists in this order."""

    def add(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return add


def _flag(name: str, text: str) -> Callable[[Command], Command]:
    return click.option(name, is_flag=True, help=text)


def _integration_options(*without: str) -> Callable[[Command], Command]:
    wanted = (row for row in _INTEGRATION if row[0] not in without)
    return _combined(*(click.option(flag, metavar=kind, help=text) for flag, kind, text in wanted))


def stepping_options(*without: str) -> Callable[[Command], Command]:
    """Return a decorator that adds those flags of [integration] that do not concern the logs."""
    return _integration_options("--every", "--dt-out", "--times", *without)


def output_option(default: str) -> Callable[[Command], Command]:
    """Return a decorator that adds -o, with this default folder."""
    return click.option(
        "-o", "--output", type=PATH, default=default, show_default=True, help="The folder to write."
    )


integration_options = _integration_options()
# The options that `post` and `run` share
post_options = _combined(
    _flag("--plots", "Draw the plots."),
    _flag("--animate", "Animate each integration: a GIF, and an MP4 where ffmpeg exists."),
    *(_flag(f"--{name}", kind.table_help) for name, kind in table_kinds().items()),
    _flag("--spice", "Write SPICE kernels."),
    click.option(
        "--observed",
        type=PATH,
        metavar="FILE",
        help="Give the light curve and astrometry at this file's dates, not at the logged rows.",
    ),
    click.option(
        "--view",
        type=click.Choice(["orbit", "observer"]),
        help="Animate from above the orbit (the default), or as the observer sees it.",
    ),
    _flag("--surface", "Map the range of gravity and slope over each body."),
    click.option("--surface-at", metavar="TIME", help="Map gravity and slope at this time."),
)


def take_sky(choices: dict[str, Any]) -> "SkyOutputs":
    """Remove the options about the sky from a command's `choices`, and return them."""
    from f2bp.jobs.post.sky import SkyOutputs

    view = choices.pop("view")
    if view and not choices["animate"]:
        raise click.UsageError("--view has no effect without --animate")
    tables = tuple(name for name in table_kinds() if choices.pop(name))
    return SkyOutputs(tables, choices.pop("spice"), choices.pop("observed"), view == "observer")


jobs_option = click.option(
    "--jobs", type=click.IntRange(1, 4096), metavar="N", help="Workers. Default: all cores."
)
force_option = _flag("--force", "Replace results of other inputs.")
no_mpi_option = click.option(
    "--no-mpi",
    is_flag=True,
    expose_value=False,
    help="Under mpiexec or srun, ignore the other ranks. Or set F2BP_NO_MPI=1.",
)


def mpi_is_off(words: Sequence[str]) -> bool:
    """Return whether the user turned MPI off. The ranks meet before click parses the command."""
    variable = os.environ.get("F2BP_NO_MPI", "").lower()
    return "--no-mpi" in words or variable not in ("", "0", "false", "no", "off")
