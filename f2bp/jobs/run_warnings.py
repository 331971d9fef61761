"""The warnings that say why an integration's results may be wrong."""

import functools
import math

import numpy as np

from f2bp.analysis.observables.method_error import Stepping
from f2bp.analysis.observables.rates import measure_orbit
from f2bp.dynamics.methods import METHODS
from f2bp.dynamics.pair.integration import Integration
from f2bp.dynamics.pair.monitor.arc import ORBIT_RATE, extreme_range, extremes
from f2bp.dynamics.pair.step_size import (
    FALSE_WOBBLE,
    periapsis_rate,
    spin_limits_step,
    wobble_angle,
)
from f2bp.dynamics.pair.unresolved_step import FOLLOWING_ANGLE, SKIPPING_ANGLE, passage_time
from f2bp.dynamics.system import State, System
from f2bp.geometry.orbits import elements_from_state, periapsis_distance
from f2bp.geometry.roles import ROLES, Role
from f2bp.gravity.registry import series_only_key
from f2bp.gravity.series.truncation import lowest_order, truncation_error
from f2bp.jobs.format1 import OLD_TIDES
from f2bp.limits import MAX_PAIRS_ORDER
from f2bp.notices import Notice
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
# Most runs have a smaller relative error than this, and measuring their precession wastes time.
_NEGLIGIBLE_ERROR = 1e-9

_lowest_order = functools.lru_cache(maxsize=1)(lowest_order)  # Every chunk asks again.
last_truncation_error = functools.lru_cache(maxsize=1)(truncation_error)  # So does the summary.


def run_warnings(integration: Integration, inputs: Inputs) -> dict[str, Notice]:
    """Return the warnings about a run so far, those about its inputs first.

    A warning keeps its key while its figures change, so that it can be shown only once.
    """
    warnings = input_warnings(inputs)
    outside_hill = any(warning.code == "outside-hill-sphere" for warning in warnings.values())
    for figure in integration.figures:
        warnings |= _by_code(_series_warning(integration, figure))
    warnings |= _by_code(
        _gap_warning(integration), _energy_warning(integration) or _passage_warning(integration)
    )
    for role in ROLES:
        if warning := _wobble_warning(integration, inputs.state, role):
            warnings[f"{role} wobble"] = warning
    has_old_tides = integration.began_in_format_1 and integration.system.has_tides
    return warnings | _by_code(
        _unbound_warning(integration) if outside_hill else None,
        OLD_TIDES if has_old_tides else None,
        _precession_warning(integration),
        _epoch_warning(integration),
    )


def _by_code(*warnings: Notice | None) -> dict[str, Notice]:
    return {warning.code: warning for warning in warnings if warning}


def _gap_warning(integration: Integration) -> Notice | None:
    if not integration.progress["narrow"]:
        return None
    gap = integration.stepper.gravity.min_gap * integration.system.scale.length
    return Notice(
        "narrow-gap",
        f"the surfaces came within {gap:.3g} m, where exact gravity may miss its accuracy "
        f"of {integration.settings.accuracy:g}; compare with a run at a finer --accuracy",
    )


def _energy_warning(integration: Integration) -> Notice | None:
    error, verb = integration.energy_error, "reached"
    if error is None:
        error, verb = _expected_error(integration), "may reach"
    if not error > ENERGY_WARNING:
        return None
    adaptive = integration.settings.adaptive
    remedy = "tolerance is too loose; reduce --tol" if adaptive else "step is too large; reduce --h"
    text = f"the energy error {verb} {error:.2g} of the orbit's energy, so the {remedy}"
    return Notice("energy-error", text)


def _unbound_warning(integration: Integration) -> Notice | None:
    end = integration.state
    e = float(elements_from_state(integration.system.mu, end.position, end.velocity).e)
    if integration.status not in ("complete", "escape") or not e >= 1:
        return None
    return Notice("unbound", f"outside its Hill sphere, the pair ends unbound, with e = {e:.3g}")


def _epoch_warning(integration: Integration) -> Notice | None:
    settings = integration.settings
    if integration.largest_jump > STRAYING_WARNING:
        text = (
            "to pass through the stated state, the run jumps by up to "
            f"{integration.largest_jump:.1g} of its position or attitudes before the epoch; "
            f"reduce {'--tol' if settings.adaptive else '--h'}, or start nearer the epoch"
        )
    elif integration.epoch_miss > STRAYING_WARNING:
        remedy = "integrate it again with --force" if settings.direction > 0 else "swap t0 and tf"
        text = (
            "the run was carried from the epoch to t0, and does not lead back to the stated state: "
            f"it misses by {integration.epoch_miss:.1g} of its position or attitudes; {remedy}"
        )
    else:
        return None
    return Notice("epoch-missed", text)


def _passage_warning(integration: Integration) -> Notice | None:
    """Warn of a step that spans a close passage, which may leave the energy nearly right."""
    h = integration.settings.h
    if not h or not integration.progress["steps"]:
        return None
    seconds_per_radian = passage_time(integration)
    if not h > SKIPPING_ANGLE * seconds_per_radian:
        return None
    return Notice(
        "passage-unresolved",
        f"a step of {h:g} s is too long for the closest approach "
        f"({integration.closest_approach:.4g} m); "
        f"use --h {FOLLOWING_ANGLE * seconds_per_radian:.1g} or less, or --method rkf78",
    )


def _wobble_warning(integration: Integration, start: State, role: Role) -> Notice | None:
    """Warn if a body's wobble changed while each step spanned more than half a rotation."""
    settings, body = integration.settings, getattr(integration.system, role)
    spin = getattr(start, f"{role}_spin")
    rate = math.hypot(*spin)
    if (
        not settings.h
        or settings.h * rate < math.pi
        or spin_limits_step(body, spin, settings.method)
    ):
        return None
    if not np.ptp(body.inertia) or len(integration.system.figures(role)) > 1:
        return None
    change = abs(
        wobble_angle(body, getattr(integration.state, f"{role}_spin")) - wobble_angle(body, spin)
    )
    if not change > FALSE_WOBBLE:
        return None
    return Notice(
        "false-wobble",
        f"the {role}'s wobble changed by {math.degrees(change):.2g} deg, which may be the "
        f"work of steps that skip its turns; use --h {1 / rate:.1g}",
    )


def _expected_error(integration: Integration) -> float:
    """Estimate the relative energy error from a Kepler orbit, where round-off hides it."""
    settings = integration.settings
    if settings.h is None:
        return float((settings.tol or 0) * integration.progress["steps"])
    method = METHODS[settings.method]
    angle = settings.h * periapsis_rate(integration.system, integration.state)
    return method.error_constant * min(angle, 10.0) ** method.order


def _precession_warning(integration: Integration) -> Notice | None:
    if integration.status != "complete" or not integration.monitored:
        return None
    settings, progress = integration.settings, integration.progress
    arc = integration.monitor.current[0]
    if settings.h and arc["samples"]:
        method = METHODS[settings.method]
        fastest_rate = extreme_range(extremes(arc))[1][ORBIT_RATE]
        if method.error_constant * (fastest_rate * settings.h) ** method.order < _NEGLIGIBLE_ERROR:
            return None
    stepping = Stepping(
        settings.method, settings.h, settings.tol, progress["steps"], progress["evaluations"]
    )
    with np.errstate(all="ignore"):
        fraction = measure_orbit(arc, stepping).apse.false_share
    if not fraction > FALSE_PRECESSION_WARNING:
        return None
    return Notice(
        "false-precession",
        f"{settings.method} at this step turns the periapsis by up to {fraction:.0%} "
        f"of its true precession; use {stepping.remedy}",
    )


def _series_warning(integration: Integration, system: System) -> Notice | None:
    """Warn if the series diverges or is too short, for `system` with one of the run's figures."""
    settings, closest = integration.settings, integration.closest_approach
    if settings.order is None:
        return None
    remedy = "use --gravity exact"
    if key := series_only_key(system.primary) or series_only_key(system.secondary):
        remedy = f"exact gravity would need a shape with densities, and no {key}"
    if closest < system.bounding_distance:
        return Notice(
            "series-divergence",
            f"the bounding spheres overlap (r = {closest:.4g} m, radii sum to "
            f"{system.bounding_distance:.4g} m), so the series may diverge; {remedy}",
        )
    error = last_truncation_error(system.primary, system.secondary, settings.order, closest)
    if settings.order_tol and error > settings.order_tol:
        advice = f"more than {settings.order_tol:g}; {remedy}"
    elif error > TRUNCATION_WARNING:
        advice = f"which can change the outcome; use {_better_gravity(integration, system)}"
    else:
        return None
    return Notice(
        "series-truncation",
        f"at the closest approach ({closest:.4g} m), order {settings.order} may leave out "
        f"{error:.2g} of the force, {advice}",
    )


def _better_gravity(integration: Integration, system: System) -> str:
    """Return the flags of a gravity model that is accurate enough at the closest approach."""
    distance = integration.closest_approach
    if integration.status == "interrupted":  # The closest approach may be yet to come.
        now = integration.state
        distance = min(distance, periapsis_distance(system.mu, now.position, now.velocity))
    bodies = system.primary, system.secondary
    order = None
    if distance > NEAR_CONTACT * system.bounding_distance:
        order = _lowest_order(*bodies, distance, TRUNCATION_WARNING / 10)
    if order is None:
        limited = any(map(series_only_key, bodies))
        return "--order auto" if limited else "--gravity exact"
    beyond_pairs = integration.settings.gravity == "pairs" and order > MAX_PAIRS_ORDER
    return f"--gravity series --order {order}" if beyond_pairs else f"--order {order}"
