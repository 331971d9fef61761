"""The members of a sweep: a grid, seeded random samples, or the rows of a CSV file."""

import functools
import itertools
import math
import re
import typing
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from f2bp.constants import SI_G
from f2bp.errors import InputError
from f2bp.limits import MAX_SWEEP_MEMBERS
from f2bp.scenario.options import Options
from f2bp.scenario.raw import RawScenario
from f2bp.scenario.schema import BodyTable, OrbitTable, Scenario, ellipsoid_dimension
from f2bp.text.cells import split_heading, with_unit
from f2bp.text.dates import ISO, date_instant, date_text, is_date, since_epoch
from f2bp.text.keys import Kind, kind_at, why_no_units
from f2bp.text.quantities import TIME, Dimension, has_unit, is_si
from f2bp.text.sheets import Sheet, read_named
from f2bp.text.toml import fold_key
from f2bp.text.values import real, whole

_INSTANTS = ("t", "t0", "tf", "t_periapsis")  # the keys that take dates


class Cases(NamedTuple):
    keys: list[str]
    values: list[tuple[float, ...]]  # one tuple a member
    is_grid: bool = False


def grid_cases(ranges: Sequence[str], draft: RawScenario) -> Cases:
    """From KEY=FROM:TO:COUNT. The last key changes fastest."""
    parsed = [_parse_range(text, draft, with_count=True) for text in ranges]
    check_count(math.prod(count for *_, count in parsed))
    # Fifteen digits, so that 0.3 is 0.3.
    axes = [[float(f"{x:.15g}") for x in np.linspace(*span[1:])] for span in parsed]
    return Cases(
        checked_keys([key for key, *_ in parsed], "--vary"), list(itertools.product(*axes)), True
    )


def random_cases(ranges: Sequence[str], samples: int, seed: int, draft: RawScenario) -> Cases:
    """Uniform in each KEY=FROM:TO."""
    keys, starts, ends, _ = zip(
        *(_parse_range(text, draft, with_count=False) for text in ranges), strict=True
    )
    check_count(samples)
    fractions = np.random.Generator(np.random.PCG64(seed)).random((samples, len(keys)))
    values = starts + fractions * np.subtract(ends, starts)
    return Cases(checked_keys(keys, "--vary"), list(map(tuple, values.tolist())))


def listed_cases(path: Path, draft: RawScenario) -> Cases:
    """One column a key, and one row a member."""
    sheet = read_named(path, _is_key, "orbit.a,orbit.e")
    check_count(len(sheet.rows))
    used = [k for k, name in enumerate(sheet.names) if name and not _is_remark(sheet, k)]
    names, units = zip(*(split_heading(sheet.names[k]) for k in used), strict=True)
    keys = checked_keys(names, str(path))
    sheet.use_only(used)
    columns = []
    for index, key, unit in zip(used, keys, units, strict=True):
        unit = _column_unit(key, unit, f"{path}: {sheet.names[index]}")
        cells = ((row.line, with_unit(sheet.number(row, index), unit)) for row in sheet.rows)
        columns.append([key_value(draft, key, x, f"{path}: line {n}: {key}") for n, x in cells])
    sheet.tell()
    return Cases(keys, list(zip(*columns, strict=True)))


def _is_key(heading: str) -> bool:
    return bool(re.fullmatch(r"(?i)g|[a-z_]{3,}(\s*\.\s*\w+)+", split_heading(heading)[0]))


def _is_remark(sheet: Sheet, index: int) -> bool:
    """What may be meant as a key is refused rather than passed over."""
    name = sheet.names[index]
    tables = (Scenario, BodyTable, OrbitTable, Options)
    is_field = any(fold_key(name) in table.model_fields for table in tables)
    return sheet.is_remark(index) and not (_is_key(name) or is_field)


def _column_unit(key: str, unit: str, place: str) -> str:
    if unit in ("", "-"):
        return ""
    if not (dimension := _dimension(key, place)):
        raise InputError(f"{place}: {key} has no unit; remove it")
    if not dimension.takes(unit):
        raise InputError(f"{place}: {dimension.refusal(unit, unit)}")
    return unit


def _parse_range(text: str, draft: RawScenario, with_count: bool) -> tuple[str, float, float, int]:
    key, _, span = text.partition("=")
    parts, place = split_range(span, with_count), f"--vary {text}"
    if len(parts) != 2 + with_count:
        form = "KEY=FROM:TO:COUNT, or KEY=FROM:TO with --samples"
        raise InputError(f"{place}: write {form if with_count else 'KEY=FROM:TO with --samples'}")
    key = _folded(key)
    dimension = _dimension(key, "--vary")
    start, end = (key_value(draft, key, part, place) for part in parts[:2])
    if dimension is not TIME and start and end and has_unit(parts[0]) != has_unit(parts[1]):
        raise InputError(f"{place}: only one of FROM and TO has a unit; give each its own")
    try:
        count = whole(parts[2]) if with_count else 2
    except ValueError as error:
        raise InputError(f"{place}: COUNT: {error}") from None
    if count < 1 or (count == 1 and start != end):
        raise InputError(f"{place}: COUNT must be at least 2, or 1 when FROM equals TO")
    return key, start, end, count


def split_range(span: str, with_count: bool = False) -> list[str]:
    """At its colons, but not at those within a date."""
    ends, *count = span.rsplit(":", 1) if with_count else [span]
    hidden = re.sub(ISO, lambda date: date[0].replace(":", "\0"), ends)
    return [part.replace("\0", ":") for part in hidden.split(":")] + count


def key_value(draft: RawScenario, key: str, value: Any, place: str) -> float:
    """A value that may have a unit, as the bare number that means the same in this scenario."""
    dimension = _dimension(key, place)
    table, _, inner = key.partition(".")
    if inner.startswith("ellipsoid."):
        dimension = ellipsoid_dimension(draft.data.get(table))
    try:
        if is_date(value) and key.rpartition(".")[2] in _INSTANTS:
            epoch = draft.data.get("epoch")
            return since_epoch(value, None if epoch is None else date_instant(date_text(epoch)))
        number = real(dimension.convert(value) if dimension else value)
        if dimension and dimension.depends_on_g and key != "G" and has_unit(value):
            G = key_value(draft, "G", draft.data.get("G", SI_G), f"{draft.source}: G")
            if not is_si(G):
                raise ValueError(f"{value!r} has a unit, but {why_no_units(G)}")
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None
    return number


def check_count(count: int) -> None:
    if count > MAX_SWEEP_MEMBERS:
        raise InputError(
            f"{count:,} members are beyond the limit of {MAX_SWEEP_MEMBERS:,}; use fewer"
        )


def checked_keys(given: Sequence[str], source: str) -> list[str]:
    keys = list(map(_folded, given))
    for key in keys:
        if keys.count(key) > 1:
            raise InputError(f"{source}: {key} is varied twice; remove one")
        if key.startswith("ejecta."):
            raise InputError(f"{source}: {key} counts only in `f2bp particles`; remove it")
        _dimension(key, source)
    return keys


def _folded(key: str) -> str:
    return ".".join(map(fold_key, key.split(".")))


@functools.lru_cache
def _kind(key: str) -> Kind:
    return kind_at(Scenario, key)


def _dimension(key: str, source: str) -> Dimension | None:
    """Of a key that holds one number; any other is refused."""
    try:
        kind, dimension = _kind(key)
    except ValueError as error:
        raise InputError(f"{source}: {key}: {error}") from None
    if kind not in (float, int, Any):
        is_list = typing.get_origin(kind) is tuple
        hint = f"name one entry, as in {key}.0" if is_list else "choose a key that is"
        raise InputError(f"{source}: {key} is not a number; {hint}")
    return dimension
