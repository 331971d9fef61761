"""The files of a particles job: fates, tracks, kernels and pictures."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from f2bp.arrays import Floats
from f2bp.jobs.folder.results import PLOTS, SPICE, SUMMARY
from f2bp.notices import Notice
from f2bp.particles import layout
from f2bp.particles.batches import MOST_ANIMATED, Batches
from f2bp.particles.layout import END_COLUMNS, NUMBER, SAMPLE_COLUMNS, SAMPLE_TIME
from f2bp.text.csv_files import BLOCK_ROWS, atomic_write, format_rows, header, write_columns
from f2bp.text.json_files import write_json
from f2bp.trajectory.interface import Trajectory

if TYPE_CHECKING:
    from f2bp.io.spice.export import KernelWriter, ParticleArc

BATCHES = ".batches"
PLOT_KINDS = ("fates", "impacts")
_TABLES = ("fates.csv", "states.csv", "tracks.csv")
_PICTURES = (*(f"{kind}.png" for kind in PLOT_KINDS), "cloud.gif", "cloud.mp4")
NAMES = (SUMMARY, *_TABLES, BATCHES, SPICE, *(f"{PLOTS}/{name}" for name in _PICTURES))

log = logging.getLogger(__name__)


@dataclass
class Result:
    """The finished batches of a job. `name` is its scenario's, for the titles of pictures."""

    batches: Batches
    trajectory: Trajectory
    name: str
    summary: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def fates(self) -> dict[str, Any]:
        """The columns of fates.csv."""
        starts = self.batches.starts
        ends = np.concatenate(list(self.batches.stored("ends")))
        names = (f"{name}_end" if name in layout.COLUMNS else name for name in END_COLUMNS)
        table = dict(zip(names, ends.T, strict=True))
        return {
            "fate": np.array(layout.FATES)[table.pop("fate").astype(int)],
            **table,
            "particle": np.arange(len(starts)),
            "t_start": starts[:, layout.TIME],
            "area_to_mass": starts[:, layout.AREA_TO_MASS],
        }

    def write(self, folder: Path, kernels: "KernelWriter | None") -> None:
        """Write the tables, any SPICE kernels, and last the summary."""
        batches = self.batches
        write_columns(folder / "fates.csv", self.fates)
        with atomic_write(folder / "states.csv") as file:
            file.write(header(layout.COLUMNS))
            for first in range(0, len(batches.starts), BLOCK_ROWS):
                file.write(format_rows(batches.starts[first : first + BLOCK_ROWS]))
        if len(batches.track_times):
            with atomic_write(folder / "tracks.csv") as file:
                file.write(header(SAMPLE_COLUMNS))
                file.writelines(map(_track_lines, batches.stored("tracks")))
        if kernels:
            kernels.write(self.trajectory, folder / SPICE, self._arcs())
        write_json(folder / SUMMARY, self.summary)

    def _arcs(self) -> Iterator["ParticleArc"]:
        for nodes in self.batches.stored("nodes"):
            changes = np.diff(nodes[:, [NUMBER, layout.NODE_SEGMENT]], axis=0).any(axis=1)
            # In reverse, because an impulse's own time must have the state before it.
            for arc in reversed(np.split(nodes, np.flatnonzero(changes) + 1) if len(nodes) else ()):
                yield int(arc[0, NUMBER]), arc[:, SAMPLE_TIME], arc[:, layout.SAMPLE_STATE]

    def plot(self, folder: Path) -> None:
        """Draw each of the `PLOT_KINDS` into a folder."""
        from f2bp.particles.plots import plot_particles

        folder.mkdir(exist_ok=True)
        end = self.trajectory.span[1]
        for kind in PLOT_KINDS:
            plot_particles(kind, self.fates, end, self.name, folder / f"{kind}.png")

    def animate(self, folder: Path) -> None:
        """Animate the bodies and the cloud of particles into a folder."""
        from f2bp.plots.animation import Scene, animate

        times = self.batches.frame_times
        if len(times) < 2:
            text = "there is no animation, because all the particles start at the end of the run"
            log.warning(Notice("not-animated", text))
            return
        folder.mkdir(exist_ok=True)
        rows = np.concatenate(list(self.batches.stored("cloud")))
        rows = rows[rows[:, NUMBER] < MOST_ANIMATED]
        cloud = [rows[rows[:, SAMPLE_TIME] == t, layout.SAMPLE_POSITION] for t in times]
        scene = Scene(self.trajectory, self.trajectory.at(times), self.batches.propagator.G, cloud)
        for note in animate(scene, folder / "cloud", self.name).notes:
            # The user does not choose the frames' times here, so these notes have no remedy.
            if note.code not in ("animation-shortened", "animation-strobes"):
                log.info(note)


def _track_lines(rows: Floats) -> bytes:
    """Format rows of tracks.csv, with each particle's number as an integer."""
    lines = format_rows(rows[:, SAMPLE_TIME:]).splitlines(True)
    numbers = rows[:, NUMBER].tolist()
    return b"".join(b"%d,%b" % pair for pair in zip(numbers, lines, strict=True))
