"""The f2bp command. Subcommands import the numerics only when they run."""

import atexit
import gc
import os
import sys
from collections.abc import Callable

import click

import f2bp
from f2bp import parallel
from f2bp.errors import InputError, RunError

from . import signals
from .fit import fit
from .integrate import integrate
from .options import mpi_is_off, no_mpi_option
from .particles import particles
from .post import post
from .prep import prep
from .report import library_messages
from .run import run
from .sweep import sweep

_BAD_PATH = (
    PermissionError,
    NotADirectoryError,
    IsADirectoryError,
    FileExistsError,
    FileNotFoundError,
)


@click.group(
    commands=[prep, integrate, post, run, sweep, fit, particles],
    context_settings={"max_content_width": 100, "help_option_names": ["-h", "--help"]},
)
@click.version_option(f2bp.__version__, prog_name="f2bp")
def cli() -> None:
    """Simulate the coupled orbit and spin of two irregular rigid bodies.

    \b
    Try, in any folder:
      f2bp prep octa_big.txt octa_small.txt
      f2bp integrate --method lgvi --h 0.4
      f2bp post run/ --plots

    Exit status: 0 done, 1 the run failed, 2 bad input, 130 interrupted.
    """
    click.get_current_context().with_resource(library_messages())


for _command in (cli, *cli.commands.values()):
    no_mpi_option(_command)


def main() -> None:
    """Run the command line, and exit with its status."""
    # The matrices here are tiny: BLAS threads would only slow the start and crowd a sweep.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # Imports make many objects and little garbage. Scanning them, now and at exit, costs 0.3 s.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    signals.exit_on_interrupt()
    sys.exit(_with_errors_reported(_execute_as_rank) if parallel.launched() else _execute())


def _execute() -> int:
    return _with_errors_reported(lambda: int(cli.main(standalone_mode=False) or 0))


def _execute_as_rank() -> int:
    words = sys.argv[1:]
    if mpi_is_off(words):
        return _execute()
    from .launched import execute_as_rank

    return execute_as_rank(cli, words, _execute)


def _with_errors_reported(action: Callable[[], int]) -> int:
    """Return an action's exit status. An expected error becomes one message."""
    try:
        return action()
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except InputError as error:
        return _fail(str(error), 2)
    except RunError as error:
        return _fail(str(error), 1)
    except _BAD_PATH as error:
        return _fail(f"{error.filename}: {error.strerror}; choose another path", 2)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _fail(f"{place}{error.strerror or error}; check the disk, and run this again", 1)
    except MemoryError:
        return _fail("out of memory; use a coarser mesh, or log fewer rows", 1)


def _fail(message: str, status: int) -> int:
    click.echo(f"Error: {message}", err=True)
    return status
