"""Reading and setting a scenario's values by dotted keys."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from f2bp.errors import InputError
from f2bp.geometry.roles import ROLES, Role
from f2bp.jobs.settings import with_flags
from f2bp.scenario.inputs import Inputs
from f2bp.scenario.mesh_arrays import MeshArray
from f2bp.scenario.options import Options, given_options
from f2bp.scenario.raw import RawScenario
from f2bp.text.toml import fold_key, fold_keys
from f2bp.text.values import Table, unknown_key

_FILE_KEYS = ("shape", "vertices", "faces", "harmonics", "parts")


def plain_copy(value: Any, unwrap: bool = False) -> Any:
    """Return a deep copy in a scenario's own types, which the caller's later edits cannot reach.

    With `unwrap`, a mesh's vertices and faces become NumPy arrays again.
    """
    if isinstance(value, Table):
        value = {key: getattr(value, key) for key in value.given(*type(value).model_fields)}
    if isinstance(value, Mapping):
        return {key: plain_copy(item, unwrap) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_copy(item, unwrap) for item in value]
    if unwrap and isinstance(value, MeshArray):
        return value.values.copy()
    if isinstance(value, np.ndarray):
        return value.copy() if value.ndim > 1 else value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def options_with(inputs: Inputs, keywords: Mapping[str, Any]) -> Options:
    """Return the scenario's integration options, overridden by the keywords of a call."""
    return with_flags(inputs.options, given_options(keywords), inputs.epoch)


def key_parts(key: str) -> list[str]:
    """Split a dotted key, and give each part its standard spelling."""
    if not isinstance(key, str):
        raise InputError(f'{key!r}: expected a dotted key, such as "orbit.e"')
    return [fold_key(part) for part in key.split(".")]


def value_at(scenario: Table, key: str, source: str) -> Any:
    """Return a copy of the value at a dotted key. Messages call the scenario `source`."""
    value: Any = scenario
    for part in key_parts(key):
        if isinstance(value, Table):
            if part not in type(value).model_fields:
                raise InputError(f"{source}: {key}: {unknown_key(part, type(value))}")
            value = getattr(value, part)
        elif isinstance(value, tuple) and part.isdecimal() and int(part) < len(value):
            value = value[int(part)]
        elif isinstance(value, Mapping) and part in (folded := fold_keys(value, source)):
            value = folded[part]
        else:
            raise InputError(f"{source}: {key}: there is no entry {part!r}; lists count from 0")
    return plain_copy(value, unwrap=True)


def with_changes(raw: RawScenario, changes: Mapping[str, Any]) -> RawScenario:
    """Return a copy with new values at dotted keys, in which None removes a key or an entry."""
    values = {
        ".".join(key_parts(key)): fold_keys(plain_copy(value), key)
        for key, value in changes.items()
    }
    changed = raw.changed(values)
    removed = [key.split(".") for key, value in values.items() if value is None]
    # From the back, so that each number means the entry that it did before.
    removed.sort(key=lambda parts: [(len(part), part) for part in parts], reverse=True)
    for *path, last in removed:
        container: Any = changed.data
        for part in path:
            container = container[int(part) if isinstance(container, list) else part]
        del container[int(last) if isinstance(container, list) else last]
    options = changed.data.get("integration")
    if isinstance(options, dict) and isinstance(options.get("times"), str):
        options |= given_options({"times": raw.folder / options["times"]})
    return changed


def bodies_to_reread(changes: Mapping[str, Any]) -> list[Role]:
    """Return the bodies whose files the changes name, since those may have been rewritten."""
    roles = {
        parts[0]
        for parts in map(key_parts, changes)
        if len(parts) == 1 or parts[-1] in _FILE_KEYS or parts[1:-1] == ["parts"]
    }
    return [role for role in ROLES if role in roles]


def detached(raw: RawScenario) -> RawScenario:
    """Return a copy that is safe from changes of the working folder and of the caller's arrays."""
    return replace(raw, data=plain_copy(raw.data), folder=raw.folder.absolute())
