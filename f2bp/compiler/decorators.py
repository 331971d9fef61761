"""The decorators that compile with numba.

With NUMBA_DISABLE_JIT set, they leave a function as plain Python. Only the use of an address, in
`linking.py`, is then refused.
"""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from f2bp.compiler import numba_internals as internals
from f2bp.compiler.cache_keys import entry_name, source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add only: the other fast-math flags would remove NaN checks, and the bracketing
# that keeps round-off small.
_OPTIONS: Any = {"fastmath": {"contract"}, "error_model": "numpy"} | internals.NO_C_WRAPPER
_INTERNAL: Any = _OPTIONS | internals.NO_PYTHON_WRAPPER | internals.NO_REFERENCE_COUNTS
_REORDERING: Any = _INTERNAL | {"fastmath": {"contract", "reassoc"}}


def _cached(function: Function, **options: Any) -> Function:
    if internals.jit_is_disabled():
        return function
    dispatcher = numba.njit(nogil=True, **_OPTIONS, **options)(function)
    # The digest is taken now, because an upgrade may replace the source before the first call.
    digest = source_digest(Path(function.__code__.co_filename))
    label = f"{function.__module__}.{function.__name__}"
    internals.KernelCache(dispatcher, functools.partial(entry_name, label, digest))
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached and releases the interpreter lock."""
    return _cached(function)


def bare_kernel(function: Function) -> Function:
    """Compile a `kernel` that allocates nothing, and so pays for no reference counting."""
    return _cached(function, **internals.NO_REFERENCE_COUNTS)


def routine(function: Function) -> Function:
    """Compile a function that allocates nothing and that only compiled code calls."""
    return cast(Function, numba.njit(**_INTERNAL)(function))


def reduction(function: Function) -> Function:
    """Compile a `routine` whose additions may be reordered, which lets a sum vectorise.

    It is always inlined. Otherwise it would be optimised twice, with two orders of addition, and
    the process that compiles would run one copy while those that read the cache run the other.
    """
    return cast(Function, numba.njit(forceinline=True, **_REORDERING)(function))


def separate_sum(function: Function) -> Function:
    """Compile a `reduction` routine that is not inlined, as exact gravity's sums are.

    Inlining would change their last bits, and so the way in which stored runs resume. A test shows
    that the process that compiles them and those that read the cache agree.
    """
    return cast(Function, numba.njit(**_REORDERING)(function))


def inlined(function: Function) -> Function:
    """Compile a small `routine` that is always merged into its caller."""
    return cast(Function, numba.njit(forceinline=True, **_INTERNAL)(function))
