"""A body's vertices or faces as an array, which a scenario holds without copying it again."""

import hashlib
import itertools
from contextlib import suppress
from typing import Any

import numpy as np

from f2bp.geometry.roles import ROLES

ARRAY_KEYS = ("vertices", "faces")


class MeshArray:
    """A read-only array of vertices or faces, whose `repr` is a digest of its content."""

    def __init__(self, values: Any) -> None:
        try:
            self.values = np.array(values)
        except ValueError:
            self.values = np.array(None)
        if self.values.ndim != 2 or self.values.dtype.kind not in "iuf":
            raise ValueError("expected an array of numbers, with one row for each vertex or face")
        self.values.flags.writeable = False
        content = hashlib.sha256(self.values.astype("<f8").tobytes()).hexdigest()
        self._name = f"array{self.values.shape}:{content}"

    def __repr__(self) -> str:
        return self._name

    def __deepcopy__(self, _: object) -> "MeshArray":
        return self


def mesh_array(value: Any) -> MeshArray:
    """Return a value as a `MeshArray`, or raise ValueError if it is no table of numbers."""
    return value if isinstance(value, MeshArray) else MeshArray(value)


def hold_arrays(data: dict[str, Any]) -> None:
    """Wrap the bodies' vertices and faces in place. Bad ones are left for the schema to refuse."""
    for role, key in itertools.product(ROLES, ARRAY_KEYS):
        table = data.get(role)
        if isinstance(table, dict) and key in table and not isinstance(table[key], str):
            with suppress(ValueError):
                table[key] = mesh_array(table[key])
