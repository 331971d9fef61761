"""Reading and setting a scenario's values by dotted keys."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from f2bp.errors import InputError
from f2bp.geometry.roles import ROLES, Role
from f2bp.scenario.mesh_arrays import MeshArray
from f2bp.scenario.options import given_options
from f2bp.scenario.raw import RawScenario
from f2bp.text.toml import fold_key, fold_keys
from f2bp.text.values import Table, unknown_key

_FILE_KEYS = ("shape", "vertices", "faces", "harmonics", "parts")


def owned(value: Any, unwrap: bool = False) -> Any:
    """A deep copy in a scenario's own types, which the caller's later edits cannot reach.

    `unwrap` gives a mesh's arrays back as numpy's.
    """
    if isinstance(value, Table):
        value = {key: getattr(value, key) for key in value.given(*type(value).model_fields)}
    if isinstance(value, Mapping):
        return {key: owned(item, unwrap) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [owned(item, unwrap) for item in value]
    if unwrap and isinstance(value, MeshArray):
        return value.values.copy()
    if isinstance(value, np.ndarray):
        return value.copy() if value.ndim > 1 else value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def key_parts(key: str) -> list[str]:
    if not isinstance(key, str):
        raise InputError(f'{key!r}: expected a dotted key, such as "orbit.e"')
    return [fold_key(part) for part in key.split(".")]


def value_at(scenario: Table, key: str, source: str) -> Any:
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
    return owned(value, unwrap=True)


def with_changes(draft: RawScenario, changes: Mapping[str, Any]) -> RawScenario:
    """A copy, in which None has removed its key or its list's entry."""
    values = {
        ".".join(key_parts(key)): fold_keys(owned(value), key) for key, value in changes.items()
    }
    changed = draft.changed(values)
    removed = [key.split(".") for key, value in values.items() if value is None]
    # From the back, so that each number means the entry that it did before.
    for *path, last in sorted(
        removed, key=lambda parts: [(len(p), p) for p in parts], reverse=True
    ):
        holder: Any = changed.data
        for part in path:
            holder = holder[int(part) if isinstance(holder, list) else part]
        del holder[int(last) if isinstance(holder, list) else last]
    options = changed.data.get("integration")
    if isinstance(options, dict) and isinstance(options.get("times"), str):
        options |= given_options({"times": draft.folder / options["times"]})
    return changed


def names_files_anew(changes: Mapping[str, Any]) -> list[Role]:
    """The bodies whose files are named by the changes, and so may differ from those once read."""
    keys = [key_parts(key) for key in changes]
    return [
        role
        for role in ROLES
        if any(
            parts[0] == role and (parts[-1] in (role, *_FILE_KEYS) or parts[1:-1] == ["parts"])
            for parts in keys
        )
    ]


def anchored(draft: RawScenario) -> RawScenario:
    """A draft that no later change of the working folder or of the caller's arrays alters."""
    return replace(draft, data=owned(draft.data), folder=draft.folder.absolute())
