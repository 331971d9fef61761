"""Names for the types of arrays, and one helper that joins them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Record = Any  # an element of a structured array, or a tuple of arrays for compiled code


def join_rows(blocks: list[Floats]) -> Floats:
    """Return the rows of all blocks in one array. A single block is not copied."""
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
