"""Array type names."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Record = Any  # an element of a structured array


def joined(blocks: list[Floats]) -> Floats:
    """Their rows in one array, which is no copy if there is only one."""
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
