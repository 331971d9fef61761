"""SPK and CK files, whose segments all hold Hermite's polynomials. Everything is in J2000."""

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
Span = tuple[float, float]


@contextmanager
def writing(path: Path, opener: Callable[[str, str, int], int]) -> Iterator[int]:
    """A new file's handle. `opener` is SPICE's `spkopn` or `ckopn`."""
    with spice_lock, spice_name(path) as name:
        try:
            handle = opener(name, "f2bp", 0)
            try:
                yield handle
            except BaseException:
                with suppress(spiceypy.exceptions.SpiceyError):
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
    span: Span | None = None,
    degree: int = TERMS - 1,
) -> None:
    """The states are in m and m/s. The segment covers the `span`, by default all of them."""
    ends, kilometres = span or instants[[0, -1]].tolist(), np.ascontiguousarray(states / 1e3)
    spiceypy.spkw13(
        handle, body, centre, "J2000", *ends, "f2bp", degree, len(states), kilometres, instants
    )


def add_attitudes(
    handle: int, frame: int, seconds: Floats, q: Floats, rates: Floats, span: Span
) -> None:
    """The times are on the clock, and `q` takes the body's axes to J2000. A CK has the reverse."""
    ticks, ends = seconds * TICKS_A_SECOND, [end * TICKS_A_SECOND for end in span]
    packets = np.ascontiguousarray(np.hstack([q, rates]) * np.tile([1, -1, -1, -1], 2))
    spiceypy.ckw05(
        handle, 0, TERMS - 1, *ends, frame, "J2000", True, "f2bp", ticks, packets,
        1 / TICKS_A_SECOND, 1, ticks[:1],
    )  # fmt: skip
