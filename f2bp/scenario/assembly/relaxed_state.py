"""The relaxed state: a circular, synchronous orbit under the full gravity field.

An irregular primary forces small oscillations that no initial state can remove. The relaxed state
is the one with no free oscillations on top of those. Free and forced motions have different
frequencies, so it is the state that departs least, over several orbits, from a uniform circle
with the secondary at rest in the turning frame. Gauss-Newton finds it.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from f2bp.analysis.libration import angles_in_orbit_frame
from f2bp.analysis.observables.estimate import window
from f2bp.arrays import Floats
from f2bp.dynamics.pair.columns import FORCING, POTENTIAL
from f2bp.dynamics.pair.layout import ATTITUDE2, VELOCITY
from f2bp.dynamics.pair.simd.block import STEPPED, Block
from f2bp.dynamics.pair.simd.stage import Variant, simd_width
from f2bp.dynamics.pair.stepper import Stepper, points_from_rows, state_from_row
from f2bp.dynamics.settings import Settings
from f2bp.dynamics.system import State, System
from f2bp.errors import InputError
from f2bp.geometry.principal import synchronous_axes
from f2bp.geometry.rotations import about_axis, plane_frame, rotate, unit
from f2bp.gravity.model import ATTITUDE, POSITION
from f2bp.scenario.assembly.bodies import PreparedBody
from f2bp.scenario.assembly.mass_scaling import Bodies, kepler_factor, with_total_scaled
from f2bp.scenario.assembly.placement import stated_attitude, stated_spin
from f2bp.scenario.schema import Scenario

# A short span first, which even an unstable state survives; then one that averages well.
_SPANS_IN_ORBITS = (1, 3, 8)
_STEP_ANGLE = 0.9  # rad of the primary's spin in one step
_FEWEST_STEPS = 24  # an orbit
_STAND_IN_ORDER = 8  # for order auto and for exact gravity
_PROBE = 1e-6
_BLOCK_ROWS = 256
# Scaling one body alone changes the mass ratio, and through the figures the total that is needed.
_MOST_RESCALINGS, _SETTLED_MASS = 8, 1e-7
# The unknowns: the fitted quantity's logarithm; then, in the orbit frame and in units of the
# separation and the mean motion, the departures of position (radial, normal), velocity, attitude
# and spin from the ideal circle's.
_UNKNOWNS = 12
_IN_PLANE, _TILTS = [0, 1, 3, 4, 8, 11], [6, 7]
_SEED = 1e-13  # rad of each tilt; without it, an unstable pair would never leave its plane
_PARTS = (POSITION, 3), (VELOCITY, 3), (ATTITUDE, 9), (ATTITUDE2, 9)


class Relaxed(NamedTuple):
    state: State
    bodies: Bodies  # with any masses that were scaled to meet the period
    notes: list[str]


class _Problem:
    def __init__(self, scenario: Scenario, primary: PreparedBody, secondary: PreparedBody) -> None:
        self.orbit, options = scenario.orbit, scenario.integration
        self.system = System(scenario.G, primary.body, secondary.body)
        known = options.gravity != "exact" and options.order != "auto"
        self.order = options.order if known else _STAND_IN_ORDER
        self.attitude = stated_attitude(scenario, scenario.primary, primary)
        self.spin = None if scenario.primary.synchronous else stated_spin(scenario.primary, primary)
        self.own_axes = synchronous_axes(secondary.body.inertia)
        # Columns: radial, along-track and normal, in the primary's axes.
        equator = synchronous_axes(primary.body.inertia)
        if self.spin is not None and self.spin.any():
            equator = plane_frame(unit(primary.body.inertia * self.spin))
        self.frame = equator @ about_axis(2, math.radians(self.orbit.nu_deg))
        nominal = self.circle(0.0)[1]
        spin = 0.0 if self.spin is None else float(np.linalg.norm(self.spin))
        self.steps = max(_FEWEST_STEPS, math.ceil(math.tau * spin / nominal / _STEP_ANGLE))
        self.h = math.tau / nominal / self.steps
        settings = Settings("split8", 0.0, h=self.h, order=self.order)
        stepper = Stepper(self.system, settings, linked=False)
        variant = Variant.of(self.order, self.system)
        self.block = Block([stepper] * simd_width(), variant)
        # Two bodies that are mirrored in the orbit's plane rest in it.
        upright = self.spin is None or np.count_nonzero(self.spin) <= 1
        planar = upright and variant.primary_mirrored and variant.secondary_mirrored
        self.directions = np.eye(_UNKNOWNS)[_IN_PLANE if planar else slice(None)]

    def circle(self, fitted_log: float) -> tuple[float, float, float]:
        """The separation, the mean motion and the factor on the densities."""
        mu, a, change = self.system.mu, self.orbit.a, math.exp(fitted_log)
        if self.orbit.period is None:
            assert a is not None
            return a, math.sqrt(mu / a**3) * change, 1.0
        n = math.tau / self.orbit.period
        if a is None:
            return math.cbrt(mu / n**2) * change, n, 1.0
        return a, n, n**2 * a**3 / mu * change

    def starts(self, trials: Floats) -> Floats:
        """Each trial's state, as a logged row."""
        a, n, _ = np.array([self.circle(fitted) for fitted in trials[:, 0]]).T[..., None]
        velocity, tilt, spin = trials[:, 3:].reshape(-1, 3, 3).swapaxes(0, 1)
        (cos_roll, cos_pitch, cos_yaw), (roll, pitch, yaw) = np.cos(tilt.T), np.sin(tilt.T)
        zero, one = np.zeros(len(trials)), np.ones(len(trials))
        turns = (
            [[cos_yaw, -yaw, zero], [yaw, cos_yaw, zero], [zero, zero, one]],
            [[cos_pitch, zero, pitch], [zero, one, zero], [-pitch, zero, cos_pitch]],
            [[one, zero, zero], [zero, cos_roll, -roll], [zero, roll, cos_roll]],
        )
        about_z, about_y, about_x = np.array(turns).transpose(0, 3, 1, 2)
        R = self.frame @ about_z @ about_y @ about_x @ self.own_axes.T
        to_primary, (_, along, normal) = self.frame.T, np.eye(3)
        columns = (
            zero,
            np.column_stack([1 + trials[:, 1], zero, trials[:, 2]]) @ to_primary * a,
            (velocity + along) @ to_primary * a * n,
            n * self.frame[:, 2] if self.spin is None else np.outer(one, self.spin),
            rotate(R.swapaxes(1, 2), (spin + normal) @ to_primary) * n,
            R.reshape(-1, 9),
            np.outer(one, self.attitude),
            np.zeros((len(trials), len(POTENTIAL) + len(FORCING))),
        )
        return np.column_stack(columns)

    def departures(self, trials: Floats, orbits: int) -> Floats:
        """One row a trial, all zero for the ideal circle. The mean radius and rate come last."""
        a, n, density_factors = np.array([self.circle(unknowns[0]) for unknowns in trials]).T
        if not a.min() > self.system.bounding_distance:
            raise InputError(
                f"at a separation of {a.min():.4g} m the bodies' bounding spheres overlap"
            )
        t, flown = self._flown(trials, density_factors, orbits)
        X, V, R, R2 = (flown[at : at + size].T for at, size in _PARTS)
        R, R2 = R.reshape(-1, 3, 3), R2.reshape(-1, 3, 3)
        position = np.einsum("ij,ni->jn", self.attitude @ self.frame, rotate(R2, X))
        x, y, z = position.reshape(3, len(trials), -1) / a[:, None]
        radius, longitude = np.sqrt(x * x + y * y), np.arctan2(y, x)
        longitude[:, 1:] -= math.tau * np.cumsum(np.rint(np.diff(longitude) / math.tau), axis=1)
        angles = angles_in_orbit_frame(
            (X, V, R), (X[:1], V[:1], R[:1]), self.system.secondary.inertia
        ).T.reshape(3, len(trials), -1)
        weights = window(t)
        weights /= weights.sum()
        # A lopsided pair rests off the line and off the plane: only motion about that counts.
        wander = np.stack([radius, z, *(0.1 * angles)], axis=1)
        wander = (wander - (wander @ weights)[..., None]) * np.sqrt(weights)
        centred = t - weights @ t
        rates = longitude @ (weights * centred) / (weights @ centred**2)
        means = 100 * np.column_stack([radius @ weights - 1, rates / n - 1])
        return np.hstack([wander.reshape(len(trials), -1), means])

    def _flown(self, trials: Floats, density_factors: Floats, orbits: int) -> tuple[Floats, Floats]:
        """The times, and each number of the trials' points, one trial after another."""
        starts, steps = points_from_rows(self.starts(trials)), orbits * self.steps
        flown = np.empty((STEPPED, len(trials), steps + 1))
        for first in range(0, len(trials), simd_width()):
            lanes = slice(first, first + simd_width())
            # Stronger gravity gives the same motion as greater densities.
            self.block.strengthen(density_factors[lanes])
            flown[:, lanes] = self.block.fly(starts[lanes], self.h, steps)
        touching = self.system.primary.equivalent_radius + self.system.secondary.equivalent_radius
        nearest = np.square(flown[POSITION : POSITION + 3]).sum(axis=0).min()
        if not (np.isfinite(flown[..., -1]).all() and nearest > touching**2):
            raise InputError("a trial orbit ended in contact")
        return self.h * np.arange(steps + 1, dtype=np.float64), flown.reshape(STEPPED, -1)


def relax(scenario: Scenario, bodies: Bodies, source: str) -> Relaxed:
    one_is_scaled = len(scenario.orbit.scaled_bodies) == 1
    if one_is_scaled:
        bodies = with_total_scaled(kepler_factor(scenario, bodies), bodies, scenario, source)
    for _ in range(_MOST_RESCALINGS):
        problem = _Problem(scenario, bodies["primary"], bodies["secondary"])
        unknowns = _solve(problem, source)
        a, n, factor = problem.circle(unknowns[0])
        bodies = with_total_scaled(factor, bodies, scenario, source)
        if not one_is_scaled or abs(factor - 1) < _SETTLED_MASS:
            break
    primary, secondary = bodies["primary"].body, bodies["secondary"].body
    densities = [body.mass / body.volume for body in (primary, secondary)]
    weights = f"densities {densities[0]:.6g} and {densities[1]:.6g} kg/m^3"
    if primary.point_mass or secondary.point_mass:
        weights = f"masses {primary.mass:.6g} and {secondary.mass:.6g} kg"
    note = (
        f"relaxed orbit at order {problem.order}: separation {a:.7g} m, period "
        f"{math.tau / n / 3600:.7g} h, {weights}"
    )
    state = state_from_row(problem.starts(unknowns[None])[0])
    if secondary.point_mass:
        state = replace(
            state, secondary_spin=np.zeros(3), relative_attitude=state.primary_attitude.T
        )
    return Relaxed(state, bodies, [note])


def _solve(problem: _Problem, source: str) -> Floats:
    unknowns = np.zeros(_UNKNOWNS)
    unknowns[_TILTS] = _SEED
    try:
        for orbits in _SPANS_IN_ORBITS:
            unknowns, left = _minimise(problem, unknowns, orbits)
        if np.abs(left[-2:]).max() > 1e-3:
            raise InputError("the fit does not converge")
    except InputError as error:
        raise InputError(
            f"{source}: orbit: there is no relaxed state: {error}; "
            "check the separation, the period and the densities, or give orbital elements"
        ) from None
    return unknowns


def _pseudo_inverse(tall: Floats) -> Floats:
    """By blocks too small for BLAS to use threads, which stall when the cores are busy."""
    rows, columns = tall.shape
    blocks = np.concatenate([tall, np.zeros((-rows % _BLOCK_ROWS, columns))])
    q, r = np.linalg.qr(blocks.reshape(-1, _BLOCK_ROWS, columns))
    inverse = np.linalg.pinv(r.reshape(-1, columns), rcond=1e-9).T
    return (q @ inverse.reshape(r.shape)).reshape(-1, columns)[:rows].T


def _minimise(problem: _Problem, unknowns: Floats, orbits: int) -> tuple[Floats, Floats]:
    for _ in range(12):
        probed = unknowns + _PROBE * problem.directions
        left, *probes = problem.departures(np.vstack([unknowns, probed]), orbits)
        inverse = _pseudo_inverse((np.array(probes) - left).T / _PROBE)
        for _ in range(4):  # The slopes change little, and cost a run each.
            change = (inverse @ left) @ problem.directions
            change *= min(1.0, 0.2 / (np.abs(change).max() + 1e-300))
            if np.abs(change).max() < (1e-7 if orbits == _SPANS_IN_ORBITS[-1] else 1e-3):
                return unknowns - change, left
            trials = unknowns - np.outer([1, 0.25], change)
            whole, quarter = problem.departures(trials, orbits)
            worse = whole @ whole > 4 * left @ left
            unknowns, left = (trials[1], quarter) if worse else (trials[0], whole)
    return unknowns, left
