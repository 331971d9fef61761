"""One question to a set of kernels, put in a process of its own.

Frames need the kernels loaded, which would mix them with any that the caller has loaded. And a
meta-kernel's paths start from the working folder, which is not ours to change.
"""

import functools
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from f2bp.arrays import Floats
from f2bp.errors import InputError


class Query(NamedTuple):
    kernels: tuple[str, ...]
    instant: float
    bodies: tuple[int, int]  # the state of the first from the second
    frames: tuple[str, ...]


def ask(query: Query, place: str) -> list[Floats]:
    """The state in km and km/s, then each frame's 6 by 6 transform. All are to J2000."""
    from f2bp.files.text.fingerprint import note_read

    for name in query.kernels:
        if not Path(name).is_file():
            raise InputError(f"{place}: {name}: no such file; check the name and the folder")
    text = _answer(query, tuple(Path(name).stat().st_mtime_ns for name in query.kernels))
    answer = json.loads(text)
    if isinstance(answer, str):
        raise InputError(
            f"{place}: SPICE says: {answer} Check that the kernels cover the epoch, and that "
            "[spice] has their primary_id, secondary_id and frames"
        )
    note_read(text.encode())
    return [np.array(values) for values in answer]


@functools.lru_cache(maxsize=8)
def _answer(query: Query, _versions: tuple[int, ...]) -> str:
    line = [sys.executable, "-m", __name__, json.dumps(query)]
    path = os.pathsep.join(map(os.path.abspath, sys.path))
    done = subprocess.run(
        line, capture_output=True, text=True, env=os.environ | {"PYTHONPATH": path}
    )
    return done.stdout if done.returncode == 0 else json.dumps("it crashed on a damaged kernel.")


def _look_up(query: Query) -> Any:
    import spiceypy

    try:
        for name in query.kernels:
            os.chdir(Path(name).parent)
            spiceypy.furnsh(Path(name).name)
        state, _ = spiceypy.spkgeo(query.bodies[0], query.instant, "J2000", query.bodies[1])
        transforms = (spiceypy.sxform(frame, "J2000", query.instant) for frame in query.frames)
        return [np.asarray(values).tolist() for values in (state, *transforms)]
    except spiceypy.exceptions.SpiceyError as error:
        return " ".join((error.long or error.short).split())[:300]


if __name__ == "__main__":
    json.dump(_look_up(Query(*json.loads(sys.argv[1]))), sys.stdout)
