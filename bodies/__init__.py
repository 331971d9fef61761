"""Bundled body files."""
