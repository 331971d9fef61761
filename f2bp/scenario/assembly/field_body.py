"""A body from its gravity field: centred, turned to its principal axes, and given a surface."""

import math
from dataclasses import replace

import numpy as np

from f2bp.arrays import Floats
from f2bp.errors import InputError
from f2bp.geometry.body import Body, Ellipsoid, GivenField, spread_of
from f2bp.geometry.principal import principal_axes
from f2bp.gravity.series.coefficients import Coefficients
from f2bp.gravity.series.harmonics import turned
from f2bp.gravity.series.moments import harmonic_moments, shifted
from f2bp.scenario.schema import BodyTable


def field_body(
    table: BodyTable,
    field: Coefficients,
    shape: tuple[Body, Floats] | None,
    G: float,
    notes: list[str],
) -> tuple[Body, Floats, Floats]:
    """The body; and its centre of mass and principal axes, in the field's frame.

    `shape` is the body that the table's shape makes, about its own centre of mass, and that point.
    """
    radius = _radius(table, field)
    mass = _mass(table.mass or (shape[0].mass if shape else None), field.gm, G, notes)
    moments = field.moments()
    centre = moments[1][[2, 0, 1]] * radius
    if centre.any():
        moments = shifted(moments, -centre / radius)
    if shape:
        _check_fit(shape[0], shape[1] - centre, moments[2], radius, notes)
    # Degree 2 gives the differences of the moments of inertia, but not their sum.
    inertia = -spread_of(moments[2])
    if table.moment_factor:
        inertia += (table.moment_factor - np.linalg.eigvalsh(inertia)[2]) * np.eye(3)
    else:
        assert shape is not None
        inertia += np.trace(shape[0].inertia_tensor) / (3 * shape[0].mass * radius**2) * np.eye(3)
    axes = principal_axes(inertia)
    factors = np.diag(axes.T @ inertia @ axes).copy()
    given = GivenField(mass, radius, factors, tuple(turned(moments, axes.T)))
    if not (squares := given.squared_semi_axes).min() > 0:
        raise InputError(
            "no body has both its degree-2 harmonics and its moment of inertia; check "
            "reference_radius, the normalisation, and moment_factor or the shape's units"
        )
    if shape is None:
        surface = Body(ellipsoid=Ellipsoid(np.sqrt(squares), 1.0))
    else:
        own = shape[0]
        surface = Body(own.surface, np.ones(len(own.surface)), np.zeros(len(own.surface), np.int64))
        surface = replace(surface, ellipsoid=own.ellipsoid and replace(own.ellipsoid, density=1.0))
        surface = surface.moved(centre - shape[1], axes)
    return replace(surface.rescaled(1, mass / surface.mass), field=given), centre, axes


def _radius(table: BodyTable, field: Coefficients) -> float:
    given, stated = table.reference_radius, field.radius
    if given and stated and not math.isclose(given, stated, rel_tol=1e-6):
        raise InputError(
            f"reference_radius is {given:.8g} m, but {table.harmonics} states {stated:.8g} m; "
            "remove it, or mend the file"
        )
    if radius := stated or given:
        return radius
    raise InputError("its harmonics state no radius; add reference_radius")


def _mass(mass: float | None, gm: float | None, G: float, notes: list[str]) -> float:
    if not mass:
        raise InputError("its harmonics state no GM; add gm or mass")
    if gm and not math.isclose(mass, gm / G, rel_tol=1e-6):
        notes.append(f"the scenario's mass, {mass:.7g} kg, takes the place of its {gm / G:.7g} kg")
    return mass


def _check_fit(
    shape: Body, offset: Floats, second: Floats, radius: float, notes: list[str]
) -> None:
    """A shape in another unit or frame than the field's would touch in the wrong places."""
    size, distance = shape.equivalent_radius, float(np.linalg.norm(offset))
    if not 0.1 < size / radius < 10 or distance > 0.5 * size:
        raise InputError(
            f"its shape has a radius of {size:.4g} m, about a point {distance:.4g} m from the "
            f"centre of its field, whose radius is {radius:.4g} m; give both in one unit and frame"
        )
    own = harmonic_moments(shape, 2)[2] * (shape.bounding_radius / radius) ** 2
    misfit = math.hypot(*(own - second))
    if distance > 0.05 * size or misfit > max(0.5 * math.hypot(*second), 0.01):
        notes.append(
            "the shape's own centre or degree-2 field is far from that of the harmonics; "
            "check that the two are in one frame"
        )
