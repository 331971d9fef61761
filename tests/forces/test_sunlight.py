"""Radiation pressure, YORP and BYORP, against closed forms and sums over faces."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from running import METHODS, G, changed, matrix, prepared, succeed, vector
from scipy.spatial.transform import Rotation
from support import ROOT, SHARED, hull_mesh, lumpy_mesh, needs_shared

import f2bp
from f2bp.forces.sunlight.faces import mesh_sums
from f2bp.scenario.assembly.bodies import BodyBuilder
from f2bp.scenario.schema import BodyTable

PRESSURE, YEAR = 1361 / 299_792_458, 365.25 * 86400  # at 1 au
# The Sun is along -x at first, and the two bodies are too far apart to feel each other.
FAR = {
    "epoch": "2030-01-01",
    "frame": "ecliptic",
    "primary": {"point_mass": True, "mass": 1.0},
    "orbit": {"position": [0, 1e7, 0], "velocity": [0, 0, 0]},
    "heliocentric": {"a": "1au", "mean_anomaly_deg": 0, "gravity": False},
    "sunlight": {},
    "integration": {"method": "split8", "order": 0},
}
BYORP = tomllib.loads((ROOT / "scenarios/byorp.toml").read_text())


def solid(mesh, **keys):
    return {"vertices": mesh[0], "faces": mesh[1], "density": 2000, "axes": "file"} | keys


def loads(secondary, suns, **tables):
    """The force and torque over the pressure, for each direction of the Sun in the file's axes."""
    pair = f2bp.Binary(changed(FAR, secondary=secondary | {"spin": [0, 0, 0]}, **tables))
    own, axes, found = pair.secondary.mass_properties(), pair.secondary.principal_axes, []
    for sun in suns:
        turn = Rotation.align_vectors([[-1, 0, 0]], [sun])[0].as_matrix()
        pair["secondary.attitude"] = turn.tolist()
        end = pair.simulate(tf=1e-3, h=1e-3).states.iloc[-1:]
        inertia = own[["inertia_x", "inertia_y", "inertia_z"]].to_numpy()
        force = own["mass"] * vector(end, "V")[0] - [0, -G * own["mass"] ** 2 / 1e14 * 1e-3, 0]
        found.append([force @ turn, axes @ (inertia * vector(end, "Omega1")[0])])
    return np.transpose(found, (1, 0, 2)) / (1e-3 * PRESSURE)


def equator(count):
    angles = (np.arange(count) + 0.37) * 2 * np.pi / count
    return np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])


def directions(count):
    return Rotation.random(count, random_state=1).apply([0, 0, 1.0])


def test_a_sphere_feels_thirteen_ninths_of_the_light_that_it_stops():
    force, torque = loads({"ellipsoid": [10] * 3, "density": 2000}, suns := directions(6))
    assert np.abs(force / (13 / 9 * np.pi * 100) + suns).max() < 1e-3
    assert np.abs(torque).max() < 1e-9


def by_rays(mesh, centre, sun, count=500):
    """From a grid of rays, each of which stops at the first face that it meets."""
    corners = (mesh[0] - centre)[mesh[1]]
    turn, reach = (
        Rotation.align_vectors([[0, 0, 1]], [sun])[0],
        np.linalg.norm(corners, axis=2).max(),
    )
    x, y = np.meshgrid(*[np.linspace(-reach, reach, count)] * 2)
    heights, normals = np.full(x.shape, -np.inf), np.zeros((*x.shape, 3))
    for a, b, c in turn.apply(corners.reshape(-1, 3)).reshape(-1, 3, 3):
        if (normal := np.cross(b - a, c - a))[2] > 1e-12:
            inside = np.all(
                [
                    (q[0] - p[0]) * (y - p[1]) > (q[1] - p[1]) * (x - p[0])
                    for p, q in ((a, b), (b, c), (c, a))
                ],
                axis=0,
            )
            z = a[2] - (normal[0] * (x - a[0]) + normal[1] * (y - a[1])) / normal[2]
            nearer = inside & (z > heights)
            heights[nearer], normals[nearer] = z[nearer], normal / np.linalg.norm(normal)
    hit = np.isfinite(heights)
    forces = -((0, 0, 1) + 2 / 3 * normals[hit]) * (x[0, 1] - x[0, 0]) ** 2
    torques = np.cross(np.column_stack([x[hit], y[hit], heights[hit]]), forces)
    return turn.inv().apply([forces.sum(axis=0), torques.sum(axis=0)])


@pytest.mark.slow
def test_a_body_that_shades_itself_feels_what_a_grid_of_rays_gives():
    vertices, faces = lumpy_mesh(3, count=20, size=10)
    mesh, suns = (vertices * np.where(np.arange(20) % 3, 1, 0.45)[:, None], faces), directions(5)
    centre = f2bp.Body(vertices=mesh[0], faces=faces, density=1).centre_of_mass
    expected = np.transpose([by_rays(mesh, centre, sun) for sun in suns], (1, 0, 2))
    sizes = np.abs(expected).max(axis=(1, 2), keepdims=True)
    assert np.abs((loads(solid(mesh), suns) - expected) / sizes).max() < 0.015
    unshaded = loads(solid(mesh), suns, sunlight={"shadows": False})
    assert np.abs((unshaded - expected) / sizes).max() > 0.05


@needs_shared
def test_the_mean_force_on_kw4s_secondary():
    shape = {
        "shape": str(next(SHARED.glob("shapes/kw4b.obj*"))),
        "units": "km",
        "density": 2810,
        "axes": "file",
    }
    force = loads(shape, equator(64), sunlight={"shadows": False})[0].mean(axis=0)
    assert force == pytest.approx([929, -1024, 974], rel=0.01)


@needs_shared
def test_the_mean_torque_on_kw4s_primary_with_its_shadows():
    table = BodyTable(shape="KW4Alpha.obj", units="km", density=2000)
    body, suns = BodyBuilder().build(table, SHARED / "shapes", "", G).body, equator(128)
    sums = mesh_sums(body, suns, np.roll(np.arange(128), 64), shadows=True)
    torque = -(np.cross(sums[:, 4:7], suns) + 2 / 3 * sums[:, 7:])[:, 2].mean()
    assert torque == pytest.approx(48_260, rel=0.05)  # by a depth buffer of 1100 by 1100 rays


def spin_up(secondary, **options):
    """The mean torque about the spin, over the pressure, in whole turns beneath the Sun."""
    pair = f2bp.Binary(changed(FAR, secondary=secondary | {"spin_period": 600}))
    states = pair.simulate(tf=6000 / (1 - 600 / YEAR), **options).states
    moment = pair.secondary.mass_properties()["inertia_z"]
    return moment * (states.Omega1_z.iloc[-1] - states.Omega1_z.iloc[0]) / 6000 / PRESSURE


def test_a_symmetric_body_gets_no_mean_torque():
    box = hull_mesh([[x, y, z] for x in (-30, 30) for y in (-20, 20) for z in (-4, 4)])
    for body in (solid(box), {"ellipsoid": [30, 20, 8], "density": 2000}):
        assert abs(spin_up(body, h=5)) < 1e-7 * 20**3


@pytest.mark.parametrize("method", METHODS)
def test_a_windmill_meets_its_closed_form(method):
    # Rubincam's: two wedges on opposite sides. Each face's mean exposure is cos(latitude) / pi.
    wedge = np.array([[20, 0, -5], [30, 0, -5], [20, 0, 5], [30, 0, 5], [20, 20, -5], [30, 20, -5]])
    (vertices, faces), turned = hull_mesh(wedge), np.array([-1, -1, 1])
    mesh = np.vstack([vertices, vertices * turned]), np.vstack([faces, faces + 6])
    # The upright face of 100 m^2 has all the light. The slope has the same area across, less lit.
    closed_form = 2 * 2 / 3 / np.pi * 25 * 100 * (1 - 10 / np.hypot(10, 20))
    scenario = changed(FAR, sunlight={"shadows": False}, secondary=solid(mesh, spin_period=600))
    pair = f2bp.Binary(scenario)
    states = pair.simulate(tf=6000 / (1 - 600 / YEAR), method=method).states
    inertia = pair.secondary.mass_properties()[["inertia_x", "inertia_y", "inertia_z"]].to_numpy()
    attitudes = matrix(states, "R2") @ matrix(states, "R")
    momenta = np.einsum("nij,nj->ni", attitudes, inertia * vector(states, "Omega1"))
    assert (momenta[-1, 2] - momenta[0, 2]) / 6000 / PRESSURE == pytest.approx(
        closed_form, rel=3e-3
    )


def test_a_spin_averaged_body_feels_the_mean_of_a_turn():
    vertices, faces = lumpy_mesh(5, size=20)
    body = solid((vertices * [1, 1, 0.5], faces), axes="principal")
    followed, averaged = spin_up(body, h=2), spin_up(body | {"spin_averaged": True}, h=3000)
    assert averaged == pytest.approx(followed, rel=2e-3) and abs(followed) > 1


def test_a_yorp_coefficient_takes_the_place_of_the_faces():
    body = solid(lumpy_mesh(5, size=20), axes="principal", yorp=-0.02)
    radius = f2bp.Body(vertices=body["vertices"], faces=body["faces"], density=1).mass_properties()[
        "equivalent_radius"
    ]
    assert spin_up(body, h=5) == pytest.approx(-0.02 * radius**3, rel=1e-3)


@pytest.mark.parametrize(("offset", "lit"), [(0, 0), (89, 0), (100, 0.5106), (111, 1)])
@pytest.mark.filterwarnings("ignore:.*that of no real body")
def test_the_primary_shades_the_secondary(offset, lit):
    primary = {"point_mass": None, "mass": 1e-3, "ellipsoid": [100] * 3, "spin": [0, 0, 0]}
    scenario = changed(
        FAR,
        primary=primary,
        secondary={"ellipsoid": [10] * 3, "mass": 1e-3, "spin": [0, 0, 0]},
        orbit={"position": [1e4, offset, 0]},
        sunlight={"bodies": ["secondary"]},
    )
    speed = f2bp.simulate(scenario, tf=1e-3, h=1e-3).V_x.iloc[-1]
    assert speed / (13 / 9 * np.pi * 100 * PRESSURE) == pytest.approx(lit, abs=2e-3)


def drift_rates(a):
    """Of the separation: by tides, and by BYORP."""
    m, total = 2000 * 4 / 3 * np.pi * 40**3, 2000 * 4 / 3 * np.pi * (40**3 + 200**3)
    per_force = 2 / (m * np.sqrt(G * total / a**3))
    tide = 1.5 * 0.06 / 50 * G * m**2 * 200**5 / a**7 * total / (total - m)
    return per_force * tide, per_force * -0.03 * PRESSURE * 40**2


@pytest.mark.parametrize("scale", [{}, {"length": 300, "mass": 1e9, "time": 1e4}])
def test_the_drifts_are_those_of_tides_and_byorp(scale):
    run = f2bp.Binary(BYORP | {"scale": scale}).simulate(tf="4yr", h=7000)
    rate, metrics = sum(drift_rates(800)), run.metrics
    assert metrics["separation_rate"] == pytest.approx(rate, rel=0.01)
    motion = -1.5 * rate / 800 * 2 * np.pi / metrics["period"]
    assert metrics["mean_motion_rate"] == pytest.approx(motion, rel=0.01)
    assert metrics["mean_motion_rate_uncertainty"] < 0.02 * motion
    assert metrics["final_separation"] == pytest.approx(800 + 4 * YEAR * rate, abs=0.02)


@pytest.mark.parametrize("method", ["lgvi8", "rkf78"])
def test_the_lights_work_and_torque_are_counted(method):
    untidal = {"love_number": None, "quality_factor": None}
    scenario = changed(
        BYORP,
        primary=untidal,
        secondary=untidal,
        heliocentric={"gravity": False},
        integration={"h": None},
    )
    run = f2bp.Binary(scenario).simulate(tf="30d", method=method)
    assert run.metrics["mean_dE"] < 1e-4 * run.states.work.abs().max()
    assert run.metrics["mean_dL"] < 1e-4 * run.states.angular_impulse_z.abs().max()


@pytest.mark.parametrize("gravity", [True, False])
def test_a_short_run_does_not_take_the_seasons_for_a_drift(gravity):
    scenario = changed(BYORP, heliocentric={"e": 0.35, "gravity": gravity})
    metrics = f2bp.Binary(scenario).simulate(tf="90d").metrics
    assert np.isnan(metrics["mean_motion_rate"]) and "seasons" in metrics["notes"]


def test_the_published_equilibrium_is_where_the_two_rates_cancel():
    tide, light = drift_rates(
        float((ROOT / "docs/published/byorp.csv").read_text().rpartition(",")[2])
    )
    assert tide == pytest.approx(-light, rel=1e-3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*measures separation_rate only")
def test_a_run_resumes_exactly_and_a_sweep_and_a_fit_feel_the_light():
    succeed(
        "integrate", prepared(BYORP), "--h", 4000, "--tf", "20d", "--every", 50, "--name", "resumed"
    )
    succeed("integrate", "--tf", "40d", "--resume", "--name", "resumed")
    succeed("integrate", "--h", 4000, "--tf", "40d", "--every", 50, "--name", "straight")
    assert Path("run/resumed/state.csv").read_bytes() == Path("run/straight/state.csv").read_bytes()
    pair, (tide, light) = f2bp.Binary(BYORP), drift_rates(800)
    members = pair.sweep({"secondary.byorp": [0.03]}, tf="4yr", h=8000, jobs=1)
    assert members.separation_rate.tolist() == pytest.approx([tide - light], rel=0.03)
    fit = pair.fit(
        "secondary.byorp",
        targets={"separation_rate": (tide + 1.1 * light, 1e-11)},
        tf="3yr",
        h=8000,
        jobs=1,
    )
    assert fit.parameters.value.item() == pytest.approx(-0.033, rel=0.02)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"sunlight": None}, "secondary.byorp: no light falls"),
        ({"sunlight": {"bodies": ["primary"]}}, "secondary.byorp: no light falls"),
        ({"sunlight": {"bodies": []}}, "name a body"),
        ({"heliocentric": None}, "needs the Sun's position"),
        ({"primary": {"spin_period": None, "spin": [0, 0, 0], "yorp": 0.1}}, "primary.yorp"),
    ],
)
def test_refusals(tables, words):
    with pytest.raises(f2bp.InputError, match=words):
        f2bp.Binary({k: v for k, v in changed(BYORP, **tables).items() if v is not None})


def test_byorp_keeps_its_axis_however_far_the_body_has_swung():
    swung = {
        "euler313_deg": [60, 0, 0],
        "spin": [0, 0, 9.4e-5],
        "love_number": None,
        "quality_factor": None,
    }
    pair = f2bp.Binary(
        changed(
            BYORP,
            secondary=swung,
            orbit={"relaxed": None},
            integration={"h": 2000, "dt_out": 20000},
        )
    )
    whole = pair.simulate(tf=4e6)  # Later, it rolls over.
    resumed = pair.simulate(start=whole.states.iloc[3], tf=2e6).states
    assert resumed.X_x.iloc[-1] == pytest.approx(
        whole.states.query("t == 2e6").X_x.item(), abs=1e-6
    )
    pair["secondary.byorp"] = 0.03  # The difference is free of radiation pressure's torque.
    impulses = [run.states.angular_impulse_z.iloc[-1] for run in (whole, pair.simulate(tf=4e6))]
    torque = 0.03 * PRESSURE * 40**2 * 800 * np.cos(np.radians(whole.derived.yaw_deg)).mean()
    assert np.diff(impulses).item() / 2 / 4e6 == pytest.approx(torque, rel=0.03)
