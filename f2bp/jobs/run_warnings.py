"""Why an integration's results may be wrong."""

import functools
import math

import numpy as np

from f2bp.analysis.observables.method_error import Stepping
from f2bp.analysis.observables.rates import measure_orbit
from f2bp.dynamics.methods import METHODS
from f2bp.dynamics.pair.integration import Integration
from f2bp.dynamics.pair.monitor.arc import ORBIT_RATE, extremes, overall
from f2bp.dynamics.pair.step_size import FALSE_WOBBLE, passage_rate, spin_is_felt, wobble
from f2bp.dynamics.pair.unresolved_step import FOLLOWING_ANGLE, SKIPPING_ANGLE, passage_time
from f2bp.dynamics.system import State, System
from f2bp.geometry.orbits import elements_from_state, periapsis_distance
from f2bp.geometry.roles import ROLES
from f2bp.gravity.registry import series_only_key
from f2bp.gravity.series.truncation import lowest_order, truncation_error
from f2bp.jobs.folder.monitor_record import OLD_TIDES
from f2bp.limits import MAX_PAIRS_ORDER
from f2bp.scenario.inputs import Inputs
from f2bp.scenario.plausibility import input_warnings

# Of the orbit's own energy, |U| + m V^2 / 2. The spins' energy would hide any error in the orbit.
ENERGY_WARNING = 1e-4
# Of the force. The order that is advised does ten times better, as its orbit may come closer.
TRUNCATION_WARNING = 1e-3
# In sums of bounding radii. Closer than this, what the series leaves out can decide on contact.
NEAR_CONTACT = 1.1
# Of the position, and in radians of the attitudes. Far less is round-off or the method's error.
STRAYING_WARNING = 1e-3
# Of the true apsidal rate
FALSE_PRECESSION_WARNING = 0.1

_lowest_order = functools.lru_cache(maxsize=1)(lowest_order)  # Every chunk asks again.
last_truncation_error = functools.lru_cache(maxsize=1)(truncation_error)  # So does the summary.


def run_warnings(integration: Integration, inputs: Inputs) -> dict[str, str]:
    """By kind, those of the inputs first."""
    system, settings, found = integration.system, integration.settings, input_warnings(inputs)
    for figure in integration.figures:
        found |= _about_series(integration, figure)
    if integration.progress["narrow"]:
        least = integration.stepper.gravity.least_gap * system.scale.length
        found["gap"] = (
            f"the surfaces came within {least:.3g} m, where exact gravity may miss its accuracy "
            f"of {settings.accuracy:g}; compare with a run at a finer --accuracy"
        )
    error, reached = integration.energy_error, "reached"
    if error is None:
        error, reached = _expected_error(integration), "may reach"
    if error > ENERGY_WARNING:
        remedy = (
            "tolerance is too loose; reduce --tol"
            if settings.adaptive
            else ("step is too large; reduce --h")
        )
        found["energy"] = (
            f"the energy error {reached} {error:.2g} of the orbit's energy, so the {remedy}"
        )
    elif settings.h:
        found |= _about_passage(integration, settings.h)
    if settings.h:
        found |= _about_wobble(integration, inputs.state, settings.h)
    if integration.status in ("complete", "escape") and any(k.endswith("Hill") for k in found):
        end = integration.state
        if (e := float(elements_from_state(system.mu, end.position, end.velocity).e)) >= 1:
            found["unbound"] = f"outside its Hill sphere, the pair ends unbound, with e = {e:.3g}"
    if integration.began_in_format_1 and (system.primary_tide or system.secondary_tide):
        found["tides"] = OLD_TIDES
    return found | _about_precession(integration) | _about_epoch(integration)


def _about_epoch(integration: Integration) -> dict[str, str]:
    if integration.largest_jump > STRAYING_WARNING:
        remedy = "reduce --tol" if integration.settings.adaptive else "reduce --h"
        return {
            "epoch": "to pass through the stated state, the run jumps by up to "
            f"{integration.largest_jump:.1g} of its position or attitudes before the epoch; "
            f"{remedy}, or start nearer the epoch"
        }
    if integration.epoch_miss > STRAYING_WARNING:
        forwards = integration.settings.direction > 0
        remedy = "integrate it again with --force" if forwards else "swap t0 and tf"
        return {
            "epoch": "the run was carried from the epoch to t0, and does not lead back to the "
            f"stated state: it misses by {integration.epoch_miss:.1g} of its position or "
            f"attitudes; {remedy}"
        }
    return {}


def _about_passage(integration: Integration, h: float) -> dict[str, str]:
    """A step that spans a passage may leave the energy at its ends nearly right."""
    closest, radian = integration.closest_approach, passage_time(integration)
    if not h > SKIPPING_ANGLE * radian or not integration.progress["steps"]:
        return {}
    return {
        "passage": f"a step of {h:g} s is too long for the closest approach ({closest:.4g} m); "
        f"use --h {FOLLOWING_ANGLE * radian:.1g} or less, or --method rkf78"
    }


def _about_wobble(integration: Integration, start: State, h: float) -> dict[str, str]:
    found = {}
    for role in ROLES:
        body, spin = getattr(integration.system, role), getattr(start, f"{role}_spin")
        rate = math.hypot(*spin)
        followed = h * rate < math.pi or spin_is_felt(body, spin, integration.settings.method)
        if followed or not np.ptp(body.inertia) or len(integration.system.figures(role)) > 1:
            continue
        change = abs(wobble(body, getattr(integration.state, f"{role}_spin")) - wobble(body, spin))
        if change > FALSE_WOBBLE:
            found[f"{role} wobble"] = (
                f"the {role}'s wobble changed by {math.degrees(change):.2g} deg, which may be the "
                f"work of steps that skip its turns; use --h {1 / rate:.1g}"
            )
    return found


def _expected_error(integration: Integration) -> float:
    """From the method's error on a Kepler orbit, where the energy cannot tell."""
    settings = integration.settings
    if settings.h is None:
        return float((settings.tol or 0) * integration.progress["steps"])
    method = METHODS[settings.method]
    angle = settings.h * passage_rate(integration.system, integration.state)
    return method.error_constant * min(angle, 10.0) ** method.order


def _about_precession(integration: Integration) -> dict[str, str]:
    if integration.status != "complete" or not integration.monitored:
        return {}
    settings, progress = integration.settings, integration.progress
    stepping = Stepping(
        settings.method, settings.h, settings.tol, progress["steps"], progress["evaluations"]
    )
    stretch = integration.monitor.current[0]
    if (
        settings.h and stretch["samples"]
    ):  # Most runs are far too accurate for the question to be worth its time.
        method, rate = METHODS[settings.method], overall(extremes(stretch))[1][ORBIT_RATE]
        if method.error_constant * (rate * settings.h) ** method.order < 1e-9:
            return {}
    with np.errstate(all="ignore"):
        share = measure_orbit(stretch, stepping).apse.false_share
    if not share > FALSE_PRECESSION_WARNING:
        return {}
    return {
        "precession": f"{settings.method} at this step turns the periapsis by up to {share:.0%} "
        f"of its true precession; use {stepping.remedy}"
    }


def _about_series(integration: Integration, system: System) -> dict[str, str]:
    """`system` has one of the run's figures."""
    settings, closest = integration.settings, integration.closest_approach
    if settings.order is None:
        return {}
    limited = series_only_key(system.primary) or series_only_key(system.secondary)
    beyond = (
        f"exact gravity would need a shape with densities, and no {limited}"
        if limited
        else "use --gravity exact"
    )
    if closest < system.bounding_distance:
        return {
            "overlap": f"the bounding spheres overlap (r = {closest:.4g} m, radii sum to "
            f"{system.bounding_distance:.4g} m), so the series may diverge; {beyond}"
        }
    error = last_truncation_error(system.primary, system.secondary, settings.order, closest)
    if settings.order_tol and error > settings.order_tol:
        verdict = f"more than {settings.order_tol:g}; {beyond}"
    elif error > TRUNCATION_WARNING:
        verdict = f"which can change the outcome; use {_better_gravity(integration, system)}"
    else:
        return {}
    return {
        "order": f"at the closest approach ({closest:.4g} m), order {settings.order} may leave out "
        f"{error:.2g} of the force, {verdict}"
    }


def _better_gravity(integration: Integration, system: System) -> str:
    distance = integration.closest_approach
    if integration.status == "interrupted":  # The closest approach may be yet to come.
        now = integration.state
        distance = min(distance, periapsis_distance(system.mu, now.position, now.velocity))
    bodies, order = (system.primary, system.secondary), None
    if distance > NEAR_CONTACT * system.bounding_distance:
        order = _lowest_order(*bodies, distance, TRUNCATION_WARNING / 10)
    if order is None:
        limited = any(map(series_only_key, bodies))
        return "--order auto" if limited else "--gravity exact"
    beyond_pairs = integration.settings.gravity == "pairs" and order > MAX_PAIRS_ORDER
    return f"--gravity series --order {order}" if beyond_pairs else f"--order {order}"
