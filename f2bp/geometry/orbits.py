"""Keplerian elements. Angles are in radians, and a hyperbola has a negative semi-major axis.

`mu` is G times the total mass. States are relative, in the frame that the angles refer to, and in
any units that agree with `mu`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from f2bp.arrays import Floats
from f2bp.geometry.rotations import cross, from_euler313


class Elements(NamedTuple):
    """Osculating elements, as arrays with one entry for each state. `nu` is the true anomaly."""

    a: Floats
    e: Floats
    i: Floats
    raan: Floats
    argp: Floats
    nu: Floats


def state_from_elements(
    mu: float, a: float, e: float, i: float, raan: float, argp: float, nu: float
) -> tuple[Floats, Floats]:
    """Return the position and the velocity at the true anomaly `nu`."""
    p = a * (1 - e * e)
    frame = from_euler313(raan, i, argp)
    position = p / (1 + e * math.cos(nu)) * np.array([math.cos(nu), math.sin(nu), 0])
    velocity = math.sqrt(mu / p) * np.array([-math.sin(nu), e + math.cos(nu), 0])
    return frame @ position, frame @ velocity


def eccentricity_vector(mu: float, position: Floats, velocity: Floats) -> Floats:
    """Return v x (r x v) / mu - r / |r|, which points to the periapsis, for each state."""
    radial = position / np.linalg.norm(position, axis=-1, keepdims=True)
    return cross(velocity, cross(position, velocity)) / mu - radial


def elements_from_state(mu: float, position: Floats, velocity: Floats) -> Elements:
    """Return the osculating elements of each state.

    An orbit that is equatorial to round-off has its node on x, and a circular one has its periapsis
    at the node.
    """
    normal = cross(position, velocity)
    momentum, in_plane = np.linalg.norm(normal, axis=-1), np.hypot(normal[..., 0], normal[..., 1])
    raan = np.where(in_plane > 1e-12 * momentum, np.arctan2(normal[..., 0], -normal[..., 1]), 0.0)
    node = np.stack([np.cos(raan), np.sin(raan), np.zeros_like(raan)], axis=-1)
    ahead = cross(normal, node)

    def from_node(vector: Floats) -> Floats:
        return np.arctan2(np.vecdot(vector, ahead), momentum * np.vecdot(vector, node))

    e_vector = eccentricity_vector(mu, position, velocity)
    e = np.linalg.norm(e_vector, axis=-1)
    argp = np.where(e > 1e-12, from_node(e_vector), 0.0)
    with np.errstate(divide="ignore"):
        a = 1 / (2 / np.linalg.norm(position, axis=-1) - np.vecdot(velocity, velocity) / mu)
    i = np.arctan2(in_plane, normal[..., 2])
    nu = from_node(position) - argp
    return Elements(a, e, i, raan % math.tau, argp % math.tau, nu % math.tau)


def semi_major_axis_and_eccentricity(
    mu: float, position: Floats, velocity: Floats
) -> tuple[float, float]:
    """Return the a and e of one state, much faster than `elements_from_state` does."""
    r = math.hypot(*position.tolist())
    e_vector = cross(velocity, cross(position, velocity)) / mu - position / r
    inverse_a = 2 / r - float(velocity @ velocity) / mu
    return 1 / inverse_a if inverse_a else math.inf, math.hypot(*e_vector.tolist())


def periapsis_distance(mu: float, position: Floats, velocity: Floats) -> float:
    """Return the periapsis distance of one state's osculating orbit."""
    normal = cross(position, velocity)
    _, e = semi_major_axis_and_eccentricity(mu, position, velocity)
    return float(normal @ normal / (mu * (1 + e)))


def mean_anomaly(nu: float, e: float) -> float:
    """Convert a true anomaly to the mean anomaly, counted from the nearest periapsis."""
    half = math.sqrt(abs(1 - e) / (1 + e)) * math.tan(nu / 2)
    if e < 1:
        E = 2 * math.atan(half)
        return E - e * math.sin(E)
    H = 2 * math.atanh(half)
    return e * math.sinh(H) - H


def eccentric_anomaly(M: Floats, e: float) -> Floats:
    """Solve Kepler's equation, M = E - e sin E, or M = e sinh E - E for a hyperbola.

    It uses Newton's method from Danby's starting values. For an ellipse, E is within half a turn.
    """
    sin, cos, sign = (np.sin, np.cos, 1) if e < 1 else (np.sinh, np.cosh, -1)
    M = M - math.tau * np.round(M / math.tau) if e < 1 else M
    E = M + 0.85 * e * np.sign(M) if e < 1 else np.sign(M) * np.log(2 * np.abs(M) / e + 1.8)
    for _ in range(100):
        change = (E - e * sin(E) - sign * M) / (1 - e * cos(E))
        E = E - change
        if not (np.abs(change) > 1e-10).any():  # The error left is about its square.
            break
    return E


def conic_states(mu: float, elements: Sequence[float], M: Floats) -> Floats:
    """Return rows of position and velocity at the mean anomalies M.

    `elements` are a, e, i, raan and argp.
    """
    a, e, i, raan, argp = elements
    E = eccentric_anomaly(M, e)
    cos, sin, sign = (np.cos(E), np.sin(E), 1) if e < 1 else (np.cosh(E), np.sinh(E), -1)
    P, Q = from_euler313(raan, i, argp).T[:2] * [[a], [abs(a) * math.sqrt(abs(1 - e * e))]]
    rate = sign * math.sqrt(mu / abs(a) ** 3) / (1 - e * cos)
    position = (cos - e)[:, None] * P + sin[:, None] * Q
    return np.hstack([position, rate[:, None] * (cos[:, None] * Q - sign * sin[:, None] * P)])
