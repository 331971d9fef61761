"""What a numba function asks before it compiles, and tells afterwards.

Each kernel has its own, so nothing of numba's is changed for the caller's functions.
"""

import logging
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

import numba
from numba.core import caching, compiler, serialize, sigutils

from f2bp.compiler import cache_files
from f2bp.compiler.cache_keys import entry_name, source_digest
from f2bp.errors import InputError

log = logging.getLogger(__name__)


def jit_is_disabled() -> bool:
    return bool(getattr(numba.config, "DISABLE_JIT", False))


def refuse_without_jit(*_: Any) -> NoReturn:
    raise InputError(
        "NUMBA_DISABLE_JIT is set, but f2bp cannot integrate without compiling; "
        "unset it, and start again"
    )


class KernelCache(caching.NullCache):
    """It leans on numba's internals, so any failure in them counts as a miss."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._label = f"{function.__module__}.{function.__name__}"
        # Now, because an upgrade may replace the source before the first call.
        self._source = source_digest(Path(function.__code__.co_filename))

    def _name(self, signature: Any) -> str:
        arguments, _ = sigutils.normalize_signature(signature)
        return entry_name(self._label, self._source, *map(str, arguments))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        if content := cache_files.read(self._name(sig)):
            try:
                return compiler.CompileResult._rebuild(target_context, *pickle.loads(content))
            except Exception:
                log.debug("cannot load %s", self._label, exc_info=True)
        if jit_is_disabled():  # Since the import.
            refuse_without_jit()
        cache_files.announce_compilation()
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        try:
            if cres.library.has_dynamic_globals:  # Addresses, which hold for this process only.
                return
            content = serialize.dumps(cres._reduce())
        except Exception:
            log.debug("cannot save %s", self._label, exc_info=True)
        else:
            cache_files.write(self._name(sig), content)
