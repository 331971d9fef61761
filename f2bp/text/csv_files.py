"""CSV with one header row, in which every float survives the round trip exactly."""

import csv
import errno
import io
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import orjson

from f2bp.arrays import Floats
from f2bp.errors import InputError

BLOCK_ROWS = 50_000


def header(columns: Iterable[str]) -> bytes:
    """Return the header line, for column names that need no quotes."""
    return (",".join(columns) + "\n").encode()


def format_rows(rows: Floats) -> bytes:
    """Return lines of numbers, with an empty cell for NaN.

    orjson prints the shortest exact digits ten times faster than repr does.
    """
    if not len(rows):
        return b""
    text = orjson.dumps(np.ascontiguousarray(rows), option=orjson.OPT_SERIALIZE_NUMPY)
    text = text[2:-2].replace(b"],[", b"\n") + b"\n"
    return text if np.isfinite(rows).all() else text.replace(b"null", b"")


def format_record(values: Iterable[Any]) -> bytes:
    """Return one line of mixed values. What a spreadsheet would run as a formula is made text."""

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            value = " ".join(value.splitlines())
            return "'" + value if value.lstrip().startswith(("=", "+", "-", "@")) else value
        if isinstance(value, float):
            return float(value) if math.isfinite(value) else None
        return value

    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(map(cell, values))
    return line.getvalue().encode(errors="backslashreplace")


def write_records(path: Path, records: Sequence[Mapping[str, Any]]) -> None:
    """Write one row for each record. A key that a record lacks gives an empty cell."""
    names = dict.fromkeys(key for record in records for key in record)
    write_columns(path, {name: [record.get(name) for record in records] for name in names})


def write_columns(path: Path, columns: Mapping[str, Any]) -> None:
    """Write named columns of numbers or text, which must all have one length."""
    lists = (
        values.tolist() if isinstance(values, np.ndarray) else values for values in columns.values()
    )
    with atomic_write(path) as file:
        file.write(format_record(columns))
        file.writelines(map(format_record, zip(*lists, strict=True)))


@contextmanager
def atomic_write(path: Path, durable: bool = False) -> Iterator[BinaryIO]:
    """Open a file that replaces `path` only once it is whole and, if `durable`, on the disk."""
    temporary = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with temporary.open("wb") as file:
            yield file
        if durable:
            force_to_disk(temporary)
        temporary.replace(path)
        if durable:
            force_to_disk(path.parent)
    finally:
        temporary.unlink(missing_ok=True)


def force_to_disk(path: Path) -> None:
    """Flush a file or a folder to the disk, if it exists and its file system can do that."""
    try:
        descriptor = os.open(path, os.O_RDONLY)
    except OSError:
        return
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EIO):
            raise
    finally:
        os.close(descriptor)


def read_blocks(
    path: Path, lines: Iterable[str], columns: Sequence[str], remedy: str, most: int | None = None
) -> Iterator[Floats]:
    """Yield the finite numbers under the header `columns` in blocks, up to `most` lines in all."""
    lines = iter(lines)
    if [name.strip(' "\t\n') for name in next(lines, "").split(",")] != list(columns):
        raise InputError(f"{path}: line 1: expected the header {','.join(columns)}; {remedy}")
    lines = islice(lines, most)
    first = 2  # the number of the block's first line
    while block := list(islice(lines, BLOCK_ROWS)):
        rows = _parse(block, len(columns))
        if rows is None:
            bad = next(i for i, line in enumerate(block) if _parse([line], len(columns)) is None)
            raise InputError(
                f"{path}: line {first + bad}: expected {len(columns)} finite numbers "
                f"with commas between them; {remedy}"
            )
        yield rows
        first += len(block)


def _parse(lines: list[str], width: int) -> Floats | None:
    if not any(line.partition("#")[0].strip() for line in lines):  # numpy would warn.
        return np.empty((0, width))
    try:
        rows = np.loadtxt(lines, delimiter=",", ndmin=2, quotechar='"')
    except ValueError:
        return None
    return rows if rows.shape[1] == width and np.isfinite(rows).all() else None
