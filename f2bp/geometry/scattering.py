"""The light that one body sends to a distant observer from a point Sun.

With mu and mu0 the cosines of a patch's normal to those two, both integrals are over the surface
that is lit and seen: of mu mu0 / (mu + mu0) for Lommel and Seeliger's law, and of mu mu0 for
Lambert's. Vectors are in the body's own axes.
"""

import math

import numpy as np

from f2bp.arrays import Floats, Ints, Record
from f2bp.compiler.decorators import bare_kernel, inlined, routine
from f2bp.geometry.contact.box_tree import triangle_at
from f2bp.geometry.rays import AREA, CENTROID, HORIZON, NORMAL, RADIUS, is_blocked
from f2bp.geometry.vectors import (
    Vector,
    add,
    add_scaled,
    apply,
    cross,
    dot,
    load,
    load_matrix,
    norm,
    normalised,
    scale,
    subtract,
)
from f2bp.geometry.visibility import (
    BOUNDING_RADIUS,
    CENTRE,
    FROM_SPHERE,
    TO_SPHERE,
    VOLUME,
    Pose,
    may_occult,
    visible_fraction,
)

# A row of `scenes`: the unit vectors to the Sun and to the observer, then the other's `Pose`.
_SUN, _OBSERVER, _ORIGIN, _ROTATION = 0, 3, 6, 9
_POINT, _POINT_NORMAL = 0, 3  # a row of `patches`
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_CELLS = 96  # along each direction of an ellipsoid, during a mutual event
_CELL_NODES, _CELL_WEIGHTS = (2 * np.arange(_CELLS) + 1) / _CELLS - 1, np.full(_CELLS, 2 / _CELLS)
# The radii of a mesh's patches, in bounding radii: for its own shadows, and for the other body's
SELF_SHADOW_PATCH, _EVENT_PATCH = 1 / 32, 1 / 128

Directions = tuple[Vector, Vector]  # to the Sun, and to the observer
View = tuple[Record, Pose, Directions]  # the other body's `Surface`, its pose, and the directions


@bare_kernel
def scattering_integrals(
    surface: Record, other: Record, scenes: Floats, stack: Ints, work: Floats, out: Floats
) -> None:
    """Write the Lommel-Seeliger and Lambert integrals (m^2) of each scene into a row of `out`.

    `surface` and `other` are the `Surface` of this body and of its companion. `work` comes from
    `new_scattering_workspace`.
    """
    form, faces, _ = surface
    for row in range(len(scenes)):
        scene = scenes[row]
        directions = load(scene, _SUN), load(scene, _OBSERVER)
        pose = load(scene, _ORIGIN), load_matrix(scene, _ROTATION)
        view = other, pose, directions
        event = _may_shade_or_hide(view, (0.0, 0.0, 0.0), form[BOUNDING_RADIUS])
        if len(faces):
            out[row, 0], out[row, 1] = _integrate_mesh(surface, view, event, stack)
            continue
        whole = _integrate_ellipsoid(form, view, _NODES, _WEIGHTS, False, stack, work)
        out[row, 0], out[row, 1] = whole[0], whole[1]
        if event:
            cells = _integrate_ellipsoid(form, view, _CELL_NODES, _CELL_WEIGHTS, True, stack, work)
            seeliger, lambert, clear_seeliger, clear_lambert = cells
            out[row, 0] *= clear_seeliger / (seeliger + 1e-300)
            out[row, 1] *= clear_lambert / (lambert + 1e-300)


def new_scattering_workspace() -> Floats:
    """Allocate the scratch array of `scattering_integrals`."""
    return np.empty((2, _CELLS))


@inlined
def _may_shade_or_hide(view: View, point: Vector, margin: float) -> bool:
    other, pose, directions = view
    shaded = may_occult(other, pose, point, directions[0], margin)
    return shaded | may_occult(other, pose, point, directions[1], margin)


@inlined
def _unocculted_fraction(
    view: View, point: Vector, sides: tuple[Vector, Vector], size: float, stack: Ints
) -> float:
    """Return the fraction of a patch that the other body neither shades nor hides."""
    other, pose, directions = view
    fraction = 1.0
    for direction in directions:
        if fraction and may_occult(other, pose, point, direction, size):
            fraction = min(fraction, visible_fraction(other, pose, point, sides, direction, stack))
    return fraction


@routine
def _integrate_ellipsoid(
    form: Floats,
    view: View,
    nodes: Floats,
    weights: Floats,
    in_event: bool,
    stack: Ints,
    work: Floats,
) -> tuple[float, float, float, float]:
    """Return both integrals over an ellipsoid, and `in_event` also both over its clear part.

    On the unit sphere that it is mapped from, the part that is lit and seen is a lune. `nodes` and
    `weights` are a quadrature rule on [-1, 1], for both longitude and latitude.
    """
    from_sphere, to_sphere = load_matrix(form, FROM_SPHERE), load_matrix(form, TO_SPHERE)
    _, _, directions = view
    sun, observer = apply(to_sphere, directions[0]), apply(to_sphere, directions[1])
    x = normalised(observer)
    z = cross(x, sun)
    phase = math.atan2(norm(z), dot(x, sun))
    if norm(z) < 1e-9 * norm(sun):  # At zero phase, any pole across the line of sight will do.
        z = cross(x, (1.0, 0.0, 0.0) if abs(x[0]) < 0.7 else (0.0, 1.0, 0.0))
    z = normalised(z)
    y = cross(z, x)
    half = (math.pi - phase) / 2  # of the lune's width in longitude
    for j in range(len(nodes)):
        longitude = phase / 2 + half * nodes[j]
        work[0, j], work[1, j] = math.cos(longitude), math.sin(longitude)
    seeliger = lambert = clear_seeliger = clear_lambert = 0.0
    for i in range(len(nodes)):
        cos, sin = math.cos(math.pi / 2 * nodes[i]), math.sin(math.pi / 2 * nodes[i])
        for j in range(len(nodes)):
            outward = add_scaled(scale(work[0, j], x), work[1, j], y)
            p = add_scaled(scale(cos, outward), sin, z)
            mu0, mu = dot(p, sun), dot(p, observer)
            product = weights[i] * weights[j] * cos * mu0 * mu
            a, b = product / (mu0 + mu + 1e-300), product / norm(apply(to_sphere, p))
            seeliger, lambert = seeliger + a, lambert + b
            if in_event:
                east = scale(cos * half * weights[j], cross(z, outward))
                north = scale(math.pi / 2 * weights[i], add_scaled(scale(cos, z), -sin, outward))
                point = add(load(form, CENTRE), apply(from_sphere, p))
                sides = apply(from_sphere, east), apply(from_sphere, north)
                margin = 2 * weights[i] * form[BOUNDING_RADIUS]
                fraction = _unocculted_fraction(view, point, sides, margin, stack)
                clear_seeliger += fraction * a
                clear_lambert += fraction * b
    size = form[VOLUME] * half * math.pi / 2
    return size * seeliger, size * lambert, size * clear_seeliger, size * clear_lambert


@routine
def _integrate_mesh(surface: Record, view: View, event: bool, stack: Ints) -> tuple[float, float]:
    """Return both integrals over the faces of a mesh that are lit and seen."""
    _, _, (sun, observer) = view
    _, faces, _ = surface
    seeliger = lambert = 0.0
    for face in range(len(faces)):
        row = faces[face]
        mu0, mu = dot(load(row, NORMAL), sun), dot(load(row, NORMAL), observer)
        if (mu0 <= 0) | (mu <= 0):
            continue
        product = row[AREA] * mu0 * mu
        near = event and _may_shade_or_hide(view, load(row, CENTROID), row[RADIUS])
        grazing = mu0 < row[HORIZON], mu < row[HORIZON]
        if near or grazing[0] or grazing[1]:
            product *= _clear_fraction(surface, face, view, grazing, near, stack)
        seeliger, lambert = seeliger + product / (mu0 + mu), lambert + product
    return seeliger, lambert


@inlined
def patch_centroid(
    a: Vector, ab: Vector, ac: Vector, divisions: int, number: int
) -> tuple[Vector, float]:
    """Return the centroid of one of a triangle's divisions^2 equal parts, and a sign.

    `a` is the triangle's first corner. The part's sides are that sign times `ab` and `ac`.
    """
    i, j = divmod(number, divisions)
    u, v = i + 1 / 3, j + 1 / 3
    if i + j >= divisions:
        return add_scaled(add_scaled(a, divisions - u, ab), divisions - v, ac), -1.0
    return add_scaled(add_scaled(a, u, ab), v, ac), 1.0


@routine
def _clear_fraction(
    surface: Record, face: int, view: View, grazing: tuple[bool, bool], near: bool, stack: Ints
) -> float:
    """Return the fraction of a face that neither body shades or hides.

    `grazing` says whether the Sun and the observer are below the face's horizon, where its own body
    may block them. `near` says whether the other body may.
    """
    _, _, (sun, observer) = view
    form, faces, tree = surface
    corners, _, _ = tree
    a, b, c = triangle_at(corners, face)
    radius = faces[face, RADIUS]
    divisions = math.ceil(radius / (form[BOUNDING_RADIUS] * SELF_SHADOW_PATCH))
    ab, ac = scale(1 / divisions, subtract(b, a)), scale(1 / divisions, subtract(c, a))
    # The same patches with or without an event, so that the light does not jump as one draws near
    finer = math.ceil(radius / divisions / (form[BOUNDING_RADIUS] * _EVENT_PATCH))
    # A parallelogram with the spread of one of a patch's own patches
    sides = scale(0.5**0.5 / finer, ab), scale((2 / 3) ** 0.5 / finer, add_scaled(ac, -0.5, ab))
    clear = 0.0
    for number in range(divisions * divisions):
        point, sense = patch_centroid(a, ab, ac, divisions, number)
        shaded = grazing[0] and is_blocked(tree, point, sun, stack)
        if shaded or (grazing[1] and is_blocked(tree, point, observer, stack)):
            continue
        if not (near and _may_shade_or_hide(view, point, radius / divisions)):
            clear += 1
            continue
        corner = add_scaled(point, -sense / 3, add(ab, ac))
        u, v = scale(sense / finer, ab), scale(sense / finer, ac)
        for part in range(finer * finer):
            point = patch_centroid(corner, u, v, finer, part)[0]
            clear += _unocculted_fraction(view, point, sides, radius / divisions, stack) / finer**2
    return clear / divisions**2


@bare_kernel
def incidence_cosines(
    surface: Record, other: Record, scene: Floats, patches: Floats, stack: Ints, out: Floats
) -> None:
    """Write mu0 at each of some points into `out`, or zero in shadow.

    A row of `patches` is a point (m) and its unit normal.
    """
    _, faces, tree = surface
    sun = load(scene, _SUN)
    pose = load(scene, _ORIGIN), load_matrix(scene, _ROTATION)
    sides = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    for k in range(len(patches)):
        point = load(patches[k], _POINT)
        mu0 = max(dot(load(patches[k], _POINT_NORMAL), sun), 0.0)
        if mu0 and len(faces) and is_blocked(tree, point, sun, stack):
            mu0 = 0.0
        if mu0 and may_occult(other, pose, point, sun, 0.0):
            mu0 *= visible_fraction(other, pose, point, sides, sun, stack)
        out[k] = mu0
