"""Builds in a temporary folder. The package itself is described in pyproject.toml.

Setuptools never empties its own `build/`, so a deleted module would get into every later install.
"""

from tempfile import TemporaryDirectory

from setuptools import setup

with TemporaryDirectory() as folder:
    setup(options={"build": {"build_base": folder}})
