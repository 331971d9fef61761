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
    scale,
    subtract,
)
from f2bp.geometry.visibility import (
    BOUNDING,
    CENTRE,
    SHRINK,
    STRETCH,
    VOLUME,
    Placing,
    may_hide,
    share_in_view,
)

# A row of `scenes`: the unit vectors to the Sun and to the observer, then the other's `Placing`.
_SUN, _OBSERVER, _ORIGIN, _TURN = 0, 3, 6, 9
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_CELLS = 96  # each way across an ellipsoid, in an event
_CELL_NODES, _CELL_WEIGHTS = (2 * np.arange(_CELLS) + 1) / _CELLS - 1, np.full(_CELLS, 2 / _CELLS)
# The radii of a mesh's patches, in its own: where it may shade itself, and where the other may
OWN_PATCH, _EVENT_PATCH = 1 / 32, 1 / 128

Ways = tuple[Vector, Vector]  # to the Sun, and to the observer


@bare_kernel
def scatter(
    own: Record, other: Record, scenes: Floats, stack: Ints, work: Floats, out: Floats
) -> None:
    """Both integrals for each scene. `work` has room for 2 by `_CELLS` numbers."""
    for row in range(len(scenes)):
        scene = scenes[row]
        ways = load(scene, _SUN), load(scene, _OBSERVER)
        placing = load(scene, _ORIGIN), load_matrix(scene, _TURN)
        event = _may_darken(other, placing, (0.0, 0.0, 0.0), ways, own[0][BOUNDING])
        if len(own[1]):
            out[row, 0], out[row, 1] = _of_mesh(own, other, placing, ways, event, stack)
            continue
        whole = _of_lune(own[0], other, placing, ways, _NODES, _WEIGHTS, False, stack, work)
        out[row, 0], out[row, 1] = whole[0], whole[1]
        if event:
            cells = _of_lune(
                own[0], other, placing, ways, _CELL_NODES, _CELL_WEIGHTS, True, stack, work
            )
            for law in range(2):
                out[row, law] *= cells[2 + law] / (cells[law] + 1e-300)


def new_work() -> Floats:
    return np.empty((2, _CELLS))


@inlined
def _may_darken(other: Record, placing: Placing, point: Vector, ways: Ways, margin: float) -> bool:
    shaded = may_hide(other, placing, point, ways[0], margin)
    return shaded | may_hide(other, placing, point, ways[1], margin)


@inlined
def _share(
    other: Record,
    placing: Placing,
    point: Vector,
    sides: Ways,
    ways: Ways,
    size: float,
    stack: Ints,
) -> float:
    share = 1.0
    for way in ways:
        if share and may_hide(other, placing, point, way, size):
            share = min(share, share_in_view(other, placing, point, sides, way, stack))
    return share


@routine
def _of_lune(
    form: Floats,
    other: Record,
    placing: Placing,
    ways: Ways,
    nodes: Floats,
    weights: Floats,
    hidden: bool,
    stack: Ints,
    work: Floats,
) -> tuple[float, float, float, float]:
    """Both integrals over an ellipsoid; and if `hidden`, over what the other leaves of it.

    On the unit sphere that it is made of, the part that is lit and seen is a lune.
    """
    stretch, shrink = load_matrix(form, STRETCH), load_matrix(form, SHRINK)
    sun, observer = apply(shrink, ways[0]), apply(shrink, ways[1])
    x = scale(1 / norm(observer), observer)
    z = cross(x, sun)
    phase = math.atan2(norm(z), dot(x, sun))
    if norm(z) < 1e-9 * norm(sun):
        z = cross(x, (1.0, 0.0, 0.0) if abs(x[0]) < 0.7 else (0.0, 1.0, 0.0))
    z = scale(1 / norm(z), z)
    y, half = cross(z, x), (math.pi - phase) / 2
    for j in range(len(nodes)):
        work[0, j], work[1, j] = (
            math.cos(phase / 2 + half * nodes[j]),
            math.sin(phase / 2 + half * nodes[j]),
        )
    first = second = first_left = second_left = 0.0
    for i in range(len(nodes)):
        cos, sin = math.cos(math.pi / 2 * nodes[i]), math.sin(math.pi / 2 * nodes[i])
        for j in range(len(nodes)):
            outward = add_scaled(scale(work[0, j], x), work[1, j], y)
            p = add_scaled(scale(cos, outward), sin, z)
            lit, seen = dot(p, sun), dot(p, observer)
            both = weights[i] * weights[j] * cos * lit * seen
            a, b = both / (lit + seen + 1e-300), both / norm(apply(shrink, p))
            first, second = first + a, second + b
            if hidden:
                east = scale(cos * half * weights[j], cross(z, outward))
                north = scale(math.pi / 2 * weights[i], add_scaled(scale(cos, z), -sin, outward))
                point, sides = (
                    add(load(form, CENTRE), apply(stretch, p)),
                    (apply(stretch, east), apply(stretch, north)),
                )
                share = _share(
                    other, placing, point, sides, ways, 2 * weights[i] * form[BOUNDING], stack
                )
                first_left, second_left = first_left + share * a, second_left + share * b
    size = form[VOLUME] * half * math.pi / 2
    return size * first, size * second, size * first_left, size * second_left


@routine
def _of_mesh(
    own: Record, other: Record, placing: Placing, ways: Ways, event: bool, stack: Ints
) -> tuple[float, float]:
    faces = own[1]
    first = second = 0.0
    for face in range(len(faces)):
        row = faces[face]
        lit, seen = dot(load(row, NORMAL), ways[0]), dot(load(row, NORMAL), ways[1])
        if (lit <= 0) | (seen <= 0):
            continue
        both = row[AREA] * lit * seen
        near = event and _may_darken(other, placing, load(row, CENTROID), ways, row[RADIUS])
        low = lit < row[HORIZON], seen < row[HORIZON]
        if near or low[0] or low[1]:
            both *= _clear_share(own, face, other, placing, ways, low, near, stack)
        first, second = first + both / (lit + seen), second + both
    return first, second


@inlined
def patch(a: Vector, ab: Vector, ac: Vector, cuts: int, number: int) -> tuple[Vector, float]:
    """The centroid of one of a triangle's cuts^2 equal parts, whose sides are +-ab and +-ac."""
    i, j = divmod(number, cuts)
    u, v = i + 1 / 3, j + 1 / 3
    if i + j >= cuts:
        return add_scaled(add_scaled(a, cuts - u, ab), cuts - v, ac), -1.0
    return add_scaled(add_scaled(a, u, ab), v, ac), 1.0


@routine
def _clear_share(
    own: Record,
    face: int,
    other: Record,
    placing: Placing,
    ways: Ways,
    low: tuple[bool, bool],
    near: bool,
    stack: Ints,
) -> float:
    """Of a face: what neither body shades or hides. The body itself may where a way is `low`."""
    a, b, c = triangle_at(own[2][0], face)
    radius, clear = own[1][face, RADIUS], 0.0
    cuts = math.ceil(radius / (own[0][BOUNDING] * OWN_PATCH))
    ab, ac = scale(1 / cuts, subtract(b, a)), scale(1 / cuts, subtract(c, a))
    # The same patches with or without an event, so that the light does not jump as one draws near
    finer = math.ceil(radius / cuts / (own[0][BOUNDING] * _EVENT_PATCH))
    # A parallelogram with the spread of one of a patch's own patches
    sides = scale(0.5**0.5 / finer, ab), scale((2 / 3) ** 0.5 / finer, add_scaled(ac, -0.5, ab))
    for number in range(cuts * cuts):
        point, sense = patch(a, ab, ac, cuts, number)
        shaded = low[0] and is_blocked(own[2], point, ways[0], stack)
        if shaded or (low[1] and is_blocked(own[2], point, ways[1], stack)):
            continue
        if not (near and _may_darken(other, placing, point, ways, radius / cuts)):
            clear += 1
            continue
        corner, u, v = (
            add_scaled(point, -sense / 3, add(ab, ac)),
            scale(sense / finer, ab),
            scale(sense / finer, ac),
        )
        for part in range(finer * finer):
            point = patch(corner, u, v, finer, part)[0]
            clear += _share(other, placing, point, sides, ways, radius / cuts, stack) / finer**2
    return clear / cuts**2


@bare_kernel
def sunlit(
    own: Record, other: Record, scene: Floats, patches: Floats, stack: Ints, out: Floats
) -> None:
    """mu0 at each of some points, whose rows go on with their unit normals; zero in shadow."""
    sun, placing = load(scene, _SUN), (load(scene, _ORIGIN), load_matrix(scene, _TURN))
    sides = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    for k in range(len(patches)):
        point, lit = load(patches[k], 0), max(dot(load(patches[k], 3), sun), 0.0)
        if lit and len(own[1]) and is_blocked(own[2], point, sun, stack):
            lit = 0.0
        if lit and may_hide(other, placing, point, sun, 0.0):
            lit *= share_in_view(other, placing, point, sides, sun, stack)
        out[k] = lit
