"""States from SPK kernels, read without loading them, so that the caller's SPICE is untouched."""

import functools
import hashlib
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from f2bp.arrays import Bools, Floats, Ints
from f2bp.errors import InputError
from f2bp.io.spice import kernel_files
from f2bp.io.spice.kernel_files import Version, check_complete, private_copy, spice_name, version
from f2bp.timescales import utc_text

spice_lock = threading.RLock()  # SPICE serves one thread at a time.
LONGEST_CHAIN = 20  # A longer chain of bodies, each relative to the next, is taken for a loop.
_INERTIAL_FRAMES, _J2000 = range(1, 22), 1  # the IDs of SPICE's built-in inertial frames
_DOUBLES, _INTEGERS = 2, 6  # in the summary of an SPK segment, which packs two integers a double


class Segment(NamedTuple):
    """An SPK segment, with the states of `body` relative to `centre` between two instants."""

    path: Path
    digest: str
    start: float
    end: float
    body: int
    centre: int
    summary: Floats


def spk_digest(path: Path) -> str:
    """Return the SHA-256 digest of an SPK file, after checking that it is one and is complete."""
    try:
        return _digest(path, version(path))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check that you may read it") from None


@functools.lru_cache(maxsize=1024)
def _digest(path: Path, _version: Version) -> str:
    with path.open("rb") as file:
        start = file.read(kernel_files.RECORD_BYTES)
        if not start.startswith((b"DAF/SPK", b"NAIF/DAF")):
            raise InputError(f"{path}: this is not a binary SPK kernel; give a .bsp file")
        check_complete(path, start)
        file.seek(0)
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def _opened(path: Path, digest: str) -> Iterator[int]:
    """Open an SPK briefly, because a forked worker would share an open file's offset."""
    import spiceypy

    if spk_digest(path) != digest:
        raise InputError(f"{path}: it has changed since it was first read; load the scenario again")
    with spice_lock, ExitStack() as names:
        try:
            name = names.enter_context(spice_name(path))
            # SPICE closes a file for its last user only, and never numbers two handles alike.
            first = spiceypy.dafopr(name)
            spiceypy.dafcls(first)
            handle = spiceypy.dafopr(name)
            if handle == first:
                # The caller has it open, under some name. All forked workers would share its offset
                # in the file, and its buffers may be older than the file.
                spiceypy.dafcls(handle)
                copy = private_copy(path, digest)
                handle = spiceypy.dafopr(names.enter_context(spice_name(copy)))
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

    segments = []
    with _opened(path, digest) as handle:
        spiceypy.dafbfs(handle)
        while spiceypy.daffna():
            summary = spiceypy.dafgs(_DOUBLES + _INTEGERS // 2)
            (start, end), (body, centre, *_) = spiceypy.dafus(summary, _DOUBLES, _INTEGERS)
            segments.append(Segment(path, digest, start, end, int(body), int(centre), summary))
    return segments


class Kernels:
    """A set of SPK files. As in SPICE, a later file or segment takes precedence.

    Bodies are NAIF IDs, and instants are TDB seconds since J2000.
    """

    def __init__(self, paths: Sequence[Path]) -> None:
        self.names = ", ".join(map(str, paths))  # for messages
        self.digests = tuple(map(spk_digest, paths))
        by_file = map(_segments, paths, self.digests)
        self._segments = [segment for segments in by_file for segment in segments][::-1]
        self.bodies = sorted({segment.body for segment in self._segments})

    @property
    def ends(self) -> Floats:
        """The instants at which a segment begins or ends."""
        return np.unique([(segment.start, segment.end) for segment in self._segments])

    def covers(self, body: int, instants: Floats, depth: int = 0) -> Bools:
        """Say at which instants the kernels have the body, and its whole chain of centres."""
        if body not in self.bodies or depth >= LONGEST_CHAIN:
            return np.ones(len(instants), bool)
        covered = np.zeros(len(instants), bool)
        for segment, inside in self._serving(body, instants):
            covered[inside] = self.covers(segment.centre, instants[inside], depth + 1)
        return covered

    def _serving(self, body: int, instants: Floats) -> Iterator[tuple[Segment, Bools]]:
        """Yield each of a body's segments with the instants at which it takes precedence."""
        left = np.ones(len(instants), bool)
        for segment in (segment for segment in self._segments if segment.body == body):
            inside = left & (instants >= segment.start) & (instants <= segment.end)
            if inside.any():
                yield segment, inside
                left &= ~inside

    def states(self, body: int, instants: Floats) -> tuple[Floats, Ints]:
        """Return a body's equatorial J2000 states in m and m/s, and the centre of each."""
        states, centres = np.empty((len(instants), 6)), np.zeros(len(instants), np.int64)
        left = np.ones(len(instants), bool)
        for segment, inside in self._serving(body, instants):
            states[inside], centres[inside] = _evaluate(segment, instants[inside])
            left &= ~inside
        if left.any():
            spans = [(part.start, part.end) for part in self._segments if part.body == body]
            dates = instants[left][0], np.min(spans), np.max(spans)
            missing, start, end = (utc_text(instant)[:19] for instant in dates)
            raise InputError(
                f"{self.names}: body {body} has no state at {missing}; its first is at {start} "
                f"and its last at {end} UTC. Keep to the dates that it covers, or give a "
                "longer kernel"
            )
        return states, centres


def _evaluate(segment: Segment, instants: Floats) -> tuple[Floats, int]:
    import spiceypy

    with _opened(segment.path, segment.digest) as handle:
        results = [spiceypy.spkpvn(handle, segment.summary, when) for when in instants.tolist()]
        frame, _, centre = results[0]
        if frame not in _INERTIAL_FRAMES:
            raise InputError(
                f"{segment.path}: body {segment.body} is given in frame {frame}, which is none of "
                "SPICE's inertial frames; use a kernel in J2000 or ECLIPJ2000"
            )
        to_j2000 = spiceypy.irfrot(frame, _J2000)
    states = np.array([state for _, state, _ in results]).reshape(-1, 3) @ to_j2000.T
    return 1e3 * states.reshape(-1, 6), centre
