"""One integration's results: computed in memory, or read from a run folder."""

import math
import os
from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from f2bp.analysis.derived import derived_columns
from f2bp.analysis.metrics import LogStatistics
from f2bp.analysis.observables.columns import MonitorRecord, Observables
from f2bp.analysis.observables.drift import Control
from f2bp.api.continuing import mark_impulses
from f2bp.api.warning import report_time_estimate, warn
from f2bp.arrays import Floats
from f2bp.dynamics.pair import columns
from f2bp.dynamics.pair.log import PairLog
from f2bp.dynamics.pair.step_size import expected_evaluations
from f2bp.dynamics.pair.summary import Summary
from f2bp.dynamics.settings import Settings
from f2bp.errors import InputError, RunError
from f2bp.geometry.roles import ROLES
from f2bp.jobs.control_run import control_run
from f2bp.jobs.folder import results
from f2bp.jobs.format1 import with_old_tides_warning
from f2bp.jobs.in_memory import run_in_memory
from f2bp.jobs.reporting import RunReporter
from f2bp.jobs.settings import resolve_settings
from f2bp.jobs.summary import with_inputs
from f2bp.notices import Notice
from f2bp.observations.registry import table_kinds
from f2bp.plots import PLOT_KINDS
from f2bp.scenario.input_files import read_inputs
from f2bp.scenario.inputs import Inputs
from f2bp.scenario.options import Options

if TYPE_CHECKING:
    from f2bp.observations.view import View
    from f2bp.plots.mpl import Figure
    from f2bp.trajectory.pair import PairTrajectory

_COLUMNS = pd.Index(columns.COLUMNS)
_SURFACES = {f"surface_{role}": role for role in ROLES}
_FEW_EVALUATIONS = 5000  # about a millisecond at order 4
_UNFORCED = len(columns.COLUMNS) - len(columns.FORCING)


class Run:
    """The results of one integration. Each of them is computed when it is first used.

    A run comes from `Binary.simulate` or `read_run`, and is not constructed directly.

    Examples
    --------
    >>> f2bp.Binary("kw4").simulate(tf="1h", dt_out=600)
    <Run of kw4: complete, 7 rows from t = 0 to 3600 s>
    """

    def __init__(
        self,
        rows: Floats,
        summary: Summary,
        record: MonitorRecord | Callable[[], MonitorRecord],
        name: str,
        inputs: Inputs | Callable[[], Inputs],
    ) -> None:
        """Hold a run. Its record and its inputs may be functions, to call when they are needed."""
        self._rows, self._summary, self._name = rows, summary, name
        self._record, self._given_inputs = record, inputs

    def _inputs(self) -> Inputs:
        return self._given_inputs() if callable(self._given_inputs) else self._given_inputs

    def __repr__(self) -> str:
        summary = self._summary
        return (
            f"<Run of {self._name}: {summary.status}, {len(self._rows)} rows "
            f"from t = {summary.t0:g} to {summary.t_end:g} s>"
        )

    @cached_property
    def states(self) -> pd.DataFrame:
        """A DataFrame of the logged states, in SI units, with one row for each time `t`.

        The secondary's relative position X and velocity V, and the gravity U, dUdX and M, are in
        the primary's principal axes. The spins Omega2 (primary) and Omega1 (secondary) are in each
        body's own. R turns the secondary's axes into the primary's, and R2 the primary's into the
        inertial ones. If outside forces act, `work` and the inertial `angular_impulse` follow.

        Examples
        --------
        >>> run = f2bp.Binary("kw4").simulate(tf="1h")
        >>> list(run.states.columns[:4])
        ['t', 'X_x', 'X_y', 'X_z']
        """
        logged = slice(None if self._summary.forced else _UNFORCED)
        frame = pd.DataFrame(self._rows[:, logged], columns=_COLUMNS[logged], copy=True)
        mark_impulses(frame, self._summary)
        return frame

    @cached_property
    def derived(self) -> pd.DataFrame:
        """A DataFrame with the columns of derived.csv, row for row with `states`.

        It has each body's inertial motion about the barycentre, the osculating elements, the
        attitude and libration angles, and the energies, momenta and their errors. Columns are in
        SI units, or in degrees where their names say so. 2 is the primary, and 1 the secondary.

        Examples
        --------
        >>> run = f2bp.Binary("kw4").simulate(tf="1h")
        >>> print(round(run.derived["e"][0], 3))
        0.01
        """
        log = PairLog(self._rows, self._summary.masses)
        with np.errstate(all="ignore"):
            return pd.DataFrame(derived_columns(log, log))

    @cached_property
    def summary(self) -> dict[str, Any]:
        """A dictionary of the run's settings, outcome and warnings, in SI, as in summary.json.

        Examples
        --------
        >>> run = f2bp.Binary("kw4").simulate(tf="1h")
        >>> run.summary["status"], run.summary["t_end"]
        ('complete', 3600.0)
        """
        summary = self._summary
        return (summary if summary.inputs else with_inputs(summary, self._inputs())).model_dump()

    @cached_property
    def metrics(self) -> dict[str, Any]:
        """A dictionary of the run's errors and observables, as in a row of metrics.csv.

        Values are in SI units, unless a name states another. An observable that the run cannot
        give is NaN or None, and "notes" has the reason.

        Examples
        --------
        >>> run = f2bp.Binary("didymos").simulate(tf="5d")
        >>> round(run.metrics["period"] / 3600, 2)
        11.92
        """
        return self._measured()[2]

    def events(self) -> pd.DataFrame:
        """Find the mutual eclipses and occultations that the observer sees.

        The scenario needs an `epoch` and a [heliocentric] table.

        Returns
        -------
        pandas.DataFrame
            One row for each event, with the columns of events.csv. Dates are at the observer.

        Examples
        --------
        >>> run = f2bp.Binary("dart_sky").simulate(tf="1d")
        >>> run.events().empty
        False
        """
        return self._simulated("events")

    def lightcurve(self, observed: Any = None) -> pd.DataFrame:
        """Compute the pair's brightness, with its shadows, as the observer sees it.

        The scenario needs an `epoch` and a [heliocentric] table.

        Parameters
        ----------
        observed : str, path or list, optional
            Dates at the observer, or a file of observations. The default is each logged row.

        Returns
        -------
        pandas.DataFrame
            The columns of lightcurve.csv: dates, fluxes, magnitudes and the viewing geometry.

        Examples
        --------
        >>> run = f2bp.Binary("dart_sky").simulate(tf="1h")
        >>> len(run.lightcurve()) == len(run.states)
        True
        """
        return self._simulated("lightcurve", observed)

    def astrometry(self, observed: Any = None) -> pd.DataFrame:
        """Compute the secondary's offset from the primary on the observer's sky.

        The scenario needs an `epoch` and a [heliocentric] table.

        Parameters
        ----------
        observed : str, path or list, optional
            Dates at the observer, or a file of observations. The default is each logged row.

        Returns
        -------
        pandas.DataFrame
            The columns of astrometry.csv. Offsets are towards the east and the north of the ICRF,
            and each column's name gives its unit.

        Examples
        --------
        >>> run = f2bp.Binary("dart_sky").simulate(tf="1h")
        >>> len(run.astrometry()) == len(run.states)
        True
        """
        return self._simulated("astrometry", observed)

    def surface(self, body: Literal["primary", "secondary"], t: Any = None) -> pd.DataFrame:
        """Compute the effective gravity and the slope on each face of one body.

        Parameters
        ----------
        body : {"primary", "secondary"}
            The body to map.
        t : float or str, optional
            The time (s), or text with a unit or a date. By default, the map covers the whole run.

        Returns
        -------
        pandas.DataFrame
            One row for each face, with the columns of surface_*.csv. They are in the body's
            principal axes, and in SI units or degrees.

        Examples
        --------
        >>> run = f2bp.Binary("kw4").simulate(tf="1h")
        >>> "slope_deg" in run.surface("secondary", t=0)
        True
        """
        from f2bp.surfaces.maps import checked_map_time, surface_table

        if body not in ROLES:
            raise InputError(f'surface: expected "primary" or "secondary", not {body!r}')
        when = checked_map_time(self._checked_inputs, t)
        return pd.DataFrame(surface_table(self._trajectory, ROLES.index(body), when))

    @cached_property
    def _view(self) -> "View":
        from f2bp.observations.view import View, ephemeris_of
        from f2bp.trajectory.pair import states_of

        if self._checked_inputs.epoch is None:
            ephemeris_of(self._checked_inputs, self._name)
        logged = partial(states_of, self._trajectory.logged)
        return View(self._checked_inputs, self._trajectory, logged)

    @cached_property
    def _checked_inputs(self) -> Inputs:
        inputs = self._inputs()
        if self._summary.inputs and not inputs.matches_digest(self._summary.inputs):
            raise InputError(f"{self._name}: the inputs have changed since; integrate it again")
        return inputs

    @cached_property
    def _trajectory(self) -> "PairTrajectory":
        from f2bp.trajectory.pair import PairTrajectory

        inputs, logged = self._checked_inputs, PairLog(self._rows, self._summary.masses)
        return PairTrajectory(inputs.system, inputs.state, self._summary, logged, warn)

    def _simulated(self, name: str, observed: Any = None) -> pd.DataFrame:
        from f2bp.observations.dates import read_dates

        view = self._view
        dates = None if observed is None else read_dates(observed)
        return pd.DataFrame(view.simulate(name, dates).columns)

    def plot(
        self,
        kind: Literal[
            "trajectory",
            "elements",
            "spins",
            "deviations",
            "observables",
            "events",
            "lightcurve",
            "astrometry",
            "surface_primary",
            "surface_secondary",
        ] = "trajectory",
    ) -> "Figure":
        """Draw one of the plots of `f2bp post --plots`.

        Parameters
        ----------
        kind : str, optional
            "trajectory", "elements", "spins", "deviations", "observables", "events", "lightcurve",
            "astrometry", "surface_primary" or "surface_secondary".

        Returns
        -------
        matplotlib.figure.Figure
            A figure that is made without pyplot. Use its `savefig` to write a file.

        Examples
        --------
        >>> run = f2bp.Binary("kw4").simulate(tf="1h")
        >>> run.plot("elements").savefig("elements.png")
        """
        from f2bp.plots.figure import as_figure
        from f2bp.plots.run_plots import plot_kind

        if kind in _SURFACES:
            from f2bp.surfaces.plots import plot_surface

            role = _SURFACES[kind]
            title = f"{self._name}: the {role}'s surface over the run"
            return as_figure(partial(plot_surface, self.surface(role), title))
        if kind in results.SKY_TABLES:
            table = self._view.simulate(kind).columns
            return as_figure(partial(table_kinds()[kind].load().table_plot(table, {}), self._name))
        if kind not in PLOT_KINDS:
            kinds = ", ".join((*PLOT_KINDS, *results.SKY_TABLES, *_SURFACES))
            raise InputError(f"plot: there is no plot {kind!r}; choose one of {kinds}")
        statistics, observables, metrics = self._measured()
        title = self._name
        if not self._summary.finished:
            title += f" (partial: {self._summary.status})"
        with np.errstate(all="ignore"):
            return as_figure(
                partial(plot_kind, kind, statistics.path(), metrics, observables, title)
            )

    @cached_property
    def _control(self) -> Control:
        return control_run(self._inputs, self._summary)

    def _measured(self) -> tuple[LogStatistics, Observables, dict[str, Any]]:
        statistics = LogStatistics(self._summary.masses)
        with np.errstate(all="ignore"):
            statistics.add(self._rows)
            record = self._record() if callable(self._record) else self._record
            observables = Observables(record, self._summary, statistics.end, lambda: self._control)
            return statistics, observables, statistics.metrics(self._summary, observables)


def integrate(inputs: Inputs, options: Options, source: str, lazy: bool = False) -> Run:
    """Integrate in memory, or raise RunError. Messages call the scenario `source`.

    Setting the monitor up is half the cost of a brief run. If `lazy`, such a run goes without it,
    and is repeated with it if its observables are asked for.
    """
    reporter = RunReporter(inputs, warn, report_time_estimate)
    settings = resolve_settings(inputs.system, inputs.state, options, source, report_time_estimate)
    deferred = lazy and _is_brief(inputs, settings)
    result = run_in_memory(inputs, settings, reporter, monitored=not deferred)
    if result.summary.status == "failed":
        raise RunError(result.summary.message)
    record = partial(_monitor_again, inputs, settings) if deferred else result.monitor_record()
    return Run(result.rows, result.summary, record, Path(source).name, inputs)


def _is_brief(inputs: Inputs, settings: Settings) -> bool:
    """Tell whether a run is cheap to repeat, and too short for a warning on its precession.

    That takes five orbits, and the quickest orbit through a point is 2.8 times the circular one.
    """
    system, state = inputs.system, inputs.state
    circular_period = math.tau * math.sqrt(math.hypot(*state.position) ** 3 / system.mu)
    return (
        settings.gravity == "series"
        and settings.duration < circular_period
        and expected_evaluations(system, state, settings, settings.t0) < _FEW_EVALUATIONS
    )


def _monitor_again(inputs: Inputs, settings: Settings) -> MonitorRecord:
    return run_in_memory(inputs, settings).monitor_record()


def read_run(folder: str | os.PathLike[str]) -> dict[str, Run]:
    """Read the integrations in a run folder of any release, whether or not `post` has run.

    Nothing is written. A partial integration gives a RuntimeWarning.

    Parameters
    ----------
    folder : str or path
        The folder that `f2bp prep` made, or that of one integration in it.

    Returns
    -------
    dict of str to Run
        Each integration under the name of its folder.

    Examples
    --------
    >>> import subprocess
    >>> command = "f2bp run kw4 --tf 1h --h 100".split()
    >>> finished = subprocess.run(command, check=True, capture_output=True)
    >>> f2bp.read_run("run")["lgvi6_h100"].summary["status"]
    'complete'
    """
    run = Path(folder).expanduser()
    if not run.is_dir():
        raise InputError(f"{run}: no such folder; give the one that `f2bp prep` made")
    folders = [run.resolve()] if results.is_integration(run) else results.integration_folders(run)
    if not folders:
        raise InputError(
            f"{run}: it holds no integration; run `f2bp integrate`, or for a sweep use read_sweep"
        )
    return {path.name: stored for path in folders if (stored := _read_integration(path))}


def _read_integration(folder: Path) -> Run | None:
    summary = results.read_summary(folder)
    if not summary.rows:
        warn(Notice("no-rows", f"{folder} is left out: it is {summary.status}, and has no rows"))
        return None
    if not summary.finished:
        progress = f"{summary.status} at t = {summary.t_end:g} of {summary.tf:g} s"
        warn(Notice("partial-run", f"{folder} is partial: {progress}"))
    summary = with_old_tides_warning(folder, summary, warn)
    rows = np.concatenate(list(results.read_rows(folder, summary)))
    with np.errstate(all="ignore"):
        record = results.read_monitor_record(folder, summary, PairLog(rows, summary.masses))
    return Run(rows, summary, record, folder.name, partial(read_inputs, folder.parent))
