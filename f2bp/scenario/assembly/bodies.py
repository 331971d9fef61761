"""Building a body from its table, in its principal axes about its centre of mass."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from f2bp.arrays import Floats
from f2bp.errors import InputError
from f2bp.geometry.body import Body, Ellipsoid
from f2bp.geometry.nested_parts import check_inside, with_nested_parts
from f2bp.geometry.principal_axes import principal_axes
from f2bp.geometry.roles import Role
from f2bp.io.shapes import LENGTH_UNITS, Shape, read_shape, shape_from_arrays
from f2bp.notices import Notice
from f2bp.scenario.physics import LIGHT_KEYS
from f2bp.scenario.raw import locate
from f2bp.scenario.schema import ATTITUDE_KEYS, MERIDIAN_KEYS, SHAPE_KEYS, BodyTable, PartTable

if TYPE_CHECKING:  # Fields load the compiler, which a plain `prep` does without.
    from f2bp.io.fields import Field, Hints

# The keys that place a body in the system, rather than make it what it is.
PLACING_KEYS = ("axes", *ATTITUDE_KEYS, *MERIDIAN_KEYS, "spin", "spin_period", *LIGHT_KEYS)
_CACHED_BODIES = 4


@dataclass(frozen=True, eq=False)
class PreparedBody:
    """A body in its principal axes about its centre of mass, and how it lay in its file's frame."""

    body: Body
    shift: Floats  # the centre of mass in the file's frame, in metres
    axes: Floats  # columns: the principal axes in the file's frame
    notes: tuple[Notice, ...]


Bodies = Mapping[Role, PreparedBody]


class BodyBuilder:
    """Builds bodies, reading each shape file only once and reusing its most recent bodies."""

    def __init__(self, gubas_case: bool = False) -> None:
        self._gubas_case = gubas_case
        self._shapes: dict[tuple[object, ...], tuple[str, Shape]] = {}
        self._fields: dict[tuple[Path, Hints], Field] = {}
        self._bodies: dict[str, PreparedBody] = {}

    def build(self, table: BodyTable, folder: Path, place: str, G: float) -> PreparedBody:
        """Build the body of a table whose paths start at `folder`. Messages call it `place`."""
        values = [(name, value) for name, value in table if name not in PLACING_KEYS]
        key = repr((folder, G, table.steady, values))
        prepared = self._bodies.pop(key, None) or self._build(table, folder, place, G)
        self._bodies[key] = prepared
        if len(self._bodies) > _CACHED_BODIES:
            del self._bodies[next(iter(self._bodies))]
        return prepared

    def _read(self, table: BodyTable | PartTable, folder: Path, notes: list[Notice]) -> Shape:
        assert table.shape is not None
        inner_shells = table.inner_shells if isinstance(table, BodyTable) else "refuse"
        # The key needs no disk, as a worker on another machine may not see the file.
        key = folder, table.shape, table.faces, inner_shells
        if key not in self._shapes:
            path = locate(table.shape, "body", folder)
            faces_path = None if table.faces is None else folder / table.faces
            self._shapes[key] = (
                path.name,
                read_shape(
                    path,
                    faces_path=faces_path,
                    inner_shells=inner_shells,
                    gubas_case=self._gubas_case,
                ),
            )
        name, shape = self._shapes[key]
        notes += [note.at(name) for note in shape.notes]
        return shape

    def _from_arrays(self, table: BodyTable, place: str, notes: list[Notice]) -> Shape:
        key = repr(table.vertices), repr(table.faces), table.inner_shells
        if key not in self._shapes:
            arrays = table.vertices.values, table.faces.values
            self._shapes[key] = place, shape_from_arrays(*arrays, place, table.inner_shells)
        _, shape = self._shapes[key]
        notes += [note.at(place) for note in shape.notes]
        return shape

    def _field(self, table: BodyTable, folder: Path, place: str, G: float) -> "Field":
        from f2bp.io.fields import Hints, read_field
        from f2bp.io.fields.typed import field_from_table

        if not isinstance(table.harmonics, str):
            return field_from_table(table.harmonics, f"{place}.harmonics")
        # A rough mass resolves an ambiguous header, so a sweep need not read the file again.
        mass = table.stated_mass(G)
        hints = Hints(table.reference_radius, mass and float(f"{G * mass:.1e}"))
        key = folder / Path(table.harmonics).expanduser(), hints
        if key not in self._fields:
            self._fields[key] = read_field(*key)
        return self._fields[key]

    def _build(self, table: BodyTable, folder: Path, place: str, G: float) -> PreparedBody:
        mass = table.stated_mass(G)
        if table.point_mass:
            assert mass
            return PreparedBody(Body.point(mass), np.zeros(3), np.eye(3), ())
        notes: list[Notice] = []
        field = None if table.harmonics is None else self._field(table, folder, place, G)
        if field and field.coefficients.gm and not table.density:
            mass = mass or field.coefficients.gm / G
        table = table if mass == table.mass else table.model_copy(update={"mass": mass})
        shape, centre = None, np.zeros(3)
        if table.given(*SHAPE_KEYS):
            shape, centre = self._shaped(table, folder, place, notes)
        if field:
            from f2bp.scenario.assembly.field_body import field_body

            field_notes = list(field.notes)
            with _located(place):
                body, centre, axes = field_body(
                    table, field.coefficients, shape, centre, G, field_notes
                )
            name = Path(table.harmonics).name if isinstance(table.harmonics, str) else place
            notes += [note.at(name) for note in field_notes]
        elif shape and not len(shape.corners):  # A bare ellipsoid is in its principal axes.
            body, axes = shape, np.eye(3)
        elif shape and table.steady:
            from f2bp.scenario.assembly.field_body import steady_body

            body, axes = steady_body(shape)
            if body.field:
                text = "dropped the products of inertia about the file's z axis"
                notes.append(Notice("products-of-inertia-dropped", text).at(place))
        else:
            assert shape is not None
            axes = principal_axes(shape.inertia_tensor)
            body = shape.moved(np.zeros(3), axes)
        body = replace(body, max_degree=table.max_degree, spin_averaged=table.spin_averaged)
        return PreparedBody(body, centre, axes, tuple(notes))

    def _shaped(
        self, table: BodyTable, folder: Path, place: str, notes: list[Notice]
    ) -> tuple[Body, Floats]:
        """Return the body about its centre of mass in the file's axes, and that centre (m)."""
        shape = None if table.shape is None else self._read(table, folder, notes)
        if table.vertices is not None:
            shape = self._from_arrays(table, place, notes)
        host, origin = _host(table, shape, place)
        metres = _metres_per_unit(table, shape, host, place)
        if not 1e-9 < host.bounding_radius * metres < 1e13:
            raise InputError(
                f"{place}: its radius is {host.bounding_radius * metres:.3g} m; check its units"
            )
        host, origin = host.rescaled(metres, 1), origin * metres
        host_units = (shape.units if shape else None) or table.units
        parts = []
        for index, part in enumerate(table.parts):
            inner = self._read(part, folder, notes)
            unit = metres  # A part is in its host's unit unless it states one, and is resized too.
            if inner.units:
                resizing = metres / LENGTH_UNITS[host_units] if host_units else 1
                unit = LENGTH_UNITS[inner.units] * resizing
            corners = (inner.vertices * unit - origin)[inner.faces]
            if inner.density is not None or not np.isnan(inner.face_densities).all():
                text = "a part takes added_density, and the densities in its file are ignored"
                notes.append(Notice("part-densities-ignored", text).at(part.shape))
            parts.append(corners)
            check_inside(corners, host, f"{place}.parts.{index}")
        added_densities = [part.added_density for part in table.parts]
        with _located(place):
            body, centre = with_nested_parts(host, parts, added_densities, table.mass)
        return body, origin + centre


@contextmanager
def _located(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _host(table: BodyTable, shape: Shape | None, place: str) -> tuple[Body, Floats]:
    """Return the body without its parts, in the file's unit, and its origin in the file's frame."""
    density = table.density or (shape and shape.density)
    lacks_densities = shape is None or np.isnan(shape.face_densities).any()
    if density is None and lacks_densities:
        if table.mass is None:
            remedy = "give density (kg/m^3) or mass, or use --density"
            raise InputError(f"{place}: it has no density; {remedy}")
        if shape and not np.isnan(shape.face_densities).all():
            raise InputError(f"{table.shape}: only some faces have a density; add a density line")
        density = 1.0
    if shape is None:
        assert density
        long, short = table.axis_ratios or (1, 1)
        semi_axes = np.array(table.ellipsoid or (long, 1, 1 / short), dtype=float)
        return Body(ellipsoid=Ellipsoid(semi_axes, density)), np.zeros(3)
    if table.density and not lacks_densities:
        raise InputError(
            f"{place}.density: every face of {table.shape} has its own; remove it, or give mass"
        )
    # Simplices from a far origin would cancel each other's digits.
    origin = (shape.vertices.min(axis=0) + shape.vertices.max(axis=0)) / 2
    densities = np.nan_to_num(shape.face_densities, nan=density or 0.0)
    corners = (shape.vertices - origin)[shape.faces]
    return Body(corners, densities, np.zeros(len(corners), dtype=np.int64)), origin


def _metres_per_unit(table: BodyTable, shape: Shape | None, host: Body, place: str) -> float:
    if table.target_volume:
        return math.cbrt(table.target_volume / host.volume)
    if shape is None or table.shape is None:
        return LENGTH_UNITS[table.units or "m"]
    if table.units and shape.units and table.units != shape.units:
        raise InputError(
            f"{place}.units: {table.units} contradicts {table.shape}, which states "
            f"{shape.units}; remove it, or give each body its own (--units km,m)"
        )
    if units := table.units or shape.units:
        return LENGTH_UNITS[units]
    extents = " x ".join(f"{extent:.6g}" for extent in np.ptp(shape.vertices, axis=0))
    raise InputError(
        f"{place}: {table.shape} states no length unit, and its extents are {extents}. Are those "
        'km or m? Say so with --units or units = "km", or size it with --radius or --volume '
        "(equivalent_radius or volume in a scenario)"
    )
