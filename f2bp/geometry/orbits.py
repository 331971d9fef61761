"""Keplerian elements. Angles are in radians; a hyperbola has a negative semi-major axis."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from f2bp.arrays import Floats
from f2bp.geometry.rotations import cross, from_euler313


class Elements(NamedTuple):
    """Arrays, one entry a state."""

    a: Floats
    e: Floats
    i: Floats
    raan: Floats
    argp: Floats
    nu: Floats


def state_from_elements(
    mu: float, a: float, e: float, i: float, raan: float, argp: float, nu: float
) -> tuple[Floats, Floats]:
    p = a * (1 - e * e)
    frame = from_euler313(raan, i, argp)
    position = p / (1 + e * math.cos(nu)) * np.array([math.cos(nu), math.sin(nu), 0])
    velocity = math.sqrt(mu / p) * np.array([-math.sin(nu), e + math.cos(nu), 0])
    return frame @ position, frame @ velocity


def eccentricity_vector(mu: float, position: Floats, velocity: Floats) -> Floats:
    radial = position / np.linalg.norm(position, axis=-1, keepdims=True)
    return cross(velocity, cross(position, velocity)) / mu - radial


def elements_from_state(mu: float, position: Floats, velocity: Floats) -> Elements:
    """An equatorial orbit has its node on x, and a circular one its periapsis at the node."""
    normal = cross(position, velocity)
    size, tilt = np.linalg.norm(normal, axis=-1), np.hypot(normal[..., 0], normal[..., 1])
    raan = np.where(tilt > 1e-12 * size, np.arctan2(normal[..., 0], -normal[..., 1]), 0.0)
    node = np.stack([np.cos(raan), np.sin(raan), np.zeros_like(raan)], axis=-1)
    ahead = cross(normal, node)

    def from_node(vector: Floats) -> Floats:
        return np.arctan2(np.vecdot(vector, ahead), size * np.vecdot(vector, node))

    apse = eccentricity_vector(mu, position, velocity)
    e = np.linalg.norm(apse, axis=-1)
    argp = np.where(e > 1e-12, from_node(apse), 0.0)
    with np.errstate(divide="ignore"):
        a = 1 / (2 / np.linalg.norm(position, axis=-1) - np.vecdot(velocity, velocity) / mu)
    i = np.arctan2(tilt, normal[..., 2])
    return Elements(
        a, e, i, raan % math.tau, argp % math.tau, (from_node(position) - argp) % math.tau
    )


def semi_major_axis_and_eccentricity(
    mu: float, position: Floats, velocity: Floats
) -> tuple[float, float]:
    """The a and e of one state."""
    r, apse = math.hypot(*position.tolist()), cross(velocity, cross(position, velocity))
    inverse_a = 2 / r - float(velocity @ velocity) / mu
    return 1 / inverse_a if inverse_a else math.inf, math.hypot(
        *(apse / mu - position / r).tolist()
    )


def periapsis_distance(mu: float, position: Floats, velocity: Floats) -> float:
    normal = cross(position, velocity)
    return float(
        normal @ normal / (mu * (1 + semi_major_axis_and_eccentricity(mu, position, velocity)[1]))
    )


def mean_anomaly(nu: float, e: float) -> float:
    """Within half a turn of the periapsis."""
    half = math.sqrt(abs(1 - e) / (1 + e)) * math.tan(nu / 2)
    if e < 1:
        return (E := 2 * math.atan(half)) - e * math.sin(E)
    return e * math.sinh(H := 2 * math.atanh(half)) - H


def eccentric_anomaly(M: Floats, e: float) -> Floats:
    """Or the hyperbolic one. By Newton's method, from Danby's starting values."""
    sin, cos, sign = (np.sin, np.cos, 1) if e < 1 else (np.sinh, np.cosh, -1)
    M = M - math.tau * np.round(M / math.tau) if e < 1 else M
    E = M + 0.85 * e * np.sign(M) if e < 1 else np.sign(M) * np.log(2 * np.abs(M) / e + 1.8)
    for _ in range(100):
        change = (E - e * sin(E) - sign * M) / (1 - e * cos(E))
        E = E - change
        if not (np.abs(change) > 1e-10).any():
            break
    return E


def conic_states(mu: float, elements: Sequence[float], M: Floats) -> Floats:
    """Positions beside velocities, at these mean anomalies. `elements` are a, e, i, raan, argp."""
    a, e, i, raan, argp = elements
    E = eccentric_anomaly(M, e)
    cos, sin, sign = (np.cos(E), np.sin(E), 1) if e < 1 else (np.cosh(E), np.sinh(E), -1)
    P, Q = from_euler313(raan, i, argp).T[:2] * [[a], [abs(a) * math.sqrt(abs(1 - e * e))]]
    rate = sign * math.sqrt(mu / abs(a) ** 3) / (1 - e * cos)
    position = (cos - e)[:, None] * P + sin[:, None] * Q
    return np.hstack([position, rate[:, None] * (cos[:, None] * Q - sign * sin[:, None] * P)])
