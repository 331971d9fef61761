"""The position of a third body at any time, on its conic or along its tabulated track."""

import math
from collections.abc import Callable

import numpy as np

from f2bp.arrays import Floats, Record
from f2bp.compiler.decorators import bare_kernel, inlined, routine
from f2bp.forces.loads import vector_at_address
from f2bp.forces.third_bodies.table import ThirdBody, Track
from f2bp.geometry.rotations import from_euler313
from f2bp.geometry.vectors import Vector, add_scaled, load, scale, store

# Times are in seconds, and vectors are in inertial axes.
ORBIT = np.dtype(
    [
        ("mean_motion", "f8"),
        ("e", "f8"),
        ("t_periapsis", "f8"),
        ("major_axis", "f8", 3),  # towards the periapsis, with the length a
        ("minor_axis", "f8", 3),  # 90 degrees further on, with the length b
        ("track", "i8"),  # the address of a track's states, or 0 for a conic
        ("first_node", "f8"),
        ("node_count", "f8"),
        ("spacing", "f8"),
        ("per_metre", "f8"),  # units of length in a metre, since a track is in SI units
    ]
)
_LONGEST_MARGIN = 1e9  # s; an absurd step must not ask for an endless track


def orbit_record(
    third: ThirdBody,
    G: float,
    pair_mu: float,
    span: tuple[float, float],
    step: float | None,
    length_unit: float = 1.0,
) -> tuple[Record, Track | None]:
    """Pack an orbit for `position_at`, for a run over the times `span` with this step.

    The arguments are in SI units. The record holds only the address of the track, so the caller
    must keep the track that is returned.
    """
    orbit = np.zeros(1, ORBIT)[0]
    axes = from_euler313(third.raan, third.i, third.argp) / length_unit
    orbit["mean_motion"] = math.sqrt((G * third.mass + pair_mu) / abs(third.a) ** 3)
    orbit["e"], orbit["t_periapsis"] = third.e, third.t_periapsis
    orbit["major_axis"] = third.a * axes[:, 0]
    orbit["minor_axis"] = abs(third.a) * math.sqrt(abs(1 - third.e**2)) * axes[:, 1]
    if not third.track:
        return orbit, None
    # The stages of a step reach beyond its ends.
    track = third.track(third, min(span), max(span), min(step or 0.0, _LONGEST_MARGIN))
    orbit["track"], orbit["per_metre"] = track.states.ctypes.data, 1 / length_unit
    orbit["first_node"], orbit["node_count"] = track.first, len(track.states)
    orbit["spacing"] = track.spacing
    return orbit, track


def position_function(
    third: ThirdBody, G: float, pair_mu: float, span: tuple[float, float], step: float | None
) -> Callable[[Floats], Floats]:
    """Make the function from times (s) in or near a run to a third body's positions (m).

    They are inertial, and are taken from the pair's barycentre. See `orbit_record` for the rest.
    """
    orbit, track = orbit_record(third, G, pair_mu, span, step)

    def positions(times: Floats, _kept_alive: Track | None = track) -> Floats:
        result = np.empty((len(times), 3))
        _fill_positions(orbit, np.ascontiguousarray(times), result)
        return result

    return positions


@bare_kernel
def _fill_positions(orbit: Record, times: Floats, positions: Floats) -> None:
    for k in range(len(times)):
        store(positions[k], 0, position_at(orbit, times[k]))


@inlined
def position_at(orbit: Record, t: float) -> Vector:
    """Give a third body's inertial position from the pair's barycentre, at the time t (s)."""
    return _track_position(orbit, t) if orbit.track else _conic_position(orbit, t)


@routine
def _track_position(orbit: Record, t: float) -> Vector:
    """Interpolate between two nodes of the track, with a cubic Hermite polynomial."""
    spacing, first = orbit.spacing, orbit.first_node
    node = min(max(np.floor(t / spacing), first), first + orbit.node_count - 2)
    address, start = orbit.track, 6 * int(node - first)  # A state has six numbers.
    u = t / spacing - node
    rise, bend = u * u * (3 - 2 * u), u * (1 - u) * spacing
    weights = 1 - rise, bend * (1 - u), rise, -bend * u
    position = (0.0, 0.0, 0.0)
    for k in range(4):
        position = add_scaled(position, weights[k], vector_at_address(address, start + 3 * k))
    return scale(orbit.per_metre, position)


@inlined
def _conic_position(orbit: Record, t: float) -> Vector:
    """Solve Kepler's equation by Newton's method, from Danby's starting values."""
    e, M = orbit.e, orbit.mean_motion * (t - orbit.t_periapsis)
    if e < 1:
        M -= math.tau * math.floor(M / math.tau + 0.5)
        E = M + math.copysign(0.85 * e, M)
    else:
        E = math.copysign(math.log(2 * abs(M) / e + 1.8), M)
    sign = 1.0 if e < 1 else -1.0
    cos = sin = change = 0.0
    for _ in range(100):
        cos, sin = (math.cos(E), math.sin(E)) if e < 1 else (math.cosh(E), math.sinh(E))
        change = (E - e * sin - sign * M) / (1 - e * cos)
        E -= change
        if abs(change) < 1e-9:  # The error that remains is its square.
            break
    cos, sin = cos + sign * sin * change, sin - cos * change
    return add_scaled(scale(cos - e, load(orbit.major_axis, 0)), sin, load(orbit.minor_axis, 0))
