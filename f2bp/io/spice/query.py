"""A query of one state and some frames from a set of kernels, made in a separate process.

Frames need the kernels loaded, which would mix them with any that the caller has loaded.
"""

import functools
import json
import os
import re
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np

from f2bp.arrays import Floats
from f2bp.errors import InputError
from f2bp.io.spice.kernel_files import spice_name
from f2bp.io.spice.reading import Kernel, read_kernels
from f2bp.text.fingerprint import record_file_read

_SCRIPT = Path(__file__).with_name("look_up.py")


class Query(NamedTuple):
    """A request for the state of one body relative to another, and for some frames, at one time."""

    instant: float  # TDB seconds since J2000
    bodies: tuple[int, int]  # the NAIF IDs of the body and of the centre
    frames: tuple[str, ...]


def query_kernels(paths: list[Path], query: Query, source: str) -> list[Floats]:
    """Return the J2000 state in km and km/s, and then each frame's 6 by 6 transform to J2000.

    `source` is the file and the key that an error message starts with.
    """
    try:
        text = _answer(tuple(read_kernels(paths)), query)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    record_file_read(text.encode())
    return [np.array(values) for values in json.loads(text)]


@functools.lru_cache(maxsize=8)
def _answer(kernels: tuple[Kernel, ...], query: Query) -> str:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="f2bp-")))
        names = []
        for number, kernel in enumerate(kernels):
            if kernel.text is None:
                names.append(stack.enter_context(spice_name(kernel.path)))
            else:
                names.append(f"{number}.txt")
                (folder / names[-1]).write_text(kernel.text, "ascii", "replace")
        process = subprocess.run(
            # It imports from the path that it is given, and until then from Python's own.
            [sys.executable, "-P", _SCRIPT],
            cwd=folder,
            env={key: value for key, value in os.environ.items() if key != "PYTHONPATH"},
            input=json.dumps(query._asdict() | {"kernels": names, "path": _import_path()}),
            capture_output=True,
            text=True,
            errors="replace",
        )
    if process.returncode:
        last_line = process.stderr.strip().rpartition("\n")[2] or f"status {process.returncode}"
        raise InputError(f"SPICE crashed ({last_line}); check for a damaged kernel")
    if isinstance(failure := json.loads(process.stdout), dict):
        raise InputError(_explained(kernels, **failure))
    return process.stdout


def _explained(kernels: tuple[Kernel, ...], loading: int | None, reason: str) -> str:
    reason = " ".join(reason.split())[:300]
    if loading is None:
        return (
            f"SPICE says: {reason} Check that the kernels cover the epoch, and that [spice] has "
            "their primary_id, secondary_id and frames"
        )
    # SPICE's line numbers and file name are those of our rewritten copy, and would mislead.
    reason = re.sub(r" (on|at|in) line \d+", "", reason).replace(f" '{loading}.txt'", "")
    return f"{kernels[loading].path}: SPICE says: {reason} Correct that kernel, or copy it again"


def _import_path() -> list[str]:
    """Return `sys.path` without the working folder, unless SpiceyPy is installed there."""
    folders = (Path(entry).absolute() for entry in sys.path if os.access(entry, os.R_OK))
    return [str(path) for path in folders if not path.samefile(".") or (path / "spiceypy").is_dir()]
