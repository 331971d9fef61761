"""The script that `query` runs: a request on its input, and SPICE's answer on its output."""

import json
import sys
from typing import Any


def _look_up(request: dict[str, Any]) -> Any:
    """Return the state and the transforms, or why SPICE failed and which kernel it was loading."""
    sys.path[:] = request["path"]
    import spiceypy

    loading = None
    try:
        for number, name in enumerate(request["kernels"]):
            loading = number
            spiceypy.furnsh(name)
        loading = None
        instant = request["instant"]
        body, centre = request["bodies"]
        state, _ = spiceypy.spkgeo(body, instant, "J2000", centre)
        transforms = (spiceypy.sxform(frame, "J2000", instant) for frame in request["frames"])
        return [values.tolist() for values in (state, *transforms)]
    except spiceypy.exceptions.SpiceyError as error:
        return {"loading": loading, "reason": error.long or error.short}


if __name__ == "__main__":
    json.dump(_look_up(json.load(sys.stdin)), sys.stdout)
