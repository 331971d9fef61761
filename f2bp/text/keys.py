"""Merged into values.py."""

from f2bp.text.values import Kind, check_units_suit, kind_at, why_no_units  # old name

__all__ = ["Kind", "check_units_suit", "kind_at", "why_no_units"]
