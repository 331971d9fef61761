"""A body's force and torque in light of unit pressure, as `dynamics/sunlight.py` reads them.

A patch takes in the light that it meets, and sends it all out again at once by Lambert's law. So
it feels -(s + 2/3 n) times the area that it shows the Sun, with s towards the Sun.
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
from f2bp.forces.sunlight.faces import ellipsoid_sums, mesh_sums
from f2bp.forces.sunlight.kernel import RINGS, table_axes
from f2bp.geometry.body import Body, Ellipsoid
from f2bp.geometry.equivalent_ellipsoid import equivalent_ellipsoid

_MANY_FACES = 10_000
_SOURCE = source_digest(Path(__file__))
_known: weakref.WeakKeyDictionary[Body, dict[tuple[bool, bool], Floats]] = (
    weakref.WeakKeyDictionary()
)

log = logging.getLogger(__name__)


def response(body: Body, shadows: bool, smooth: bool) -> Floats:
    """Spline coefficients, in units of its bounding radius. If `smooth`, of its like ellipsoid."""
    known = _known.setdefault(body, {})
    if (shadows, smooth) not in known:
        axes, size = table_axes(body), body.bounding_radius
        if smooth or body.ellipsoid:
            shape = equivalent_ellipsoid(body)
            parts = shape.semi_axes / size, axes @ shape.centre / size, axes @ shape.axes
            values = _of_ellipsoid(_rounded(np.vstack(parts)).tobytes())
        else:
            values = _of_mesh(_rounded(body.surface @ axes.T / size), shadows)
        if body.spin_averaged or (body.symmetry_axis is not None and not body.field):
            values = np.broadcast_to(values.mean(axis=1, keepdims=True), values.shape)
        known[shadows, smooth] = _spline(values)
    return known[shadows, smooth]


def _rounded(lengths: Floats) -> Floats:
    """So that one shape at another size or density finds the same table."""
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
    places = np.arange((RINGS + 1) * 2 * RINGS).reshape(RINGS + 1, -1)
    values = _loads(mesh_sums(mesh, _suns(), np.roll(places[::-1], RINGS, axis=1).ravel(), shadows))
    cache_files.write(name, values.tobytes())
    return values


def _angles() -> tuple[Floats, Floats]:
    """The colatitudes, as a column, and the longitudes."""
    step = math.pi / RINGS
    return step * np.arange(RINGS + 1.0)[:, None], step * np.arange(-RINGS, RINGS, dtype=np.float64)


def _suns() -> Floats:
    theta, phi = _angles()
    parts = np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta) + 0 * phi
    return np.stack(parts, axis=2).reshape(-1, 3)


def _loads(sums: Floats) -> Floats:
    """By colatitude and longitude: the force and the torque, each outward, eastward and along z."""
    suns, phi = _suns(), _angles()[1][:, None]
    force = -(sums[:, :1] * suns + 2 / 3 * sums[:, 1:4])
    torque = -(np.cross(sums[:, 4:7], suns) + 2 / 3 * sums[:, 7:])
    x, y, z = np.moveaxis(np.hstack([force, torque]).reshape(RINGS + 1, -1, 2, 3), 3, 0)
    return np.stack(
        [x * np.cos(phi) + y * np.sin(phi), y * np.cos(phi) - x * np.sin(phi), z], axis=3
    )


def _spline(values: Floats) -> Floats:
    """Quadratic. A meridian goes on over the pole, where outward and eastward change sign."""
    from scipy.ndimage import spline_filter1d

    torus = np.concatenate([values, np.roll(values[-2:0:-1], RINGS, axis=1) * [-1, -1, 1]])
    for axis in (0, 1):
        torus = spline_filter1d(torus, 2, axis, mode="grid-wrap")
    padded = torus.take(range(-1, RINGS + 2), 0, mode="wrap")
    return np.ascontiguousarray(padded.take(range(-1, 2 * RINGS + 2), 1, mode="wrap"))
