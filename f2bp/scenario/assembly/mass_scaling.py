"""Scaling the bodies' masses to the total that an orbit's period and size require."""

import math
from dataclasses import replace

from f2bp.errors import InputError
from f2bp.geometry.roles import ROLES, Role
from f2bp.notices import Notice
from f2bp.scenario.assembly.bodies import Bodies
from f2bp.scenario.schema import MASS_KEYS, Scenario


def kepler_factor(scenario: Scenario, bodies: Bodies) -> float:
    """Return the factor on the total mass that Kepler's third law needs for the period and a."""
    orbit = scenario.orbit
    assert orbit.period
    mu = (math.tau / orbit.period) ** 2 * orbit.elements[0] ** 3
    return mu / (scenario.G * _total_mass(bodies))


def _total_mass(bodies: Bodies) -> float:
    return bodies["primary"].body.mass + bodies["secondary"].body.mass


def with_total_scaled(factor: float, bodies: Bodies, scenario: Scenario, source: str) -> Bodies:
    """Multiply the total mass by `factor`, changing only the bodies that `orbit.fit` names."""
    scaled = scenario.orbit.scaled_bodies
    if len(scaled) == 1:
        (fixed,) = (role for role in ROLES if role not in scaled)
        total, fixed_mass = factor * _total_mass(bodies), bodies[fixed].body.mass
        if fixed_mass >= total:
            raise InputError(
                f"{source}: orbit: the period and a give a total mass of {total:.6g} kg, and the "
                f"{fixed} alone has {fixed_mass:.6g} kg; lower its mass, or check the period and a"
            )
        factor = (total - fixed_mass) / bodies[scaled[0]].body.mass
    return {
        role: replace(old, body=old.body.rescaled(1, factor)) if role in scaled else old
        for role, old in bodies.items()
    }


def scaled_to_period(
    scenario: Scenario, bodies: Bodies, source: str, notes: list[Notice]
) -> Bodies:
    """Scale the masses that `orbit.fit` names to meet Kepler's third law, and add a note of it."""
    roles = scenario.orbit.scaled_bodies
    if not roles:
        return bodies
    scaled = with_total_scaled(kepler_factor(scenario, bodies), bodies, scenario, source)
    factor = scaled[roles[0]].body.mass / bodies[roles[0]].body.mass
    if factor != 1:
        which = "both masses" if len(roles) == 2 else f"the {roles[0]}'s mass"
        text = f"scaled {which} by {factor:.7g}, to {_total_mass(scaled):.7g} kg in all"
        notes.append(Notice("masses-scaled", f"{text}, for that period by Kepler's law"))
    return scaled


def body_of_mass_key(key: str) -> Role | None:
    """Return the body whose mass or density this dotted key states, if it states one."""
    parts = key.split(".")
    if parts[-1] in (*MASS_KEYS, "added_density"):
        return next((role for role in ROLES if role == parts[0]), None)
    return None
