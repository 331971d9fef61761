"""A digest of what a user gave, which no processor and no library version can change."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_contents: ContextVar[set[str] | None] = ContextVar("contents", default=None)


@contextmanager
def files_read() -> Iterator[set[str]]:
    """Collect a digest of each input file that is read within this context."""
    contents: set[str] = set()
    token = _contents.set(contents)
    try:
        yield contents
    finally:
        _contents.reset(token)


def record_file_read(data: bytes) -> bytes:
    """Add the digest of a file's content to the current collection, and return the content."""
    if (contents := _contents.get()) is not None:
        contents.add(hashlib.sha256(data).hexdigest())
    return data


def fingerprint(values: Any, contents: set[str]) -> str:
    """Return the SHA-256 digest of JSON-like values and of the digests of their files."""
    text = json.dumps([values, sorted(contents)], sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()
