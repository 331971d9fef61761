"""A kernel's file: whether it has changed, whether it is whole, and a name that SPICE can take."""

import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.util import Finalize
from pathlib import Path
from stat import S_ISREG

from f2bp.errors import InputError

Version = tuple[int, ...]
DAF_STARTS = (b"DAF/", b"NAIF/DAF")  # of SPK, CK and binary PCK files
_LONGEST_PATH = 255  # bytes; SPICE cuts a longer one
_SECOND = 10**9  # ns
# The longest tick of a file system's clock, with fractions of a second and without them
_FINE_TICK, _COARSE_TICK = _SECOND // 50, 2 * _SECOND
RECORD_BYTES = 1024  # A DAF starts with one record that describes the file.
_SUMMARY_DOUBLES, _FIRST_FREE = slice(8, 9), slice(84, 88)  # ND's first byte, and FREE, in it
_copies: dict[Path, tuple[Path, Finalize]] = {}  # each copy, and the function that removes it


def version(path: Path) -> Version:
    """Return a key for caches, which changes with the file even if its size and date do not."""
    try:
        status = path.stat()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{path}: {reason}; check the kernel's name and folder") from None
    if not S_ISREG(status.st_mode):
        raise InputError(f"{path}: this is not a file; check the kernel's name and folder")
    changed = status.st_ctime_ns
    key = status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, changed
    # Within one tick it can change again and keep its times, so that key is never met twice.
    if abs(time.time_ns() - changed) < (_FINE_TICK if changed % _SECOND else _COARSE_TICK):
        return (*key, time.perf_counter_ns())
    return key


def check_complete(path: Path, start: bytes) -> None:
    """Refuse a truncated DAF, whose first record is `start`. SPICE would read zeros at its end."""
    # A summary has fewer than 256 doubles, so their count shows the order of the bytes.
    free = int.from_bytes(start[_FIRST_FREE], "little" if any(start[_SUMMARY_DOUBLES]) else "big")
    if path.stat().st_size < max(RECORD_BYTES, 8 * (free - 1)):
        raise InputError(f"{path}: the file is cut short; copy it again, in binary mode")


@contextmanager
def spice_name(path: Path) -> Iterator[str]:
    """Yield an absolute name that SPICE accepts for a file: its own, or that of a temporary link.

    The file need not exist yet. SPICE keeps few files open, and opens the others again by name,
    so a relative name would fail after a change of folder.
    """
    name = str(path.absolute())
    with ExitStack() as stack:
        if not _suits_spice(name):
            with suppress(OSError):
                folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="f2bp-"))
                link = Path(folder, "kernel")
                link.symlink_to(name)
                name = str(link)
        if len(os.fsencode(name)) > _LONGEST_PATH:
            raise InputError(
                f"{path}: SPICE takes a path of at most {_LONGEST_PATH} bytes, and no shorter link "
                "could be made; use a folder with a shorter path, or set TMPDIR to one"
            )
        yield name


def private_copy(path: Path, digest: str) -> Path:
    """Return a temporary copy of a kernel, which lasts until that changes or this process ends."""
    if path in _copies:
        copy, remove = _copies[path]
        if copy.name == digest and copy.exists():
            return copy
        remove()
    try:
        copy = Path(tempfile.mkdtemp(prefix="f2bp-"), digest)
        # Unlike atexit, this acts in a worker too, and there spares what the parent made.
        remove = Finalize(None, shutil.rmtree, (copy.parent, True), exitpriority=0)
        _copies[path] = copy, remove
        shutil.copyfile(path, copy.with_name("part")).replace(copy)
    except OSError as error:
        raise InputError(
            f"{path}: your own SPICE has it loaded, and f2bp cannot make a copy to read "
            f"({error.strerror}); unload it, or set TMPDIR to a folder with room"
        ) from None
    return copy


def _suits_spice(name: str) -> bool:
    """Say whether SPICE can open this name. It drops blanks from the end of a name."""
    plain = name.isascii() and name.isprintable() and not name.endswith(" ")
    return plain and len(name) <= _LONGEST_PATH
