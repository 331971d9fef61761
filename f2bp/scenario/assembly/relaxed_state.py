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
from f2bp.constants import HOUR
from f2bp.dynamics.pair.columns import FORCING, POTENTIAL
from f2bp.dynamics.pair.layout import PRIMARY_ATTITUDE, VELOCITY
from f2bp.dynamics.pair.simd.block import STEPPED, Block
from f2bp.dynamics.pair.simd.stage import Variant, simd_width
from f2bp.dynamics.pair.stepper import Stepper, points_from_rows, state_from_row
from f2bp.dynamics.settings import Settings
from f2bp.dynamics.system import State, System
from f2bp.errors import InputError
from f2bp.geometry.principal_axes import synchronous_axes
from f2bp.geometry.rotations import about_axis, plane_frame, rotate, unit
from f2bp.gravity.model import ATTITUDE, POSITION
from f2bp.notices import Notice
from f2bp.scenario.assembly.bodies import Bodies
from f2bp.scenario.assembly.initial_state import stated_attitude, stated_spin
from f2bp.scenario.assembly.mass_scaling import kepler_factor, with_total_scaled
from f2bp.scenario.schema import Scenario

# A short span first, which even an unstable state survives; then one that averages well.
_SPANS_IN_ORBITS = (1, 3, 8)
_STEP_ANGLE = 0.9  # rad of the primary's spin in one step
_FEWEST_STEPS = 24  # an orbit
_DEFAULT_ORDER = 8  # for order auto and for exact gravity
_DIFFERENCE_STEP = 1e-6
_BLOCK_ROWS = 256
# Scaling one body alone changes the mass ratio, and through the figures the total that is needed.
_MOST_RESCALINGS, _MASS_TOLERANCE = 8, 1e-7
# The unknowns: the fitted quantity's logarithm; then, in the orbit frame and in units of the
# separation and the mean motion, the departures of position (radial, normal), velocity, attitude
# and spin from the ideal circle's.
_UNKNOWNS = 12
_FITTED, _RADIAL, _NORMAL = range(3)
_IN_PLANE = [_FITTED, _RADIAL, 3, 4, 8, 11]  # with two velocities, the yaw and its rate
_TILTS = [6, 7]  # roll and pitch
_INITIAL_TILT = 1e-13  # rad of each tilt; without it, an unstable pair would never leave its plane
_PARTS = (POSITION, 3), (VELOCITY, 3), (ATTITUDE, 9), (PRIMARY_ATTITUDE, 9)


class Relaxed(NamedTuple):
    """A relaxed initial state, with its bodies and a note that describes it."""

    state: State
    bodies: Bodies  # with any masses that were scaled to meet the period
    note: Notice


class _RelaxationProblem:
    """The least-squares problem. A trial is one vector of its unknowns."""

    def __init__(self, scenario: Scenario, bodies: Bodies) -> None:
        primary, secondary = bodies["primary"], bodies["secondary"]
        self.orbit, options = scenario.orbit, scenario.integration
        self.system = System(scenario.G, primary.body, secondary.body)
        known = options.gravity != "exact" and options.order != "auto"
        self.order = options.order if known else _DEFAULT_ORDER
        self.attitude = stated_attitude(scenario, scenario.primary, primary)
        self.spin = None if scenario.primary.synchronous else stated_spin(scenario.primary, primary)
        self.secondary_axes = synchronous_axes(secondary.body.inertia)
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
        """Return the separation (m), the mean motion (rad/s) and the factor on the densities."""
        mu, a = self.system.mu, self.orbit.a
        change = math.exp(fitted_log)
        if self.orbit.period is None:
            assert a is not None
            return a, math.sqrt(mu / a**3) * change, 1.0
        n = math.tau / self.orbit.period
        if a is None:
            return math.cbrt(mu / n**2) * change, n, 1.0
        return a, n, n**2 * a**3 / mu * change

    def starts(self, trials: Floats) -> Floats:
        """Return each trial's initial state, as a logged row."""
        a, n, _ = np.array([self.circle(fitted) for fitted in trials[:, _FITTED]]).T[..., None]
        velocity, tilt, spin = trials[:, 3:].reshape(-1, 3, 3).swapaxes(0, 1)
        (cos_roll, cos_pitch, cos_yaw), (roll, pitch, yaw) = np.cos(tilt.T), np.sin(tilt.T)
        zero, one = np.zeros(len(trials)), np.ones(len(trials))
        turns = (
            [[cos_yaw, -yaw, zero], [yaw, cos_yaw, zero], [zero, zero, one]],
            [[cos_pitch, zero, pitch], [zero, one, zero], [-pitch, zero, cos_pitch]],
            [[one, zero, zero], [zero, cos_roll, -roll], [zero, roll, cos_roll]],
        )
        about_z, about_y, about_x = np.array(turns).transpose(0, 3, 1, 2)
        R = self.frame @ about_z @ about_y @ about_x @ self.secondary_axes.T
        to_primary = self.frame.T
        _, along, normal = np.eye(3)
        columns = (
            zero,
            np.column_stack([1 + trials[:, _RADIAL], zero, trials[:, _NORMAL]]) @ to_primary * a,
            (velocity + along) @ to_primary * a * n,
            n * self.frame[:, 2] if self.spin is None else np.outer(one, self.spin),
            rotate(R.swapaxes(1, 2), (spin + normal) @ to_primary) * n,
            R.reshape(-1, 9),
            np.outer(one, self.attitude),
            np.zeros((len(trials), len(POTENTIAL) + len(FORCING))),
        )
        return np.column_stack(columns)

    def residuals(self, trials: Floats, orbits: int) -> Floats:
        """Return each trial's departures from a circle. The mean radius and rate come last."""
        a, n, density_factors = np.array([self.circle(fitted) for fitted in trials[:, _FITTED]]).T
        if not a.min() > self.system.bounding_distance:
            raise InputError(
                f"at a separation of {a.min():.4g} m the bodies' bounding spheres overlap"
            )
        t, points = self._propagate(trials, density_factors, orbits)
        X, V, R, R2 = (points[at : at + size].T for at, size in _PARTS)
        R, R2 = R.reshape(-1, 3, 3), R2.reshape(-1, 3, 3)
        position = np.einsum("ij,ni->jn", self.attitude @ self.frame, rotate(R2, X))
        x, y, z = position.reshape(3, len(trials), -1) / a[:, None]
        radius, longitude = np.sqrt(x * x + y * y), np.arctan2(y, x)
        longitude[:, 1:] -= math.tau * np.cumsum(np.rint(np.diff(longitude) / math.tau), axis=1)
        angles = angles_in_orbit_frame(
            (X, V, R), (X[:1], V[:1], R[:1]), self.system.secondary.inertia
        )
        angles = angles.T.reshape(3, len(trials), -1)
        weights = window(t)
        weights /= weights.sum()
        # A lopsided pair rests off the line and off the plane: only motion about that counts.
        oscillations = np.stack([radius, z, *(0.1 * angles)], axis=1)
        oscillations = (oscillations - (oscillations @ weights)[..., None]) * np.sqrt(weights)
        centred = t - weights @ t
        rates = longitude @ (weights * centred) / (weights @ centred**2)
        means = 100 * np.column_stack([radius @ weights - 1, rates / n - 1])
        return np.hstack([oscillations.reshape(len(trials), -1), means])

    def _propagate(
        self, trials: Floats, density_factors: Floats, orbits: int
    ) -> tuple[Floats, Floats]:
        """Return the times (s), and each component of the points, for one trial after another."""
        starts = points_from_rows(self.starts(trials))
        steps = orbits * self.steps
        points = np.empty((STEPPED, len(trials), steps + 1))
        for first in range(0, len(trials), simd_width()):
            lanes = slice(first, first + simd_width())
            # Stronger gravity gives the same motion as greater densities.
            self.block.scale_gravity(density_factors[lanes])
            points[:, lanes] = self.block.propagate(starts[lanes], self.h, steps)
        touching = self.system.primary.equivalent_radius + self.system.secondary.equivalent_radius
        nearest = np.square(points[POSITION : POSITION + 3]).sum(axis=0).min()
        if not (np.isfinite(points[..., -1]).all() and nearest > touching**2):
            raise InputError("a trial orbit ended in contact")
        return self.h * np.arange(steps + 1, dtype=np.float64), points.reshape(STEPPED, -1)


def relax(scenario: Scenario, bodies: Bodies, source: str) -> Relaxed:
    """Find the relaxed state of a scenario's bodies, and any masses that its period needs."""
    one_is_scaled = len(scenario.orbit.scaled_bodies) == 1
    if one_is_scaled:
        bodies = with_total_scaled(kepler_factor(scenario, bodies), bodies, scenario, source)
    for _ in range(_MOST_RESCALINGS):
        problem = _RelaxationProblem(scenario, bodies)
        unknowns = _solve(problem, source)
        a, n, factor = problem.circle(unknowns[_FITTED])
        bodies = with_total_scaled(factor, bodies, scenario, source)
        if not one_is_scaled or abs(factor - 1) < _MASS_TOLERANCE:
            break
    primary, secondary = bodies["primary"].body, bodies["secondary"].body
    densities = [body.mass / body.volume for body in (primary, secondary)]
    weights = f"densities {densities[0]:.6g} and {densities[1]:.6g} kg/m^3"
    if primary.point_mass or secondary.point_mass:
        weights = f"masses {primary.mass:.6g} and {secondary.mass:.6g} kg"
    note = (
        f"relaxed orbit at order {problem.order}: separation {a:.7g} m, period "
        f"{math.tau / n / HOUR:.7g} h, {weights}"
    )
    state = state_from_row(problem.starts(unknowns[None])[0])
    if secondary.point_mass:
        state = replace(
            state, secondary_spin=np.zeros(3), relative_attitude=state.primary_attitude.T
        )
    return Relaxed(state, bodies, Notice("relaxed-orbit", note))


def _solve(problem: _RelaxationProblem, source: str) -> Floats:
    unknowns = np.zeros(_UNKNOWNS)
    unknowns[_TILTS] = _INITIAL_TILT
    try:
        for orbits in _SPANS_IN_ORBITS:
            unknowns, residuals = _minimise(problem, unknowns, orbits)
        if np.abs(residuals[-2:]).max() > 1e-3:
            raise InputError("the fit does not converge")
    except InputError as error:
        raise InputError(
            f"{source}: orbit: there is no relaxed state: {error}; "
            "check the separation, the period and the densities, or give orbital elements"
        ) from None
    return unknowns


def _pseudo_inverse(tall: Floats) -> Floats:
    """Invert by QR of blocks too small for BLAS to use threads, which stall on busy cores."""
    rows, columns = tall.shape
    blocks = np.concatenate([tall, np.zeros((-rows % _BLOCK_ROWS, columns))])
    q, r = np.linalg.qr(blocks.reshape(-1, _BLOCK_ROWS, columns))
    inverse = np.linalg.pinv(r.reshape(-1, columns), rcond=1e-9).T
    return (q @ inverse.reshape(r.shape)).reshape(-1, columns)[:rows].T


def _minimise(problem: _RelaxationProblem, unknowns: Floats, orbits: int) -> tuple[Floats, Floats]:
    for _ in range(12):
        perturbed = unknowns + _DIFFERENCE_STEP * problem.directions
        residuals, *neighbours = problem.residuals(np.vstack([unknowns, perturbed]), orbits)
        inverse = _pseudo_inverse((np.array(neighbours) - residuals).T / _DIFFERENCE_STEP)
        for _ in range(4):  # The Jacobian changes little, and costs a run for each column.
            change = (inverse @ residuals) @ problem.directions
            change *= min(1.0, 0.2 / (np.abs(change).max() + 1e-300))
            if np.abs(change).max() < (1e-7 if orbits == _SPANS_IN_ORBITS[-1] else 1e-3):
                return unknowns - change, residuals
            trials = unknowns - np.outer([1, 0.25], change)
            whole, quarter = problem.residuals(trials, orbits)
            worse = whole @ whole > 4 * residuals @ residuals
            unknowns, residuals = (trials[1], quarter) if worse else (trials[0], whole)
    return unknowns, residuals
