"""Particles, against closed forms and other integrators."""

import numpy as np
import pandas as pd
import pytest
from fields import box_mesh, ellipsoid_field
from running import G, changed, reference_scenario, spheres, table
from scipy.integrate import solve_ivp
from skies import AU, SUN_GM, dated_spheres
from support import DATA

import f2bp

STATE = ["x", "y", "z", "vx", "vy", "vz"]
END = [f"{name}_end" for name in STATE]
# A sphere of 100 m, all but alone
ALONE = changed(spheres(a=1e7), secondary={"ellipsoid": [1e-3] * 3})
MU = G * 2000 * 4 / 3 * np.pi * 1e6


def flown(scenario, states, **options):
    states = states if isinstance(states, pd.DataFrame) else pd.DataFrame(states, columns=STATE)
    return f2bp.Binary(scenario).particles(states, jobs=1, **options)


def test_the_reference_particles():
    reference = table(DATA / "octa4_particles.csv")
    found = flown(reference_scenario("octa4"), reference[STATE], tf=20000).fates
    assert found.fate.tolist() == reference.fate.tolist()
    assert np.abs(found[END[:3]] - reference[END[:3]]).max().max() < 1e-5
    assert np.abs(found.t_end - reference.t_end).max() < 0.05


def test_the_jacobi_constant_holds_about_a_doubly_synchronous_pair():
    sizes = [120, 100, 90], [80, 60, 55]
    bodies = [{"ellipsoid": each, "density": 2000} for each in sizes]
    scenario = {
        "primary": bodies[0] | {"spin": [0, 0, 0]},
        "secondary": bodies[1],
        "orbit": {"position": [500, 0, 0], "velocity": [0, 0, 0]},
    }
    scenario["secondary"]["spin"], scenario["integration"] = [0, 0, 0], {"order": 12}
    pair = f2bp.Binary(scenario)
    masses = np.array([body.mass_properties()["mass"] for body in (pair.primary, pair.secondary)])
    n = np.sqrt(
        pair.gravity([500, 0, 0], np.eye(3)).dUdX_x.item() * masses.sum() / masses.prod() / 500
    )
    pair.update(
        {"primary.spin": [0, 0, n], "secondary.spin": [0, 0, n], "orbit.velocity": [0, 500 * n, 0]}
    )
    starts = [
        [-100, 170, 30, 0.065, 0, 0.01],
        [0, 900, 100, -0.035, 0, 0],
        [400, 0, 90, 0.04, 0.03, 0],
    ]
    found = pair.particles(pd.DataFrame(starts, columns=STATE), tf="3d", tracks="3h", jobs=1)
    tracks, ends = found.tracks, found.fates.rename(columns=lambda name: name.removesuffix("_end"))
    centres = np.outer([-masses[1], masses[0]], [500, 0, 0]) / masses.sum()

    def jacobi(row):
        turn = np.exp(-1j * n * row.t) * complex(row.x, row.y)
        point = np.array([turn.real, turn.imag, row.z])
        potential = sum(
            ellipsoid_field(s, G * m, point - c)[0]
            for s, m, c in zip(sizes, masses, centres, strict=True)
        )
        return (
            (row.vx**2 + row.vy**2 + row.vz**2) / 2
            - n * (row.x * row.vy - row.y * row.vx)
            - potential
        )

    constants = tracks.apply(jacobi, axis=1).groupby(tracks.particle)
    size = G * masses.sum() / 500
    assert (np.abs(ends.apply(jacobi, axis=1) - constants.first()) < 1e-7 * size).all()
    assert (
        len(tracks) > 40 and (constants.agg(np.ptp) < 2e-6 * size).all()
    )  # They are interpolated.


def test_a_fall_has_keplers_time_speed_and_place_on_a_turning_body():
    turning = changed(ALONE, primary={"spin": [0, 0, 2e-4]})
    way = np.array([np.cos(0.5), 0, np.sin(0.5)])
    found = flown(turning, [[*(400 * way), 0, 0, 0]], tf="1d").fates.iloc[0]
    time = np.sqrt(400**3 / 2 / MU) * (np.sqrt(0.25 * 0.75) + np.arccos(0.5))
    assert found.fate == "primary" and found.t_end == pytest.approx(time, rel=1e-8)
    speed = np.hypot(np.sqrt(2 * MU * (1 / 100 - 1 / 400)), 2e-4 * 100 * np.cos(0.5))
    place = np.degrees([0.5, -2e-4 * time % (2 * np.pi)])
    assert found[["impact_speed", "latitude_deg", "longitude_deg"]].tolist() == pytest.approx(
        [speed, *place], rel=1e-7
    )


@pytest.mark.parametrize("shape", ["sphere", "box"])
def test_a_fast_graze_is_a_hit_and_a_near_miss_is_none(shape):
    vertices, faces = box_mesh([100] * 3, 3)
    box = {"ellipsoid": None, "vertices": vertices, "faces": faces}
    starts = [[-1e5, y, 7.0 * (shape == "box"), 6000, 0, 0] for y in (99.95, 100.05)]
    found = flown(changed(ALONE, primary=box if shape == "box" else {}), starts, tf=100).fates
    assert found.fate.tolist() == ["primary", "orbiting"]
    assert found.x_end[0] == pytest.approx(
        -100 if shape == "box" else -np.sqrt(100**2 - 99.95**2), abs=1e-3
    )


def test_escape_is_outward_and_by_default_unbound():
    near = changed(ALONE, orbit={"a": 300})
    escape = np.sqrt(2 * MU / 1000)
    starts = [
        [0, 0, 1000, 0, 0, 1.5 * escape],
        [0, 0, 1000, 0, 0, 0.995 * escape],
        [0, 300, 1e5, 0, 0, -0.1],
    ]
    found = flown(near, starts, tf="100d").fates
    assert found.fate.tolist() == ["escape", "orbiting", "escape"]
    assert np.linalg.norm(found[END[:3]][::2], axis=1) == pytest.approx(30000)
    assert found.z_end[2] < 0 and found.z_end[1] > 30000
    stated = flown(near, starts[:2], tf="100d", escape_distance="5km").fates
    assert stated.z_end.tolist() == pytest.approx([5000, 5000])


def test_sunlight_its_shadow_and_its_tide_are_those_of_another_integrator():
    sun = {"a": "1au", "mean_anomaly_deg": 0, "gravity": True}
    scenario = changed(dated_spheres((100.0, 1e-3), a=3e3), heliocentric=sun)
    push, rate = 1361 / 299_792_458 * 0.004, np.sqrt(SUN_GM / AU**3)
    start = [0, 400, 20, np.sqrt(MU / 400), 0, 0]

    def outward(t):
        return np.array([np.cos(rate * t), np.sin(rate * t), 0])

    def edge(t, y, lit):
        return np.linalg.norm(y[:3] - max(y[:3] @ outward(t), 0) * outward(t)) - 100

    def rates(t, y, lit):
        tide = rate**2 * (3 * (y[:3] @ outward(t)) * outward(t) - y[:3])
        return [
            *y[3:],
            *(-MU * y[:3] / np.linalg.norm(y[:3]) ** 3 + tide + lit * push * outward(t)),
        ]

    t, y, lit, crossings = 0, start, 1, 0
    while t < 4e5:
        edge.terminal, edge.direction = True, 1 - 2 * lit
        leg = solve_ivp(
            rates,
            (t, 4e5),
            y,
            "DOP853",
            events=edge,
            args=(lit,),
            rtol=1e-11,
            atol=1e-13,
            max_step=1000,
        )
        t, y, lit, crossings = leg.t[-1], leg.y[:, -1], 1 - lit, crossings + 1
    states = pd.DataFrame([[*start, 0.004], [*start, 0]], columns=[*STATE, "area_to_mass"])
    lit, dark = flown(scenario, states, tf=4e5).fates[END[:3]].to_numpy()
    assert (
        crossings > 10 and np.linalg.norm(lit - y[:3]) < 1e-3 and np.linalg.norm(dark - y[:3]) > 5
    )


@pytest.mark.filterwarnings("ignore:.*that of no real body")
def test_an_impulse_moves_the_barycentre_from_under_a_particle():
    weightless = changed(
        spheres(density=1e-9, a=1000),
        impulses=[{"t": 100, "body": "primary", "delta_v": [0.1, 0, 0]}],
    )
    found = flown(weightless, [[0, 0, 5000, 0, 0, 0]], tf=300).fates
    share = 1e6 / (1e6 + 20**3)
    assert found[END].to_numpy()[0] == pytest.approx(
        [-20 * share, 0, 5000, -0.1 * share, 0, 0], abs=1e-6
    )


@pytest.mark.filterwarnings("ignore:.*start inside a body")
def test_a_start_inside_is_told_and_one_on_the_surface_flies():
    starts = [[50, 0, 0, 0, 0, 0], [100 - 1e-9, 0, 0, 0.01, 0, 0], [100 - 1e-9, 0, 0, -0.01, 0, 0]]
    found = flown(ALONE, starts, tf="1d")
    assert found.fates.t_end.tolist() == pytest.approx(
        [0, 2 * 0.01 / (MU / 1e4), 0], rel=0.02, abs=0.1
    )
    assert "1 particles start inside" in found.summary["warnings"][-1]


def test_a_particle_does_not_depend_on_its_neighbours():
    reference = table(DATA / "octa4_particles.csv")[STATE]
    together, reverse = (
        flown(reference_scenario("octa4"), each, tf=9000).fates
        for each in (reference, reference[:2:-1])
    )
    assert np.array_equal(together[END][:2:-1], reverse[END])


def test_a_cone_has_its_angles_speeds_and_sizes():
    cone = {
        "count": 4000,
        "body": "primary",
        "site": [1, 0, 1],
        "half_angle_deg": [30, 40],
        "speed": [1, 4],
        "speed_slope": -2,
        "radius": ["1mm", "1m"],
    }
    scenario = changed(
        dated_spheres((100.0, 1e-3), a=1e5), primary={"spin": [0, 0, 1e-3]}, ejecta=cone
    )
    states = f2bp.Binary(scenario).particles(tf=1, jobs=1).states
    normal = np.array([1, 0, 1]) / np.sqrt(2)
    assert np.allclose(states[STATE[:3]], 100 * normal, atol=1e-3)
    thrown = states[STATE[3:]].to_numpy() - np.cross([0, 0, 1e-3], 100 * normal)
    speeds = np.linalg.norm(thrown, axis=1)
    assert np.percentile(
        np.degrees(np.arccos(thrown @ normal / speeds)), [0, 100]
    ) == pytest.approx([30, 40], abs=0.05)
    assert np.mean(speeds > 2) == pytest.approx((1 / 2 - 1 / 4) / (1 - 1 / 4), abs=0.025)
    assert np.percentile(
        np.log10(0.75 / 2000 / states.area_to_mass), [0, 50, 100]
    ) == pytest.approx([-3, -1.5, 0], abs=0.08)


def test_a_cone_leaves_a_figure_that_its_impulse_has_just_narrowed():
    hit = {"t": 5000, "delta_v": [0, 1e-9, 0], "body": "primary", "ellipsoid": [125, 80, 100]}
    cone = {"count": 8, "body": "primary", "site": [0, 1, 0], "speed": 1}
    found = f2bp.Binary(changed(ALONE, impulses=[hit], ejecta=cone)).particles(tf=5100, jobs=1)
    assert set(found.fates.fate) == {"orbiting"}
    assert np.linalg.norm(found.states[STATE[:3]], axis=1) == pytest.approx(80, abs=0.01)


@pytest.mark.filterwarnings("ignore:.*head into the ground")
def test_the_part_of_a_cone_that_dips_into_the_ground_is_told():
    cone = {"count": 50, "body": "primary", "site": [0, 0, 1], "axis": [1, 0, 0.3], "speed": 1}
    found = f2bp.Binary(changed(ALONE, ejecta=cone)).particles(tf=10, jobs=1)
    landed = found.summary["counts"]["primary"]
    assert 10 < landed < 30
    assert f"{landed} of the ejecta head into the ground" in " ".join(found.summary["warnings"])


def test_a_flyby_sets_no_escape_distance():
    earth = {"mass": 6e24, "periapsis": 1e8, "e": 20, "t_periapsis": 0}
    found = flown(changed(spheres(a=500), third_bodies=[earth]), [[3e3, 0, 0, 0, 0, 0]], tf=10)
    assert found.summary["escape_distance"] == pytest.approx(100 * 500, rel=0.01)
