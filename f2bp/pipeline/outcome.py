"""What there is to say about an integration: its summary, and its warnings."""

import hashlib
from dataclasses import fields
from typing import Any

import numpy as np

import f2bp
from f2bp.arrays import Floats
from f2bp.dynamics.driver import Integration
from f2bp.dynamics.settings import Settings
from f2bp.dynamics.system import System
from f2bp.files.inputs import Inputs
from f2bp.files.options import Options
from f2bp.files.summary import Masses, Summary
from f2bp.files.values import FORMAT
from f2bp.gravity.truncation import truncation_error

# Of the orbit's own energy, |U| + m V^2 / 2. The spins' energy would hide any error in the orbit.
ENERGY_WARNING = 1e-4


def summarise(integration: Integration, inputs: Inputs, t_wall: float) -> Summary:
    system, settings, progress = integration.system, integration.settings, integration.progress
    truncation = None
    if settings.order is not None:
        bodies = system.primary, system.secondary
        truncation = truncation_error(*bodies, settings.order, integration.closest_approach)
    return Summary.model_construct(
        format=FORMAT,
        version=f2bp.__version__,
        status=integration.status,
        message=integration.failure,
        warnings=tuple(warnings(integration).values()),
        t_end=integration.t,
        steps=int(progress["steps"]),
        N_u=int(progress["evaluations"]),
        rows=int(progress["logged_rows"]),
        t_wall=t_wall,
        closest_approach=integration.closest_approach,
        t_closest_approach=float(progress["closest_time"]),
        truncation_error=truncation,
        energy_error=integration.energy_error,
        contact=integration.contact,
        **stated_settings(settings),
        forced=system.forced,
        masses=masses(system),
        inputs=inputs.digest,
        file_options=stated_options(inputs.options),
    )


def warnings(integration: Integration) -> dict[str, str]:
    """By kind. Once a kind has appeared in a run, it stays."""
    system, settings, found = integration.system, integration.settings, {}
    closest = integration.closest_approach
    if settings.order is not None and closest < system.bounding_distance:
        found["overlap"] = (
            f"the bounding spheres overlap (r = {closest:.4g} m, radii sum to "
            f"{system.bounding_distance:.4g} m), so the series may diverge; use --gravity exact"
        )
    elif settings.order is not None and settings.order_tol:
        error = truncation_error(system.primary, system.secondary, settings.order, closest)
        if error > settings.order_tol:
            found["order"] = (
                f"at the closest approach ({closest:.4g} m), order {settings.order} may leave out "
                f"{error:.2g} of the force, more than {settings.order_tol:g}; use --gravity exact"
            )
    if integration.progress["narrow"]:
        least = integration.stepper.gravity.least_gap * system.scale.length
        found["gap"] = (
            f"the surfaces came within {least:.3g} m, where exact gravity may miss its accuracy "
            f"of {settings.accuracy:g}; compare with a run at a finer --accuracy"
        )
    if integration.energy_error > ENERGY_WARNING:
        remedy = (
            "tolerance is too loose; reduce --tol"
            if settings.adaptive
            else ("step is too large; reduce --h")
        )
        found["energy"] = (
            f"the energy error reached {integration.energy_error:.2g} of the orbit's energy, "
            f"so the {remedy}"
        )
    return found


def masses(system: System) -> Masses:
    return Masses.model_construct(
        G=system.G,
        primary_mass=system.primary.mass,
        secondary_mass=system.secondary.mass,
        primary_inertia=tuple(system.primary.inertia.tolist()),
        secondary_inertia=tuple(system.secondary.inertia.tolist()),
        impulse_times=tuple(sorted({impulse.t for impulse in system.impulses})),
    )


def stated_settings(settings: Settings) -> dict[str, Any]:
    return _with_digest({field.name: getattr(settings, field.name) for field in fields(Settings)})


def stored_settings(summary: Summary, times: Floats | None = None) -> Settings:
    """The reverse of `stated_settings`, which keeps only a digest of the times."""
    values = {field.name: getattr(summary, field.name) for field in fields(Settings)}
    return Settings(**values | {"times": times})


def stated_options(options: Options) -> dict[str, Any]:
    return _with_digest(options.stated())


def _with_digest(values: dict[str, Any]) -> dict[str, Any]:
    """A list of times can be long, and is only ever compared."""
    if values.get("times") is None:
        return values
    times = np.unique(values["times"]).astype("<f8")
    return values | {"times": f"{len(times)} times, {hashlib.sha256(times.data).hexdigest()[:12]}"}
