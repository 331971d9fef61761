"""Inputs that no real system has, and the slip of units that may lie behind each.

docs/commands.md says where the lines lie, and why.
"""

import math
from collections.abc import Iterator

import numpy as np

from f2bp.arrays import Floats
from f2bp.constants import DAY, HOUR, SI_G, YEAR
from f2bp.dynamics.system import System, ThirdBody
from f2bp.geometry.body import Body
from f2bp.geometry.orbits import elements_from_state, periapsis_distance
from f2bp.geometry.roles import ROLES
from f2bp.geometry.rotations import cross, length
from f2bp.scenario.inputs import Inputs
from f2bp.scenario.schema import Scenario
from f2bp.text.quantities import is_si

RADIAN = math.degrees(1)

DENSITIES = 30.0, 25_000.0  # kg/m^3; osmium, 22,600, is the densest solid
STAR_DENSITIES = 1e-6, 1e10  # from supergiants to white dwarfs
STAR_MASSES = 1e28, 6e32  # kg; from brown dwarfs to 300 Suns
PLANET_MASS = 1e22  # kg; about Pluto's
USUAL_DENSITY, IRON_DENSITY = 2000.0, 7900.0
MOST_TENSION = 5e4  # Pa
MOST_SWELLING = 2.0  # of a reshaped body's volume, either way

# What the density would be multiplied by, were the slip mended.
_DENSITY_SLIPS = {
    'a density in g/cm^3 (write the unit, as in "2.6g/cm3")': 1e3,
    "a mass in g (for kg)": 1e-3,
    'a size in km that was read as m (add units = "km")': 1e-9,
    "a size in m that was read as km, or in mm as m": 1e9,
    "a size in cm that was read as m": 1e6,
    "a mass that is GM in m^3/s^2 (for kg)": 1 / SI_G,
    "a mass that is GM in km^3/s^2 (for kg)": 1e9 / SI_G,
    'a mass in Earth masses (write the unit, as in "0.1Mearth")': 5.972e24,
    'a mass in solar masses (write the unit, as in "1Msun")': 1.988e30,
    'a fit to an orbit\'s period in hours (write "12h")': HOUR**-2,
    'a fit to an orbit\'s period in days (write "1.5d")': DAY**-2,
}
# What the spin would be divided by.
_PERIOD_SLIPS = {"min": ("minutes", 60.0), "h": ("hours", HOUR), "d": ("days", DAY)}
_SPIN_SLIPS = {
    "deg/s": RADIAN,
    "rad/h": HOUR,
    "rad/day": DAY,
    "deg/h": RADIAN * HOUR,
    "deg/day": RADIAN * DAY,
}


def input_warnings(inputs: Inputs) -> dict[str, str]:
    """By kind. They do not depend on the integration's settings."""
    checks = _about_bodies, _about_figures, _about_relaxing, _about_third_bodies
    return {kind: warning for check in checks for kind, warning in check(inputs)}


def _in_si(system: System) -> bool:
    """Under another G the units are the user's own, and only ratios can be judged."""
    return is_si(system.G)


def _about_bodies(inputs: Inputs) -> Iterator[tuple[str, str]]:
    for role in ROLES:
        body, spin = getattr(inputs, role), getattr(inputs.state, f"{role}_spin")
        if _in_si(inputs.system) and not body.point_mass:
            density = body.mass / body.volume
            low, high = STAR_DENSITIES if body.mass > STAR_MASSES[0] else DENSITIES
            if not low <= density <= high:
                yield f"{role} density", f"the {role}'s {_absurd_density(density)}"
                density = IRON_DENSITY  # The benefit of the doubt: one slip gets one warning.
            if problem := _break_up(body, density, math.hypot(*spin)):
                yield f"{role} spin", f"the {role} {problem}"
        if body.spin_averaged and (problem := _unaveraged(inputs, spin, body.spin_axis)):
            yield f"{role} averaging", f"{role}.spin_averaged {problem}"
        if role in inputs.stray_period_spins:
            yield f"{role} axis", f"{role}.spin_period {_wrong_axis(body, spin)}"


def _about_figures(inputs: Inputs) -> Iterator[tuple[str, str]]:
    for number, impulse in enumerate(inputs.system.impulses):
        ratio = (
            impulse.figure.volume / getattr(inputs, impulse.body).volume if impulse.figure else 1
        )
        if not 1 / MOST_SWELLING < ratio < MOST_SWELLING:
            yield (
                f"impulses.{number} figure",
                f"impulses.{number} leaves the {impulse.body} {ratio:.2g} times its first volume, "
                "at the same mass; check its units, as an impulse's bare ellipsoid is in metres",
            )


def _about_relaxing(inputs: Inputs) -> Iterator[tuple[str, str]]:
    if not (isinstance(inputs.physics, Scenario) and inputs.physics.orbit.relaxed):
        return
    X, V, spin = inputs.state.position, inputs.state.velocity, inputs.state.primary_spin
    locked = (
        math.isclose(length(spin), length(V) / length(X), rel_tol=0.02) and spin @ cross(X, V) > 0
    )
    if not locked or inputs.primary.symmetry_axis is not None:
        return
    if (angle := math.degrees(math.acos(min(np.abs(X).max() / length(X), 1.0)))) > 1:
        yield (
            "relaxed",
            f"the primary turns with the orbit, but starts {angle:.2g} deg from rest, so it will "
            "librate and the orbit is not relaxed; remove orbit.nu_deg, and turn the whole pair "
            "with primary.euler313_deg",
        )


def _unaveraged(inputs: Inputs, spin: Floats, axis: int) -> str | None:
    X, V, rate = inputs.state.position, inputs.state.velocity, math.hypot(*spin)
    nearest = max(periapsis_distance(inputs.system.mu, X, V), inputs.system.bounding_distance)
    passage = math.hypot(*np.cross(X, V)) / nearest**2
    if rate < 2 * passage:
        return (
            f"needs a spin well above the orbit's rate at periapsis, but has {rate / passage:.2g} "
            "times that; remove the key"
        )
    if abs(spin[axis]) < math.cos(math.radians(10)) * rate:
        return (
            f"averages about the axis of largest moment, {'xyz'[axis]}, but the spin is more than "
            "10 deg from that; remove the key"
        )
    return None


def _absurd_density(density: float) -> str:
    misses = {
        slip: abs(math.log(density * factor / USUAL_DENSITY))
        for slip, factor in _DENSITY_SLIPS.items()
    }
    near = min(min(misses.values()) + math.log(4), math.log(15))
    likely = [slip for slip in sorted(misses, key=misses.__getitem__) if misses[slip] < near]
    likely = [slip for slip in likely if density * _DENSITY_SLIPS[slip] < DENSITIES[1]]
    advice = "check that its size is in m, and its density in kg/m^3 or its mass in kg"
    if likely:
        mended = density * _DENSITY_SLIPS[likely[0]]
        advice = f"the likely cause is {likely[0]}, in place of {mended:.4g} kg/m^3"
        advice += "".join(f", or else {slip}" for slip in likely[1:])
    return f"density of {density:.4g} kg/m^3 is that of no real body; {advice}"


def _break_up(body: Body, density: float, rate: float) -> str | None:
    """The tension is the mean over an ellipsoid's waist, less a sphere's own gravity."""
    limit = math.sqrt(4 / 3 * math.pi * SI_G * density)
    tension = density * body.bounding_radius**2 * (rate - limit) * (rate + limit) / 4
    if tension <= MOST_TENSION:
        return None
    period, least_factor = math.tau / rate, rate / (1.5 * limit)
    periods = [
        f'{name} (write "{period:.6g}{unit}")'
        for unit, (name, factor) in _PERIOD_SLIPS.items()
        if factor > least_factor
    ]
    spins = [unit for unit, factor in _SPIN_SLIPS.items() if factor > least_factor]
    likely = ["a spin_period in " + " or ".join(periods[:2])] if periods else []
    likely += ["a spin in " + " or ".join(spins[:2]) + " (write the unit)"] if spins else []
    advice = "check that spin is in rad/s, or spin_period in seconds"
    if likely:
        advice = "the likely cause is " + ", or ".join(likely)
    return (
        f"spins once in {period:.4g} s, far beyond break-up at {math.tau / limit / HOUR:.2g} h, "
        f"and would need a strength of {tension:.2g} Pa; {advice}"
    )


def _wrong_axis(body: Body, spin: Floats) -> str:
    largest, rate = int(body.inertia.argmax()), math.hypot(*spin)
    excess = body.inertia[largest] / (body.inertia @ (spin / rate) ** 2) - 1
    remedies = ['remove axes = "file"'] if spin[:2].any() else []
    if largest != 2:
        vector = ", ".join(f"{rate:.10g}" if axis == largest else "0" for axis in range(3))
        upright = ("0, 90, 90", "0, 90, 0")[largest]
        remedies.append(
            f"give spin = [{vector}] instead, with euler313_deg = [{upright}] to stand it upright"
        )
    return (
        f"turns the body about z, but its axis of largest moment is the principal axis "
        f"{'xyz'[largest]} (by {100 * excess:.2g}%), so it may wobble or flip; "
        + " and ".join(remedies)
    )


def _about_third_bodies(inputs: Inputs) -> Iterator[tuple[str, str]]:
    system = inputs.system
    for index, third in enumerate(system.third_bodies):
        name, nearest = f"third_bodies.{index}", third.a * (1 - third.e)
        if _in_si(system) and (problem := _absurd_mass(system, third)):
            yield f"{name} mass", f"{name} {problem}"
        passes = f"{name} comes within {nearest:.4g} m"
        radius = math.cbrt(3 * third.mass / (4 * math.pi * DENSITIES[1])) if _in_si(system) else 0
        collides = nearest < radius + system.primary.equivalent_radius
        if collides:
            passes += ", which is a collision"
        advice = "check its mass and its orbit"
        if _in_si(system):
            unit = "au" if nearest < 1000 and third.mass > PLANET_MASS else "km"
            advice = f'its a or periapsis may be in {unit} (write the unit, as in "1.6{unit}")'
            if nearest < 1000 and third.mass < 1e4:
                advice = 'its a or periapsis may be in au ("1.6au"), and its mass in Suns ("1Msun")'
        hill, apoapsis = _hill_radius(system, third), _apoapsis(inputs)
        # A flyby is over in hours, and may well squeeze the Hill sphere for that long.
        if apoapsis > hill and (third.e < 1 or collides):
            outside = f"the pair, up to {apoapsis:.4g} m apart, is outside its Hill sphere"
            yield f"{name} Hill", f"{outside} of {hill:.3g} m when {passes}; {advice}"
        elif collides:
            yield f"{name} orbit", f"{passes}; {advice}"


def _absurd_mass(system: System, third: ThirdBody) -> str | None:
    if third.mass > STAR_MASSES[1]:
        return f"is heavier than any star, at {third.mass:.4g} kg; its mass may be in g (for kg)"
    mu, nearest = system.G * (third.mass + system.total_mass), third.a * (1 - third.e)
    if third.e < 1:
        time, longest = math.tau * third.a * math.sqrt(third.a / mu), 100 * YEAR
    else:
        time, longest = math.tau * nearest * math.sqrt(nearest / (mu * (1 + third.e))), YEAR
    if third.mass > PLANET_MASS or time < longest:
        return None
    unit = "solar or Earth masses" if third.mass < 1e4 else "GM, in m^3/s^2 or km^3/s^2"
    return (
        f"is too light for its orbit, at {third.mass:.4g} kg, and would take {time / YEAR:.2g} "
        f"years to go by; its mass may be given as {unit} (for kg)"
    )


def _hill_radius(system: System, third: ThirdBody) -> float:
    """At the third body's periapsis. A body lighter than the pair sets no such bound."""
    if third.mass < system.total_mass:
        return math.inf
    return third.a * (1 - third.e) * math.cbrt(system.total_mass / (3 * third.mass))


def _apoapsis(inputs: Inputs) -> float:
    """Negative for two bodies that only pass each other, and so have nothing to lose."""
    with np.errstate(all="ignore"):
        orbit = elements_from_state(inputs.system.mu, inputs.state.position, inputs.state.velocity)
        return float(orbit.a * (1 + orbit.e))
