"""The quantities that follow from a fit's values: masses, densities, the orbit and its period."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from f2bp.analysis.observables.columns import UNCERTAINTY
from f2bp.arrays import Bools, Floats
from f2bp.fit.free_keys import Target
from f2bp.fit.model import (
    DERIVED,
    UNUSED_KEYS,
    Model,
    Stepping,
    Trial,
    derived_values,
    why_unmeasured,
)
from f2bp.fit.solver.covariance import Uncertainty
from f2bp.fit.solver.least_squares import Solution
from f2bp.geometry.roles import ROLES
from f2bp.scenario.assembly.mass_scaling import body_of_mass_key
from f2bp.scenario.inputs import Inputs

SIDEREAL = "sidereal_period"
FIXED = "it is assumed, since no free key changes it"
_OSCULATING = "osculating, at the epoch"
_ELEMENTS = DERIVED[DERIVED.index("period") :]
_SIZE_KEYS = ("volume", "equivalent_radius", "ellipsoid")
_ROUND_OFF = 1e-10  # of a mass, an eccentricity or an angle in radians
_PROBE = 1e-4  # of a key's size: far above round-off, and seldom beyond the values that give a run
_FEWEST_ORBITS = 16  # over which a mean period is taken, so that its periodic terms average out
_SIGMA_STEP = 0.2  # of one sigma, for the central differences of the sidereal period
_NULL_STEP = 0.01  # of the keys' sizes, for the same along a change that the data do not fix


class Derived(NamedTuple):
    """A row of derived.csv. `sigma` is NaN if it is assumed, and infinite if unconstrained."""

    key: str
    value: float
    sigma: float
    note: str = ""


def derived_quantities(
    model: Model, solution: Solution, errors: Uncertainty, stepping: Stepping
) -> list[Derived]:
    """The quantities of `DERIVED` that this solution has, with their errors."""
    values = solution.outputs[len(model.observed) :]
    sigmas = errors.sigmas(np.nan_to_num(solution.jacobian[len(model.observed) :]))
    moved = _moved_by_free_keys(model, solution, stepping)
    inputs = model.inputs(solution.values, stepping)
    undefined = _undefined_angles(dict(zip(DERIVED, values, strict=True)))
    physics: Any = inputs.physics
    if physics.orbit.relaxed:
        undefined |= {"argp_deg", "periapsis_longitude_deg"}
    rows = []
    for key, value, sigma, is_moved in zip(DERIVED, values, sigmas, moved, strict=True):
        if key in undefined or not math.isfinite(value):
            continue
        if not is_moved:
            rows.append(Derived(key, value, math.nan, FIXED))
        elif key == "e" and physics.orbit.relaxed:
            rows.append(Derived(key, value, math.nan, "a relaxed orbit is assumed to be circular"))
        elif key.startswith(ROLES):
            rows.append(_of_one_body(Derived(key, value, sigma), model, inputs))
        else:
            rows.append(Derived(key, value, sigma, _OSCULATING if key in _ELEMENTS else ""))
    return rows


def _moved_by_free_keys(model: Model, solution: Solution, stepping: Stepping) -> Bools:
    """Which of `DERIVED` depend on any free key."""
    base = np.array(derived_values(model.inputs(solution.values, stepping)))
    is_angle = np.array(["_deg" in key for key in DERIVED])
    scales = np.where(is_angle, math.degrees(1), np.abs(base))
    scales[DERIVED.index("e")] = 1.0
    moved = np.zeros(len(DERIVED), bool)
    for step in np.diag(_PROBE * model.sizes):
        for values in (solution.values + step, solution.values - step):
            with suppress(ValueError, ArithmeticError):  # The other side may give a state.
                changes = np.abs(derived_values(model.inputs(values, stepping)) - base)
                changes = np.where(is_angle, np.minimum(changes, 360 - changes), changes)
                moved |= changes > _ROUND_OFF * scales
                break
    return moved


def _undefined_angles(orbit: dict[str, float]) -> set[str]:
    """A circle has no periapsis, and an orbit in the reference plane has no node."""
    undefined = set()
    if orbit["e"] < _ROUND_OFF:
        undefined |= {"argp_deg", "periapsis_longitude_deg"}
    if abs(math.sin(math.radians(orbit["i_deg"]))) < _ROUND_OFF:
        undefined |= {"raan_deg", "argp_deg"}
    return undefined


def _of_one_body(row: Derived, model: Model, inputs: Inputs) -> Derived:
    """An orbit gives only the total mass, so say what else a body's mass or density rests on."""
    physics: Any = inputs.physics
    role, _, quantity = row.key.partition("_")
    (other,) = set(ROLES) - {role}
    if len(physics.orbit.scaled_bodies) == 2:
        ratio = inputs.secondary.mass / inputs.primary.mass
        return row._replace(sigma=math.nan, note=f"the mass ratio, {ratio:.4g}, is only assumed")
    keys = [parameter.key for parameter in model.parameters]
    assumed = []
    if other not in (*map(body_of_mass_key, keys), *physics.orbit.scaled_bodies):
        assumed.append(f"the {other}'s mass")
    sizes = tuple(f"{role}.{key}" for key in _SIZE_KEYS)
    if quantity == "density" and not any(key.startswith(sizes) for key in keys):
        assumed.append(f"the {role}'s volume")
    if assumed and math.isfinite(row.sigma):
        return row._replace(note=f"its error takes {' and '.join(assumed)} as exact")
    return row


class SiderealPeriod:
    """The mean time of one revolution in inertial space, over the span of the observations.

    It is the `period` of metrics.csv, so it takes a run, unless the orbit is exactly Kepler's.
    """

    def __init__(self, model: Model, solution: Solution, stepping: Stepping) -> None:
        self._solution = solution
        inputs = model.inputs(solution.values, stepping)
        system = inputs.system
        is_round = all(
            body.ellipsoid and np.ptp(body.ellipsoid.semi_axes) == 0 and not len(body.corners)
            for body in (system.primary, system.secondary)
        )
        has_field = system.primary.field or system.secondary.field
        self.is_keplerian = is_round and not has_field and not system.forced
        # Whether a free key can set it in another way than through the orbit of the epoch
        self._is_measured = any("_deg" not in p.key for p in model.parameters)
        self._osculating = solution.outputs[model.period_index]
        self._stepping = dict(stepping)
        if model.observations and not model.targets:
            self._stepping |= UNUSED_KEYS | self._span(model, inputs)
        self._model = replace(model, observations=(), targets=[Target("period", 0.0, 1.0)])

    def _span(self, model: Model, inputs: Inputs) -> dict[str, float]:
        """The span of the observations since the last impulse among them, lengthened if short."""
        times = model.times(inputs)
        first, last = float(times.min()), float(times.max())
        impulses = [impulse.t for impulse in inputs.system.impulses]
        margin = 1e-3 * self._osculating
        earliest = max((t + margin for t in impulses if t < last), default=-math.inf)
        latest = min((t - margin for t in impulses if t >= last), default=math.inf)
        first = max(first, earliest)
        length = max(last - first, _FEWEST_ORBITS * self._osculating)
        first = max(earliest, min((first + last - length) / 2, latest - length))
        return {"t0": first, "tf": min(first + length, latest)}

    def periods(self, rows: Floats) -> tuple[Floats, Trial]:
        """The period in seconds for each row of values, and the first row's trial."""
        trials = self._model.run_trials(rows, self._stepping)
        periods = [math.nan if trial.predicted is None else trial.predicted[0] for trial in trials]
        return np.array(periods), trials[0]

    def estimate(self, errors: Uncertainty, others: Sequence[Derived]) -> Derived:
        """The period with its error, given the other derived quantities."""
        osculating = next((row for row in others if row.key == "period"), None)
        if osculating is None:
            return Derived(SIDEREAL, math.nan, math.nan, "the orbit is not bound")
        if self.is_keplerian:
            note = FIXED if osculating.note == FIXED else "the orbit is exactly Kepler's"
            return osculating._replace(key=SIDEREAL, note=note)
        solution, sizes = self._solution, self._solution.coordinates.sizes
        null_space = errors.null_space / np.abs(errors.null_space / sizes[:, None]).max(
            axis=0, initial=0
        )
        steps = np.vstack([_SIGMA_STEP * errors.sigma_axes.T, _NULL_STEP * null_space.T])
        trials = solution.u + np.vstack([np.zeros(len(sizes)), steps, -steps])
        periods, trial = self.periods(solution.coordinates.values(trials))
        best = periods[0]
        if math.isnan(best):
            reason = trial.failure or why_unmeasured(trial.metrics, "period")
            return Derived(SIDEREAL, math.nan, math.nan, reason)
        above, below = np.split(periods[1:] - best, 2)
        # A side that gives no run is taken to mirror the other.
        changes = np.where(
            np.isnan(above), -below, np.where(np.isnan(below), above, (above - below) / 2)
        )
        # A free angle may still move it a little, which tells nothing of its error.
        if osculating.note == FIXED and not self._is_measured:
            return Derived(SIDEREAL, best, math.nan, "the osculating period is only assumed")
        known, unknown = np.split(changes, [errors.sigma_axes.shape[1]])
        sigma = math.hypot(*known / _SIGMA_STEP, trial.metrics["period" + UNCERTAINTY])
        if not (np.abs(unknown / _NULL_STEP) <= sigma).all() or math.isnan(sigma):
            sigma = math.inf
        span = "the observations" if "t0" in self._stepping else "the run"
        return Derived(SIDEREAL, best, sigma, f"the mean over the span of {span}")
