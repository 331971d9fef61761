"""A fit from Python."""

from collections.abc import Mapping
from concurrent.futures import Executor
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from f2bp.api.tables import as_files, temporary_folder
from f2bp.api.warning import report_time_estimate, warn
from f2bp.errors import InputError
from f2bp.scenario.raw import RawScenario

if TYPE_CHECKING:
    from f2bp.api.binary import Binary
    from f2bp.fit.result import Result
    from f2bp.plots.mpl import Figure


class Fit:
    """The result of `Binary.fit`. Its tables have the columns of the files of `f2bp fit`.

    Attributes
    ----------
    summary : dict
        The contents of summary.json: the status, chi-squared, the warnings and the step.
    parameters : pandas.DataFrame
        The value and the error of each free key, in the units of a bare number in the scenario.
    derived : pandas.DataFrame
        Masses, densities, the osculating orbit and the sidereal period, in SI units and degrees.
    covariance : pandas.DataFrame
        The covariance of the free keys.
    residuals : pandas.DataFrame
        One row for each measurement, target and prior. `residual` is O - C, in sigmas.
    samples : pandas.DataFrame or None
        The draws from the posterior, if `samples` was given.

    Examples
    --------
    >>> pair = f2bp.Binary("dart_sky")
    >>> seen = pair.simulate(t0=0, tf="6h", dt_out="1h").astrometry()[["utc", "dRA", "dDEC"]]
    >>> seen["dRA"] += np.resize([1e-4, -1e-4], len(seen))
    >>> fit = pair.fit("orbit.nu_deg", astrometry=seen.assign(sigma=1e-4), jobs=1)
    >>> list(fit.parameters.columns)
    ['value', 'sigma']
    """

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
        """The scenario with the best values, as a new `Binary`.

        Examples
        --------
        >>> pair = f2bp.Binary("dart_sky")
        >>> seen = pair.simulate(t0=0, tf="6h", dt_out="1h").astrometry()[["utc", "dRA", "dDEC"]]
        >>> seen["dRA"] += np.resize([1e-4, -1e-4], len(seen))
        >>> fit = pair.fit("orbit.nu_deg", astrometry=seen.assign(sigma=1e-4), jobs=1)
        >>> round(fit.best["orbit.nu_deg"] - float(fit.parameters.value["orbit.nu_deg"]), 6)
        0.0
        """
        from f2bp.api.binary import Binary

        return Binary._of(self._result.scenario(self._result.solution))

    @cached_property
    def solutions(self) -> pd.DataFrame:
        """The table of solutions.csv, best first. Each `scenario` in it is a `Binary`.

        Examples
        --------
        >>> pair = f2bp.Binary("dart_sky")
        >>> seen = pair.simulate(t0=0, tf="6h", dt_out="1h").astrometry()[["utc", "dRA", "dDEC"]]
        >>> seen["dRA"] += np.resize([1e-4, -1e-4], len(seen))
        >>> fit = pair.fit("orbit.nu_deg", astrometry=seen.assign(sigma=1e-4), jobs=1)
        >>> fit.solutions.kind[0]
        'best'
        """
        from f2bp.api.binary import Binary

        result = self._result
        scenarios = np.empty(len(result.all_solutions), dtype=object)
        for number, solution in enumerate(result.all_solutions):
            scenarios[number] = Binary._of(result.scenario(solution))
        return pd.DataFrame(result.solutions() | {"scenario": scenarios})

    def predict(self, dates: Any) -> pd.DataFrame:
        """Predict the observations at other dates, with their errors.

        Parameters
        ----------
        dates : date, list of dates, path or pandas.DataFrame
            Dates at the observer. A table may also give the system's position at each.

        Returns
        -------
        pandas.DataFrame
            The columns of predictions.csv. Offsets are equatorial, and in arcseconds.

        Examples
        --------
        >>> pair = f2bp.Binary("dart_sky")
        >>> seen = pair.simulate(t0=0, tf="6h", dt_out="1h").astrometry()[["utc", "dRA", "dDEC"]]
        >>> seen["dRA"] += np.resize([1e-4, -1e-4], len(seen))
        >>> fit = pair.fit("orbit.nu_deg", astrometry=seen.assign(sigma=1e-4), jobs=1)
        >>> list(fit.predict(seen.utc[0]).columns[:4])
        ['utc', 'jd', 'dRA', 'dRA_err']
        """
        from f2bp.fit.predictions import Predictor

        with temporary_folder() as folder:
            if isinstance(dates, pd.DataFrame):
                (dates,) = as_files(dates, "dates", folder)
            predictor = Predictor(self._result.fit.model, dates)
        table, warnings = self._result.predictions(predictor)
        for warning in warnings:
            warn(warning)
        return pd.DataFrame(table)

    def plot(self, kind: str = "residuals") -> "Figure":
        """Draw one of the plots of `f2bp fit`.

        Parameters
        ----------
        kind : {"residuals", "corner", "orbit", "lightcurves"}
            The last two need astrometry and light curves.

        Returns
        -------
        matplotlib.figure.Figure
            The plot, which is neither shown nor saved.

        Examples
        --------
        >>> pair = f2bp.Binary("dart_sky")
        >>> seen = pair.simulate(t0=0, tf="6h", dt_out="1h").astrometry()[["utc", "dRA", "dDEC"]]
        >>> seen["dRA"] += np.resize([1e-4, -1e-4], len(seen))
        >>> fit = pair.fit("orbit.nu_deg", astrometry=seen.assign(sigma=1e-4), jobs=1)
        >>> figure = fit.plot("orbit")
        """
        from f2bp.fit.plots import fit_plots
        from f2bp.plots.figure import as_figure

        plots = fit_plots(self._result)
        if kind not in plots:
            raise InputError(
                f"plot: this fit has no plot {kind!r}; choose one of {', '.join(plots)}"
            )
        return as_figure(plots[kind])


def run_fit(
    scenario: RawScenario,
    free: Any,
    data: Mapping[str, Any],
    targets: Any,
    output: Any,
    executor: Executor | None = None,
    **choices: Any,
) -> Fit:
    """Do the work of `Binary.fit`. `data` has files or DataFrames, by the name of their kind."""
    from f2bp.fit.job import FitJob

    with temporary_folder() as folder:
        files = {kind: as_files(given, kind, folder) for kind, given in data.items()}
        request = scenario, _texts(free, ":"), files, _texts(targets, "+-")
        job = FitJob(*request, executor=executor, on_estimate=report_time_estimate, **choices)
        result = job.run(None if output is None else Path(output).expanduser(), temporary=folder)
    for warning in result.warnings:
        warn(warning)
    return Fit(result)


def _texts(given: Any, between: str) -> list[str]:
    """Write keys or targets as the command takes them, with `between` joining a pair of values."""
    if not isinstance(given, Mapping):
        return [given] if isinstance(given, str) else list(map(str, given or ()))
    texts = []
    for key, value in given.items():
        if isinstance(value, tuple | list):
            value = between.join("" if end is None else str(end) for end in value)
        texts.append(str(key) if value is None else f"{key}={value}")
    return texts
