"""atan2 to round-off, several times quicker than the C library's, which also rounds correctly."""

import math

import numpy as np

from f2bp.compiler.decorators import inlined

_KNOTS = 32
_AT_KNOTS = np.arctan(np.arange(_KNOTS + 1) / _KNOTS)


@inlined
def arctangent(y: float, x: float) -> float:
    """Return atan2(y, x) in radians, or zero where it is undefined.

    It is the nearest tabulated angle, plus five terms of the series t - t^3 / 3 + ... for the rest.
    """
    smaller, larger = min(abs(x), abs(y)), max(abs(x), abs(y))
    ratio = smaller / larger
    if not ratio <= 1:
        return 0.0
    knot = np.uint64(ratio * _KNOTS + 0.5)
    t = (smaller * _KNOTS - larger * knot) / (larger * _KNOTS + smaller * knot)
    s = t * t
    angle = _AT_KNOTS[knot] + t * (1 - s * (1 / 3 - s * (1 / 5 - s * (1 / 7 - s / 9))))
    angle = math.pi / 2 - angle if abs(y) > abs(x) else angle
    return math.copysign(math.pi - angle if x < 0 else angle, y)
