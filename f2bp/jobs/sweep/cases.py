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
from f2bp.text.dates import ISO, date_instant, date_text, is_date, since_epoch
from f2bp.text.quantities import TIME, Dimension, has_unit, is_si
from f2bp.text.sheets import Sheet, read_sheet_with_header, split_heading, with_unit
from f2bp.text.toml import fold_key
from f2bp.text.values import KeyType, key_type, real, whole, why_no_units

_INSTANTS = ("t", "t0", "tf", "t_periapsis")  # the keys that take dates


class Cases(NamedTuple):
    """The dotted keys that a sweep varies, and their values as bare numbers of the scenario."""

    keys: list[str]
    values: list[tuple[float, ...]]  # one tuple a member
    is_grid: bool = False


class _Range(NamedTuple):
    key: str
    start: float
    end: float
    points: int


def grid_cases(texts: Sequence[str], scenario: RawScenario) -> Cases:
    """Return the grid of ranges written as KEY=FROM:TO:COUNT. The last key changes fastest."""
    ranges = [_parse_range(text, scenario, with_count=True) for text in texts]
    check_count(math.prod(span.points for span in ranges))
    # Fifteen digits, so that 0.3 is 0.3.
    axes = [[float(f"{x:.15g}") for x in np.linspace(*span[1:])] for span in ranges]
    keys = checked_keys([span.key for span in ranges], "--vary")
    return Cases(keys, list(itertools.product(*axes)), is_grid=True)


def random_cases(texts: Sequence[str], samples: int, seed: int, scenario: RawScenario) -> Cases:
    """Return seeded samples that are uniform in each range, written as KEY=FROM:TO."""
    ranges = [_parse_range(text, scenario, with_count=False) for text in texts]
    keys, starts, ends, _ = zip(*ranges, strict=True)
    check_count(samples)
    fractions = np.random.Generator(np.random.PCG64(seed)).random((samples, len(keys)))
    values = starts + fractions * np.subtract(ends, starts)
    return Cases(checked_keys(keys, "--vary"), list(map(tuple, values.tolist())))


def listed_cases(path: Path, scenario: RawScenario) -> Cases:
    """Read a table that has one column for each key and one row for each member."""
    sheet = read_sheet_with_header(path, _is_key, "orbit.a,orbit.e")
    check_count(len(sheet.rows))
    used = [k for k, name in enumerate(sheet.names) if name and not _is_remark(sheet, k)]
    names, units = zip(*(split_heading(sheet.names[k]) for k in used), strict=True)
    keys = checked_keys(names, str(path))
    sheet.ignore_other_columns(used)
    columns = []
    for index, key, unit in zip(used, keys, units, strict=True):
        unit = _column_unit(key, unit, f"{path}: {sheet.names[index]}")
        cells = ((row.line, with_unit(sheet.number(row, index), unit)) for row in sheet.rows)
        columns.append(
            [parse_key_value(scenario, key, x, f"{path}: line {n}: {key}") for n, x in cells]
        )
    sheet.log_notes()
    return Cases(keys, list(zip(*columns, strict=True)))


def _is_key(heading: str) -> bool:
    return bool(re.fullmatch(r"(?i)g|[a-z_]{3,}(\s*\.\s*\w+)+", split_heading(heading)[0]))


def _is_remark(sheet: Sheet, index: int) -> bool:
    """Return whether a column can be ignored. One that may be meant as a key cannot."""
    name = sheet.names[index]
    tables = (Scenario, BodyTable, OrbitTable, Options)
    is_field = any(fold_key(name) in table.model_fields for table in tables)
    return sheet.is_remark(index) and not (_is_key(name) or is_field)


def _column_unit(key: str, unit: str, where: str) -> str:
    if unit in ("", "-"):
        return ""
    if not (dimension := _dimension(key, where)):
        raise InputError(f"{where}: {key} has no unit; remove it")
    if not dimension.takes(unit):
        raise InputError(f"{where}: {dimension.refusal(unit, unit)}")
    return unit


def _parse_range(text: str, scenario: RawScenario, with_count: bool) -> _Range:
    key, _, span = text.partition("=")
    parts = split_range(span, with_count)
    where = f"--vary {text}"
    if len(parts) != (3 if with_count else 2):
        form = "KEY=FROM:TO:COUNT, or KEY=FROM:TO with --samples"
        raise InputError(f"{where}: write {form if with_count else 'KEY=FROM:TO with --samples'}")
    key = _folded(key)
    dimension = _dimension(key, "--vary")
    start, end = (parse_key_value(scenario, key, part, where) for part in parts[:2])
    if dimension is not TIME and start and end and has_unit(parts[0]) != has_unit(parts[1]):
        raise InputError(f"{where}: only one of FROM and TO has a unit; give each its own")
    try:
        count = whole(parts[2]) if with_count else 2
    except ValueError as error:
        raise InputError(f"{where}: COUNT: {error}") from None
    if count < 1 or (count == 1 and start != end):
        raise InputError(f"{where}: COUNT must be at least 2, or 1 when FROM equals TO")
    return _Range(key, start, end, count)


def split_range(span: str, with_count: bool = False) -> list[str]:
    """Split FROM:TO or FROM:TO:COUNT at its colons, but not at those within a date."""
    ends, *count = span.rsplit(":", 1) if with_count else [span]
    masked = re.sub(ISO, lambda date: date[0].replace(":", "\0"), ends)
    return [part.replace("\0", ":") for part in masked.split(":")] + count


def parse_key_value(scenario: RawScenario, key: str, value: Any, where: str) -> float:
    """Convert a key's value, which may have a unit or be a date, to the scenario's bare number.

    `where` names the value in messages.
    """
    dimension = _dimension(key, where)
    table, _, inner = key.partition(".")
    if inner.startswith("ellipsoid."):
        dimension = ellipsoid_dimension(scenario.data.get(table))
    try:
        if is_date(value) and key.rpartition(".")[2] in _INSTANTS:
            epoch = scenario.data.get("epoch")
            return since_epoch(value, None if epoch is None else date_instant(date_text(epoch)))
        number = real(dimension.convert(value) if dimension else value)
        if dimension and dimension.depends_on_g and key != "G" and has_unit(value):
            G = parse_key_value(
                scenario, "G", scenario.data.get("G", SI_G), f"{scenario.source}: G"
            )
            if not is_si(G):
                raise ValueError(f"{value!r} has a unit, but {why_no_units(G)}")
    except ValueError as error:
        raise InputError(f"{where}: {error}") from None
    return number


def check_count(count: int) -> None:
    """Refuse a sweep with more members than the limit."""
    if count > MAX_SWEEP_MEMBERS:
        raise InputError(
            f"{count:,} members are beyond the limit of {MAX_SWEEP_MEMBERS:,}; use fewer"
        )


def checked_keys(given: Sequence[str], source: str) -> list[str]:
    """Return the keys in their standard spelling, and refuse any that cannot be varied."""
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
def _kind(key: str) -> KeyType:
    return key_type(Scenario, key)


def _dimension(key: str, source: str) -> Dimension | None:
    """Return the dimension of a key that holds one number, and refuse any other key."""
    try:
        kind, dimension = _kind(key)
    except ValueError as error:
        raise InputError(f"{source}: {key}: {error}") from None
    if kind not in (float, int, Any):
        is_list = typing.get_origin(kind) is tuple
        hint = f"name one entry, as in {key}.0" if is_list else "choose a key that is"
        raise InputError(f"{source}: {key} is not a number; {hint}")
    return dimension
