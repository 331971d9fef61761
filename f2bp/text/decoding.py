"""Opening users' files, however they were compressed, encoded and saved."""

import codecs
import gzip
import math
import re
import stat
import zlib
from pathlib import Path
from typing import BinaryIO

from f2bp.errors import InputError
from f2bp.limits import MAX_TEXT_BYTES
from f2bp.text.fingerprint import record_file_read

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Which bytes of each four are mostly zero in Latin text that has no mark.
_ZERO_PATTERNS = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_ARCHIVES = (b"PK\x03\x04", b"BZh91AY", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_NUMBER_SPELLINGS = str.maketrans("dD\N{MINUS SIGN}\N{EN DASH}", "ee--")
_SAMPLE = 2**16
_BLOCK = 2**24
_BEST_DEFLATE_RATIO = 1032  # No gzip stream unpacks to more than this many times its size.


def read_text(path: Path, limit: int = MAX_TEXT_BYTES) -> str:
    """Return a file's text, with "\\n" line ends. `limit` is in bytes, after decompression."""
    return decode(read_bytes(path, limit), path)


def read_bytes(path: Path, limit: int) -> bytes:
    """Return a file's content, decompressed if it is gzipped. `limit` is in bytes."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
            raise InputError(f"{path}: is {kind}; name a file")
        if status.st_size > limit:
            raise _too_large(path, limit)
        with path.open("rb") as file:
            gzipped = file.read(2) == b"\x1f\x8b"
            file.seek(0)
            data = _gunzip(file, status.st_size, path, limit) if gzipped else file.read()
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the name and the folder") from None
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path}: its gzip data is damaged or cut short; copy it again") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read: {reason}") from None
    if data.startswith(_ARCHIVES):
        raise InputError(f"{path}: is an archive or a workbook; unpack it, or save it as text")
    return record_file_read(data)


def decode(data: bytes, path: Path) -> str:
    """Return the text in `data`, with "\\n" line ends. `path` names it in messages."""
    encoding = _wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(
                f"{path}: is binary, or damaged {encoding}; save it as UTF-8"
            ) from None
        # Numbers and keywords are ASCII in every code page, so a wrong guess alters only prose.
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    # DOS programs end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text or _CONTROL.search(text, 0, _SAMPLE):
        raise InputError(f"{path}: is binary or damaged, not text; save it as plain text")
    if text.startswith("version https://git-lfs"):
        raise InputError(
            f"{path}: is a Git LFS pointer, not the file itself; fetch it with `git lfs pull`"
        )
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def parse_number(word: str) -> float:
    """Read a finite number, also as Fortran or a word processor writes it, or raise ValueError."""
    standard = word.strip().translate(_NUMBER_SPELLINGS)
    if not _NUMBER.fullmatch(standard) or math.isinf(number := float(standard)):
        raise ValueError(f"{word[:40]!r} is not a finite number")
    return number


def _gunzip(file: BinaryIO, size: int, path: Path, limit: int) -> bytes:
    # The trailer states the size modulo 4 GiB, which spares most oversized files the unpacking.
    file.seek(max(size - 4, 0))
    if limit < int.from_bytes(file.read(4), "little") <= _BEST_DEFLATE_RATIO * size:
        raise _too_large(path, limit, " once unpacked, or is cut short")
    file.seek(0)
    blocks, total = [], 0
    with gzip.GzipFile(fileobj=file) as stream:
        while block := stream.read(min(_BLOCK, limit + 1)):
            total += len(block)
            if total > limit:
                raise _too_large(path, limit, " once unpacked")
            blocks.append(block)
    return b"".join(blocks)


def _too_large(path: Path, limit: int, when: str = "") -> InputError:
    return InputError(f"{path}: exceeds the limit of {limit:,} bytes{when}; give a smaller file")


def _wide_encoding(data: bytes) -> str | None:
    """Return the name of the UTF-16 or UTF-32 encoding, if the data is in one."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    samples = [data[start:_SAMPLE:4] for start in range(4)]
    first, second, third, fourth = (2 * sample.count(0) > len(sample) for sample in samples)
    return _ZERO_PATTERNS.get((first, second, third, fourth))


def without_comment(line: str) -> str:
    """Return a line up to its #, unless that starts a spreadsheet's error value, such as #N/A."""
    return re.split(r"#(?!N/A|[A-Z/0]+[!?])", line, maxsplit=1)[0]
