"""Bodies whose gravity is a given field of harmonics, and not that of their uniform shape."""

import math
from dataclasses import replace

import numpy as np

from f2bp.arrays import Floats
from f2bp.errors import InputError
from f2bp.geometry.body import Body, Ellipsoid, MeasuredField, traceless_second_moments
from f2bp.geometry.principal_axes import NEGLIGIBLE_INERTIA, principal_axes
from f2bp.gravity.series.harmonics import rotate_moments
from f2bp.gravity.series.moments import StokesCoefficients, harmonic_moments, translate_moments
from f2bp.gravity.series.truncation import LOOK_AHEAD
from f2bp.limits import MAX_ORDER
from f2bp.notices import Notice
from f2bp.scenario.schema import BodyTable


def field_body(
    table: BodyTable,
    field: StokesCoefficients,
    shape: Body | None,
    shape_centre: Floats,
    G: float,
    notes: list[Notice],
) -> tuple[Body, Floats, Floats]:
    """Build a body from a field. Also return its centre of mass (m) and axes in the field's frame.

    `shape` is the uniform body of the table's shape, if it has one, about its own centre of mass,
    which lies at `shape_centre` (m) in the field's frame.
    """
    radius = _radius(table, field)
    mass = _mass(table.mass or (shape.mass if shape else None), field.gm, G, notes)
    moments = field.moments()
    centre = moments[1][[2, 0, 1]] * radius  # The terms of degree 1 are in the order y, z, x.
    if centre.any():
        moments = translate_moments(moments, -centre / radius)
    if shape:
        _check_fit(shape, shape_centre - centre, moments[2], radius, notes)
    # Degree 2 gives the differences of the moments of inertia, but not their sum.
    inertia = -traceless_second_moments(moments[2])
    if table.moment_factor:
        inertia += (table.moment_factor - np.linalg.eigvalsh(inertia)[2]) * np.eye(3)
    else:
        assert shape is not None
        inertia += np.trace(shape.inertia_tensor) / (3 * shape.mass * radius**2) * np.eye(3)
    axes = principal_axes(inertia)
    factors = np.diag(axes.T @ inertia @ axes).copy()
    given = MeasuredField(mass, radius, factors, tuple(rotate_moments(moments, axes.T)))
    if not given.squared_semi_axes.min() > 0:
        raise InputError(
            "no body has both its degree-2 harmonics and its moment of inertia; check "
            "reference_radius, the normalisation, and moment_factor or the shape's units"
        )
    if shape is None:
        surface = Body(ellipsoid=Ellipsoid(np.sqrt(given.squared_semi_axes), 1.0))
    else:
        count = len(shape.surface)
        surface = Body(shape.surface, np.ones(count), np.zeros(count, np.int64))
        ellipsoid = shape.ellipsoid and replace(shape.ellipsoid, density=1.0)
        surface = replace(surface, ellipsoid=ellipsoid).moved(centre - shape_centre, axes)
    return replace(surface.rescaled(1, mass / surface.mass), field=given), centre, axes


def _radius(table: BodyTable, field: StokesCoefficients) -> float:
    given, stated = table.reference_radius, field.radius
    if given and stated and not math.isclose(given, stated, rel_tol=1e-6):
        raise InputError(
            f"reference_radius is {given:.8g} m, but {table.harmonics} states {stated:.8g} m; "
            "remove it, or correct the file"
        )
    if radius := stated or given:
        return radius
    raise InputError("its harmonics state no radius; add reference_radius")


def _mass(mass: float | None, gm: float | None, G: float, notes: list[Notice]) -> float:
    if not mass:
        raise InputError("its harmonics state no GM; add gm or mass")
    if gm and not math.isclose(mass, gm / G, rel_tol=1e-6):
        text = f"the scenario's mass, {mass:.7g} kg, takes the place of its {gm / G:.7g} kg"
        notes.append(Notice("field-mass-replaced", text))
    return mass


def _check_fit(
    shape: Body, offset: Floats, second: Floats, radius: float, notes: list[Notice]
) -> None:
    """Refuse a shape in another unit or frame than the field's, and note a doubtful one."""
    size, distance = shape.equivalent_radius, float(np.linalg.norm(offset))
    if not 0.1 < size / radius < 10 or distance > 0.5 * size:
        raise InputError(
            f"its shape has a radius of {size:.4g} m, about a point {distance:.4g} m from the "
            f"centre of its field, whose radius is {radius:.4g} m; give both in one unit and frame"
        )
    uniform = harmonic_moments(shape, 2)[2] * (shape.bounding_radius / radius) ** 2
    misfit = math.hypot(*(uniform - second))
    if distance > 0.05 * size or misfit > max(0.5 * math.hypot(*second), 0.01):
        text = "the shape's own centre or degree-2 field is far from that of the harmonics"
        notes.append(Notice("shape-unlike-field", f"{text}; check that the two are in one frame"))


def steady_body(shape: Body) -> tuple[Body, Floats]:
    """Make the file's z a principal axis, as observers found that the body spins steadily about it.

    A uniform shape from light curves seldom has a principal axis there. This keeps the surface, and
    drops the two products of inertia. `shape` is about its centre of mass, in the file's axes.
    Return the new body, and its principal axes in the file's frame.
    """
    inertia = shape.inertia_tensor.copy()
    tilted = np.abs(inertia[2, :2]).max() > NEGLIGIBLE_INERTIA * inertia.trace() / 3
    inertia[2, :2] = inertia[:2, 2] = 0.0
    axes = principal_axes(inertia)
    if not tilted:
        return shape.moved(np.zeros(3), axes), axes
    radius = shape.equivalent_radius
    moments = [
        degree * (shape.bounding_radius / radius) ** l
        for l, degree in enumerate(harmonic_moments(shape, MAX_ORDER + LOOK_AHEAD))
    ]
    moments[1][:] = moments[2][[1, 3]] = 0.0  # the centre, and the products yz and xz
    factors = (axes.T @ inertia @ axes).diagonal() / (shape.mass * radius**2)
    field = MeasuredField(shape.mass, radius, factors, tuple(rotate_moments(moments, axes.T)))
    return replace(shape.moved(np.zeros(3), axes), field=field), axes
