"""The compile cache's files. A fault of the disk costs a compilation, and never stops a run.

An entry is one file that appears whole, by a rename. There is no index, so writers need no lock.
"""

import functools
import hashlib
import logging
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from f2bp.notices import Notice

_CHECKSUM_BYTES = 32

log = logging.getLogger(__name__)


def read(name: str) -> bytes | None:
    """Return an intact entry, from the first writable folder or a read-only one ahead of it."""
    for folder in _folders():
        with suppress(OSError):
            stored = (folder / name).read_bytes()
            content = stored[_CHECKSUM_BYTES:]
            if stored[:_CHECKSUM_BYTES] == _checksum(name, content):
                return content
        if folder == _writable_folder():
            break
    return None


def write(name: str, content: bytes) -> None:
    """Save an entry in the first writable folder. A failure gives a warning."""
    if folder := _writable_folder():
        try:
            with _temporary_file(folder, _checksum(name, content) + content) as temporary:
                temporary.replace(folder / name)
        except OSError as error:
            _warn_unsaved(f"the compile cache {folder} cannot be written ({error.strerror})")


@functools.cache
def announce_compilation() -> None:
    """Tell the user, once in a process, that the wait is for compilation."""
    folder = _writable_folder()
    if folder is None:
        log.info("Compiling kernels")
        _warn_unsaved("no folder for the compile cache can be written")
        return
    first = _folders()[0]
    reason = "" if folder == first else f", as {first} cannot be written"
    log.info("Compiling kernels. This happens once; they are cached in %s%s", folder, reason)


@functools.cache
def _warn_unsaved(reason: str) -> None:
    text = f"{reason}, so the next run compiles again; set F2BP_CACHE_DIR to another folder"
    log.warning(Notice("compile-cache-unwritable", text))


@functools.cache
def _folders() -> list[Path]:
    """Return the cache folders in order of preference.

    They are absolute, since the caller may change its working folder.
    """
    choices = [os.environ.get(name) for name in ("F2BP_CACHE_DIR", "NUMBA_CACHE_DIR")]
    with suppress(RuntimeError):  # An account may have no home.
        choices.append(os.environ.get("XDG_CACHE_HOME") or str(Path.home() / ".cache"))
    folders = []
    for choice in filter(None, choices):
        with suppress(OSError):  # The working folder may be gone.
            folders.append(Path(choice, "f2bp").absolute())
    return folders


@functools.cache
def _writable_folder() -> Path | None:
    for folder in _folders():
        # A full disk still takes an empty file, and on some file systems a tiny one.
        with suppress(OSError), _temporary_file(folder, bytes(8192)):
            return folder
    return None


@contextmanager
def _temporary_file(folder: Path, content: bytes) -> Iterator[Path]:
    # Hosts that share a disk also share process ids, so the name is random.
    temporary = folder / f"{uuid.uuid4().hex}.draft"
    folder.mkdir(parents=True, exist_ok=True)
    try:
        temporary.write_bytes(content)
        yield temporary
    finally:
        with suppress(OSError):
            temporary.unlink()


def _checksum(name: str, content: bytes) -> bytes:
    """Hash an entry with its name: damaged code can crash, and so can another entry's code."""
    return hashlib.sha256(name.encode() + content).digest()
