import re

import numpy as np
import pytest
from running import (
    METHODS,
    changed,
    gm,
    inertial,
    matrix,
    quietly,
    reference_scenario,
    restarted,
    spheres,
    state_error,
    table,
    vector,
)
from support import DATA, SHARED, needs_shared

import f2bp
from f2bp import InputError, RunError, simulate

OCTA, LUMPY = reference_scenario("octa4"), reference_scenario("lumpy6")


@pytest.mark.parametrize("name", ["octa4", "lumpy6", pytest.param("didymos4", marks=needs_shared)])
@pytest.mark.parametrize("options", [{"method": "rkf78", "tol": 1e-14}, {"method": "lgvi8"}])
def test_reference_trajectories(name, options):
    expected = table(DATA / f"{name}.csv")
    shapes = SHARED / "reference" if name == "didymos4" else DATA
    found = simulate(reference_scenario(name, shapes), times=expected.t, **options)
    assert list(found.t) == list(expected.t)
    assert state_error(found, expected) < 1e-9


@pytest.mark.parametrize(
    ("method", "order", "h"),
    [("lgvi", 2, 20), ("lgvi4", 4, 250), ("lgvi6", 6, 500), ("lgvi8", 8, 1000)],
)
def test_order_of_convergence(method, order, h):
    expected = table(DATA / "lumpy6.csv").iloc[-1:]
    coarse, fine = (
        state_error(simulate(LUMPY, method=method, h=step).iloc[-1:], expected)
        for step in (h, h / 2)
    )
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.25)


def test_one_step_satisfies_the_papers_discrete_equations():
    h = 900.0
    run = quietly(LUMPY, h=h, tf=h)
    bodies = f2bp.mass_properties(LUMPY)
    J2, J1 = (np.diag(moments) for moments in vector(bodies, "inertia"))
    m = bodies.mass.prod() / bodies.mass.sum()
    X, V, W2, W1, dU, M = (vector(run, n) for n in ("X", "V", "Omega2", "Omega1", "dUdX", "M"))
    R, R2 = matrix(run, "R"), matrix(run, "R2")
    F2 = R2[0].T @ R2[1]
    F = F2 @ R[1] @ R[0].T
    momentum1 = [R[n] @ J1 @ W1[n] for n in (0, 1)]
    torque2 = np.cross(X, dU) + M

    def same(left, right):
        assert np.linalg.norm(left - right) < 1e-13 * np.linalg.norm(right)

    for update, J, momentum in (
        (F, R[0] @ J1 @ R[0].T, momentum1[0] - h / 2 * M[0]),
        (F2, J2, J2 @ W2[0] + h / 2 * torque2[0]),
    ):
        Jd = np.trace(J) / 2 * np.eye(3) - J
        same(update @ Jd - Jd @ update.T, h * np.cross(np.eye(3), momentum))
    same(X[1], F2.T @ (X[0] + h * V[0] - h**2 / (2 * m) * dU[0]))
    same(V[1], F2.T @ (V[0] - h / (2 * m) * dU[0]) - h / (2 * m) * dU[1])
    same(momentum1[1], F2.T @ (momentum1[0] - h / 2 * M[0]) - h / 2 * M[1])
    same(J2 @ W2[1], F2.T @ (J2 @ W2[0] + h / 2 * torque2[0]) + h / 2 * torque2[1])


@pytest.mark.parametrize("method", METHODS)
def test_a_run_backwards_returns_to_the_start(method):
    options = {"method": method} | ({"tol": 1e-15} if method == "rkf78" else {"h": 100})
    there = simulate(LUMPY, **options)
    back = simulate(restarted(LUMPY, there), tf=0, **options)
    assert back.t.iloc[-1] == 0
    assert state_error(back.iloc[-1:], there.iloc[:1]) < 1e-11


@pytest.mark.parametrize("method", METHODS[:4])
def test_long_runs_conserve_without_drift(method):
    wide = changed(LUMPY, orbit={"position": [3000, 0, 300], "velocity": [0, 0.11, 0.02]})
    run = simulate(wide, method=method, h=500, tf=5e7, order=4, derived=True)
    assert run.attrs["summary"]["status"] == "complete"
    assert run.dL.max() < 1e-12 * np.linalg.norm(vector(run, "L")[0])
    random_walk = np.finfo(float).eps * np.sqrt(run.attrs["summary"]["N_u"])
    assert run.orth.max() < 3 * random_walk
    early, late = run.dE.abs()[:2000].max(), run.dE.abs()[-2000:].max()
    assert late < max(3 * early, 1e-12 * abs(run.E[0]))


@pytest.mark.parametrize(("method", "stages"), [("lgvi", 1), ("lgvi4", 5), ("lgvi8", 15)])
def test_the_last_step_is_cut_to_end_at_tf(method, stages):
    run = simulate(OCTA, method=method, h=7, tf=100.5)
    assert list(run.t) == [*range(0, 99, 7), 100.5]
    assert run.attrs["summary"]["N_u"] == 1 + 15 * stages


def test_a_step_backwards_may_carry_its_sign():
    assert simulate(OCTA, h=-7, tf=-100).equals(simulate(OCTA, h=7, tf=-100))


def test_rounding_adds_no_sliver_of_a_step():
    run = simulate(OCTA, h=0.1, tf=0.3, dt_out=0.1)
    assert list(run.t) == [0, 0.1, 0.2, 0.3]
    assert run.attrs["summary"]["steps"] == 3


@pytest.mark.parametrize("method", METHODS)
def test_logging_never_changes_the_trajectory(method):
    schedules = (
        {},
        {"every": 7},
        {"dt_out": 333.3},
        {"times": [5.5, 39999.9, 1234.5]},
        {"dt_out": 1},
    )
    runs = [simulate(OCTA, method=method, **schedule) for schedule in schedules]
    for run in runs:
        assert run.iloc[-1].equals(runs[0].iloc[-1].rename(len(run) - 1))
        assert run.attrs["summary"]["N_u"] == runs[0].attrs["summary"]["N_u"]
    assert list(runs[2].t) == [*(333.3 * np.arange(121)), 40000]
    assert list(runs[3].t) == [0, 5.5, 1234.5, 39999.9, 40000]
    assert list(runs[4].t) == list(range(40001))


def test_output_between_steps_is_as_accurate_as_the_steps():
    expected = table(DATA / "octa4.csv")
    assert state_error(simulate(OCTA, method="lgvi8", h=333, times=expected.t), expected) < 1e-10


@pytest.mark.parametrize("options", [{"h": 0.1}, {"method": "rkf78", "tf": 3e7, "order": 0}])
def test_default_log_is_about_ten_thousand_even_rows(options):
    t = simulate(OCTA, **options).t
    assert len(t) == 10_001
    assert np.diff(t).max() < 1.5 * np.diff(t).mean()


@pytest.mark.parametrize(("a", "e", "nu"), [(900, 0.5, 20), (-900, 1.5, -100)])
def test_spheres_follow_keplers_equation(a, e, nu):
    scenario = spheres(a=a, e=e, i_deg=30, raan_deg=40, argp_deg=50, nu_deg=nu)
    run = simulate(scenario, method="lgvi8", tf=1e5, derived=True)
    elements = run[["a", "e", "i_deg", "raan_deg", "argp_deg"]].to_numpy()
    assert np.allclose(elements, [a, e, 30, 40, 50], rtol=1e-10, atol=0)
    r, radial = run.r, np.sum(inertial(run, "X") * inertial(run, "V"), axis=1)
    sine = radial / np.sqrt(gm(scenario) * abs(a))
    mean = np.unwrap(np.arctan2(sine, 1 - r / a)) - sine if e < 1 else sine - np.arcsinh(sine / e)
    assert np.allclose(mean - mean[0], np.sqrt(gm(scenario) / abs(a) ** 3) * run.t, atol=1e-9)
    assert run.nu_deg[0] == pytest.approx(nu % 360)


def test_closest_approach_is_found_between_steps():
    run = simulate(spheres(a=900, e=0.5, nu_deg=-100), method="lgvi8", tf=5e4, every=10**6)
    assert run.attrs["summary"]["closest_approach"] == pytest.approx(450, rel=1e-5)


@pytest.mark.parametrize("method", ["lgvi", "rkf78"])
@pytest.mark.parametrize("gravity", ["series", "pairs"])
def test_a_scaled_run_equals_the_unscaled(method, gravity):
    options = {"method": method, "gravity": gravity, "order": 3, "tf": 8000, "dt_out": 1000}
    plain = simulate(OCTA, **options)
    scaled = simulate(OCTA | {"scale": {"length": 4.1, "mass": 4890, "time": 14000}}, **options)
    assert state_error(scaled, plain) < 1e-10
    for name in ("dUdX", "M"):
        assert np.allclose(vector(scaled, name), vector(plain, name), rtol=1e-8, atol=0)
    assert np.allclose(scaled.U, plain.U, rtol=1e-10, atol=0)
    assert not scaled.equals(plain)  # It really was computed in other units.


@pytest.mark.parametrize("method", METHODS[:4])
def test_too_large_a_step_names_one_that_works(method):
    with pytest.raises(InputError, match="too large") as refusal:
        simulate("scenario2", method=method, h=5, tf=100)
    step = float(re.search(r"--h (\S+)", str(refusal.value))[1])
    assert simulate("scenario2", method=method, h=step, tf=100).t.iloc[-1] == 100


def test_a_step_that_becomes_too_large_fails_the_run():
    kick = {"t": 1000, "momentum": [0, 1, 0], "point": [1, 0, 0], "frame": "body"}
    with pytest.raises(RunError, match=r"at t = 1000 s; use --h"):
        simulate(OCTA | {"impulses": [kick]}, h=100)


def test_tolerances_at_and_below_round_off():
    assert simulate(OCTA, method="rkf78", tol=1e-17).t.iloc[-1] == 40000
    with pytest.raises(InputError, match="below what doubles can give"):
        simulate(OCTA, method="rkf78", tol=1e-25)


@pytest.mark.parametrize("options", [{"h": 10}, {"method": "rkf78", "tol": 1e-5}])
def test_a_large_energy_error_is_a_warning(options):
    with pytest.warns(RuntimeWarning, match="energy error"):
        simulate("scenario4", tf=3e5, **options)
    fine = simulate("scenario4", tf=3e5, h=1).attrs["summary"]
    assert "energy error" not in "".join(fine["warnings"])


@pytest.mark.slow
def test_order_auto_is_the_lowest_that_meets_its_tolerance():
    chosen = simulate(LUMPY, order="auto", order_tol=1e-5).attrs["summary"]
    lower = simulate(LUMPY, order=chosen["order"] - 1).attrs["summary"]
    assert chosen["truncation_error"] <= 1e-5 < lower["truncation_error"]
    with pytest.raises(InputError, match="--gravity exact"):
        simulate("scenario1", order="auto", order_tol=1e-14)
    with pytest.warns(RuntimeWarning, match="order 24 may leave out"):
        simulate("scenario1", order="auto", tf=100)
