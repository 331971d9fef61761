"""Gaps and overlaps against closed forms, brute force and general optimisers."""

import itertools

import numpy as np
import pytest
from scipy.optimize import minimize, nnls
from scipy.spatial.transform import Rotation
from support import BIG_AXES, SMALL_AXES, hull_mesh, lumpy_mesh, mesh_body, octahedron_mesh

from f2bp.geometry.body import Body, Ellipsoid
from f2bp.geometry.contact.proximity import Proximity
from f2bp.geometry.contact.tree_search import STACK_SIZE

IDENTITY = np.eye(3)
EX, EY, EZ = IDENTITY
TINY_GAPS = [0.3, 1e-4, 1e-8, 1e-10]


def turn(seed):
    return Rotation.random(random_state=seed).as_matrix()


def direction(seed):
    return turn(seed + 1000)[0]


def from_triangles(*pieces):
    corners = np.concatenate(pieces)
    return Body(corners, np.ones(len(corners)), np.zeros(len(corners), dtype=np.int64))


def cube(half=1.0):
    return mesh_body(hull_mesh(half * np.array(list(itertools.product((-1, 1), repeat=3)))))


def ellipsoid(semi_axes, **placement):
    return Body(ellipsoid=Ellipsoid(np.array(semi_axes, dtype=float), 1.0, **placement))


def sphere(radius):
    return ellipsoid([radius] * 3)


def torus(around=48, across=24):
    """Radii 3 and 1 about z. The hole is a prism of inradius 2 cos(pi / around)."""
    u, v = np.meshgrid(np.arange(around) / around, np.arange(across) / across, indexing="ij")
    ring = (3 + np.cos(2 * np.pi * v)) * np.exp(2j * np.pi * u)
    a = np.stack([ring.real, ring.imag, np.sin(2 * np.pi * v)], axis=-1)
    b, c, d = np.roll(a, -1, 0), np.roll(a, (-1, -1), (0, 1)), np.roll(a, -1, 1)
    return from_triangles(*(np.stack(t, axis=2).reshape(-1, 3, 3) for t in ((a, b, c), (a, c, d))))


def brute_force(first, second):
    """The least norm over the hull of each pair's corner differences, by least squares."""
    distances = []
    for p, q in itertools.product(first, second):
        differences = (p[:, None] - q).reshape(9, 3).T
        weights, _ = nnls(np.vstack([differences, np.ones(9)]), [0, 0, 0, 1])
        distances.append(np.linalg.norm(differences @ weights) / weights.sum())
    return min(distances)


def farthest(body, normal):
    """The point of a body that reaches farthest along a normal."""
    if body.ellipsoid:
        stretched = body.ellipsoid.shape_matrix @ normal
        return body.ellipsoid.centre + stretched / np.sqrt(normal @ stretched)
    corners = body.surface.reshape(-1, 3)
    return corners[np.argmax(corners @ normal)]


def shape(kind, seed):
    if kind == "mesh":
        return mesh_body(lumpy_mesh(seed, count=200))
    semi_axes = (1.0, 0.02, 0.3) if kind == "blade" else (1.0, 0.7, 0.5)
    return ellipsoid(semi_axes, centre=0.2 * direction(seed), axes=turn(seed))


@pytest.mark.parametrize("gap", TINY_GAPS)
@pytest.mark.parametrize("size", [1e-3, 1.0, 1e6])
def test_octahedra_tip_to_tip(gap, size):
    bodies = [mesh_body(octahedron_mesh(size * np.array(a))) for a in (BIG_AXES, SMALL_AXES)]
    found = Proximity(*bodies).gap(size * (2 + gap) * EX, IDENTITY)
    assert found.distance / size == pytest.approx(gap, abs=1e-14)
    np.testing.assert_allclose(found.on_primary / size, EX, atol=1e-14)
    np.testing.assert_allclose(found.on_secondary / size, (1 + gap) * EX, atol=1e-14)


@pytest.mark.parametrize("gap", TINY_GAPS)
@pytest.mark.parametrize("twist", [0, 1e-12, 1e-9, 1e-7, 1e-4, 1.0])
@pytest.mark.parametrize("meeting", ["edges", "faces"])
def test_cubes_twisted_about_the_line_of_centres(meeting, twist, gap):
    axis, reach = ((EX + EY) / np.sqrt(2), np.sqrt(2)) if meeting == "edges" else (EX, 1)
    X, R = (2 * reach + gap) * axis + 0.3 * EZ, Rotation.from_rotvec(twist * axis).as_matrix()
    A, B = turn(1), turn(2)  # So that no coordinate is exact.
    proximity = Proximity(cube().moved(np.zeros(3), A), cube().moved(np.zeros(3), B))
    assert proximity.gap(X @ A, A.T @ R @ B).distance == pytest.approx(gap, abs=1e-14)


@pytest.mark.parametrize("width", [0, 1e-16, 1e-12, 1e-8, 1e-4])
def test_slivers_neither_tilt_nor_extend(width):
    A = turn(3)
    sliver = from_triangles(np.array([[-EX, EX, 0.3 * EX + width * EY], [EX, EX, EX]]) @ A)
    spike = from_triangles(np.array([[0 * EZ, EZ, EZ + EY]]) @ A)
    proximity = Proximity(sliver, spike)
    above, beyond = np.array([0.2, width / 2, 1e-10]), 1.001 * EX
    assert proximity.gap(above @ A, IDENTITY).distance == pytest.approx(1e-10, abs=1e-14)
    assert proximity.gap(beyond @ A, IDENTITY).distance == pytest.approx(1e-3, abs=1e-14)


@pytest.mark.parametrize("seed", range(16))
def test_lumpy_meshes_match_brute_force(seed):
    primary, secondary = (mesh_body(lumpy_mesh(seed + k, count=16)) for k in (0, 50))
    X, R = (1 + 0.08 * seed) * direction(seed), turn(seed)
    placed = secondary.surface @ R.T + X
    found = Proximity(primary, secondary).gap(X, R)
    assert found.distance == pytest.approx(brute_force(primary.surface, placed), abs=1e-12)
    assert brute_force(primary.surface, [np.tile(found.on_primary, (3, 1))]) < 1e-12
    assert brute_force(placed, [np.tile(found.on_secondary, (3, 1))]) < 1e-12


@pytest.mark.parametrize("size", [1e-3, 1e6])
@pytest.mark.parametrize("first", ["mesh", "ellipsoid", "blade"])
@pytest.mark.parametrize("second", ["mesh", "ellipsoid", "blade"])
def test_bodies_set_across_a_slab_are_its_width_apart(first, second, size):
    for seed in range(10):
        primary, secondary = shape(first, seed), shape(second, seed + 50)
        proximity = Proximity(primary.rescaled(size, 1), secondary.rescaled(size, 1))
        normal, R = direction(seed + 7), turn(seed + 7)
        p, q = farthest(primary, normal), R @ farthest(secondary, -normal @ R)
        for gap in [30, *TINY_GAPS]:
            X = size * (p + gap * normal - q)
            found = proximity.gap(X, R)
            assert found.distance / size == pytest.approx(gap, abs=1e-12)
            np.testing.assert_allclose(found.on_primary / size, p, atol=1e-9)
            np.testing.assert_allclose(found.on_secondary / size, p + gap * normal, atol=1e-9)
            assert not proximity.overlap(X, R)
        if (first, second) != ("mesh", "mesh"):  # Two tips can pass each other.
            assert proximity.gap(size * (p - 1e-10 * normal - q), R).distance == 0


@pytest.mark.parametrize("gap", TINY_GAPS)
@pytest.mark.parametrize("normal", [EX, np.array([0.6, 0.8, 0])], ids=["face", "edge"])
def test_ellipsoid_over_a_face_or_an_edge(normal, gap):
    p = np.array([1, 1 if normal[1] else 0.4, 0.2])
    for seed in range(20):
        body, R = shape("blade" if seed % 2 else "ellipsoid", seed), turn(seed + 7)
        found = Proximity(cube(), body).gap(p + gap * normal - R @ farthest(body, -normal @ R), R)
        assert found.distance == pytest.approx(gap, abs=1e-12)
        np.testing.assert_allclose(found.on_primary, p, atol=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_ellipsoids_match_a_constrained_optimiser(seed):
    a, b, X, R = np.array(BIG_AXES), np.array(SMALL_AXES), 2.6 * direction(seed), turn(seed)
    result = minimize(
        lambda x: np.sum((a * x[:3] - X - R @ (b * x[3:])) ** 2),
        np.zeros(6),
        constraints={"type": "ineq", "fun": lambda x: 1 - np.sum(x.reshape(2, 3) ** 2, axis=1)},
        tol=1e-13,
    )
    found = Proximity(ellipsoid(a), ellipsoid(b)).gap(X, R)
    assert found.distance == pytest.approx(np.sqrt(result.fun), abs=1e-9)


@pytest.mark.parametrize("kind", ["mesh", "ellipsoid"])
def test_slack_brackets_the_distance_whatever_was_asked_before(kind):
    proximity = Proximity(torus(), shape(kind, 0))
    poses = [(0.05 * seed * direction(seed), turn(seed)) for seed in range(120)]
    exact = np.array([proximity.gap(*pose).distance for pose in poses])
    loose = np.array([proximity.gap(*pose, 0.3).distance for pose in poses])
    assert (exact == 0).any() and (loose < 0.99 * exact).any()
    assert (loose <= exact + 1e-14).all() and (loose >= 0.7 * exact - 1e-14).all()
    assert [proximity.gap(*pose, 0.3).distance for pose in poses[::-1]] == list(loose[::-1])


def test_a_full_queue_changes_no_distance(monkeypatch):
    proximity = Proximity(torus(), shape("mesh", 0))
    poses = [(0.1 * seed * direction(seed), turn(seed)) for seed in range(40)]
    roomy = [proximity.gap(*pose).distance for pose in poses]
    monkeypatch.setattr("f2bp.geometry.contact.proximity.QUEUE_SIZE", STACK_SIZE + 3 * 5)
    assert [proximity.gap(*pose).distance for pose in poses] == pytest.approx(roomy, abs=1e-14)


def test_a_sphere_in_the_hole_of_a_torus():
    hole = 2 * np.cos(np.pi / 48)
    clear = Proximity(torus(), sphere(1.5))
    assert clear.gap(np.zeros(3), turn(0)).distance == pytest.approx(hole - 1.5, abs=1e-13)
    assert not clear.overlap(np.zeros(3), turn(0))
    assert Proximity(torus(), sphere(hole + 1e-9)).overlap(np.zeros(3), turn(0))


def test_linked_tori_do_not_overlap():
    proximity, R = Proximity(torus(), torus()), Rotation.from_rotvec(np.pi / 2 * EX).as_matrix()
    assert proximity.gap(3.5 * EX, R).distance == pytest.approx(0.5, abs=0.01)
    assert not proximity.overlap(3.5 * EX, R)
    assert proximity.overlap(4.1 * EX, R)


@pytest.mark.parametrize("small", [cube(0.1), sphere(0.1)], ids=["cube", "sphere"])
@pytest.mark.parametrize(("x", "expected"), [(0, False), (1.5, True), (2.1, True), (2.2, False)])
def test_cavity_wall_touching_and_outside(small, x, expected):
    hollow = from_triangles(cube(2).surface, cube(1).surface[:, ::-1])
    assert Proximity(hollow, small).overlap(x * EX, IDENTITY) is expected
    assert Proximity(small, hollow).overlap(-x * EX, IDENTITY) is expected


@pytest.mark.parametrize("big", [cube(), ellipsoid((1, 0.9, 0.8))], ids=["cube", "ellipsoid"])
@pytest.mark.parametrize(("x", "expected"), [(-3, True), (0, False), (3, True)])
def test_either_lobe_may_be_the_one_inside(big, x, expected):
    lobes = from_triangles(cube(0.1).surface - 3 * EX, cube(0.1).surface + 3 * EX)
    R = turn(5)
    assert Proximity(lobes, big).overlap(x * EX, R) is expected
    assert Proximity(big, lobes).overlap(x * R @ EX, R) is expected


@pytest.mark.parametrize("x", [0, 0.5, 1.5])
def test_an_ellipsoid_inside_another_overlaps(x):
    assert Proximity(ellipsoid((2, 1, 1)), sphere(0.1)).overlap(x * EX, turn(0))
    assert Proximity(sphere(0.1), ellipsoid((2, 1, 1))).overlap(x * EX, IDENTITY)


def test_meaningless_queries_are_refused():
    proximity = Proximity(cube(), cube())
    with pytest.raises(ValueError, match="finite"):
        proximity.gap(np.nan * EX, IDENTITY)
    with pytest.raises(ValueError, match="slack"):
        proximity.gap(3 * EX, IDENTITY, 1.0)
