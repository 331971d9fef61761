"""A fit from Python."""

from collections.abc import Mapping
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from f2bp.api.tables import as_files, temporary_folder
from f2bp.api.warning import tell_time, warn
from f2bp.errors import InputError
from f2bp.scenario.raw import RawScenario

if TYPE_CHECKING:
    from f2bp.api.binary import Binary
    from f2bp.fit.result import Result
    from f2bp.plots.mpl import Figure


class Fit:
    """What `Binary.fit` found. Its tables have the columns of a fit's files."""

    def __init__(self, result: "Result") -> None:
        """Internal."""
        self._result = result
        self.summary: dict[str, Any] = result.summary()
        self.parameters, self.derived, self.covariance = (
            pd.DataFrame(table).set_index("key").replace(np.inf, np.nan)
            for table in (result.parameters(), result.derived(), result.covariance())
        )
        self.residuals = pd.DataFrame(result.residuals())
        self.samples = None if result.chain is None else pd.DataFrame(result.samples())

    def __repr__(self) -> str:
        status, chi2, dof = (self.summary[key] for key in ("status", "chi2", "dof"))
        return f"<Fit: {status}, chi-squared {chi2:.4g} for {dof} degrees of freedom>"

    @cached_property
    def best(self) -> "Binary":
        """The scenario with the best values."""
        from f2bp.api.binary import Binary

        return Binary._of(self._result.scenario(self._result.solution))

    @cached_property
    def solutions(self) -> pd.DataFrame:
        """The columns of solutions.csv, best first. Each `scenario` is a `Binary`."""
        from f2bp.api.binary import Binary

        result = self._result
        scenarios = np.empty(len(result.all_solutions), dtype=object)
        for number, solution in enumerate(result.all_solutions):
            scenarios[number] = Binary._of(result.scenario(solution))
        return pd.DataFrame(result.solutions() | {"scenario": scenarios})

    def predict(self, dates: Any) -> pd.DataFrame:
        """The columns of predictions.csv, at the dates of a list, a file or a DataFrame."""
        from f2bp.fit.predictions import Forecast

        with temporary_folder() as folder:
            if isinstance(dates, pd.DataFrame):
                (dates,) = as_files(dates, "dates", folder)
            forecast = Forecast(self._result.fit.model, dates)
        table, doubts = self._result.predictions(forecast)
        for doubt in doubts:
            warn(doubt)
        return pd.DataFrame(table)

    def plot(
        self, kind: Literal["orbit", "residuals", "lightcurves", "corner"] = "residuals"
    ) -> "Figure":
        from f2bp.fit.plot_data import pictures
        from f2bp.fit.plots import plot_fit
        from f2bp.plots.figure import drawn

        if kind not in (contents := pictures(self._result)):
            raise InputError(
                f"plot: this fit has no plot {kind!r}; choose one of {', '.join(contents)}"
            )
        return drawn(
            partial(plot_fit, kind, contents[kind], Path(self._result.fit.model.draft.source).name)
        )


def run_fit(
    draft: RawScenario,
    free: Any,
    data: Mapping[str, Any],
    targets: Any,
    output: Any,
    **choices: Any,
) -> Fit:
    from f2bp.fit.job import Job

    with temporary_folder() as folder:
        files: Any = {kind: as_files(given, kind, folder) for kind, given in data.items()}
        job = Job(
            draft,
            _texts(free, ":"),
            targets=_texts(targets, "+-"),
            tell=tell_time,
            **files,
            **choices,
        )
        result = job.run(None if output is None else Path(output).expanduser(), alias=folder)
    for warning in result.warnings:
        warn(warning)
    return Fit(result)


def _texts(given: Any, between: str) -> list[str]:
    """As the command takes them. A pair of values becomes bounds, or a value and its sigma."""
    if not isinstance(given, Mapping):
        return [given] if isinstance(given, str) else list(map(str, given or ()))
    texts = []
    for key, value in given.items():
        if isinstance(value, tuple | list):
            value = between.join("" if end is None else str(end) for end in value)
        texts.append(str(key) if value is None else f"{key}={value}")
    return texts
