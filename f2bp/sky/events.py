"""Mutual events: when two bodies' outlines overlap, as the Sun or the observer sees them.

The search steps on by no more than the outlines could take to meet, so it passes no contact.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from f2bp.arrays import Floats, Record
from f2bp.compiler.decorators import bare_kernel, inlined, routine
from f2bp.errors import InputError
from f2bp.geometry.body import Body
from f2bp.geometry.hermite import TERMS, polynomials
from f2bp.geometry.outline import INNER_RADIUS, OUTER_RADIUS, SWEEP, outline_of
from f2bp.geometry.rotations import cross as crosses
from f2bp.geometry.rotations import unit
from f2bp.geometry.vectors import Matrix, Vector, add_scaled, apply, cross, dot, load, norm, scale
from f2bp.sky import PHENOMENA, silhouettes
from f2bp.sky.sightlines import SmoothSightlines
from f2bp.trajectory.interface import Arc

# In radii of the smaller body: a graze that is shallower than the first may be missed, and so may
# a gap within an event that is narrower than the second.
GRAZE, _PARTING = 1e-3, 0.1
_PRECISION = 1e-7  # of a contact, in the same unit
_LEAST_SIZE = 0.01  # of the larger body: a smaller one is searched for as if it were this large
_SPEED_MARGIN = 1.2  # Speeds are known only at the samples, and may be greater between them.
# The interpolated columns: the relative position, both quaternions, and the viewer's position
_POSITION, _PRIMARY, _SECONDARY, _VIEWER, _COLUMNS = 0, 3, 7, 11, 14


class Event(NamedTuple):
    """An eclipse or occultation of one body by another. The bodies are given by their indices."""

    phenomenon: str  # one of PHENOMENA
    hidden: int
    front: int
    start: float  # on the scenario's clock, at the bodies
    end: float

    def kind(self, names: Sequence[str]) -> str:
        """The event's name in tables, such as "secondary_eclipse"."""
        return f"{names[self.hidden]}_{self.phenomenon}"


def find_events(
    arcs: Iterable[Arc], sightlines: SmoothSightlines, phenomena: Collection[str] = PHENOMENA
) -> list[Event]:
    """The events of every two bodies, in the order of their starts.

    An event is whole across arcs that meet. Otherwise it is cut short at the end of its arc.
    """
    pieces: list[Event] = []
    for arc in arcs:
        for pair in combinations(range(len(arc.bodies)), 2):
            pieces += _events_of_pair(arc, pair, sightlines, phenomena)
    events: list[Event] = []
    for piece in sorted(pieces):
        # The first three fields say which bodies and which phenomenon it is.
        if events and events[-1][:3] == piece[:3] and events[-1].end == piece.start:
            events[-1] = events[-1]._replace(end=piece.end)
        else:
            events.append(piece)
    return sorted(events, key=lambda event: event.start)


def conjunctions(
    arc: Arc, sightlines: SmoothSightlines, phenomenon: str, hidden: int, front: int
) -> Floats:
    """The times when one body's centre passes closest in front of another's, event or none."""
    from scipy.interpolate import CubicSpline

    t, positions = arc.states.t, arc.states.relative_positions
    X = positions[:, front] - positions[:, hidden]
    nearer = np.vecdot(X, unit(sightlines.viewer(phenomenon, t)[0]))
    apart_squared = CubicSpline(t, np.vecdot(X, X) - nearer**2)
    times = apart_squared.derivative().roots(extrapolate=False)
    return np.asarray(times[(apart_squared(times, 2) > 0) & (np.interp(times, t, nearer) > 0)])


def _events_of_pair(
    arc: Arc, pair: tuple[int, int], sightlines: SmoothSightlines, phenomena: Collection[str]
) -> Iterator[Event]:
    """The compiled search calls the first of the two bodies the primary."""
    states, t = arc.states, arc.states.t
    first, second = pair
    bodies = arc.bodies[first], arc.bodies[second]
    outlines = tuple(tuple(outline_of(body)) for body in bodies)
    radii = [body.bounding_radius for body in bodies]
    size = max(min(radii), _LEAST_SIZE * max(radii))
    mass_fraction = bodies[0].mass / (bodies[0].mass + bodies[1].mass)
    faces = max(len(outline_of(body).planes) for body in bodies)
    work = np.empty(_COLUMNS), np.empty(faces, bool), np.empty((2, 3 * faces // 2, 4))

    X = states.relative_positions[:, second] - states.relative_positions[:, first]
    V = states.relative_velocities[:, second] - states.relative_velocities[:, first]
    spins = [states.spins[:, body] for body in pair]
    quaternions, quaternion_rates = zip(*map(states.quaternions, pair), strict=True)
    centre, centre_rate = states.pair_barycentre(first, second)
    for phenomenon in (name for name in PHENOMENA if name in phenomena):
        viewer, viewer_rate = sightlines.viewer(phenomenon, t)
        viewer, viewer_rate = viewer - centre, viewer_rate - centre_rate
        values = np.hstack([X, *quaternions, viewer])
        terms = polynomials(t, values, np.hstack([V, *quaternion_rates, viewer_rate]))
        speeds = _speed_bounds(t, bodies, X, V, spins, viewer, viewer_rate)
        spans = np.empty((2 * len(t), 3))
        count = _search(t, terms, speeds, outlines, size, mass_fraction, work, spans)
        for start, end, nearer in spans[:count].tolist():
            hidden, front = pair if nearer > 0 else (second, first)
            if not arc.bodies[front].point_mass:
                yield Event(phenomenon, hidden, front, start, end)


def _speed_bounds(
    t: Floats,
    bodies: Sequence[Body],
    X: Floats,
    V: Floats,
    spins: Sequence[Floats],
    viewer: Floats,
    viewer_rate: Floats,
) -> Floats:
    """For each interval and the next, bounds on the speeds of the centres and of the outlines."""
    vectors = viewer, X, V, crosses(viewer, viewer_rate), *spins
    distance, separation, speed, swing, primary_spin, secondary_spin = np.linalg.norm(
        vectors, axis=2
    )
    reach = separation + max(body.bounding_radius for body in bodies)
    if (close := distance < 2 * reach).any():
        raise InputError(
            f"at t = {t[close][0]:g} s the observer is {distance[close][0]:.3g} m from the "
            "pair, too near for its outlines; keep to the times when it is twice as far as the "
            "bodies are apart, or choose another observer"
        )
    parallax = np.linalg.norm(viewer_rate, axis=1) * reach / distance + swing / distance
    centres = speed + parallax * reach / distance
    sweeps = [outline_of(body).form[SWEEP] for body in bodies]
    bounds = np.array([centres, centres + sweeps[0] * primary_spin + sweeps[1] * secondary_spin])
    bounds = np.pad(_SPEED_MARGIN * bounds / (1 - reach / distance) ** 2, ((0, 0), (0, 1)), "edge")
    largest = np.maximum.reduce([bounds[:, k : k + len(t) - 1] for k in range(3)])
    return np.ascontiguousarray(largest.T)


@bare_kernel
def _search(
    t: Floats,
    terms: Floats,
    speeds: Floats,
    outlines: Record,
    size: float,
    mass_fraction: float,
    work: Record,
    spans: Floats,
) -> int:
    """Fill `spans` with each event's start, end and how much nearer the secondary is; count them.

    `size` is the smaller body's radius, and `mass_fraction` is the primary's share of the mass.
    """
    now = before = t[0]
    spacing = (t[-1] - t[0]) / (len(t) - 1)
    in_event = False
    count = 0
    while count < len(spans):
        interval = min(int((now - t[0]) / spacing), len(terms) - 1)
        centre_speed, outline_speed = speeds[interval, 0], speeds[interval, 1]
        gap, margin, _ = _gap_at(t, terms, now, outlines, size, mass_fraction, work)
        if (gap == 0) != in_event:
            early, late = before, now
            middle = (early + late) / 2
            while (late - early) * centre_speed > _PRECISION * size and early < middle < late:
                overlap = _gap_at(t, terms, middle, outlines, size, mass_fraction, work)[0] == 0
                early, late = (middle, late) if overlap == in_event else (early, middle)
                middle = (early + late) / 2
            spans[count, int(in_event)] = middle
            if in_event:
                count += 1
            in_event = not in_event
        if now == t[-1]:
            break
        min_gap = size * (_PARTING if in_event else GRAZE)
        step = max(margin / centre_speed, max(gap, min_gap) / outline_speed)
        before = now
        now = min(max(now + min(step, spacing), np.nextafter(now, np.inf)), t[-1])
    if in_event:
        spans[count, 1] = t[-1]
        count += 1
    for k in range(count):
        middle = (spans[k, 0] + spans[k, 1]) / 2
        spans[k, 2] = _gap_at(t, terms, middle, outlines, size, mass_fraction, work)[2]
    return count


@routine
def _gap_at(
    t: Floats,
    terms: Floats,
    now: float,
    outlines: Record,
    size: float,
    mass_fraction: float,
    work: Record,
) -> tuple[float, float, float]:
    """Three lengths at one time, in a view that is centred on the secondary.

    They are a lower bound on the gap between the outlines; how far the centres must move to begin
    or end an overlap, or zero if that is not known; and how much nearer the secondary is.
    """
    values, facing, segments = work
    interval = min(int((now - t[0]) / (t[-1] - t[0]) * len(terms)), len(terms) - 1)
    for column in range(_COLUMNS):
        values[column] = terms[interval, TERMS - 1, column]
    for power in range(TERMS - 2, -1, -1):
        for column in range(_COLUMNS):
            values[column] = values[column] * (now - t[interval]) + terms[interval, power, column]
    X = load(values, _POSITION)
    viewer = add_scaled(load(values, _VIEWER), -mass_fraction, X)
    nearness = 1 / norm(viewer)
    view = _view_along(scale(nearness, viewer))
    position = apply(view, scale(-1.0, X))  # of the primary
    primary, secondary = outlines
    offset = math.hypot(position[0], position[1])
    depth = 1 - nearness * position[2]
    nearer = -position[2]

    # Spheres around and within the bodies are compared as angles at the viewer, which the plane of
    # the view only stretches.
    apart = math.atan2(offset * nearness, depth)
    far = math.hypot(offset * nearness, depth)
    outer = math.asin(primary[0][OUTER_RADIUS] * nearness / far)
    outer += math.asin(secondary[0][OUTER_RADIUS] * nearness)
    inner = math.asin(primary[0][INNER_RADIUS] * nearness / far)
    inner += math.asin(secondary[0][INNER_RADIUS] * nearness)
    if apart > outer:
        return (apart - outer) / nearness, (apart - outer) / nearness, nearer
    if apart < inner:
        return 0.0, (inner - apart) / nearness, nearer

    # An ellipsoid has no contour, and a mesh has no ellipse.
    rotation = _in_view(view, values, _PRIMARY)
    count = silhouettes.contour_of(primary, rotation, position, nearness, facing, segments[0])
    primary_contour = segments[0, :count]
    primary_ellipse = silhouettes.ellipse_of(primary[0], rotation, position, nearness)
    rotation = _in_view(view, values, _SECONDARY)
    origin = 0.0, 0.0, 0.0
    count = silhouettes.contour_of(secondary, rotation, origin, nearness, facing, segments[1])
    secondary_contour = segments[1, :count]
    secondary_ellipse = silhouettes.ellipse_of(secondary[0], rotation, origin, nearness)
    if len(primary_contour) and len(secondary_contour):
        direction = (-position[0] / offset, -position[1] / offset) if offset else (1.0, 0.0)
        gap = silhouettes.between_contours(
            primary_contour, secondary_contour, direction, 0.05 * size
        )
    elif len(primary_contour):
        gap = silhouettes.from_ellipse(secondary_ellipse, primary_contour)
    elif len(secondary_contour):
        gap = silhouettes.from_ellipse(primary_ellipse, secondary_contour)
    else:
        gap = silhouettes.between_ellipses(primary_ellipse, secondary_ellipse)
    return gap, 0.0, nearer


@inlined
def _view_along(z: Vector) -> Matrix:
    """The rows are the axes of a view whose z axis is this unit vector."""
    x = cross((1.0, 0.0, 0.0) if abs(z[0]) < 0.7 else (0.0, 1.0, 0.0), z)
    x = scale(1 / norm(x), x)
    return x, cross(z, x), z


@routine
def _in_view(view: Matrix, values: Floats, at: int) -> Matrix:
    """The rotation from a body's axes to the view's, for the quaternion at this column."""
    w, v = values[at], load(values, at + 1)
    s = 2 / (w * w + dot(v, v))
    return (
        _rotate_back(w, v, s, view[0]),
        _rotate_back(w, v, s, view[1]),
        _rotate_back(w, v, s, view[2]),
    )


@inlined
def _rotate_back(w: float, v: Vector, s: float, x: Vector) -> Vector:
    """Rotate x by the inverse of the quaternion (w, v), where s is 2 over its squared norm."""
    across = cross(v, x)
    return add_scaled(x, s, add_scaled(cross(v, across), -w, across))
