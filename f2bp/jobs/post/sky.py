"""What `post` writes of the sky, for each integration."""

import logging
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from f2bp.dynamics.pair.log import PairLog
from f2bp.errors import InputError
from f2bp.jobs.folder import results
from f2bp.jobs.post.compare import StoredRun
from f2bp.scenario.inputs import Inputs
from f2bp.text.csv_files import write_columns

if TYPE_CHECKING:
    from f2bp.io.spice.export import KernelWriter
    from f2bp.observations.view import Observed, View
    from f2bp.trajectory.replay import Replay

log = logging.getLogger(__name__)
Written = tuple[list[Path], list[str]]  # files, and the flags that make them


def replay_of(inputs: Inputs, run: StoredRun) -> "Replay":
    from f2bp.trajectory.replay import Replay

    def warn(text: str) -> None:
        log.warning("%s: %s", run.folder, text)

    return Replay(inputs, run.summary, run.path, warn)


def kernel_writer(inputs: Inputs) -> "KernelWriter":
    """Make the writer of a scenario's SPICE kernels, or refuse a scenario that cannot have any."""
    from f2bp.io.spice.export import KernelWriter

    if inputs.epoch is None:
        raise InputError("--spice: kernels need dates; give the scenario an epoch")
    physics = inputs.physics
    return KernelWriter(
        physics.spice, inputs.epoch, physics.frame, inputs.system.G, inputs.ephemeris
    )


@dataclass
class Sky:
    events: bool = False
    lightcurve: bool = False
    astrometry: bool = False
    spice: bool = False
    observed: Path | None = None
    from_observer: bool = False  # of the animation

    @property
    def flags(self) -> list[str]:
        return [
            f"--{name}"
            for name in ("events", "lightcurve", "astrometry", "spice")
            if getattr(self, name)
        ]

    @property
    def is_wanted(self) -> bool:
        return self != Sky()

    @cached_property
    def _observed(self) -> "Observed | None":
        from f2bp.observations.view import Observed

        return Observed.of(self.observed) if self.observed else None

    def check(self, inputs: Inputs) -> None:
        """Before anything is written."""
        from f2bp.observations import view

        if self.observed and not (self.lightcurve or self.astrometry):
            raise InputError("--observed has no effect: it goes with --lightcurve or --astrometry")
        observed = self._observed
        own_vectors = (
            observed and observed.curves and observed.curves.vectors and inputs.epoch is not None
        )
        for flag in [*self.flags, *["--view observer"] * self.from_observer]:
            if flag == "--spice":
                kernel_writer(inputs)
            elif not (flag == "--lightcurve" and own_vectors):
                view.ephemeris_of(inputs, flag)
            if flag in ("--events", "--lightcurve"):
                view.require_surfaces(inputs, flag)

    def view(self, inputs: Inputs, run: StoredRun) -> "View":
        from f2bp.observations.view import View

        return View(replay_of(inputs, run))

    def write(
        self, view: "View", run: StoredRun, title: str, plots: Path | None
    ) -> Iterator[Written]:
        tables: dict[str, Any] = {}
        if self.lightcurve or self.astrometry:
            path = self._path(view, run)
        if self.events:
            tables["events"] = view.events()
            self._report_events(view, run, tables["events"]["kind"])
        if self.astrometry:
            table = tables["astrometry"] = view.astrometry(path, self._observed)
            if "dRA_observed" in table:
                misses = [table[f"{name}_observed"] - table[name] for name in ("dRA", "dDEC")]
                rms = np.sqrt(np.mean(np.square(misses)))
                log.info("%s: the rms of %s is %.3g arcsec", run.folder, self.observed, rms)
        if self.lightcurve:
            table = tables["lightcurve"] = view.lightcurve(path, self._observed)
            if "model" in table:
                rms = np.sqrt(np.mean((table["observed"] - table["model"]) ** 2))
                log.info(
                    "%s: the rms of %s, on each curve's own scale, is %.4f",
                    run.folder,
                    self.observed,
                    rms,
                )
        for kind, table in tables.items():
            flags = [f"--{kind}"] + ["--observed", str(self.observed)] * (
                kind != "events" and bool(self.observed)
            )
            write_columns(file := run.folder / f"{kind}.csv", table)
            yield [file], flags
            if plots:
                from f2bp.observations.plots import plot_sky

                plot_sky(kind, tables, title, file := plots / f"{run.folder.name}_{kind}.png")
                yield [file], [*flags, "--plots"]
        if self.spice:
            writer = kernel_writer(view.inputs)
            yield writer.write(view.replay.trajectory, run.folder / results.SPICE), ["--spice"]

    def _path(self, view: "View", run: StoredRun) -> PairLog:
        if self._observed:
            return view.replay.at(view.when(self._observed))
        if len(run.path) == run.summary.rows:
            return run.path
        rows = np.concatenate(list(results.read_rows(run.folder, run.summary)))
        return PairLog(rows, run.summary.masses)

    def _report_events(self, view: "View", run: StoredRun, kinds: list[str]) -> None:
        counts = ", ".join(f"{count} {kind}" for kind, count in sorted(Counter(kinds).items()))
        cut = len(view.all_events) - len(kinds)
        left_out = f"; left out {cut} under way at an end of the run" * bool(cut)
        log.info("%s: %s%s", run.folder, counts or "no whole mutual event", left_out)
