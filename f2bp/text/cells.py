"""Merged into sheets.py."""

from f2bp.text.sheets import split_heading, with_unit  # old name

__all__ = ["split_heading", "with_unit"]
