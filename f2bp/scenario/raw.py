"""A scenario before it is checked, so that flags and sweeps can still change it."""

import copy
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from f2bp.errors import InputError
from f2bp.scenario.mesh_arrays import hold_arrays
from f2bp.scenario.schema import MASS_KEYS, SHAPE_KEYS, SIZE_KEYS, Scenario, with_bare_ellipsoid
from f2bp.text.times import read_times
from f2bp.text.toml import fold_key, fold_keys, read_toml
from f2bp.text.values import validate

ScenarioSource = str | os.PathLike[str] | Mapping[str, Any]
_PACKAGE = Path(__file__).parents[1]
# Once installed, the bundled folders are inside the package. In a clone they are beside it.
_BUNDLED = _PACKAGE if (_PACKAGE / "scenarios").is_dir() else _PACKAGE.parent
_BUNDLES = {"body": ("bodies", ".txt"), "scenario": ("scenarios", ".toml")}


def locate(name: str | os.PathLike[str], kind: str, folder: Path = Path()) -> Path:
    """A body or a scenario: a path from `folder`, or else a bundled one."""
    path = folder / os.path.expanduser(name)  # noqa: PTH111
    bundle, suffix = _BUNDLES[kind]
    bundled = {found.name: found for found in (_BUNDLED / bundle).glob("*" + suffix)}
    match = bundled.get(str(name)) or bundled.get(f"{name}{suffix}")
    # A folder, such as the output of an earlier run, does not hide a bundled file of its name.
    if os.path.exists(path) and not (match and path.is_dir()):  # noqa: PTH110
        return path
    if match is None:
        names = ", ".join(sorted(found.stem for found in bundled.values()))
        raise InputError(f"{path}: no such {kind} file; check the path, or name one of {names}")
    return match


@dataclass
class RawScenario:
    data: dict[str, Any]
    source: str  # what messages call it
    folder: Path = field(default_factory=Path)  # what its paths start from
    notes: list[str] = field(default_factory=list)
    _set: set[tuple[str, str]] = field(default_factory=set)  # by flags, as (body, key)

    @classmethod
    def load(cls, scenario: ScenarioSource) -> "RawScenario":
        """From a path, a bundled scenario's name, or the same tables as nested dictionaries."""
        if isinstance(scenario, Mapping):
            draft = cls(fold_keys(scenario, "scenario"), "scenario")
        elif not isinstance(scenario, str | os.PathLike):
            raise InputError("a scenario is a path, a bundled name or a dictionary of its tables")
        else:
            path = locate(scenario, "scenario")
            draft = cls(read_toml(path), os.fspath(scenario), path.parent)
        hold_arrays(draft.data)
        options = draft.data.get("integration")
        if isinstance(options, dict) and isinstance(options.get("times"), str):
            options["times"] = read_times(draft.folder / options["times"])
        return draft

    def table(self, name: str) -> dict[str, Any]:
        """A top-level table to edit, added if it is absent."""
        table = self.data.setdefault(name, {})
        if not isinstance(table, dict):
            raise InputError(f"{self.source}: {name}: expected a table; write [{name}]")
        return table

    def changed(self, values: Mapping[str, Any]) -> "RawScenario":
        """A copy with new values at dotted keys, in which numbers index lists from 0."""
        data = copy.deepcopy(self.data)
        for key, value in values.items():
            *path, last = (fold_key(part) for part in key.split("."))
            holder: Any = data
            for part, following in zip(path, [*path[1:], last], strict=False):
                if isinstance(holder, dict):
                    holder.setdefault(part, [] if following.isdecimal() else {})
                holder = holder[self._slot(holder, part, key)]
            holder[self._slot(holder, last, key)] = value
        hold_arrays(data)
        return RawScenario(data, self.source, self.folder, self.notes)

    def _slot(self, holder: Any, part: str, key: str) -> str | int:
        if isinstance(holder, dict):
            return part
        if isinstance(holder, list) and part.isdecimal() and int(part) < len(holder):
            return int(part)
        raise InputError(
            f"{self.source}: {key}: there is no entry {part!r} to change; "
            "a list must be in the scenario, and its entries count from 0"
        )

    def check(self) -> Scenario:
        return validate(Scenario, self.data, self.source)

    def set_shape(self, role: str, name: str) -> None:
        """Give a body this shape file, found from the working folder, in place of what it has."""
        table, path = self.table(role), locate(name, "body")
        for key in (*SHAPE_KEYS, "faces"):
            table.pop(key, None)
        table["shape"] = str(path if self.folder == Path() else path.absolute())

    def set_body_key(self, role: str, key: str, value: Any) -> None:
        """Set a body's key, and drop those that it takes the place of."""
        table = self.table(role)
        if key in SIZE_KEYS and key != "units":  # Its semi-axes are about to lose their `units`.
            table |= with_bare_ellipsoid(table)
        for rivals in (SIZE_KEYS, MASS_KEYS):
            for rival in rivals if key in rivals else ():
                if (role, rival) not in self._set:
                    table.pop(rival, None)
        table[key] = value
        self._set.add((role, key))
