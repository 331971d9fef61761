"""A body's vertices or faces as an array, which a scenario holds without copying it again."""

import hashlib
from typing import Any

import numpy as np

ARRAY_KEYS = ("vertices", "faces")


class MeshArray:
    """It is known by its content, as a file is by its bytes."""

    def __init__(self, values: Any) -> None:
        try:
            self.values = np.array(values)
        except ValueError:
            self.values = np.array(None)
        if self.values.ndim != 2 or self.values.dtype.kind not in "iuf":
            raise ValueError("expected an array of numbers, with one row a vertex or a face")
        self.values.flags.writeable = False
        content = hashlib.sha256(self.values.astype("<f8").tobytes()).hexdigest()
        self._name = f"array{self.values.shape}:{content}"

    def __repr__(self) -> str:
        return self._name

    def __deepcopy__(self, _: object) -> "MeshArray":
        return self


def mesh_array(value: Any) -> MeshArray:
    return value if isinstance(value, MeshArray) else MeshArray(value)


def hold_arrays(data: dict[str, Any]) -> None:
    """In a scenario's tables. What is no array is left for the schema to refuse by name."""
    for table in (data.get("primary"), data.get("secondary")):
        for key in ARRAY_KEYS if isinstance(table, dict) else ():
            assert table is not None
            if key in table and not isinstance(table[key], str):
                try:
                    table[key] = mesh_array(table[key])
                except ValueError:
                    continue
