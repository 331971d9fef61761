"""The splitting method, its free rotation, and runs that step together."""

import numpy as np
import pandas as pd
import pytest
from running import (
    changed,
    inertial,
    matrix,
    process,
    quietly,
    reference_scenario,
    spheres,
    state_error,
    table,
    vector,
)
from scipy.integrate import solve_ivp
from support import DATA

import f2bp
from f2bp import Binary, InputError, mass_properties

LUMPY = reference_scenario("lumpy6")


@pytest.mark.parametrize("name", ["octa4", "lumpy6"])
def test_it_meets_the_references(name):
    expected = table(DATA / f"{name}.csv")
    found = quietly(reference_scenario(name), method="split8", times=expected.t.to_numpy())
    assert state_error(found, expected) < 1e-9


@pytest.mark.parametrize(
    "forces", [{}, {"third_bodies": [{"mass": 6e24, "periapsis": 2e8, "e": 5, "t_periapsis": 3e4}]}]
)
def test_its_order_is_eight(forces):
    expected = quietly(LUMPY | forces, method="rkf78", tol=1e-16).iloc[-1:]
    coarse, fine = (
        state_error(quietly(LUMPY | forces, method="split8", h=h).iloc[-1:], expected)
        for h in (5000, 2500)
    )
    assert np.log2(coarse / fine) == pytest.approx(8, abs=0.5)


def test_it_follows_strong_tides():
    tidal = changed(LUMPY, primary={"love_number": 0.5, "quality_factor": 2})
    found, expected, without = (
        quietly(scenario, method=method).iloc[-1:]
        for scenario, method in ((tidal, "split8"), (tidal, "rkf78"), (LUMPY, "rkf78"))
    )
    assert state_error(found, expected) < 1e-4 * state_error(without, expected)


def test_the_work_of_tides_is_counted_to_fourth_order():
    tidal = changed(LUMPY, primary={"love_number": 0.5, "quality_factor": 2})
    coarse, fine = (
        quietly(tidal, method="split8", h=h).attrs["metrics"]["mean_dE"] for h in (1250, 625)
    )
    assert np.log2(coarse / fine) > 3.5


@pytest.mark.parametrize("semi_axes", [[3, 2, 1], [50, 1.1, 1], [9, 8, 0.1], [2, 1, 1], [2, 2, 1]])
@pytest.mark.parametrize("spin", [[0.5, 0.6, -0.7], [1e-3, 1, 1e-3]])
@pytest.mark.parametrize("h", [0.3, 1.2, 10])
def test_a_free_body_turns_exactly_at_any_step(semi_axes, spin, h):
    scenario = changed(spheres(a=1e5), secondary={"ellipsoid": semi_axes, "spin": spin})
    J = mass_properties(scenario).loc["secondary"].filter(like="inertia").to_numpy()

    ratios = (J[[1, 2, 0]] - J[[2, 0, 1]]) / J

    def euler(_, y):
        return np.append(ratios * y[[1, 2, 0]] * y[[2, 0, 1]], np.cross(y[3:].reshape(3, 3), y[:3]))

    start = np.append(spin, np.eye(3))
    expected = solve_ivp(euler, (0, 10), start, "DOP853", rtol=3e-14, atol=1e-15).y[:, -1]
    run = quietly(scenario, method="split8", order=0, h=h, tf=10)
    found = np.append(vector(run, "Omega1")[-1], matrix(run, "R")[-1])
    assert found == pytest.approx(expected, abs=3e-13)


def test_it_is_reversible_and_keeps_its_invariants():
    pair = Binary(LUMPY)
    there = pair.simulate(method="split8", h=2000, tf=2e5)
    back = pair.simulate(method="split8", h=2000, tf=0, start=there.states.iloc[-1])
    assert state_error(back.states.iloc[-1:], there.states.iloc[:1]) < 1e-10
    run = Binary("kw4").simulate(method="split8", h=2000, tf="20yr").derived
    assert run.dL.max() < 1e-11 * abs(run.L_z[0])
    early, late = np.abs(run.dE[:1000]).max(), np.abs(run.dE[-1000:]).max()
    assert late < 2 * early


def test_the_spin_of_an_axisymmetric_primary_limits_no_step():
    top = {"ellipsoid": [100, 100, 80], "spin": [0, 0, 7e-4], "euler313_deg": [0, 20, 0]}
    scenario = changed(spheres(a=5000, e=0.1), primary=top)
    found, expected = (quietly(scenario, method=m, tf="600d") for m in ("split8", "rkf78"))
    assert found.attrs["summary"]["h"] * 7e-4 > 50
    assert inertial(found, "X")[-1] == pytest.approx(inertial(expected, "X")[-1], abs=5e-3)
    # Its axis is right but for a false nutation, which does not grow.
    precessed = np.linalg.norm(matrix(expected, "R2")[-1, :, 2] - matrix(expected, "R2")[0, :, 2])
    error = np.abs(matrix(found, "R2")[-1] - matrix(expected, "R2")[-1]).max()
    assert error < 0.1 * precessed


def test_a_top_that_precesses_fast_is_followed_or_warned_of():
    """Steps of 50,000 s span three cycles of its nutation."""
    primary = {"ellipsoid": [430, 430, 400], "density": 1380, "spin_period": 9990}
    top = {"ellipsoid": [150, 150, 100], "density": 1500, "spin_period": 17273}
    scenario = {
        "primary": primary,
        "secondary": top | {"euler313_deg": [0, 40, 0]},
        "orbit": {"a": 8000, "e": 0.05, "i_deg": 5},
        "integration": {"tf": "300d"},
    }
    found, expected = (quietly(scenario, method=m) for m in ("split8", "rkf78"))
    assert state_error(found.iloc[-1:], expected.iloc[-1:]) < 1e-5
    assert not found.attrs["summary"]["warnings"]
    with pytest.warns(RuntimeWarning, match="secondary's wobble changed"):
        Binary(scenario).simulate(method="split8", h=5e4)


@pytest.mark.slow
def test_a_periapsis_that_sinks_below_the_steps_reach_is_a_warning():
    """Kozai cycles raise e to 0.6, and the energy at the steps' ends shows nothing."""
    scenario = {
        "primary": {"point_mass": True, "mass": 5e17},
        "secondary": {"point_mass": True, "mass": 1e17},
        "orbit": {"a": 2e6, "e": 0.05, "i_deg": 53},
        "third_bodies": [{"mass": "1Msun", "a": "5au"}],
        "integration": {"tf": "600yr"},
    }
    with pytest.warns(RuntimeWarning, match="too long for the closest approach"):
        Binary(scenario).simulate(method="split8")
    found, expected = (
        quietly(scenario, **options).attrs["summary"]
        for options in ({"method": "split8", "h": 3e4}, {"method": "rkf78"})
    )
    assert not found["warnings"]
    assert found["closest_approach"] == pytest.approx(expected["closest_approach"], rel=1e-3)


def test_an_absurd_step_is_refused():
    with pytest.raises(InputError, match="too large for the spins"):
        quietly(LUMPY, method="split8", h=1e9, tf=1e10)


MIXED = changed(
    spheres(a=500),
    primary={"ellipsoid": [100, 90, 80], "spin": [1e-5, 0, 5e-4]},
    secondary={"ellipsoid": [25, 20, 18], "spin": [1e-5, 2e-5, 1e-4]},
    impulses=[{"t": 7777, "delta_v": [0, 1e-3, 0]}],
    integration={"method": "split8", "h": 500, "tf": "2d", "escape_distance": 3000},
)


def mixed_cases():
    """They complete, touch, escape, fail, spin too fast for a lane, and differ in order."""
    cases = {
        "orbit.e": [0, 0.1, 0.9, 0.2, 1.5, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3],
        "orbit.nu_deg": [0, 10, 180, 0, 0, 0, 0, 0, 0, 0, 0],
        "impulses.0.delta_v.1": [0, 1e-3, 0, 0.2, 0, 0, 0, 0, 0, 0, 0],
        "secondary.spin.2": [1e-4] * 5 + [9e-3] + [1e-4] * 5,
        "secondary.ellipsoid.0": np.linspace(22, 30, 11),
        "integration.order": [4] * 9 + [2] * 2,
    }
    return pd.DataFrame(cases)


@pytest.mark.parametrize("logging", [{}, {"dt_out": 130}])
@pytest.mark.parametrize("flyby", [False, True])
@pytest.mark.filterwarnings(
    "ignore:.*members failed", "ignore:.*members have warnings", "ignore:.*bounding spheres overlap"
)
def test_a_member_in_lanes_is_its_own_run(logging, flyby):
    pair, cases = Binary(MIXED), mixed_cases()
    if flyby:
        planet = {"mass": 6e24, "periapsis": 2e8, "e": 5, "i_deg": 20, "t_periapsis": 3e4}
        pair["third_bodies"] = [planet, {"mass": "1Msun", "a": "1au"}]
        cases["third_bodies.0.t_periapsis"] = [3e4] * 7 + [5e4, 6e4, 3e4, 3e4]
    found = pair.sweep(cases, jobs=1, **logging)
    assert list(found.status[:5]) == ["complete", "complete", "contact", "escape", "failed"]
    for index, values in cases.drop(4).iterrows():
        alone = pair.copy()
        alone.update(dict(values))
        expected = alone.simulate(**logging).metrics
        for column in ("t_end", "N_u", "final_a", "closest_approach", "max_yaw_deg"):
            assert found[column][index] == pytest.approx(expected[column], rel=1e-9)
        assert found.mean_dE[index] == pytest.approx(expected["mean_dE"], rel=0.01, abs=1e-7)


@pytest.mark.filterwarnings("ignore:.*members failed", "ignore:.*members have warnings")
def test_a_member_depends_on_neither_its_neighbours_nor_the_workers():
    pair, cases = Binary(MIXED), mixed_cases()
    expected = pair.sweep(cases, jobs=1).astype(str)
    assert pair.sweep(cases[::-1], jobs=2)[::-1].astype(str)[expected.columns].equals(expected)
    assert pair.sweep(cases[1:2], jobs=1).final_e[1] == float(expected.final_e[1])


@pytest.mark.slow
def test_lanes_run_on_a_processor_without_avx():
    words = (
        "sweep",
        "kw4",
        "--vary",
        "orbit.e=0:0.1:3",
        "--method",
        "split8",
        "--order",
        "2",
        "--jobs",
        "1",
    )
    done = process(*words, env={"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""})
    assert done.returncode == 0, done.stderr
    expected = Binary("kw4").sweep({"orbit.e": [0, 0.05, 0.1]}, method="split8", order=2, jobs=1)
    assert table("sweep/sweep.csv").final_e.to_numpy() == pytest.approx(expected.final_e, rel=1e-9)


@pytest.mark.parametrize("secondary", [{}, {"ellipsoid": [20, 18, 17]}])
def test_tops_in_lanes_take_steps_of_many_turns(secondary):
    top = {"ellipsoid": [100, 100, 80], "spin": [1e-9, 0, 7e-4], "euler313_deg": [0, 20, 0]}
    pair = Binary(changed(spheres(a=5000, e=0.1), primary=top, secondary=secondary))
    options = {"method": "split8", "h": 1e5, "tf": "300d"}
    found = pair.sweep({"orbit.e": [0.2, 0.1]}, jobs=1, **options)
    assert found.final_e[1] == pytest.approx(pair.simulate(**options).metrics["final_e"], rel=1e-9)


def test_long_steps_do_not_resonate_with_a_spin_averaged_body():
    primary = {
        "ellipsoid": [9e4, 9e4, 5e4],
        "density": 2000,
        "spin_period": "6h",
        "spin_averaged": True,
    }
    pair = f2bp.Binary(
        {
            "primary": primary | {"euler313_deg": [0, 40, 0]},
            "secondary": {"point_mass": True, "mass": 1e18},
            "orbit": {"a": 4e6, "e": 0.4},
            "integration": {"method": "split8", "order": 2, "tf": "1000d", "every": 10**9},
        }
    )
    nutation = 6 * 3600 * (81 + 25) / (2 * 81)  # s
    exact, *found = (
        pair.simulate(h=h).derived.iloc[-1]
        for h in (1500, 4 * nutation, 4.02 * nutation, 4.5 * nutation)
    )
    for each in found:
        assert abs(each.phi2_deg - exact.phi2_deg) < 0.03 < abs(exact.phi2_deg) / 100
        assert (
            abs(each.argp_deg - exact.argp_deg) < 0.03
            and abs(each.theta2_deg - exact.theta2_deg) < 0.03
        )
