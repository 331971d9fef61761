"""The full two-body problem."""

__version__ = "0.1.0"
