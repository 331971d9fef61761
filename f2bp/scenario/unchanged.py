"""What a change of a scenario leaves as it was.

Only keys known not to matter are listed, so a new key errs towards doing the work again.
"""

from collections.abc import Collection
from typing import Any

from f2bp.forces.registry import force_keys
from f2bp.geometry.roles import ROLES, Role
from f2bp.scenario.mesh_arrays import MeshArray
from f2bp.scenario.physics import FORCE_KEYS, LIGHT_KEYS, Physics
from f2bp.text.values import Table

_NOT_IN_RELAXING = (*ROLES, "impulses", "scale", "heliocentric", "ejecta", "spice", "integration")


def same_body(old: Physics, new: Physics, role: Role) -> bool:
    """Tell whether two scenarios have the same body in this role, with its attitude and spin."""
    return old.G == new.G and _same(
        getattr(old, role), getattr(new, role), ignoring=(*FORCE_KEYS, *LIGHT_KEYS)
    )


def same_relaxed_state(old: Any, new: Any) -> bool:
    """Tell whether two scenarios, whose bodies are the same, have the same relaxed state."""
    models = {(options.gravity, options.order) for options in (old.integration, new.integration)}
    return len(models) == 1 and _same(old, new, ignoring=(*_NOT_IN_RELAXING, *force_keys()))


def _same(old: Any, new: Any, ignoring: Collection[str] = ()) -> bool:
    if isinstance(old, Table) and type(old) is type(new):
        return all(key in ignoring or _same(value, getattr(new, key)) for key, value in old)
    if isinstance(old, MeshArray):
        return repr(old) == repr(new)
    return bool(old == new)
