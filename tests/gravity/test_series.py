import json

import numpy as np
import pytest
from running import reference_scenario
from scipy.spatial.transform import Rotation
from support import DATA, lumpy_mesh, mesh_body

import f2bp
from f2bp.geometry.body import Body, Ellipsoid
from f2bp.geometry.principal_axes import solve_centre
from f2bp.gravity.registry import make_gravity
from f2bp.gravity.series.formula import series_gravity
from f2bp.gravity.series.truncation import truncation_error
from f2bp.gravity.simplex_pairs import legendre_coefficient, q_tensor


def centred(body):
    return body.moved(solve_centre(body), np.eye(3))


PRIMARY = centred(mesh_body(lumpy_mesh(1, count=8), np.linspace(1000, 3000, 12)))
SECONDARY = centred(mesh_body(lumpy_mesh(2, count=8, size=0.7)))


def random_poses(count, distance=2.5):
    for turn in Rotation.random(2 * count, random_state=5).as_matrix().reshape(-1, 2, 3, 3):
        yield distance * turn[0, 0], turn[1]


def special_poses():
    """X along z in either body, with the z axes aligned and opposed."""
    for R in (np.eye(3), np.diag([1.0, -1, -1]), Rotation.from_euler("x", 0.4).as_matrix()):
        for X in ([0, 0, 2.5], [0, 0, -2.5], [1e-200, 0, 2.5], [2.5, 0, 0], 2.5 * R[:, 2]):
            yield np.array(X, dtype=float), R


def assert_close(found, expected, tolerance):
    for ours, theirs in zip(found, expected, strict=True):
        assert np.linalg.norm(ours - theirs) <= tolerance * np.linalg.norm(theirs)


@pytest.mark.parametrize("order", range(7))
def test_series_equals_the_sum_over_pairs(order):
    series = series_gravity(1.0, PRIMARY, SECONDARY, order)
    pairs = make_gravity("pairs", 1.0, PRIMARY, SECONDARY, order=order)
    for X, R in [*random_poses(4), *special_poses()][:: 1 if order < 6 else 4]:
        found, expected = series(X, R), pairs(X, R)
        assert_close(found[:2], expected[:2], 1e-12)
        size = np.linalg.norm(expected[2]) if order > 1 else abs(expected[0])  # no torque below 2
        assert np.linalg.norm(found[2] - expected[2]) <= 1e-12 * size


def test_pairs_has_the_terms_printed_in_the_paper():
    terms = [(1, 0), (2, 1), (2, 0), (3, 1), (3, 0)]
    assert [legendre_coefficient(*term) for term in terms] == [-1, -1 / 2, 3 / 2, 3 / 2, -5 / 2]
    assert q_tensor(0) == pytest.approx([1 / 36])
    assert q_tensor(1) == pytest.approx([1 / 144] * 6)


@pytest.mark.parametrize("order", [2, 3, 8, 16])
def test_force_and_moment_are_gradients_of_the_potential(order):
    gravity, step = series_gravity(1.0, PRIMARY, SECONDARY, order), 1e-3

    def slope(U):
        return (8 * (U(step) - U(-step)) - U(2 * step) + U(-2 * step)) / (12 * step)

    for X, R in random_poses(2, distance=2.0):
        force = [slope(lambda s: gravity(X + s * e, R)[0]) for e in np.eye(3)]  # noqa: B023
        moment = [
            slope(lambda s: gravity(X, Rotation.from_rotvec(s * e).as_matrix() @ R)[0])  # noqa: B023
            for e in np.eye(3)
        ]
        assert_close(gravity(X, R)[1:], (force, moment), 1e-9)


def test_series_converges_to_the_exact_potential():
    pose = json.loads((DATA / "close_range.json").read_text())[0]
    scenario = reference_scenario("octa4") | {"G": 6.6743e-11}
    errors = [
        abs(f2bp.mutual_gravity(scenario, pose["X"], pose["R"], order=order).U / pose["U"] - 1)
        for order in (0, 4, 8, 12, 16)
    ]
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] < 1e-10


def test_ellipsoid_moments_match_direct_integration():
    """Gauss quadrature of 1 / r over a turned ellipsoid, offset by a nested part."""
    axes, centre = Rotation.from_rotvec([0.3, -0.5, 0.8]).as_matrix(), np.array([0.05, -0.1, 0.02])
    shape = Ellipsoid(np.array([1.0, 0.7, 0.5]), 3.0, centre, axes)
    core = mesh_body(lumpy_mesh(3, size=0.2))
    core = core.moved(solve_centre(core), np.eye(3))
    offset = -shape.mass * centre / core.mass
    body = Body(core.corners + offset, core.densities, core.parts + 1, shape)
    point = Body(ellipsoid=Ellipsoid(np.full(3, 0.01), 1.0))
    X = np.array([1.5, 2.0, -1.0])

    nodes, weights = np.polynomial.legendre.leggauss(24)
    r, z, phi = np.meshgrid((nodes + 1) / 2, nodes, np.arange(48) * np.pi / 24, indexing="ij")
    ball = r * np.array([np.sqrt(1 - z**2) * np.cos(phi), np.sqrt(1 - z**2) * np.sin(phi), z])
    places = np.moveaxis(ball, 0, -1) * shape.semi_axes @ axes.T + centre
    volumes = r**2 * np.multiply.outer(weights, weights)[..., None]
    outer = shape.mass * np.sum(volumes / np.linalg.norm(places - X, axis=-1)) / volumes.sum()
    inner = series_gravity(1.0, core, point, 16)(X - offset, np.eye(3))[0]

    U = series_gravity(1.0, body, point, 16)(X, np.eye(3))[0]
    assert (U - inner) / point.mass == pytest.approx(-outer, rel=2e-10)


@pytest.mark.parametrize("order", [0, 2, 4, 8])
def test_truncation_estimate_bounds_the_error_closely(order):
    truncated, converged = (series_gravity(1.0, PRIMARY, SECONDARY, n) for n in (order, 16))
    worst = max(
        np.linalg.norm(truncated(X, R)[1] - converged(X, R)[1]) / np.linalg.norm(converged(X, R)[1])
        for X, R in random_poses(300, distance=3.0)
    )
    assert worst < truncation_error(PRIMARY, SECONDARY, order, 3.0) < 30 * worst
