"""Exact gravity against reference values, closed forms and its own derivatives."""

import itertools
import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.special import elliprd, elliprf, roots_sh_jacobi
from support import BIG_AXES, DATA, SMALL_AXES, hull_mesh, lumpy_mesh, mesh_body, octahedron_mesh

from f2bp.errors import InputError
from f2bp.geometry.body import Body, Ellipsoid
from f2bp.gravity.exact.surface_integral import DEFAULT_ACCURACY, FINEST_ACCURACY, ExactGravity

G = 6.6743e-11
BIG, SMALL = (mesh_body(octahedron_mesh(axes)) for axes in (BIG_AXES, SMALL_AXES))
POSES = json.loads((DATA / "close_range.json").read_text())
TURNED = Rotation.from_rotvec([0.4, -0.7, 1.1]).as_matrix()


def evaluate(model, X, R):
    out = np.full((model.slice_count, 7), np.nan)
    model.evaluate_slices(0, 1, np.array(X, dtype=float), np.array(R), out)
    return out.sum(axis=0)


def errors(found, expected):
    """Of U, dU/dX and M, each against its own size."""
    parts = zip(np.split(found - expected, [1, 4]), np.split(expected, [1, 4]), strict=True)
    return np.array([np.linalg.norm(error) / np.linalg.norm(size) for error, size in parts])


def centred(body):
    return body.moved(body.centre_of_mass, np.eye(3))


def sphere(radius):
    return Body(ellipsoid=Ellipsoid(np.full(3, radius), 2000.0))


def box(low, high):
    return mesh_body(hull_mesh(list(itertools.product(*zip(low, high, strict=True)))))


def joined(*bodies):
    corners = np.concatenate([body.corners for body in bodies])
    densities = np.concatenate([body.densities for body in bodies])
    return Body(corners, densities, np.zeros(len(densities), dtype=np.int64))


def field(body, points):
    """The integral of density over distance, and its gradient, in closed form."""
    potential, gradient = np.zeros(len(points)), np.zeros_like(points)
    origin = np.zeros(3)
    for (a, b, c), density in zip(body.corners, body.densities, strict=True):
        for face in ((a, b, c), (origin, b, a), (origin, c, b), (origin, a, c)):
            normal, height, integral = triangle_integral(np.array(face), points)
            potential += density * height * integral / 2
            gradient -= density * integral[:, None] * normal
    if body.ellipsoid:
        more = ellipsoid_field(body.ellipsoid, points)
        potential, gradient = potential + more[0], gradient + more[1]
    return potential, gradient


def triangle_integral(face, points):
    """A triangle's normal, its height over each point, and the integral of 1/r over it."""
    normal = np.cross(face[1] - face[0], face[2] - face[0])
    normal /= np.linalg.norm(normal)
    rays = face[:, None] - points
    lengths = np.linalg.norm(rays, axis=2)
    edge_terms, denominator = 0.0, lengths.prod(axis=0)
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        edge = face[j] - face[i]
        length = np.linalg.norm(edge)
        logarithm = 2 * np.arctanh(length / (lengths[i] + lengths[j]))
        edge_terms += rays[i] @ np.cross(edge, normal) / length * logarithm
        denominator += lengths[k] * (rays[i] * rays[j]).sum(axis=1)
    solid_angle = 2 * np.arctan2((rays[0] * np.cross(rays[1], rays[2])).sum(axis=1), denominator)
    height = rays[0] @ normal
    return normal, height, edge_terms - height * solid_angle


def ellipsoid_field(ellipsoid, points):
    x = (points - ellipsoid.centre) @ ellipsoid.axes
    confocal = np.tile(ellipsoid.semi_axes**2, (len(x), 1))
    for _ in range(60):  # Newton's method for the confocal ellipsoid through each point
        step = ((x**2 / confocal).sum(axis=1) - 1) / (x**2 / confocal**2).sum(axis=1)
        confocal += step[:, None]
    a, b, c = confocal.T
    gradient = -x * np.column_stack([elliprd(b, c, a), elliprd(c, a, b), elliprd(a, b, c)])
    potential = 1.5 * elliprf(a, b, c) + (x * gradient).sum(axis=1) / 2
    return ellipsoid.mass * potential, ellipsoid.mass * gradient @ ellipsoid.axes.T


def volume_nodes(body, count):
    """Gauss points and masses through a body's simplices."""
    rules = [roots_sh_jacobi(count, power, power) for power in (3, 2, 1)]
    r, s, t = (grid.ravel() for grid in np.meshgrid(*(rule[0] for rule in rules), indexing="ij"))
    shares = np.einsum("i,j,k->ijk", *(rule[1] for rule in rules)).ravel()
    points = np.column_stack([r * (1 - s), r * s * t, r * s * (1 - t)]) @ body.corners
    return points.reshape(-1, 3), np.outer(6 * body.simplex_masses, shares).ravel()


def in_field(primary, points, masses, X, R):
    """(U, dU/dX, M) of point masses in the primary's closed-form field."""
    arms = points @ R.T
    potential, gradient = field(primary, X + arms)
    return -G * np.r_[masses @ potential, masses @ gradient, masses @ np.cross(arms, gradient)]


def assert_pulls_as_on_a_point(primary, ball, X):
    found = evaluate(ExactGravity(G, primary, ball), X, TURNED)
    expected = in_field(primary, np.zeros((1, 3)), np.array([ball.mass]), X, TURNED)
    force = np.linalg.norm(expected[1:4])
    assert abs(found[0] / expected[0] - 1) < DEFAULT_ACCURACY
    assert np.linalg.norm(found[1:4] - expected[1:4]) < DEFAULT_ACCURACY * force
    tidal = force * ball.bounding_radius**2 / np.linalg.norm(X)
    assert np.linalg.norm(found[4:]) < DEFAULT_ACCURACY * tidal


@pytest.fixture(scope="module")
def octahedra():
    return ExactGravity(G, BIG, SMALL)


@pytest.mark.parametrize("accuracy", [1e-2, 1e-4, DEFAULT_ACCURACY, FINEST_ACCURACY])
def test_reference_poses_are_within_the_accuracy(accuracy):
    model = ExactGravity(G, BIG, SMALL, accuracy)
    for pose in POSES:
        expected = np.r_[pose["U"], pose["dUdX"], pose["M"]]
        assert errors(evaluate(model, pose["X"], pose["R"]), expected).max() < accuracy


@pytest.mark.parametrize("bodies", [(BIG, SMALL), (SMALL, BIG)], ids=["big first", "small first"])
def test_force_and_moment_are_the_gradients_of_the_computed_potential(bodies):
    # At this accuracy the rules differ by far more than the tolerance, so a jump between two of
    # them, or a handover left out of the gradients, would show.
    model, step = ExactGravity(G, *bodies, 1e-2), 1e-5
    for distance in np.geomspace(2.0, 7.0, 25):
        X = distance * np.array([0.6, 0.48, 0.64])

        def potential(shift, X=X):
            turn = Rotation.from_rotvec(shift[3:]).as_matrix()
            return evaluate(model, X + shift[:3], turn @ TURNED)[0]

        slopes = [(potential(shift) - potential(-shift)) / (2 * step) for shift in step * np.eye(6)]
        found = evaluate(model, X, TURNED)
        assert np.abs(found[1:] - slopes).max() < 1e-8 * abs(found[0])


def test_work_along_a_path_is_the_change_in_potential():
    model = ExactGravity(G, BIG, SMALL, 1e-2)
    start, path = np.array([1.2, 1.0, 1.3]), np.array([3.0, 2.0, 3.0])
    # The trapezoid rule, in a variable that comes to rest at both ends.
    phases = np.linspace(0, 2 * np.pi, 3001)
    fractions, rates = (phases - np.sin(phases)) / (2 * np.pi), 1 - np.cos(phases)
    values = np.array([evaluate(model, start + f * path, TURNED) for f in fractions])
    work = (values[:, 1:4] @ path) @ rates / (len(phases) - 1)
    assert work == pytest.approx(values[-1, 0] - values[0, 0], rel=1e-9, abs=0)


def test_exchanging_the_bodies_gives_the_reaction():
    # With equal bounding radii, the bodies also exchange their roles inside the model.
    other = mesh_body(octahedron_mesh((1.5, 0.5, 0.7)))
    X = np.array([1.4, 1.0, 1.2])
    forward = evaluate(ExactGravity(G, BIG, other), X, TURNED)
    back = evaluate(ExactGravity(G, other, BIG), -X @ TURNED, TURNED.T)
    gradient = -TURNED @ back[1:4]
    expected = np.r_[back[0], gradient, -TURNED @ back[4:] - np.cross(X, gradient)]
    assert errors(forward, expected).max() < DEFAULT_ACCURACY


@pytest.mark.parametrize("sizes", [(1.0, 0.7), (0.7, 1.0)])
def test_torque_survives_great_distances(sizes):
    primary, secondary = (centred(mesh_body(lumpy_mesh(n, 8, sizes[n]))) for n in range(2))
    model = ExactGravity(G, primary, secondary)
    (points, masses), (sources, source_masses) = (volume_nodes(b, 4) for b in (secondary, primary))
    arms = points @ TURNED.T
    for distance in (10, 100, 1000):
        X = distance * np.array([0.6, -0.48, 0.64])
        offsets = (X + arms)[:, None] - sources
        inverse = 1 / np.linalg.norm(offsets, axis=2)
        pulls = np.einsum("i,j,ijk->ik", masses, source_masses, offsets * inverse[..., None] ** 3)
        U = -masses @ inverse @ source_masses
        expected = G * np.r_[U, pulls.sum(axis=0), np.cross(arms, pulls).sum(axis=0)]
        assert errors(evaluate(model, X, TURNED), expected).max() < DEFAULT_ACCURACY


def test_two_spheres_attract_as_points():
    assert_pulls_as_on_a_point(sphere(1.0), sphere(0.8), 1.88 * np.array([0.6, 0.48, 0.64]))


@pytest.mark.slow
def test_sphere_between_the_arms_of_a_body_that_is_not_star_shaped():
    arms = box((-1, -0.9, -0.3), (1, -0.6, 0.4)), box((-1, 0.6, -0.3), (0.7, 0.8, 0.4))
    fork = joined(*arms, box((-1.2, -0.9, -0.3), (-1, 0.8, 0.4)))
    assert_pulls_as_on_a_point(fork, sphere(0.5), np.array([0.2, 0.05, 0.1]))


@pytest.mark.slow
def test_body_inside_a_cavity():
    hollow = box((-0.9, -0.8, -1.0), (1.0, 0.9, 0.8))
    shell = joined(
        box((-1.3, -1, -1.1), (1.1, 1, 1.2)), replace(hollow, densities=-hollow.densities)
    )
    guest, X = SMALL.rescaled(0.75, 1), np.array([0.1, 0.05, -0.1])
    expected = in_field(shell, *volume_nodes(guest, 12), X, TURNED)
    found = evaluate(ExactGravity(G, shell, guest), X, TURNED)
    assert errors(found, expected).max() < DEFAULT_ACCURACY


def test_unequal_densities_on_non_convex_bodies():
    rng = np.random.default_rng(0)
    primary = mesh_body(lumpy_mesh(1), rng.uniform(1000, 4000, 20))
    secondary = mesh_body(lumpy_mesh(2, 8, 0.8), rng.uniform(1000, 4000, 12))
    X = np.array([1.0, 0.9, -0.9])
    expected = in_field(primary, *volume_nodes(secondary, 10), X, TURNED)
    found = evaluate(ExactGravity(G, primary, secondary), X, TURNED)
    assert errors(found, expected).max() < DEFAULT_ACCURACY


@pytest.mark.parametrize("handedness", [1, -1])
def test_turned_off_centre_ellipsoid_with_a_nested_part(handedness):
    core = box((-0.3, -0.2, -0.1), (0.1, 0.15, 0.2))
    shell = Ellipsoid(np.array([1.2, 0.8, 0.6]), 2000.0, np.full(3, 0.05), handedness * TURNED.T)
    primary = replace(core, parts=core.parts + 1, ellipsoid=shell)
    X = np.array([1.0, -0.9, 1.1])
    expected = in_field(primary, *volume_nodes(SMALL, 12), X, TURNED)
    found = evaluate(ExactGravity(G, primary, SMALL), X, TURNED)
    assert errors(found, expected).max() < DEFAULT_ACCURACY


def test_fine_mesh_matches_the_coarse_one_that_it_subdivides():
    corners = BIG.corners
    for _ in range(4):
        a, b, c = corners.transpose(1, 0, 2)
        ab, bc, ca = (a + b) / 2, (b + c) / 2, (c + a) / 2
        quarters = (a, ab, ca), (ab, b, bc), (ca, bc, c), (ab, bc, ca)
        corners = np.concatenate([np.stack(quarter, axis=1) for quarter in quarters])
    corners = np.concatenate([corners, np.full((1, 3, 3), 0.1)])  # and a face with no area
    fine = Body(corners, np.full(len(corners), 2500.0), np.zeros(len(corners), dtype=np.int64))
    model = ExactGravity(G, fine, SMALL)
    for pose in POSES:
        expected = np.r_[pose["U"], pose["dUdX"], pose["M"]]
        assert errors(evaluate(model, pose["X"], pose["R"]), expected).max() < DEFAULT_ACCURACY


@pytest.mark.parametrize("length", [1e-7, 1e7])
def test_units_do_not_matter(length):
    pose = POSES[3]
    model = ExactGravity(G, BIG.rescaled(length, 1), SMALL.rescaled(length, 1))
    found = evaluate(model, length * np.array(pose["X"]), pose["R"])
    expected = length**5 * np.r_[pose["U"], np.divide(pose["dUdX"], length), pose["M"]]
    assert errors(found, expected).max() < DEFAULT_ACCURACY


def test_slices_are_the_same_whoever_computes_them(octahedra):
    X, R = np.array(POSES[3]["X"]), np.array(POSES[3]["R"])
    whole, shared = np.full((2, octahedra.slice_count, 7), np.nan)
    octahedra.evaluate_slices(0, 1, X, R, whole)
    copy = pickle.loads(pickle.dumps(octahedra))
    copy.evaluate_slices(1, 3, X, R, shared)
    assert np.isnan(shared[0::3]).all() and np.isnan(shared[2::3]).all()
    for first in (0, 2):
        copy.evaluate_slices(first, 3, X, R, shared)
    assert np.array_equal(shared, whole)
    assert whole[:, 0].all()


def test_slightly_skewed_attitude_changes_the_result_slightly(octahedra):
    X, R = POSES[3]["X"], np.array(POSES[3]["R"])
    skewed = R + 1e-6 * np.arange(9).reshape(3, 3) / 9
    assert errors(evaluate(octahedra, X, skewed), evaluate(octahedra, X, R)).max() < 1e-4


def test_coincident_bodies_give_finite_values_and_a_lost_pose_does_not():
    model = ExactGravity(G, BIG, BIG, 1e-2)
    assert np.isfinite(evaluate(model, np.zeros(3), np.eye(3))).all()
    assert np.isnan(evaluate(model, np.full(3, np.nan), np.eye(3))).all()


@pytest.mark.parametrize("accuracy", [0.0, -1e-6, FINEST_ACCURACY / 2, 0.5, np.nan])
def test_accuracy_that_cannot_be_served_is_refused(accuracy):
    with pytest.raises(InputError, match="accuracy"):
        ExactGravity(G, BIG, SMALL, accuracy)
