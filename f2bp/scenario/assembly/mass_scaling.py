"""Scaling the bodies' masses to the total that an orbit's period and size require."""

import math
from collections.abc import Mapping
from dataclasses import replace

from f2bp.errors import InputError
from f2bp.geometry.roles import ROLES, Role
from f2bp.scenario.assembly.bodies import PreparedBody
from f2bp.scenario.schema import MASS_KEYS, Scenario

Bodies = Mapping[Role, PreparedBody]


def kepler_factor(scenario: Scenario, bodies: Bodies) -> float:
    """The factor on the pair's mass that Kepler's third law requires for its period and size."""
    orbit = scenario.orbit
    assert orbit.period
    mu = (math.tau / orbit.period) ** 2 * orbit.elements[0] ** 3
    return mu / (scenario.G * total_mass(bodies))


def total_mass(bodies: Bodies) -> float:
    return bodies["primary"].body.mass + bodies["secondary"].body.mass


def with_total_scaled(factor: float, bodies: Bodies, scenario: Scenario, source: str) -> Bodies:
    """The bodies with `factor` times their total mass. Only those that `orbit.fit` names change."""
    scaled = scenario.orbit.scaled_bodies
    if len(scaled) == 1:
        (fixed,) = (role for role in ROLES if role not in scaled)
        total, fixed_mass = factor * total_mass(bodies), bodies[fixed].body.mass
        if fixed_mass >= total:
            raise InputError(
                f"{source}: orbit: the period and a give a total mass of {total:.6g} kg, and the "
                f"{fixed} alone has {fixed_mass:.6g} kg; lower its mass, or check the period and a"
            )
        factor = (total - fixed_mass) / bodies[scaled[0]].body.mass
    return {
        role: replace(each, body=each.body.rescaled(1, factor)) if role in scaled else each
        for role, each in bodies.items()
    }


def body_weighed_by(key: str) -> Role | None:
    """The body whose mass or density this dotted key states, if it states one."""
    parts = key.split(".")
    if parts[-1] in (*MASS_KEYS, "added_density"):
        return next((role for role in ROLES if role == parts[0]), None)
    return None
