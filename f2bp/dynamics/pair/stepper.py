"""A system, a method and a gravity model in the compiled loop's momentum units and layout."""

import importlib
import math
import weakref

import numpy as np

from f2bp.arrays import Floats, Record
from f2bp.dynamics.free_rotation import free_constants
from f2bp.dynamics.methods import ADAPTIVE_STAGES, METHODS, Method
from f2bp.dynamics.pair import columns, layout, loop
from f2bp.dynamics.pair.layout import (
    ANGULAR_IMPULSE,
    POINT_SIZE,
    PRIMARY_ATTITUDE,
    PRIMARY_SPIN,
    SECONDARY_MOMENTUM,
    SECONDARY_SPIN,
    TIME,
    VELOCITY,
    WORK,
)
from f2bp.dynamics.pair.perturbations import link_forces
from f2bp.dynamics.settings import Settings
from f2bp.dynamics.system import STATE_PARTS, Scale, State, System
from f2bp.forces.force import ScaledPair
from f2bp.forces.interface import Kernel
from f2bp.geometry.body import Body
from f2bp.geometry.roles import ROLES, Role
from f2bp.gravity.model import ATTITUDE, GRADIENT, MOMENT, POSE_SIZE, POSITION, POTENTIAL
from f2bp.gravity.registry import make_gravity

# For each of `columns.COLUMNS`: where it lies, how many, and its powers of length, mass and time.
_LOGGED = [
    (TIME, 1, (0, 0, 0)),
    (POSITION, 3, (1, 0, 0)),
    (VELOCITY, 3, (1, 0, -1)),
    (PRIMARY_SPIN, 3, (0, 0, -1)),
    (SECONDARY_SPIN, 3, (0, 0, -1)),
    (ATTITUDE, 9, (0, 0, 0)),
    (PRIMARY_ATTITUDE, 9, (0, 0, 0)),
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
    """Scale a body to these units. It is the same object each time, so its moments are reused."""
    if (known := _scaled.get(body)) and known[0] == units:
        return known[1]
    scaled = body.rescaled(1 / units.length, units.length**3 / units.mass)
    if scaled is not body:  # Else the entry would keep its momentum key alive.
        _scaled[body] = units, scaled
    return scaled


def vector_at(point: Floats, at: int) -> Floats:
    """Give a view of the three numbers of a point that start at this index."""
    return point[at : at + 3]


def matrix_at(point: Floats, at: int) -> Floats:
    """Give a view of the nine numbers of a point that start at this index, as a matrix."""
    return point[at : at + 9].reshape(3, 3)


class Stepper:
    """The constants of the compiled loop, with the conversions between its points and SI states.

    A stepper that only fills a SIMD lane need not be `linked` to a method's step and to the forces.
    """

    def __init__(
        self,
        system: System,
        settings: Settings,
        threads: int | None = None,
        world: object = None,
        linked: bool = True,
    ) -> None:
        self.system, self._settings = system, settings
        self.kernels: list[Kernel] = []  # of the forces; the constants hold only their addresses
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
        self.work = np.zeros((ADAPTIVE_STAGES + 1, POINT_SIZE))  # the stages, and the step's start
        self.constants = np.zeros(1, layout.CONSTANTS)
        self._fill_constants(METHODS[settings.method])
        if linked:
            self._link(METHODS[settings.method])

    def point(self, state: State, t: float) -> Floats:
        """Turn a state at the time t (s) into a point of the trajectory, with its gravity."""
        point = np.zeros(POINT_SIZE)
        row = np.concatenate([[t], *(getattr(state, name).ravel() for name in STATE_PARTS)])
        point[_SLOTS[: len(row)]] = row / self._column_units[: len(row)]
        self.refresh_gravity(point)
        self.refresh_momentum(point)
        return point

    def slow_nutation(self, role: Role, momentum: float) -> None:
        """Slow a top's nutation to half a turn a step, given its angular momentum in SI units."""
        units, body = self.system.scale, self.constants[0][role]
        moment = momentum * (self._settings.h or 0.0) / math.pi / (units.mass * units.length**2)
        body["transverse_moment"] = max(body["transverse_moment"], moment)

    def refresh_gravity(self, point: Floats) -> None:
        """Evaluate the mutual gravity at a point whose pose has been changed."""
        point[POTENTIAL:POSE_SIZE] = np.hstack(self.gravity(*self.pose(point)))

    def rows(self, points: Floats) -> Floats:
        """Turn points into logged rows, in SI units."""
        rows = points.take(_SLOTS, axis=-1)
        rows *= self._column_units
        return rows

    def state(self, point: Floats) -> State:
        """Turn a point into a state, in SI units."""
        return state_from_row(self.rows(point))

    def pose(self, point: Floats) -> tuple[Floats, Floats]:
        """Give views of a point's position X and relative attitude R."""
        return vector_at(point, POSITION), matrix_at(point, ATTITUDE)

    def refresh_momentum(self, point: Floats) -> None:
        """Set the secondary's angular momentum in a point whose spin has been changed."""
        momentum = self.secondary.inertia * vector_at(point, SECONDARY_SPIN)
        vector_at(point, SECONDARY_MOMENTUM)[:] = matrix_at(point, ATTITUDE) @ momentum

    def kinetic_energy(self, point: Floats) -> float:
        """Sum the kinetic energies of the orbit and the spins, in the loop's units."""
        orbit = self.constants[0]["mass"] * np.sum(vector_at(point, VELOCITY) ** 2)
        primary = self.primary.inertia @ vector_at(point, PRIMARY_SPIN) ** 2
        return (
            float(orbit + primary + self.secondary.inertia @ vector_at(point, SECONDARY_SPIN) ** 2)
            / 2
        )

    def side_step(self, start: Floats, t: float) -> Floats:
        """Take one step of the method from the point `start` to the time t (s), as a new point."""
        end = np.empty(POINT_SIZE)
        loop.side_step(self.constants, start, float(t), self.work, end)
        self.gravity.raise_pending()
        return end

    def _fill_constants(self, method: Method) -> None:
        c, primary, secondary = self.constants[0], self.primary, self.secondary
        c["gravity"], c["gravity_table"] = self.gravity.address, self.gravity.table.ctypes.data
        c["per_second"] = 1 / self.system.scale.time
        c["mu"] = self._G * (primary.mass + secondary.mass)
        c["mass"] = primary.mass * secondary.mass / (primary.mass + secondary.mass)
        c["inverse_mass"] = 1 / c["mass"]
        turns = c["turns"].reshape(-1, len(ROLES))[layout.TURN_CONSTANTS : layout.TURN_INCREMENTS]
        for lane, role in enumerate(ROLES):
            _fill_body(c[role], getattr(self, role), method)
            turns[:, lane] = free_constants(getattr(self, role).inertia)
        reach = primary.bounding_radius + secondary.bounding_radius
        c["watch_distance"] = reach + self.gravity.min_gap
        c["stages"] = len(method.weights)
        c["weights"][: len(method.weights)] = method.weights
        c["drifts"][: len(method.drifts)] = method.drifts
        c["longest_drift"] = max(map(abs, method.drifts), default=0.0)

    def _link(self, method: Method) -> None:
        """Import and compile only the method and the forces that this run needs."""
        c, point, settings = self.constants[0], self.work[0], self._settings
        bodies, span = (self.primary, self.secondary), (settings.t0, settings.tf)
        repeats_poses = (
            len(method.weights) == 1
        )  # Its step starts with the pose that ended the last.
        pair = ScaledPair(self.system, self._G, *bodies, span, settings.h, repeats_poses)
        self.kernels = list(filter(None, (force.link(pair) for force in self.system.forces)))
        link_forces(c, self.kernels, point)
        module = importlib.import_module(f"f2bp.dynamics.pair.{method.module}")
        c["step"] = module.link(c, point, self.work)


def _fill_body(record: Record, body: Body, method: Method) -> None:
    J = record["inertia"] = body.inertia
    # A point mass's moments are so small that a torque's round-off would spin it.
    record["inverse_inertia"] = 0.0 if body.point_mass else 1 / J
    record["euler"] = (J[[2, 0, 1]] - J[[1, 2, 0]]) / J
    if (method.drifts or body.spin_averaged) and body.symmetry_axis is not None:
        record["is_top"], record["top_axis"][body.symmetry_axis] = True, 1.0
    record["transverse_moment"] = (J.sum() - J[body.symmetry_axis or 0]) / 2
    record["radius"] = body.bounding_radius


def points_from_rows(rows: Floats) -> Floats:
    """Turn logged rows into points of the loop's layout, which stay in SI units."""
    points = np.zeros((len(rows), POINT_SIZE))
    points[:, _SLOTS] = rows
    return points


def state_from_row(row: Floats) -> State:
    """Read the state in a logged row, in SI units."""
    X, V, primary_spin, secondary_spin = row[columns.STATE_VECTORS].reshape(4, 3)
    R, primary_attitude = row[columns.STATE_MATRICES].reshape(2, 3, 3)
    return State(X, V, primary_spin, secondary_spin, R, primary_attitude)
