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
from typing import BinaryIO, NamedTuple

from f2bp.errors import InputError, RunError

BEAT_SECONDS, PATIENCE_SECONDS = 0.5, 10.0
_RACE_SECONDS = 0.2  # Of two that take a free lock at once, the later wins after this wait.
_WIDTH = 320  # bytes; each entry overwrites the whole of the last

log = logging.getLogger(__name__)


class _Holder(NamedTuple):
    token: str
    pid: str
    host: str
    heartbeats: str


@contextlib.contextmanager
def exclusive_lock(folder: Path) -> Iterator[Callable[[], None]]:
    """Lock a folder or a file against other f2bp processes, through a hidden file beside it.

    Yields a function that raises RunError if another process has taken the lock over, as it may
    after a long suspension.
    """
    path = folder.with_name(f".{folder.name}.lock")
    token = secrets.token_hex(8)
    with path.open("ab") as file:
        locked = _system_lock(file)
        if locked is False or _holder_is_alive(path):
            raise _busy_error(folder, path)
        entry = f"f2bp {token} {os.getpid()} {platform.node() or '?'}"
        _write(path, f"{entry} 0")
        if not locked:
            time.sleep(_RACE_SECONDS)

        def is_ours() -> bool:
            holder = _read(path)
            return holder is None or holder.token == token

        def confirm() -> None:
            if not is_ours():
                raise RunError(
                    f"{folder}: another f2bp process took it over while this one was suspended"
                )

        if not is_ours():
            raise _busy_error(folder, path)
        done = threading.Event()
        heartbeat = threading.Thread(
            target=_write_heartbeats, args=(path, entry, is_ours, done), daemon=True
        )
        heartbeat.start()
        try:
            yield confirm
        finally:
            done.set()
            heartbeat.join()
            with contextlib.suppress(OSError):
                if is_ours():
                    os.truncate(path, 0)


def _system_lock(file: BinaryIO) -> bool | None:
    """Take the system's lock. Return whether it was free, or None if there are no locks."""
    try:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except ImportError:
        return None
    except OSError as error:
        return False if error.errno in (errno.EWOULDBLOCK, errno.EACCES) else None
    return True


def _holder_is_alive(path: Path) -> bool:
    """Watch the lock file for a change, since the clocks of two machines may differ."""
    if not (holder := _read(path)):
        return False
    if holder.host == platform.node() and os.name == "posix":
        try:
            os.kill(int(holder.pid), 0)
        except ProcessLookupError:
            return False
        except PermissionError:
            pass
    for wait in range(round(PATIENCE_SECONDS / BEAT_SECONDS)):
        time.sleep(BEAT_SECONDS)
        if (now := _read(path)) != holder:
            return bool(now)
        if wait == 2:  # A live holder has nearly always shown itself by now.
            log.info("Waiting up to %g s to be sure that %s is unused", PATIENCE_SECONDS, path)
    return False


def _write_heartbeats(
    path: Path, entry: str, is_ours: Callable[[], bool], done: threading.Event
) -> None:
    for count in itertools.count(1):
        if done.wait(BEAT_SECONDS) or not is_ours():
            return
        _write(path, f"{entry} {count}")


def _read(path: Path) -> _Holder | None:
    """Return the holder that a lock file names, if it names one."""
    try:
        words = path.read_bytes()[:_WIDTH].decode(errors="replace").split()
    except OSError:
        return None
    if len(words) != 1 + len(_Holder._fields) or words[0] != "f2bp":
        return None
    holder = _Holder(*words[1:])
    return holder if holder.pid.isdecimal() else None


def _write(path: Path, entry: str) -> None:
    # On a full disk the run's own files give the better message.
    with contextlib.suppress(OSError), path.open("r+b") as file:
        file.write(entry.encode().ljust(_WIDTH))


def _busy_error(folder: Path, path: Path) -> InputError:
    holder = _read(path)
    who = f" (process {holder.pid} on {holder.host})" if holder else ""
    return InputError(
        f"{folder}: another f2bp process{who} is writing it, and holds {path}; "
        "wait for that, or use another name"
    )
