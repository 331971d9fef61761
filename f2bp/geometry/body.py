"""A rigid body: simplices that share an apex at the origin, and at most one ellipsoid.

Vectors are in the body's axes. Units are SI, or any consistent ones after `Body.rescaled`.
"""

import dataclasses
import math
import weakref
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, wraps
from typing import TypeVar

import numpy as np

from f2bp.arrays import Floats, Ints
from f2bp.geometry.mesh.topology import area_normals

_IDENTITY = np.eye(3)
Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Ellipsoid:
    """A uniform ellipsoid. The columns of `axes` are the directions of its semi-axes."""

    semi_axes: Floats
    density: float
    centre: Floats = dataclasses.field(default_factory=lambda: np.zeros(3))
    axes: Floats = dataclasses.field(default_factory=_IDENTITY.copy)

    @property
    def volume(self) -> float:
        return 4 / 3 * math.pi * float(math.prod(self.semi_axes.tolist()))

    @property
    def mass(self) -> float:
        return self.density * self.volume

    @property
    def area(self) -> float:
        from scipy.special import elliprg

        return 3 * self.volume * float(elliprg(*self.semi_axes**-2.0))

    @property
    def shape_matrix(self) -> Floats:
        """The matrix D for which the surface is (x - centre)^T D^-1 (x - centre) = 1."""
        return (self.axes * self.semi_axes**2) @ self.axes.T


@dataclass(frozen=True, eq=False)
class MeasuredField:
    """A body's gravity and inertia as measured, in its principal axes about its centre of mass."""

    mass: float
    radius: float
    inertia_factors: Floats  # the principal moments over mass times radius^2
    moments: tuple[Floats, ...]  # by degree, as in gravity/series; over mass times radius^l

    @property
    def squared_semi_axes(self) -> Floats:
        """The squared semi-axes of the uniform ellipsoid that has the same mass and inertia."""
        factors = self.inertia_factors
        return np.asarray(5 * (factors.sum() / 2 - factors) * self.radius**2)


def traceless_second_moments(second_moments: Floats) -> Floats:
    """Return the traceless part of the mean of x x^T, from the five moments of degree 2."""
    xy, yz, zonal, xz, sectoral = second_moments / math.sqrt(3)
    z = math.sqrt(3) * zonal / 3
    return np.array([[sectoral - z, xy, xz], [xy, -sectoral - z, yz], [xz, yz, 2 * z]])


@dataclass(frozen=True, eq=False)
class Body:
    """A mass distribution. Once prepared, its frame is its principal axes about its centre of mass.

    Simplex i has its apex at the origin, the three `corners[i]` (counterclockwise from outside)
    and the density `densities[i]`. Its volume is signed, so the body need not be star-shaped.
    `parts[i]` is 0 for the surface, and k for the k-th nested polyhedron, whose density adds to
    what is there. A body with an `ellipsoid` has that as its surface, and no part 0.
    `max_degree` drops the body's gravity harmonics above that degree.

    With a `field`, the simplices or the ellipsoid are only its surface. A `spin_averaged` body has
    its gravity and inertia averaged about its axis of largest moment. A `point_mass` is a tiny
    sphere, so that it needs no equations of its own.
    """

    corners: Floats = dataclasses.field(default_factory=lambda: np.zeros((0, 3, 3)))
    densities: Floats = dataclasses.field(default_factory=lambda: np.zeros(0))
    parts: Ints = dataclasses.field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    ellipsoid: Ellipsoid | None = None
    max_degree: int | None = None
    field: MeasuredField | None = None
    spin_averaged: bool = False
    point_mass: bool = False

    @classmethod
    def point(cls, mass: float) -> "Body":
        """Return a point mass (kg), as a sphere a millionth of the size of a rock of that mass."""
        radius = 1e-6 * math.cbrt(mass / 8000)
        sphere = Ellipsoid(np.full(3, radius), mass / (4 / 3 * math.pi * radius**3))
        return cls(ellipsoid=sphere, point_mass=True)

    @cached_property
    def jacobians(self) -> Floats:
        """The paper's T: six times each simplex's signed volume."""
        return np.einsum("ij,ij->i", self.corners[:, 0], area_normals(self.corners))

    @property
    def simplex_masses(self) -> Floats:
        return self.densities * self.jacobians / 6

    @cached_property
    def surface(self) -> Floats:
        """The (n, 3, 3) corners of the surface's triangles. An ellipsoid has none."""
        return self.corners[self.parts == 0] if self.parts.any() else self.corners

    @cached_property
    def mass(self) -> float:
        if self.field:
            return self.field.mass
        simplices = float(self.simplex_masses.sum()) if len(self.corners) else 0.0
        return simplices + (self.ellipsoid.mass if self.ellipsoid else 0.0)

    @cached_property
    def volume(self) -> float:
        if self.ellipsoid:
            return self.ellipsoid.volume
        return float(self.jacobians[self.parts == 0].sum()) / 6

    @cached_property
    def area(self) -> float:
        if self.ellipsoid:
            return self.ellipsoid.area
        return float(np.linalg.norm(area_normals(self.surface), axis=1).sum()) / 2

    @property
    def surface_is_inferred(self) -> bool:
        """Whether the body was given a gravity field and no shape."""
        if not (self.field and self.ellipsoid):
            return False
        return np.allclose(self.ellipsoid.semi_axes**2, self.field.squared_semi_axes, 1e-12, 0)

    @property
    def equivalent_radius(self) -> float:
        """The radius of the sphere that has the body's volume."""
        return math.cbrt(3 * self.volume / (4 * math.pi))

    @cached_property
    def bounding_radius(self) -> float:
        """The radius of a sphere about the origin that holds the body."""
        if self.ellipsoid:
            centre = self.ellipsoid.centre
            return math.sqrt(centre.dot(centre)) + float(max(self.ellipsoid.semi_axes.tolist()))
        return math.sqrt(np.einsum("ijk,ijk->ij", self.surface, self.surface).max())

    @cached_property
    def centre_of_mass(self) -> Floats:
        if self.field:
            return np.zeros(3)
        moment = np.einsum("i,ijk->k", self.simplex_masses, self.corners) / 4
        if self.ellipsoid:
            moment = moment + self.ellipsoid.mass * self.ellipsoid.centre
        return moment / self.mass

    @cached_property
    def inertia_tensor(self) -> Floats:
        """The inertia tensor about the origin, after any averaging over the spin."""
        tensor = self._unaveraged_inertia.copy()
        if self.spin_averaged:
            across = np.arange(3) != self.spin_axis
            tensor[across, across] = tensor[across, across].mean()
        return tensor

    @property
    def spin_axis(self) -> int:
        """The index of a prepared body's axis of largest moment; the last, if several tie."""
        moments = np.diag(self._unaveraged_inertia)
        # Moments that differ only by round-off count as equal.
        return int(np.argsort(np.round(moments / moments.max(), 9), kind="stable")[2])

    @cached_property
    def symmetry_axis(self) -> int | None:
        """The index of an axis about which a prepared body's gravity and inertia are symmetric."""
        if self.spin_averaged:
            return self.spin_axis
        if self.field:
            tesseral = any(
                np.delete(moments, l).any() for l, moments in enumerate(self.field.moments)
            )
            return None if tesseral else 2
        if len(self.corners):
            return None
        A, B, C = self.inertia
        equal_about = {2: A == B, 1: A == C, 0: B == C}
        return next((axis for axis, equal in equal_about.items() if equal), None)

    @cached_property
    def _unaveraged_inertia(self) -> Floats:
        if self.field:
            return np.diag(self.field.mass * self.field.radius**2 * self.field.inertia_factors)
        second_moments = np.zeros((3, 3))
        if len(self.corners):
            masses = self.simplex_masses[:, None]
            for points in (*self.corners.transpose(1, 0, 2), self.corners.sum(axis=1)):
                second_moments += np.einsum("ij,ik->jk", masses * points, points) / 20
        if self.ellipsoid:
            centre = self.ellipsoid.centre
            covariance = self.ellipsoid.shape_matrix / 5 + centre[:, None] * centre
            second_moments += self.ellipsoid.mass * covariance
        return second_moments.trace() * _IDENTITY - second_moments

    @property
    def inertia(self) -> Floats:
        """The three principal moments of a prepared body."""
        return self.inertia_tensor.diagonal().copy()

    def rescaled(self, length: float, density: float) -> "Body":
        """Return the body with every length and every density multiplied by these factors."""
        if length == density == 1:
            return self
        ellipsoid = self.ellipsoid and replace(
            self.ellipsoid,
            semi_axes=self.ellipsoid.semi_axes * length,
            centre=self.ellipsoid.centre * length,
            density=self.ellipsoid.density * density,
        )
        field = self.field and replace(
            self.field,
            mass=self.field.mass * length**3 * density,
            radius=self.field.radius * length,
        )
        corners, densities = self.corners * length, self.densities * density
        return replace(self, corners=corners, densities=densities, field=field, ellipsoid=ellipsoid)

    def moved(self, origin: Floats, axes: Floats) -> "Body":
        """Return the body in the frame at `origin` whose axes are the columns of `axes`.

        The apex of every simplex moves to the new origin.
        """
        ellipsoid = self.ellipsoid and replace(
            self.ellipsoid,
            centre=(self.ellipsoid.centre - origin) @ axes,
            axes=axes.T @ self.ellipsoid.axes,
        )
        corners = ((self.corners - origin).reshape(-1, 3) @ axes).reshape(-1, 3, 3)
        return replace(self, corners=corners, ellipsoid=ellipsoid)


def cached_per_body(function: Callable[[Body], Result]) -> Callable[[Body], Result]:
    """Cache a function of a body for as long as that body exists."""
    results: weakref.WeakKeyDictionary[Body, Result] = weakref.WeakKeyDictionary()

    @wraps(function)
    def cached(body: Body) -> Result:
        if body not in results:
            results[body] = function(body)
        return results[body]

    return cached
