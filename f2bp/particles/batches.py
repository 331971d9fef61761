"""The particles in batches, each of which is propagated once and stored in a file of its own."""

import io
import math
import zipfile
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from f2bp.arrays import Floats
from f2bp.gravity.one_body.expansion import LANES
from f2bp.jobs.folder.job_folder import JobFolder
from f2bp.parallel.workers import Workers
from f2bp.particles.layout import NUMBER, SAMPLE_POSITION
from f2bp.particles.propagator import ParticlePropagator
from f2bp.text.csv_files import atomic_write

MOST_ANIMATED = 5000  # The animation shows only the first so many particles.
# A batch is small enough that an interruption loses little, and that all workers have some.
_LARGEST_BATCH, _FEWEST_BATCHES = 256, 16
_ROWS_IN_MEMORY, _NODES_A_PARTICLE = 1_000_000, 20_000  # The second is a generous guess.


@dataclass(frozen=True)
class Batches:
    """The batches of a job, each known by the number of its first particle.

    `track_times` (s) are those of tracks.csv, and `frame_times` those of the animation. `nodes`
    says whether to store what a SPICE kernel needs.
    """

    propagator: ParticlePropagator
    starts: Floats
    track_times: Floats
    frame_times: Floats
    nodes: bool
    folder: Path

    @property
    def firsts(self) -> range:
        """The number of each batch's first particle. Its step is the size of a batch."""
        rows = len(self.track_times) + (_NODES_A_PARTICLE if self.nodes else 0) + 1
        size = min(_LARGEST_BATCH, len(self.starts) / _FEWEST_BATCHES, _ROWS_IN_MEMORY / rows)
        return range(0, len(self.starts), LANES * math.ceil(size / LANES))

    def __call__(self, first: int) -> bytes:
        """Propagate one batch, and return the content of its file."""
        times = {"tracks": self.track_times} if len(self.track_times) else {}
        if first < MOST_ANIMATED:
            times["cloud"] = self.frame_times
        starts = self.starts[first : first + self.firsts.step]
        arrays = self.propagator.propagate(starts, times, self.nodes)
        for name in arrays.keys() - {"ends"}:
            arrays[name][:, NUMBER] += first
        if "cloud" in arrays:
            arrays["cloud"] = arrays["cloud"][:, : SAMPLE_POSITION.stop]
        content = io.BytesIO()
        np.savez(content, **arrays)  # type: ignore[arg-type]
        return content.getvalue()

    def remaining(self) -> list[int]:
        """List the batches whose files are missing, or were damaged by a power cut."""
        return [first for first in self.firsts if not _is_intact(self._file(first))]

    def compute(self, firsts: list[int], workers: Workers, job: JobFolder) -> Generator[int]:
        """Propagate and store these batches, and yield the number that are done after each."""
        self.folder.mkdir(exist_ok=True)
        propagator = self.propagator
        if workers.share_files:  # Forked workers inherit the code that this compiles.
            propagator.propagate(self.starts[:0], {"cloud": self.frame_times})
        else:
            propagator = replace(propagator, track=propagator.track.without_file())
        with closing(workers.as_completed(replace(self, propagator=propagator), firsts)) as results:
            for count, (first, content) in enumerate(results, start=1):
                with job.writing(), atomic_write(self._file(first)) as file:
                    file.write(content)
                yield count

    def stored(self, name: str) -> Iterator[Floats]:
        """Yield the array of this name from each batch's file, in the particles' order."""
        for first in self.firsts:
            with np.load(self._file(first)) as arrays:
                if name in arrays:
                    yield arrays[name]

    def _file(self, first: int) -> Path:
        return self.folder / f"{first}.npz"


def _is_intact(file: Path) -> bool:
    try:
        with zipfile.ZipFile(file) as archive:
            return archive.testzip() is None
    except (OSError, EOFError, zipfile.BadZipFile):
        return False
