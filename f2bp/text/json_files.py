"""JSON files, and those that carry a checksum of their own."""

import json
import zlib
from pathlib import Path
from typing import Any

import orjson

from f2bp.errors import InputError
from f2bp.text.csv_files import atomic_write
from f2bp.text.values import FORMAT


def write_json(path: Path, content: Any, durable: bool = False) -> None:
    """Write indented JSON atomically. If `durable`, wait until it is on the disk."""
    options = orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE | orjson.OPT_SERIALIZE_NUMPY
    with atomic_write(path, durable) as file:
        file.write(orjson.dumps(content, option=options))


def read_json(path: Path, remedy: str, as_spelled: bool = False) -> Any:
    """Read a JSON file, or raise an InputError that ends with `remedy`.

    `as_spelled` keeps each float's own characters, which differ between versions of orjson.
    """
    try:
        text = path.read_bytes().removeprefix(b"\xef\xbb\xbf")
        return json.loads(text, parse_float=orjson.Fragment) if as_spelled else orjson.loads(text)
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"{path}: cannot be read ({error}); {remedy}") from None


def compact_json(content: Any) -> bytes:
    """Return JSON with sorted keys and no spaces, for checksums and comparisons."""
    return orjson.dumps(content, option=orjson.OPT_SORT_KEYS)


def write_checksummed(path: Path, content: dict[str, Any], durable: bool = False) -> None:
    """Write a JSON object together with the format's number and a checksum."""
    content = {"format": FORMAT} | content
    write_json(path, content | {"checksum": zlib.crc32(compact_json(content))}, durable)


def read_checksummed(path: Path, remedy: str) -> dict[str, Any] | None:
    """Read what `write_checksummed` wrote, or return None if there is no such file."""
    if not path.exists():
        return None
    content, spelled = read_json(path, remedy), read_json(path, remedy, as_spelled=True)
    stated = spelled.pop("checksum", None) if isinstance(content, dict) else None
    if stated is None or stated != zlib.crc32(compact_json(spelled)):
        raise InputError(f"{path}: damaged or edited; {remedy}")
    del content["checksum"]
    return content


def is_incomplete(path: Path) -> bool:
    """Tell whether a file is cut short or has zeros, as after a power cut and not after an edit."""
    text = path.read_bytes() if path.is_file() else b"{}"
    unclosed = not text.endswith(b"\n}\n") and text.count(b"{") > text.count(b"}")
    return not text or 0 in text or unclosed
