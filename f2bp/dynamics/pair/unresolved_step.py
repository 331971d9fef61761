"""Whether a run's outcome is the work of a default step that its orbit has outgrown.

That step suits the orbit at the start. An impulse or a third body may later lower the periapsis,
and steps that skip a passage then make or lose the energy for a spurious escape or contact.
"""

import math
from typing import TYPE_CHECKING

from f2bp.arrays import Floats
from f2bp.dynamics.methods import METHODS
from f2bp.dynamics.pair.impulses import impulses_in_run
from f2bp.dynamics.pair.layout import VELOCITY, WORK
from f2bp.dynamics.pair.step_size import default_step
from f2bp.dynamics.pair.stepper import vector_at
from f2bp.geometry.orbits import periapsis_distance
from f2bp.gravity.model import POTENTIAL

if TYPE_CHECKING:
    from f2bp.dynamics.pair.integration import Integration

# In radians a step, of a circular orbit at the closest approach: a step that skips the passage,
# and one that follows it.
SKIPPING_ANGLE, FOLLOWING_ANGLE = 0.8, 0.3
_SPURIOUS_ENERGY = 0.1  # of the orbit's; with more, it is another orbit
# A periapsis above this share of the distance at contact only grazes. Whether it sinks that far
# hangs on all the passages before.
_GRAZING = 0.8
_LEAST_BINDING = 0.02  # of the potential at the start, for a parabola, which has no energy


def passage_time(run: "Integration") -> float:
    """Give the seconds in which a circular orbit at the closest approach turns by a radian."""
    closest = run.closest_approach
    return closest * math.sqrt(closest / run.system.mu)


def unresolved_step_failure(run: "Integration", before_end: Floats) -> str | None:
    """Say why a finished run must fail, if it must. Its last step began at `before_end`."""
    h, method, radian = run.settings.h, run.settings.method, passage_time(run)
    if not h or not run.progress["steps"] or h <= METHODS[method].step_angle * radian:
        return None
    if h != default_step(run.system, run.stated, method):
        return None  # A step of the user's own choice gets a warning.
    skips = h > SKIPPING_ANGLE * radian
    if run.status == "contact":
        # The last step of a true fall may be too long as well, so it is judged from before that.
        spurious = _has_spurious_energy(run, before_end) or (
            skips and _only_grazes(run, before_end)
        )
    elif run.energy_error is None:  # Round-off hides the energy, so nothing can vouch for it.
        spurious = skips and (run.status == "escape" or _orbit_energy(run, run.point) >= 0)
    else:
        spurious = _has_spurious_energy(run, run.point)
    if not spurious:
        return None
    shorter = min(FOLLOWING_ANGLE, METHODS[method].step_angle) * radian
    return (
        f"the default step of {h:g} s no longer resolves the orbit, which came within "
        f"{run.closest_approach:.4g} m at t = {run.progress['closest_time']:g} s, so its outcome "
        f"cannot be trusted; use --method rkf78, or --h {shorter:.1g} or less"
    )


def _orbit_energy(run: "Integration", point: Floats) -> float:
    velocity = vector_at(point, VELOCITY)
    return float(run.stepper.constants[0]["mass"] * (velocity @ velocity) / 2 + point[POTENTIAL])


def _has_spurious_energy(run: "Integration", point: Floats) -> bool:
    """Tell whether the energy error could have unbound the pair, or made another orbit of it."""
    if run.energy_error is None:
        return False
    total = run.stepper.kinetic_energy(point) + point[POTENTIAL] - point[WORK]
    error, orbit = total - run.progress["initial_energy"], _orbit_energy(run, point)
    units = run.system.scale
    joules = units.mass * (units.length / units.time) ** 2
    size = max(_given_energy(run) / joules, -point[POTENTIAL])
    return bool(0 <= orbit < error or abs(error) > _SPURIOUS_ENERGY * size)


def _given_energy(run: "Integration") -> float:
    """Give the size, in joules, of the orbit's energy at the start and of what impulses add.

    That at the end is no yardstick: a third body goes on pulling a parted pair ever faster apart.
    """
    system, state = run.system, run.stated
    depth = system.mu / math.hypot(*state.position)
    specific_energy = abs(float(state.velocity @ state.velocity) / 2 - depth)
    kicks = sum(
        math.hypot(*hit.momentum) / getattr(system, hit.body).mass
        for hit in impulses_in_run(system, run.settings)
    )
    return float(system.reduced_mass * max(specific_energy, _LEAST_BINDING * depth, kicks**2 / 2))


def _only_grazes(run: "Integration", point: Floats) -> bool:
    """Tell whether the conic through this point misses the contact, or nearly misses it."""
    state = run.stepper.state(point)
    periapsis = periapsis_distance(run.system.mu, state.position, state.velocity)
    return bool(periapsis > _GRAZING * math.hypot(*run.state.position))
