"""Writing a scenario into another folder than its own."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from f2bp.scenario.mesh_arrays import MeshArray
from f2bp.scenario.raw import RawScenario
from f2bp.text.csv_files import atomic_write

_FILE_KEYS = ("shape", "faces", "harmonics", "kernel")


def write_scenario(path: Path, scenario: RawScenario, comment: str) -> None:
    """Write a scenario as TOML under one line of comment, with its paths relative to `path`."""

    def relocated(value: Any, key: str = "") -> Any:
        if isinstance(value, dict):
            return {name: relocated(item, name) for name, item in value.items() if item is not None}
        if isinstance(value, MeshArray | np.ndarray | np.generic):
            value = np.asarray(getattr(value, "values", value)).tolist()
        if isinstance(value, list | tuple):
            return [relocated(item, key) for item in value]
        if key in _FILE_KEYS and isinstance(value, str):
            file = scenario.folder / value  # If it is not there, it is a bundled one.
            if not Path(value).expanduser().is_absolute() and file.is_file():
                return os.path.relpath(file.resolve(), path.parent.resolve())
        return value

    with atomic_write(path) as file:
        file.write(f"# {comment}\n{tomli_w.dumps(relocated(scenario.data))}".encode())
