"""One integration's results: computed in memory, or read from a run folder."""

import math
import os
import time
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
from f2bp.api.warning import tell_time, warn
from f2bp.arrays import Floats
from f2bp.dynamics.pair import columns
from f2bp.dynamics.pair.integration import Integration
from f2bp.dynamics.pair.log import PairLog
from f2bp.dynamics.pair.step_size import expected_evaluations
from f2bp.dynamics.pair.summary import Summary
from f2bp.dynamics.settings import Settings
from f2bp.errors import InputError, RunError
from f2bp.geometry.roles import ROLES
from f2bp.jobs.control_run import control_run
from f2bp.jobs.folder import results
from f2bp.jobs.folder.monitor_record import OLD_TIDES, began_under_old_tides, read_monitor_record
from f2bp.jobs.reporting import RunReporter
from f2bp.jobs.settings import resolve_settings
from f2bp.jobs.summary import outcome, with_inputs, with_warning
from f2bp.observations.registry import table_kinds
from f2bp.plots import PLOT_KINDS
from f2bp.scenario.inputs import Inputs, read_inputs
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
    """One integration, from `Binary.simulate` or `read_run`. Each part is made when first used."""

    def __init__(
        self,
        rows: Floats,
        summary: Summary,
        gather: Callable[[], MonitorRecord],
        name: str,
        inputs: Callable[[], Inputs],
    ) -> None:
        """Internal. The summary need not state its inputs yet."""
        self._rows, self._summary, self._gather = rows, summary, gather
        self._name, self._inputs = name, inputs

    def __repr__(self) -> str:
        summary = self._summary
        return (
            f"<Run of {self._name}: {summary.status}, {len(self._rows)} rows "
            f"from t = {summary.t0:g} to {summary.t_end:g} s>"
        )

    @cached_property
    def states(self) -> pd.DataFrame:
        """The columns of state.csv and potential.csv, and of forcing.csv if outside forces act."""
        kept = slice(None if self._summary.forced else _UNFORCED)
        frame = pd.DataFrame(self._rows[:, kept], columns=_COLUMNS[kept], copy=True)
        mark_impulses(frame, self._summary)
        return frame

    @cached_property
    def derived(self) -> pd.DataFrame:
        """The columns of derived.csv, row for row with `states`."""
        path = PairLog(self._rows, self._summary.masses)
        with np.errstate(all="ignore"):
            return pd.DataFrame(derived_columns(path, path))

    @cached_property
    def summary(self) -> dict[str, Any]:
        """As in summary.json."""
        whole = (
            self._summary if self._summary.inputs else with_inputs(self._summary, self._inputs())
        )
        return whole.model_dump()

    @cached_property
    def metrics(self) -> dict[str, Any]:
        """As in a row of metrics.csv."""
        return self._measured()[2]

    def events(self) -> pd.DataFrame:
        """The columns of events.csv: eclipses and occultations, as the observer has them."""
        return self._simulated("events")

    def lightcurve(self, observed: Any = None) -> pd.DataFrame:
        """The columns of lightcurve.csv: at each row, or at the dates of a list or a file."""
        return self._simulated("lightcurve", observed)

    def astrometry(self, observed: Any = None) -> pd.DataFrame:
        """The columns of astrometry.csv: at each row, or at the dates of a list or a file."""
        return self._simulated("astrometry", observed)

    def surface(self, body: Literal["primary", "secondary"], t: Any = None) -> pd.DataFrame:
        """The columns of surface_*.csv: gravity and slope at a time, or over the run."""
        from f2bp.surfaces.maps import checked_moment, surface_table

        if body not in ROLES:
            raise InputError(f'surface: expected "primary" or "secondary", not {body!r}')
        when = checked_moment(self._checked_inputs, t)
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
        if self._summary.inputs and not inputs.gave(self._summary.inputs):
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
        """One of the plots of `f2bp post --plots`."""
        from f2bp.plots.figure import drawn
        from f2bp.plots.run_plots import plot_kind

        if kind in _SURFACES:
            from f2bp.surfaces.plots import plot_surface

            role = _SURFACES[kind]
            return drawn(
                partial(
                    plot_surface,
                    self.surface(role),
                    f"{self._name}: the {role}'s surface over the run",
                )
            )
        if kind in results.SKY_TABLES:
            table = self._view.simulate(kind).columns
            return drawn(partial(table_kinds()[kind].load().table_plot(table, {}), self._name))
        if kind not in PLOT_KINDS:
            kinds = ", ".join((*PLOT_KINDS, *results.SKY_TABLES, *_SURFACES))
            raise InputError(f"plot: there is no plot {kind!r}; choose one of {kinds}")
        survey, seen, metrics = self._measured()
        partial_note = "" if self._summary.finished else f" (partial: {self._summary.status})"
        with np.errstate(all="ignore"):
            return drawn(
                partial(plot_kind, kind, survey.path(), metrics, seen, self._name + partial_note)
            )

    @cached_property
    def _control(self) -> Control:
        return control_run(self._inputs, self._summary)

    def _measured(self) -> tuple[LogStatistics, Observables, dict[str, Any]]:
        survey = LogStatistics(self._summary.masses)
        with np.errstate(all="ignore"):
            survey.add(self._rows)
            seen = Observables(self._gather(), self._summary, survey.end, lambda: self._control)
            return survey, seen, survey.metrics(self._summary, seen)


def integrate(inputs: Inputs, options: Options, source: str, lazy: bool = False) -> Run:
    """Setting the monitor up is half the cost of a brief run. If `lazy`, such a run goes without,
    and is repeated with it if its observables are asked for.
    """
    commentary = RunReporter(inputs, warn, tell_time)
    settings = resolve_settings(inputs.system, inputs.state, options, source, tell_time)
    deferred = lazy and _is_brief(inputs, settings)
    with Integration(inputs.system, inputs.state, settings, monitored=not deferred) as integration:
        integration.start()
        integration.load_kernels()
        commentary.begin(integration)
        began, blocks = time.perf_counter(), []
        for chunk in integration.chunks(snapshots=False):
            blocks.append(chunk.rows)
            commentary.update()
        rows = np.concatenate(blocks)
        summary = outcome(integration, commentary.warnings, time.perf_counter() - began)
    if summary.status == "failed":
        raise RunError(summary.message)
    if deferred:
        gather = partial(_gather_again, inputs, settings)
    else:
        gather = partial(MonitorRecord, integration.monitor.stretches())
    return Run(rows, summary, gather, Path(source).name, partial(_itself, inputs))


def _itself(inputs: Inputs) -> Inputs:
    return inputs


def _is_brief(inputs: Inputs, settings: Settings) -> bool:
    """Whether the run is cheap to repeat, and too short for a warning on its precession.

    That takes five orbits, and the quickest orbit through a point is 2.8 times the circular one.
    """
    system, state = inputs.system, inputs.state
    circular_period = math.tau * math.sqrt(math.hypot(*state.position) ** 3 / system.mu)
    return (
        settings.gravity == "series"
        and settings.duration < circular_period
        and expected_evaluations(system, state, settings, settings.t0) < _FEW_EVALUATIONS
    )


def _gather_again(inputs: Inputs, settings: Settings) -> MonitorRecord:
    with Integration(inputs.system, inputs.state, settings) as integration:
        integration.run()
    return MonitorRecord(integration.monitor.stretches())


def read_run(folder: str | os.PathLike[str]) -> dict[str, Run]:
    """The integrations in a run folder, by name. It writes nothing, and needs no `post`."""
    run = Path(folder).expanduser()
    if not run.is_dir():
        raise InputError(f"{run}: no such folder; give the one that `f2bp prep` made")
    found = [run.resolve()] if results.is_integration(run) else results.integration_folders(run)
    if not found:
        raise InputError(
            f"{run}: it holds no integration; run `f2bp integrate`, or for a sweep use read_sweep"
        )
    return {each.name: stored for each in found if (stored := _read_integration(each))}


def _read_integration(folder: Path) -> Run | None:
    summary = results.read_summary(folder)
    if not summary.rows:
        warn(f"{folder} is left out: it is {summary.status}, and has no rows")
        return None
    if not summary.finished:
        warn(f"{folder} is partial: {summary.status} at t = {summary.t_end:g} of {summary.tf:g} s")
    if began_under_old_tides(folder, summary):
        warn(f"{folder}: {OLD_TIDES}")
        summary = with_warning(summary, OLD_TIDES)
    rows = np.concatenate(list(results.read_rows(folder, summary)))
    with np.errstate(all="ignore"):
        gathered = read_monitor_record(folder, summary, PairLog(rows, summary.masses))
    return Run(
        rows,
        summary,
        partial(MonitorRecord, *gathered),
        folder.name,
        partial(read_inputs, folder.parent),
    )
