"""Logged rows, and the physical quantities that follow from them. All SI."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.pair.columns import COLUMNS
from f2bp.dynamics.pair.summary import Masses, Reshaped
from f2bp.geometry.orbits import Elements, elements_from_state
from f2bp.geometry.rotations import cross, rotate

PerBody = tuple[Floats, Floats]  # the primary's, then the secondary's
_COLUMN_INDEX = {name: index for index, name in enumerate(COLUMNS)}


@dataclass(frozen=True, eq=False)
class PairLog:
    """A pair's logged rows, with all of `COLUMNS`. Each property has one entry for each row."""

    rows: Floats
    masses: Masses

    def __getitem__(self, selection: slice | np.ndarray) -> "PairLog":
        return PairLog(self.rows[selection], self.masses)

    def __len__(self) -> int:
        return len(self.rows)

    def column(self, name: str) -> Floats:
        """Return one logged column, such as "U"."""
        return self.rows[:, _COLUMN_INDEX[name]]

    def vector(self, name: str) -> Floats:
        """Return a logged vector, such as "X", with the shape (rows, 3)."""
        first = _COLUMN_INDEX[f"{name}_x"]
        return self.rows[:, first : first + 3]

    def matrix(self, name: str) -> Floats:
        """Return a logged matrix, such as "R", with the shape (rows, 3, 3)."""
        first = _COLUMN_INDEX[f"{name}_11"]
        return self.rows[:, first : first + 9].reshape(-1, 3, 3)

    @property
    def t(self) -> Floats:
        return self.column("t")

    @property
    def body_masses(self) -> tuple[float, float]:
        return self.masses.primary_mass, self.masses.secondary_mass

    @cached_property
    def inertias(self) -> PerBody:
        """Each body's three principal moments; for each row, if an impulse reshapes a body."""
        figures: list[Masses | Reshaped] = [self.masses, *self.masses.reshaped]
        moments = np.array([(f.primary_inertia, f.secondary_inertia) for f in figures])
        number = self.figure_numbers if self.masses.reshaped else 0
        return moments[number, 0], moments[number, 1]

    @property
    def figure_numbers(self) -> np.ndarray:
        """The number of times that a body has been reshaped before each row."""
        return np.searchsorted([change.since for change in self.masses.reshaped], self.t)

    def by_figure(self) -> Iterator[tuple[np.ndarray, "PairLog"]]:
        """Yield, for each figure of the bodies, a mask of its rows and the log of those rows."""
        numbers = self.figure_numbers
        for number in np.unique(numbers):
            rows = self.rows[numbers == number]
            yield numbers == number, PairLog(rows, self.masses.at(rows[0, 0]))

    @property
    def mu(self) -> float:
        return self.masses.G * sum(self.body_masses)

    @property
    def reduced_mass(self) -> float:
        return math.prod(self.body_masses) / sum(self.body_masses)

    @cached_property
    def position(self) -> Floats:
        """The position of the secondary relative to the primary, in inertial axes."""
        return rotate(self.matrix("R2"), self.vector("X"))

    @cached_property
    def velocity(self) -> Floats:
        """The velocity of the secondary relative to the primary, in inertial axes."""
        return rotate(self.matrix("R2"), self.vector("V"))

    def about_barycentre(self, relative: Floats) -> PerBody:
        """Split a relative position, velocity or acceleration into each body's barycentric one."""
        primary_mass, secondary_mass = self.body_masses
        total = primary_mass + secondary_mass
        return -secondary_mass / total * relative, primary_mass / total * relative

    @cached_property
    def attitudes(self) -> PerBody:
        """The rotations from each body's principal axes to the inertial axes."""
        return self.matrix("R2"), self.matrix("R2") @ self.matrix("R")

    @property
    def spins(self) -> PerBody:
        """Each body's angular velocity (rad/s), in its own principal axes."""
        return self.vector("Omega2"), self.vector("Omega1")

    @cached_property
    def elements(self) -> Elements:
        """The osculating elements of the relative orbit, in inertial axes."""
        return elements_from_state(self.mu, self.position, self.velocity)

    @property
    def orbit_kinetic_energy(self) -> Floats:
        return self.reduced_mass * (self.vector("V") ** 2).sum(axis=1) / 2

    @property
    def spin_energies(self) -> list[Floats]:
        """Each body's rotational kinetic energy (J)."""
        bodies = zip(self.inertias, self.spins, strict=True)
        return [(inertia * spin**2).sum(axis=1) / 2 for inertia, spin in bodies]

    @cached_property
    def energy(self) -> Floats:
        """The total energy (J) in the barycentric frame."""
        return self.column("U") + self.orbit_kinetic_energy + sum(self.spin_energies)

    @property
    def linear_momentum(self) -> Floats:
        """The total momentum (kg m/s) in the barycentric frame, which is only round-off."""
        primary, secondary = self.about_barycentre(self.velocity)
        return self.masses.primary_mass * primary + self.masses.secondary_mass * secondary

    @cached_property
    def angular_momentum(self) -> Floats:
        """The total angular momentum (kg m^2/s) about the barycentre, in inertial axes."""
        orbit = self.reduced_mass * cross(self.vector("X"), self.vector("V"))
        primary, secondary = map(np.multiply, self.inertias, self.spins)
        return rotate(self.matrix("R2"), orbit + primary + rotate(self.matrix("R"), secondary))
