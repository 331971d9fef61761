"""A system, a method and a gravity model in the compiled loop's own units and layout."""

import math
import weakref

import numpy as np

from f2bp.arrays import Floats
from f2bp.compiler.linking import address_of
from f2bp.dynamics.free_rotation import free_constants
from f2bp.dynamics.methods import METHODS, Method
from f2bp.dynamics.pair import layout, loop
from f2bp.dynamics.pair.layout import (
    ANGULAR_IMPULSE,
    ATTITUDE2,
    MOMENTUM1,
    POINT_SIZE,
    SPIN1,
    SPIN2,
    TIME,
    VELOCITY,
    WORK,
)
from f2bp.dynamics.pair.lgvi import general_lgvi_step, lgvi_step
from f2bp.dynamics.pair.paired_rotation import rotation_address
from f2bp.dynamics.pair.perturbations import GAUSS_NODE, forcing_kick, tidal_kick
from f2bp.dynamics.pair.rkf78 import WORK_ROWS, rkf78_step
from f2bp.dynamics.pair.split8 import split_step
from f2bp.dynamics.settings import Settings
from f2bp.dynamics.system import Scale, State, System, ThirdBody
from f2bp.forces.sunlight.kernel import fill_lit, sunlight_load
from f2bp.geometry.body import Body
from f2bp.geometry.roles import ROLES, Role
from f2bp.geometry.rotations import from_euler313
from f2bp.gravity.model import ATTITUDE, GRADIENT, MOMENT, POSE_SIZE, POSITION, POTENTIAL
from f2bp.gravity.registry import make_gravity

# For each of `columns.COLUMNS`: where it lies, how many, and its powers of length, mass and time.
_LOGGED = [
    (TIME, 1, (0, 0, 0)),
    (POSITION, 3, (1, 0, 0)),
    (VELOCITY, 3, (1, 0, -1)),
    (SPIN2, 3, (0, 0, -1)),
    (SPIN1, 3, (0, 0, -1)),
    (ATTITUDE, 9, (0, 0, 0)),
    (ATTITUDE2, 9, (0, 0, 0)),
    (POTENTIAL, 1, (2, 1, -2)),
    (GRADIENT, 3, (1, 1, -2)),
    (MOMENT, 3, (2, 1, -2)),
    (WORK, 1, (2, 1, -2)),
    (ANGULAR_IMPULSE, 3, (2, 1, -1)),
]
_SLOTS = np.concatenate([np.arange(at, at + count) for at, count, _ in _LOGGED])
_DIMENSIONS = np.array([powers for _, count, powers in _LOGGED for _ in range(count)])

_scaled: weakref.WeakKeyDictionary[Body, tuple[Scale, Body]] = weakref.WeakKeyDictionary()


def _in_units(body: Body, units: Scale) -> Body:
    """The same object from run to run, so that its harmonics are integrated once."""
    if (known := _scaled.get(body)) and known[0] == units:
        return known[1]
    scaled = body.rescaled(1 / units.length, units.length**3 / units.mass)
    if scaled is not body:  # Else the entry would keep its own key alive.
        _scaled[body] = units, scaled
    return scaled


def vector_at(point: Floats, at: int) -> Floats:
    """A view of three of a point's numbers."""
    return point[at : at + 3]


def matrix_at(point: Floats, at: int) -> Floats:
    return point[at : at + 9].reshape(3, 3)


class Stepper:
    def __init__(
        self,
        system: System,
        settings: Settings,
        threads: int | None = None,
        world: object = None,
        linked: bool = True,
    ) -> None:
        """One that only fills a lane need not be `linked` to kernels of its own."""
        self.system, self._settings = system, settings
        self._kept: list[object] = []  # The constants hold only the addresses of these.
        units = system.scale
        self.primary, self.secondary = (
            _in_units(body, units) for body in (system.primary, system.secondary)
        )
        self._G = system.G * units.mass * units.time**2 / units.length**3
        self._column_units = np.prod([units.length, units.mass, units.time] ** _DIMENSIONS, axis=1)
        self.gravity = make_gravity(
            settings.gravity,
            self._G,
            self.primary,
            self.secondary,
            order=settings.order,
            accuracy=settings.accuracy,
            threads=threads,
            world=world,
        )
        self.work = np.zeros((WORK_ROWS, POINT_SIZE))
        self.constants = np.zeros(1, layout.CONSTANTS)
        self._fill_constants(METHODS[settings.method])
        if linked:
            self._link(METHODS[settings.method])

    def point(self, state: State, t: float) -> Floats:
        """The state as a point of the trajectory, with its gravity evaluated."""
        point = np.zeros(POINT_SIZE)
        point[_SLOTS] = _row_from_state(state, t) / self._column_units
        self.refresh_gravity(point)
        self.refresh_momentum(point)
        return point

    def slow_nutation(self, role: Role, momentum: float) -> None:
        """To half a turn a step, for a top whose angular momentum is this large in SI units."""
        units, c, key = self.system.scale, self.constants[0], f"across{2 - ROLES.index(role)}"
        moment = momentum * (self._settings.h or 0.0) / math.pi / (units.mass * units.length**2)
        c[key] = max(c[key], moment)

    def refresh_gravity(self, point: Floats) -> None:
        point[POTENTIAL:POSE_SIZE] = np.hstack(self.gravity(*self.pose(point)))

    def rows(self, points: Floats) -> Floats:
        """Points as logged rows."""
        rows = points.take(_SLOTS, axis=-1)
        rows *= self._column_units
        return rows

    def state(self, point: Floats) -> State:
        return state_from_row(self.rows(point))

    def pose(self, point: Floats) -> tuple[Floats, Floats]:
        return vector_at(point, POSITION), matrix_at(point, ATTITUDE)

    def refresh_momentum(self, point: Floats) -> None:
        own = self.secondary.inertia * vector_at(point, SPIN1)
        vector_at(point, MOMENTUM1)[:] = matrix_at(point, ATTITUDE) @ own

    def kinetic_energy(self, point: Floats) -> float:
        orbit = self.constants[0]["m"] * np.sum(vector_at(point, VELOCITY) ** 2)
        primary = self.primary.inertia @ vector_at(point, SPIN2) ** 2
        return float(orbit + primary + self.secondary.inertia @ vector_at(point, SPIN1) ** 2) / 2

    def side_step(self, start: Floats, t: float) -> Floats:
        """The point one step of the method on from `start`, at the time t."""
        end = np.empty(POINT_SIZE)
        loop.side_step(self.constants, start, float(t), self.work, end)
        self.gravity.raise_pending()
        return end

    def _fill_constants(self, method: Method) -> None:
        c, system = self.constants[0], self.system
        m1, m2 = self.secondary.mass, self.primary.mass
        c["gravity"], c["gravity_table"] = self.gravity.address, self.gravity.table.ctypes.data
        c["per_second"] = 1 / system.scale.time
        c["mu"], c["m"] = self._G * (m1 + m2), m1 * m2 / (m1 + m2)
        c["inverse_m"] = 1 / c["m"]
        for label, body, other_mass, tide in (
            ("1", self.secondary, m2, system.secondary_tide),
            ("2", self.primary, m1, system.primary_tide),
        ):
            J = body.inertia
            c[f"m{label}"], c[f"J{label}"], c[f"inverse_J{label}"] = body.mass, J, 1 / J
            if body.point_mass:  # Its moments are so small that a torque's round-off would spin it.
                c[f"inverse_J{label}"] = 0.0
            c[f"euler{label}"] = (J[[2, 0, 1]] - J[[1, 2, 0]]) / J
            turns = c["turns"].reshape(-1, 2)[:, int(label) - 1]
            turns[layout.TURN_CONSTANTS : layout.TURN_INCREMENTS] = free_constants(J)
            if (method.drifts or body.spin_averaged) and body.symmetry_axis is not None:
                c[f"top{label}"], c[f"top_axis{label}"][body.symmetry_axis] = 1, 1.0
            c[f"across{label}"] = (J.sum() - J[body.symmetry_axis or 0]) / 2
            if tide:
                radius = tide.radius / system.scale.length
                c[f"tide{label}"] = 3 * tide.k2_over_Q * self._G * other_mass**2 * radius**5
        c["radius1"] = self.secondary.bounding_radius
        c["watch_distance"] = c["radius1"] + self.primary.bounding_radius + self.gravity.least_gap
        c["stages"], c["weights"][: len(method.weights)] = len(method.weights), method.weights
        c["drifts"][: len(method.drifts)] = method.drifts
        c["longest_drift"] = max(map(abs, method.drifts), default=0.0)
        thirds = system.third_bodies
        if light := system.sunlight:
            thirds = tuple(third for third in thirds if third is not light.sun)
            self._fill_third_body(c["sun"], light.sun)
            c["sun"][layout.THIRD_GM] *= len(thirds) < len(system.third_bodies)
            c["shadows"], lit = light.shadows, c["lit"].reshape(2, -1)
            self._kept += [
                fill_lit(row, system, role) for row, role in zip(lit, ROLES, strict=True)
            ]
        c["third_count"] = len(thirds)
        rows = c["third_bodies"].reshape(-1, layout.THIRD_SIZE)
        for row, third in zip(rows, thirds, strict=False):
            self._fill_third_body(row, third)
        c["forced"] = bool(c["third_count"] or c["tide1"] or c["tide2"] or light)

    def _link(self, method: Method) -> None:
        """Only what this run needs is compiled."""
        c, point = self.constants[0], self.work[0]
        lgvi = general_lgvi_step if c["forced"] or c["top1"] or c["top2"] else lgvi_step
        step = split_step if method.drifts else rkf78_step if method.adaptive else lgvi
        c["step"] = address_of(step, c, point, 0.0, *([self.work] if method.adaptive else []))
        if c["forced"] and not method.adaptive:
            twice = method.drifts and (c["tide1"] or c["tide2"])
            c["forcing_kick"] = address_of(tidal_kick if twice else forcing_kick, c, point, 0.0)
            c["first_node"] = GAUSS_NODE if twice else 0.5
        if self.system.sunlight:
            c["light"] = address_of(sunlight_load, c, point)
        if method.drifts:
            c["rotation"] = rotation_address()

    def _fill_third_body(self, row: Floats, third: ThirdBody) -> None:
        system = self.system
        mu = system.G * third.mass + system.mu
        frame = from_euler313(third.raan, third.i, third.argp) / system.scale.length
        row[layout.THIRD_GM] = self._G * third.mass / system.scale.mass
        row[layout.THIRD_MOTION] = math.sqrt(mu / abs(third.a) ** 3)
        row[layout.THIRD_E], row[layout.THIRD_EPOCH] = third.e, third.t_periapsis
        semi_minor = abs(third.a) * math.sqrt(abs(1 - third.e**2))
        vector_at(row, layout.THIRD_P)[:] = third.a * frame[:, 0]
        vector_at(row, layout.THIRD_Q)[:] = semi_minor * frame[:, 1]
        if third.track:
            ends = sorted((self._settings.t0, self._settings.tf))
            # A step's stages stray beyond its ends.
            track = third.track(third, ends[0], ends[1], min(self._settings.h or 0.0, 1e9))
            self._kept.append(track)
            states, per_metre = track.states, 1 / system.scale.length
            nodes = track.first, len(states), track.spacing
            row[layout.THIRD_TRACK :] = states.ctypes.data, *nodes, per_metre


def points_from_rows(rows: Floats) -> Floats:
    """In SI units."""
    points = np.zeros((len(rows), POINT_SIZE))
    points[:, _SLOTS] = rows
    return points


def _row_from_state(state: State, t: float) -> Floats:
    """With zeros for gravity and for outside forces."""
    vectors = state.position, state.velocity, state.primary_spin, state.secondary_spin
    matrices = state.relative_attitude.ravel(), state.primary_attitude.ravel()
    return np.concatenate([[t], *vectors, *matrices, np.zeros(len(_SLOTS) - 31)])


def state_from_row(row: Floats) -> State:
    X, V, spin2, spin1 = row[1:13].reshape(4, 3)
    R, R2 = row[13:31].reshape(2, 3, 3)
    return State(X, V, spin2, spin1, R, R2)
