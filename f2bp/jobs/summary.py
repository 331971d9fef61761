"""Making an integration's summary, the content of summary.json."""

import hashlib
import math
from dataclasses import fields
from typing import Any

import numpy as np

import f2bp
from f2bp.dynamics.pair.integration import Integration
from f2bp.dynamics.pair.summary import Masses, Reshaped, Summary
from f2bp.dynamics.settings import Settings
from f2bp.dynamics.system import System
from f2bp.geometry.roles import ROLES
from f2bp.jobs.run_warnings import last_truncation_error, run_warnings
from f2bp.notices import Notice
from f2bp.scenario.inputs import Inputs
from f2bp.scenario.options import Options
from f2bp.text.values import FORMAT


def summarise(integration: Integration, inputs: Inputs, t_wall: float) -> Summary:
    """Return the complete summary of an integration so far. `t_wall` is in seconds."""
    warnings = tuple(run_warnings(integration, inputs).values())
    return with_inputs(summary_without_inputs(integration, warnings, t_wall), inputs)


def with_inputs(summary: Summary, inputs: Inputs) -> Summary:
    """Add the inputs' digest to a summary. That takes milliseconds for a large mesh."""
    identity = {"inputs": inputs.digest, "file_options": stated_options(inputs.options)}
    return summary.model_copy(update=identity)


def summary_without_inputs(
    integration: Integration, warnings: tuple[Notice, ...], t_wall: float
) -> Summary:
    """Return an integration's summary, without saying which inputs it is of."""
    system, settings, progress = integration.system, integration.settings, integration.progress
    truncation = None
    if settings.order is not None:
        truncation = max(
            last_truncation_error(
                figure.primary, figure.secondary, settings.order, integration.closest_approach
            )
            for figure in integration.figures
        )
    return Summary.model_construct(
        format=FORMAT,
        version=f2bp.__version__,
        status=integration.status,
        message=integration.failure,
        warnings=warnings,
        warning_codes=tuple(warning.code for warning in warnings),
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
        anchored=integration.waypoints is not None,
        forced=system.forced,
        masses=masses(system, settings),
        inputs="",
        file_options={},
    )


def masses(system: System, settings: Settings) -> Masses:
    """Return the masses (kg) and principal moments (kg m^2) that a summary keeps for `post`."""
    return Masses.model_construct(
        G=system.G,
        primary_mass=system.primary.mass,
        secondary_mass=system.secondary.mass,
        **_inertias(system),
        impulse_times=tuple(sorted({impulse.t for impulse in system.impulses})),
        secondary_is_point=system.secondary.point_mass,
        reshaped=tuple(
            Reshaped.model_construct(
                since=_reshaping_time(t, settings),
                **_inertias(system.at(math.nextafter(t, math.inf))),
            )
            for t in sorted({impulse.t for impulse in system.impulses if impulse.figure})
        ),
    )


def _inertias(system: System) -> dict[str, Any]:
    return {f"{role}_inertia": tuple(getattr(system, role).inertia.tolist()) for role in ROLES}


def _reshaping_time(t: float, settings: Settings) -> float:
    """Shift an impulse's time, so that a row there has the figure with which the run arrived."""
    round_off = 1e-15 * abs(t) + 1e-12 * (settings.h or 1.0)
    met_backwards = settings.tf < t < settings.t0
    return t - round_off if met_backwards else t + round_off


def stated_settings(settings: Settings) -> dict[str, Any]:
    """Return the settings that a user can choose, as a summary stores them."""
    names = (field.name for field in fields(Settings) if field.name != "anchored")
    return _with_times_digested({name: getattr(settings, name) for name in names})


def stated_options(options: Options) -> dict[str, Any]:
    """Return the keys of [integration], as a summary stores them."""
    return _with_times_digested(options.stated())


def _with_times_digested(values: dict[str, Any]) -> dict[str, Any]:
    """Replace the output times, which can be many and are only compared, by a digest."""
    if values.get("times") is None:
        return values
    times = np.unique(values["times"]).astype("<f8")
    return values | {"times": f"{len(times)} times, {hashlib.sha256(times.data).hexdigest()[:12]}"}
