"""What the particles fly through: the pair's own run, and the bodies far away."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from f2bp.dynamics.pair.integration import Integration
from f2bp.dynamics.pair.log import PairLog
from f2bp.dynamics.settings import Settings
from f2bp.dynamics.system import SUNLIGHT_FORCE
from f2bp.errors import InputError, RunError
from f2bp.geometry.hermite import TERMS
from f2bp.geometry.roles import ROLES
from f2bp.jobs.folder.results import writing
from f2bp.jobs.run_warnings import run_warnings
from f2bp.jobs.summary import outcome
from f2bp.particles.pair_track import width_for, write_track
from f2bp.particles.propagator import ParticlePropagator
from f2bp.scenario.inputs import Inputs
from f2bp.surfaces.perturbations import places_of, surface_gravity, under_full_gravity
from f2bp.trajectory.replay import SAMPLE_ANGLE, Replay, motion_of

_HILL_RADII, _SEPARATIONS = 2, 100  # from which a particle has escaped
_MOST_BYTES = 8e9
_FALSE_FORCE = 1e-3  # of a body's surface gravity


def run_pair(inputs: Inputs, settings: Settings, warn: Callable[[str], None]) -> Replay:
    with Integration(inputs.system, inputs.state, settings) as integration:
        rows = integration.run()
        summary = outcome(integration, tuple(run_warnings(integration, inputs).values()), 0.0)
    if summary.status == "failed":
        raise RunError(f"the pair's own run fails: {summary.message}")
    for warning in summary.warnings:
        warn(warning)
    if summary.status != "complete":
        warn(
            f"the pair's own run ends as {summary.status} at t = {summary.t_end:g} s, and the "
            "particles with it"
        )
    replay = Replay(inputs, summary, PairLog(rows, summary.masses), warn)
    _check_ground(replay)
    return replay


def swarm_of(
    replay: Replay, file: Path, tolerance: float, escape_distance: float | None
) -> ParticlePropagator:
    inputs, system = replay.inputs, replay.inputs.system
    thirds, gms = list(system.third_bodies), [system.G * each.mass for each in system.third_bodies]
    if inputs.ephemeris and not inputs.physics.has_sun:  # It still shines.
        thirds.append(inputs.ephemeris.sun_as_third_body(system.G, system.mu))
        gms.append(0.0)
    size = replay.sample_count(SAMPLE_ANGLE) * TERMS * width_for(len(thirds)) * 8
    if size > _MOST_BYTES:
        raise InputError(
            f"following the pair turn by turn for so long takes {size / 1e9:.0f} GB; shorten tf"
        )
    sources = [places_of(third, system, replay.summary) for third in thirds]
    first = motion_of(np.full(2, replay.early), replay.logged[:1], system)
    with writing:
        track = write_track(file, system, replay.motions(), sources, first)
    flybys = [number for number, third in enumerate(inputs.physics.third_bodies) if third.e >= 1]
    hill = min(
        (
            np.linalg.norm(source(first.t[:1])) * math.cbrt(system.mu / 3 / gm)
            for number, (source, gm) in enumerate(zip(sources, gms, strict=True))
            if gm and number not in flybys  # Those squeeze it only for hours.
        ),
        default=math.inf,
    )
    widest = track.greatest_separation
    default = max(_HILL_RADII * hill, 2 * widest) if hill < math.inf else _SEPARATIONS * widest
    for c in (stretch.constants[0] for stretch in track.stretches):
        c["light"], c["tolerance"] = SUNLIGHT_FORCE * bool(inputs.ephemeris), tolerance
        c["escape_distance"] = escape_distance or default
        c["escape_binding"] = 0.0 if escape_distance else system.mu
    return ParticlePropagator(track, system.G, np.array(gms, dtype=float))


def _check_ground(replay: Replay) -> None:
    """Particles feel a body's whole field. What the other body does not feel pushes them off it."""
    logged, figures, worst = (
        replay.logged,
        replay.inputs.system.in_turn(),
        dict[str, tuple[float, int | None]](),
    )
    for rows, path in logged.by_figure():
        system = figures[logged.figure_numbers[rows][0]]
        full, order = under_full_gravity(system, path, replay.summary.order)
        force = np.linalg.norm(full.vector("dUdX") - path.vector("dUdX"), axis=1).max()
        for role in ROLES:
            share = force / getattr(system, role).mass / surface_gravity(system, role)
            if share > worst.get(role, (_FALSE_FORCE, None))[0]:
                worst[role] = share, order
    averaged = any(getattr(figures[0], role).spin_averaged for role in ROLES)
    for name, (share, order) in worst.items():
        replay.warn(
            f"the pair's own gravity leaves out what particles feel, so those near the {name} get "
            f"a false push of up to {share:.2g} of its surface gravity; "
            f"{'remove spin_averaged, and ' * averaged}use --order {order}"
        )
