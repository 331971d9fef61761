"""The state transition matrix, and the chaos indicators."""

import numpy as np
import pytest
from running import changed, gm, inertial, prepared, reference_scenario, spheres, succeed, table
from scipy.integrate import solve_ivp

from f2bp import Binary, RunError

LUMPY = reference_scenario("lumpy6")


@pytest.mark.parametrize("method", ["split8", "rkf78"])
def test_the_orbits_part_solves_keplers_variational_equations(method):
    scenario = spheres(a=900, e=0.3, i_deg=20)
    pair, mu = Binary(scenario), gm(scenario)
    first = pair.simulate(tf=0).states

    def rates(_, y):
        x, r = y[:3], np.linalg.norm(y[:3])
        gradient, change = mu * (3 * np.outer(x, x) / r**2 - np.eye(3)) / r**3, y[6:].reshape(6, 6)
        return np.concatenate(
            [y[3:6], -mu * x / r**3, change[3:].ravel(), (gradient @ change[:3]).ravel()]
        )

    start = np.concatenate([inertial(first, "X")[0], inertial(first, "V")[0], np.eye(6).ravel()])
    expected = (
        solve_ivp(rates, (0, 5e5), start, "DOP853", rtol=1e-12, atol=1e-18).y[6:, -1].reshape(6, 6)
    )
    sizes = np.repeat([900, np.sqrt(mu / 900)], 3)
    error = pair.transition_matrix(method=method, tf=5e5).to_numpy()[:6, :6] - expected
    assert np.abs(error / sizes[:, None] * sizes).max() < 1e-6


def test_it_is_symplectic():
    """The form is m dx^dv, and for each body, in its axes, dturn^dL + L.(dturn x dturn)."""
    pair = Binary(LUMPY)
    states = pair.simulate(method="split8").states
    bodies = pair.primary.mass_properties(), pair.secondary.mass_properties()

    def form(row):
        omega = np.zeros((18, 18))
        omega[:3, 3:6] = np.eye(3) / sum(1 / body.mass for body in bodies)
        for at, body, label in zip((6, 12), bodies, "21", strict=True):
            J = body.filter(like="inertia").to_numpy()
            omega[at : at + 3, at + 3 : at + 6] = np.diag(J)
            momentum = J * row.filter(like=f"Omega{label}").to_numpy()
            omega[at : at + 3, at : at + 3] = np.cross(np.eye(3), -momentum) / 2
        return omega - omega.T

    matrix = pair.transition_matrix(method="split8").to_numpy()
    first, last = form(states.iloc[0]), form(states.iloc[-1])
    size = np.abs(matrix.T) @ np.abs(last) @ np.abs(matrix)
    assert np.abs((matrix.T @ last @ matrix - first) / size).max() < 1e-7


def test_it_predicts_a_changed_scenario_through_the_command():
    scenario = changed(LUMPY, impulses=[{"t": 9e3, "frame": "orbit", "delta_v": [0, 2e-3, 0]}])
    prepared(scenario)
    succeed("integrate", "--name", "a", "--method", "lgvi6", "--stm")
    found = table("run/a/stm.csv").set_index("of").Omega1_x[:3].to_numpy()
    ends = [
        inertial(
            Binary(changed(scenario, secondary={"spin": [4e-5 + d, -5e-5, 1.4e-4]}))
            .simulate(method="lgvi8")
            .states,
            "X",
        )[-1]
        for d in (1e-9, -1e-9)
    ]
    assert found == pytest.approx((ends[0] - ends[1]) / 2e-9, rel=1e-5)


@pytest.mark.filterwarnings("error:the transition matrix")
def test_a_wobble_of_a_fast_top_turns_at_eulers_rate():
    top = {"ellipsoid": [100, 100, 80], "spin": [0, 0, 7e-4]}
    pair = Binary(changed(spheres(a=5000), primary=top))
    found = pair.transition_matrix(method="split8", order=0, tf=3e6)
    angle = 7e-4 * 3e6 * (100**2 - 80**2) / (100**2 + 80**2)
    assert found.Omega2_x[["Omega2_x", "Omega2_y"]].to_numpy() == pytest.approx(
        [np.cos(angle), np.sin(angle)], abs=1e-7
    )


def test_a_run_that_ends_in_contact_has_none():
    with pytest.raises(RunError, match="ends as contact"):
        Binary(spheres(a=500, e=0.9, nu_deg=180)).transition_matrix(method="split8")


@pytest.mark.parametrize("method", ["split8", "rkf78"])
@pytest.mark.filterwarnings("ignore:.*members have warnings")
def test_a_kepler_orbit_is_regular(method):
    moon = {"spin": [0, 0, 1e-5]}
    pair = Binary(changed(spheres(a=900, e=0.2), secondary=moon))
    found = pair.sweep({"orbit.e": [0.1, 0.3]}, method=method, tf="1000d", chaos=True, jobs=1)
    assert found.megno.to_numpy() == pytest.approx(2, abs=0.15)
    assert found.lyapunov_time.isna().all()
    assert "no chaos shows" in found.notes[0]


def test_spin_about_the_middle_axis_has_eulers_lyapunov_time():
    moon = {"ellipsoid": [3, 1, 2], "spin": [0, 0, 1e-3]}
    prepared(changed(spheres(a=9000), secondary=moon))
    succeed(
        "sweep",
        "scenario.toml",
        "--vary",
        "secondary.spin.2=1e-3:2e-3:2",
        "--method",
        "split8",
        "--tf",
        6e4,
        "--chaos",
        "--jobs",
        1,
    )
    A, B, C = 5, 10, 13
    rates = np.array([1e-3, 2e-3]) * np.sqrt((B - A) * (C - B) / (A * C))
    assert table("sweep/sweep.csv").lyapunov_time.to_numpy() == pytest.approx(1 / rates, rel=0.02)


@pytest.mark.filterwarnings("ignore:.*members have warnings")
def test_chaos_that_sets_in_late_has_the_same_lyapunov_time():
    """An impulse leaves a resting body spinning about its middle axis."""
    moon = {"ellipsoid": [3, 1, 2], "density": None, "mass": 5, "spin": [0, 0, 0]}
    kick = {"t": 0, "frame": "body", "momentum": [0, 1e-2, 0], "point": [1, 0, 0]}
    pair = Binary(changed(spheres(a=90000), secondary=moon, impulses=[kick]))
    options = {"method": "split8", "h": 200, "order": 0, "tf": 1e6, "chaos": True, "jobs": 1}
    found = pair.sweep({"impulses.0.t": [0, 2e5, 9e5]}, **options)
    A, B, C = 5, 10, 13
    rate = 1e-2 / B * np.sqrt((B - A) * (C - B) / (A * C))
    assert found.lyapunov_time.to_numpy() == pytest.approx(1 / rate, rel=0.05)
    assert "as the chaos sets in" in found.notes[2]


def test_hyperion_tumbles_chaotically():
    """Wisdom, Peale and Mignard (1984) find that neighbours part within a few orbits."""
    scenario = {
        "primary": {"point_mass": True, "mass": 5.6834e26},
        "secondary": {
            "ellipsoid": [180100, 133000, 102700],
            "mass": 5.55e18,
            "spin": "synchronous",
        },
        "orbit": {"a": 1481e6},
    }
    regular, real = (
        Binary(scenario)
        .sweep({"orbit.e": [0, 0.123]}, method="split8", tf="10yr", chaos=True, jobs=1)
        .to_dict("records")
    )
    assert regular["megno"] < 2.5 < 4 < real["megno"]
    assert 0.5 < real["lyapunov_time"] / real["period"] < 10
