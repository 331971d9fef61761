"""One writer for a folder, also on file systems whose locks are missing or hold on one node only.

The holder takes the system's lock where there is one, and also keeps rewriting its name in the
lock file. A name that has stopped changing is that of a process that has died.
"""

import contextlib
import errno
import itertools
import logging
import os
import platform
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

from f2bp.errors import InputError, RunError

BEAT_SECONDS, PATIENCE_SECONDS = 0.5, 10.0
_RACE_SECONDS = 0.2  # Of two that claim a free lock at once, the later wins after this wait.
_WIDTH = 320  # bytes; each claim overwrites the whole of the last

log = logging.getLogger(__name__)


class Busy(InputError):
    """Another process is writing the folder."""


@contextlib.contextmanager
def exclusive_lock(folder: Path) -> Iterator[Callable[[], None]]:
    """Yields a function that raises if, after a long suspension, another has taken over."""
    path, token = folder.with_name(f".{folder.name}.lock"), secrets.token_hex(8)
    with path.open("ab") as file:
        locked = _system_lock(file)
        if locked is False or _is_beating(path):
            raise _busy(folder, path)
        claim = f"f2bp {token} {os.getpid()} {platform.node() or '?'}"
        _write(path, f"{claim} 0")
        if not locked:
            time.sleep(_RACE_SECONDS)

        def is_ours() -> bool:
            return _read(path)[1:2] in ([token], [])

        def confirm() -> None:
            if not is_ours():
                raise RunError(
                    f"{folder}: another f2bp process took it over while this one stood still"
                )

        if not is_ours():
            raise _busy(folder, path)
        done = threading.Event()
        beating = threading.Thread(target=_beat, args=(path, claim, is_ours, done), daemon=True)
        beating.start()
        try:
            yield confirm
        finally:
            done.set()
            beating.join()
            with contextlib.suppress(OSError):
                if is_ours():
                    os.truncate(path, 0)


def _system_lock(file: BinaryIO) -> bool | None:
    """Whether it was free; None if the system has none."""
    try:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except ImportError:
        return None
    except OSError as error:
        return False if error.errno in (errno.EWOULDBLOCK, errno.EACCES) else None
    return True


def _is_beating(path: Path) -> bool:
    """It watches for a change, since the clocks of two machines cannot be compared."""
    if not (claim := _read(path)):
        return False
    if claim[3] == platform.node() and os.name == "posix":
        try:
            os.kill(int(claim[2]), 0)
        except ProcessLookupError:
            return False
        except PermissionError:
            pass
    for wait in range(round(PATIENCE_SECONDS / BEAT_SECONDS)):
        time.sleep(BEAT_SECONDS)
        if (now := _read(path)) != claim:
            return bool(now)
        if wait == 2:
            log.info("Waiting up to %g s to be sure that %s is unused", PATIENCE_SECONDS, path)
    return False


def _beat(path: Path, claim: str, is_ours: Callable[[], bool], done: threading.Event) -> None:
    for count in itertools.count(1):
        if done.wait(BEAT_SECONDS) or not is_ours():
            return
        _write(path, f"{claim} {count}")


def _read(path: Path) -> list[str]:
    """The holder's words, if it has one: f2bp, its token, its process, its host and a count."""
    try:
        words = path.read_bytes()[:_WIDTH].decode(errors="replace").split()
    except OSError:
        return []
    return words if len(words) == 5 and words[0] == "f2bp" and words[2].isdecimal() else []


def _write(path: Path, claim: str) -> None:
    # On a full disk the run's own files give the better message.
    with contextlib.suppress(OSError), path.open("r+b") as file:
        file.write(claim.encode().ljust(_WIDTH))


def _busy(folder: Path, path: Path) -> Busy:
    who = f" (process {claim[2]} on {claim[3]})" if (claim := _read(path)) else ""
    return Busy(
        f"{folder}: another f2bp process{who} is writing it, and holds {path}; "
        "wait for that, or use another name"
    )
