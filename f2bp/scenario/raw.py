"""A scenario before it is validated, so that flags and sweeps can still change it."""

import copy
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from f2bp.errors import InputError
from f2bp.notices import Notice
from f2bp.scenario.mesh_arrays import hold_arrays
from f2bp.scenario.schema import MASS_KEYS, SHAPE_KEYS, SIZE_KEYS, Scenario, with_bare_ellipsoid
from f2bp.text.toml import fold_key, fold_keys, read_toml
from f2bp.text.values import validate

ScenarioSource = str | os.PathLike[str] | Mapping[str, Any]
_PACKAGE = Path(__file__).parents[1]
# Once installed, the bundled folders are inside the package. In a clone they are beside it.
_BUNDLED = _PACKAGE if (_PACKAGE / "scenarios").is_dir() else _PACKAGE.parent
_BUNDLES = {"body": ("bodies", ".txt"), "scenario": ("scenarios", ".toml")}


def locate(name: str | os.PathLike[str], kind: str, folder: Path = Path()) -> Path:
    """Find the file of a "body" or a "scenario": a path from `folder`, or a bundled name."""
    path = folder / os.path.expanduser(name)  # noqa: PTH111
    bundle, suffix = _BUNDLES[kind]
    bundled = {file.name: file for file in (_BUNDLED / bundle).glob("*" + suffix)}
    match = bundled.get(str(name)) or bundled.get(f"{name}{suffix}")
    # A folder, such as the output of an earlier run, does not hide a bundled file of its name.
    if os.path.exists(path) and not (match and path.is_dir()):  # noqa: PTH110
        return path
    if match is None:
        names = ", ".join(sorted(file.stem for file in bundled.values()))
        raise InputError(f"{path}: no such {kind} file; check the path, or name one of {names}")
    return match


@dataclass
class RawScenario:
    """The tables of a scenario as nested dictionaries, which are not yet validated."""

    data: dict[str, Any]
    source: str  # what messages call it
    folder: Path = field(default_factory=Path)  # what its paths start from
    notes: list[Notice] = field(default_factory=list)
    _set_by_flags: set[tuple[str, str]] = field(default_factory=set)  # (body, key)

    @classmethod
    def load(cls, scenario: ScenarioSource) -> "RawScenario":
        """Load a path, the name of a bundled scenario, or its tables as nested dictionaries."""
        if isinstance(scenario, Mapping):
            raw = cls(fold_keys(scenario, "scenario"), "scenario")
        elif not isinstance(scenario, str | os.PathLike):
            raise InputError("a scenario is a path, a bundled name or a dictionary of its tables")
        else:
            path = locate(scenario, "scenario")
            raw = cls(read_toml(path), os.fspath(scenario), path.parent)
        hold_arrays(raw.data)
        options = raw.data.get("integration")
        if isinstance(options, dict) and isinstance(options.get("times"), str):
            from f2bp.text.times import read_times

            options["times"] = read_times(raw.folder / options["times"])
        return raw

    def table(self, name: str) -> dict[str, Any]:
        """Return a top-level table to edit, and add it if it is absent."""
        table = self.data.setdefault(name, {})
        if not isinstance(table, dict):
            raise InputError(f"{self.source}: {name}: expected a table; write [{name}]")
        return table

    def changed(self, values: Mapping[str, Any]) -> "RawScenario":
        """Return a copy with new values at dotted keys, in which numbers index lists from 0."""
        data = copy.deepcopy(self.data)
        for key, value in values.items():
            *path, last = (fold_key(part) for part in key.split("."))
            container: Any = data
            for part, following in zip(path, [*path[1:], last], strict=False):
                if isinstance(container, dict):
                    container.setdefault(part, [] if following.isdecimal() else {})
                container = container[self._index(container, part, key)]
            container[self._index(container, last, key)] = value
        hold_arrays(data)
        return RawScenario(data, self.source, self.folder, self.notes)

    def _index(self, container: Any, part: str, key: str) -> str | int:
        if isinstance(container, dict):
            return part
        if isinstance(container, list) and part.isdecimal() and int(part) < len(container):
            return int(part)
        raise InputError(
            f"{self.source}: {key}: there is no entry {part!r} to change; "
            "a list must be in the scenario, and its entries count from 0"
        )

    def check(self) -> Scenario:
        """Validate the tables, and return them as a `Scenario`."""
        return validate(Scenario, self.data, self.source)

    def set_shape(self, role: str, name: str) -> None:
        """Replace a body's shape by this file, which is looked for from the working folder."""
        table, path = self.table(role), locate(name, "body")
        for key in (*SHAPE_KEYS, "faces"):
            table.pop(key, None)
        table["shape"] = str(path if self.folder == Path() else path.absolute())

    def set_body_key(self, role: str, key: str, value: Any) -> None:
        """Set a body's key, and remove the keys that state the same thing in another way."""
        table = self.table(role)
        if key in SIZE_KEYS and key != "units":  # Its semi-axes are about to lose their `units`.
            table |= with_bare_ellipsoid(table)
        for alternatives in (SIZE_KEYS, MASS_KEYS):
            for other in alternatives:
                if key in alternatives and (role, other) not in self._set_by_flags:
                    table.pop(other, None)
        table[key] = value
        self._set_by_flags.add((role, key))
