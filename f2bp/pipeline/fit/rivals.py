"""Other values that may fit as well: the orbit's mirror image, and other counts of turns."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.system import ROLES
from f2bp.fitting import search
from f2bp.fitting.least_squares import Objective, Solution
from f2bp.geometry.rotations import from_euler313, to_euler313, unit
from f2bp.pipeline.fit.datasets import Positions
from f2bp.pipeline.fit.model import DERIVED, Model
from f2bp.sky import frames

PLANE_KEYS = ("orbit.raan_deg", "orbit.i_deg", "orbit.argp_deg")
ANOMALY_KEYS = ("orbit.mean_anomaly_deg", "orbit.nu_deg")
_SIZE_KEYS = ("orbit.period", "primary.mass", "primary.gm", "primary.density", "orbit.a")
_MERIDIAN_KEYS = ("prime_meridian_deg", "damit_phase_deg", "euler313_deg.2")


def mirrored(model: Model, values: Floats) -> Floats | None:
    """The orbit's image in the plane of the sky, which looks the same from one direction."""
    seen = [each.pair for each in model.datasets if isinstance(each, Positions)]
    physics: Any = model.previous.inputs.physics
    raan, i, argp = map(model.place_of, PLANE_KEYS)
    if not seen or raan is None or i is None or physics.orbit.frame != "inertial":
        return None
    sight = frames.between("equatorial", physics.frame) @ unit(unit(np.vstack(seen)).mean(axis=0))
    before = physics.orbit.argp_deg if argp is None else values[argp]
    axes = from_euler313(*np.radians([values[raan], values[i], before]))
    found, image = values.copy(), (np.eye(3) - 2 * np.outer(sight, sight)) @ axes * [1, 1, -1]
    found[raan], found[i], after = np.degrees(to_euler313(image))
    # On a circle the anomaly serves as well as the periapsis does.
    if (phase := model.place_of(PLANE_KEYS[2], *ANOMALY_KEYS)) is not None:
        found[phase] += after - before
    return found


def period_powers(model: Model, solution: Solution) -> dict[int, float]:
    """The first free key that sets the orbit's period, with its power in that."""
    row = len(model.observed) + DERIVED.index("period")
    for place in (place for key in _SIZE_KEYS if (place := model.place_of(key)) is not None):
        if (
            abs(power := solution.slopes[row, place] * solution.u[place] / solution.outputs[row])
            > 0.05
        ):
            return {place: float(power)}
    return {}


def recounted(model: Model, objective: Objective, best: Solution) -> Iterator[tuple[int, Floats]]:
    """Starts at which the orbit or a spin has made other turns, each with that key's place."""
    if not model.datasets:
        return
    times = np.concatenate([each.points.instants - each.epoch for each in model.datasets])
    period = best.outputs[len(model.observed) + DERIVED.index("period")]
    phase = model.place_of(*ANOMALY_KEYS, PLANE_KEYS[2])
    clocks = [(*each, period, phase, 1) for each in period_powers(model, best).items()]
    for role in ROLES:  # A body's light and its gravity are much the same after half a turn.
        if (place := model.place_of(f"{role}.spin_period")) is not None:
            phase = model.place_of(*(f"{role}.{key}" for key in _MERIDIAN_KEYS))
            clocks.append((place, 1.0, best.u[place], phase, 2))
    for place, power, period, phase, order in clocks:
        rate, slopes = (
            order * math.tau / period,
            objective.residuals(best.slopes[:, place])[: len(times)],
        )
        weights = (slopes * best.u[place] / power / (1 + rate * np.abs(times))) ** 2
        for change, shift in search.rival_rates(times, weights, phase is not None):
            if abs(change) < rate / 2:
                values = best.values
                values[place] *= (1 + change / rate) ** (-1 / power)
                if phase is not None:
                    values[phase] += math.degrees(shift) / order
                yield place, values
