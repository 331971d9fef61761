"""Periods, precession and libration, and the relaxed state."""

import numpy as np
import pytest
from running import G, changed, gm, spheres, succeed, table
from support import SHARED, needs_shared

from f2bp import InputError, mass_properties, simulate


def metrics(scenario, orbits, **options):
    period = 2 * np.pi * np.sqrt(scenario["orbit"]["a"] ** 3 / gm(scenario))
    run = simulate(scenario, **{"method": "lgvi6", "tf": orbits * period} | options)
    return run.attrs["metrics"], period


@pytest.mark.parametrize(
    ("orbits", "e", "tolerance"), [(1.3, 0.3, 1e-5), (5, 0.5, 1e-5), (40, 0.5, 1e-7)]
)
def test_mean_period_of_a_kepler_orbit(orbits, e, tolerance):
    found, period = metrics(spheres(a=900, e=e, i_deg=120, nu_deg=70), orbits)
    assert found["period"] == pytest.approx(period, rel=tolerance)


@pytest.mark.parametrize("rows_an_orbit", [0.9, 1.1, 2.5])
def test_sparse_logs_give_no_period_rather_than_an_alias(rows_an_orbit):
    _, period = metrics(spheres(a=900), 1)
    assert np.isnan(metrics(spheres(a=900), 50, dt_out=period / rows_an_orbit)[0]["period"])


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("inclination", [10, 50, 75])
def test_precession_follows_j2_theory(inclination, direction):
    oblate = {"ellipsoid": [100, 100, 90], "spin": [0, 0, 3e-4]}
    scenario = changed(spheres(radii=(100, 1), a=700, e=0.1, i_deg=inclination), primary=oblate)
    found, period = metrics(scenario, 300 * direction, order=2)  # J4 is not in the theory.
    rate = 360 * 86400 / period * (100**2 - 90**2) / 5 / (700 * (1 - 0.1**2)) ** 2
    cosine = np.cos(np.radians(inclination))
    node = -1.5 * rate * cosine
    assert found["nodal_rate_deg_day"] == pytest.approx(node, rel=0.01)
    expected = node + 0.75 * rate * (5 * cosine**2 - 1)
    assert found["apsidal_rate_deg_day"] == pytest.approx(expected, abs=0.01 * rate)


@pytest.mark.parametrize("semi_axes", [[1.1, 1.0, 0.9], [1.0, 1.1, 0.9]])
def test_libration_follows_the_small_angle_formula(semi_axes):
    scenario = spheres(a=900)
    n = np.sqrt(G * mass_properties(scenario).mass["primary"] / 900**3)
    turn = 2 if semi_axes[0] > semi_axes[1] else 92
    moon = {"ellipsoid": semi_axes, "spin": [0, 0, n], "euler313_deg": [0, 0, turn]}
    found, period = metrics(changed(scenario, secondary=moon), 30)
    expected = period / np.sqrt(3 * (1.1**2 - 1) / (1.1**2 + 1))
    assert found["libration_period"] == pytest.approx(expected, rel=1e-3)
    assert found["max_yaw_deg"] == pytest.approx(2, rel=1e-2)
    assert found["max_roll_deg"] == found["max_pitch_deg"] == 0
    assert found["tumbles"] is False


def test_a_beat_is_not_reported_as_precession():
    short, long, longer = (
        simulate("kw4", tf=tf).attrs["metrics"]["apsidal_rate_deg_day"]
        for tf in ("200h", "100d", "300d")
    )
    assert np.isnan(short)
    assert long == pytest.approx(longer, rel=1e-3)


def test_spin_about_the_middle_axis_tumbles():
    moon = {"ellipsoid": [1.4, 0.8, 1.0], "spin": [1e-7, 0, 5e-4]}
    assert metrics(changed(spheres(a=900), secondary=moon), 3)[0]["tumbles"] is True


def relaxed(**orbit):
    return {
        "primary": {"ellipsoid": [100, 100, 80], "density": 2000, "spin_period": "3h"},
        "secondary": {"ellipsoid": [24, 20, 17], "density": 2000},
        "orbit": {"relaxed": True} | orbit,
        "integration": {"method": "lgvi8", "tf": "10d", "order": 2},
    }


def test_relaxed_orbit_is_the_analytic_equilibrium():
    run = simulate(relaxed(a=300), derived=True)
    figure = (100**2 - 80**2) / 5 + (2 * 24**2 - 20**2 - 17**2) / 5
    n = np.sqrt(gm(relaxed(a=300)) / 300**3 * (1 + 1.5 * figure / 300**2))
    assert run.attrs["metrics"]["period"] == pytest.approx(2 * np.pi / n, rel=1e-7)
    assert run.r.to_numpy() == pytest.approx(300, rel=1e-7)
    assert run.yaw_deg.abs().max() < 1e-4


@pytest.mark.parametrize("orbit", [{"fit": "density", "a": 330}, {"fit": "separation"}])
@pytest.mark.parametrize("spin", [[0, 0, -6e-4], "synchronous"])
def test_fitting_a_period(orbit, spin):
    primary = {
        "ellipsoid": [105, 98, 80],
        "spin_period": None,
        "spin": spin,
        "euler313_deg": [5, 40, 9],
    }
    # With a small moon, the doubly synchronous state would be unstable.
    moon = {"ellipsoid": [66, 60, 50]} if spin == "synchronous" else {}
    scenario = changed(relaxed(period="13h", **orbit), primary=primary, secondary=moon)
    run = simulate(scenario, derived=True)
    assert run.attrs["metrics"]["period"] == pytest.approx(13 * 3600, abs=0.1)
    assert run.r.mean() == pytest.approx(orbit.get("a", run.r[0]), rel=1e-3)
    assert run.yaw_deg.abs().max() < 0.2


def test_no_relaxed_state_inside_the_primary():
    with pytest.raises(InputError, match="no relaxed state"):
        simulate(relaxed(period="1h", fit="separation"))


def test_dart():
    found = simulate("dart").attrs["metrics"]
    assert found["period_before_1"] == pytest.approx(11.92149 * 3600, abs=1)
    assert found["period_change_1"] == pytest.approx(-32.7 * 60, rel=0.05)


@needs_shared
def test_dart_with_the_real_meshes():
    succeed("prep", *sorted(SHARED.glob("shapes/di*_v003.obj.gz")), "--scenario", "dart")
    succeed("integrate")
    succeed("post")
    found = table("run/metrics.csv").iloc[0]
    assert found.period_before_1 == pytest.approx(11.92149 * 3600, abs=1)
    assert found.period_change_1 == pytest.approx(-32.7 * 60, rel=0.05)
    assert np.isnan(found.nodal_rate_deg_day)  # Its slight inclination is forced.
