"""Sweeps from Python, with their results as DataFrames."""

import itertools
import math
import os
from collections.abc import Mapping
from concurrent.futures import Executor
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from f2bp.api.warning import warn
from f2bp.errors import InputError
from f2bp.jobs import format1
from f2bp.jobs.folder.job_folder import OtherInputsError
from f2bp.jobs.sweep import job
from f2bp.jobs.sweep.cases import Cases, check_count, checked_keys, parse_key_value, random_cases
from f2bp.jobs.sweep.member import Members
from f2bp.notices import Notice
from f2bp.parallel.workers import Workers
from f2bp.scenario.prepare import Prepared
from f2bp.scenario.raw import RawScenario

if TYPE_CHECKING:
    from f2bp.plots.mpl import Figure

_TEXT_COLUMNS = ("warnings", "notes", "message")


def cases_from_arguments(
    cases: Any, samples: int | None, seed: int | None, scenario: RawScenario
) -> Cases:
    """Return the members that the arguments of `Binary.sweep` ask for."""
    if seed is not None and samples is None:
        raise InputError("sweep: seed has no effect without samples")
    if not isinstance(cases, Mapping | pd.DataFrame) or not len(cases.keys()):
        raise InputError('sweep: give values by key, as in {"orbit.e": [0, 0.1]}, or a DataFrame')
    keys = checked_keys([str(key) for key, _ in cases.items()], "sweep")
    axes = [
        _numbers(scenario, key, values)
        for key, (_, values) in zip(keys, cases.items(), strict=True)
    ]
    if samples is not None:
        if isinstance(cases, pd.DataFrame) or any(len(axis) != 2 for axis in axes):
            raise InputError("sweep: with samples, give a dictionary of (from, to) by key")
        ranges = [f"{key}={low!r}:{high!r}" for key, (low, high) in zip(keys, axes, strict=True)]
        return random_cases(
            ranges,
            whole_number(samples, "sweep: samples", 1),
            whole_number(seed or 0, "sweep: seed", 0),
            scenario,
        )
    if isinstance(cases, pd.DataFrame):
        check_count(len(cases))
        return Cases(keys, list(zip(*axes, strict=True)))
    check_count(math.prod(map(len, axes)))
    return Cases(keys, list(itertools.product(*axes)), is_grid=True)


def _numbers(scenario: RawScenario, key: str, values: Any) -> list[float]:
    """Convert a key's values to bare numbers. As in a file of cases, each may have a unit."""
    array, where = np.asarray(values, dtype=object), f"sweep: {key}"
    if array.ndim != 1 or not len(array):
        raise InputError(f"{where}: expected a list of one value or more")
    return [parse_key_value(scenario, key, value, where) for value in array]


def whole_number(value: Any, name: str, least: int) -> int:
    """Return an argument as an `int`, and refuse one that is not a whole number from `least`."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name}: expected a whole number from {least}, not {value!r}")
    return int(value)


def run_sweep(
    scenario: RawScenario,
    prepared: Prepared,
    cases: Cases,
    flags: Mapping[str, Any],
    jobs: int | None,
    output: str | os.PathLike[str] | None,
    chaos: bool,
    executor: Executor | None = None,
) -> pd.DataFrame:
    """Run the sweep of `Binary.sweep`, in memory or into the folder `output`."""
    workers = Workers(None if jobs is None else whole_number(jobs, "sweep: jobs", 1), executor)
    if output is None:
        members = Members(scenario, flags, cases, prepared, chaos)
        members.warm_up()
        with closing(members.as_completed(range(len(cases.values)), workers)) as completed:
            rows = [row for _, row in sorted(completed)]
    else:
        # The folder is known by the files that its members read, so they are read again.
        members = Members(scenario, flags, cases, chaos=chaos)
        try:
            rows = job.sweep(members, Path(output).expanduser(), workers)
        except OtherInputsError as error:
            remedy = "choose another output, or delete that folder"
            raise InputError(error.with_remedy(remedy)) from None
    table = _with_uniform_types(pd.DataFrame(rows))
    for column, code, what in (
        ("message", "members-failed", "failed"),
        ("warnings", "members-warned", "have warnings"),
    ):
        texts = [text for text in table.get(column, ()) if text]
        if texts:
            warn(
                Notice(code, f"{len(texts)} of {len(table)} members {what}; the first: {texts[0]}")
            )
    return table


def read_sweep(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """Read the table of a stored sweep, which need not be finished.

    Parameters
    ----------
    folder : str or path
        The folder that the sweep wrote, or its sweep.csv.

    Returns
    -------
    pandas.DataFrame
        One row for each finished member, with the columns of sweep.csv. Values are in SI units,
        but for the columns whose names end in another unit.

    Examples
    --------
    >>> _ = f2bp.Binary("kw4").sweep({"orbit.e": [0, 0.1]}, tf="1h", jobs=1, output="sweep")
    >>> f2bp.read_sweep("sweep").status.tolist()
    ['complete', 'complete']
    """
    path = Path(folder).expanduser()
    path = path if path.is_file() else path / job.TABLE
    if not path.is_file():
        raise InputError(f"{path}: no such file; give the folder that a sweep wrote")
    try:
        texts = pd.read_csv(path, dtype=str, keep_default_na=False)
        table = pd.DataFrame({name: list(map(_parse_cell, texts[name])) for name in texts})
    except ValueError:
        table = pd.DataFrame()
    if "status" not in table:
        raise InputError(
            f"{path}: this is not as a sweep wrote it; run the sweep again to repair it"
        )
    if format1.is_old_row(table):
        warn(format1.old_rows_warning("this was ").at(path))
    return _with_uniform_types(table)


def _parse_cell(text: str) -> Any:
    """Parse a cell with Python's `float`, since some versions of pandas lose the last digit."""
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"": None, "True": True, "False": False}.get(text, text)


def _with_uniform_types(table: pd.DataFrame) -> pd.DataFrame:
    """Give tables from memory and from files the same gaps: "" for text, otherwise NaN."""
    for name in table:
        if name in _TEXT_COLUMNS:
            table[name] = [text if isinstance(text, str) else "" for text in table[name]]
        elif table[name].isna().all():
            table[name] = np.nan
    return table


def plot_sweep(table: pd.DataFrame, *columns: str) -> "Figure":
    """Draw the map of a sweep over a grid of two keys.

    Parameters
    ----------
    table : pandas.DataFrame
        The result of `Binary.sweep` or `read_sweep`. Some of its rows may be missing.
    *columns : str
        The columns to draw, each in a panel beside that of the members' outcomes.

    Returns
    -------
    matplotlib.figure.Figure
        The map. No file is written.

    Examples
    --------
    >>> grid = {"orbit.e": [0, 0.1], "orbit.a": [2500, 2600]}
    >>> table = f2bp.Binary("kw4").sweep(grid, tf="1h", jobs=1)
    >>> figure = f2bp.plot_sweep(table, "closest_approach")
    """
    from f2bp.plots.figure import as_figure
    from f2bp.plots.sweep_map import plot_sweep_map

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
    return as_figure(partial(plot_sweep_map, rows, keys, columns, "Sweep", Path(job.TABLE)))
