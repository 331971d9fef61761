"""One body, without a scenario."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from f2bp.api.changes import plain_copy
from f2bp.api.warning import warn
from f2bp.arrays import Floats
from f2bp.constants import SI_G
from f2bp.errors import InputError
from f2bp.geometry import body as geometry
from f2bp.gravity.series.moments import body_coefficients
from f2bp.limits import MAX_FIELD_DEGREE
from f2bp.notices import Notice
from f2bp.scenario.assembly.bodies import PLACING_KEYS, BodyBuilder, PreparedBody
from f2bp.scenario.physics import FORCE_KEYS
from f2bp.scenario.prepare import body_properties
from f2bp.scenario.schema import BodyTable
from f2bp.text.toml import fold_keys
from f2bp.text.values import Length, Table, Whole, validate

if TYPE_CHECKING:
    from f2bp.plots.mpl import Figure

_PAIR_ONLY_KEYS = (*PLACING_KEYS, *FORCE_KEYS)


class _Expansion(Table):
    degree: Whole
    radius: Length | None


class Body:
    """One rigid body, in its principal axes about its centre of mass. It does not change.

    Parameters
    ----------
    **keys
        The keys of a scenario's [primary] table, without those of its attitude, spin, tides and
        light. For example: a `shape` file and its `units`, arrays of `vertices` and `faces`, or
        the semi-axes of an `ellipsoid` (m); and a `density` (kg/m^3) or a `mass` (kg).

    Raises
    ------
    InputError
        If the keys do not describe a solid body.

    Examples
    --------
    >>> f2bp.Body(ellipsoid=[100, 100, 100], mass=1e10)
    <Body of 1e+10 kg, radius 100 m>
    """

    __slots__ = ("_G", "_body", "_name", "_prepared", "_radius")

    def __init__(self, **keys: Any) -> None:
        table = validate(BodyTable, fold_keys(plain_copy(keys), "Body"), "Body")
        if unused := table.given(*_PAIR_ONLY_KEYS):
            raise InputError(f"Body: {unused[0]} has no effect on a body alone; remove it")
        self._prepared = BodyBuilder().build(table, Path(), "Body", SI_G)
        self._body, self._name = self._prepared.body, Path(table.shape or "body").name
        self._radius, self._G = table.reference_radius, SI_G

    @classmethod
    def _of(
        cls, prepared: PreparedBody, body: geometry.Body, name: str, radius: float | None, G: float
    ) -> "Body":
        instance = object.__new__(cls)
        instance._prepared, instance._body, instance._name = prepared, body, name
        instance._radius, instance._G = radius, G
        return instance

    def __repr__(self) -> str:
        if self._body.point_mass:
            return f"<Body of {self._body.mass:.6g} kg, a point>"
        return f"<Body of {self._body.mass:.6g} kg, radius {self._body.equivalent_radius:.6g} m>"

    @property
    def centre_of_mass(self) -> Floats:
        """The centre of mass (m), as an array of shape (3,) in the frame of the given shape.

        Examples
        --------
        >>> body = f2bp.Body(ellipsoid=[100, 80, 60], density=2000)
        >>> body.centre_of_mass.tolist()
        [0.0, 0.0, 0.0]
        """
        return self._prepared.shift.copy()

    @property
    def principal_axes(self) -> Floats:
        """The principal axes x, y and z, as the columns of a matrix in the frame of the shape.

        Examples
        --------
        >>> body = f2bp.Body(ellipsoid=[100, 80, 60], density=2000)
        >>> np.allclose(body.principal_axes, np.eye(3))
        True
        """
        return self._prepared.axes.copy()

    @property
    def notes(self) -> list[Notice]:
        """A list of what was repaired or assumed in building the body.

        Each note is a string. Its attribute `code` names its kind, and stays if the words change.

        Examples
        --------
        >>> body = f2bp.Body(ellipsoid=[100, 80, 60], density=2000)
        >>> body.notes
        []
        """
        return list(self._prepared.notes)

    def mass_properties(self) -> pd.Series:
        """Give the size, the mass and the moments of inertia.

        Returns
        -------
        pandas.Series
            The area (m^2), volume (m^3), equivalent radius (m), mass (kg), density (kg/m^3) and
            principal moments of inertia (kg m^2).

        Examples
        --------
        >>> body = f2bp.Body(ellipsoid=[100, 80, 60], density=2000)
        >>> round(body.mass_properties()["volume"])
        2010619
        """
        return pd.Series(body_properties(self._body), name=self._name)

    def harmonics(self, degree: int, radius: float | str | None = None) -> pd.DataFrame:
        """Expand the body's gravity field in spherical harmonics, in its principal axes.

        Parameters
        ----------
        degree : int
            The highest degree.
        radius : float or str, optional
            The reference radius (m). The default is the body's `reference_radius`, or that of its
            field, or else its bounding radius.

        Returns
        -------
        pandas.DataFrame
            The fully normalised coefficients C and S, indexed by degree and order (l, m).
            `attrs["radius"]` is the reference radius (m).

        Examples
        --------
        >>> body = f2bp.Body(ellipsoid=[100, 80, 60], density=2000)
        >>> print(round(body.harmonics(2, radius=100).loc[(2, 0), "C"], 4))
        -0.0411
        """
        request = validate(_Expansion, {"degree": degree, "radius": radius}, "harmonics")
        if not 0 <= request.degree <= MAX_FIELD_DEGREE:
            raise InputError(f"harmonics: degree: expected 0 to {MAX_FIELD_DEGREE}, not {degree}")
        field = body_coefficients(self._body, request.degree, request.radius or self._radius)
        terms = np.tril_indices(request.degree + 1)
        index = pd.MultiIndex.from_arrays(terms, names=["l", "m"])
        frame = pd.DataFrame({"C": field.C[terms], "S": field.S[terms]}, index=index)
        frame.attrs["radius"] = field.radius
        return frame

    def gravity(self, points: ArrayLike) -> Floats:
        """Compute the body's gravitational acceleration, without any term for its spin.

        Parameters
        ----------
        points : array_like, shape (n, 3) or (3,)
            Positions (m) from the centre of mass, in the principal axes.

        Returns
        -------
        numpy.ndarray
            The acceleration (m/s^2) in the principal axes, with the shape of `points`.

        Examples
        --------
        >>> sphere = f2bp.Body(ellipsoid=[100, 100, 100], mass=1e10)
        >>> print(f"{sphere.gravity([1000, 0, 0])[0]:.4e}")
        -6.6743e-07
        """
        from f2bp.api.gravity import stacked
        from f2bp.gravity.one_body.field import accelerations, divergence_warning

        positions = stacked(points, (3,), "points")
        if not np.isfinite(positions).all():
            raise InputError("gravity: points: expected finite numbers")
        nearest = np.linalg.norm(positions, axis=1).min(initial=np.inf)
        if warning := divergence_warning(self._body, "the body", nearest):
            warn(warning)
        return accelerations(self._body, self._G, positions).reshape(np.shape(points))

    def plot(self) -> "Figure":
        """Draw the body from four directions, with its principal axes.

        Returns
        -------
        matplotlib.figure.Figure
            A figure that is made without pyplot. Use its `savefig` to write a file.

        Examples
        --------
        >>> body = f2bp.Body(ellipsoid=[100, 80, 60], density=2000)
        >>> body.plot().savefig("body.png")
        """
        if self._body.point_mass:
            raise InputError("plot: a point mass has no shape to draw")
        from f2bp.plots.body_plot import plot_body
        from f2bp.plots.figure import BLUE, BODY_COLOURS, as_figure

        colour = dict(BODY_COLOURS).get(self._name, BLUE)
        return as_figure(partial(plot_body, self._body, self._name, colour=colour))
