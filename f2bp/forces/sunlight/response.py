"""A body's force and torque in light of unit pressure, tabulated by the Sun's direction.

A patch absorbs the light that it meets, and emits all of it at once by Lambert's law. So the force
on it is -(s + 2/3 n) times the area that it shows the Sun, with s towards the Sun and n its normal.
"""

import functools
import hashlib
import logging
import math
import weakref
from dataclasses import replace
from pathlib import Path

import numpy as np

from f2bp.arrays import Floats
from f2bp.compiler import cache_files
from f2bp.compiler.cache_keys import entry_name, source_digest
from f2bp.forces.sunlight.faces import MOMENTS, NORMALS, POSITIONS, SHOWN, ellipsoid_sums, mesh_sums
from f2bp.geometry.body import Body, Ellipsoid
from f2bp.geometry.rotations import axis_to_z
from f2bp.geometry.surface import equivalent_ellipsoid

RINGS = 64  # steps of a table from pole to pole; it has twice as many round the equator
_MANY_FACES = 10_000  # With more, tabulating takes long enough to be announced.
_SOURCE = source_digest(Path(__file__))
_tables: weakref.WeakKeyDictionary[Body, dict[tuple[bool, bool], Floats]] = (
    weakref.WeakKeyDictionary()
)

log = logging.getLogger(__name__)


def table_axes(body: Body) -> Floats:
    """Give the rotation from a body's axes to its table's, whose z is the axis of spin."""
    return axis_to_z(body.spin_axis if body.symmetry_axis is None else body.symmetry_axis)


def response(body: Body, shadows: bool, smooth: bool) -> Floats:
    """Tabulate a body's force and torque as spline coefficients, in units of its bounding radius.

    If `smooth`, they are those of its equivalent ellipsoid.
    """
    tables = _tables.setdefault(body, {})
    if (shadows, smooth) not in tables:
        axes, size = table_axes(body), body.bounding_radius
        if smooth or body.ellipsoid:
            shape = equivalent_ellipsoid(body)
            parts = shape.semi_axes / size, axes @ shape.centre / size, axes @ shape.axes
            values = _of_ellipsoid(_rounded(np.vstack(parts)).tobytes())
        else:
            values = _of_mesh(_rounded(body.surface @ axes.T / size), shadows)
        if body.spin_averaged or (body.symmetry_axis is not None and not body.field):
            values = np.broadcast_to(values.mean(axis=1, keepdims=True), values.shape)
        tables[shadows, smooth] = _spline(values)
    return tables[shadows, smooth]


def _rounded(lengths: Floats) -> Floats:
    """Round lengths, so that one shape at another size or density finds the same table."""
    return np.round(lengths * 2**30) / 2**30 + 0.0


@functools.lru_cache(maxsize=8)
def _of_ellipsoid(numbers: bytes) -> Floats:
    semi_axes, centre, *axes = np.frombuffer(numbers).reshape(5, 3)
    return _loads(ellipsoid_sums(Ellipsoid(semi_axes, 1.0, centre, np.array(axes)), _suns()))


def _of_mesh(corners: Floats, shadows: bool) -> Floats:
    name = entry_name(
        __name__, _SOURCE, hashlib.sha256(corners.tobytes()).hexdigest(), str(shadows)
    )
    if (stored := cache_files.read(name)) is not None:
        return np.frombuffer(stored).reshape(RINGS + 1, 2 * RINGS, 2, 3)
    if len(corners) > _MANY_FACES:
        log.info("Tabulating sunlight on %s faces. This happens once", f"{len(corners):,}")
    mesh = replace(Body(), corners=corners, parts=np.zeros(len(corners), np.int64))
    nodes = np.arange((RINGS + 1) * 2 * RINGS).reshape(RINGS + 1, -1)
    values = _loads(mesh_sums(mesh, _suns(), np.roll(nodes[::-1], RINGS, axis=1).ravel(), shadows))
    cache_files.write(name, values.tobytes())
    return values


def _angles() -> tuple[Floats, Floats]:
    """Give the colatitudes of a table's nodes, as a column, and their longitudes."""
    step = math.pi / RINGS
    return step * np.arange(RINGS + 1.0)[:, None], step * np.arange(-RINGS, RINGS, dtype=np.float64)


def _suns() -> Floats:
    theta, phi = _angles()
    parts = np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta) + 0 * phi
    return np.stack(parts, axis=2).reshape(-1, 3)


def _loads(sums: Floats) -> Floats:
    """Give the force and the torque at each node, each outward, eastward and along z."""
    suns, phi = _suns(), _angles()[1][:, None]
    force = -(sums[:, SHOWN, None] * suns + 2 / 3 * sums[:, NORMALS:POSITIONS])
    torque = -(np.cross(sums[:, POSITIONS:MOMENTS], suns) + 2 / 3 * sums[:, MOMENTS:])
    x, y, z = np.moveaxis(np.hstack([force, torque]).reshape(RINGS + 1, -1, 2, 3), 3, 0)
    return np.stack(
        [x * np.cos(phi) + y * np.sin(phi), y * np.cos(phi) - x * np.sin(phi), z], axis=3
    )


def _spline(values: Floats) -> Floats:
    """Fit a quadratic spline to a table's values, and pad it with nodes beyond each edge."""
    from scipy.ndimage import spline_filter1d

    # A meridian goes on over the pole, where outward and eastward change sign.
    torus = np.concatenate([values, np.roll(values[-2:0:-1], RINGS, axis=1) * [-1, -1, 1]])
    for axis in (0, 1):
        torus = spline_filter1d(torus, 2, axis, mode="grid-wrap")
    padded = torus.take(range(-1, RINGS + 2), 0, mode="wrap")
    return np.ascontiguousarray(padded.take(range(-1, 2 * RINGS + 2), 1, mode="wrap"))
