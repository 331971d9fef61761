"""Logged rows, and the physical quantities that follow from them. All SI."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from f2bp.arrays import Floats
from f2bp.dynamics.pair.columns import COLUMNS
from f2bp.dynamics.pair.summary import Masses
from f2bp.geometry.orbits import Elements, elements_from_state
from f2bp.geometry.rotations import cross, rotate

Pair = tuple[Floats, Floats]  # the primary's, then the secondary's
_PLACES = {name: place for place, name in enumerate(COLUMNS)}


@dataclass(frozen=True, eq=False)
class PairLog:
    """Inertial positions and velocities are about the barycentre."""

    rows: Floats
    masses: Masses

    def __getitem__(self, selection: slice | np.ndarray) -> "PairLog":
        return PairLog(self.rows[selection], self.masses)

    def __len__(self) -> int:
        return len(self.rows)

    def column(self, name: str) -> Floats:
        return self.rows[:, _PLACES[name]]

    def vector(self, name: str) -> Floats:
        at = _PLACES[f"{name}_x"]
        return self.rows[:, at : at + 3]

    def matrix(self, name: str) -> Floats:
        at = _PLACES[f"{name}_11"]
        return self.rows[:, at : at + 9].reshape(-1, 3, 3)

    @property
    def t(self) -> Floats:
        return self.column("t")

    @property
    def body_masses(self) -> tuple[float, float]:
        return self.masses.primary_mass, self.masses.secondary_mass

    @cached_property
    def inertias(self) -> Pair:
        """Three moments each; if an impulse reshapes a body, three a row."""
        changes = self.masses.reshaped
        which = self.figure_numbers if changes else 0
        primary, secondary = (
            np.array([getattr(each, key) for each in (self.masses, *changes)])[which]
            for key in ("primary_inertia", "secondary_inertia")
        )
        return primary, secondary

    @property
    def figure_numbers(self) -> np.ndarray:
        """How many times a body has been reshaped, by each row."""
        return np.searchsorted([change.since for change in self.masses.reshaped], self.t)

    def by_figure(self) -> Iterator[tuple[np.ndarray, "PairLog"]]:
        """Which rows have each figure, and those rows with its masses."""
        for number in np.unique(numbers := self.figure_numbers):
            rows = self.rows[numbers == number]
            yield numbers == number, PairLog(rows, self.masses.at(rows[0, 0]))

    @property
    def mu(self) -> float:
        return self.masses.G * sum(self.body_masses)

    @property
    def reduced_mass(self) -> float:
        return self.masses.primary_mass * self.masses.secondary_mass / sum(self.body_masses)

    @cached_property
    def position(self) -> Floats:
        """Of the secondary from the primary, in inertial axes."""
        return rotate(self.matrix("R2"), self.vector("X"))

    @cached_property
    def velocity(self) -> Floats:
        return rotate(self.matrix("R2"), self.vector("V"))

    def about_barycentre(self, relative: Floats) -> Pair:
        """Each body's share of a relative position, velocity or acceleration."""
        m2, m1 = self.body_masses
        return -m1 / (m1 + m2) * relative, m2 / (m1 + m2) * relative

    @cached_property
    def attitudes(self) -> Pair:
        """Body to inertial."""
        return self.matrix("R2"), self.matrix("R2") @ self.matrix("R")

    @property
    def spins(self) -> Pair:
        return self.vector("Omega2"), self.vector("Omega1")

    @cached_property
    def elements(self) -> Elements:
        return elements_from_state(self.mu, self.position, self.velocity)

    @property
    def orbit_kinetic_energy(self) -> Floats:
        return self.reduced_mass * (self.vector("V") ** 2).sum(axis=1) / 2

    @property
    def spin_energies(self) -> Pair:
        (J2, J1), (spin2, spin1) = self.inertias, self.spins
        return (J2 * spin2**2).sum(axis=1) / 2, (J1 * spin1**2).sum(axis=1) / 2

    @cached_property
    def energy(self) -> Floats:
        return self.column("U") + self.orbit_kinetic_energy + sum(self.spin_energies)

    @property
    def linear_momentum(self) -> Floats:
        (m2, m1), (v2, v1) = self.body_masses, self.about_barycentre(self.velocity)
        return m2 * v2 + m1 * v1

    @cached_property
    def angular_momentum(self) -> Floats:
        (J2, J1), (spin2, spin1) = self.inertias, self.spins
        orbit = self.reduced_mass * cross(self.vector("X"), self.vector("V"))
        return rotate(self.matrix("R2"), orbit + J2 * spin2 + rotate(self.matrix("R"), J1 * spin1))
