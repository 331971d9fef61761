"""Text as rows of numbers, each after an optional keyword, without a Python step for each line."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import repeat
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from f2bp.arrays import Floats, Ints
from f2bp.errors import InputError
from f2bp.io.shapes.commas import has_decimal_commas, unquote_decimals
from f2bp.limits import MAX_FACES
from f2bp.text.decoding import parse_number

Mask = NDArray[np.bool_]

_KEYWORDS = (
    *("", "?", "v", "f", "vt", "off", "vertex", "endloop", "endsolid"),
    *("units", "density", "vertices", "faces"),
)
# Words that count as another keyword. "vt" stands for every OBJ record that adds no surface.
_SYNONYMS = {
    "": "nan inf infinity",
    "off": "coff noff cnoff stoff stcoff stnoff stcnoff",
    "vt": "vn vp g o s l p mg usemtl mtllib usemap maplib lod bevel c_interp d_interp ctech stech "
    "shadow_obj trace_obj",
}
_CODES = {
    word.encode(): code
    for code, keyword in enumerate(_KEYWORDS)
    for word in (keyword, *_SYNONYMS.get(keyword, "").split())
}
_NOT_FINITE = re.compile(rb"[-+]?(nan|inf|infinity|[0-9.]+[ed]\+?[0-9]+)")
_UNICODE = {
    "\N{MINUS SIGN}": "-",
    "\N{EN DASH}": "-",
    **dict.fromkeys("\xa0\u2009\u202f\u3000\u200b\ufeff\u201c\u201d", " "),
}
_SEPARATORS = b"\t\v\f;\"'=:|"
_LIST_COMMAS = bytes.maketrans(_SEPARATORS + b",", b" " * len(_SEPARATORS) + b" ")
_DECIMAL_COMMAS = bytes.maketrans(_SEPARATORS + b",", b" " * len(_SEPARATORS) + b".")
_STARTS_NUMBER = np.isin(np.arange(256), list(b"+-.0123456789"))
_COMMENT = re.compile(rb"#[^\n]*|^ *(?:%|!|//)[^\n]*", re.MULTILINE)
_HASH_COMMENT = re.compile(rb"#[^\n]*")
_CHUNK = 2**20
_MAX_LINE = 2**20
_MAX_ROWS = 8 * MAX_FACES  # ASCII STL takes seven lines a face


@dataclass(frozen=True, eq=False)
class Rows:
    """Some of a file's non-empty lines. Indexing selects among them."""

    path: Path
    source: bytes
    values: (
        Floats  # of the whole file; NaN for a word, and infinity for a number that is not finite
    )
    notes: tuple[str, ...]
    lines: Ints
    keys: NDArray[np.int8]
    starts: Ints  # where in `values` each row starts, after its keyword
    widths: Ints

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, which: slice | Mask | Ints) -> "Rows":
        return replace(
            self,
            lines=self.lines[which],
            keys=self.keys[which],
            starts=self.starts[which],
            widths=self.widths[which],
        )

    def keyed(self, keyword: str) -> Mask:
        """Which rows start with `keyword`; "" stands for a number and "?" for an unknown word."""
        return self.keys == _KEYWORDS.index(keyword)

    def row(self, index: int) -> Floats:
        return self.values[self.starts[index] :][: self.widths[index]]

    def text(self, index: int) -> str:
        """A row as written. Slow: for messages and single settings."""
        line, start = int(self.lines[index]), 0
        while (ends := self.source.count(b"\n", start, start + _CHUNK)) < line - 1:
            line, start = line - ends, start + _CHUNK
        text = self.source[start : start + _CHUNK + _MAX_LINE].split(b"\n", line)[line - 1]
        return text.decode(errors="replace").partition("#")[0].strip()

    def error(self, index: int, problem: str) -> InputError:
        shown = " ".join(self.text(index).split())[:70]
        return InputError(f"{self.path}: line {self.lines[index]}: {shown!r}: {problem}")

    def require(self, good: Mask, problem: str) -> None:
        if not good.all():
            raise self.error(int(good.argmin()), problem)

    def trimmed(self, skip: Ints | int, widths: Ints | int | None = None) -> "Rows":
        """The rows without their first `skip` values, and cut to `widths` after those."""
        kept = self.widths - skip if widths is None else np.broadcast_to(widths, len(self))
        self.require(self.widths >= skip + kept.clip(0), "too few numbers; is the file cut short?")
        return replace(self, starts=self.starts + skip, widths=kept)

    def unchecked(self) -> Floats:
        """The values of all rows, one after another."""
        shifts = self.starts - (np.cumsum(self.widths) - self.widths)
        places = np.repeat(shifts, self.widths)
        places += np.arange(len(places))
        return self.values[places]

    def numbers(self) -> Floats:
        """The same, each a finite number."""
        values = self.unchecked()
        if not (finite := np.isfinite(values)).all():
            index = np.searchsorted(np.cumsum(self.widths), finite.argmin(), side="right")
            raise self.error(int(index), "a value is not a finite number; correct it")
        return values

    def columns(self, skip: int, count: int) -> Floats:
        return self.trimmed(skip, count).numbers().reshape(-1, count)

    def common_width(self) -> int:
        """The number of values in a row of vertices, which all must share."""
        width = int(np.bincount(self.widths, minlength=1).argmax())
        self.require(
            self.widths == width,
            f"the other vertices have {width} numbers; look for a missing value, a decimal comma "
            "or a wrong count",
        )
        return width


def split_rows(text: str, path: Path) -> Rows:
    if not text.isascii():
        for fancy, plain in _UNICODE.items():
            text = text.replace(fancy, plain)
    source = unquote_decimals(text.encode())
    decimal_commas = has_decimal_commas(source, path)
    table = _DECIMAL_COMMAS if decimal_commas else _LIST_COMMAS
    pieces, line, offset, count = [], 1, 0, 0
    for chunk in _chunks(source, path):
        values, lines, keys, starts, widths = _split(chunk.translate(table).lower())
        pieces.append((values, lines + line, keys, starts + offset, widths))
        line, offset, count = line + chunk.count(b"\n"), offset + len(values), count + len(lines)
        if count > _MAX_ROWS:
            raise InputError(
                f"{path}: is too long for the limit of {MAX_FACES:,} faces; decimate it"
            )
    if not count:
        raise InputError(f"{path}: holds no data; give a file of vertices and faces")
    values, lines, keys, starts, widths = map(np.concatenate, zip(*pieces, strict=True))
    notes = ("read its commas as decimal points",) if decimal_commas else ()
    return Rows(path, source, values, notes, lines, keys, starts, widths)


def _chunks(source: bytes, path: Path) -> Iterator[bytes]:
    start = 0
    while start < len(source):
        end = source.find(b"\n", start + _CHUNK) + 1 or len(source)
        if end - start > _CHUNK + _MAX_LINE:
            line = source.count(b"\n", 0, start + _CHUNK) + 1
            raise InputError(f"{path}: line {line}: is too long; put one vertex or face on a line")
        yield source[start:end]
        start = end


def _split(chunk: bytes) -> tuple[Floats, Ints, NDArray[np.int8], Ints, Ints]:
    if b"%" in chunk or b"!" in chunk or b"\n//" in chunk:
        chunk = _COMMENT.sub(b"", chunk)
    elif b"#" in chunk:
        chunk = _HASH_COMMENT.sub(b"", chunk)
    codes = np.frombuffer(b" " + chunk, dtype=np.uint8)
    ends = codes == ord("\n")
    blank = ends | (codes == ord(" "))
    places = np.flatnonzero(blank[:-1] & ~blank[1:]) + 1
    token_lines = np.searchsorted(np.flatnonzero(ends), places)
    firsts = np.flatnonzero(np.diff(token_lines, prepend=-1))
    widths = np.diff(firsts, append=len(places))
    if b"/" in chunk:
        # OBJ's corners are vertex/texture/normal.
        chunk = re.sub(rb"(?<=[^ \n])/[^ \n]*", b"", chunk)
    tokens = np.array(chunk.split(), dtype=object)
    numeric = _STARTS_NUMBER[codes[places]]
    worded = ~numeric[firsts]
    keys = np.zeros(len(firsts), dtype=np.int8)
    keys[worded] = list(map(_CODES.get, tokens[firsts[worded]], repeat(_KEYWORDS.index("?"))))
    values = np.full(len(tokens), np.nan)
    values[numeric] = _floats(tokens[numeric], plain=b"_" not in chunk)
    if b"nan" in chunk or b"inf" in chunk:
        values[~numeric] = _floats(tokens[~numeric], plain=False)
    slashed = np.searchsorted(places, np.flatnonzero(codes == ord("/")), side="right") - 1
    values[slashed[np.repeat(keys, widths)[slashed] != _KEYWORDS.index("f")]] = np.nan
    return values, token_lines[firsts], keys, firsts + (keys > 0), widths - (keys > 0)


def _floats(tokens: NDArray[np.object_], plain: bool) -> Floats:
    try:
        if plain:
            return tokens.astype(float)
    except ValueError:
        pass
    return np.fromiter(map(_float, tokens), dtype=float, count=len(tokens))


def _float(token: bytes) -> float:
    try:
        return parse_number(token.decode())
    except ValueError:
        return np.inf if _NOT_FINITE.fullmatch(token) else np.nan
