"""The keys of the compile cache: everything that decides what machine code a function becomes.

Numba's own key covers only the file that defines a function, so it would run stale code after an
edit to a callee elsewhere. This one covers every f2bp module that the file imports, directly or
not.
"""

import ast
import functools
import hashlib
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import llvmlite
import numba
import numpy as np

from f2bp.compiler.numba_internals import jit_is_disabled, processor

_PACKAGE = Path(__file__).parent.parent
_FIRST_DEFINITION = re.compile(rb"\n(?:def |class |@)")
_MAY_IMPORT = re.compile(rb"import\s.*f2bp|from\s*(?:f2bp|\.)")
# Plain Python rounds differently, so the tables that it caches are kept apart.
_INTERPRETED = jit_is_disabled()
# Those of numba's settings that change the code it emits.
_SETTINGS = (
    "BOUNDSCHECK", "DEBUGINFO_DEFAULT", "DEBUG_JIT", "DEBUG_NRT", "ENABLE_PROFILING",
    "EXTEND_VARIABLE_LIFETIMES", "LLVM_REFPRUNE_FLAGS", "LLVM_REFPRUNE_PASS", "LOOP_VECTORIZE",
    "OPT", "SLP_VECTORIZE", "USING_SVML",
)  # fmt: skip


def entry_name(label: str, source: str, *variant: str) -> str:
    """Return the cache's file name for a function, from its `source_digest` and argument types."""
    python = sys.implementation.cache_tag, getattr(sys, "abiflags", ""), sys.flags.optimize
    versions = numba.__version__, llvmlite.__version__, np.__version__
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    key = repr((source, variant, python, versions, settings, _INTERPRETED, processor()))
    return f"{label}-{hashlib.sha256(key.encode()).hexdigest()[:32]}.bin"


@functools.cache
def source_digest(source: Path) -> str:
    """Return a digest of a module and of all that it imports from this package."""
    digests: dict[str, bytes] = {}
    waiting = [str(source)]  # Strings, because this runs at every start and `Path` is slow.
    while waiting:
        path = waiting.pop()
        if path not in digests:
            digests[path], imported = _read_module(path)
            waiting += imported
    return hashlib.sha256(b"".join(digests[path] for path in sorted(digests))).hexdigest()


@functools.cache
def _read_module(path: str) -> tuple[bytes, set[str]]:
    """Return the hash of a module's own text, and the files of this package that it can import."""
    text = Path(path).read_bytes()
    files: set[str] = set()
    for statement in _import_statements(_parse_for_imports(text)):
        names = [alias.name for alias in statement.names]
        level = 0
        if isinstance(statement, ast.ImportFrom):
            names = [f"{statement.module or ''}.{name}".lstrip(".") for name in names]
            level = statement.level
        for name in names:
            package, _, rest = name.partition(".")
            if level:
                files.update(_files_along(str(Path(path).parents[level - 1]), name))
            elif package == _PACKAGE.name:
                files.update(_files_along(str(_PACKAGE), rest))
    return hashlib.sha256(text).digest(), files


def _parse_for_imports(text: bytes) -> ast.Module:
    """Parse only the head of a module, if the text below it cannot import from this package."""
    head = _FIRST_DEFINITION.split(text, maxsplit=1)[0]
    if not _MAY_IMPORT.search(text, len(head)):
        with suppress(SyntaxError):  # The cut may have fallen inside a string.
            return ast.parse(head)
    return ast.parse(text)


def _import_statements(parent: ast.AST) -> Iterator[ast.Import | ast.ImportFrom]:
    """Yield the imports in a block, at any depth.

    Those for type checking never run. Those in a `__getattr__` would bring in the whole package,
    as the lazy public names of `f2bp` do, and compiled code never goes through them.
    """
    children = list(ast.iter_child_nodes(parent))
    if isinstance(parent, ast.If) and getattr(parent.test, "id", "") == "TYPE_CHECKING":
        children = list(parent.orelse)
    for child in children:
        if isinstance(child, ast.Import | ast.ImportFrom):
            yield child
        elif not isinstance(child, ast.expr) and getattr(child, "name", "") != "__getattr__":
            yield from _import_statements(child)


def _files_along(folder: str, dotted_name: str) -> Iterator[str]:
    """Yield the module that a name leads to, and the `__init__.py` of each package on the way."""
    first, _, rest = dotted_name.partition(".")
    entries = _entries(folder)
    yield from (entries[name].path for name in ("__init__.py", f"{first}.py") if name in entries)
    if first in entries and entries[first].is_dir():
        yield from _files_along(entries[first].path, rest)


@functools.cache
def _entries(folder: str) -> dict[str, os.DirEntry[str]]:
    return {entry.name: entry for entry in os.scandir(folder)}
