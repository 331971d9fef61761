"""All that decides what machine code a function becomes.

Numba's own key covers only the file that defines a function, so it would run stale code after an
edit to a callee elsewhere. This one covers every f2bp module that the file imports, directly or
not. Compiled modules use absolute imports.
"""

import functools
import hashlib
import re
import sys
from pathlib import Path
from typing import NamedTuple

import llvmlite
import numba
import numpy as np
from numba.core.registry import cpu_target

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(r"^from f2bp([\w.]*) import ([\w, ]*)", re.MULTILINE)
# Those of numba's settings that change the code it emits.
_SETTINGS = (
    "BOUNDSCHECK", "DEBUGINFO_DEFAULT", "DEBUG_JIT", "DEBUG_NRT", "ENABLE_PROFILING",
    "EXTEND_VARIABLE_LIFETIMES", "LLVM_REFPRUNE_FLAGS", "LLVM_REFPRUNE_PASS", "LOOP_VECTORIZE",
    "OPT", "SLP_VECTORIZE", "USING_SVML",
)  # fmt: skip


class Processor(NamedTuple):
    triple: str
    name: str
    features: str


def processor() -> Processor:
    """What numba compiles for: the host, but for $NUMBA_CPU_NAME and $NUMBA_CPU_FEATURES."""
    return Processor(*cpu_target.target_context.codegen().magic_tuple())


def entry_name(label: str, source: str, *variant: str) -> str:
    """The cache's file name for a function, from its `source_digest` and its argument types."""
    python = sys.implementation.cache_tag, getattr(sys, "abiflags", ""), sys.flags.optimize
    versions = numba.__version__, llvmlite.__version__, np.__version__
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    key = repr((source, variant, python, versions, settings, processor()))
    return f"{label}-{hashlib.sha256(key.encode()).hexdigest()[:32]}.bin"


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
    digest = hashlib.sha256()
    for path in sorted(reached):
        digest.update(path.read_bytes())
    return digest.hexdigest()
