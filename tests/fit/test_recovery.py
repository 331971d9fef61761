"""Fits give back what made their data, with errors that are as large as they say."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from running import G, changed, succeed, summary, table
from scipy import stats
from support import ROOT, SHARED, needs_shared

import f2bp
from benchmarks import synthetic, tnos
from benchmarks.synthetic import ORBIT, ORBIT_KEYS, kepler_astrometry, point_masses


def pulls(fit, truth):
    found = fit.parameters.loc[list(truth)]
    changes = found.value - list(truth.values())
    angles = found.index.str.contains("_deg")
    return changes.where(~angles, (changes + 180) % 360 - 180) / found.sigma


def keyed(orbit):
    return {f"orbit.{key}": value for key, value in orbit.items()}


def keplers_covariance(orbit, days, sigma):
    slopes = []
    for key, value in orbit.items():
        step = 1e-8 * value if key == "period" else 1e-6 * max(value, 1)
        above, below = (
            kepler_astrometry(orbit | {key: value + change}, days, 1, None)[["dRA", "dDEC"]]
            for change in (step, -step)
        )
        slopes.append(np.ravel(above - below) / (2 * step * sigma))
    return np.linalg.inv(np.array(slopes) @ np.transpose(slopes))


@pytest.mark.slow
def test_one_sigma_holds_the_truth_about_two_times_in_three():
    """The benchmark makes 200 fits of each kind."""
    found = [case().pulls(5).ravel() for case in synthetic.CASES.values()]
    assert 0.55 < np.mean(np.abs(np.concatenate(found)) < 1) < 0.8
    assert all(0.5 < np.sqrt(np.mean(each**2)) < 1.6 for each in found)


@pytest.mark.filterwarnings("ignore:.*which is too good")
def test_the_covariance_is_that_of_keplers_own_slopes():
    days = np.linspace(-20, 31, 12)
    data = kepler_astrometry(ORBIT, days, 0.002, None)
    fit = f2bp.Binary(point_masses(ORBIT)).fit(ORBIT_KEYS, astrometry=data, jobs=1)
    covariance = keplers_covariance(ORBIT, days, 0.002)
    sigmas = np.sqrt(np.diag(covariance))
    assert np.abs((fit.covariance - covariance) / np.outer(sigmas, sigmas)).max().max() < 1e-3
    mass = 4 * np.pi**2 * ORBIT["a"] ** 3 / ORBIT["period"] ** 2 / G
    gradient = mass * np.array([-2 / ORBIT["period"], 3 / ORBIT["a"], 0, 0, 0, 0, 0])
    assert fit.derived.value["mass"] == pytest.approx(mass, rel=1e-5)
    assert fit.derived.sigma["mass"] == pytest.approx(
        np.sqrt(gradient @ covariance @ gradient), rel=1e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("e", "days"),
    [
        pytest.param(0.0005, np.linspace(-40, 50, 14), id="nearly circular"),
        pytest.param(0.94, np.linspace(-19, 20, 30), id="very eccentric"),
        pytest.param(0.1, np.geomspace(1, 13000, 20) * (-1) ** np.arange(20), id="2000 orbits"),
    ],
)
def test_hard_orbits_converge_from_five_sigma_off(e, days):
    truth = ORBIT | {"e": e}
    data = kepler_astrometry(truth, days, 0.002, 3)
    off = 5 * np.sqrt(np.diag(keplers_covariance(truth, days, 0.002))) * [1, -1, 1, -1, 1, -1, 1]
    start = {key: value + change for (key, value), change in zip(truth.items(), off, strict=True)}
    start["e"] = min(start["e"], 0.97)
    fit = f2bp.Binary(point_masses(start)).fit(ORBIT_KEYS, astrometry=data, jobs=1)
    assert fit.summary["status"] == "converged"
    noise = (data - kepler_astrometry(truth, days, 0.002, None))[["dRA", "dDEC"]] / 0.002
    assert fit.summary["chi2"] < np.sum(noise.to_numpy() ** 2)
    assert fit.summary["integration_error"] < 0.1
    sound = {key: value for key, value in keyed(truth).items() if e > 0.01 or "_deg" not in key}
    assert pulls(fit, sound).abs().max() < 3.5


@pytest.mark.filterwarnings(
    "ignore:.*period alias",
    "ignore:.*this is a bad fit",
    "ignore:.*outliers, which are kept",
)
@pytest.mark.slow
def test_j2_comes_back_from_the_precession_of_first_order_theory():
    j2, radius, days = 0.08, 2.5e5, np.linspace(-400, 400, 24)
    rate = 1.5 * j2 * (radius / ORBIT["a"] / (1 - ORBIT["e"] ** 2)) ** 2 * 360 / 12.3  # deg/day
    tilt = np.radians(ORBIT["i_deg"])
    turning = {
        "raan_deg": ORBIT["raan_deg"] - rate * np.cos(tilt) * days,
        "argp_deg": ORBIT["argp_deg"] + rate * (2 - 2.5 * np.sin(tilt) ** 2) * days,
    }
    data = kepler_astrometry(ORBIT | turning, days, 0.0003, 5)
    flattened = {
        "point_mass": None,
        "harmonics": {"J2": 0.03},
        "reference_radius": radius,
        "moment_factor": 0.4,
        "spin_period": "3h",
        "spin_averaged": True,
    }
    scenario = changed(point_masses(ORBIT), primary=flattened, secondary={"mass": 1e10})
    fit = f2bp.Binary(scenario).fit(
        [*ORBIT_KEYS, "primary.harmonics.J2"], astrometry=data, order=2, jobs=1
    )
    assert abs(pulls(fit, {"primary.harmonics.J2": j2}).item()) < 3
    assert fit.parameters.sigma["primary.harmonics.J2"] < 0.05 * j2
    assert fit.summary["probability"] > 0.01
    kepler = f2bp.Binary(point_masses(ORBIT)).fit(ORBIT_KEYS, astrometry=data, jobs=1)
    assert kepler.summary["status"] == "bad_fit"


@pytest.mark.slow
@pytest.mark.filterwarnings(
    "ignore:.*gravity to order 6",
    "ignore:.*this is a bad fit",
    "ignore:.*mirror image",
    "ignore:.*outliers, which are kept",
)
def test_a_libration_comes_back_that_no_keplerian_orbit_can_fit():
    secondary = {
        "ellipsoid": None,
        "axis_ratios": [1.15, 1.1],
        "equivalent_radius": 400,
        "euler313_deg": [0, 0, 20],
        "spin": [0, 0, 1.05e-4],
    }
    sphere = {"axis_ratios": [1, 1], "equivalent_radius": 600}
    orbit = {"e": 0.01, "i_deg": 0, "a": 2400, "mean_anomaly_deg": 0}
    scenario = changed(synthetic.NEARBY, primary=sphere, secondary=secondary, orbit=orbit)
    truth = f2bp.Binary(scenario)
    run = truth.simulate(tf="6d", dt_out="3h")
    assert 15 < run.metrics["max_yaw_deg"] < 30
    data = run.astrometry()[["utc", "dRA", "dDEC"]].assign(sigma=1e-6)
    data[["dRA", "dDEC"]] += np.random.default_rng(0).normal(0, 1e-6, (len(data), 2))
    keys = {"secondary.axis_ratios.0": 1.15, "secondary.euler313_deg.2": 20}
    start = truth.copy()
    start.update({"secondary.axis_ratios.0": 1.14, "secondary.euler313_deg.2": 15})
    fit = start.fit([*keys, "orbit.a", "orbit.e"], astrometry=data, jobs=1)
    assert pulls(fit, keys).abs().max() < 3 and fit.summary["probability"] > 0.01
    assert fit.parameters.sigma["secondary.euler313_deg.2"] < 1
    kepler = point_masses(
        {**ORBIT, **orbit, "period": run.metrics["period"], "raan_deg": 0, "argp_deg": 0}
    )
    kepler |= {key: scenario[key] for key in ("epoch", "frame", "heliocentric")}
    rival = f2bp.Binary(kepler).fit(ORBIT_KEYS, astrometry=data, jobs=1)
    assert rival.summary["status"] == "bad_fit"


@pytest.mark.slow
def test_separations_and_angles_give_the_orbit_that_offsets_do():
    data = kepler_astrometry(ORBIT, np.linspace(-20, 31, 12), 0.001, 2)
    separation = np.hypot(data.dRA, data.dDEC)
    polar = data.drop(columns=["dRA", "dDEC", "dRA_err", "dDEC_err"]).assign(
        **{"sep (mas)": 1e3 * separation, "sep_err": 1.0},
        pa=np.degrees(np.arctan2(data.dRA, data.dDEC)) % 360,
        pa_err=np.degrees(0.001 / separation),
    )
    pair = f2bp.Binary(point_masses(ORBIT))
    first, second = (pair.fit(ORBIT_KEYS, astrometry=each, jobs=1) for each in (data, polar))
    assert pulls(second, dict(first.parameters.value)).abs().max() < 0.1
    assert np.allclose(first.parameters.sigma, second.parameters.sigma, rtol=0.03)


def test_a_prior_is_one_more_measurement():
    pair = f2bp.Binary(point_masses(ORBIT))
    data = kepler_astrometry(ORBIT, np.linspace(-20, 31, 12), 0.002, 2)
    alone = pair.fit("orbit.a", astrometry=data, jobs=1)
    value, sigma = alone.parameters.iloc[0]
    both = pair.fit({"orbit.a": f"{value + sigma}+-{sigma}"}, astrometry=data, jobs=1)
    assert both.parameters.value.item() == pytest.approx(value + sigma / 2, abs=0.02 * sigma)
    assert both.parameters.sigma.item() == pytest.approx(sigma / np.sqrt(2), rel=1e-3)
    chance = stats.chi2.sf(both.summary["chi2"], 24)
    assert both.summary["dof"] == 24 and both.summary["probability"] == pytest.approx(chance)


def test_predictions_hold_the_truth_and_have_the_errors_of_keplers_slopes():
    days, later = np.linspace(-20, 31, 12), np.array([100.0, 207.0, 313.0])
    data = kepler_astrometry(ORBIT, days, 0.002, 4)
    fit = f2bp.Binary(point_masses(ORBIT)).fit(ORBIT_KEYS, astrometry=data, jobs=1)
    true = kepler_astrometry(ORBIT, later, 1, None)
    true[["jd_tt", "delta_AU", "RA_deg", "DEC_deg"]].to_csv("dates.csv", index=False)
    found = fit.predict("dates.csv")
    draws = np.random.default_rng(0).multivariate_normal(
        np.zeros(7), fit.covariance / np.outer(*[fit.parameters.sigma] * 2), 300
    )
    orbits = fit.parameters.value.to_numpy() + draws * fit.parameters.sigma.to_numpy()
    others = [
        kepler_astrometry(dict(zip(ORBIT, each, strict=True)), later, 1, None) for each in orbits
    ]
    for name in ("dRA", "dDEC"):
        assert (np.abs(found[name] - true[name]) < 3 * found[f"{name}_err"]).all()
        spread = np.std([each[name] for each in others], axis=0)
        assert np.allclose(found[f"{name}_err"], spread, rtol=0.15)


@pytest.mark.slow
def test_the_tutorial_finds_the_mass_that_it_says():
    text = (ROOT / "docs/fit-tutorial.md").read_text()
    code, scenario, line = (
        re.findall(rf"```{kind}\n(.*?)```", text, re.S)[0] for kind in ("python", "toml", "sh")
    )
    exec(code, {})
    Path("guess.toml").write_text(scenario)
    succeed(*shlex.split(line.replace("\\\n", ""))[1:], "--jobs", 1)
    mass = table("fit/derived.csv").set_index("key").loc["mass"]
    assert f"({mass.value / 1e18:.2f} ± {mass.sigma / 1e18:.2f})e18" in text
    assert abs(mass.value - 3.4e18) < 2 * mass.sigma
    assert summary("fit")["status"] == "converged" and not summary("fit")["warnings"]
    assert {file.stem for file in Path("fit/plots").iterdir()} == {"orbit", "residuals", "corner"}
    assert len(table("fit/predictions.csv")) == 1
    succeed("run", "fit/best.toml")


@pytest.mark.slow
@needs_shared
@pytest.mark.parametrize(
    ("name", "chi2"), [("1999 RZ253", 21.7), ("2004 DW", 31.7), ("2006 CH69", 99.6)]
)
def test_real_orbits_come_back_within_a_published_sigma(name, chi2):
    row, file = next(each for each in tnos.systems(SHARED) if each[0].designation == name)
    fit = f2bp.Binary(tnos.scenario(row, 4)).fit(tnos.KEPLER_KEYS, astrometry=file, jobs=1)
    assert np.abs(tnos.departures(row, fit.derived)).max() < 1
    assert fit.summary["chi2"] == pytest.approx(chi2, abs=0.15)
