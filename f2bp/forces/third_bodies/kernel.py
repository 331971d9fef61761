"""The tidal acceleration of the mutual orbit by distant point masses, and their torques."""

import math
from typing import NamedTuple

import numpy as np

from f2bp.arrays import Record
from f2bp.compiler.decorators import bare_kernel, inlined
from f2bp.forces.force import ScaledPair
from f2bp.forces.interface import Kernel, parameter_record
from f2bp.forces.loads import read_load, read_pose, write_load
from f2bp.forces.third_bodies.orbit import ORBIT, orbit_record, position_at
from f2bp.forces.third_bodies.table import ThirdBodies, ThirdBody, Track
from f2bp.geometry.vectors import (
    Matrix,
    Vector,
    add,
    add_scaled,
    apply,
    apply_transpose,
    cross,
    dot,
    load,
    multiply,
    norm,
    scale,
    subtract,
)
from f2bp.limits import MAX_THIRD_BODIES


class _Masses(NamedTuple):
    """A `mass_record` that has been read into registers, before the loop over the bodies."""

    mass_fraction: float
    primary_weight: float
    secondary_weight: float
    primary_inertia: Vector
    secondary_inertia: Vector


def link(force: ThirdBodies, pair: ScaledPair) -> Kernel | None:
    """Make the kernel for the third bodies that no other force includes, if there are any."""
    included = [other.included_body for other in pair.system.forces]
    bodies = [body for body in force.bodies if not any(body is other for other in included)]
    gms, orbits, tracks = np.zeros(MAX_THIRD_BODIES), np.zeros(MAX_THIRD_BODIES, ORBIT), []
    for k, body in enumerate(bodies):
        gms[k], orbits[k], track = scaled_third_body(body, pair)
        tracks.append(track)
    values = parameter_record(count=len(bodies), gms=gms, orbits=orbits, masses=mass_record(pair))
    return Kernel(add_load, values, kept_alive=tracks) if bodies else None


def scaled_third_body(body: ThirdBody, pair: ScaledPair) -> tuple[float, Record, Track | None]:
    """Give a third body's GM and orbit in the units of the integration, and the orbit's track."""
    system, units = pair.system, pair.system.scale
    orbit, track = orbit_record(body, system.G, system.mu, pair.span, pair.step, units.length)
    return pair.G * body.mass / units.mass, orbit, track


def mass_record(pair: ScaledPair) -> Record:
    """Pack the pair's masses and principal moments for `with_attraction`."""
    return parameter_record(
        mass_fraction=pair.reduced_mass / pair.primary.mass,  # the secondary's, of the total
        primary_weight=-1 / pair.primary.mass,  # of a force, in the relative acceleration
        secondary_weight=1 / pair.secondary.mass,
        primary_inertia=pair.primary.inertia,
        secondary_inertia=pair.secondary.inertia,
    )


@bare_kernel
def add_load(parameters: Record, pair: Record, total: Record) -> float:
    """Add the attraction of every third body, as `forces/interface.py` describes."""
    pose, record = read_pose(pair), parameters.masses
    weights = record.mass_fraction, record.primary_weight, record.secondary_weight
    masses = _Masses(*weights, load(record.primary_inertia, 0), load(record.secondary_inertia, 0))
    loads = read_load(total)
    for k in range(parameters.count):
        inertial = position_at(parameters.orbits[k], pair.time)
        loads = with_attraction(loads, masses, pose, parameters.gms[k], inertial)
    write_load(total, loads)
    return 0.0


@inlined
def with_attraction(
    total: Matrix, masses: Record, pose: tuple[Vector, Matrix, Matrix], GM: float, inertial: Vector
) -> Matrix:
    """Add to a load the attraction of a point mass, at `inertial` from the pair's barycentre."""
    X, R, primary_attitude = pose
    from_primary = add_scaled(apply_transpose(primary_attitude, inertial), masses.mass_fraction, X)
    from_secondary = apply_transpose(R, subtract(from_primary, X))
    on_primary, primary_torque = _on_figure(from_primary, load(masses.primary_inertia, 0))
    on_secondary, secondary_torque = _on_figure(from_secondary, load(masses.secondary_inertia, 0))
    figures = relative_acceleration(masses, on_primary, apply(R, on_secondary))
    return (
        add_scaled(total[0], GM, add(tidal_acceleration(from_primary, X), figures)),
        add_scaled(total[1], GM, primary_torque),
        add_scaled(total[2], GM, secondary_torque),
    )


@inlined
def relative_acceleration(masses: Record, on_primary: Vector, on_secondary: Vector) -> Vector:
    """Give the secondary's acceleration less the primary's, from two forces in the same axes."""
    return add_scaled(
        scale(masses.secondary_weight, on_secondary), masses.primary_weight, on_primary
    )


@inlined
def tidal_acceleration(d: Vector, X: Vector) -> Vector:
    """Give (d - X) / |d - X|^3 - d / |d|^3, without the cancellation at a large d (Battin)."""
    q = dot(X, add_scaled(X, -2.0, d)) / dot(d, d)
    growth = q * (3 + q * (3 + q)) / (1 + (1 + q) * math.sqrt(1 + q))
    return scale(-1 / norm(subtract(d, X)) ** 3, add_scaled(X, growth, d))


@inlined
def _on_figure(d: Vector, J: Vector) -> tuple[Vector, Vector]:
    """Give the force and torque of a unit GM at d on the moments J, by MacCullagh's formula."""
    Jd, d_squared = multiply(J, d), dot(d, d)
    size = 3 / (d_squared**2 * math.sqrt(d_squared))
    radial = (J[0] + J[1] + J[2] - 5 * dot(d, Jd) / d_squared) / 2
    return scale(size, add_scaled(Jd, radial, d)), scale(size, cross(d, Jd))
