"""A prepared problem, and the digest by which a stored run recognises it."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.system import STATE_PARTS, State, System
from f2bp.forces.registry import force_keys
from f2bp.geometry.body import Body
from f2bp.geometry.roles import ROLES, Role
from f2bp.scenario.options import Options
from f2bp.scenario.physics import LIGHT_KEYS, Attachments, Physics
from f2bp.scenario.schema import Scenario

if TYPE_CHECKING:
    from f2bp.sky.ephemeris import Ephemeris


@dataclass(frozen=True, eq=False)
class Inputs:
    """The two bodies, their initial state, the forces and the options, all in SI units."""

    physics: Physics
    primary: Body
    secondary: Body
    state: State
    options: Options
    attached: Attachments
    recorded_period_spins: tuple[Role, ...] = ()  # A run folder has no scenario to tell these.
    # With its attitudes as typed: the nearest rotation's last digits depend on the processor.
    typed_state: State | None = None
    first_state: State | None = None  # the scenario's own, if `state` is a later one

    @cached_property
    def system(self) -> System:
        """The bodies with every force that acts on them."""
        return self.physics.system(
            self.primary, self.secondary, self.attached, self.first_state or self.state
        )

    @property
    def epoch(self) -> float | None:
        """The date of t = 0 in seconds of TDB from J2000, or None if there is none."""
        return self.physics.epoch_instant

    @cached_property
    def ephemeris(self) -> "Ephemeris | None":
        """The pair's heliocentric ephemeris, or None without [heliocentric]."""
        return self.physics.ephemeris(self.system.total_mass, self.attached)

    @cached_property
    def off_axis_period_spins(self) -> dict[Role, Floats]:
        """The spins that a spin_period set about an axis other than that of largest moment."""
        roles = self.recorded_period_spins
        if isinstance(self.physics, Scenario):
            roles = tuple(role for role in ROLES if getattr(self.physics, role).spin_period)
        if not roles:  # Most runs then need not import what assembles the bodies.
            return {}
        from f2bp.scenario.assembly.initial_state import spins_off_largest_moment

        spins = {role: getattr(self.state, f"{role}_spin") for role in roles}
        return {
            role: spin
            for role, spin in spins.items()
            if spin.any() and spins_off_largest_moment(getattr(self, role).inertia, spin)
        }

    @cached_property
    def digest(self) -> str:
        """The digest of the problem, without its options, however its files are laid out."""
        return self._digest(self.typed_state or self.state)

    def matches_digest(self, summary_digest: str) -> bool:
        """Tell whether a run with this digest is of this problem."""
        # Format 1 took the digest after making the attitudes orthonormal.
        return summary_digest == self.digest or summary_digest == self._digest(self.state)

    def is_close(self, other: "Inputs", share: float) -> bool:
        """Tell whether each array agrees with the other's, to this share of its largest number."""
        arrays, others = self._numbers(self.state), other._numbers(other.state)
        return (
            self._motion_keys() == other._motion_keys()
            and list(map(np.shape, arrays)) == list(map(np.shape, others))
            and all(
                np.abs(a - b).max(initial=0) <= share * np.abs(a).max(initial=0)
                for a, b in zip(map(np.asarray, arrays), others, strict=True)
            )
        )

    def _motion_keys(self) -> dict[str, Any]:
        """Give the stored keys, without those that change only how the pair is seen or named."""
        keys = self.physics.stored_keys()
        # A force acts even if its table holds only defaults, so that must change the digest.
        keys |= {key: True for key in force_keys() if keys.get(key) == {}}
        keys.pop("spice", None)
        for role in ROLES:
            keys[role] = {key: value for key, value in keys[role].items() if key not in LIGHT_KEYS}
        if table := self.physics.heliocentric:
            from f2bp.io.spice.spk import spk_digest

            keys["heliocentric"].pop("observer", None)
            used = self.attached.kernels if table.id else ()
            keys["heliocentric"]["kernel"] = list(map(spk_digest, used))
        return keys

    def _digest(self, state: State) -> str:
        digest = hashlib.sha256(repr(sorted(_flattened(self._motion_keys()))).encode())
        for values in self._numbers(state):
            digest.update(np.ascontiguousarray(values, dtype="<f8").data)
        return digest.hexdigest()[:20]

    def _numbers(self, state: State) -> list[Any]:
        numbers: list[Any] = [getattr(state, name) for name in STATE_PARTS]
        for body in (self.primary, self.secondary, *self.attached.meshes.values()):
            numbers += [body.corners, body.densities, body.parts]
            if shape := body.ellipsoid:
                numbers += [shape.semi_axes, shape.density, shape.centre, shape.axes]
            if given := body.field:
                moments = np.concatenate(given.moments)
                numbers += [given.mass, given.radius, given.inertia_factors, moments]
        return numbers


def dated_at_epoch(state: State, physics: Physics) -> State:
    """Mark a state as holding at t = 0 if there is an epoch, whenever a run starts."""
    return replace(state, t=0.0) if physics.epoch else state


def _flattened(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict | tuple | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _flattened(item, f"{path}.{key}")
    else:
        yield path, value
