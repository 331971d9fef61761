"""Brightness against closed forms, brute force and real measurements."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from running import changed, prepared, succeed, table
from scipy.spatial.transform import Rotation
from skies import AU, TILTED, Arranged, dated_spheres, posted
from support import SHARED, hull_mesh, lumpy_mesh, mesh_body, needs_shared

from f2bp import Binary, InputError
from f2bp.geometry.body import Body, Ellipsoid
from f2bp.sky.photometry import Reflectance, fluxes

UPRIGHT = np.eye(3), np.eye(3)
LAWS = ("lommel-seeliger", "lambert")


def phase_function(law, a):
    if law == "lambert":
        return (np.sin(a) + (np.pi - a) * np.cos(a)) / np.pi
    return 1 - np.sin(a / 2) * np.tan(a / 2) * np.log(1 / np.tan(a / 4))


def ball(*semi_axes):
    return Body(ellipsoid=Ellipsoid(np.array(semi_axes * (3 // len(semi_axes)), float), 1.0))


def meshed_ball(radius, count=3000):
    k = np.arange(count) + 0.5
    z, angle = 1 - 2 * k / count, k * np.pi * (3 - 5**0.5)
    ring = np.sqrt(1 - z * z)
    vertices, faces = hull_mesh(np.column_stack([ring * np.cos(angle), ring * np.sin(angle), z]))
    size = radius * np.sqrt(4 * np.pi / mesh_body((vertices, faces)).area)
    return mesh_body((size * vertices, faces))


def light(bodies, law, position, sun, observer, attitudes=UPRIGHT):
    """Each body's, as the cross-section of a white disc that is as bright."""
    position, sun, observer = np.broadcast_arrays(*np.atleast_2d(position, sun, observer))
    scene = Arranged(bodies, np.stack([0.0 * position, position], axis=1), attitudes)
    ways = (AU * v / np.linalg.norm(v, axis=1, keepdims=True) for v in (sun, observer))
    return np.pi * AU**2 * fluxes(scene, scene.states, [Reflectance.of(1.0, law)] * 2, *ways)


@pytest.mark.parametrize("law", LAWS)
def test_a_spheres_phase_curve(law):
    a = np.radians([1e-6, 0.3, 1, 3, 10, 30, 60, 90, 120, 150, 170, 178])
    sun = np.column_stack([np.cos(a), np.sin(a), 0 * a])
    expected = np.pi * 100**2 * phase_function(law, a)
    found = light([ball(100), meshed_ball(100)], law, [0, 0, 1e3], sun, [1, 0, 0])
    assert found[:, 0] == pytest.approx(expected, rel=1e-5)
    assert found[:9, 1] == pytest.approx(expected[:9], rel=1e-3)


@pytest.mark.filterwarnings("ignore:.*years from their epoch")
def test_a_run_has_that_phase_curve_and_a_known_magnitude():
    scenario = changed(
        dated_spheres(a=1e4, i_deg=90),
        primary={"albedo": 0.2, "scattering": "lambert"},
        secondary={"albedo": 0.5, "scattering": "Lommel Seeliger"},
        heliocentric={"a": "0.8au"},
    )
    curve = Binary(scenario).simulate(tf="3yr", dt_out="37d").lightcurve()
    a, dilution = np.radians(curve.phase_angle_deg), (curve.r_AU * curve.delta_AU * AU) ** -2
    assert np.ptp(a) > 2
    expected = 0.2 * 100**2 * phase_function("lambert", a) + 0.5 * 20**2 * phase_function(
        LAWS[0], a
    )
    assert curve.flux.to_numpy() == pytest.approx(expected * dilution, rel=1e-5)
    # D = 1329 km / sqrt(p) x 10^(-H / 5) is the observers' own rule.
    H = -5 * np.log10(2e-3 * np.sqrt(expected) / 1329)
    assert curve.magnitude.to_numpy() == pytest.approx(
        H + 5 * np.log10(curve.r_AU * curve.delta_AU), abs=0.003
    )


@pytest.mark.parametrize(
    "make", [(ball, ball), (meshed_ball, ball), (ball, meshed_ball), (meshed_ball,) * 2]
)
@pytest.mark.parametrize("ratio", [0.05, 0.2, 0.9])
def test_a_transit_at_opposition(make, ratio):
    """There, Lommel and Seeliger's law makes both discs even."""
    d = np.linspace(1e-3, 1.05 + ratio, 25)
    position = np.column_stack([5 + 0 * d, 0.6 * d, 0.8 * d])
    found = light([make[0](1.0), make[1](ratio)], LAWS[0], position, [1, 0, 0], [1, 0, 0]).sum(
        axis=1
    )
    half, other = (
        np.arccos(np.clip((d * d + a * a - b * b) / (2 * d * a), -1, 1))
        for a, b in ((1, ratio), (ratio, 1))
    )
    lens = half - np.sin(2 * half) / 2 + ratio**2 * (other - np.sin(2 * other) / 2)
    assert found == pytest.approx(
        np.pi * (1 + ratio**2) - lens, rel=3e-4 if make == (ball, ball) else 1e-3
    )


def test_a_central_transit_of_a_lambert_sphere_and_a_total_eclipse():
    found = light([ball(1.0), ball(0.3)], "lambert", [[5, 0, 0], [-5, 0, 0]], [1, 0, 0], [1, 0, 0])
    assert found[0, 0] == pytest.approx(np.pi * (1 - 0.3**2) ** 1.5, rel=2e-4)
    assert found[1, 1] == 0


@pytest.mark.parametrize("law", LAWS)
def test_a_tilted_ellipsoid_is_its_fine_mesh(law):
    shape, sizes = meshed_ball(1.0, 20000), np.array([5.0, 2.0, 1.0])
    mesh = Body(shape.corners * sizes, shape.densities, shape.parts)
    rng = np.random.default_rng(3)
    turn = Rotation.random(random_state=3).as_matrix()
    sun, observer = rng.normal(size=(2, 10, 3)) + np.array([1.5, 0, 0])
    found = light([ball(*sizes), mesh], law, [0, 0, 1e5], sun, observer, (turn, turn))
    assert found[:, 0] == pytest.approx(found[:, 1], rel=1e-3)


def brute_force(triangles, sun, observer, cuts=14):
    """Lambert's integral, with every point tried against every triangle."""
    grid = [
        (i + k / 3, j + k / 3) for k in (1, 2) for i in range(cuts) for j in range(cuts - i - k + 1)
    ]
    a, edges = triangles[:, 0], triangles[:, 1:] - triangles[:, :1]
    normals = np.cross(edges[:, 0], edges[:, 1]) / 2
    areas = np.linalg.norm(normals, axis=1)
    weights = (normals @ sun).clip(0) * (normals @ observer).clip(0) / areas
    points = (a[:, None] + np.array(grid) / cuts @ edges)[weights > 0]
    clear = np.ones(points.shape[:2], bool)
    for way in (sun, observer):
        inverse = np.linalg.inv(np.concatenate([edges, np.tile(-way, (len(a), 1, 1))], axis=1))
        u, v, t = np.einsum("fptk,tkj->jfpt", points[:, :, None] - a, inverse)
        clear &= ~((u >= 0) & (v >= 0) & (u + v <= 1) & (t > 1e-7)).any(axis=2)
    return 1.5 * weights[weights > 0] @ clear.mean(axis=1), 1.5 * weights.sum()


@pytest.mark.slow
def test_shadows_of_and_on_dented_bodies_are_those_of_brute_force():
    rng, bodies, losses = np.random.default_rng(5), [], []
    for seed, size in ((1, 1.0), (2, 0.5)):
        vertices, faces = lumpy_mesh(seed, 40, size)
        bodies.append(mesh_body((vertices * rng.uniform(0.5, 1.2, (40, 1)), faces)))
    for k in range(8):
        sun, observer = (
            v / np.linalg.norm(v) for v in rng.normal(size=(2, 3)) + np.array([0.8, 0, 0])
        )
        position = (3 * sun, 3 * observer, -3 * sun, [0, 0, 50])[k % 4] + 0.3 * rng.normal(size=3)
        turns = Rotation.random(2, random_state=k).as_matrix()
        both = np.concatenate(
            [bodies[0].corners @ turns[0].T, position + bodies[1].corners @ turns[1].T]
        )
        expected, unshaded = brute_force(both, sun, observer)
        assert light(bodies, "lambert", position, sun, observer, turns).sum() == pytest.approx(
            expected, rel=0.01
        )
        losses.append(1 - expected / unshaded)
    assert min(losses) > 0.03


@pytest.mark.slow
@needs_shared
def test_hermiones_measurements_are_matched():
    scenario = {
        "epoch": "JD 2443032.0",
        "primary": {
            "shape": str(SHARED / "sky/hermione_shape.txt"),
            "units": "km",
            "density": 1400,
            "pole_deg": [3.2311, 14.4211],
            "damit_phase_deg": 0,
            "spin_period": "5.55087725h",
        },
        "secondary": {"point_mass": True, "mass": 1},
        "orbit": {"a": "20000km"},
        "integration": {"method": "split8", "h": 4000, "order": 0, "tf": "32yr", "every": 10**9},
    }
    folder = posted(scenario, "--lightcurve", "--observed", SHARED / "sky/hermione.lc.gz")
    found = table(folder / "lightcurve.csv")
    assert len(found) == 5108
    assert np.std(found.observed - found.model) <= 0.030


def test_a_table_of_magnitudes_is_set_beside_the_model():
    run = Binary(TILTED).simulate(tf="1d", dt_out=3000)
    own = run.lightcurve().iloc[1:]
    nights = np.arange(len(own)) // 10
    rows = zip(own.jd, own.magnitude + nights, nights, strict=True)
    Path("nights.csv").write_text(
        "JD;mag;night\n" + "".join(f"{a!r};{b!r};n{c}\n" for a, b, c in rows)
    )
    found = run.lightcurve("nights.csv")
    assert list(found.curve) == list(nights + 1)
    assert found.model.to_numpy() == pytest.approx(found.observed, abs=1e-6)
    assert np.ptp(found.observed) > 0.1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2\n1 0\n2462930.0 1 1 0 0 1 0 0\n", "ends too soon"),
        ("1\n2 0\n2462930.0 1 1 0 0 1 0 0\n2462930.0 1 1 0 0\n", "line 4"),
        ("1\n1 0\n2462930.0 1 1 0 0 1 0 0\n2462930.0 1 1 0 0 1 0 0\n", "beyond its last curve"),
        ("jd,flux\n2462930.0,-1\n", "line 2"),
        ("t,flux\n100,1\n", "no column gives the dates"),
        ("time\n100\n200\n", "expected dates"),
    ],
)
def test_a_bad_file_of_observations_is_refused(text, message):
    Path("seen.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        Binary(TILTED).simulate().lightcurve("seen.txt")


def test_an_albedo_changes_no_motion_and_needs_no_new_run():
    folder = posted(TILTED, "--lightcurve")
    before = table(folder / "lightcurve.csv").primary_flux
    prepared(changed(TILTED, primary={"albedo": 0.3}))
    assert "it/lightcurve.csv" in succeed("post", "run")
    assert "Out of date" not in succeed("post", "run", "--lightcurve")
    assert table(folder / "lightcurve.csv").primary_flux.to_numpy() == pytest.approx(2 * before)


def test_the_observers_view_has_north_up_and_the_suns_light():
    scenario = changed(dated_spheres((100, 60), a=400, i_deg=90), heliocentric={"a": "1.2au"})
    folder = posted(
        changed(scenario, integration={"tf": 2e4, "dt_out": 1e4}),
        "--animate",
        "--view",
        "observer",
        "--astrometry",
        "--lightcurve",
    )
    seen, lit = table(folder / "astrometry.csv").iloc[2], table(folder / "lightcurve.csv").iloc[2]
    with Image.open("run/plots/it_observer.gif") as film:
        film.seek(2)
        red, _, blue = np.asarray(film.convert("RGB"), float)[48:480, :660].transpose(2, 0, 1)
    sky = np.abs(red - np.median(red)) + np.abs(blue - np.median(blue)) < 6
    primary, secondary = (
        np.argwhere(~sky & mask).mean(axis=0) for mask in (blue > red + 3, red > blue + 3)
    )
    down, right = secondary - primary
    assert np.degrees(np.arctan2(-right, -down)) % 360 == pytest.approx(
        seen.position_angle_deg, abs=3
    )
    disc = blue[~sky & (blue > red + 3)]
    assert np.mean(disc > 32) == pytest.approx(
        (1 + np.cos(np.radians(lit.phase_angle_deg))) / 2, abs=0.03
    )


@pytest.mark.parametrize(
    "layout",
    [
        "date,utc,mag\n{day},{day}T{clock},12",
        "date,time,mag\n{day},{clock},12",
        "Date,UTC\n{day},{clock}",
    ],
)
def test_a_column_of_days_does_not_hide_the_time_of_day(layout):
    Path("seen.csv").write_text(layout.format(day="2031-03-05", clock="06:30:10"))
    assert list(Binary(TILTED).simulate().lightcurve("seen.csv").utc) == ["2031-03-05T06:30:10.000"]
    Path("seen.csv").write_text("date,utc,mag\n2031-03-05,6.5,12")
    with pytest.raises(InputError, match="may be the time of day"):
        Binary(TILTED).simulate().lightcurve("seen.csv")
