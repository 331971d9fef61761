"""Machine code on disk. Whatever is wrong with the disk costs a compilation, and no more.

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

_CHECKSUM_BYTES = 32

log = logging.getLogger(__name__)


def read(name: str) -> bytes | None:
    """An intact entry, from the first writable folder or a read-only one ahead of it."""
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
    if folder := _writable_folder():
        try:
            with _draft(folder, _checksum(name, content) + content) as draft:
                draft.replace(folder / name)
        except OSError as error:
            _warn_unsaved(f"the compile cache {folder} cannot be written ({error.strerror})")


@functools.cache
def announce_compilation() -> None:
    """Say, once a process, why the wait."""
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
    log.warning("%s, so the next run compiles again; set F2BP_CACHE_DIR to another folder", reason)


@functools.cache
def _folders() -> list[Path]:
    """In order of preference, and absolute, since the caller may change its working folder."""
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
        with suppress(OSError), _draft(folder, bytes(8192)):
            return folder
    return None


@contextmanager
def _draft(folder: Path, content: bytes) -> Iterator[Path]:
    # Hosts that share a disk also share process ids, so the name is random.
    draft = folder / f"{uuid.uuid4().hex}.draft"
    folder.mkdir(parents=True, exist_ok=True)
    try:
        draft.write_bytes(content)
        yield draft
    finally:
        with suppress(OSError):
            draft.unlink()


def _checksum(name: str, content: bytes) -> bytes:
    """Damaged machine code can crash, and so can sound code under another entry's name."""
    return hashlib.sha256(name.encode() + content).digest()
