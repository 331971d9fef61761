"""Compilation with numba, cached on disk under a key that changes with any source it depends on.

Numba's own key covers only the file that defines a function, so it would run stale code after an
edit to a callee elsewhere. Here each module caches into a folder named by a digest of itself and
of every f2bp module that it imports, directly or not. Compiled modules use absolute imports.
"""

import functools
import hashlib
import logging
import os
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(r"^from f2bp([\w.]*) import ([\w, ]*)", re.MULTILINE)
# Fused multiply-add only: the other fast-math flags would remove NaN checks, and the bracketing
# that keeps round-off small.
_OPTIONS: Any = {"fastmath": {"contract"}, "error_model": "numpy", "no_cfunc_wrapper": True}
_INTERNAL: Any = _OPTIONS | {"no_cpython_wrapper": True, "_nrt": False}

log = logging.getLogger(__name__)


@functools.cache
def cache_root() -> Path:
    """The first writable one of $F2BP_CACHE_DIR, $NUMBA_CACHE_DIR and the user's cache folder."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    choices = (os.environ.get("F2BP_CACHE_DIR"), os.environ.get("NUMBA_CACHE_DIR"), user_cache)
    for folder in (Path(choice, "f2bp") for choice in choices if choice):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    log.warning("no cache folder is writable, so every run compiles; set F2BP_CACHE_DIR")
    return Path(tempfile.mkdtemp(prefix="f2bp-"))


@functools.cache
def _imports(source: Path) -> list[Path]:
    found = []
    for module, names in _IMPORT.findall(source.read_text(encoding="utf-8")):
        stem = _PACKAGE.joinpath(*module.split("."))
        found.append(stem.with_suffix(".py"))
        found += [stem / f"{name.strip()}.py" for name in names.split(",")]
    return [path for path in found if path.is_file()]


@functools.cache
def source_digest(source: Path) -> str:
    """A digest of a module and of all that it imports from this package."""
    reached, waiting = set(), [source]
    while waiting:
        path = waiting.pop()
        if path not in reached:
            reached.add(path)
            waiting += _imports(path)
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sorted(reached):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:20]


@functools.cache
def announce_compilation() -> None:
    """Say, once a process, why the wait."""
    log.info("Compiling kernels. This happens once; they are cached in %s", cache_root())


class _Announcer(event.Listener):
    def on_start(self, compilation: event.Event) -> None:
        if compilation.data["dispatcher"].py_func.__module__.startswith("f2bp."):
            announce_compilation()

    def on_end(self, compilation: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())


def _cached(function: Function, **options: Any) -> Function:
    # Numba reads its cache folder when it decorates, so the caller's own setting is untouched.
    config: Any = numba.config
    previous = config.CACHE_DIR
    config.CACHE_DIR = str(cache_root() / source_digest(Path(function.__code__.co_filename)))
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS, **options)(function))
    finally:
        config.CACHE_DIR = previous


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached and releases the interpreter lock."""
    return _cached(function)


def bare_kernel(function: Function) -> Function:
    """A `kernel` that allocates nothing, and so pays for no reference counting."""
    return _cached(function, _nrt=False)


def routine(function: Function) -> Function:
    """Compile a function that allocates nothing and that only compiled code calls."""
    return cast(Function, numba.njit(**_INTERNAL)(function))


def summing(function: Function) -> Function:
    """A `routine` whose additions may be reordered, without which a sum does not vectorise."""
    options = _INTERNAL | {"fastmath": {"contract", "reassoc"}}
    return cast(Function, numba.njit(**options)(function))


def inlined(function: Function) -> Function:
    """A small `routine` that is always merged into its caller."""
    return cast(Function, numba.njit(forceinline=True, **_INTERNAL)(function))
