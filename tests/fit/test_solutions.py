"""A fit keeps the best of the solutions that the data's symmetries give, and lists the others."""

import numpy as np
import pytest
from running import changed, succeed, summary, table
from scipy.optimize import least_squares
from support import DATA, SHARED

import f2bp
from benchmarks.synthetic import ORBIT, ORBIT_KEYS, kepler_astrometry, point_masses

FITS = DATA / "fits"
CIRCLE_KEYS = [key for key in ORBIT_KEYS if key not in ("orbit.e", "orbit.argp_deg")]
DAYS = np.sort(np.random.default_rng(0).uniform(-20, 31, 12))  # Even dates would have aliases.
pytestmark = pytest.mark.filterwarnings("ignore:the data allow other solutions")


def pole(row):
    i, node = np.radians([row["i_deg"], row["raan_deg"]])
    return np.array([np.sin(i) * np.sin(node), -np.sin(i) * np.cos(node), np.cos(i)])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flag", "file", "gain"),
    [
        ("--events", "antiope_events.csv", 4.8),
        ("--lightcurves", "antiope_lightcurves.csv", 1.1),
    ],
)
def test_the_twin_of_the_orbits_pole_across_the_ecliptic_is_found(flag, file, gain):
    """The data were made with a node of 289 degrees, and the scenario starts at 109."""
    free = [word for key in CIRCLE_KEYS for word in ("--free", key)]
    succeed("fit", FITS / "antiope.toml", flag, FITS / file, *free, "--jobs", 1)
    solutions, values = table("fit/solutions.csv"), table("fit/parameters.csv").set_index("key")
    assert abs(values.value["orbit.raan_deg"] - 289) < 2 * values.sigma["orbit.raan_deg"]
    assert solutions.chi2.is_monotonic_increasing and solutions.chi2[0] == summary("fit")["chi2"]
    twin = solutions.query("90 < raan_deg < 120 and i_deg < 90 and mean_anomaly_deg > 180").iloc[0]
    assert twin.chi2 - solutions.chi2[0] == pytest.approx(gain, abs=0.1)
    assert twin.kind == "mirror image" and str(twin.ruled_out) == "False"
    assert "mirror image" in " ".join(summary("fit")["warnings"])
    assert f2bp.Binary(f"fit/{twin.scenario}")["orbit.raan_deg"] == pytest.approx(twin.raan_deg)


def test_the_mirror_orbit_is_the_reflection_in_the_plane_of_the_sky():
    circle = ORBIT | {"e": 0.0}
    data = kepler_astrometry(circle, DAYS, 0.02, 1)
    fit = f2bp.Binary(point_masses(circle)).fit(CIRCLE_KEYS, astrometry=data, jobs=1)
    best, mirror = (row for _, row in fit.solutions.iterrows())
    sight = np.array([np.cos(0.2) * np.cos(1.15), np.cos(0.2) * np.sin(1.15), np.sin(0.2)])
    image = 2 * (pole(best) @ sight) * sight - pole(best)
    assert np.degrees(np.arccos(pole(mirror) @ image)) < 5
    # From the worse one, the fit goes to the better, unless bounds hold it.
    again = mirror.scenario.fit(CIRCLE_KEYS, astrometry=data, jobs=1)
    assert again.summary["chi2"] == pytest.approx(best.chi2, abs=0.01)
    bounds = dict.fromkeys(CIRCLE_KEYS) | {"orbit.i_deg": (mirror.i_deg - 20, mirror.i_deg + 20)}
    held = mirror.scenario.fit(bounds, astrometry=data, jobs=1)
    assert held.summary["chi2"] == pytest.approx(mirror.chi2, abs=0.01)


@pytest.mark.filterwarnings("ignore:the model is nonlinear")
def test_a_free_state_vector_has_its_mirror_image_too():
    data = kepler_astrometry(ORBIT, DAYS, 0.02, 1)
    kepler = f2bp.Binary(point_masses(ORBIT))
    expected = kepler.fit(ORBIT_KEYS, astrometry=data, jobs=1).solutions.chi2
    first = kepler.simulate(tf=1).states.iloc[0]
    vectors = {
        name: [first[f"{column}_{axis}"] for axis in "xyz"]
        for name, column in (("position", "X"), ("velocity", "V"))
    }
    scenario = changed(point_masses(ORBIT), primary={"mass": 6.45e19}) | {"orbit": vectors}
    free = ["primary.mass", *(f"orbit.{name}.{axis}" for name in vectors for axis in range(3))]
    found = f2bp.Binary(scenario).fit(free, astrometry=data, jobs=1).solutions.chi2
    assert len(expected) == 2
    np.testing.assert_allclose(found, expected, atol=0.01)


@pytest.mark.slow
def test_sharp_data_have_one_solution_and_an_old_scenario_is_removed():
    pair = f2bp.Binary(point_masses(ORBIT))
    pair.fit(ORBIT_KEYS, astrometry=kepler_astrometry(ORBIT, DAYS, 0.02, 1), jobs=1, output="fit")
    assert table("fit/solutions.csv").scenario.tolist() == ["best.toml", "solution_2.toml"]
    kepler_astrometry(ORBIT, DAYS, 0.0005, 1).to_csv("sharp.csv", index=False)
    free = [word for key in ORBIT_KEYS for word in ("--free", key)]
    printed = succeed("fit", "fit/best.toml", "--astrometry", "sharp.csv", *free, "--force")
    assert "No other solution" in printed and len(table("fit/solutions.csv")) == 1
    with pytest.raises(f2bp.InputError, match="no such scenario"):
        f2bp.Binary("fit/solution_2.toml")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:this is a bad fit", "ignore:.*outliers")
@pytest.mark.skipif(not (SHARED / "sky").is_dir(), reason="it needs the shared astrometry")
def test_a_bad_fit_keeps_the_better_of_its_mirror_orbits():
    data = SHARED / "sky" / "astrometry" / "2002_XH91.csv"
    fit = f2bp.Binary(FITS / "xh91.toml").fit(ORBIT_KEYS, astrometry=data, jobs=1)
    assert fit.summary["chi2"] == fit.solutions.chi2.min() < 7885


@pytest.mark.slow
def test_the_reversed_alias_of_dates_at_one_hour_of_the_night_is_found():
    truth = ORBIT | {"period": 1.822 * 86400, "e": 0.0}
    nights = np.array([0, 1, 2, 3, 5, 6, 8, 9, 12, 13]) + np.linspace(-0.02, 0.02, 10) ** 2 * 50
    data = kepler_astrometry(truth, nights, 0.001, 1)
    # The same ellipse backwards, at one turn a day less the true rate
    lag = 360 * 40 * 499.005 / 86400  # of a turn a day, in the light's time from 40 au
    alias = {
        "period": 86400 / (1 - 1 / 1.822),
        "i_deg": 180 - truth["i_deg"],
        "raan_deg": truth["raan_deg"] + 180,
        "argp_deg": 180 - truth["argp_deg"],
        "mean_anomaly_deg": lag - truth["mean_anomaly_deg"],
    }
    fit = f2bp.Binary(point_masses(truth | alias)).fit(CIRCLE_KEYS, astrometry=data, jobs=1)
    value, sigma = fit.parameters.loc["orbit.period"]
    assert abs(value - truth["period"]) < 3 * sigma


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*so many aliases")
def test_every_alias_that_a_gap_allows_is_listed():
    days = np.array([-4.1, -2.3, 0.2, 1.9, 4.4, 2190.3, 2192.6])
    data = kepler_astrometry(ORBIT, days, 0.008, 1)
    free = ["orbit.period", "orbit.mean_anomaly_deg"]
    fit = f2bp.Binary(point_masses(ORBIT)).fit(free, astrometry=data, jobs=1)

    def residuals(values):
        orbit = ORBIT | {"period": values[0], "mean_anomaly_deg": values[1]}
        model = kepler_astrometry(orbit, days, 1, None)
        return np.ravel((data - model)[["dRA", "dDEC"]]) / 0.008

    periods = 1 / (1 / ORBIT["period"] + np.arange(-25, 26) / (2191.4 * 86400))
    minima = [least_squares(residuals, [period, 70], x_scale=[30, 1]) for period in periods]
    limit = 2 * min(each.cost for each in minima) + 9 * max(fit.summary["chi2"] / 12, 1)
    allowed = sorted(each.x[0] for each in minima if 2 * each.cost < limit)
    assert 8 < len(allowed) < 40
    np.testing.assert_allclose(sorted(fit.solutions.query("not ruled_out").period), allowed, 1e-5)
