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
    """Lead or follow the ranks that run the same command, and return the job's status."""
    subcommand, parameters = _parsed(cli, words)
    launch = Launch()
    if launch.size == 1:
        return execute()
    with library_messages():
        rendezvous = Rendezvous(
            launch, subcommand, list(map(_resolved, words)), _shared_folders(parameters)
        )
    if rendezvous.late and launch.driven:
        return execute()
    rendezvous.watch(_abort)
    status = 1
    try:
        status = (
            _lead(rendezvous, execute) if rendezvous.leader == launch.rank else _follow(rendezvous)
        )
    finally:
        with suppress(OSError):  # On a full disk, the other ranks find that this one has gone.
            rendezvous.end(status)
    if rendezvous.leader != launch.rank and status == 0 and _must_repeat(subcommand, parameters):
        return execute()
    return status


def _resolved(word: str) -> str:
    """Resolve /dev/stdin and similar paths in an argument, as they differ from rank to rank."""
    flag, equals, path = word.rpartition("=")
    return flag + equals + os.path.realpath(path) if path.startswith(("/dev/", "/proc/")) else word


def _must_repeat(subcommand: str, parameters: dict[str, Any]) -> bool:
    """On a rank that stood by, return whether the leader's `post` missed this rank's results."""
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


def _lead(rendezvous: Rendezvous, execute: Callable[[], int]) -> int:
    ranks.lead(rendezvous)
    status = 1
    try:
        status = execute()
    finally:
        ranks.leave(status)
    return status


def _follow(rendezvous: Rendezvous) -> int:
    signals.on_interrupt_keep_quiet()
    rank = rendezvous.launch.rank
    if rendezvous.late:
        click.echo(
            f"Warning: rank {rendezvous.leader} has already run this command, so rank {rank} does "
            "not; add --no-mpi to run it on each rank",
            err=True,
        )
    try:
        if rendezvous.is_called() and ranks.start(rendezvous):
            ranks.serve()
    except Exception as error:
        if rendezvous.abort(1):
            click.echo(f"Error: rank {rank}: {error}", err=True)
        signals.end_now(1)
    return rendezvous.status()


def _abort(status: int, dead_rank: int | None) -> None:
    message = (
        f"Error: rank {dead_rank} died, perhaps for lack of memory. What was done is kept: "
        "run a sweep again to go on, or integrate with --resume"
    )
    signals.end_now(status, "" if dead_rank is None else message)


def _parsed(cli: click.Group, words: Sequence[str]) -> tuple[str, dict[str, Any]]:
    """Return the subcommand and its parameters, as far as they can be parsed."""
    if not words or words[0] not in cli.commands or {"-h", "--help"} & set(words):
        return "", {}
    with suppress(click.ClickException):
        context = cli.commands[words[0]].make_context(None, [*words[1:]], resilient_parsing=True)
        return words[0], context.params
    return words[0], {}


def _shared_folders(parameters: dict[str, Any]) -> list[Path]:
    """Return the folders that all ranks of a job can see: its own, and the one above."""
    if isinstance(output := parameters.get("output"), Path):
        return [output.resolve().parent, output]
    if isinstance(run := parameters.get("run"), Path):  # It may be missing, and must stay so.
        return [folder for folder in (run.resolve().parent, run) if folder.is_dir()]
    return []
