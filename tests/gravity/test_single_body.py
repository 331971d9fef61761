"""One body's pull, from its surface outwards."""

import numpy as np
import pytest
from fields import box_mesh, box_pull, ellipsoid_field
from running import G, write_obj
from scipy.spatial.transform import Rotation
from support import DATA, lumpy_mesh

import f2bp

WAYS = Rotation.random(60, random_state=0).apply([0, 0, 1.0])
HEIGHTS = 1 + np.append(1e-9, np.geomspace(1e-4, 300, 59))[:, None]
SIDES = np.array([3.0, 2.0, 1.0])
ABOVE_BOX = HEIGHTS * WAYS / np.abs(WAYS / SIDES).max(axis=1, keepdims=True)


def error(found, expected):
    return np.max(np.linalg.norm(found - expected, axis=1) / np.linalg.norm(expected, axis=1))


@pytest.mark.parametrize(
    "semi_axes", [(1, 1, 1), (1.9, 1.5, 1), (9, 1, 4), (1, 100, 100), (100, 1, 1)]
)
def test_an_ellipsoid_inside_and_outside(semi_axes):
    points = np.vstack([HEIGHTS * WAYS, 0.5 * WAYS[:3]])[::3] * semi_axes
    expected = [ellipsoid_field(semi_axes, 1.0, point)[1] for point in points]
    assert error(f2bp.Body(ellipsoid=semi_axes, gm=1.0).gravity(points), np.array(expected)) < 1e-9


@pytest.mark.parametrize("cuts", [1, 20])
def test_a_box_of_few_faces_or_many(cuts):
    vertices, faces = box_mesh(SIDES, cuts)
    found = f2bp.Body(vertices=vertices, faces=faces, density=2000).gravity(ABOVE_BOX)
    assert error(found, box_pull(-SIDES, SIDES, G * 2000, ABOVE_BOX)) < 1e-6


@pytest.mark.parametrize("outer", ["box", "ellipsoid"])
def test_a_part_adds_its_own_pull(outer):
    vertices, faces = box_mesh([0.5] * 3, 1)
    core = np.array([1.0, 0, 0])
    parts = [
        {
            "shape": write_obj("core.obj", (vertices + core, faces)),
            "added_density": 3000,
        }
    ]
    if outer == "box":
        shape = {"shape": write_obj("box.obj", box_mesh(SIDES, 1)), "units": "m"}
        expected = box_pull(-SIDES, SIDES, G * 2000, ABOVE_BOX)
    else:
        shape, gm = {"ellipsoid": SIDES.tolist()}, G * 2000 * 4 / 3 * np.pi * 6
        expected = np.array([ellipsoid_field(SIDES, gm, point)[1] for point in ABOVE_BOX])
    expected += box_pull(core - 0.5, core + 0.5, G * 3000, ABOVE_BOX)
    body = f2bp.Body(density=2000, parts=parts, **shape)
    assert error(body.gravity(ABOVE_BOX - body.centre_of_mass), expected) < 1e-6


def test_faces_of_unequal_density_pull_as_their_simplices_do():
    from f2bp.geometry.body import Body
    from f2bp.gravity.one_body.field import accelerations

    (vertices, faces), random = lumpy_mesh(1), np.random.default_rng(0)
    body = Body(
        vertices[faces], random.uniform(1000, 3000, len(faces)), np.zeros(len(faces), np.int64)
    )
    points, expected = (1.2 * HEIGHTS * WAYS)[::4], 0
    nodes, weights = np.polynomial.legendre.leggauss(24)
    u, v, w = map(np.ravel, np.meshgrid(*[(nodes + 1) / 2] * 3))
    shares = 6 * np.prod(np.meshgrid(*[weights / 2] * 3), axis=0).ravel() * u * u * v
    for (a, b, c), mass in zip(body.corners, body.simplex_masses, strict=True):
        apart = (
            np.outer(u * (1 - v), a)
            + np.outer(u * v * (1 - w), b)
            + np.outer(u * v * w, c)
            - points[:, None]
        )
        expected += (
            G
            * mass
            * np.einsum(
                "k,nki->ni", shares, apart / np.linalg.norm(apart, axis=2, keepdims=True) ** 3
            )
        )
    assert error(accelerations(body, G, points), expected) < 1e-6


def test_given_harmonics_pull_as_the_mesh_that_gave_them():
    given = f2bp.Body(harmonics=str(DATA / "lumpy6_primary.gfc"), moment_factor=0.29351074706785907)
    mass = given.mass_properties()["mass"]
    mesh = f2bp.Body(shape=str(DATA / "lumpy6_primary.obj"), units="m", mass=mass)
    points = 8 * mesh.harmonics(2).attrs["radius"] * WAYS
    assert error(given.gravity(points), mesh.gravity(points)) < 1e-6


@pytest.mark.parametrize("surface", ["mesh", "ellipsoid"])
def test_the_shape_takes_over_where_given_harmonics_diverge(surface):
    vertices, faces = box_mesh(SIDES, 1)
    shape = (
        {"ellipsoid": SIDES.tolist()}
        if surface == "ellipsoid"
        else {"vertices": vertices, "faces": faces}
    )
    plain = f2bp.Body(density=2000, **shape)
    terms = plain.harmonics(12, radius=3).query("abs(C) > 1e-12 and l > 1").C
    given = f2bp.Body(
        density=2000,
        harmonics={f"C{l}_{m}": C for (l, m), C in terms.items()},
        reference_radius=3,
        **shape,
    )
    points = np.array([[0.2, 0.1, 1.01], [0.1, 1.2, 1.05], [7.0, 1, 2]])
    with pytest.warns(RuntimeWarning, match="diverge within"):
        assert error(given.gravity(points), plain.gravity(points)) < 1e-5
