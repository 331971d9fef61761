"""The particles' folder: their fates, tracks, kernels and pictures."""

import logging
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from f2bp.arrays import Floats
from f2bp.geometry import frames
from f2bp.jobs.folder.job_folder import make_folder
from f2bp.jobs.folder.results import PLOTS, SPICE, SUMMARY, writing
from f2bp.particles.batches import IN_CLOUD, Batches
from f2bp.particles.initial_states import COLUMNS
from f2bp.particles.layout import FATES
from f2bp.text.csv_files import BLOCK_ROWS, atomic_write, format_rows, header, write_columns
from f2bp.text.json_files import write_json
from f2bp.trajectory.replay import Replay

BATCHES, KERNEL = ".batches", "particles.bsp"
PLOT_KINDS = ("fates", "impacts")
_PICTURES = (*(f"{kind}.png" for kind in PLOT_KINDS), "cloud.gif", "cloud.mp4")
NAMES = (
    SUMMARY,
    "fates.csv",
    "states.csv",
    "tracks.csv",
    BATCHES,
    SPICE,
    *(f"{PLOTS}/{name}" for name in _PICTURES),
)
TRACK_COLUMNS = ("particle", *COLUMNS[:7])
_CLOSEST_NODES = 1e-3  # s; a date is rounded to 1e-7 s

log = logging.getLogger(__name__)


@contextmanager
def pair_file(folder: Path) -> Iterator[Path]:
    """For the pair's track, on the disk that all ranks share."""
    make_folder(folder)
    file = folder / f".pair.{uuid.uuid4().hex}"
    try:
        yield file
    finally:
        file.unlink(missing_ok=True)


def remove_other_pair_files(own: Path) -> None:
    """Those of runs that were killed."""
    for file in set(own.parent.glob(".pair.*")) - {own}:
        file.unlink(missing_ok=True)


class Result:
    def __init__(self, batches: Batches, replay: Replay, name: str) -> None:
        self.batches, self.replay, self.name = batches, replay, name
        self.summary: dict[str, Any] = {}

    @cached_property
    def fates(self) -> dict[str, Any]:
        ends, starts = np.concatenate(list(self.batches.stored("ends"))).T, self.batches.starts.T
        table: dict[str, Any] = {"fate": np.array(FATES)[ends[7].astype(int)]}
        table |= {f"{name}_end": values for name, values in zip(COLUMNS[:7], ends, strict=False)}
        table |= dict(zip(("impact_speed", "latitude_deg", "longitude_deg"), ends[8:], strict=True))
        return table | {
            "particle": np.arange(len(ends[0])),
            "t_start": starts[0],
            "area_to_mass": starts[7],
        }

    def write(self, folder: Path, plots: bool, animate: bool) -> None:
        batches = self.batches
        with writing:
            write_columns(folder / "fates.csv", self.fates)
            with atomic_write(folder / "states.csv") as file:
                file.write(header(COLUMNS))
                for first in range(0, len(batches.starts), BLOCK_ROWS):
                    file.write(format_rows(batches.starts[first : first + BLOCK_ROWS]))
            if len(batches.track_times):
                with atomic_write(folder / "tracks.csv") as file:
                    file.write(header(TRACK_COLUMNS))
                    file.writelines(map(_track_lines, batches.stored("tracks")))
            if batches.nodes:
                from f2bp.io.spice.export import write_kernels

                write_kernels(self.replay, folder / SPICE, {KERNEL: self._write_kernel})
            write_json(folder / SUMMARY, self.summary)
        if plots or animate:
            (folder / PLOTS).mkdir(exist_ok=True)
        for kind in PLOT_KINDS if plots else ():
            from f2bp.particles.plots import plot_particles

            plot_particles(
                kind, self.fates, self.replay.late, self.name, folder / PLOTS / f"{kind}.png"
            )
        if animate:
            self._film(folder / PLOTS / "cloud")

    def _film(self, stem: Path) -> None:
        from f2bp.plots.filming import animate_run

        times, rows = self.batches.frame_times, np.concatenate(list(self.batches.stored("cloud")))
        if len(times) < 2:
            log.warning("there is no animation: all the particles start at the end")
            return
        shown = rows[rows[:, 0] < IN_CLOUD]
        cloud = [shown[shown[:, 1] == t, 2:] for t in times]
        for note in animate_run(
            self.replay.inputs, self.replay.at(times), stem, self.name, cloud=cloud
        ).notes:
            if "strobe" not in note:  # Its remedies are for a run's logs.
                log.info("%s", note)

    def _write_kernel(self, path: Path) -> None:
        import spiceypy

        from f2bp.io.spice import binary

        inputs, names = self.replay.inputs, self.replay.inputs.physics.spice
        turn = frames.between(inputs.physics.frame, "equatorial")
        with binary.writing(path, spiceypy.spkopn) as handle:
            for nodes in self.batches.stored("nodes"):
                changes = np.flatnonzero(np.diff(nodes[:, [0, 8]], axis=0).any(axis=1)) + 1
                # The last written counts, and at an impulse's time that is the one before it.
                for own in reversed(np.split(nodes, changes) if len(nodes) else ()):
                    # The last node stays, so that the segment covers the whole flight.
                    own = own[np.append(np.diff(own[:, 1]) > _CLOSEST_NODES, True)]
                    instants = (inputs.epoch or 0.0) + own[:, 1]
                    rounding = (instants - (inputs.epoch or 0.0) - own[:, 1])[:, None]
                    states = np.hstack(
                        [(own[:, 2:5] + rounding * own[:, 5:8]) @ turn.T, own[:, 5:8] @ turn.T]
                    )
                    if len(own) > 1:
                        code, centre = names.first_particle_id - int(own[0, 0]), names.barycentre_id
                        binary.add_states(handle, code, centre, instants, states, degree=3)


def _track_lines(rows: Floats) -> bytes:
    """With each particle's number as a whole one."""
    lines = format_rows(rows[:, 1:]).splitlines(True)
    return b"".join(b"%d,%b" % pair for pair in zip(rows[:, 0].tolist(), lines, strict=True))
