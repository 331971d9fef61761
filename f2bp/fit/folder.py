"""A fit's folder: its results, and the chain from which the sampler goes on."""

import io
import time
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from f2bp.errors import InputError
from f2bp.fit.plot_data import pictures
from f2bp.fit.result import Columns, Result, scenario_file
from f2bp.jobs.folder.job_folder import OTHER_FOLDER, claimed
from f2bp.jobs.folder.results import PLOTS, writing
from f2bp.scenario.writing import write_scenario
from f2bp.text.csv_files import atomic_write, format_record, format_rows, write_columns
from f2bp.text.json_files import write_json
from f2bp.text.values import FORMAT

CHAIN, SUMMARY, BEST = "chain.npz", "summary.json", scenario_file(0)
TABLES = ("parameters", "derived", "covariance", "residuals", "solutions")
PLOT_KINDS = ("orbit", "residuals", "lightcurves", "corner")
_OTHERS = (SUMMARY, BEST, "samples.csv", "predictions.csv", "against.csv")


class Folder:
    """Without a path, nothing is kept."""

    def __init__(self, path: Path | None, confirm: Callable[[], None]) -> None:
        self._path, self._confirm, self._due = path, confirm, 0.0

    @classmethod
    @contextmanager
    def opened(cls, path: Path | None, identity: str, force: bool) -> Iterator["Folder"]:
        if path is None:
            yield cls(None, lambda: None)
            return
        names = *_OTHERS, CHAIN, *(f"{name}.csv" for name in TABLES)
        with claimed(path, "fit", identity, force, names) as confirm:
            yield cls(path, confirm)

    def stored_chain(self, walkers: int, seed: int) -> Mapping[str, Any] | None:
        if not (self._path and (file := self._path / CHAIN).exists()):
            return None
        try:
            with np.load(file) as arrays:
                stored = dict(arrays)
            same = (int(stored["walkers"]), int(stored["seed"])) == (walkers, seed)
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            raise InputError(f"{file}: it is damaged; start the chain again with --force") from None
        if not same:
            raise InputError(
                f"{file}: it has --seed {stored['seed']} and --walkers {stored['walkers']}; "
                f"give those to go on, or {OTHER_FOLDER}"
            )
        return stored

    def keep_chain(self, state: Mapping[str, Any], walkers: int, seed: int, last: bool) -> None:
        if self._path and ((began := time.monotonic()) > self._due or last):
            self._confirm()
            content = io.BytesIO()
            np.savez(content, format=FORMAT, walkers=walkers, seed=seed, **state)
            with writing, atomic_write(self._path / CHAIN, durable=True) as file:
                file.write(content.getvalue())
            self._due = time.monotonic() + max(1.0, 50 * (time.monotonic() - began))

    def write(self, result: Result, predictions: Columns | None, partial: bool = False) -> None:
        """`partial` results are those of least squares, while the sampler has yet to end."""
        if not (path := self._path):
            return
        self._confirm()
        with writing:
            for name in (*_OTHERS[2:], *(f"{PLOTS}/{kind}.png" for kind in PLOT_KINDS)):
                (path / name).unlink(missing_ok=True)
            for stale in path.glob("solution_*.toml"):
                if stale.stem.removeprefix("solution_").isdecimal():
                    stale.unlink()
            for name in TABLES:
                write_columns(path / f"{name}.csv", getattr(result, name)())
            if predictions:
                write_columns(path / "predictions.csv", predictions)
            if result.chain is not None:
                samples = result.samples()
                with atomic_write(path / "samples.csv") as file:
                    file.write(
                        format_record(samples) + format_rows(np.column_stack([*samples.values()]))
                    )
            for number, solution in enumerate(result.all_solutions):
                remark = f"Solution {number + 1} of solutions.csv." if number else "The best fit."
                write_scenario(path / scenario_file(number), result.scenario(solution), remark)
            write_json(path / SUMMARY, result.summary())
        if not partial:
            from f2bp.fit.plots import plot_fit

            (path / PLOTS).mkdir(exist_ok=True)
            for kind, content in pictures(result).items():
                plot_fit(
                    kind,
                    content,
                    Path(result.fit.model.draft.source).name,
                    path / PLOTS / f"{kind}.png",
                )
