"""Gravity fields: ICGEM files, PDS tables, and a few coefficients typed into a scenario."""

from pathlib import Path

from f2bp.errors import InputError
from f2bp.io.fields.icgem import is_icgem, read_icgem
from f2bp.io.fields.pds import read_pds
from f2bp.io.fields.terms import Field, Hints
from f2bp.text.decoding import read_text

__all__ = ["Field", "Hints", "read_field"]


def read_field(path: Path, hints: Hints) -> Field:
    if path.suffix.lower() == ".lbl":
        raise InputError(f"{path}: this is a label; name the table beside it")
    lines = read_text(path).split("\n")
    return read_icgem(lines, path) if is_icgem(lines) else read_pds(lines, path, hints)
