"""The particles in batches, each of which is flown once and kept in a file of its own."""

import io
import math
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from f2bp.arrays import Floats
from f2bp.gravity.one_body.expansion import LANES
from f2bp.jobs.folder.results import writing
from f2bp.parallel.workers import in_processes, on_ranks
from f2bp.particles.propagator import ParticlePropagator
from f2bp.text.csv_files import atomic_write

IN_CLOUD = 5000  # The animation shows the first so many.
_LARGEST, _FEWEST_BATCHES, _ROWS_IN_MEMORY = 256, 16, 1_000_000


@dataclass(frozen=True)
class Batches:
    swarm: ParticlePropagator
    starts: Floats
    track_times: Floats
    frame_times: Floats
    nodes: bool
    folder: Path

    @property
    def size(self) -> int:
        fitting = _ROWS_IN_MEMORY / (len(self.track_times) + 20_000 * self.nodes + 1)
        return LANES * math.ceil(min(_LARGEST, len(self.starts) / _FEWEST_BATCHES, fitting) / LANES)

    @property
    def firsts(self) -> range:
        return range(0, len(self.starts), self.size)

    def __call__(self, batch: tuple[int, ...]) -> bytes:
        (first,) = batch
        times = {
            "tracks": self.track_times,
            "cloud": self.frame_times[: None if first < IN_CLOUD else 0],
        }
        starts = self.starts[first : first + self.size]
        found = self.swarm.flown(
            starts, {name: t for name, t in times.items() if len(t)}, self.nodes
        )
        for name in found.keys() - {"ends"}:
            found[name][:, 0] += first
        if "cloud" in found:
            found["cloud"] = found["cloud"][:, :5]
        content = io.BytesIO()
        np.savez(content, **found)  # type: ignore[arg-type]
        return content.getvalue()

    def left(self) -> list[tuple[int, ...]]:
        """A file that a power cut has damaged is done again."""
        return [(first,) for first in self.firsts if not _is_whole(self._file(first))]

    def finishing(
        self, left: list[tuple[int, ...]], workers: int, world: Any, confirm: Callable[[], None]
    ) -> Iterator[int]:
        """The number of them that are done, as it grows."""
        self.folder.mkdir(exist_ok=True)
        self.swarm.flown(
            self.starts[:0], {"cloud": self.frame_times}
        )  # The workers inherit its kernels.
        flown = on_ranks(self, left, world) if world else in_processes(self, left, workers)
        for count, ((first,), content) in enumerate(flown, start=1):
            confirm()
            with writing, atomic_write(self._file(first)) as file:
                file.write(content)
            yield count

    def stored(self, name: str) -> Iterator[Floats]:
        for first in self.firsts:
            with np.load(self._file(first)) as arrays:
                if name in arrays:
                    yield arrays[name]

    def _file(self, first: int) -> Path:
        return self.folder / f"{first}.npz"


def _is_whole(file: Path) -> bool:
    try:
        with zipfile.ZipFile(file) as archive:
            return archive.testzip() is None
    except (OSError, EOFError, zipfile.BadZipFile):
        return False
