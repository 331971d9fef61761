"""A command as one of several ranks: it does the job, or stands by for the rank that does."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from f2bp.parallel.mpi import ranks
from f2bp.parallel.mpi.launch import Launch
from f2bp.parallel.mpi.rendezvous import Rendezvous

from . import signals
from .report import library_messages


def execute_as_rank(cli: click.Group, words: Sequence[str], execute: Callable[[], int]) -> int:
    subcommand, parameters = _parsed(cli, words)
    launch = Launch()
    if launch.size == 1:
        return execute()
    with library_messages():
        meeting = Rendezvous(launch, subcommand, list(map(_as_meant, words)), _places(parameters))
    if meeting.late and launch.driven:
        return execute()
    meeting.watch(_give_up)
    status = 1
    try:
        status = _lead(meeting, execute) if meeting.leader == launch.rank else _follow(meeting)
    finally:
        with suppress(OSError):  # On a full disk, the other ranks find that this one has gone.
            meeting.end(status)
    if meeting.leader != launch.rank and status == 0 and _is_undone(subcommand, parameters):
        return execute()
    return status


def _as_meant(word: str) -> str:
    """/dev/stdin and its like are another file on each rank."""
    flag, equals, path = word.rpartition("=")
    return flag + equals + os.path.realpath(path) if path.startswith(("/dev/", "/proc/")) else word


def _is_undone(subcommand: str, parameters: dict[str, Any]) -> bool:
    """On a rank that stood by: whether the leader's `post` came before this rank's results."""
    if isinstance(output := parameters.get("output"), Path) and not output.exists():
        click.echo(
            f"Warning: another rank ran this command, and {output} has gone since; "
            "give each rank its own -o to run it on each",
            err=True,
        )
    if subcommand != "post" or "run" not in parameters:
        return False
    from f2bp.jobs.folder.manifest import metrics_are_stale

    return metrics_are_stale(parameters["run"])


def _lead(meeting: Rendezvous, execute: Callable[[], int]) -> int:
    ranks.lead(meeting)
    status = 1
    try:
        status = execute()
    finally:
        ranks.leave(status)
    return status


def _follow(meeting: Rendezvous) -> int:
    signals.on_interrupt_keep_quiet()
    rank = meeting.launch.rank
    if meeting.late:
        click.echo(
            f"Warning: rank {meeting.leader} has already run this command, so rank {rank} does "
            "not; add --no-mpi to run it on each rank",
            err=True,
        )
    try:
        if meeting.is_called() and ranks.start(meeting):
            ranks.serve()
    except Exception as error:
        if meeting.abort(1):
            click.echo(f"Error: rank {rank}: {error}", err=True)
        signals.end_now(1)
    return meeting.status()


def _give_up(status: int, dead: int | None) -> None:
    death = (
        f"Error: rank {dead} died, perhaps for lack of memory. What was done is kept: "
        "run a sweep again to go on, or integrate with --resume"
    )
    signals.end_now(status, "" if dead is None else death)


def _parsed(cli: click.Group, words: Sequence[str]) -> tuple[str, dict[str, Any]]:
    """The subcommand and its parameters, as far as they can be read."""
    if not words or words[0] not in cli.commands or {"-h", "--help"} & set(words):
        return "", {}
    with suppress(click.ClickException):
        context = cli.commands[words[0]].make_context(None, [*words[1:]], resilient_parsing=True)
        return words[0], context.params
    return words[0], {}


def _places(parameters: dict[str, Any]) -> list[Path]:
    """Ranks that write one folder can all see it, and the one above."""
    if isinstance(output := parameters.get("output"), Path):
        return [output.resolve().parent, output]
    if isinstance(run := parameters.get("run"), Path):  # It may be missing, and must stay so.
        return [place for place in (run.resolve().parent, run) if place.is_dir()]
    return []
