"""Sweeps as DataFrames."""

import itertools
import math
import os
from collections.abc import Mapping
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from f2bp import parallel
from f2bp.api.warning import warn
from f2bp.errors import InputError
from f2bp.jobs.sweep import job
from f2bp.jobs.sweep.cases import Cases, check_count, checked_keys, key_value, random_cases
from f2bp.jobs.sweep.journal import OLD_ROW, OTHER_FOLDER
from f2bp.jobs.sweep.member import Members
from f2bp.scenario.prepare import Prepared
from f2bp.scenario.raw import RawScenario

if TYPE_CHECKING:
    from f2bp.plots.mpl import Figure

_REMARKS = ("warnings", "notes", "message")


def chosen_cases(cases: Any, samples: int | None, seed: int | None, draft: RawScenario) -> Cases:
    if seed is not None and samples is None:
        raise InputError("sweep: seed has no effect without samples")
    if not isinstance(cases, Mapping | pd.DataFrame) or not len(cases.keys()):
        raise InputError('sweep: give values by key, as in {"orbit.e": [0, 0.1]}, or a DataFrame')
    keys = checked_keys([str(key) for key, _ in cases.items()], "sweep")
    axes = [
        _numbers(draft, key, values) for key, (_, values) in zip(keys, cases.items(), strict=True)
    ]
    if samples is not None:
        if isinstance(cases, pd.DataFrame) or any(len(axis) != 2 for axis in axes):
            raise InputError("sweep: with samples, give a dictionary of (from, to) by key")
        ranges = [f"{key}={low!r}:{high!r}" for key, (low, high) in zip(keys, axes, strict=True)]
        return random_cases(
            ranges,
            whole_number(samples, "sweep: samples", 1),
            whole_number(seed or 0, "sweep: seed", 0),
            draft,
        )
    if isinstance(cases, pd.DataFrame):
        check_count(len(cases))
        return Cases(keys, list(zip(*axes, strict=True)))
    check_count(math.prod(map(len, axes)))
    return Cases(keys, list(itertools.product(*axes)), is_grid=True)


def _numbers(draft: RawScenario, key: str, values: Any) -> list[float]:
    """Each is read as a cell of a file of cases is, so it may have a unit."""
    array, place = np.asarray(values, dtype=object), f"sweep: {key}"
    if array.ndim != 1 or not len(array):
        raise InputError(f"{place}: expected a list of one value or more")
    return [key_value(draft, key, value, place) for value in array]


def whole_number(value: Any, name: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name}: expected a whole number from {least}, not {value!r}")
    return int(value)


def run_sweep(
    draft: RawScenario,
    prepared: Prepared,
    cases: Cases,
    flags: Mapping[str, Any],
    jobs: int | None,
    output: str | os.PathLike[str] | None,
    chaos: bool,
) -> pd.DataFrame:
    workers = parallel.available_cores() if jobs is None else whole_number(jobs, "sweep: jobs", 1)
    if output is None:
        members = Members(draft, flags, cases, prepared, chaos)
        members.warm_up()
        with closing(members.finishing(range(len(cases.values)), workers)) as finishing:
            rows = [row for _, row in sorted(finishing)]
    else:
        # The folder is known by the files that its members read, so they are read again.
        try:
            rows = job.sweep(
                Members(draft, flags, cases, chaos=chaos), Path(output).expanduser(), jobs=workers
            )
        except InputError as error:
            remedy = "choose another output, or delete that folder"
            raise InputError(str(error).replace(OTHER_FOLDER, remedy)) from None
    table = _tidied(pd.DataFrame(rows))
    for column, what in (("message", "failed"), ("warnings", "have warnings")):
        if column in table and len(texts := table[column][table[column] != ""]):
            warn(f"{len(texts)} of {len(table)} members {what}; the first: {texts.iloc[0]}")
    return table


def read_sweep(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """The sweep.csv of a sweep's folder. One row a finished member."""
    path = Path(folder).expanduser()
    path = path if path.is_file() else path / job.TABLE
    if not path.is_file():
        raise InputError(f"{path}: no such file; give the folder that a sweep wrote")
    try:
        texts = pd.read_csv(path, dtype=str, keep_default_na=False)
        table = pd.DataFrame({name: list(map(_cell, texts[name])) for name in texts})
    except ValueError:
        table = pd.DataFrame()
    if "status" not in table:
        raise InputError(f"{path}: this is not as a sweep wrote it; run the sweep again to mend it")
    if "period" in table and "notes" not in table:
        warn(f"{path}: this was {OLD_ROW}")
    return _tidied(table)


def _cell(text: str) -> Any:
    """Python's own `float` keeps the last digit, which some versions of pandas do not."""
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"": None, "True": True, "False": False}.get(text, text)


def _tidied(table: pd.DataFrame) -> pd.DataFrame:
    """The same types from memory as from a file: no remark is "", and no value is NaN."""
    for name in table:
        if name in _REMARKS:
            table[name] = [text if isinstance(text, str) else "" for text in table[name]]
        elif table[name].isna().all():
            table[name] = np.nan
    return table


def plot_sweep(table: pd.DataFrame, *columns: str) -> "Figure":
    """The map of a grid of two keys: each member's outcome, and a panel for each of `columns`."""
    from f2bp.plots.figure import drawn
    from f2bp.plots.sweep_map import draw_map

    names = list(table.columns)
    keys = names[: names.index("status")] if "status" in names else []
    # A grid may have gaps, as after a filter; random samples would be all gaps.
    if (
        len(keys) != 2
        or table.duplicated(keys).any()
        or not 0 < table[keys].nunique().prod() <= 4 * len(table)
    ):
        raise InputError(
            "plot_sweep: a map needs a grid of exactly two keys; use table.plot.scatter"
        )
    if unknown := [column for column in columns if column not in names]:
        raise InputError(
            f"plot_sweep: there is no column {unknown[0]!r}; use one of {', '.join(names)}"
        )
    rows = table.astype(object).where(table.notna(), None).to_dict("records")
    return drawn(partial(draw_map, rows, keys, columns, "Sweep", Path(job.TABLE)))
