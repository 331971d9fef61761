"""The decorators that compile with numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from f2bp.compiler.kernel_cache import KernelCache, jit_is_disabled, refuse_without_jit

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add only: the other fast-math flags would remove NaN checks, and the bracketing
# that keeps round-off small.
_OPTIONS: Any = {"fastmath": {"contract"}, "error_model": "numpy", "no_cfunc_wrapper": True}
_INTERNAL: Any = _OPTIONS | {"no_cpython_wrapper": True, "_nrt": False}


def _cached(function: Function, **options: Any) -> Function:
    if jit_is_disabled():
        # The integrators call gravity by address, which Python cannot. The rest is only slow.
        steps = function.__module__.startswith(("f2bp.dynamics.", "f2bp.forces."))
        return cast(Function, refuse_without_jit) if steps else function
    dispatcher: Any = numba.njit(nogil=True, **_OPTIONS, **options)(function)
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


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
