"""Writing SPK and CK files, whose segments all hold Hermite polynomials in the J2000 frame."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import spiceypy

from f2bp.arrays import Floats
from f2bp.errors import RunError
from f2bp.geometry.hermite import TERMS
from f2bp.io.spice.kernel_files import spice_name
from f2bp.io.spice.spk import spice_lock

TICKS_A_SECOND = 2**20
Span = tuple[float, ...]  # the first and the last time of a segment
_QUATERNIONS_AND_RATES = 0  # the subtype of a CK segment of type 5


@contextmanager
def writing(path: Path, opener: Callable[[str, str, int], int]) -> Iterator[int]:
    """Create a file, and yield its handle. `opener` is SPICE's `spkopn` or `ckopn`."""
    with spice_lock, spice_name(path) as name:
        try:
            handle = opener(name, "f2bp", 0)
            try:
                yield handle
            except BaseException:
                with suppress(spiceypy.exceptions.SpiceyError):  # The first error is the cause.
                    spiceypy.dafcls(handle)
                raise
            spiceypy.dafcls(handle)
        except spiceypy.exceptions.SpiceyError as error:
            raise RunError(
                f"{path}: SPICE cannot write it ({error.short}); check the disk"
            ) from None


def add_states(
    handle: int,
    body: int,
    centre: int,
    instants: Floats,
    states: Floats,
    span: Span = (),
    degree: int = TERMS - 1,
) -> None:
    """Add an SPK segment of a body's states (m, m/s) at instants in TDB seconds since J2000.

    It covers the `span`, which is by default from the first instant to the last.
    """
    ends = span or instants[[0, -1]].tolist()
    kilometres = np.ascontiguousarray(states / 1e3)
    spiceypy.spkw13(
        handle, body, centre, "J2000", *ends, "f2bp", degree, len(states), kilometres, instants
    )


def add_attitudes(
    handle: int, frame: int, seconds: Floats, q: Floats, rates: Floats, span: Span
) -> None:
    """Add a CK segment of quaternions from a body's axes to J2000, at seconds on the clock."""
    ticks = seconds * TICKS_A_SECOND
    ends = [end * TICKS_A_SECOND for end in span]
    # A CK holds the inverse rotation, whose quaternion is the conjugate.
    packets = np.ascontiguousarray(np.hstack([q, rates]) * np.tile([1, -1, -1, -1], 2))
    spiceypy.ckw05(
        handle, _QUATERNIONS_AND_RATES, TERMS - 1, *ends, frame, "J2000", True, "f2bp", ticks,
        packets, 1 / TICKS_A_SECOND, 1, ticks[:1],
    )  # fmt: skip
