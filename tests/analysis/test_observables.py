"""Periods, precession, libration and spin states, and the relaxed state."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from running import (
    METHODS,
    G,
    changed,
    gm,
    quietly,
    reference_scenario,
    spheres,
    succeed,
    table,
    write_obj,
)
from scipy.special import ellipk
from support import SHARED, lumpy_mesh, needs_shared

from f2bp import Binary, InputError, mass_properties, simulate
from f2bp.geometry.vectors import arctangent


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
def test_sparse_logs_give_the_period_and_no_alias(rows_an_orbit):
    _, period = metrics(spheres(a=900), 1)
    found = metrics(spheres(a=900), 50, dt_out=period / rows_an_orbit)[0]
    assert found["period"] == pytest.approx(period, rel=1e-7)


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


def spin_state(semi_axes, spin, orbits=12, e=0.0, **keys):
    """For a moon whose spin is given in mean motions."""
    n = np.sqrt(G * mass_properties(spheres(a=900)).mass["primary"] / 900**3)
    moon = {"ellipsoid": semi_axes, "spin": (n * np.array(spin)).tolist()} | keys
    return metrics(changed(spheres(a=900, e=e), secondary=moon), orbits)[0]


@pytest.mark.parametrize(
    ("semi_axes", "spin", "expected"),
    [
        # A pendulum with w^2 = 3 (B - A) / C = 0.285 goes over the top at a slip of 0.534.
        ([1.1, 1.0, 0.9], [0, 0, 1.52], "locked"),
        ([1.1, 1.0, 0.9], [0, 0, 1.55], "circulating"),
        ([1.1, 1.0, 0.9], [0, 0, 9], "steady"),
        ([1.1, 1.0, 0.9], [0, 0, -4], "steady"),
        ([1.5, 1.0, 0.9], [30, 0, 0], "steady"),
        ([1.5, 0.9, 1.0], [0.01, 0, 9], "tumbling"),
        ([1.5, 1.0, 0.99], [0.7, 0, 1], "barrel_roll"),
        ([1.0, 1.0, 1.0], [0, 0, 1], "steady"),  # Nothing holds a sphere.
    ],
)
def test_spin_states(semi_axes, spin, expected):
    found = spin_state(semi_axes, spin)
    assert found["spin_state"] == expected
    assert found["planar"] == (spin[0] == 0)


@pytest.mark.parametrize(("slip", "locked"), [(0.02, True), (0.06, False)])
def test_a_slow_slip_is_judged_before_it_goes_over_the_top(slip, locked):
    found = spin_state([1.001, 1.0, 0.9], [0, 0, 1 + slip], orbits=3)  # w = 0.055
    assert found["max_yaw_deg"] < 90
    assert (found["spin_state"] == "locked") == locked


def test_tides_capture_a_spin():
    tide = {"love_number": 1.0, "quality_factor": 1, "tidal_radius": 1.6}
    found = spin_state([1.1, 1.0, 0.9], [0, 0, 1.7], orbits=60, **tide)
    assert found["spin_state"] == "locked"
    assert "first half of the run the secondary was circulating" in found["notes"]


@pytest.mark.parametrize("options", [{}, {"method": "rkf78"}, {"every": 10**9}])
def test_free_and_forced_libration_are_told_apart(options):
    """The driven pendulum of Murray and Dermott, Solar System Dynamics, chapter 5."""
    e, stiffness = 0.01, 3 * (1.03**2 - 1) / (1.03**2 + 1)  # Far from any resonance.
    n = np.sqrt(G * mass_properties(spheres(a=900)).mass["primary"] / 900**3)
    # From periapsis with this spin there is no free libration but that of the first turn.
    spin = n * (1 - 2 * e * stiffness / (1 - stiffness))
    moon = {"ellipsoid": [1.03, 1, 0.9], "spin": [0, 0, spin], "euler313_deg": [0, 0, 0.5]}
    found, period = metrics(changed(spheres(a=900, e=e), secondary=moon), 60, **options)
    assert found["free_libration_deg"] == pytest.approx(0.5, rel=0.01)
    assert found["free_libration_period"] == pytest.approx(period / stiffness**0.5, rel=1e-3)
    assert found["forced_libration_deg"] == pytest.approx(np.degrees(2 * e / (1 - stiffness)), 0.01)
    assert found["forced_libration_period"] == pytest.approx(period, rel=1e-5)
    assert found["libration_period"] == found["forced_libration_period"]


@pytest.mark.parametrize("orbits", [8, 9, 10, 12, 15, 30])
def test_a_weak_forced_libration_beside_a_strong_free_one(orbits):
    e, stiffness = 0.001, 3 * (1.07**2 - 1) / (1.07**2 + 1)
    found = spin_state([1.07, 1, 0.9], [0, 0, 1], orbits, e, euler313_deg=[0, 0, 10])
    assert found["forced_libration_deg"] == pytest.approx(np.degrees(2 * e / (1 - stiffness)), 0.1)


def test_a_run_backwards_gives_the_libration_after_its_impulse():
    moon = {"ellipsoid": [1.1, 1, 0.9], "spin": "synchronous", "euler313_deg": [0, 0, 3]}
    scenario = changed(spheres(a=900), secondary=moon)
    expected, period = metrics(scenario, -30)
    scenario["impulses"] = [{"t": -30 * period, "delta_v": [1e-3, 0, 0]}]
    found = metrics(scenario, -50)[0]
    assert found["free_libration_deg"] == pytest.approx(3, rel=0.01)
    assert found["libration_period"] == pytest.approx(expected["libration_period"], rel=1e-6)


@pytest.mark.parametrize(("swing", "orbits"), [(70, 80), (88, 100), (88, 400), (89, 100)])
def test_a_wide_libration_has_the_period_of_a_pendulum(swing, orbits):
    found = spin_state([1.1, 1, 0.9], [0, 0, 1], orbits, euler313_deg=[0, 0, swing])
    small = found["period"] / np.sqrt(3 * (1.1**2 - 1) / (1.1**2 + 1))
    expected = small * 2 / np.pi * ellipk(np.sin(np.radians(swing)) ** 2)
    assert found["free_libration_period"] == pytest.approx(expected, rel=1e-3)
    assert found["forced_libration_deg"] < 0.01 or "overtone" in found["notes"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("e", "nu"), [(0.02, 0), (0.3, 0), (0.3, 180), (0.85, 0)])
@pytest.mark.parametrize("coarse", [False, True])
def test_no_method_passes_its_own_error_off_as_physics(method, e, nu, coarse):
    scenario, options = spheres(a=9000, e=e, i_deg=30, nu_deg=nu), {"method": method}
    if coarse:
        step = simulate(scenario, tf=1, **options).attrs["summary"]["h"]
        options |= {"h": (2 if method == "split8" else 4) * step} if step else {"tol": 1e-8}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "a step of|.* turns the periapsis", RuntimeWarning)
        found, period = metrics(scenario, 20, every=10**9, **options)
    assert abs(found["period"] - period) < found["period_uncertainty"] < 0.01 * period
    assert np.isnan([found["apsidal_rate_deg_day"], found["nodal_rate_deg_day"]]).all()


@pytest.mark.parametrize("tf", [0, 50, "20h", "40d", "-40d"])
@pytest.mark.parametrize("name", ["kw4", "dart", "scenario3"])
def test_every_empty_observable_has_its_reason(name, tf):
    found = quietly(name, tf=tf, method="lgvi6", h=50).attrs["metrics"]
    explained = set(found["notes"].by_column)
    names = list(found)[list(found).index("max_plane_distance") :]
    empty = {name for name in names if pd.isna(found[name])}
    assert {name.removesuffix("_uncertainty") for name in empty} == explained


def test_notes_hold_their_reasons_as_data_also_in_another_process():
    notes = pickle.loads(pickle.dumps(metrics(spheres(a=900), 3)[0]["notes"]))
    reason = notes.by_column["apsidal_rate_deg_day"]
    assert reason.code == "too-few-orbits"
    assert notes.by_reason[reason] == ["apsidal_rate_deg_day", "nodal_rate_deg_day"]
    assert notes.startswith(f"apsidal_rate_deg_day, nodal_rate_deg_day: {reason} | ")


def test_a_fall_has_no_orbit():
    scenario = spheres(position=[500, 0, 0], velocity=[0, 0, 0])
    found = simulate(scenario, tf=1e5, method="lgvi6").attrs["metrics"]
    assert (found["status"], found["unbound"], found["spin_state"]) == ("contact", False, None)
    assert "radial" in found["notes"]


def test_an_escape_has_no_period():
    found = quietly("scenario3").attrs["metrics"]
    assert found["unbound"] is True
    assert np.isnan(found["period"])


@pytest.mark.parametrize("schedule", ["--every 1", "--dt-out 29d", "--dt-out 42917"])
def test_observables_do_not_depend_on_the_logs(schedule):
    expected = simulate("dart", tf="40d").attrs["metrics"]
    succeed("run", "dart", "--tf", "40d", *schedule.split())
    found = table("run/metrics.csv").iloc[0]
    for name in list(expected)[list(expected).index("max_plane_distance") :]:
        if pd.isna(expected[name]) or expected[name] == "":
            assert pd.isna(found[name])
        else:
            assert str(found[name]) == str(expected[name])


@pytest.mark.parametrize(("rows_an_orbit", "known"), [(100, True), (1.1, False), (2.5, False)])
def test_a_folder_with_only_logs_gives_what_they_can(rows_an_orbit, known):
    """As in format 1."""
    succeed("run", "dart", "--dt-out", 42917 / rows_an_orbit)
    expected = table("run/metrics.csv").iloc[0]
    Path("run/lgvi6_h100/monitor.json").unlink()
    succeed("post")
    found = table("run/metrics.csv").iloc[0]
    for name in ("period_before_1", "period", "apsidal_rate_deg_day", "libration_period"):
        assert found[name] == pytest.approx(expected[name] if known else np.nan, 1e-5, nan_ok=True)
    assert ("--force" in found.notes) != known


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


def test_an_unstable_relaxed_pair_leaves_its_plane_as_a_tilted_one_does():
    cases = {"secondary.axis_ratios.0": [1.1, 1.4], "impulses.0.delta_v.2": [0, 2.63e-5]}
    pair = Binary("stability")
    pair["secondary.axis_ratios.1"] = 1.3
    found = pair.sweep(cases, jobs=1, method="split8", h=1750)
    assert found.spin_state.tolist() == ["locked"] * 2 + ["barrel_roll"] * 2
    assert found.planar.tolist() == [True, False, False, False]


def test_no_relaxed_state_inside_the_primary():
    with pytest.raises(InputError, match="no relaxed state"):
        simulate(relaxed(period="1h", fit="separation"))


def test_dart():
    found = simulate("dart").attrs["metrics"]
    assert found["period_before_1"] == pytest.approx(11.92149 * 3600, abs=1)
    assert found["period_change_1"] == pytest.approx(-32.7 * 60, rel=0.05)


def test_a_lopsided_moon_rests_off_the_line_of_centres():
    moon = {"ellipsoid": None, "shape": write_obj("a.obj", lumpy_mesh(3, 30, 30)), "units": "m"}
    scenario = changed(relaxed(a=400), secondary=moon, integration={"order": 4, "tf": "30d"})
    run = simulate(scenario, derived=True)
    found = run.attrs["metrics"]
    assert abs(found["mean_yaw_deg"]) > 0.05
    assert run.yaw_deg.to_numpy() == pytest.approx(found["mean_yaw_deg"], abs=1e-3)
    assert found["free_libration_deg"] < 1e-3


@needs_shared
def test_the_relaxed_meshes_have_no_free_libration():
    scenario = reference_scenario("runs/relaxed_free", SHARED / "shapes")
    found = simulate(scenario).attrs["metrics"]
    assert found["free_libration_deg"] < 0.01
    assert found["mean_yaw_deg"] == pytest.approx(-0.63, abs=0.005)


@needs_shared
def test_dart_with_the_real_meshes():
    succeed("prep", *sorted(SHARED.glob("shapes/di*_v003.obj.gz")), "--scenario", "dart")
    succeed("integrate")
    succeed("post")
    found = table("run/metrics.csv").iloc[0]
    assert found.period_before_1 == pytest.approx(11.92149 * 3600, abs=1)
    assert found.period_change_1 == pytest.approx(-32.7 * 60, rel=0.05)
    assert np.isnan(found.nodal_rate_deg_day)  # Its slight inclination is forced.


def test_the_monitors_arctangent_is_the_librarys():
    points = np.random.default_rng(1).normal(size=(2000, 2)).tolist()
    for y, x in [*points, (0.0, -1.0), (1.0, 0.0), (-1.0, -1.0), (1e-200, 1.0)]:
        assert arctangent.py_func(y, np.float64(x)) == pytest.approx(np.arctan2(y, x), rel=1e-15)


def test_steps_that_skip_the_primarys_pull_still_time_a_slow_libration():
    """At order 8 the pull's aliases reach the libration's own frequencies."""
    pair = Binary("stability")
    pair.update({"secondary.axis_ratios": [1.15, 1.1], "integration.tf": "60d"})
    fine, coarse = (pair.simulate(method="split8", h=h).metrics for h in (300, 1750))
    for name in ("free_libration_period", "forced_libration_period", "free_libration_deg"):
        assert coarse[name] == pytest.approx(fine[name], rel=1e-4)
    aliased = pair.simulate(method="split8", h=1750, order=8).metrics
    assert np.isnan(aliased["libration_period"])
    # Without the impact, the primary's own pull is the strongest line.
    pair.update({"impulses": None, "secondary.axis_ratios": [1.15, 1.1]})
    fine, coarse = (pair.simulate(method="split8", h=h).metrics for h in (300, 1750))
    assert fine["libration_period"] < 6000
    assert np.isnan(coarse["libration_period"])
