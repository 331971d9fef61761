"""post: metrics, tables, plots and animations of every integration in a run folder."""

import logging
import shutil
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from f2bp.analysis.derived import derived_columns
from f2bp.analysis.differences import difference_columns
from f2bp.analysis.metrics import LogStatistics
from f2bp.analysis.observables.columns import Observables
from f2bp.dynamics.pair.log import PairLog
from f2bp.dynamics.pair.summary import Summary
from f2bp.errors import InputError
from f2bp.geometry.roles import ROLES
from f2bp.io.gubas import output
from f2bp.io.gubas.names import export_names
from f2bp.jobs.control_run import control_run
from f2bp.jobs.folder import results
from f2bp.jobs.folder.manifest import COMPARISON_ENDINGS, PERFORMANCE, Manifest, warn_of_stale
from f2bp.jobs.folder.monitor_record import OLD_TIDES, began_under_old_tides, read_monitor_record
from f2bp.jobs.post.compare import StoredRun, at_common_times
from f2bp.jobs.post.sky import Sky, replay_of
from f2bp.jobs.published import beside_published
from f2bp.jobs.summary import with_warning
from f2bp.plots.joining import joined_in_time
from f2bp.scenario.inputs import Inputs, read_inputs
from f2bp.scenario.prepare import body_properties
from f2bp.text.csv_files import atomic_write, format_rows, header, write_records

log = logging.getLogger(__name__)


@dataclass
class Post:
    run: Path
    plots: bool = False
    animate: bool = False
    gubas: bool = False
    compare: tuple[str, str] | None = None
    against: Sequence[Path] = ()
    sky: Sky = field(default_factory=Sky)
    surface: bool = False
    surface_at: str | None = None

    metrics: list[dict[str, Any]] = field(default_factory=list, init=False)
    # By published file: its values beside the computed ones.
    tables: dict[Path, list[dict[str, Any]]] = field(default_factory=dict, init=False)

    @cached_property
    def _inputs(self) -> Inputs:
        return read_inputs(self.run)

    def execute(self) -> None:
        self._ledger = Manifest(self.run)
        try:
            self._write_all()
        finally:
            self._ledger.save()
        warn_of_stale(self.run)

    def _write_all(self) -> None:
        folders = results.integration_folders(self.run)
        if not folders:
            warn_of_stale(self.run)
            raise InputError(f"{self.run}: it holds no integration; run `f2bp integrate` first")
        summaries = {folder.name: results.read_summary(folder) for folder in folders}
        summaries = dict(sorted(summaries.items(), key=_by_method_and_accuracy))
        pair = self._pair(summaries)
        if self.sky.is_wanted:
            self.sky.check(self._inputs)
        if self.maps:
            from f2bp.surfaces.maps import checked_moment

            self._moment = checked_moment(self._inputs, self.surface_at)
        if len({summary.inputs for summary in summaries.values()}) > 1:
            log.warning(
                "the integrations in %s were not all computed from the same inputs", self.run
            )
        if self.plots or self.animate or pair:
            (self.run / results.PLOTS).mkdir(exist_ok=True)
        kept = {}
        # A run that blew up is still reported, with empty cells where nothing is finite.
        with np.errstate(all="ignore"):
            for name, summary in summaries.items():
                if (logged := self._process(self.run / name, summary)) and name in pair:
                    kept[name] = logged
            write_records(self.run / results.METRICS, self.metrics)
            self._ledger.record([self.run / results.METRICS], None)
            try:
                if len(kept) == 2:
                    self._compare(kept[pair[0]], kept[pair[1]])
            except InputError as error:
                if self.compare:
                    raise
                log.warning("the two integrations are not compared: %s", error)
        measured = [row for row in self.metrics if "mean_dE" in row]
        if self.plots and len(measured) > 1:
            from f2bp.plots.comparison_plots import plot_performance

            plot_performance(measured, file := self.run / results.PLOTS / PERFORMANCE)
            self._ledger.record([file], None, "--plots")
        for path in self.against:
            self.tables[path] = beside_published(path, self._computed_records())
            write_records(file := self.run / f"against_{path.stem}.csv", self.tables[path])
            self._ledger.record([file], None, "--against", str(path))

    def _pair(self, summaries: dict[str, Summary]) -> tuple[str, ...]:
        """The two to compare: those asked for, or with plots the only two of one problem."""
        for name in self.compare or ():
            if name not in summaries or not summaries[name].rows:
                names = ", ".join(summaries)
                raise InputError(f"--compare: {self.run} has no logs of {name!r}; it holds {names}")
        if self.compare:
            if self.compare[0] == self.compare[1]:
                raise InputError("--compare: name two different integrations")
            return self.compare
        problems = {(s.inputs, s.t0, s.t_end > s.t0, s.t_end < s.t0) for s in summaries.values()}
        alike = len(problems) == 1 and all(s.t_end != s.t0 for s in summaries.values())
        return tuple(summaries) if self.plots and len(summaries) == 2 and alike else ()

    def _process(self, folder: Path, summary: Summary) -> StoredRun | None:
        title = folder.name
        if not summary.finished:
            title += f" (partial: {summary.status})"
            log.warning(
                "%s is partial: %s at t = %g of %g s",
                folder,
                summary.status,
                summary.t_end,
                summary.tf,
            )
        if not summary.rows:
            self.metrics.append(
                {"name": folder.name, "method": summary.method, "status": summary.status}
            )
            return None
        if began_under_old_tides(folder, summary):
            log.warning("%s: %s", folder, OLD_TIDES)
            summary = with_warning(summary, OLD_TIDES)
        survey = self._write_tables(folder, summary)
        path = survey.path()
        control = partial(control_run, lambda: self._inputs, summary)
        seen = Observables(read_monitor_record(folder, summary, path), summary, survey.end, control)
        self.metrics.append({"name": folder.name} | survey.metrics(summary, seen))
        if self.plots:
            from f2bp.plots.run_plots import plot_integration

            files = plot_integration(path, self.metrics[-1], seen, title, self.run / results.PLOTS)
            self._ledger.record(files, [folder.name], "--plots")
        logged = StoredRun(folder, summary, path)
        if self._body_flags or self.animate:
            self._look(logged, title)
        return logged

    def _look(self, run: StoredRun, title: str) -> None:
        """All that needs the bodies themselves."""
        inputs, reason = self._inputs, None
        if not inputs.gave(run.summary.inputs) or len(run.path) < 2:
            reason = "it has one row" if len(run.path) < 2 else "the inputs have changed since"
        elif self._body_flags and OLD_TIDES in run.summary.warnings:
            reason = OLD_TIDES
        if reason:
            if self.animate:
                log.warning("%s is not animated: %s", run.folder, reason)
            if self._body_flags:
                log.warning("%s gets no %s: %s", run.folder, " or ".join(self._body_flags), reason)
            return
        view = self.sky.view(inputs, run) if self.sky.is_wanted else None
        plots = self.run / results.PLOTS if self.plots else None
        for flags in self.maps:
            self._map(run, title, plots, flags)
        if view and self.sky.flags:
            for files, flags in self.sky.write(view, run, title, plots):
                self._ledger.record(files, [run.folder.name], *flags)
        if self.animate:
            from f2bp.plots.filming import animate_run

            observer = view if self.sky.from_observer else None
            made = animate_run(
                inputs, run.path, self.run / results.PLOTS / run.folder.name, title, observer
            )
            flags = ["--animate"] + ["--view", "observer"] * bool(observer)
            self._ledger.record(made.paths, [run.folder.name], *flags)
            for note in made.notes:
                log.info("%s: %s", run.folder.name, note)

    @property
    def _body_flags(self) -> list[str]:
        return self.sky.flags + [flags[0] for flags in self.maps]

    @property
    def maps(self) -> list[list[str]]:
        """The flags that ask for each."""
        at = [] if self.surface_at is None else [["--surface-at", self.surface_at]]
        return [["--surface"]] * self.surface + at

    def _map(self, run: StoredRun, title: str, plots: Path | None, flags: list[str]) -> None:
        from f2bp.surfaces.maps import write_surfaces

        moment = self._moment if "--surface-at" in flags else None
        for file in write_surfaces(replay_of(self._inputs, run), moment, run.folder, title, plots):
            self._ledger.record(
                [file], [run.folder.name], *flags, *["--plots"] * (file.suffix == ".png")
            )

    def _write_tables(self, folder: Path, summary: Summary) -> LogStatistics:
        survey = LogStatistics(summary.masses)
        names, aliases = export_names(folder, summary) if self.gubas else ([], {})
        with ExitStack() as stack:
            derived, *exports = (
                stack.enter_context(atomic_write(folder / n)) for n in (results.DERIVED, *names)
            )
            for rows in results.read_rows(folder, summary):
                survey.add(rows)
                part, start = PairLog(rows, summary.masses), survey.start
                table = derived_columns(part, start)
                if not derived.tell():
                    derived.write(header(table))
                derived.write(format_rows(np.column_stack(list(table.values()))))
                if exports:
                    totals = (
                        part.energy,
                        part.angular_momentum,
                        start.energy,
                        start.angular_momentum,
                    )
                    layouts = (
                        *output.state_layouts(rows, summary.masses, part.inertias),
                        *output.energy_layouts(*totals, summary),
                    )
                    for file, values in zip(exports, layouts, strict=True):
                        file.write(format_rows(values))
        for alias, name in aliases.items():
            _link(folder / alias, folder / name)
        self._ledger.record([folder / results.DERIVED], [folder.name])
        self._ledger.record(
            [folder / name for name in (*names, *aliases)], [folder.name], "--gubas"
        )
        return survey

    def _compare(self, first: StoredRun, second: StoredRun) -> None:
        from f2bp.plots.comparison_plots import plot_differences, plot_error_histories

        names = first.folder.name, second.folder.name
        ours, theirs = at_common_times(first, second, self._inputs)
        table = difference_columns(ours, theirs, first.path)
        joined = joined_in_time(ours) & joined_in_time(theirs)
        stem = "_vs_".join(name[:100] for name in names)
        folder = self.run / results.PLOTS
        with atomic_write(folder / f"{stem}.csv") as file:
            file.write(header(table) + format_rows(np.column_stack(list(table.values()))))
        for role, label in zip(ROLES, "21", strict=True):
            title = f"{names[0]} minus {names[1]}: the {role}"
            plot_differences(table, joined, label, title, folder / f"{stem}_{role}.png")
        paths = dict(zip(names, (first.path, second.path), strict=True))
        plot_error_histories(paths, folder / f"{stem}_errors.png")
        files = [folder / f"{stem}{ending}" for ending in COMPARISON_ENDINGS]
        self._ledger.record(files, names, "--compare", *names)

    def _computed_records(self) -> dict[str, dict[str, Any]]:
        bodies = {role: body_properties(getattr(self._inputs, role)) for role in ROLES}
        return bodies | {row["name"]: row for row in self.metrics}


def _link(alias: Path, file: Path) -> None:
    """A second name that takes no room, or a copy where the file system has no hard links."""
    alias.unlink(missing_ok=True)
    try:
        alias.hardlink_to(file)
    except OSError:
        with file.open("rb") as source, atomic_write(alias) as copy:
            shutil.copyfileobj(source, copy)


def _by_method_and_accuracy(named: tuple[str, Summary]) -> tuple[str, float]:
    return named[1].method, named[1].h or named[1].tol or 0.0
