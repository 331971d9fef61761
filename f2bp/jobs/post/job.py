"""post: metrics, tables, plots and animations of every integration in a run folder."""

import logging
import shutil
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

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
from f2bp.jobs import format1
from f2bp.jobs.control_run import control_run
from f2bp.jobs.folder import results
from f2bp.jobs.folder.manifest import (
    COMPARISON_ENDINGS,
    MOST_COMPARED_NAME,
    PERFORMANCE,
    Manifest,
    warn_of_stale,
)
from f2bp.jobs.post.compare import StoredRun, at_common_times
from f2bp.jobs.post.sky import SkyOutputs, trajectory_of
from f2bp.jobs.published import compare_with_published
from f2bp.notices import Notice
from f2bp.plots.joining import resolved_in_time
from f2bp.scenario.input_files import read_inputs
from f2bp.scenario.inputs import Inputs
from f2bp.scenario.prepare import body_properties
from f2bp.text.csv_files import atomic_write, format_rows, header, write_records

if TYPE_CHECKING:
    from f2bp.observations.view import View

log = logging.getLogger(__name__)


@dataclass
class Post:
    """One `f2bp post` of a run folder. Its first fields are the command's flags."""

    run: Path
    plots: bool = False
    animate: bool = False
    gubas: bool = False
    compare: tuple[str, str] | None = None
    against: Sequence[Path] = ()
    sky: SkyOutputs = field(default_factory=SkyOutputs)
    surface: bool = False
    surface_at: str | None = None

    metrics: list[dict[str, Any]] = field(default_factory=list, init=False)
    # By published file: its values beside the computed ones.
    tables: dict[Path, list[dict[str, Any]]] = field(default_factory=dict, init=False)

    @cached_property
    def _inputs(self) -> Inputs:
        return read_inputs(self.run)

    def execute(self) -> None:
        """Write all that the flags ask for, and warn about files that are now out of date."""
        self._manifest = Manifest(self.run)
        try:
            self._write_all()
        finally:
            self._manifest.save()
        warn_of_stale(self.run)

    def _write_all(self) -> None:
        folders = results.integration_folders(self.run)
        if not folders:
            warn_of_stale(self.run)
            raise InputError(f"{self.run}: it holds no integration; run `f2bp integrate` first")
        summaries = {folder.name: results.read_summary(folder) for folder in folders}
        summaries = dict(sorted(summaries.items(), key=_by_method_and_accuracy))
        pair = self._names_to_compare(summaries)
        if self.sky.is_wanted:
            self.sky.check(self._inputs)
        if self.maps:
            from f2bp.surfaces.maps import checked_map_time

            self._moment = checked_map_time(self._inputs, self.surface_at)
        if len({summary.inputs for summary in summaries.values()}) > 1:
            text = f"the integrations in {self.run} were not all computed from the same inputs"
            log.warning(Notice("mixed-inputs", text))
        if self.plots or self.animate or pair:
            (self.run / results.PLOTS).mkdir(exist_ok=True)
        compared = {}
        # A run that blew up is still reported, with empty cells where nothing is finite.
        with np.errstate(all="ignore"):
            for name, summary in summaries.items():
                if (logged := self._process(self.run / name, summary)) and name in pair:
                    compared[name] = logged
            write_records(self.run / results.METRICS, self.metrics)
            self._manifest.record([self.run / results.METRICS], None)
            try:
                if len(compared) == 2:
                    self._compare(compared[pair[0]], compared[pair[1]])
            except InputError as error:
                if self.compare:
                    raise
                log.warning(
                    Notice("not-compared", f"the two integrations are not compared: {error}")
                )
        measured = [row for row in self.metrics if "mean_dE" in row]
        if self.plots and len(measured) > 1:
            from f2bp.plots.comparison_plots import plot_performance

            file = self.run / results.PLOTS / PERFORMANCE
            plot_performance(measured, file)
            self._manifest.record([file], None, "--plots")
        for path in self.against:
            self.tables[path] = compare_with_published(path, self._computed_records())
            file = self.run / f"against_{path.stem}.csv"
            write_records(file, self.tables[path])
            self._manifest.record([file], None, "--against", str(path))

    def _names_to_compare(self, summaries: dict[str, Summary]) -> tuple[str, ...]:
        """Return the two names of --compare, or with --plots the only two of one problem."""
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
            end = f"{summary.status} at t = {summary.t_end:g} of {summary.tf:g} s"
            log.warning(Notice("partial-run", f"{folder} is partial: {end}"))
        if not summary.rows:
            self.metrics.append(
                {"name": folder.name, "method": summary.method, "status": summary.status}
            )
            return None
        summary = format1.with_old_tides_warning(folder, summary, log.warning)
        statistics = self._write_tables(folder, summary)
        path = statistics.path()
        control = partial(control_run, lambda: self._inputs, summary)
        record = results.read_monitor_record(folder, summary, path)
        observables = Observables(record, summary, statistics.end, control)
        self.metrics.append({"name": folder.name} | statistics.metrics(summary, observables))
        if self.plots:
            from f2bp.plots.run_plots import plot_integration

            files = plot_integration(
                path, self.metrics[-1], observables, title, self.run / results.PLOTS
            )
            self._manifest.record(files, [folder.name], "--plots")
        logged = StoredRun(folder, summary, path)
        if self._body_flags or self.animate:
            self._write_body_products(logged, title)
        return logged

    def _write_body_products(self, run: StoredRun, title: str) -> None:
        """Write what needs the bodies' shapes: the sky, surface maps and the animation."""
        inputs, reason = self._inputs, None
        if len(run.path) < 2:
            reason = "it has one row"
        elif not inputs.matches_digest(run.summary.inputs):
            reason = "the inputs have changed since"
        elif self._body_flags and format1.OLD_TIDES.code in run.summary.warning_codes:
            reason = format1.OLD_TIDES
        if reason:
            if self.animate:
                log.warning(Notice("not-animated", f"{run.folder} is not animated: {reason}"))
            if self._body_flags:
                skipped = " or ".join(self._body_flags)
                log.warning(Notice("post-skipped", f"{run.folder} gets no {skipped}: {reason}"))
            return
        view = self.sky.view(inputs, run) if self.sky.is_wanted else None
        plots = self.run / results.PLOTS if self.plots else None
        for flags in self.maps:
            self._write_surface_maps(run, title, plots, flags)
        if view and self.sky.flags:
            for files, flags in self.sky.write(view, run, title, plots):
                self._manifest.record(files, [run.folder.name], *flags)
        if self.animate:
            self._animate(run, title, view if self.sky.from_observer else None)

    def _animate(self, run: StoredRun, title: str, view: "View | None") -> None:
        """Animate a run from above its orbit, or with a `view` as the observer sees it."""
        from f2bp.plots.animation import Scene, animate
        from f2bp.trajectory.pair import states_of

        name, flags = run.folder.name, ["--animate"]
        trajectory, states = trajectory_of(self._inputs, run), states_of(run.path)
        scene: Scene
        if view:
            from f2bp.plots.observer_view import ObserverScene

            scene = ObserverScene(trajectory, states, self._inputs, view.sightlines(states.t))
            name, flags = f"{name}_observer", [*flags, "--view", "observer"]
        else:
            scene = Scene(trajectory, states, self._inputs.system.G)
        animation = animate(scene, self.run / results.PLOTS / name, title)
        self._manifest.record(animation.paths, [run.folder.name], *flags)
        for note in animation.notes:
            log.info("%s: %s", run.folder.name, note)

    @property
    def _body_flags(self) -> list[str]:
        return self.sky.flags + [flags[0] for flags in self.maps]

    @property
    def maps(self) -> list[list[str]]:
        """For each surface map that is wanted, the flags that ask for it."""
        maps = [["--surface"]] if self.surface else []
        if self.surface_at is not None:
            maps.append(["--surface-at", self.surface_at])
        return maps

    def _write_surface_maps(
        self, run: StoredRun, title: str, plots: Path | None, flags: list[str]
    ) -> None:
        from f2bp.surfaces.maps import write_surfaces

        moment = self._moment if "--surface-at" in flags else None
        for file in write_surfaces(
            trajectory_of(self._inputs, run), moment, run.folder, title, plots
        ):
            file_flags = [*flags, "--plots"] if file.suffix == ".png" else flags
            self._manifest.record([file], [run.folder.name], *file_flags)

    def _write_tables(self, folder: Path, summary: Summary) -> LogStatistics:
        statistics = LogStatistics(summary.masses)
        names, aliases = export_names(folder, summary) if self.gubas else ([], {})
        with ExitStack() as stack:
            derived = stack.enter_context(atomic_write(folder / results.DERIVED))
            exports = [stack.enter_context(atomic_write(folder / name)) for name in names]
            for rows in results.read_rows(folder, summary):
                statistics.add(rows)
                part, start = PairLog(rows, summary.masses), statistics.start
                table = derived_columns(part, start)
                if not derived.tell():
                    derived.write(header(table))
                derived.write(format_rows(np.column_stack(list(table.values()))))
                if exports:
                    layouts = output.layouts(part, start, summary)
                    for file, values in zip(exports, layouts, strict=True):
                        file.write(format_rows(values))
        for alias, name in aliases.items():
            _link(folder / alias, folder / name)
        self._manifest.record([folder / results.DERIVED], [folder.name])
        self._manifest.record(
            [folder / name for name in (*names, *aliases)], [folder.name], "--gubas"
        )
        return statistics

    def _compare(self, first: StoredRun, second: StoredRun) -> None:
        from f2bp.plots.comparison_plots import plot_differences, plot_error_histories

        names = first.folder.name, second.folder.name
        first_log, second_log = at_common_times(first, second, self._inputs)
        table = difference_columns(first_log, second_log, first.path)
        joined = resolved_in_time(first_log) & resolved_in_time(second_log)
        stem = "_vs_".join(name[:MOST_COMPARED_NAME] for name in names)
        folder = self.run / results.PLOTS
        with atomic_write(folder / f"{stem}.csv") as file:
            file.write(header(table) + format_rows(np.column_stack(list(table.values()))))
        for role, label in zip(ROLES, "21", strict=True):  # the paper's subscripts
            title = f"{names[0]} minus {names[1]}: the {role}"
            plot_differences(table, joined, label, title, folder / f"{stem}_{role}.png")
        paths = dict(zip(names, (first.path, second.path), strict=True))
        plot_error_histories(paths, folder / f"{stem}_errors.png")
        files = [folder / f"{stem}{ending}" for ending in COMPARISON_ENDINGS]
        self._manifest.record(files, names, "--compare", *names)

    def _computed_records(self) -> dict[str, dict[str, Any]]:
        bodies = {role: body_properties(getattr(self._inputs, role)) for role in ROLES}
        return bodies | {row["name"]: row for row in self.metrics}


def _link(alias: Path, file: Path) -> None:
    """Give a file a second name, or copy it where the file system has no hard links."""
    alias.unlink(missing_ok=True)
    try:
        alias.hardlink_to(file)
    except OSError:
        with file.open("rb") as source, atomic_write(alias) as copy:
            shutil.copyfileobj(source, copy)


def _by_method_and_accuracy(named: tuple[str, Summary]) -> tuple[str, float]:
    return named[1].method, named[1].h or named[1].tol or 0.0
