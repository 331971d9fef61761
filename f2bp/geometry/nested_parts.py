"""Bodies with nested parts, such as cores and cavities, and the checks on those parts."""

import math

import numpy as np

from f2bp.arrays import Floats
from f2bp.errors import InputError
from f2bp.geometry.body import Body
from f2bp.geometry.mesh.topology import area_normals, winding_number
from f2bp.geometry.principal_axes import solve_centre


def with_nested_parts(
    host: Body, parts: list[Floats], added_densities: list[float], mass: float | None
) -> tuple[Body, Floats]:
    """Return the whole body about its centre of mass, and that centre in the host's frame.

    `parts` are the corners (m) of closed polyhedra, and `added_densities` (kg/m^3) add to the
    host's. If `mass` (kg) is given, the host's densities are scaled to make it the total.
    """
    if host.ellipsoid and not parts:
        body = host
        if mass and not math.isclose(host.mass, mass, rel_tol=1e-14):
            body = host.rescaled(1, mass / host.mass)
        if body.inertia.min() > 0:
            return body, np.zeros(3)
    counts = [len(corners) for corners in parts]
    corners = np.concatenate([host.corners, *parts])
    added = np.repeat(added_densities, counts)
    part_numbers = np.repeat(np.arange(len(parts) + 1), [len(host.corners), *counts])
    factor = 1.0
    # Unequal face densities make the mass depend on the centre, hence the iteration.
    for _ in range(100):
        scaled = host.rescaled(1, factor)
        body = Body(
            corners, np.concatenate([scaled.densities, added]), part_numbers, scaled.ellipsoid
        )
        centre = np.zeros(3)
        if mass is None or math.isclose(body.mass, mass, rel_tol=0.5):
            _check_density(body)
            centre = solve_centre(body)
            body = body.moved(centre, np.eye(3))
        if mass is None or math.isclose(body.mass, mass, rel_tol=1e-14):
            break
        part_mass = body.simplex_masses[part_numbers > 0].sum()
        host_mass = scaled.moved(centre, np.eye(3)).mass
        if mass <= part_mass or host_mass <= 0:
            raise InputError("its mass leaves nothing for the body around its parts; raise it")
        factor *= (mass - part_mass) / host_mass
    if not (body.mass > 0 and np.linalg.eigvalsh(body.inertia_tensor)[0] > 0):
        raise InputError("its densities leave it no positive mass and inertia; check them")
    return body, centre


def _check_density(body: Body) -> None:
    """Refuse a cavity that takes away more than the densest stack of material holds."""
    surface = body.ellipsoid.density if body.ellipsoid else body.densities[body.parts == 0].max()
    _, firsts = np.unique(body.parts, return_index=True)
    added = body.densities[firsts][body.parts[firsts] > 0]
    if surface <= 0 or surface + added.clip(0).sum() + added.min(initial=0) < -1e-12 * surface:
        raise InputError("a part's added_density takes away more than is there; reduce it")


_PART_SAMPLES = 64


def check_inside(corners: Floats, host: Body, place: str) -> None:
    """Raise InputError, naming `place`, if a part with these corners reaches outside its host.

    A part in the wrong unit or frame would otherwise add mass in empty space.
    """
    a, b, c = corners[area_normals(corners).any(axis=1)].transpose(1, 0, 2)
    extremes = np.concatenate([a.argmin(axis=0), a.argmax(axis=0)])
    samples = np.union1d(extremes, np.linspace(0, len(a) - 1, _PART_SAMPLES).astype(int))
    a, b, c = a[samples], b[samples], c[samples]
    # Just under each face near its corners, so that a part may share its host's surface.
    inward = np.cross(c - a, b - a) / np.linalg.norm(c - b, axis=1, keepdims=True)
    centre = (a + b + c) / 3
    points = np.concatenate([0.99 * corner + 0.01 * centre + 1e-5 * inward for corner in (a, b, c)])
    if host.ellipsoid:
        inside = np.linalg.norm(points / host.ellipsoid.semi_axes, axis=1) < 1
    else:
        inside = winding_number(host.surface, points) > 0.5
    if not inside.all():
        raise InputError(f"{place}: it reaches outside the body; give it in the shape's own frame")
