"""Gravity and slope on a surface, against closed forms."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from fields import box_mesh, box_pull, ellipsoid_field
from running import G, changed, command, matrix, prepared, spheres, succeed, table, vector

import f2bp

ALONE = changed(
    spheres(a=1e7), secondary={"ellipsoid": [1e-3] * 3}, integration={"method": "split8", "tf": 1e4}
)


def test_a_spinning_ellipsoid():
    sizes = np.array([150.0, 100, 80])
    found = (
        f2bp.Binary(changed(ALONE, primary={"ellipsoid": sizes, "spin": [0, 0, 4e-4]}))
        .simulate()
        .surface("primary", 3000)
    )
    points = found[["x", "y", "z"]].to_numpy()
    # On the surface and inside it, the pull is linear.
    slopes = ellipsoid_field(sizes, G * 2000 * 4 / 3 * np.pi * sizes.prod(), [1, 1, 1])[1]
    felt, normals = points * (slopes + np.array([1, 1, 0]) * 4e-4**2), points / sizes**2
    assert np.allclose(vector(found, "gravity"), felt, rtol=0, atol=1e-9 * found.gravity.max())
    angles = np.arctan2(
        np.linalg.norm(np.cross(felt, normals), axis=1), -np.sum(felt * normals, axis=1)
    )
    assert np.allclose(found.slope_deg, np.degrees(angles), rtol=0, atol=1e-4)


def test_a_box():
    (vertices, faces), sides = box_mesh([3, 2, 1], 8), np.array([3, 2, 1])
    scenario = changed(ALONE, primary={"ellipsoid": None, "vertices": vertices, "faces": faces})
    found = f2bp.Binary(scenario).simulate().surface("primary", 0)
    expected = box_pull(-sides, sides, G * 2000, found[["x", "y", "z"]].to_numpy() * (1 + 1e-10))
    assert np.allclose(vector(found, "gravity"), expected, rtol=0, atol=1e-6 * found.gravity.max())


def test_a_librating_secondary_feels_the_acceleration_of_its_own_ground():
    secondary = {"ellipsoid": [30, 20, 18], "spin": [2e-5, 1e-5, 1e-4], "euler313_deg": [30, 10, 0]}
    pair = f2bp.Binary(
        changed(
            spheres(a=400, e=0.1), secondary=secondary, integration={"method": "split8", "order": 8}
        )
    )
    run = pair.simulate(tf=6000, times=[4990, 5000, 5010])
    found, rows = run.surface("secondary", 5000).iloc[::500], run.states.query("4000 < t < 5500")
    points = found[["x", "y", "z"]].to_numpy()
    attitudes, derived = matrix(rows, "R2") @ matrix(rows, "R"), run.derived.loc[rows.index]
    places = vector(derived, "x1")[:, None] + points @ attitudes.swapaxes(1, 2)
    apart = vector(derived, "x2")[1] - places[1]
    primary = (
        G
        * pair.primary.mass_properties()["mass"]
        * apart
        / np.linalg.norm(apart, axis=1, keepdims=True) ** 3
    )
    expected = (
        pair.secondary.gravity(points)
        + (primary - np.diff(places, 2, axis=0)[0] / 100) @ attitudes[1]
    )
    assert np.allclose(vector(found, "gravity"), expected, rtol=0, atol=2e-6 * found.gravity.max())


def test_the_range_is_that_of_the_tide_however_sparse_the_logs():
    scenario = changed(
        spheres((100.0, 50.0), a=600, e=0.2),
        integration={"method": "split8", "tf": "20d", "every": 10**9},
    )
    succeed("integrate", prepared(scenario), "--name", "it")
    succeed("post", "--surface", "--surface-at", "1d", "--plots")
    assert Path("run/it/surface_primary_at.csv").exists()
    pole = table("run/it/surface_primary.csv").query("latitude_deg == 90").iloc[0]
    own, other = (G * 2000 * 4 / 3 * np.pi * r**3 for r in (100, 50))
    ends = [
        np.hypot(
            own / 1e4 + other * 100 / np.hypot(d, 100) ** 3,
            other * (d / np.hypot(d, 100) ** 3 - 1 / d**2),
        )
        for d in (720, 480)
    ]
    assert [pole.min_gravity, pole.max_gravity] == pytest.approx(ends, rel=1e-7)
    assert Path("run/plots/it_surface_secondary.png").exists()
    with pytest.raises(f2bp.InputError, match="outside the run"):
        command("post", "--surface-at", "21d")


@pytest.mark.slow
@pytest.mark.parametrize("averaged", [False, True])
@pytest.mark.filterwarnings("ignore:.*may leave out", "ignore:.*get a false acceleration")
def test_what_the_run_leaves_out_is_no_force_on_a_small_moon_and_particles_warn_of_it(averaged):
    eros = {"ellipsoid": [17e3, 6e3, 5e3], "spin": [0, 0, 3.3e-4], "spin_averaged": averaged}
    scenario = changed(
        spheres((1.0, 5.0), a=7e4),
        primary=eros,
        integration={"method": "split8", "order": 2, "tf": "1d"},
    )
    pair = f2bp.Binary(scenario | {"ejecta": {"count": 1, "site": [1, 0, 0], "speed": 1e-3}})
    # The tide of GM / d^3 against the moon's own gravity bounds the slope.
    bound = np.degrees(1.5 * 17 * 6 * 5 / 70**3)
    assert pair.simulate().surface("secondary").max_slope_deg.max() == pytest.approx(bound, rel=0.3)
    warning = pair.particles(tf="2h", jobs=1).summary["warnings"][-1]
    assert warning.code == "false-acceleration" and ("remove spin_averaged" in warning) == averaged


def test_a_flybys_tide():
    earth = {"mass": 6e24, "periapsis": 2e7, "e": 3, "t_periapsis": 0}
    scenario = changed(ALONE, orbit={"a": 1e4}, third_bodies=[earth])
    found = (
        f2bp.Binary(scenario)
        .simulate(tf=10)
        .surface("primary", 0)
        .set_index(["latitude_deg", "longitude_deg"])
    )
    tide, own = G * 6e24 / 2e7**3 * 100, G * 2000 * 4 / 3 * np.pi * 100
    assert [found.gravity.min(), found.gravity.max()] == pytest.approx(
        [own - 2 * tide, own + tide], rel=1e-6
    )


@pytest.mark.filterwarnings("ignore:.*harmonics diverge")
def test_a_surface_that_only_stands_in_is_told():
    field = {"harmonics": {"J2": 0.01}, "reference_radius": 100, "mass": 8e9, "moment_factor": 0.33}
    run = f2bp.Binary(
        changed(ALONE, primary=field | {"ellipsoid": None, "density": None})
    ).simulate()
    with pytest.warns(RuntimeWarning, match="primary has harmonics and no shape"):
        run.surface("primary", 0)
    shaped = f2bp.Binary(changed(ALONE, primary=field | {"density": None})).simulate()
    with warnings.catch_warnings(action="error"):
        shaped.surface("primary", 0)


@pytest.mark.parametrize(("span", "length"), [((0, 2000), 100), ((2000, 0), 125)])
def test_at_a_reshaping_the_surface_is_that_of_the_figure_that_the_run_arrives_with(span, length):
    hit = {"t": 1000, "delta_v": [0, 1e-9, 0], "body": "primary", "ellipsoid": [125, 80, 100]}
    run = f2bp.Binary(changed(ALONE, impulses=[hit])).simulate(t0=span[0], tf=span[1])
    assert run.surface("primary", 1000).x.max() == pytest.approx(length)
