"""Other values that may fit as well: mirror images, and other counts of turns."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.system import ROLES
from f2bp.fitting import search
from f2bp.fitting.least_squares import Objective, Solution
from f2bp.geometry.rotations import from_euler313, to_euler313, unit
from f2bp.pipeline.fit.datasets import Brightness, Positions
from f2bp.pipeline.fit.model import DERIVED, Model, Stepping
from f2bp.pipeline.fit.phases import is_of_spin, phase_slopes
from f2bp.sky import frames

PLANE_KEYS = ("orbit.raan_deg", "orbit.i_deg", "orbit.argp_deg")
ANOMALY_KEYS = ("orbit.mean_anomaly_deg", "orbit.nu_deg")
_FURTHEST = 20  # times a key's size
_SIZE_KEYS = ("orbit.period", "primary.mass", "primary.gm", "primary.density", "orbit.a")
_MERIDIAN_KEYS = ("prime_meridian_deg", "damit_phase_deg", "euler313_deg.2")


def _line_of_sight(model: Model) -> Floats | None:
    """The mean one of the astrometry, in inertial axes."""
    if not (seen := [each.pair for each in model.datasets if isinstance(each, Positions)]):
        return None
    turn = frames.between("equatorial", model.previous.inputs.physics.frame)
    return np.asarray(turn @ unit(unit(np.vstack(seen)).mean(axis=0)))


def other_poles(
    model: Model, objective: Objective, best: Solution
) -> Iterator[tuple[list[int], Floats]]:
    """Starts with a pole's twin, each with the places of its two angles.

    It is half a turn about the ecliptic's pole for light curves, and about the line of sight for
    an orbit that follows the primary's equator.
    """
    physics: Any = model.previous.inputs.physics
    bright = any(isinstance(each, Brightness) for each in model.datasets)
    for role in ROLES:
        places = [k for end in "01" if (k := model.place_of(f"{role}.pole_deg.{end}")) is not None]
        table, axes = getattr(physics, role), []
        frame: Any = (
            "ecliptic" if table.damit_phase_deg is not None else table.pole_frame or physics.frame
        )
        if bright:
            axes.append(frames.between("ecliptic", frame)[:, 2])
        tied = role == "primary" and (physics.orbit.relaxed or physics.orbit.frame == "primary")
        if tied and (sight := _line_of_sight(model)) is not None:
            axes.append(frames.between(physics.frame, frame) @ sight)
        for axis in axes if len(places) == 2 else ():
            values, pole = best.values, pole_of(best.values[places])
            values[places] = np.degrees(
                frames.longitude_and_latitude(2 * (pole @ axis) * axis - pole)
            )
            phases = (
                _meridian(model, role),
                model.place_of(*ANOMALY_KEYS, PLANE_KEYS[2]) if tied else None,
            )
            for phase in (phase for phase in phases if phase is not None):
                values = next(search.best_phase(objective, values, phase), values)
            # So many points, at twice their scatter, will not come round to it.
            if (
                len(model.observed) < 1000
                or search.chi_squared(objective, values[None]) < 2 * best.chi2
            ):
                yield places, values


def pole_of(degrees: Floats) -> Floats:
    return frames.direction(*np.radians(degrees))


def _meridian(model: Model, role: str) -> int | None:
    return model.place_of(*(f"{role}.{key}" for key in _MERIDIAN_KEYS))


def mirrored(model: Model, values: Floats) -> Floats | None:
    """The orbit's image in the plane of the sky, which looks the same from one direction."""
    sight = _line_of_sight(model)
    physics: Any = model.previous.inputs.physics
    raan, i, argp = map(model.place_of, PLANE_KEYS)
    if sight is None or raan is None or i is None:
        return None
    if physics.orbit.frame == "primary":
        sight = sight @ model.previous.inputs.state.primary_attitude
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


def recounted(
    model: Model, objective: Objective, best: Solution, stepping: Stepping
) -> Iterator[tuple[int, Floats]]:
    """Starts at which the orbit or a spin has made other turns, each with that key's place."""
    if not model.datasets:
        return
    times = np.concatenate([each.points.instants - each.epoch for each in model.datasets])
    period = best.outputs[len(model.observed) + DERIVED.index("period")]
    phase = model.place_of(*ANOMALY_KEYS, PLANE_KEYS[2])
    clocks = [(*each, period, phase, 1) for each in period_powers(model, best).items()]
    for role in ROLES:  # A body's light and its gravity are much the same after half a turn.
        if (place := model.place_of(f"{role}.spin_period")) is not None:
            clocks.append((place, 1.0, best.u[place], _meridian(model, role), 2))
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
    yield from _by_other_keys(model, objective, best, stepping, times, {each[0] for each in clocks})


def _by_other_keys(
    model: Model,
    objective: Objective,
    best: Solution,
    stepping: Stepping,
    times: Floats,
    done: set[int],
) -> Iterator[tuple[int, Floats]]:
    """An impulse, a tide or a torque changes the count too, but not evenly in time."""
    keys = [
        k
        for k, each in enumerate(model.parameters)
        if k not in done and not each.key.startswith("orbit.") and "_deg" not in each.key
    ]
    for place, advance in phase_slopes(model, best.values, keys, stepping, times).items():
        parameter, largest = model.parameters[place], np.abs(advance).max()
        in_step = abs(advance @ times) > 0.999 * np.linalg.norm(advance) * np.linalg.norm(times)
        of_spin = is_of_spin(parameter.key)
        if largest * _FURTHEST * parameter.size < math.pi or (done and in_step and not of_spin):
            continue
        weights = (
            objective.residuals(best.slopes[:, place])[: len(times)]
            / (np.abs(advance) + 0.01 * largest)
        ) ** 2
        order = 2 if of_spin else 1
        for change, _ in search.rival_rates(order * advance, weights / order**2, False):
            values = best.values
            values[place] += change
            if (
                abs(change) < _FURTHEST * parameter.size
                and parameter.low <= values[place] <= parameter.high
            ):
                yield place, values
