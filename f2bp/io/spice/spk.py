"""States from SPK kernels, read without loading them, so that the caller's SPICE is untouched."""

import functools
import hashlib
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from f2bp.arrays import Floats
from f2bp.errors import InputError
from f2bp.io.spice.kernel_files import Version, check_whole, own_copy, spice_name, version
from f2bp.timescales import utc_text

spice_lock = threading.RLock()  # SPICE serves one thread at a time.
LONGEST_CHAIN = 20  # of bodies measured one from another; a longer one is a loop


class Segment(NamedTuple):
    path: Path
    digest: str
    start: float
    end: float
    body: int
    centre: int
    summary: Floats


def content_digest(path: Path) -> str:
    try:
        return _digest(path, version(path))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check that you may read it") from None


@functools.lru_cache(maxsize=1024)
def _digest(path: Path, _version: Version) -> str:
    with path.open("rb") as file:
        if not (start := file.read(1024)).startswith((b"DAF/SPK", b"NAIF/DAF")):
            raise InputError(f"{path}: is no binary SPK kernel; give a .bsp file")
        check_whole(path, start)
        file.seek(0)
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def _opened(path: Path, digest: str) -> Iterator[int]:
    """For one use only: a forked worker would share an open file's place with its parent."""
    import spiceypy

    if content_digest(path) != digest:
        raise InputError(f"{path}: it has changed since it was first read; load the scenario again")
    with spice_lock, ExitStack() as names:
        try:
            name = names.enter_context(spice_name(path))
            # SPICE closes a file for its last user only, and never numbers two handles alike.
            first = spiceypy.dafopr(name)
            spiceypy.dafcls(first)
            handle = spiceypy.dafopr(name)
            if handle == first:
                # It is the caller's, under any name. All forked workers would share its place
                # in the file, and its buffers may be older than the file.
                spiceypy.dafcls(handle)
                handle = spiceypy.dafopr(names.enter_context(spice_name(own_copy(path, digest))))
            try:
                yield handle
            finally:
                spiceypy.dafcls(handle)
        except spiceypy.exceptions.SpiceyError as error:
            raise InputError(
                f"{path}: SPICE cannot read it ({error.short}); copy it again, in binary mode"
            ) from None


@functools.lru_cache(maxsize=32)
def _segments(path: Path, digest: str) -> list[Segment]:
    import spiceypy

    found = []
    with _opened(path, digest) as handle:
        spiceypy.dafbfs(handle)
        while spiceypy.daffna():
            summary = spiceypy.dafgs(5)
            (start, end), (body, centre, *_) = spiceypy.dafus(summary, 2, 6)
            found.append(Segment(path, digest, start, end, int(body), int(centre), summary))
    return found


class Kernels:
    """As in SPICE, a later file or segment takes precedence."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self.paths, self.digests = tuple(paths), tuple(map(content_digest, paths))
        listed = (_segments(*each) for each in zip(self.paths, self.digests, strict=True))
        self._segments = [segment for segments in listed for segment in segments][::-1]
        self.bodies = sorted({segment.body for segment in self._segments})

    @property
    def names(self) -> str:
        return ", ".join(map(str, self.paths))

    def span(self, body: int) -> tuple[float, float]:
        own = [segment for segment in self._segments if segment.body == body]
        return min(segment.start for segment in own), max(segment.end for segment in own)

    @property
    def ends(self) -> Floats:
        """Every instant at which a segment begins or ends."""
        return np.unique([(segment.start, segment.end) for segment in self._segments])

    def covers(self, body: int, instants: Floats, depth: int = 0) -> np.ndarray:
        """Whether it has a state then, as do those in the kernels from which that is measured."""
        if body not in self.bodies or depth >= LONGEST_CHAIN:
            return np.ones(len(instants), bool)
        covered = np.zeros(len(instants), bool)
        for segment, inside in self._serving(body, instants):
            covered[inside] = self.covers(segment.centre, instants[inside], depth + 1)
        return covered

    def _serving(self, body: int, instants: Floats) -> Iterator[tuple[Segment, np.ndarray]]:
        """Each segment that counts, and at which of the instants."""
        left = np.ones(len(instants), bool)
        for segment in (segment for segment in self._segments if segment.body == body):
            if (inside := left & (instants >= segment.start) & (instants <= segment.end)).any():
                yield segment, inside
                left &= ~inside

    def states(self, body: int, instants: Floats) -> tuple[Floats, np.ndarray]:
        """In m and m/s, equatorial J2000; and the body that each is measured from."""
        states, centres = np.empty((len(instants), 6)), np.zeros(len(instants), np.int64)
        left = np.ones(len(instants), bool)
        for segment, inside in self._serving(body, instants):
            states[inside], centres[inside] = _evaluate(segment, instants[inside])
            left &= ~inside
        if left.any():
            start, end = (utc_text(each)[:19] for each in self.span(body))
            raise InputError(
                f"{self.names}: body {body} has no state at {utc_text(instants[left][0])[:19]}; "
                f"its first is at {start} and its last at {end} UTC. Keep to the dates that it "
                "covers, or give a longer kernel"
            )
        return states, centres


def _evaluate(segment: Segment, instants: Floats) -> tuple[Floats, int]:
    import spiceypy

    with _opened(segment.path, segment.digest) as handle:
        found = [spiceypy.spkpvn(handle, segment.summary, when) for when in instants.tolist()]
        frame, _, centre = found[0]
        if not 1 <= frame <= 21:
            raise InputError(
                f"{segment.path}: body {segment.body} is given in frame {frame}, which is none of "
                "SPICE's inertial frames; use a kernel in J2000 or ECLIPJ2000"
            )
        turn = spiceypy.irfrot(frame, 1)
    states = np.array([state for _, state, _ in found]).reshape(-1, 3) @ turn.T
    return 1e3 * states.reshape(-1, 6), centre
