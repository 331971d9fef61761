"""Text as rows of numbers, each after an optional keyword, parsed without a loop over its lines."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice, repeat
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from f2bp.arrays import Bools, Floats, Ints
from f2bp.errors import InputError
from f2bp.limits import MAX_FACES
from f2bp.notices import Notice
from f2bp.text.decoding import parse_number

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
_NOT_FINITE = rb"[-+]?(nan|inf|infinity|[0-9.]+[ed]\+?[0-9]+)"
_UNICODE = {
    "\N{MINUS SIGN}": "-",
    "\N{EN DASH}": "-",
    **dict.fromkeys("\xa0\u2009\u202f\u3000\u200b\ufeff\u201c\u201d", " "),
}
_SEPARATORS = b"\t\v\f;\"'=:|"
_LIST_COMMAS = bytes.maketrans(_SEPARATORS + b",", b" " * len(_SEPARATORS) + b" ")
_DECIMAL_COMMAS = bytes.maketrans(_SEPARATORS + b",", b" " * len(_SEPARATORS) + b".")
_STARTS_NUMBER = np.isin(np.arange(256), list(b"+-.0123456789"))
_CHUNK = 2**20
_MAX_LINE = 2**20
_MAX_ROWS = 8 * MAX_FACES  # ASCII STL takes seven lines a face
_DATA_LINE = rb"(?im)^[\t ]*+(?:v|vertex)?([-+.,;\"'\t 0-9ed]++)(?:#.*)?$"
_WITH_COMMA = rb"[-+]?[0-9]+,[0-9]+(?:[edED][-+]?[0-9]+)?"
_GROUPED = rb"[-+]?[1-9][0-9]{0,2},[0-9]{3}"
_QUOTED = b'"(' + _WITH_COMMA + b')"'
# A stray comma in a later line gives that line a wrong number of values, which is refused.
_SAMPLE_LINES = 2000
_SAMPLE_BYTES = 2**20


@dataclass(frozen=True, eq=False)
class Rows:
    """A selection of a file's non-empty lines. Indexing selects among them."""

    path: Path
    source: bytes
    values: Floats  # of the whole file; NaN for a word, and infinity for a non-finite number
    notes: tuple[Notice, ...]
    lines: Ints  # the line number of each row, from 1
    keys: NDArray[np.int8]  # the index in _KEYWORDS of each row's first word
    starts: Ints  # where in `values` each row starts, after its keyword
    widths: Ints  # the number of values in each row

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, which: slice | Bools | Ints) -> "Rows":
        per_row = ("lines", "keys", "starts", "widths")
        return replace(self, **{name: getattr(self, name)[which] for name in per_row})

    def keyed(self, *keywords: str) -> Bools:
        """Tell which rows start with one of `keywords`; "" means a number, "?" an unknown word."""
        return np.logical_or.reduce([self.keys == _KEYWORDS.index(word) for word in keywords])

    def row(self, index: int) -> Floats:
        """Return the values of one row, after its keyword."""
        return self.values[self.starts[index] :][: self.widths[index]]

    def first_values(self) -> Floats:
        """Return the first value of each row."""
        return self.values[self.starts]

    def text(self, index: int) -> str:
        """Return one row as it is written. This is slow, and meant for messages and settings."""
        line = int(self.lines[index])
        start = 0
        while (ends := self.source.count(b"\n", start, start + _CHUNK)) < line - 1:
            line, start = line - ends, start + _CHUNK
        text = self.source[start : start + _CHUNK + _MAX_LINE].split(b"\n", line)[line - 1]
        return text.decode(errors="replace").partition("#")[0].strip()

    def error(self, index: int, problem: str) -> InputError:
        """Make the error for a problem with one row, which names and quotes its line."""
        shown = " ".join(self.text(index).split())[:70]
        return InputError(f"{self.path}: line {self.lines[index]}: {shown!r}: {problem}")

    def require(self, good: Bools, problem: str) -> None:
        """Refuse the first row that is not `good`."""
        if not good.all():
            raise self.error(int(good.argmin()), problem)

    def trimmed(self, skip: Ints | int, widths: Ints | int | None = None) -> "Rows":
        """Return the rows without their first `skip` values, and cut to `widths` after those."""
        new_widths = self.widths - skip if widths is None else np.broadcast_to(widths, len(self))
        self.require(
            self.widths >= skip + new_widths.clip(0), "too few numbers; is the file cut short?"
        )
        return replace(self, starts=self.starts + skip, widths=new_widths)

    def unchecked(self) -> Floats:
        """Return the values of all rows, one after another, whether they are numbers or not."""
        shifts = self.starts - (np.cumsum(self.widths) - self.widths)
        indices = np.repeat(shifts, self.widths)
        indices += np.arange(len(indices))
        return self.values[indices]

    def numbers(self) -> Floats:
        """Return the values of all rows, one after another, and refuse any that is not finite."""
        values = self.unchecked()
        if not (finite := np.isfinite(values)).all():
            index = np.searchsorted(np.cumsum(self.widths), finite.argmin(), side="right")
            raise self.error(int(index), "a value is not a finite number; correct it")
        return values

    def columns(self, skip: int, count: int) -> Floats:
        """Return `count` finite numbers of each row, after its first `skip` values."""
        return self.trimmed(skip, count).numbers().reshape(-1, count)

    def common_width(self) -> int:
        """Return the number of values in a row of vertices, and refuse rows that differ."""
        width = int(np.bincount(self.widths, minlength=1).argmax())
        self.require(
            self.widths == width,
            f"the other vertices have {width} numbers; look for a missing value, a decimal comma "
            "or a wrong count",
        )
        return width


def split_rows(text: str, path: Path) -> Rows:
    """Parse a file's text, with any of the usual separators, comments and decimal marks."""
    if not text.isascii():
        for fancy, plain in _UNICODE.items():
            text = text.replace(fancy, plain)
    source = _unquote_decimals(text.encode())
    decimal_commas = _has_decimal_commas(source, path)
    table = _DECIMAL_COMMAS if decimal_commas else _LIST_COMMAS
    pieces = []
    line, offset, count = 1, 0, 0  # where the next chunk starts: in lines, values and rows
    for chunk in _chunks(source, path):
        values, lines, keys, starts, widths = _split(chunk.translate(table).lower())
        pieces.append((values, lines + line, keys, starts + offset, widths))
        line += chunk.count(b"\n")
        offset += len(values)
        count += len(lines)
        if count > _MAX_ROWS:
            raise InputError(
                f"{path}: is too long for the limit of {MAX_FACES:,} faces; decimate it"
            )
    if not count:
        raise InputError(f"{path}: holds no data; give a file of vertices and faces")
    values, lines, keys, starts, widths = map(np.concatenate, zip(*pieces, strict=True))
    notes = (
        (Notice("decimal-commas", "read its commas as decimal points"),) if decimal_commas else ()
    )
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
    """Return a chunk's values, and the line, keyword, start and width of each of its rows."""
    if b"%" in chunk or b"!" in chunk or b"\n//" in chunk:
        chunk = re.sub(rb"(?m)#[^\n]*|^ *(?:%|!|//)[^\n]*", b"", chunk)
    elif b"#" in chunk:
        chunk = re.sub(rb"#[^\n]*", b"", chunk)
    characters = np.frombuffer(b" " + chunk, dtype=np.uint8)
    ends = characters == ord("\n")
    blank = ends | (characters == ord(" "))
    token_starts = np.flatnonzero(blank[:-1] & ~blank[1:]) + 1
    token_lines = np.searchsorted(np.flatnonzero(ends), token_starts)
    firsts = np.flatnonzero(np.diff(token_lines, prepend=-1))
    widths = np.diff(firsts, append=len(token_starts))
    if b"/" in chunk:
        # OBJ's corners are vertex/texture/normal.
        chunk = re.sub(rb"(?<=[^ \n])/[^ \n]*", b"", chunk)
    tokens = np.array(chunk.split(), dtype=object)
    numeric = _STARTS_NUMBER[characters[token_starts]]
    has_keyword = ~numeric[firsts]
    keys = np.zeros(len(firsts), dtype=np.int8)
    keys[has_keyword] = list(
        map(_CODES.get, tokens[firsts[has_keyword]], repeat(_KEYWORDS.index("?")))
    )
    values = np.full(len(tokens), np.nan)
    values[numeric] = _floats(tokens[numeric], plain=b"_" not in chunk)
    if b"nan" in chunk or b"inf" in chunk:
        values[~numeric] = _floats(tokens[~numeric], plain=False)
    # Outside a face, a word with a slash is not a number.
    slashed = (
        np.searchsorted(token_starts, np.flatnonzero(characters == ord("/")), side="right") - 1
    )
    values[slashed[np.repeat(keys, widths)[slashed] != _KEYWORDS.index("f")]] = np.nan
    keyword_widths = np.where(keys > 0, 1, 0)
    return values, token_lines[firsts], keys, firsts + keyword_widths, widths - keyword_widths


def _floats(tokens: NDArray[np.object_], plain: bool) -> Floats:
    """Convert words to numbers, and quickly if they are `plain`: as Python's float reads them."""
    if plain:
        with suppress(ValueError):
            return tokens.astype(float)
    return np.fromiter(map(_float, tokens), dtype=float, count=len(tokens))


def _float(token: bytes) -> float:
    try:
        return parse_number(token.decode())
    except ValueError:
        return np.inf if re.fullmatch(_NOT_FINITE, token) else np.nan


def _unquote_decimals(source: bytes) -> bytes:
    """Rewrite a CSV with quoted decimal commas, `"1,5",2`, as `1,5;2`."""
    if not re.search(_QUOTED, source[:_SAMPLE_BYTES]):
        return source
    pieces = re.split(_QUOTED, source)
    pieces[::2] = [piece.replace(b",", b";") for piece in pieces[::2]]
    return b"".join(pieces)


def _has_decimal_commas(source: bytes, path: Path) -> bool:
    """Tell whether commas mark decimals, and refuse those that may group digits."""
    sample = source[:_SAMPLE_BYTES]
    if b"," not in sample:
        return False
    with_commas: list[tuple[int, bytes]] = []
    has_points = False
    for line in islice(re.finditer(_DATA_LINE, sample), _SAMPLE_LINES):
        fields = re.findall(rb"[^;\"'\t ]+", line[1])
        has_points |= b"." in line[1]
        if len(fields) > 2:
            with_commas += [
                (line.start(), field) for field in fields if re.fullmatch(_WITH_COMMA, field)
            ]
    if with_commas and (
        has_points or all(re.fullmatch(_GROUPED, field) for _, field in with_commas)
    ):
        offset, field = with_commas[0]
        number = sample.count(b"\n", 0, offset) + 1
        raise InputError(
            f"{path}: line {number}: the comma in {field.decode()[:40]!r} may mark decimals or "
            "thousands; write decimal points throughout, and no digit groups"
        )
    return bool(with_commas)


def join_continued_lines(text: str) -> str:
    """Join the OBJ records that a backslash continues. Empty lines keep the later line numbers."""
    if "\\" not in text:
        return text
    return re.sub(
        r"(?mi)^[\t ]*(?:v[tnp]?|[flpg])\b(?:[^#\n]*\\[\t ]*\n)+.*",
        lambda record: re.sub(r"\\[\t ]*\n", " ", record[0]) + "\n" * record[0].count("\n"),
        text,
    )


def count_at(rows: Rows, column: int) -> int:
    """Return the count that stands in this column of the first row."""
    count = rows[:1].columns(column, 1)[0, 0]
    if count % 1 or not 0 <= count < 1e15:
        raise rows.error(0, "expected whole counts, or a vertex with three coordinates; correct it")
    return int(count)


def check_length(rows: Rows, count: int) -> None:
    """Refuse the rows unless exactly `count` of them follow the first, which states that count."""
    if len(rows) - 1 != count:
        raise rows.error(
            0,
            f"this promises {count:,} rows but {len(rows) - 1:,} follow; correct the count, or "
            "copy the file again if it is cut short",
        )


def is_numbered(rows: Rows) -> bool:
    """Tell whether each row starts with its own number, before at least three more values."""
    if len(rows) < 2 or rows.widths.min() < 4:
        return False
    return bool((np.diff(rows.first_values()) == 1).all())


def counted_corners(faces: Rows, column: int) -> Rows:
    """Return the corners that follow each row's count of them, without any colour after those."""
    sizes = faces.columns(column, 1)[:, 0]
    faces.require(
        (sizes % 1 == 0) & (sizes >= 0) & (sizes < faces.widths - column),
        "expected a count of corners and then that many vertex numbers",
    )
    return faces.trimmed(column + 1, sizes.astype(np.int64))
