"""What `f2bp post` writes of the sky for each integration: simulated observations, and kernels."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from f2bp.dynamics.pair.log import PairLog
from f2bp.errors import InputError
from f2bp.jobs.folder import results
from f2bp.jobs.post.compare import StoredRun
from f2bp.notices import Notice
from f2bp.observations.registry import table_kinds
from f2bp.scenario.inputs import Inputs
from f2bp.text.csv_files import write_columns

if TYPE_CHECKING:
    from f2bp.io.spice.export import KernelWriter
    from f2bp.observations.dates import Dates
    from f2bp.observations.view import View
    from f2bp.trajectory.pair import PairTrajectory
    from f2bp.trajectory.states import States

log = logging.getLogger(__name__)
Written = tuple[list[Path], list[str]]  # files, and the flags that make them


def trajectory_of(inputs: Inputs, run: StoredRun) -> "PairTrajectory":
    """The trajectory of a stored run. Its warnings are logged with the name of the run's folder."""
    from f2bp.trajectory.pair import PairTrajectory

    def warn(notice: Notice) -> None:
        log.warning(notice.at(run.folder))

    return PairTrajectory(inputs.system, inputs.state, run.summary, run.path, warn)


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
class SkyOutputs:
    """The user's requests that need the Sun and the observer."""

    tables: tuple[str, ...] = ()  # of registered kinds of observation
    spice: bool = False
    observed: Path | None = None
    from_observer: bool = False  # of the animation

    @property
    def flags(self) -> list[str]:
        """The flags that ask for files."""
        flags = [f"--{name}" for name in self.tables]
        return [*flags, "--spice"] if self.spice else flags

    @property
    def is_wanted(self) -> bool:
        return self != SkyOutputs()

    @cached_property
    def _dates(self) -> "Dates | None":
        from f2bp.observations.dates import read_dates

        return read_dates(self.observed) if self.observed else None

    def check(self, inputs: Inputs) -> None:
        """Refuse what this scenario cannot give, before anything is written."""
        from f2bp.observations.view import ephemeris_of

        kinds = table_kinds()
        if self.observed and not any(kinds[name].load().takes_dates for name in self.tables):
            flags = [f"--{name}" for name, kind in kinds.items() if kind.load().takes_dates]
            raise InputError(f"--observed has no effect: it goes with {' or '.join(flags)}")
        for name in self.tables:
            kinds[name].load().check_scenario(inputs, self._dates, f"--{name}")
        if self.spice:
            kernel_writer(inputs)
        if self.from_observer:
            ephemeris_of(inputs, "--view observer")

    def view(self, inputs: Inputs, run: StoredRun) -> "View":
        """A stored run as its observer sees it."""
        from f2bp.observations.view import View
        from f2bp.trajectory.pair import states_of

        def all_rows() -> "States":
            if len(run.path) == run.summary.rows:
                return states_of(run.path)
            rows = np.concatenate(list(results.read_rows(run.folder, run.summary)))
            return states_of(PairLog(rows, run.summary.masses))

        return View(inputs, trajectory_of(inputs, run), all_rows)

    def write(
        self, view: "View", run: StoredRun, title: str, plots: Path | None
    ) -> Iterator[Written]:
        """Write the tables and kernels into the run's folder, and any plots into `plots`."""
        tables = {}
        for name in self.tables:
            tables[name], remark = view.simulate(name, self._dates)
            if remark:
                log.info("%s: %s", run.folder, remark)
        for name, table in tables.items():
            kind = table_kinds()[name].load()
            flags = [f"--{name}"]
            if self.observed and kind.takes_dates:
                flags += ["--observed", str(self.observed)]
            file = run.folder / f"{name}.csv"
            write_columns(file, table)
            yield [file], flags
            if plots:
                file = plots / f"{run.folder.name}_{name}.png"
                kind.table_plot(table, tables)(title, file)
                yield [file], [*flags, "--plots"]
        if self.spice:
            folder = run.folder / results.SPICE
            yield kernel_writer(view.inputs).write(view.trajectory, folder), ["--spice"]
