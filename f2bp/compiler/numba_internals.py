"""The private parts of numba that compile and cache a kernel.

They are three options of `njit`, `cpu_target`, a dispatcher's `_cache` with the protocol of
`NullCache`, and the pickling of a `CompileResult`. Each kernel has its own cache object, so nothing
of numba's is changed for the caller's functions.
"""

import logging
import pickle
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

import numba
from numba.core import caching, compiler, serialize, sigutils
from numba.core.registry import cpu_target

from f2bp.compiler import cache_files
from f2bp.errors import InputError

log = logging.getLogger(__name__)

# Options of `numba.njit` that numba does not document
NO_C_WRAPPER = {"no_cfunc_wrapper": True}
NO_PYTHON_WRAPPER = {"no_cpython_wrapper": True}
NO_REFERENCE_COUNTS = {"_nrt": False}


class Processor(NamedTuple):
    """A target of compilation, in LLVM's terms."""

    triple: str
    name: str
    features: str


def processor() -> Processor:
    """Return numba's target: the host, unless $NUMBA_CPU_NAME or $NUMBA_CPU_FEATURES is set."""
    return Processor(*cpu_target.target_context.codegen().magic_tuple())


def jit_is_disabled() -> bool:
    """Return whether NUMBA_DISABLE_JIT makes kernels run as plain Python."""
    return bool(getattr(numba.config, "DISABLE_JIT", False))


def refuse_without_jit(*_: Any) -> NoReturn:
    """Raise the error for work that plain Python cannot do."""
    raise InputError(
        "NUMBA_DISABLE_JIT is set, but this calculation needs compiled code; "
        "unset it, and start again"
    )


class KernelCache(caching.NullCache):
    """What a kernel asks before it compiles. Any failure inside numba counts as a cache miss."""

    def __init__(self, dispatcher: Any, entry_name: Callable[..., str]) -> None:
        """Become the cache of `dispatcher`. `entry_name` takes the names of its argument types."""
        self._entry_name = entry_name
        dispatcher._cache = self

    def _name(self, signature: Any) -> str:
        arguments, _ = sigutils.normalize_signature(signature)
        return self._entry_name(*map(str, arguments))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        if content := cache_files.read(self._name(sig)):
            try:
                return compiler.CompileResult._rebuild(target_context, *pickle.loads(content))
            except Exception:
                log.debug("cannot load %s", self._name(sig), exc_info=True)
        if jit_is_disabled():  # It was disabled after the import.
            refuse_without_jit()
        cache_files.announce_compilation()
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        try:
            if cres.library.has_dynamic_globals:  # Addresses, which hold for this process only.
                return
            content = serialize.dumps(cres._reduce())
        except Exception:
            log.debug("cannot save %s", self._name(sig), exc_info=True)
        else:
            cache_files.write(self._name(sig), content)
