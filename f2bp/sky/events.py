"""Mutual events: when the two outlines overlap, as the Sun or the observer sees them.

The search steps on by no more than the outlines could take to meet, so it passes no contact.
"""

import math
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from f2bp.arrays import Floats, Record
from f2bp.compiler.decorators import bare_kernel, inlined, routine
from f2bp.errors import InputError
from f2bp.geometry.hermite import TERMS, polynomials
from f2bp.geometry.outline import INNER, OUTER, SWEEP, outline_of
from f2bp.geometry.rotations import cross as crosses
from f2bp.geometry.rotations import unit
from f2bp.geometry.vectors import Matrix, Vector, add_scaled, apply, cross, dot, load, norm, scale
from f2bp.sky import EVENT_KINDS, silhouettes
from f2bp.sky.sightlines import SmoothSightlines
from f2bp.trajectory.samples import Motion

# In the smaller body's radius: a graze shallower than this may pass unseen, and so may a parting
# within an event that is narrower than the next.
GRAZE, _PARTING = 1e-3, 0.1
_PRECISION = 1e-7  # of a contact, in the same unit
_LEAST_SIZE = 0.01  # of the larger body: a smaller one is searched for as if it were this large
# The interpolated columns: the position, the quaternions, and the viewer from the barycentre
_POSITION, _PRIMARY, _SECONDARY, _VIEWER, _COLUMNS = 0, 3, 7, 11, 14


class Event(NamedTuple):
    kind: str
    start: float  # on the scenario's clock, at the pair
    end: float


def find_events(
    motion: Motion, lines: SmoothSightlines, kinds: Collection[str] = EVENT_KINDS
) -> list[Event]:
    """One that is under way at an end of the motion has that end for its own."""
    t, bodies, found = motion.t, motion.bodies, []
    outlines = tuple(tuple(outline_of(body)) for body in bodies)
    radii = [body.bounding_radius for body in bodies]
    share = bodies[0].mass / (bodies[0].mass + bodies[1].mass)
    sizes = np.array([max(min(radii), _LEAST_SIZE * max(radii)), share])
    (q2, rate2), (q1, rate1), seen = motion.quaternions(0), motion.quaternions(1), lines(t)
    faces = max(len(outline[2]) for outline in outlines)
    work = np.empty(_COLUMNS), np.empty(faces, bool), np.empty((2, 3 * faces // 2, 4))
    viewers = zip((seen.to_sun, seen.to_observer), np.split(lines.rates(t), 2, axis=1), strict=True)
    for source, (viewer, viewer_rate) in enumerate(viewers):
        if not set(kinds) & set(EVENT_KINDS[2 * source : 2 * source + 2]):
            continue
        values = np.hstack([motion.poses.position, q2, q1, viewer])
        terms = polynomials(t, values, np.hstack([motion.velocity, rate2, rate1, viewer_rate]))
        speeds, spans = _speeds(motion, viewer, viewer_rate), np.empty((2 * len(t), 3))
        count = _search(t, terms, speeds, outlines, sizes, work, spans)
        for start, end, nearer in spans[:count].tolist():
            if not bodies[int(nearer > 0)].point_mass:
                found.append(Event(EVENT_KINDS[2 * source + int(nearer < 0)], start, end))
    return found


def conjunctions(motion: Motion, lines: SmoothSightlines, kind: str) -> Floats:
    """When the centres pass closest, the right way round for this kind, event or none."""
    from scipy.interpolate import CubicSpline

    source, behind = divmod(EVENT_KINDS.index(kind), 2)
    X, seen = motion.poses.position, lines(motion.t)
    way = unit((seen.to_sun, seen.to_observer)[source]) * (-1 if behind else 1)
    nearer = np.vecdot(X, way)
    apart = CubicSpline(motion.t, np.vecdot(X, X) - nearer**2)
    times = apart.derivative().roots(extrapolate=False)
    return np.asarray(times[(apart(times, 2) > 0) & (np.interp(times, motion.t, nearer) > 0)])


def joined(events: Iterable[Event]) -> list[Event]:
    """Those of neighbouring motions, made whole, in the order of their starts."""
    whole: list[Event] = []
    for event in sorted(events):
        if whole and whole[-1].kind == event.kind and whole[-1].end == event.start:
            whole[-1] = whole[-1]._replace(end=event.end)
        else:
            whole.append(event)
    return sorted(whole, key=lambda event: event.start)


def _speeds(motion: Motion, viewer: Floats, viewer_rate: Floats) -> Floats:
    """For each interval and the next: bounds on the speeds of the centres and of the outlines."""
    swinging = crosses(viewer, viewer_rate)
    vectors = viewer, motion.poses.position, motion.velocity, swinging, *motion.spins
    distance, apart, speed, swing, spin2, spin1 = np.linalg.norm(vectors, axis=2)
    reach = apart + max(body.bounding_radius for body in motion.bodies)
    if (close := distance < 2 * reach).any():
        raise InputError(
            f"at t = {motion.t[close][0]:g} s the observer is {distance[close][0]:.3g} m from the "
            "pair, too near for its outlines; keep to the times when it is twice as far as the "
            "bodies are apart, or choose another observer"
        )
    turning = np.linalg.norm(viewer_rate, axis=1) * reach / distance + swing / distance
    centres = speed + turning * reach / distance
    sweeps = [outline_of(body).form[SWEEP] for body in motion.bodies]
    bounds = np.array([centres, centres + sweeps[0] * spin2 + sweeps[1] * spin1])
    bounds = np.pad(1.2 * bounds / (1 - reach / distance) ** 2, ((0, 0), (0, 1)), "edge")
    return np.ascontiguousarray(
        np.maximum.reduce([bounds[:, k:][:, : len(speed) - 1] for k in range(3)]).T
    )


@bare_kernel
def _search(
    t: Floats,
    terms: Floats,
    speeds: Floats,
    outlines: Record,
    sizes: Floats,
    work: Record,
    spans: Floats,
) -> int:
    """Fill in each span's start, its end, and how much nearer the secondary is. Count them."""
    now = before = t[0]
    inside, count, spacing = False, 0, (t[-1] - t[0]) / (len(t) - 1)
    while count < len(spans):
        interval = min(int((now - t[0]) / spacing), len(terms) - 1)
        centres, outline = speeds[interval, 0], speeds[interval, 1]
        gap, sure, _ = _look(t, terms, now, outlines, sizes, work)
        if (gap == 0) != inside:
            early, late = before, now
            while (late - early) * centres > _PRECISION * sizes[0] and early < (
                early + late
            ) / 2 < late:
                middle = (early + late) / 2
                same = (_look(t, terms, middle, outlines, sizes, work)[0] == 0) == inside
                early, late = (middle, late) if same else (early, middle)
            spans[count, int(inside)] = (early + late) / 2
            count, inside = count + inside, not inside
        if now == t[-1]:
            break
        least = sizes[0] * (_PARTING if inside else GRAZE)
        step = max(sure / centres, max(gap, least) / outline)
        before, now = now, min(max(now + min(step, spacing), np.nextafter(now, np.inf)), t[-1])
    if inside:
        spans[count, 1], count = t[-1], count + 1
    for k in range(count):
        spans[k, 2] = _look(t, terms, (spans[k, 0] + spans[k, 1]) / 2, outlines, sizes, work)[2]
    return count


@routine
def _look(
    t: Floats, terms: Floats, now: float, outlines: Record, sizes: Floats, work: Record
) -> tuple[float, float, float]:
    """A bound on the gap; how far the centres must move to change the verdict, if that is known;
    and how much nearer the secondary is. The view is centred on the secondary.
    """
    values, facing, segments = work
    interval = min(int((now - t[0]) / (t[-1] - t[0]) * len(terms)), len(terms) - 1)
    for column in range(_COLUMNS):
        values[column] = terms[interval, TERMS - 1, column]
    for power in range(TERMS - 2, -1, -1):
        for column in range(_COLUMNS):
            values[column] = values[column] * (now - t[interval]) + terms[interval, power, column]
    X = load(values, _POSITION)
    viewer = add_scaled(load(values, _VIEWER), -sizes[1], X)
    nearness = 1 / norm(viewer)
    view = _view_along(scale(nearness, viewer))
    place, origin = apply(view, scale(-1.0, X)), (0.0, 0.0, 0.0)
    primary, secondary = outlines
    off, depth, nearer = math.hypot(place[0], place[1]), 1 - nearness * place[2], -place[2]
    # As angles at the viewer, which the plane of the view only stretches
    apart, far = math.atan2(off * nearness, depth), math.hypot(off * nearness, depth)
    around = math.asin(primary[0][OUTER] * nearness / far) + math.asin(
        secondary[0][OUTER] * nearness
    )
    within = math.asin(primary[0][INNER] * nearness / far) + math.asin(
        secondary[0][INNER] * nearness
    )
    if apart > around:
        return (apart - around) / nearness, (apart - around) / nearness, nearer
    if apart < within:
        return 0.0, (within - apart) / nearness, nearer

    turn2, turn1 = _in_view(view, values, _PRIMARY), _in_view(view, values, _SECONDARY)
    # An ellipsoid has no contour, and a mesh no ellipse.
    first = segments[
        0, : silhouettes.contour_of(primary, turn2, place, nearness, facing, segments[0])
    ]
    second = segments[
        1, : silhouettes.contour_of(secondary, turn1, origin, nearness, facing, segments[1])
    ]
    ellipse2 = silhouettes.ellipse_of(primary[0], turn2, place, nearness)
    ellipse1 = silhouettes.ellipse_of(secondary[0], turn1, origin, nearness)
    if len(first) and len(second):
        way = (-place[0] / off, -place[1] / off) if off else (1.0, 0.0)
        gap = silhouettes.between_contours(first, second, way, 0.05 * sizes[0])
    elif len(first):
        gap = silhouettes.from_ellipse(ellipse1, first)
    elif len(second):
        gap = silhouettes.from_ellipse(ellipse2, second)
    else:
        gap = silhouettes.between_ellipses(ellipse2, ellipse1)
    return gap, 0.0, nearer


@inlined
def _view_along(z: Vector) -> Matrix:
    x = cross((1.0, 0.0, 0.0) if abs(z[0]) < 0.7 else (0.0, 1.0, 0.0), z)
    x = scale(1 / norm(x), x)
    return x, cross(z, x), z


@routine
def _in_view(view: Matrix, values: Floats, at: int) -> Matrix:
    """From a body's axes to the view's, for the quaternion at this place."""
    w, v = values[at], load(values, at + 1)
    s = 2 / (w * w + dot(v, v))
    return (
        _turned_back(w, v, s, view[0]),
        _turned_back(w, v, s, view[1]),
        _turned_back(w, v, s, view[2]),
    )


@inlined
def _turned_back(w: float, v: Vector, s: float, x: Vector) -> Vector:
    across = cross(v, x)
    return add_scaled(x, s, add_scaled(cross(v, across), -w, across))
