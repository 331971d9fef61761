"""A fit's folder: its results, and the chain from which the sampler goes on."""

import io
import zipfile
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from f2bp.errors import InputError
from f2bp.fit.result import Result, scenario_file
from f2bp.jobs.folder.job_folder import JobFolder, OtherInputsError
from f2bp.jobs.folder.results import PLOTS, SUMMARY
from f2bp.observations.registry import KINDS
from f2bp.observations.view import Columns
from f2bp.scenario.writing import write_scenario
from f2bp.text.csv_files import atomic_write, format_record, format_rows, write_columns
from f2bp.text.json_files import write_json
from f2bp.text.values import FORMAT

_CHAIN = "chain.npz"
_TABLES = ("parameters", "derived", "covariance", "residuals", "solutions")
_OPTIONAL_FILES = ("samples.csv", "predictions.csv", "against.csv")


def open_folder(
    path: Path | None, identity: str, force: bool
) -> AbstractContextManager[JobFolder | None]:
    """Lock a fit's folder, unless it has no path. Results of other inputs need `force`."""
    names = SUMMARY, scenario_file(0), _CHAIN, *_OPTIONAL_FILES, *(f"{t}.csv" for t in _TABLES)
    return JobFolder.open(path, "fit", identity, force, names) if path else nullcontext()


def read_chain(folder: JobFolder, walkers: int, seed: int) -> Mapping[str, Any] | None:
    """The sampler's stored state, if there is one. It must have these walkers and this seed."""
    file = folder.path / _CHAIN
    if not file.exists():
        return None
    try:
        with np.load(file) as arrays:
            stored = dict(arrays)
        same = (int(stored["walkers"]), int(stored["seed"])) == (walkers, seed)
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        raise InputError(f"{file}: it is damaged; start the chain again with --force") from None
    if not same:
        raise OtherInputsError(
            f"{file}: it has --seed {stored['seed']} and --walkers {stored['walkers']}, and "
            "goes on only with those"
        )
    return stored


def write_chain(folder: JobFolder, state: Mapping[str, Any], walkers: int, seed: int) -> None:
    """Store the sampler's state."""
    content = io.BytesIO()
    np.savez(content, format=FORMAT, walkers=walkers, seed=seed, **state)
    with atomic_write(folder.path / _CHAIN, durable=True) as file:
        file.write(content.getvalue())


def write_tables(folder: JobFolder, result: Result, predictions: Columns | None = None) -> None:
    """Write the tables, scenarios and summary, and remove what an earlier fit left."""
    plots = "residuals", "corner", *filter(None, (kind.load().plot_name for kind in KINDS))
    with folder.writing() as path:
        for name in (*_OPTIONAL_FILES, *(f"{PLOTS}/{plot}.png" for plot in plots)):
            (path / name).unlink(missing_ok=True)
        for stale in path.glob("solution_*.toml"):
            if stale.stem.removeprefix("solution_").isdecimal():
                stale.unlink()
        for name in _TABLES:
            write_columns(path / f"{name}.csv", getattr(result, name)())
        if predictions:
            write_columns(path / "predictions.csv", predictions)
        if result.chain is not None:
            samples = result.samples()
            rows = np.column_stack([*samples.values()])
            with atomic_write(path / "samples.csv") as file:
                file.write(format_record(samples) + format_rows(rows))
        for number, solution in enumerate(result.all_solutions):
            remark = f"Solution {number + 1} of solutions.csv." if number else "The best fit."
            write_scenario(path / scenario_file(number), result.scenario(solution), remark)
        write_json(path / SUMMARY, result.summary())


def write_plots(folder: JobFolder, result: Result) -> None:
    """Draw all the plots that this fit has."""
    from f2bp.fit.plots import fit_plots

    (folder.path / PLOTS).mkdir(exist_ok=True)
    for name, plot in fit_plots(result).items():
        plot(folder.path / PLOTS / f"{name}.png")
