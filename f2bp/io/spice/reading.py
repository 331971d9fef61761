"""What a list of kernels holds, in the order in which SPICE is to load it.

Text kernels are read here, because SPICE silently drops a last line that has no newline, and cuts
lines at 132 characters and strings at 80. The syntax is that of NAIF's Kernel Required Reading.
"""

import codecs
import functools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from f2bp.errors import InputError
from f2bp.io.spice.kernel_files import DAF_STARTS, RECORD_BYTES, Version, check_complete, version

_LONGEST_LINE, _LONGEST_STRING = 132, 80
_BINARY_STARTS = (*DAF_STARTS, b"DAS/", b"NAIF/DAS", b"DAFETF", b"DASETF")
_META_KEYS = ("KERNELS_TO_LOAD", "PATH_SYMBOLS", "PATH_VALUES")
_HEAD = re.compile(r"([^\s,()=']+?)\s*(\+?=)\s*(\(|(?=\S))")
_NUMBER_OR_DATE = re.compile(r"(?ai)[-+]?(pi|[\d.]+([de][-+]?\d*)?)|@[!-~]+")
_VALUE = re.compile(r"'(?:[^']|'')*'?|[()]|[^\s,()']+")


class Kernel(NamedTuple):
    """One version of a kernel's file. A binary kernel has no `text`."""

    path: Path
    version: Version
    text: str | None  # a text kernel's data, within SPICE's limits
    listed: tuple[Path, ...] = ()  # by a meta-kernel


class _Assignment(NamedTuple):
    name: str
    operator: str
    values: list[str]  # as they are written


def read_kernels(paths: Sequence[Path]) -> Iterator[Kernel]:
    """Yield the kernels in the order of loading: each meta-kernel, and then those that it lists."""
    for path in paths:
        kernel = _read(path, version(path))
        yield kernel
        for listed in kernel.listed:
            try:
                inner = _read(listed, version(listed))
            except InputError as error:
                raise InputError(f"{path} lists {error}") from None
            if inner.listed:
                raise InputError(
                    f"{path}: it lists the meta-kernel {listed}, which SPICE does not allow; name "
                    "both in the scenario"
                )
            yield inner


@functools.lru_cache(maxsize=1024)
def _read(path: Path, version: Version) -> Kernel:
    try:
        with path.open("rb") as file:
            if (start := file.read(RECORD_BYTES)).startswith(_BINARY_STARTS):
                if start.startswith(DAF_STARTS):
                    check_complete(path, start)
                return Kernel(path, version, None)
            data = start + file.read()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check that you may read it") from None
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", "replace")
    else:
        text = data.decode("utf-8-sig", "surrogateescape")
    if not (text.startswith("KPL/") or "\\begindata" in text):
        raise InputError(
            f"{path}: this is not a binary kernel, and it has no line \\begindata; copy it again, "
            "or unpack it"
        )
    assignments = _assignments(text, path)
    lines = (line for item in assignments if item.name not in _META_KEYS for line in _lines(item))
    rewritten = "\n".join(["KPL/TEXT", "\\begindata", *lines, ""])
    return Kernel(path, version, rewritten, _listed(assignments, path))


def _assignments(text: str, path: Path) -> list[_Assignment]:
    assignments: list[_Assignment] = []
    in_data = in_list = False
    for number, raw_line in enumerate(re.split(r"\r\n|\r|\n", text), start=1):
        line = raw_line.replace("\x1a", "").strip()  # DOS ends a file with that character.
        if line in ("\\begindata", "\\begintext"):
            in_data = line == "\\begindata"
            continue
        if not (in_data and line):
            continue
        if not in_list:
            if not (head := _HEAD.match(line)):
                raise InputError(
                    f"{path}: line {number}: expected NAME = ( values ); correct it, or put "
                    "\\begintext on a line before it"
                )
            name, operator, bracket = head.groups()
            assignments.append(_Assignment(name, operator, []))
            in_list = bool(bracket)
            line = line[head.end() :]
        values = _VALUE.findall(line)
        if ")" in values:  # SPICE takes what follows for a comment.
            in_list = False
            values = values[: values.index(")")]
        for value in values:
            is_number_or_date = len(value) <= _LONGEST_LINE and _NUMBER_OR_DATE.fullmatch(value)
            if not (value.startswith("'") or is_number_or_date):
                raise InputError(
                    f"{path}: line {number}: {value[:40]!r} is not a number, @date or quoted "
                    "string that SPICE can read; correct it"
                )
        assignments[-1].values.extend(values)
    if in_data and in_list:
        raise InputError(
            f"{path}: it ends within the values of {assignments[-1].name}; copy it again, or "
            "close the bracket"
        )
    return assignments


def _unquoted(value: str) -> str:
    return re.sub(r"'('?)", r"\1", value[1:]).rstrip(" ")


def _lines(assignment: _Assignment) -> Iterator[str]:
    """Write one value a line. A string is cut to SPICE's limit, which only remarks exceed."""
    yield f"{assignment.name} {assignment.operator} ("
    for value in assignment.values:
        if value.startswith("'"):
            held = re.sub(r"[^ -~]", "?", _unquoted(value).replace("\t", " "))[:_LONGEST_STRING]
            yield "'" + (held or " ").replace("'", "''") + "'"
        else:
            yield value
    yield ")"


def _listed(assignments: Sequence[_Assignment], path: Path) -> tuple[Path, ...]:
    """Return the paths that a meta-kernel lists. Relative ones start from its own folder."""
    names, symbols, folders = (_strings(assignments, key, path) for key in _META_KEYS)
    if names and len(symbols) != len(folders):
        raise InputError(
            f"{path}: it has {len(symbols)} PATH_SYMBOLS and {len(folders)} PATH_VALUES; give "
            "each symbol one value"
        )
    if names and symbols:
        longest_first = "|".join(map(re.escape, sorted(symbols, key=len, reverse=True)))
        symbol = re.compile(rf"\$({longest_first})")
        names = [symbol.sub(lambda match: folders[symbols.index(match[1])], n) for n in names]
    return tuple(path.parent / name.strip(" ") for name in names)


def _strings(assignments: Sequence[_Assignment], key: str, path: Path) -> list[str]:
    """Return the strings assigned to a key. A string that ends in + continues in the next."""
    values: list[str] = []
    for name, operator, assigned in assignments:
        if name == key:
            values = values + assigned if operator == "+=" else assigned
    strings: list[str] = []
    for value in values:
        if not value.startswith("'"):
            raise InputError(f"{path}: {key}: {value} is not a string; put it in single quotes")
        start = strings.pop()[:-1] if strings and strings[-1].endswith("+") else ""
        strings.append(start + _unquoted(value))
    return strings
