"""Warnings of inputs that no real system has, with the mistake of units that may explain each.

docs/commands.md gives the thresholds, and their reasons.
"""

import math
from collections.abc import Iterator

import numpy as np

from f2bp.arrays import Floats
from f2bp.constants import DAY, HOUR, MINUTE, SI_G, YEAR
from f2bp.dynamics.system import System
from f2bp.forces.third_bodies.table import ThirdBody
from f2bp.geometry.body import Body
from f2bp.geometry.orbits import elements_from_state, periapsis_distance
from f2bp.geometry.roles import ROLES
from f2bp.geometry.rotations import cross, length
from f2bp.notices import Notice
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
_MOST_ASTRONOMICAL_MASSES = 1e4  # A smaller "kg" is probably a number of Suns or Earths.

_Warnings = Iterator[tuple[str, Notice]]  # each after the body or the key that it is about

# The factor on the density that would correct each mistake
_DENSITY_MISTAKES = {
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
# The divisor of the spin that would correct each mistake
_PERIOD_MISTAKES = {"min": ("minutes", MINUTE), "h": ("hours", HOUR), "d": ("days", DAY)}
_SPIN_MISTAKES = {
    "deg/s": RADIAN,
    "rad/h": HOUR,
    "rad/day": DAY,
    "deg/h": RADIAN * HOUR,
    "deg/day": RADIAN * DAY,
}


def input_warnings(inputs: Inputs) -> dict[str, Notice]:
    """Return the warnings that hold for any settings, by a key of their subject and their code."""
    checks = _about_bodies, _about_figures, _about_relaxing, _about_third_bodies
    warnings = (pair for check in checks for pair in check(inputs))
    return {f"{subject} {warning.code}": warning for subject, warning in warnings}


def _about_bodies(inputs: Inputs) -> _Warnings:
    for role in ROLES:
        body, spin = getattr(inputs, role), getattr(inputs.state, f"{role}_spin")
        # Under another G the units are the user's own, and only ratios can be judged.
        if is_si(inputs.system.G) and not body.point_mass:
            density = body.mass / body.volume
            low, high = STAR_DENSITIES if body.mass > STAR_MASSES[0] else DENSITIES
            if not low <= density <= high:
                yield (
                    role,
                    Notice("implausible-density", f"the {role}'s {_absurd_density(density)}"),
                )
                density = IRON_DENSITY  # so that one mistake gets only one warning
            if problem := _break_up(body, density, math.hypot(*spin)):
                yield role, Notice("spin-beyond-break-up", f"the {role} {problem}")
        if body.spin_averaged and (problem := _invalid_averaging(inputs, spin, body.spin_axis)):
            yield role, Notice("invalid-spin-averaging", f"{role}.spin_averaged {problem}")
        if role in inputs.off_axis_period_spins:
            yield (
                role,
                Notice("unstable-spin-axis", f"{role}.spin_period {_wrong_axis(body, spin)}"),
            )


def _about_figures(inputs: Inputs) -> _Warnings:
    for number, impulse in enumerate(inputs.system.impulses):
        if not impulse.figure:
            continue
        ratio = impulse.figure.volume / getattr(inputs, impulse.body).volume
        if not 1 / MOST_SWELLING < ratio < MOST_SWELLING:
            text = (
                f"impulses.{number} leaves the {impulse.body} {ratio:.2g} times its first volume, "
                "at the same mass; check its units, as an impulse's bare ellipsoid is in metres"
            )
            yield f"impulses.{number}", Notice("implausible-new-volume", text)


def _about_relaxing(inputs: Inputs) -> _Warnings:
    if not (isinstance(inputs.physics, Scenario) and inputs.physics.orbit.relaxed):
        return
    X, V, spin = inputs.state.position, inputs.state.velocity, inputs.state.primary_spin
    same_rate = math.isclose(length(spin), length(V) / length(X), rel_tol=0.02)
    synchronous = same_rate and spin @ cross(X, V) > 0
    angle = math.degrees(math.acos(min(np.abs(X).max() / length(X), 1.0)))
    if synchronous and angle > 1 and inputs.primary.symmetry_axis is None:
        text = (
            f"the primary is synchronous, but starts {angle:.2g} deg from its equilibrium, so it "
            "will librate and the orbit is not relaxed; remove orbit.nu_deg, and turn the whole "
            "pair with primary.euler313_deg"
        )
        yield "orbit", Notice("not-relaxed", text)


def _invalid_averaging(inputs: Inputs, spin: Floats, axis: int) -> str | None:
    X, V = inputs.state.position, inputs.state.velocity
    rate = math.hypot(*spin)
    nearest = max(periapsis_distance(inputs.system.mu, X, V), inputs.system.bounding_distance)
    orbit_rate = math.hypot(*np.cross(X, V)) / nearest**2
    if rate < 2 * orbit_rate:
        return (
            "needs a spin well above the orbit's rate at periapsis, but has "
            f"{rate / orbit_rate:.2g} times that; remove the key"
        )
    if abs(spin[axis]) < math.cos(math.radians(10)) * rate:
        return (
            f"averages about the axis of largest moment, {'xyz'[axis]}, but the spin is more than "
            "10 deg from that; remove the key"
        )
    return None


def _absurd_density(density: float) -> str:
    """Name the mistakes whose correction gives a density near the usual one, the nearest first."""
    corrected = {mistake: density * factor for mistake, factor in _DENSITY_MISTAKES.items()}
    misfit = {mistake: abs(math.log(value / USUAL_DENSITY)) for mistake, value in corrected.items()}
    limit = min(min(misfit.values()) + math.log(4), math.log(15))
    ranked = sorted(misfit, key=misfit.__getitem__)
    likely = [name for name in ranked if misfit[name] < limit and corrected[name] < DENSITIES[1]]
    advice = "check that its size is in m, and its density in kg/m^3 or its mass in kg"
    if likely:
        advice = f"the likely cause is {likely[0]}, in place of {corrected[likely[0]]:.4g} kg/m^3"
        advice += "".join(f", or else {mistake}" for mistake in likely[1:])
    return f"density of {density:.4g} kg/m^3 is that of no real body; {advice}"


def _break_up(body: Body, density: float, rate: float) -> str | None:
    """Describe a spin (rad/s) that would tear the body apart, if it would.

    The tension is the mean over an ellipsoid's waist, less a sphere's own gravity.
    """
    limit = math.sqrt(4 / 3 * math.pi * SI_G * density)
    tension = density * body.bounding_radius**2 * (rate - limit) * (rate + limit) / 4
    if tension <= MOST_TENSION:
        return None
    period = math.tau / rate
    least_factor = rate / (1.5 * limit)
    periods = [
        f'{name} (write "{period:.6g}{unit}")'
        for unit, (name, factor) in _PERIOD_MISTAKES.items()
        if factor > least_factor
    ]
    spins = [unit for unit, factor in _SPIN_MISTAKES.items() if factor > least_factor]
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
    largest = int(body.inertia.argmax())
    rate = math.hypot(*spin)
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


def _about_third_bodies(inputs: Inputs) -> _Warnings:
    system = inputs.system
    for index, third in enumerate(system.third_bodies):
        name = f"third_bodies.{index}"
        nearest = third.a * (1 - third.e)
        least_radius = 0.0
        advice = "check its mass and its orbit"
        if is_si(system.G):
            if problem := _absurd_mass(system, third):
                yield name, Notice("implausible-third-body-mass", f"{name} {problem}")
            least_radius = math.cbrt(3 * third.mass / (4 * math.pi * DENSITIES[1]))
            unit = "au" if nearest < 1000 and third.mass > PLANET_MASS else "km"
            advice = f'its a or periapsis may be in {unit} (write the unit, as in "1.6{unit}")'
            if nearest < 1000 and third.mass < _MOST_ASTRONOMICAL_MASSES:
                advice = 'its a or periapsis may be in au ("1.6au"), and its mass in Suns ("1Msun")'
        passage = f"{name} comes within {nearest:.4g} m"
        collides = nearest < least_radius + system.primary.equivalent_radius
        if collides:
            passage += ", which is a collision"
        hill, apoapsis = _hill_radius(system, third), _apoapsis(inputs)
        # A flyby is over in hours, and may well shrink the Hill sphere for that long.
        if apoapsis > hill and (third.e < 1 or collides):
            text = (
                f"the pair, up to {apoapsis:.4g} m apart, is outside its Hill sphere of {hill:.3g}"
            )
            yield name, Notice("outside-hill-sphere", f"{text} m when {passage}; {advice}")
        elif collides:
            yield name, Notice("third-body-collision", f"{passage}; {advice}")


def _absurd_mass(system: System, third: ThirdBody) -> str | None:
    if third.mass > STAR_MASSES[1]:
        return f"is heavier than any star, at {third.mass:.4g} kg; its mass may be in g (for kg)"
    mu = system.G * (third.mass + system.total_mass)
    nearest = third.a * (1 - third.e)
    if third.e < 1:
        time, longest = math.tau * third.a * math.sqrt(third.a / mu), 100 * YEAR
    else:
        time, longest = math.tau * nearest * math.sqrt(nearest / (mu * (1 + third.e))), YEAR
    if third.mass > PLANET_MASS or time < longest:
        return None
    is_tiny = third.mass < _MOST_ASTRONOMICAL_MASSES
    unit = "solar or Earth masses" if is_tiny else "GM, in m^3/s^2 or km^3/s^2"
    return (
        f"is too light for its orbit, at {third.mass:.4g} kg, and would take {time / YEAR:.2g} "
        f"years to go by; its mass may be given as {unit} (for kg)"
    )


def _hill_radius(system: System, third: ThirdBody) -> float:
    """Return the pair's Hill radius (m) at periapsis. A body lighter than the pair sets none."""
    if third.mass < system.total_mass:
        return math.inf
    return third.a * (1 - third.e) * math.cbrt(system.total_mass / (3 * third.mass))


def _apoapsis(inputs: Inputs) -> float:
    """Return the pair's apoapsis distance (m), which is negative if it is unbound."""
    with np.errstate(all="ignore"):
        orbit = elements_from_state(inputs.system.mu, inputs.state.position, inputs.state.velocity)
        return float(orbit.a * (1 + orbit.e))
