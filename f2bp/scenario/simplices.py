"""A run folder's tables of simplices."""

from pathlib import Path

import numpy as np

from f2bp.errors import InputError
from f2bp.geometry.body import Body
from f2bp.limits import MAX_FACES
from f2bp.text.csv_files import BLOCK_ROWS, atomic_write, format_rows, header, read_blocks
from f2bp.text.decoding import read_text

_COLUMNS = [*(f"{axis}{corner}" for corner in "123" for axis in "xyz"), "density", "part"]


def write_simplices(path: Path, body: Body) -> None:
    table = np.column_stack([body.corners.reshape(-1, 9), body.densities, body.parts])
    with atomic_write(path) as file:
        file.write(header(_COLUMNS))
        for start in range(0, len(table), BLOCK_ROWS):
            file.write(format_rows(table[start : start + BLOCK_ROWS]).replace(b".0\n", b"\n"))


def read_simplices(path: Path) -> Body:
    lines = read_text(path, limit=300 * MAX_FACES).split("\n")
    blocks = read_blocks(path, lines, _COLUMNS, "mend it, or run `f2bp prep` again")
    table = np.concatenate([np.empty((0, len(_COLUMNS))), *blocks])
    parts = table[:, 10].clip(-1, MAX_FACES).astype(np.int64)
    if (wrong := (parts != table[:, 10]) | (parts < 0) | (parts == 0) & (table[:, 9] < 0)).any():
        raise InputError(
            f"{path}: row {wrong.argmax() + 1}: part must be 0, 1, 2, ... and "
            "the density of part 0 cannot be negative; mend it"
        )
    return Body(np.ascontiguousarray(table[:, :9]).reshape(-1, 3, 3), table[:, 9].copy(), parts)


def read_mesh(path: Path) -> Body:
    """One that no other file vouches for."""
    mesh = read_simplices(path)
    with np.errstate(all="ignore"):
        if not (
            mesh.mass > 0 and np.linalg.norm(mesh.centre_of_mass) < 1e-9 * mesh.bounding_radius
        ):
            raise InputError(f"{path}: is no solid about its centre of mass; run `f2bp prep` again")
    return mesh
