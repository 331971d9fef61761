"""Particles from Python."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from f2bp.api.tables import as_files, temporary_folder
from f2bp.api.warning import tell_time, warn
from f2bp.errors import InputError
from f2bp.scenario.raw import RawScenario

if TYPE_CHECKING:
    from f2bp.particles.results import Result
    from f2bp.plots.mpl import Figure


class Particles:
    """What `Binary.particles` found. Its tables have the columns of the files."""

    def __init__(self, result: "Result") -> None:
        """Internal."""
        from f2bp.particles.initial_states import COLUMNS
        from f2bp.particles.results import TRACK_COLUMNS

        self._name, self.summary = result.name, result.summary
        self.fates = pd.DataFrame(result.fates)
        self.states = pd.DataFrame(result.batches.starts, columns=COLUMNS)
        self.tracks: pd.DataFrame | None = None
        if rows := list(result.batches.stored("tracks")):
            self.tracks = pd.DataFrame(np.concatenate(rows), columns=TRACK_COLUMNS).astype(
                {"particle": int}
            )

    def __repr__(self) -> str:
        counts = (f"{count} {fate}" for fate, count in self.summary["counts"].items() if count)
        return f"<Particles: {', '.join(counts)}>"

    def plot(self, kind: Literal["fates", "impacts"] = "fates") -> "Figure":
        from f2bp.particles.plots import plot_particles
        from f2bp.particles.results import PLOT_KINDS
        from f2bp.plots.figure import drawn

        if kind not in PLOT_KINDS:
            raise InputError(f"plot: there is no plot {kind!r}; choose {' or '.join(PLOT_KINDS)}")
        return drawn(partial(plot_particles, kind, self.fates, self.summary["t_end"], self._name))


def run_particles(
    draft: RawScenario, states: Any, jobs: int | None, output: Any, options: Mapping[str, Any]
) -> Particles:
    from f2bp.particles.job import Job

    with temporary_folder() as folder:
        if isinstance(states, list | tuple):
            raise InputError("states: expected a file or a DataFrame")
        file = next(iter(as_files(states, "states", folder)), None)
        flags = {key: value for key, value in options.items() if value is not None}
        job = Job(draft, file, flags, jobs=jobs, tell=tell_time)
        found = Particles(
            job.run(folder / "particles" if output is None else Path(output).expanduser())
        )
    for warning in job.warnings:
        warn(warning)
    return found
