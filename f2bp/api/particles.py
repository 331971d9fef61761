"""Particles from Python."""

from collections.abc import Mapping
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from f2bp.api.tables import as_files, temporary_folder
from f2bp.api.warning import report_time_estimate, warn
from f2bp.errors import InputError
from f2bp.particles.layout import COLUMNS, SAMPLE_COLUMNS
from f2bp.scenario.raw import RawScenario

if TYPE_CHECKING:
    from f2bp.particles.results import Result
    from f2bp.plots.mpl import Figure


class Particles:
    """The results of `Binary.particles`. The tables have the columns of the files of that name.

    All values are in SI units. States are in inertial axes, about the barycentre.

    Attributes
    ----------
    fates : pandas.DataFrame
        One row for each particle: its fate, its last state, and the speed and site of any impact.
    states : pandas.DataFrame
        The initial states, in the form that `Binary.particles` takes.
    tracks : pandas.DataFrame or None
        Each particle's state at multiples of the option `tracks`, if that was given.
    summary : dict
        The content of summary.json: the counts by fate, the warnings and the settings.

    Examples
    --------
    >>> states = pd.DataFrame([[0, 0, 5000, 0, 0, 0]], columns=["x", "y", "z", "vx", "vy", "vz"])
    >>> particles = f2bp.Binary("didymos").particles(states, tf="1h", jobs=1)
    >>> particles.fates.fate.tolist()
    ['orbiting']
    """

    def __init__(self, result: "Result") -> None:

        self._name = result.name
        self.summary = result.summary
        self.fates = pd.DataFrame(result.fates)
        self.states = pd.DataFrame(result.batches.starts, columns=COLUMNS)
        self.tracks: pd.DataFrame | None = None
        if rows := list(result.batches.stored("tracks")):
            tracks = pd.DataFrame(np.concatenate(rows), columns=SAMPLE_COLUMNS)
            self.tracks = tracks.astype({"particle": int})

    def __repr__(self) -> str:
        counts = (f"{count} {fate}" for fate, count in self.summary["counts"].items() if count)
        return f"<Particles: {', '.join(counts)}>"

    def plot(self, kind: Literal["fates", "impacts"] = "fates") -> "Figure":
        """Draw one of the plots of `f2bp particles --plots`.

        Parameters
        ----------
        kind : {"fates", "impacts"}
            The share of each fate against time, or maps of the impacts in each body's principal
            axes.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which a notebook shows and `savefig` saves.

        Examples
        --------
        >>> states = pd.DataFrame({"x": [0], "y": 0, "z": 5000, "vx": 0, "vy": 0, "vz": -2})
        >>> figure = f2bp.Binary("didymos").particles(states, tf="1h", jobs=1).plot("impacts")
        >>> figure.axes[0].get_title()
        '1 on the primary'
        """
        from f2bp.particles.plots import plot_particles
        from f2bp.particles.results import PLOT_KINDS
        from f2bp.plots.figure import as_figure

        if kind not in PLOT_KINDS:
            raise InputError(f"plot: there is no plot {kind!r}; choose {' or '.join(PLOT_KINDS)}")
        return as_figure(
            partial(plot_particles, kind, self.fates, self.summary["t_end"], self._name)
        )


def run_particles(
    scenario: RawScenario,
    states: Any,
    jobs: int | None,
    output: Any,
    options: Mapping[str, Any],
    executor: Executor | None = None,
) -> Particles:
    """Do the work of `Binary.particles`, in a temporary folder if there is no `output`."""
    from f2bp.particles.job import ParticleJob

    if isinstance(states, list | tuple):
        raise InputError("states: expected a file or a DataFrame")
    flags = {key: value for key, value in options.items() if value is not None}
    with temporary_folder() as scratch:
        file = next(iter(as_files(states, "states", scratch)), None)
        job = ParticleJob(scenario, file, flags, jobs, executor, on_estimate=report_time_estimate)
        folder = scratch / "particles" if output is None else Path(output).expanduser()
        particles = Particles(job.run(folder))
    for warning in job.warnings:
        warn(warning)
    return particles
