"""What a change of a scenario leaves as it was.

Only keys known not to matter are listed, so a new key errs towards doing the work again.
"""

from collections.abc import Collection
from typing import Any

from f2bp.forces.tables import LIGHT_KEYS, RECOIL_KEYS
from f2bp.geometry.roles import ROLES, Role
from f2bp.scenario.mesh_arrays import MeshArray
from f2bp.scenario.physics import Physics
from f2bp.text.values import Table

FORCE_KEYS = ("love_number", "quality_factor", "tidal_radius", *RECOIL_KEYS)
_NOT_IN_RELAXING = (
    "third_bodies",
    "impulses",
    "scale",
    "heliocentric",
    "sunlight",
    "ejecta",
    "spice",
    "integration",
    *ROLES,
)


def same_body(old: Physics, new: Physics, role: Role) -> bool:
    """With its attitude and its spin."""
    return old.G == new.G and _same(
        getattr(old, role), getattr(new, role), ignoring=(*FORCE_KEYS, *LIGHT_KEYS)
    )


def same_relaxing(old: Any, new: Any) -> bool:
    """Whether two scenarios, whose bodies are the same, have the same relaxed state."""
    models = {(each.integration.gravity, each.integration.order) for each in (old, new)}
    return len(models) == 1 and _same(old, new, ignoring=_NOT_IN_RELAXING)


def _same(old: Any, new: Any, ignoring: Collection[str] = ()) -> bool:
    if isinstance(old, Table) and type(old) is type(new):
        return all(key in ignoring or _same(value, getattr(new, key)) for key, value in old)
    if isinstance(old, MeshArray):
        return repr(old) == repr(new)
    return bool(old == new)
