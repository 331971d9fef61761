"""Every number that a fit or a sweep prints is the one that its model holds."""

import tomllib

import numpy as np
import pytest
from running import changed, succeed, table
from support import DATA

import f2bp
from benchmarks.synthetic import NEARBY, ORBIT, ORBIT_KEYS, kepler_astrometry, point_masses

FITS = DATA / "fits"
G = 6.6743e-11
SIZE_AND_PHASE = ["orbit.period", "orbit.a", "orbit.mean_anomaly_deg"]
ORCUS_VOLUME = 4 / 3 * np.pi * 458.5e3**3
DAYS = np.sort(np.random.default_rng(0).uniform(-20, 31, 12))  # Even dates would have aliases.
pytestmark = pytest.mark.filterwarnings("ignore:chi-squared is .* too good")


def orcus(**changes):
    return changed(tomllib.loads((FITS / "orcus.toml").read_text()), **changes)


def kepler_mass(fit):
    value = fit.parameters.value
    return 4 * np.pi**2 * value["orbit.a"] ** 3 / value["orbit.period"] ** 2 / G


def fit_orcus(scenario, *free):
    return f2bp.Binary(scenario).fit(
        [*SIZE_AND_PHASE, *free], astrometry=FITS / "orcus.csv", jobs=1
    )


@pytest.mark.parametrize(("density", "mass"), [(1000, 8.7e19), (2500, 3e19), (1000, 9e20)])
def test_a_prior_on_one_mass_gives_the_other_density_from_any_guess(density, mass):
    guess = orcus(primary={"density": density}, secondary={"mass": mass})
    fit = fit_orcus(guess, "secondary.mass=8.7e19+-0.8e19")
    value, sigma = fit.derived.value, fit.derived.sigma
    assert value["secondary_mass"] == pytest.approx(fit.parameters.value["secondary.mass"], 1e-12)
    assert value["secondary_mass"] == pytest.approx(8.7e19, rel=2e-3)
    assert value["primary_density"] == pytest.approx(1357, abs=1)
    assert value["primary_density"] * ORCUS_VOLUME + value["secondary_mass"] == pytest.approx(
        kepler_mass(fit), rel=1e-9
    )
    assert sigma["primary_density"] * ORCUS_VOLUME == pytest.approx(
        np.hypot(0.8e19, sigma["mass"]), rel=1e-3
    )
    assert fit.best.secondary.mass_properties()["mass"] == pytest.approx(
        value["secondary_mass"], rel=1e-12
    )


def test_a_free_density_is_the_models_and_its_scenario_runs_with_it():
    free = [word for key in SIZE_AND_PHASE for word in ("--free", key)]
    data = "--astrometry", FITS / "orcus.csv"
    succeed("fit", FITS / "orcus.toml", *data, *free, "--free", "primary.density=1000+-20")
    derived = table("fit/derived.csv").set_index("key")
    assert derived.value["primary_density"] == pytest.approx(1000, abs=0.5)
    assert derived.sigma["primary_density"] == pytest.approx(20, rel=1e-3)
    best = f2bp.Binary("fit/best.toml")
    assert best.primary.mass_properties()["mass"] / ORCUS_VOLUME == pytest.approx(
        derived.value["primary_density"]
    )


def test_what_was_only_assumed_has_no_error_and_a_circle_no_periapsis():
    derived = fit_orcus(orcus()).derived
    assumed = ["primary_mass", "secondary_mass", "primary_density", "e", "i_deg"]
    assert derived.sigma[assumed].isna().all()
    assert derived.note[assumed].str.contains("assumed").all()
    assert (derived.sigma[["mass", "a", "period", "sidereal_period"]] > 0).all()
    assert not {"argp_deg", "periapsis_longitude_deg"} & set(derived.index)


def test_both_masses_cannot_be_free_beside_a_period():
    with pytest.raises(f2bp.InputError, match="already set the total mass"):
        fit_orcus(orcus(), "secondary.mass", "primary.density")


def test_a_relaxed_orbit_keeps_one_body_and_still_has_its_period():
    pair = f2bp.Binary("didymos")
    period = pair.simulate(tf="10d").metrics["period"]
    pair["orbit.fit"], pair["secondary.density"] = "primary_density", 3500
    assert pair.secondary.mass_properties()["density"] == pytest.approx(3500, rel=1e-12)
    assert pair.simulate(tf="10d").metrics["period"] == pytest.approx(period, rel=1e-5)


def test_a_sweep_says_that_it_scales_a_density_and_gives_the_real_one():
    with pytest.warns(RuntimeWarning, match="scales the varied primary.density"):
        rows = f2bp.Binary(orcus()).sweep({"primary.density": [1000, 2000]}, tf="1d", jobs=1)
    total = 4 * np.pi**2 * 9e6**3 / (9.54 * 86400) ** 2 / G
    stated = np.array([1000, 2000]) * ORCUS_VOLUME
    real = total * stated / (stated + 8.7e19)
    np.testing.assert_allclose(rows.primary_density, real / ORCUS_VOLUME, rtol=1e-12)
    np.testing.assert_allclose(rows.secondary_mass, total - real, rtol=1e-12)


def test_the_sidereal_period_about_a_flattened_body_is_that_of_the_motion():
    """Uniform motion on a circle fits both models, but only Kepler's osculates it."""
    circle = ORBIT | {"e": 0.0}
    data = kepler_astrometry(circle, DAYS, 0.002, None)
    free = [*SIZE_AND_PHASE, "orbit.e", "orbit.argp_deg"]
    kepler = f2bp.Binary(point_masses(circle | {"e": 0.01})).fit(free, astrometry=data, jobs=1)
    flattened = {
        "point_mass": None,
        "ellipsoid": [4e5, 4e5, 1.5e5],
        "spin_period": "10h",
        "euler313_deg": [ORBIT["raan_deg"], ORBIT["i_deg"], 0],
    }
    scenario = changed(point_masses(circle | {"e": 0.01}), primary=flattened)
    fit = f2bp.Binary(scenario).fit(free, astrometry=data, jobs=1)
    sigma = kepler.parameters.sigma["orbit.period"]
    assert abs(fit.derived.value["period"] - ORBIT["period"]) > 5 * sigma
    assert fit.derived.value["sidereal_period"] == pytest.approx(ORBIT["period"], abs=0.05 * sigma)
    assert fit.derived.sigma["sidereal_period"] == pytest.approx(sigma, rel=0.05)
    assert not [each for each in kepler.summary["warnings"] if "too good" not in each]


@pytest.mark.slow
def test_the_terminal_names_the_osculating_period_beside_the_sidereal_one():
    keys = [*SIZE_AND_PHASE, "orbit.i_deg", "orbit.raan_deg"]
    free = [word for key in keys for word in ("--free", key)]
    data = "--events", FITS / "patroclus_events.csv"
    printed = succeed("fit", FITS / "patroclus.toml", *data, *free, "--jobs", 1)
    assert "osculating" in printed and "sidereal_period" in printed
    derived = table("fit/derived.csv").set_index("key")
    assert derived.value["sidereal_period"] == pytest.approx(380377, abs=1)


@pytest.mark.parametrize(
    ("stated", "flags", "method"),
    [
        ({"h": 5000}, {"tol": 1e-13}, "rkf78"),
        ({"tol": 1e-11}, {"h": 5000}, "split8"),
        ({"tol": 1e-11}, {}, "rkf78"),
    ],
)
def test_a_flag_chooses_the_method_before_the_scenarios_step(stated, flags, method):
    scenario = point_masses(ORBIT) | {"integration": stated}
    data = kepler_astrometry(ORBIT, DAYS, 0.002, 1)
    found = f2bp.Binary(scenario).fit("orbit.a", astrometry=data, jobs=1, **flags).summary
    used = flags or stated
    assert [found[key] for key in ("method", "h", "tol")] == [method, *map(used.get, ("h", "tol"))]


@pytest.mark.filterwarnings("ignore:the data allow other solutions")
def test_a_nearly_circular_orbit_gets_no_warning_about_its_periapsis():
    circle = ORBIT | {"e": 0.002}
    data = kepler_astrometry(circle, DAYS, 0.002, 1)
    fit = f2bp.Binary(point_masses(circle)).fit(ORBIT_KEYS, astrometry=data, jobs=1)
    angles = ["orbit.argp_deg", "orbit.mean_anomaly_deg"]
    covariance = fit.covariance.loc[angles, angles].to_numpy()
    assert covariance[0, 1] < -0.999 * np.sqrt(covariance[0, 0] * covariance[1, 1])
    assert "argp_deg" not in " ".join(
        each for each in fit.summary["warnings"] if "allow" not in each
    )


@pytest.mark.filterwarnings("ignore:gravity to order")
def test_a_relaxed_orbits_eccentricity_and_a_fixed_period_get_no_errors():
    secondary = {"spin": None, "ellipsoid": [130, 120, 110]}
    orbit = {"relaxed": True, "e": None, "i_deg": None, "mean_anomaly_deg": None}
    pair = f2bp.Binary(changed(NEARBY, secondary=secondary, orbit=orbit))
    sky = pair.simulate(tf="2d", dt_out="5h").astrometry()
    data = sky[["utc", "dRA", "dDEC"]].assign(sigma=2e-5)
    derived = pair.fit("orbit.a", astrometry=data, jobs=1).derived
    assert np.isnan(derived.sigma["e"]) and "argp_deg" not in derived.index
    assert derived.sigma["sidereal_period"] > 0
    derived = (
        f2bp.Binary(NEARBY).fit("orbit.i_deg", astrometry=data.assign(sigma=1), jobs=1).derived
    )
    assert np.isnan(derived.sigma["sidereal_period"])
    assert "assumed" in derived.note["sidereal_period"]
