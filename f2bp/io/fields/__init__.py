"""Gravity fields: ICGEM files, PDS tables, and a few coefficients typed into a scenario."""

from pathlib import Path

from f2bp.errors import InputError
from f2bp.io.fields.terms import Field, Hints
from f2bp.text.decoding import read_text

__all__ = ["Field", "Hints", "read_field"]


def read_field(path: Path, hints: Hints) -> Field:
    """Read a gravity field from an ICGEM file or a PDS table, told apart by their content."""
    if path.suffix.lower() == ".lbl":
        raise InputError(f"{path}: this is a label; name the table beside it")
    lines = read_text(path).split("\n")
    if any(line.strip().lower().startswith("end_of_head") for line in lines):
        from f2bp.io.fields.icgem import read_icgem

        return read_icgem(lines, path)
    from f2bp.io.fields.pds import read_pds

    return read_pds(lines, path, hints)
