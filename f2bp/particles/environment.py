"""The particles' surroundings: the run of the two-body engine, and the third bodies."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from f2bp.dynamics.pair.log import PairLog
from f2bp.dynamics.settings import Settings
from f2bp.errors import RunError
from f2bp.forces.sunlight.table import SUNLIGHT_FORCE
from f2bp.jobs.folder.results import writing
from f2bp.jobs.in_memory import run_in_memory
from f2bp.notices import Notice
from f2bp.particles.propagator import ParticlePropagator
from f2bp.particles.track import write_track
from f2bp.scenario.inputs import Inputs
from f2bp.surfaces.pair_forces import third_body_positions, warn_of_false_accelerations
from f2bp.trajectory.pair import PairTrajectory, states_of

# The default escape distance, in Hill radii; or in separations, if there is no Hill radius
_HILL_RADII, _SEPARATIONS = 2, 100


def run_pair(inputs: Inputs, settings: Settings, warn: Callable[[Notice], None]) -> PairTrajectory:
    """Integrate the two bodies, and give `warn` whatever would affect particles near them."""
    run = run_in_memory(inputs, settings)
    summary = run.summary
    if summary.status == "failed":
        raise RunError(f"the integration of the two bodies fails: {summary.message}")
    for code, text in zip(summary.warning_codes, summary.warnings, strict=True):
        warn(Notice(code, text))
    if summary.status != "complete":
        text = (
            f"the integration of the two bodies ends as {summary.status} at t = "
            f"{summary.t_end:g} s, and the particles end with it"
        )
        warn(Notice("particles-end-early", text))
    logged = PairLog(run.rows, summary.masses)
    trajectory = PairTrajectory(inputs.system, inputs.state, summary, logged, warn)
    warn_of_false_accelerations(trajectory)
    return trajectory


def orbit_period(run: PairTrajectory) -> float:
    """Estimate the period (s) of the two bodies' orbit, from their mean separation."""
    separation = np.linalg.norm(run.logged.position, axis=1).mean()
    return math.tau * math.sqrt(separation**3 / run.system.mu)


def build_propagator(
    run: PairTrajectory, inputs: Inputs, file: Path, tolerance: float, escape_distance: float | None
) -> ParticlePropagator:
    """Write a run's track to a file, and return a propagator for particles near it.

    `tolerance` is the relative error of a step. Beyond a given `escape_distance` (m), a particle
    that moves outwards has escaped, even if it is bound.
    """
    system, start = run.system, states_of(run.logged[:1])
    third_bodies = list(system.third_bodies)
    gms = [system.G * third_body.mass for third_body in third_bodies]
    if inputs.ephemeris and not inputs.physics.has_sun:  # The Sun shines, but has no gravity.
        third_bodies.append(inputs.ephemeris.sun_as_third_body(system.G, system.mu))
        gms.append(0.0)
    positions = [third_body_positions(run, third_body) for third_body in third_bodies]
    with writing:
        track = write_track(file, run, start, system.impulses, positions)
    # A flyby shrinks the Hill sphere only for hours, so it does not count.
    flybys = [k for k, table in enumerate(inputs.physics.third_bodies) if table.e >= 1]
    hill_radii = [
        float(np.linalg.norm(positions[k](start.t))) * math.cbrt(system.mu / 3 / gm)
        for k, gm in enumerate(gms)
        if gm and k not in flybys
    ]
    default = _SEPARATIONS * track.greatest_separation
    if hill_radii:
        default = max(_HILL_RADII * min(hill_radii), 2 * track.greatest_separation)
    for constants, *_ in track.segments:
        constants["mu"] = system.mu
        constants["sunlight"] = SUNLIGHT_FORCE if inputs.ephemeris else 0.0
        constants["tolerance"] = tolerance
        constants["escape_distance"] = escape_distance or default
        constants["escape_mu"] = 0.0 if escape_distance else system.mu
    return ParticlePropagator(track, system.G, np.array(gms, dtype=float))
