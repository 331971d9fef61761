"""One body, without a scenario."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from f2bp.api.changes import owned
from f2bp.api.warning import warn
from f2bp.arrays import Floats
from f2bp.constants import SI_G
from f2bp.errors import InputError
from f2bp.geometry import body as geometry
from f2bp.gravity.series.coefficients import body_coefficients
from f2bp.limits import MAX_FIELD_DEGREE
from f2bp.scenario.assembly.bodies import PLACING_KEYS, BodyBuilder, PreparedBody
from f2bp.scenario.prepare import body_properties
from f2bp.scenario.schema import BodyTable
from f2bp.scenario.unchanged import FORCE_KEYS
from f2bp.text.toml import fold_keys
from f2bp.text.values import Length, Table, Whole, validate

if TYPE_CHECKING:
    from f2bp.plots.mpl import Figure

_IN_A_PAIR = (*PLACING_KEYS, *FORCE_KEYS)


class _Expansion(Table):
    degree: Whole
    radius: Length | None


class Body:
    """From the keys of a scenario's [primary] table: `Body(shape="eros.obj", density=2670)`.

    It is held in its principal axes about its centre of mass, and does not change.
    """

    __slots__ = ("_G", "_body", "_name", "_prepared", "_radius")

    def __init__(self, **keys: Any) -> None:
        table = validate(BodyTable, fold_keys(owned(keys), "Body"), "Body")
        if unused := table.given(*_IN_A_PAIR):
            raise InputError(f"Body: {unused[0]} has no effect on a body alone; remove it")
        self._prepared = BodyBuilder().build(table, Path(), "Body", SI_G)
        self._body, self._name = self._prepared.body, Path(table.shape or "body").name
        self._radius, self._G = table.reference_radius, SI_G

    @classmethod
    def _of(
        cls, prepared: PreparedBody, body: geometry.Body, name: str, radius: float | None, G: float
    ) -> "Body":
        made = object.__new__(cls)
        made._prepared, made._body, made._name = prepared, body, name
        made._radius, made._G = radius, G
        return made

    def __repr__(self) -> str:
        if self._body.point_mass:
            return f"<Body of {self._body.mass:.6g} kg, a point>"
        return f"<Body of {self._body.mass:.6g} kg, radius {self._body.equivalent_radius:.6g} m>"

    @property
    def centre_of_mass(self) -> Floats:
        """In the frame that its shape was given in, in metres."""
        return self._prepared.shift.copy()

    @property
    def principal_axes(self) -> Floats:
        """Columns: its x, y and z axes, in the frame that its shape was given in."""
        return self._prepared.axes.copy()

    @property
    def notes(self) -> list[str]:
        """What was repaired or assumed."""
        return list(self._prepared.notes)

    def mass_properties(self) -> pd.Series:
        """Area, volume, equivalent radius, mass, density and principal moments."""
        return pd.Series(body_properties(self._body), name=self._name)

    def harmonics(self, degree: int, radius: float | str | None = None) -> pd.DataFrame:
        """Fully normalised C and S by (l, m), in its principal axes, as `prep --harmonics` writes.

        `attrs["radius"]` is the reference radius in metres: by default the body's
        `reference_radius` or its field's, or else its bounding radius.
        """
        asked = validate(_Expansion, {"degree": degree, "radius": radius}, "harmonics")
        if not 0 <= asked.degree <= MAX_FIELD_DEGREE:
            raise InputError(f"harmonics: degree: expected 0 to {MAX_FIELD_DEGREE}, not {degree}")
        field = body_coefficients(self._body, asked.degree, asked.radius or self._radius)
        terms = np.tril_indices(asked.degree + 1)
        index = pd.MultiIndex.from_arrays(terms, names=["l", "m"])
        frame = pd.DataFrame({"C": field.C[terms], "S": field.S[terms]}, index=index)
        frame.attrs["radius"] = field.radius
        return frame

    def gravity(self, points: ArrayLike) -> Floats:
        """The acceleration in m/s^2 at points (n, 3), all in its principal axes."""
        from f2bp.api.gravity import stacked
        from f2bp.gravity.one_body.field import accelerations, divergence_warning

        places, body = stacked(points, (3,), "points"), self._body
        if not np.isfinite(places).all():
            raise InputError("gravity: points: expected finite numbers")
        nearest = np.linalg.norm(places, axis=1).min(initial=np.inf)
        if warning := divergence_warning(body, "the body", nearest):
            warn(warning)
        return accelerations(body, self._G, places).reshape(np.shape(points))

    def plot(self) -> "Figure":
        """Four views, with the principal axes."""
        if self._body.point_mass:
            raise InputError("plot: a point mass has no shape to draw")
        from f2bp.plots.body_plot import plot_body
        from f2bp.plots.figure import BLUE, BODIES, drawn

        return drawn(
            partial(plot_body, self._body, self._name, colour=dict(BODIES).get(self._name, BLUE))
        )
