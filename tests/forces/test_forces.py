"""Third bodies, impulses, and all outside forces together."""

from pathlib import Path

import numpy as np
import pytest
from running import (
    METHODS,
    G,
    changed,
    gm,
    inertial,
    matrix,
    prepared,
    quietly,
    reference_scenario,
    restarted,
    spheres,
    state_error,
    succeed,
    table,
    vector,
)
from scipy.integrate import solve_ivp

from f2bp import InputError, mass_properties, simulate
from f2bp.geometry.orbits import state_from_elements

PLANET = {"mass": 6e24, "periapsis": 6e7, "e": 5.0, "i_deg": 20, "raan_deg": 70, "argp_deg": 110}
SUN = {"mass": 2e30, "a": 4e10, "e": 0.4, "i_deg": 50, "raan_deg": 10, "argp_deg": 200}
EVERYTHING = changed(
    reference_scenario("lumpy6"),
    primary={"love_number": 0.5, "quality_factor": 2},
    secondary={"love_number": 0.3, "quality_factor": 30},
    third_bodies=[PLANET | {"periapsis": 2e8, "t_periapsis": 30000}, SUN],
    impulses=[
        {"t": 12345.6, "momentum": [1e7, -2e7, 3e7], "beta": 2, "point": [100, 50, 0]},
        {"t": 0, "delta_v": [1e-3, 2e-3, -3e-3], "frame": "orbit"},
        {
            "t": 50000,
            "body": "primary",
            "frame": "body",
            "momentum": [1e8, 0, 0],
            "point": [0, 0, 9],
        },
    ],
)


@pytest.mark.parametrize("method", ["lgvi8", "rkf78"])
@pytest.mark.parametrize("third", [PLANET, SUN])
def test_point_masses_match_a_three_body_integration(method, third):
    """Newton's equations for all three, in which the third body is on no prescribed conic."""
    scenario = spheres(a=600, e=0.1, i_deg=15) | {"third_bodies": [third | {"t_periapsis": 5e4}]}
    run = simulate(scenario, method=method, tf=1e5, dt_out=1e4)
    m2, m1 = mass_properties(scenario).mass
    a = third.get("a") or third["periapsis"] / (1 - third["e"])
    angles = np.radians([third[key] for key in ("i_deg", "raan_deg", "argp_deg")])
    GM, accurate = G * third["mass"], {"method": "DOP853", "rtol": 1e-13, "atol": 1e-15}

    def field(d):
        return d / np.linalg.norm(d) ** 3

    def rates(_, y):
        x, v, d, u = y.reshape(4, 3)  # the secondary and the third body, from the primary
        on_primary = G * m1 * field(x) + GM * field(d)
        on_secondary = -G * m2 * field(x) + GM * field(d - x)
        on_third = -G * m2 * field(d) - G * m1 * field(d - x)
        return np.concatenate([v, on_secondary - on_primary, u, on_third - on_primary])

    at_periapsis = np.concatenate(state_from_elements(GM, a, third["e"], *angles, 0))
    back = solve_ivp(lambda _, y: [*y[3:], *-GM * field(y[:3])], (5e4, 0), at_periapsis, **accurate)
    pair = np.concatenate([inertial(run, "X")[0], inertial(run, "V")[0]])
    start = np.concatenate([pair, back.y[:, -1] + m1 / (m1 + m2) * pair])
    accurate["rtol"] = 1e-11  # The direct difference of two pulls is no more precise.
    expected = solve_ivp(rates, (0, 1e5), start, t_eval=run.t, **accurate).y[:3].T
    unperturbed = inertial(simulate(scenario | {"third_bodies": []}, tf=1e5, dt_out=1e4), "X")
    assert np.abs(inertial(run, "X") - expected).max() < 1e-6 * np.abs(unperturbed - expected).max()


@pytest.mark.parametrize("role", ["primary", "secondary"])
def test_a_third_body_precesses_a_spinning_spheroid(role):
    spin, obliquity, n = 2e-3, np.radians(30), 2e-5
    sun = {"mass": 1e24, "a": (G * 1e24 / n**2) ** (1 / 3)}
    top = {"ellipsoid": [1, 1, 0.8], "spin": [0, 0, spin], "euler313_deg": [0, 30, 0]}
    scenario = changed(spheres(radii=(1, 1), a=300), **{role: top}, third_bodies=[sun])
    run = quietly(scenario, method="lgvi6", tf=20 * np.pi / n, derived=True, order=0)
    node = np.unwrap(np.radians(run["phi2_deg" if role == "primary" else "phi1_deg"]))
    flattening = (1 - 0.8**2) / 2  # (C - A) / C
    expected = -1.5 * n**2 / spin * flattening * np.cos(obliquity)
    assert np.polyfit(run.t, node, 1)[0] == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize("role", ["primary", "secondary"])
def test_an_impactor_changes_velocity_and_spin(role):
    momentum, point = np.array([100.0, -50, 20]), np.array([3.0, 9, -4])
    hit = {"t": 1e-9, "body": role, "momentum": momentum, "beta": 3, "point": point}
    scenario = changed(spheres(a=600), **{role: {"euler313_deg": [10, 20, 30]}}, impulses=[hit])
    run, body = simulate(scenario, tf=2e-9), mass_properties(scenario).loc[role]
    primary = role == "primary"
    attitude = matrix(run, "R2")[0] @ (np.eye(3) if primary else matrix(run, "R")[0])
    change = np.diff(inertial(run, "V"), axis=0)[0]
    assert change == pytest.approx((-3 if primary else 3) * momentum / body.mass, rel=1e-6)
    spin = vector(run, "Omega2" if primary else "Omega1")[-1]
    assert spin == pytest.approx(np.cross(point, 3 * momentum @ attitude) / body.inertia_x)


def struck(**keys):
    hit = {"t": 0, "momentum": [0, -100, 0], "beta": 3, "point": [0, 20, 0]} | keys
    hit = {key: value for key, value in hit.items() if value is not None}
    turned = {"euler313_deg": [10, 20, 30]}
    scenario = changed(spheres(a=600, i_deg=40, nu_deg=70), secondary=turned, impulses=[hit])
    return scenario | {"integration": {"tf": 1e-9}}


@pytest.mark.parametrize("frame", ["inertial", "body", "orbit"])
@pytest.mark.parametrize(
    ("direction", "received"),
    [
        ([0, 1, 0], [0, -300, 0]),
        ([3, 4, 0], [-96, -228, 0]),  # 80 along the line, which the ejecta make 240
        ([-0.6, -0.8, 0], [-96, -228, 0]),
        ([0, 0, 1], [0, -100, 0]),
    ],
)
def test_beta_multiplies_the_momentum_along_the_ejecta(frame, direction, received):
    scenario = struck(frame=frame, ejecta_direction=direction)
    run, body = simulate(scenario), mass_properties(scenario).loc["secondary"]
    X, V, attitude = inertial(run, "X")[0], inertial(run, "V"), matrix(run, "R")[0]
    track = np.column_stack([X, V[0], np.cross(X, V[0])])  # of a circular orbit
    axes = {"inertial": np.eye(3), "body": attitude, "orbit": track / np.linalg.norm(track, axis=0)}
    momentum = axes[frame] @ received
    assert body.mass * (V[-1] - V[0]) == pytest.approx(momentum, abs=1e-3)
    turning = np.cross([0, 20, 0], momentum @ attitude)
    assert body.inertia_x * vector(run, "Omega1")[-1] == pytest.approx(turning, abs=1e-6)


@pytest.mark.parametrize(
    "keys",
    [
        {"ejecta_direction": [0, 0, 0]},
        {"ejecta_direction": [0, 1e-200, 0]},
        {"ejecta_direction": [0, 1]},
        {"ejecta_direction": [0, 1, 0], "delta_v": [0, 1, 0]}
        | dict.fromkeys(("momentum", "beta", "point")),
    ],
)
def test_a_senseless_ejecta_direction_is_refused(keys):
    with pytest.raises(InputError, match=r"impulses\.0.*ejecta_direction"):
        simulate(struck(**keys))


@pytest.mark.parametrize(
    ("keys", "note"),
    [
        ({}, "straight back along the impactor's path"),
        ({"ejecta_direction": [1, 1, 0], "beta": 1}, "ejecta_direction has no effect"),
        ({"ejecta_direction": [1, 0, 0]}, "beta has no effect"),
        ({"ejecta_direction": [1, 1, 0]}, None),
        ({"beta": 1}, None),
    ],
)
def test_prep_says_what_it_assumes_of_the_ejecta(keys, note):
    prepared(struck(**keys))
    lines = succeed("prep", "--scenario", "scenario.toml").splitlines()
    assert [note in line for line in lines if "impulses.0" in line] == ([True] if note else [])


def test_the_ejecta_direction_is_stored_and_can_be_swept():
    scenario = struck(ejecta_direction=[3, 4, 0])
    prepared(scenario)
    succeed("integrate", "--name", "a")
    stored = vector(table("run/a/state.csv"), "Omega1")[-1]
    assert stored == pytest.approx(vector(simulate(scenario), "Omega1")[-1], rel=1e-12, abs=0)
    succeed("sweep", "scenario.toml", "--vary", "impulses.0.ejecta_direction.0=0:3:2", "-o", "many")
    expected = [
        simulate(struck(ejecta_direction=[x, 4, 0])).attrs["metrics"]["final_a"] for x in (0, 3)
    ]
    assert abs(expected[1] - expected[0]) > 1e-3
    assert list(table(Path("many", "sweep.csv")).final_a) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_an_along_track_impulse_gives_the_vis_viva_orbit(method):
    scenario = spheres(a=600, i_deg=40)
    scenario["impulses"] = [{"t": 777.7, "frame": "orbit", "delta_v": [0, -2e-3, 0]}]
    mu, run = gm(scenario), simulate(scenario, method=method, tf=3000, derived=True)
    assert run.a[run.t < 777].to_numpy() == pytest.approx(600)
    assert run.a.iloc[-1] == pytest.approx(1 / (2 / 600 - (np.sqrt(mu / 600) - 2e-3) ** 2 / mu))


@pytest.mark.parametrize(
    ("method", "order", "h"), [("lgvi", 2, 20), ("lgvi4", 4, 200), ("lgvi6", 6, 500)]
)
def test_methods_keep_their_order_under_all_forces(method, order, h):
    expected = simulate(EVERYTHING, method="rkf78", tol=1e-15).iloc[-1:]
    coarse, fine = (
        state_error(simulate(EVERYTHING, method=method, h=step).iloc[-1:], expected)
        for step in (h, h / 2)
    )
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.3)


@pytest.mark.parametrize("method", ["lgvi8", "rkf78"])
def test_metrics_tell_integration_error_from_outside_work(method):
    run = simulate(EVERYTHING, method=method, derived=True)
    assert run.attrs["metrics"]["mean_dE"] < 1e-8 * np.ptp(run.E)
    assert run.attrs["metrics"]["mean_dL"] < 1e-8 * np.ptp(run.L_z)


def test_forces_survive_scaling():
    scaled = EVERYTHING | {"scale": {"length": 1600, "mass": 3e11, "time": 9000}}
    found, expected = simulate(scaled, method="lgvi6"), simulate(EVERYTHING, method="lgvi6")
    assert state_error(found, expected) < 1e-10
    assert found.work.iloc[-1] == pytest.approx(expected.work.iloc[-1], rel=1e-10)


def test_a_run_backwards_takes_impulses_back():
    there = simulate(EVERYTHING, method="lgvi8", h=100)
    back = simulate(restarted(EVERYTHING, there), method="lgvi8", h=100, tf=0)
    assert state_error(back.iloc[-1:], there.iloc[:1]) < 1e-10


def test_exact_gravity_takes_forces_and_scaling_like_the_series():
    scaled = EVERYTHING | {"scale": {"length": 1600, "mass": 3e11, "time": 9000}}
    options = {"method": "lgvi4", "h": 500, "tf": 15000}
    exact, series = (
        simulate(scaled, gravity="exact", **options),
        simulate(EVERYTHING, order=16, **options),
    )
    assert state_error(exact, series) < 1e-5
